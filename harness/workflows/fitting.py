"""The main verb: measurements in, a validated card and its evidence out."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from harness.cards.card import Card, check_model_name
from harness.cards.family import load_family
from harness.errors import InputError
from harness.files import ensure_writable
from harness.fitting import borrowing
from harness.fitting.checkpoint import Checkpoint
from harness.fitting.cold import effective_temperature, in_one_range
from harness.fitting.direct import DirectResult, extract
from harness.fitting.overlap import estimated_overlap
from harness.fitting.oxide import OxideChoice, choose_oxide
from harness.fitting.plan import Recipe
from harness.fitting.procedure import Binning, carry_out
from harness.fitting.recipe import load_recipe
from harness.fitting.result import FitResult, Nearest
from harness.fitting.stages import Fitter
from harness.fitting.start import Start, starting_point
from harness.fitting.validation import check_sizes, left_out_errors
from harness.measurements.completion import sized_as_discrete
from harness.measurements.expressible import without_fingers
from harness.measurements.sweeps import Sweeps, arrange, describe
from harness.quality.metrics import score
from harness.reference.physics import EPS_OXIDE
from harness.simulation import Engine, currents
from harness.spice.engine import NgspiceEngine
from harness.twins.engine import is_differentiable, why_unsupported
from harness.workers import Pool
from harness.workflows.engines import judge_for
from harness.workflows.fit_gates import with_gates
from harness.workflows.fit_result import result_of
from harness.workflows.heating import fitted_heated
from harness.workflows.inputs import (
    Data,
    PathLike,
    Progress,
    as_measurements,
    as_sweeps,
    check_choice,
    load_card,
    quiet,
)
from harness.workflows.outputs import write_fit

_NEAREST_FAMILY = "level2"


def fit(
    data: Data,
    *,
    devices: PathLike | None = None,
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
    """Fit a card, put it through the gates, and write it with its evidence if `out` names a folder.

    `model` defaults to the family of `start`, or else to bsim3. `parameters` are held at the values given.
    A card that fails a gate is no error: see `FitResult.accepted`.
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
    borrowed = None if borrow is None else borrowing.borrow(load_card(borrow), family, sweeps, held)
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
        use_twin = engine == "auto" and is_differentiable(first.card)
        if oxide := _tried_oxides(first, sweeps, stages, parameters or {}, None if use_twin else ngspice, pool):
            restart = partial(restart, assumed_oxide=oxide.tox)
            first = restart(sweeps)
        notes = [*sweeps.data.notes, *heating, *_assumptions(first, oxide, sweeps, stages, engine)]
        notes += [str(borrowed), *borrowed.notes] if borrowed else []
        for line in (describe(sweeps), *notes, *map(str, sweeps.data.screened)):
            progress(line)
        fitter = Fitter(sweeps, first, judge_for(first.card, pool), pool, use_twin, seed, progress)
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
        result = with_gates(result, sweeps, ngspice, max_error, discrete, own_recipe=recipe is not None)
        if validate:
            left_out, unbinned = left_out_errors(fitter, stages, binning, restart)
            result = replace(result, left_out=left_out, left_out_unbinned=unbinned)
    if out is None:
        return result
    progress("Writing the report")
    result = write_fit(result, sweeps, Path(out))
    Checkpoint.discard(Path(out))
    return result


def direct(
    data: Data,
    *,
    devices: PathLike | None = None,
    tox: float | None = None,
    nch: float | None = None,
    refine: bool = True,
) -> DirectResult:
    """Yener and Kuntman's direct extraction alone. `tox` (m) and `nch` (cm⁻³) are estimated if absent."""
    sweeps = arrange(as_measurements(data, devices))
    cold = effective_temperature(sweeps)
    return extract(sweeps, tox, nch, refine, cold.effective if cold else None)


def _tried_oxides(
    first: Start, sweeps: Sweeps, recipe: Recipe, held: Mapping[str, float], judge: Engine | None, pool: Pool
) -> OxideChoice | None:
    family, stage = first.card.definition, next((each for each in recipe.stages if each.tries_oxides), None)
    if stage is None or first.origins.get(family.oxide) != "assumed":
        return None
    return choose_oxide(sweeps, family, held, stage, first.card.parameters[family.oxide], judge, pool)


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
    fitter = Fitter(modelled, start, ngspice, ngspice.pool, use_twin=True, seed=seed)
    carry_out(fitter, load_recipe(family))
    card = replace(fitter.card, name=result.card.name)
    card = card.updated(estimated_overlap(card, float(sweeps.points.l.min())))
    simulated = currents(ngspice, card, sweeps.points)
    return Nearest(card, score(modelled, simulated), score(sweeps, simulated))
