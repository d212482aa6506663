"""From a finished fit to its result: its card, errors and sensitivity."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from importlib import metadata

from harness import __version__
from harness.analysis.error_split import split_error
from harness.analysis.fit_result import FitResult
from harness.analysis.next_sizes import suggest_sizes
from harness.analysis.sensitivity import Sensitivity, analyse, estimates
from harness.cards.card import Card
from harness.cards.engine import Engine, currents
from harness.errors import SimulationError
from harness.fitting.cost.stage import Recipe
from harness.fitting.initial.dependent_defaults import settled
from harness.fitting.initial.overlap import estimated_overlap
from harness.fitting.steps import Fitter
from harness.measurements.discrete import looks_like_power_part
from harness.measurements.kind import OnStructure
from harness.measurements.kinds import KINDS
from harness.measurements.screening.replicates import layout_hint
from harness.measurements.sweeps import MIN_VDS, Sweeps
from harness.measurements.tidy.defaults import unwired
from harness.measurements.tidy.table import Exclusion
from harness.native.engine import NativeEngine
from harness.quality.metrics.corner_metric import corner_metric
from harness.quality.metrics.cv_leakage import Comparison, all_figures, compare_parasitics
from harness.quality.metrics.errors import score
from harness.quality.metrics.floating_body import body_curves
from harness.quality.valid_range import ValidRange
from harness.spice.engine import NgspiceEngine

# Far below any measurement's error, and short enough to read.
_CARD_DIGITS = 8
_POWER_PART = "This looks like a discrete power part. --model vdmos is made for those, and follows self-heating."


def result_of(fitter: Fitter, recipe: Recipe, name: str, notes: list[str], ngspice: NgspiceEngine) -> FitResult:
    sweeps, start = fitter.sweeps, fitter.start
    overlap = estimated_overlap(fitter.card, float(sweeps.points.l.min()))
    card = _finished(fitter, name).updated(overlap)
    values = card.parameters
    simulated = currents(fitter.reference, card, sweeps.points)
    table = unwired(sweeps.data, card.definition.floating)
    table.insert(table.columns.get_loc("id") + 1, "id_sim", simulated)

    fastest = _fastest_engine(fitter, card)
    origins = {**start.origins, **dict.fromkeys(fitter.fitted, "fitted"), **dict.fromkeys(overlap, "estimated")}
    # What other data fitted is as good as given, for the drain currents.
    by_channel = fitter.fitted_to("id")
    known = [key for key in origins if key == card.definition.oxide and key not in (*by_channel, *start.held)]
    examined = [key for key in values if key in by_channel or (key in known and origins[key] != "start")]
    analysed: Callable[[], Sensitivity | None]
    analysed = partial(analyse, replace(card, bins=()), sweeps, examined, fastest, known) if examined else lambda: None
    if examined and isinstance(fastest, NativeEngine):
        analysed = ngspice.pool.aside(analysed)
    measured = [
        each
        for kind, each in fitter.regions.parasitics.items()
        if fitter.fitted_to(kind) or kind in card.definition.checked
    ]
    parasitics = compare_parasitics(ngspice, card, measured)
    errors = replace(score(sweeps, simulated), corner_metric=corner_metric(sweeps, simulated, card, fastest, {}))
    sized = card.definition.sized
    scatter = split_error(card, sweeps, fastest) if sized else None
    next_sizes = suggest_sizes(card, sweeps, by_channel) if fitter.use_native and sized else None
    sensitivity = analysed()
    wanted = dict.fromkeys(key for stage in recipe.stages for key in stage.parameters)
    libraries = {library: metadata.version(library) for library in ("numpy", "scipy", "pandas", "PySpice")}
    return FitResult(
        card=card,
        errors=replace(errors, parasitics=all_figures(parasitics)),
        parasitics=parasitics,
        body=body_curves(ngspice, card, sweeps) if card.definition.floating else (),
        parameters=estimates(card, origins, sensitivity),
        undetermined=tuple(key for key in wanted if origins.get(key) in ("default", "start")),
        sensitivity=sensitivity,
        stages=tuple(fitter.stages),
        domain=ValidRange.measured(sweeps),
        data=sweeps.data,
        simulated=table,
        excluded=_exclusions(sweeps, parasitics),
        notes=(*notes, *fitter.notes),
        advice=(*layout_hint(sweeps), *[_POWER_PART] * (card.definition.sized and looks_like_power_part(sweeps))),
        scatter=scatter,
        next_sizes=next_sizes,
        versions={"mosfet-harness": __version__, "ngspice": str(ngspice.version()), **libraries},
        seed=fitter.seed,
    )


def _fastest_engine(fitter: Fitter, card: Card) -> Engine:
    """The twin refuses a card that ngspice would mend. That is for the gates to report, and must not lose the fit."""
    usable = fitter.use_native and not isinstance(
        NativeEngine().prepare(fitter.sweeps.points)([card])[0], SimulationError
    )
    return NativeEngine() if usable else fitter.reference


def _finished(fitter: Fitter, name: str) -> Card:
    held = fitter.start.held
    card = settled(fitter.card, held).heeded()

    def rounded(values: Mapping[str, float]) -> dict[str, float]:
        return {
            key: value if key in held else float(f"{value:.{_CARD_DIGITS}g}")
            for key, value in values.items()
            if key in held or key not in card.definition.while_fitting
        }

    return replace(card, name=name, parameters=rounded(card.parameters), bins=tuple(map(rounded, card.bins)))


def _exclusions(sweeps: Sweeps, parasitics: Iterable[Comparison]) -> tuple[Exclusion, ...]:
    low_drain = sweeps.vds < MIN_VDS
    masks = {
        f"|Vds| is under {MIN_VDS} V, or of the reverse sign": low_drain,
        f"the current is under the noise floor of {sweeps.floor:g} A": ~low_drain & ~sweeps.usable,
        "off-state leakage hides the channel current": sweeps.usable & ~sweeps.above_leakage,
    }
    for data in (each.data for each in parasitics if isinstance(KINDS[each.data.name], OnStructure)):
        masks[f"the {KINDS[data.name].title} is noise, or is set by what the model lacks"] = ~data.counted
    files = [Exclusion(str(each.path), each.reason, 0) for each in sweeps.data.skipped]
    return (
        *sweeps.data.screened,
        *(Exclusion("points", reason, int(mask.sum())) for reason, mask in masks.items() if mask.any()),
        *files,
    )
