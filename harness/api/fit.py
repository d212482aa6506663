"""The main verb: measurements in, a validated card and its evidence out."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from harness._util.files import ensure_writable
from harness._util.workers import Pool
from harness.analysis.fit_result import FitResult, Nearest
from harness.api.acceptance import with_gates
from harness.api.engines import fitted_heated, reference_engine
from harness.api.fit_result import result_of
from harness.api.inputs import (
    Data,
    PathLike,
    Progress,
    Table,
    as_measurements,
    as_sweeps,
    check_choice,
    load_card,
    quiet,
)
from harness.api.outputs import draw_fit, write_fit
from harness.api.results.extending import returning
from harness.api.results.fits import public_direct, public_fit
from harness.cards.card import Card, check_model_name
from harness.cards.engine import Engine, currents
from harness.cards.family import load_family
from harness.errors import InputError
from harness.fitting.checkpoint import Checkpoint
from harness.fitting.cost.stage import Recipe
from harness.fitting.cross_validation import check_sizes, left_out_errors
from harness.fitting.initial import donor_card
from harness.fitting.initial.cryogenic import effective_temperature, in_one_range
from harness.fitting.initial.direct import DirectResult, extract
from harness.fitting.initial.overlap import estimated_overlap
from harness.fitting.initial.start import Start, starting_point
from harness.fitting.oxide_search import OxideChoice, choose_oxide
from harness.fitting.recipe import load_recipe
from harness.fitting.run import Binning, carry_out
from harness.fitting.steps import Fitter
from harness.measurements.sweeps import Sweeps, arrange, describe
from harness.measurements.tidy.defaults import sized_as_discrete
from harness.measurements.tidy.unsupported_layout import without_fingers
from harness.native.engine import is_differentiable, why_unsupported
from harness.quality.metrics.errors import score
from harness.reference.physics import EPS_OXIDE
from harness.spice.engine import NgspiceEngine

_NEAREST_FAMILY = "level2"


@returning(public_fit)
def fit(
    data: Data,
    *,
    devices: Table | None = None,
    model: str | None = None,
    out: PathLike | None = None,
    name: str | None = None,
    start: Card | PathLike | None = None,
    borrow: Card | PathLike | None = None,
    parameters: Mapping[str, float] | None = None,
    recipe: PathLike | None = None,
    bins: str | None = None,
    engine: str = "auto",
    validate: bool = False,
    max_error: float = 15.0,
    floor: float | None = None,
    keep_all: bool = False,
    discrete: bool = False,
    self_heating: bool | None = None,
    resume: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress = quiet,
) -> FitResult:
    """Fit a model card to measurements, and put it through the gates: the tests that it must pass to be accepted.

    Args:
        data: A DataFrame, a file or folder, a list of those, or what `read` returns.
        devices: A DataFrame or file of instance values, such as sa and sb, for each device or file. Default: none.
        model: The family, such as "level3" or "bsim4". Default: that of `start`, or else "bsim3".
        out: The folder for card.lib, fit.json, simulated.csv and report.html. Default: nothing is written, and
            `FitResult.save` can do it later.
        name: The model's name in the card. Default: that of `start`, or else nch or pch.
        start: A `Card` or path to begin from. What is not fitted keeps its value. Default: direct extraction.
        borrow: A `Card` or path from which to take the capacitances, noise and temperature terms that were not
            measured. Default: none.
        parameters: Values to hold, in the card's own units, as in {"tox": 7e-9}. Default: none.
        recipe: A TOML file of the stages to run. Default: the family's own.
        bins: "auto", or edges as in "l=0.5u,2u w=1u", to add continuous bins to BSIM3 or BSIM4. Default: no bins.
        engine: "ngspice" takes derivatives through ngspice too, which is much slower. Default: "auto", which takes
            them from the twin, the same model written in NumPy.
        validate: Whether to also score each size with a fit that left it out, in up to 14 more fits. Default: False.
        max_error: The gate on the median RMS error in strong inversion, in %. Default: 15.
        floor: The noise floor, in amperes. Smaller currents are ignored. Default: found from the noise.
        keep_all: Whether to keep the devices and points that screening would leave out. Default: False.
        discrete: Whether the data is of a part of unknown size, for which the card states a W and L. Default: False.
        self_heating: For a power part: True if the curves are steady, so that the die warmed, and False if they are
            pulsed. Default: as the files show.
        resume: Whether to continue an interrupted fit in `out`, after its last finished stage. Default: False.
        seed: Seeds the extra starts and the global optimisers. Default: 0.
        jobs: The number of worker processes. The result does not depend on it. Default: one for each core.
        progress: Called with each line of progress, as `print` can be. Default: silence.

    Returns:
        The card and its evidence. A card that fails a gate is no error: see `FitResult.accepted`.
    """
    check_choice("engine", engine, ("auto", "ngspice"))
    given = None if start is None else load_card(start)
    family = load_family(model or (given.family if given else "bsim3"))
    stages = load_recipe(family, None if recipe is None else Path(recipe))
    if resume and out is None:
        raise InputError("`resume` continues the fit in a folder. Give that folder as `out`.")
    data = as_measurements(data, devices)
    data = data if bins is None else without_fingers(data)
    sweeps = as_sweeps(sized_as_discrete(data) if discrete and family.sized else data, family, floor, keep_all)
    if family.analytic:
        sweeps = _at_one_temperature(sweeps)
    sweeps, uncovered = in_one_range(sweeps, floor)
    check_model_name(name := name or (given.name if given else "nch" if sweeps.polarity > 0 else "pch"))
    heated, heating = fitted_heated(family, sweeps, self_heating)
    binning = None if bins is None else Binning.asked(bins, family, stages, sweeps)
    if validate:
        check_sizes(sweeps)
    held = {family.canonical(each) for each in parameters or {}}
    borrowed = None if borrow is None else donor_card.borrow(load_card(borrow), family, sweeps, held)
    # One thread, so that the result is the same to the last bit on any number of cores.
    with threadpool_limits(1), Pool(jobs) as pool:
        restart = partial(
            starting_point,
            family=family,
            held=parameters or {},
            given=given,
            borrowed=borrowed.values if borrowed else None,
            heated=heated,
        )
        first = restart(sweeps)
        ngspice = NgspiceEngine(pool)
        if out is not None:
            ensure_writable(Path(out))
        use_native = engine == "auto" and is_differentiable(first.card)
        if oxide := _tried_oxides(first, sweeps, stages, parameters or {}, None if use_native else ngspice, pool):
            restart = partial(restart, assumed_oxide=oxide.tox)
            first = restart(sweeps)
        notes = [*sweeps.data.notes, *heating, *_assumptions(first, oxide, sweeps, stages, engine)]
        notes += [str(borrowed), *borrowed.notes] if borrowed else []
        for line in (describe(sweeps), *notes, *map(str, sweeps.data.screened)):
            progress(line)
        fitter = Fitter(sweeps, first, reference_engine(first.card, pool), pool, use_native, seed, progress)
        if out is not None:
            checkpoint = Checkpoint.of(Path(out), sweeps, first, stages, (engine, seed, *["heated"] * heated))
            fitter.after_stage = partial(checkpoint.save, fitter, stages)
            if resume:
                progress(checkpoint.restore(fitter, stages))
        carry_out(fitter, stages, binning)
        progress("Checking the card")
        result = replace(result_of(fitter, stages, name, notes, ngspice), borrowed=borrowed)
        result = replace(result, advice=(*uncovered, *[str(result.card.cold)] * bool(result.card.cold), *result.advice))
        if family.analytic:
            result = replace(result, nearest=_nearest_spice_card(result, sweeps, ngspice, seed))
        plots = pool.aside(draw_fit, result, sweeps) if out is not None else dict
        result = with_gates(result, sweeps, ngspice, max_error, discrete, own_recipe=recipe is not None)
        if validate:
            left_out, unbinned = left_out_errors(fitter, stages, binning, restart)
            result = replace(result, left_out=left_out, left_out_unbinned=unbinned)
        if out is not None:
            progress("Writing the report")
            result = write_fit(result, sweeps, Path(out), plots)
            Checkpoint.discard(Path(out))
    return result


@returning(public_direct)
def direct(
    data: Data,
    *,
    devices: Table | None = None,
    tox: float | None = None,
    nch: float | None = None,
    refine: bool = True,
) -> DirectResult:
    """Find first values in closed form, with no simulation: Yener and Kuntman's direct extraction.

    Args:
        data: A DataFrame, a file or folder, a list of those, or what `read` returns.
        devices: A DataFrame or file of instance values, such as sa and sb, for each device or file. Default: none.
        tox: The oxide's thickness, in metres. Default: estimated from the supply, the gain and the body effect.
        nch: The channel's doping, in cm⁻³. Default: estimated from the body effect.
        refine: Whether to end with a joint fit of the whole threshold equation. Default: True.

    Returns:
        The values, whose `card()` is a card of them.
    """
    sweeps = arrange(as_measurements(data, devices))
    cold = effective_temperature(sweeps)
    return extract(sweeps, tox, nch, refine, cold.effective if cold else None)


def _tried_oxides(
    first: Start, sweeps: Sweeps, recipe: Recipe, held: Mapping[str, float], reference: Engine | None, pool: Pool
) -> OxideChoice | None:
    family, stage = first.card.definition, next((each for each in recipe.stages if each.tries_oxides), None)
    if stage is None or first.origins.get(family.oxide) != "assumed":
        return None
    return choose_oxide(sweeps, family, held, stage, first.card.parameters[family.oxide], reference, pool)


def _assumptions(first: Start, tried: OxideChoice | None, sweeps: Sweeps, recipe: Recipe, engine: str) -> Iterator[str]:
    family = first.card.definition
    oxide = family.parameters.get(family.oxide)
    if tried:
        yield str(tried)
    elif (
        oxide
        and first.origins.get(oxide.name) == "assumed"
        and not any(oxide.name in each.parameters for each in recipe.stages if each.data == "id")
    ):
        yield (
            f"I-V data cannot fix the oxide: assumed {oxide.name} = "
            f"{first.card.parameters[oxide.name]:.3g} {oxide.unit} "
            "from the supply, the gain and the body effect. Give the true thickness with --param tox=."
        )
    if family.floating and len({device.temp for device in sweeps.devices}) == 1:
        yield (
            "With one temperature the body currents cannot be separated, so the body voltage is uncertain "
            "even where Id fits. Measure at several temperatures."
        )
    if engine == "auto" and (reason := why_unsupported(first.card)):
        yield f"Fitting with ngspice alone: {reason}."


def _at_one_temperature(sweeps: Sweeps) -> Sweeps:
    if (nominal := sweeps.points.temp == sweeps.tnom).all():
        return sweeps
    note = (
        f"The model has no temperature dependence, so only the {nominal.sum()} points at {sweeps.tnom:g} °C are used."
    )
    return sweeps.keep(nominal, sweeps.floor).noting(note)


def _nearest_spice_card(result: FitResult, sweeps: Sweeps, ngspice: NgspiceEngine, seed: int) -> Nearest:
    """Level 2, fitted to the analytic model's own currents at the measured points."""
    family, values = load_family(_NEAREST_FAMILY), result.card.parameters
    modelled = arrange(
        replace(sweeps.data, table=sweeps.data.table.assign(id=result.simulated["id_sim"]), structures=None),
        sweeps.floor,
    )
    tox = values.get("tox") or ("cox" in values and EPS_OXIDE / values["cox"])
    start = starting_point(modelled, family, {"tox": float(f"{tox:.6g}")} if tox else {})
    fitter = Fitter(modelled, start, ngspice, ngspice.pool, use_native=True, seed=seed)
    carry_out(fitter, load_recipe(family))
    card = replace(fitter.card, name=result.card.name)
    card = card.updated(estimated_overlap(card, float(sweeps.points.l.min())))
    simulated = currents(ngspice, card, sweeps.points)
    return Nearest(card, score(modelled, simulated), score(sweeps, simulated))
