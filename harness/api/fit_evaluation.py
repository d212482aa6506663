"""From a finished fit to its card, its errors and what the data determines."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib import metadata
from typing import TypeVar

import numpy as np

from harness import __version__
from harness.analysis.evaluation import Evaluation, Nearest
from harness.analysis.sensitivity import Sensitivity, analyse, estimates
from harness.cards.card import Card
from harness.cards.engine import Engine, currents
from harness.cards.family import load_family
from harness.devices.bulk import DeviceType
from harness.errors import InputError, SimulationError
from harness.fitting import undoing
from harness.fitting.cost.stage import Recipe
from harness.fitting.initial.dependent_defaults import settled
from harness.fitting.initial.donor_card import Borrowed
from harness.fitting.initial.overlap import estimated_overlap
from harness.fitting.initial.start import StartOptions, starting_point
from harness.fitting.recipe import load_recipe
from harness.fitting.state import FitContext, FitState
from harness.fitting.steps import plan, run
from harness.measurements.accounting import ignored_readings
from harness.measurements.kind import OnStructure
from harness.measurements.kinds import KINDS
from harness.measurements.sweeps import Sweeps, arrange
from harness.measurements.tidy.table import Exclusion
from harness.native.engine import NativeEngine
from harness.quality.acceptance.criteria import USUAL_MAX_ERROR, Evidence
from harness.quality.acceptance.error_limits import capacitance_error
from harness.quality.metrics.corner_metric import corner_metric
from harness.quality.metrics.cv_leakage import Comparison, all_figures, compare_parasitics
from harness.quality.metrics.errors import Compared, score
from harness.reference.physics import EPS_OXIDE
from harness.spice.engine import NgspiceEngine

# Far below any measurement's error, and short enough to read.
_CARD_DIGITS = 8
_NEAREST_FAMILY = "level2"
_LIBRARIES = ("numpy", "scipy", "pandas", "PySpice")

T = TypeVar("T")


def evaluate(
    state: FitState,
    context: FitContext,
    device: DeviceType,
    recipe: Recipe,
    name: str,
    notes: Sequence[str],
    borrowed: Borrowed | None,
    ngspice: NgspiceEngine,
    max_error: float = USUAL_MAX_ERROR,
) -> Evaluation:
    sweeps = context.sweeps
    overlap = estimated_overlap(state.card, float(sweeps.points.l.min()))
    card = _rounded(state.card, context.start.fixed, name).updated(overlap)
    simulated = currents(context.reference, card, sweeps.points)
    measured = [
        data
        for kind, data in context.regions.parasitics.items()
        if state.fitted_to(kind) or kind in card.definition.checked
    ]
    parasitics, unscored = compare_parasitics(ngspice, card, measured)
    errors, domain = score(sweeps, simulated), device.measured_range(sweeps)
    evidence = Evidence(card, sweeps, simulated, errors, domain, ngspice, max_error)
    if (reduced := _without_missed_capacitance(state, context, recipe, parasitics, evidence)) is not None:
        return evaluate(reduced, context, device, recipe, name, notes, borrowed, ngspice, max_error)

    table = device.shown(sweeps.data)
    table.insert(table.columns.get_loc("id") + 1, "id_sim", simulated)
    origins = {**context.start.origins, **dict.fromkeys(state.fitted, "fitted"), **dict.fromkeys(overlap, "estimated")}
    if "gate" in undoing.unfitted_data(state.stages) and origins.get(card.definition.oxide) == "direct":
        origins[card.definition.oxide] = "assumed"  # It was taken from C-V data that is no longer trusted.
    engine = _engine_for_analysis(state, context, card)
    analysed = _begin_sensitivity(state, context, card, origins, engine, ngspice)

    warnings = [*undoing.about_undone(state), *unscored]
    metric = _attempt(warnings, "The corner metric", partial(corner_metric, sweeps, simulated, card, engine, {}))
    scatter = _attempt(warnings, "The variation between devices", partial(device.variation, card, sweeps, engine))
    suggest_sizes = partial(device.next_sizes, card, sweeps, state.fitted_to("id"))
    next_sizes = _attempt(warnings, "The advice on sizes to measure", suggest_sizes) if state.use_native else None
    sensitivity = _attempt(warnings, "The sensitivity analysis", analysed)
    body = _attempt(warnings, "The plot of the body voltage", partial(device.body_curves, ngspice, card, sweeps))
    errors = replace(
        errors,
        corner_metric=metric,
        parasitics=all_figures(parasitics),
        notes=tuple(warnings),
        _compared=Compared(sweeps.data, sweeps.polarity, simulated),
    )
    wanted = dict.fromkeys(key for stage in recipe.stages for key in stage.parameters)
    libraries = {library: metadata.version(library) for library in _LIBRARIES}
    return Evaluation(
        card=card,
        errors=errors,
        parameters=estimates(card, origins, sensitivity),
        undetermined=tuple(key for key in wanted if origins.get(key) in ("default", "start")),
        sensitivity=sensitivity,
        stages=state.stages,
        domain=domain,
        data=sweeps.data,
        simulated=table,
        excluded=_exclusions(sweeps, parasitics),
        notes=(*notes, *state.notes, *warnings),
        versions={"mosfet-harness": __version__, "ngspice": str(ngspice.version()), **libraries},
        seed=context.seed,
        scatter=scatter,
        next_sizes=next_sizes,
        nearest=_nearest_spice_card(card, simulated, context, ngspice) if card.definition.analytic else None,
        borrowed=borrowed,
        parasitics=parasitics,
        body=body or (),
    )


def _without_missed_capacitance(
    state: FitState, context: FitContext, recipe: Recipe, parasitics: Iterable[Comparison], evidence: Evidence
) -> FitState | None:
    """The state without a kind of C-V data that would fail the `capacitance` criterion, or None if there is none.

    A card of sound drain currents that calls its capacitances estimates serves better than no card.
    """
    for each in parasitics:
        kind = each.data.name
        judged = capacitance_error(replace(evidence, errors=replace(evidence.errors, parasitics=each.figures)))
        if state.fitted_to(kind) and not judged.passed:
            note = f"With the {KINDS[kind].title} fitted, {judged.results[0].detail}."
            noted = replace(state, notes=(*state.notes, note))
            return undoing.without_data(noted, context, kind, recipe.stages, undoing.MISSES)
    return None


def _attempt(warnings: list[str], title: str, analysis: Callable[[], T]) -> T | None:
    """The result of an analysis that the card can do without. If it fails, that is added to `warnings`."""
    try:
        return analysis()
    except (InputError, SimulationError) as error:
        warnings.append(f"{title} is left out, because it failed: {str(error).rstrip('.')}.")
        return None


def _engine_for_analysis(state: FitState, context: FitContext, card: Card) -> Engine:
    """The native model refuses a card that ngspice would mend. The criteria report that; it must not lose the fit."""
    if state.use_native and isinstance(NativeEngine().prepare(context.sweeps.points)([card])[0], SimulationError):
        return context.reference
    return context.fastest(state)


def _begin_sensitivity(
    state: FitState, context: FitContext, card: Card, origins: Mapping[str, str], engine: Engine, ngspice: NgspiceEngine
) -> Callable[[], Sensitivity | None]:
    """In a worker, if it needs no ngspice. Calling the result waits for it."""
    by_channel = state.fitted_to("id")
    # An oxide that other data fitted is as good as given, for the drain currents.
    known = [key for key in origins if key == card.definition.oxide and key not in (*by_channel, *context.start.fixed)]
    examined = [key for key in card.parameters if key in by_channel or (key in known and origins[key] != "start")]
    if not examined:
        return lambda: None
    analysed = partial(analyse, replace(card, bins=()), context.sweeps, examined, engine, known)
    return ngspice.pool.aside(analysed) if isinstance(engine, NativeEngine) else analysed


def _rounded(card: Card, fixed: set[str], name: str) -> Card:
    """As it is written: with short numbers, and without the switches that only the fit needed."""
    card = settled(card, fixed).heeded()

    def rounded(values: Mapping[str, float]) -> dict[str, float]:
        return {
            key: value if key in fixed else float(f"{value:.{_CARD_DIGITS}g}")
            for key, value in values.items()
            if key in fixed or key not in card.definition.while_fitting
        }

    return replace(card, name=name, parameters=rounded(card.parameters), bins=tuple(map(rounded, card.bins)))


def _nearest_spice_card(analytic: Card, modelled: np.ndarray, fitted: FitContext, ngspice: NgspiceEngine) -> Nearest:
    """Level 2, fitted to the analytic model's own currents at the measured points."""
    measured, values = fitted.sweeps, analytic.parameters
    family = load_family(_NEAREST_FAMILY)
    data = replace(measured.data, table=measured.data.table.assign(id=modelled), structures=None)
    sweeps = arrange(data, measured.floor)
    tox = values.get("tox") or ("cox" in values and EPS_OXIDE / values["cox"])
    start = starting_point(sweeps, StartOptions(family, {"tox": float(f"{tox:.6g}")} if tox else {}))
    context = FitContext(sweeps, start, ngspice, ngspice.pool, fitted.seed)
    state = run(plan(context, load_recipe(family)), FitState(start.card, use_native=True), context)
    card = replace(state.card, name=analytic.name)
    card = card.updated(estimated_overlap(card, float(measured.points.l.min())))
    simulated = currents(ngspice, card, measured.points)
    return Nearest(card, score(sweeps, simulated), score(measured, simulated))


def _exclusions(sweeps: Sweeps, parasitics: Iterable[Comparison]) -> tuple[Exclusion, ...]:
    masks = {}
    for data in (each.data for each in parasitics if isinstance(KINDS[each.data.name], OnStructure)):
        masks[f"the {KINDS[data.name].title} is noise, or is set by what the model lacks"] = ~data.counted
    files = [Exclusion(str(each.path), each.reason, 0) for each in sweeps.data.skipped]
    return (
        *sweeps.data.screened,
        *ignored_readings(sweeps),
        *(Exclusion("points", reason, int(mask.sum())) for reason, mask in masks.items() if mask.any()),
        *files,
    )
