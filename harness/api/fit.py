"""The main verb: measurements in, a validated card and its evidence out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from harness._util.summaries import first_few
from harness._util.workers import Pool
from harness.analysis.outliers import Fitted, without_outliers
from harness.api.acceptance import verdict_on
from harness.api.engines import reference_engine
from harness.api.fit_evaluation import evaluate
from harness.api.fit_result import FitResult, draw_fit, fit_result, write_fit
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
from harness.api.outputs import CHECKPOINT_FILE, FIT_FILES, about_replacing, check_folder, check_outputs, files_of
from harness.cards.card import Card, check_model_name, check_not_reserved
from harness.cards.engine import Engine
from harness.cards.family import Family, load_family
from harness.devices import device_type
from harness.devices.bulk import DeviceType
from harness.errors import InputError
from harness.fitting.checkpoint import CHECKPOINT, Checkpoint
from harness.fitting.cost.stage import Recipe
from harness.fitting.cross_validation import check_sizes, left_out_errors
from harness.fitting.initial import donor_card
from harness.fitting.initial.cryogenic import effective_temperature, in_one_range
from harness.fitting.initial.direct import DirectResult, extract
from harness.fitting.initial.start import Start, StartOptions, width_for_oxide
from harness.fitting.oxide_search import OxideChoice, choose_oxide
from harness.fitting.recipe import load_recipe
from harness.fitting.state import FitContext, FitState
from harness.fitting.steps import Binning, plan, run
from harness.measurements.accounting import account
from harness.measurements.discrete import sized_as_discrete
from harness.measurements.screening.replicates import layout_hint
from harness.measurements.sweeps import Sweeps, arrange, describe
from harness.measurements.tidy.table import Exclusion, Measurements
from harness.measurements.tidy.unsupported_layout import without_fingers
from harness.native.engine import is_differentiable, why_unsupported
from harness.quality.acceptance.extrapolation import noise_advice
from harness.quality.metrics.errors import Errors
from harness.spice.engine import NgspiceEngine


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
    """Fit a model card to measurements, and accept it only if it meets every acceptance criterion.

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
        parameters: Values to keep fixed, in the card's own units, as in {"tox": 7e-9}. Default: none.
        recipe: A TOML file of the stages to run. Default: the family's own.
        bins: "auto", or edges as in "l=0.5u,2u w=1u", to add continuous bins to BSIM3 or BSIM4. Default: no bins.
        engine: "ngspice" takes derivatives through ngspice too, which is much slower. Default: "auto", which takes
            them from the native model, the same model written in NumPy.
        validate: Whether to also score each size with a fit that left it out, in up to 14 more fits. Default: False.
        max_error: The limit on the median RMS error in strong inversion, in %. Default: 15.
        floor: The noise floor, in amperes. Smaller currents are ignored. Default: found from the noise.
        keep_all: Whether to keep the devices and points that screening would leave out. Default: False.
        discrete: Whether the data is of a device of unknown size, for which the card states a W and L. Default: False.
        self_heating: For a power device: True if the curves are DC, so that the die warmed, and False if they are
            pulsed. Default: as the files show.
        resume: Whether to continue an interrupted fit in `out`, after its last finished stage. Default: False.
        seed: Seeds the extra starts and the global optimisers. Default: 0.
        jobs: The number of worker processes. The result does not depend on it. Default: one for each core.
        progress: Called with each line of progress, as `print` can be. Default: silence.

    Returns:
        The card and its evidence. A card that is rejected is no error: see `FitResult.accepted`.
    """
    check_choice("engine", engine, ("auto", "ngspice"))
    if resume and out is None:
        raise InputError("`resume` continues the fit in a folder. Give that folder as `out`.")
    given = None if start is None else load_card(start)
    donor = None if borrow is None else load_card(borrow)
    family = load_family(model or (given.family if given else "bsim3"))
    device = device_type(family, unknown_size=discrete)
    stages = load_recipe(family, None if recipe is None else Path(recipe))
    data = as_measurements(data, devices)
    fixed = parameters or {}
    sweeps, uncovered = _sweeps(data if bins is None else without_fingers(data), family, device, fixed, floor, keep_all)
    name = name or (given.name if given else "nch" if sweeps.polarity > 0 else "pch")
    check_model_name(name)
    check_not_reserved(name)
    heats, about_heating = device.self_heating(family, sweeps, self_heating)
    binning = None if bins is None else Binning.asked(bins, family, stages, sweeps)
    if validate:
        check_sizes(sweeps)
    borrowed = donor_card.borrow(donor, family, sweeps, set(map(family.canonical, fixed))) if donor else None
    options = StartOptions(family, fixed, given, borrowed.values if borrowed else {}, self_heating=heats)

    # One thread, so that the result is the same to the last bit on any number of cores.
    with threadpool_limits(1), Pool(jobs) as pool:
        first = device.start(sweeps, options)
        ngspice = NgspiceEngine(pool)
        folder = None if out is None else Path(out)
        replacing = _check_folder(folder, family, sweeps, files_of(data, given, donor)) if folder else []
        use_native = engine == "auto" and is_differentiable(first.card)
        oxide = _tried_oxides(first, sweeps, stages, fixed, None if use_native else ngspice, pool)
        if oxide:
            options = replace(options, assumed_oxide=oxide.tox)
            first = device.start(sweeps, options)
        notes = [*sweeps.data.notes, *about_heating, *_assumptions(first, oxide, stages, engine)]
        notes += [*device.assumptions(sweeps), *(given.notes if given else ())]
        if borrowed:
            notes += [str(borrowed), *borrowed.notes]
        screened = first_few([str(each) for each in sweeps.data.screened], "in the report")
        for line in (describe(sweeps), *notes, *screened, *replacing):
            progress(line)

        context = FitContext(sweeps, first, reference_engine(first.card, pool), pool, seed, progress)
        procedure = _Procedure(device, options, stages, binning)
        checkpoint = Checkpoint.of(folder, sweeps, first, stages, (engine, seed, heats)) if folder else None
        whole = Fitted(context, procedure.carry_out(context, use_native, checkpoint, resume))
        fitted, among_sizes = without_outliers(whole, partial(procedure.repeat, whole), keep_all)
        context, state, sweeps = fitted.context, fitted.state, fitted.context.sweeps

        progress("Checking the card")
        evaluation = evaluate(state, context, device, stages, name, notes, borrowed, ngspice, max_error)
        plots = pool.aside(draw_fit, evaluation, sweeps) if folder else dict
        verdict = verdict_on(evaluation, sweeps, device, ngspice, max_error, recipe is not None, among_sizes)
        advice = [*uncovered, *layout_hint(sweeps), *device.advice(sweeps)]
        advice += [*noise_advice(sweeps, evaluation.errors.median["strong_pct"]), *evaluation.errors.notes]
        if verdict.assessment.passed:
            advice += replacing
        left_out, unbinned = procedure.cross_validate(context, state.use_native) if validate else (None, None)
        result = fit_result(evaluation, verdict, device, advice, left_out, unbinned, account(data, sweeps))
        if folder and checkpoint:
            progress("Writing the report")
            result = replace(result, files=write_fit(result, sweeps, folder, plots))
            checkpoint.discard()
    return result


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
    cryogenic = effective_temperature(sweeps)
    return extract(sweeps, tox, nch, refine, cryogenic.effective if cryogenic else None)


@dataclass(frozen=True)
class _Procedure:
    """How a card is fitted, whichever of the data it is given."""

    device: DeviceType
    options: StartOptions
    recipe: Recipe
    binning: Binning | None

    def carry_out(
        self, context: FitContext, use_native: bool, checkpoint: Checkpoint | None = None, resume: bool = False
    ) -> FitState:
        state = FitState(context.start.card, use_native)
        if checkpoint and resume:
            state = checkpoint.restored(state)
            nothing = "There is no interrupted fit in that folder, so this one starts from the beginning."
            context.progress(f"Resuming after stage {state.finished}" if state.finished else nothing)
        constrained = self.device.needs_constraints and not self.options.family.analytic
        save = checkpoint.save if checkpoint else lambda _: None
        return run(plan(context, self.recipe, self.binning, constrained, save), state, context)

    def repeat(self, earlier: Fitted, sweeps: Sweeps) -> Fitted:
        """From the beginning, on some of the data. An assumed oxide stays what the user has been told."""
        options, start = self.options, earlier.context.start
        if start.origins.get(options.family.oxide) == "assumed":
            options = replace(options, assumed_oxide=start.card.parameters[options.family.oxide])
        context = replace(earlier.context, sweeps=sweeps, start=self.device.start(sweeps, options))
        return Fitted(context, self.carry_out(context, earlier.state.use_native))

    def cross_validate(self, context: FitContext, use_native: bool) -> tuple[Errors, Errors | None]:
        """The errors of sizes that were left out, and for a binned card the same without its bins."""

        def refit(sweeps: Sweeps) -> Card:
            own = replace(context, sweeps=sweeps, start=self.device.start(sweeps, self.options), progress=quiet)
            return self.carry_out(own, use_native).card

        left_out, unbinned = left_out_errors(context, refit)
        return left_out, unbinned if self.binning else None


def _sweeps(
    data: Measurements,
    family: Family,
    device: DeviceType,
    fixed: Mapping[str, float],
    floor: float | None,
    keep_all: bool,
) -> tuple[Sweeps, list[str]]:
    """The data that one card can cover, screened, and advice on the rest."""
    sweeps = as_sweeps(sized_as_discrete(data) if device.invents_size else data, family, floor, keep_all)
    if device.invents_size and (width := width_for_oxide(sweeps, family, fixed)):
        sweeps = as_sweeps(sized_as_discrete(data, width), family, floor, keep_all)
    nominal = sweeps.points.temp == sweeps.tnom
    if family.analytic and not nominal.all():
        note = f"The model ignores temperature, so only the {nominal.sum()} points at {sweeps.tnom:g} °C are used."
        others = Exclusion("other temperatures", "the model ignores temperature", int((~nominal).sum()), True)
        sweeps = sweeps.keep(nominal, sweeps.floor).noting(note).excluding(others)
    return in_one_range(sweeps, floor)


def _check_folder(folder: Path, family: Family, sweeps: Sweeps, inputs: Sequence[Path]) -> list[str]:
    """Refuse a folder in which the results would cost something, and warn if they replace another kind of fit."""
    check_folder(folder, FIT_FILES, inputs)
    check_outputs([(folder / CHECKPOINT, CHECKPOINT_FILE)], inputs)
    warning = about_replacing(folder, family.name, sweeps.polarity)
    return [warning] if warning else []


def _tried_oxides(
    first: Start, sweeps: Sweeps, recipe: Recipe, fixed: Mapping[str, float], reference: Engine | None, pool: Pool
) -> OxideChoice | None:
    family = first.card.definition
    stage = next((each for each in recipe.stages if each.tries_oxides), None)
    if stage is None or first.origins.get(family.oxide) != "assumed":
        return None
    return choose_oxide(sweeps, family, fixed, stage, first.card.parameters[family.oxide], reference, pool)


def _assumptions(first: Start, tried: OxideChoice | None, recipe: Recipe, engine: str) -> Iterator[str]:
    family = first.card.definition
    is_fitted = any(family.oxide in each.parameters for each in recipe.stages if each.data == "id")
    if tried:
        yield str(tried)
    elif first.origins.get(family.oxide) == "assumed" and not is_fitted:
        oxide = family.parameters[family.oxide]
        yield (
            f"I-V data cannot fix the oxide: assumed {oxide.name} = {first.card.parameters[oxide.name]:.3g} "
            f"{oxide.unit} from the supply, the gain and the body effect. Give the true thickness with --param tox=."
        )
    reason = why_unsupported(first.card)
    if engine == "auto" and reason:
        yield f"Fitting with ngspice alone: {reason}."
