"""A card against C-V, diode and leakage measurements. docs/reference/error-figures.md defines each figure."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from harness.cards.card import Card
from harness.cards.engine import Engine, prepare_mixed, unwrap
from harness.core.bias_points import GATE_CHARGE
from harness.errors import SimulationError
from harness.measurements.kind import CvLeakageData
from harness.measurements.kinds import KINDS
from harness.quality.metrics.errors import rms
from harness.spice.engine import NgspiceEngine
from harness.spice.power import gate_charge

# A model that gives nothing where something was measured is wrong by this many decades, not by infinitely many.
_MOST_DECADES = 6


@dataclass(frozen=True)
class Comparison:
    data: CvLeakageData
    simulated: np.ndarray

    @property
    def figures(self) -> dict[str, float]:
        data = self.data
        kind = KINDS[data.name]
        ratio = self.simulated / np.where(data.counted, data.measured, np.nan)
        errors = np.log10(np.maximum(ratio, 10.0**-_MOST_DECADES)) if kind.in_decades else 100 * (ratio - 1)
        picked = {f"{data.name}_{'dec' if kind.in_decades else 'pct'}": errors[data.counted]}
        figures = {name: rms(each) for name, each in (picked | dict(kind.figures(data, errors))).items()}
        return {name: value for name, value in figures.items() if value is not None}


def compare_parasitics(
    engine: Engine, card: Card, measured: Iterable[CvLeakageData]
) -> tuple[tuple[Comparison, ...], tuple[str, ...]]:
    """The comparisons, and a note for the points that the card cannot simulate, such as a size outside its bins."""
    comparisons, notes = [], []
    for data in measured:
        try:
            comparisons.append(Comparison(data, _simulated(engine, card, data)))
        except SimulationError as error:
            simulated, failure = _size_by_size(engine, card, data)
            scored = data.counted & ~np.isnan(simulated)
            notes.append(
                f"{data.counted.sum() - scored.sum()} of the {data.counted.sum()} points of {KINDS[data.name].title} "
                f"are not scored, because the card cannot simulate them: {failure or error}."
            )
            if scored.any():
                comparisons.append(Comparison(replace(data, counted=scored), simulated))
    return tuple(comparisons), tuple(notes)


def _size_by_size(engine: Engine, card: Card, data: CvLeakageData) -> tuple[np.ndarray, SimulationError | None]:
    """Simulate each size alone. Returns the values, with NaN at each size that fails, and the first failure."""
    simulated = np.full(len(data.points), np.nan)
    failure = None
    sizes = data.points.w + 1j * data.points.l
    distinct = np.unique(sizes)
    # A single size has already failed in the caller, and is not tried again.
    for size in distinct if len(distinct) > 1 else ():
        rows = sizes == size
        (outcome,) = prepare_mixed(engine, data.points[rows], data.probes[rows])([card])
        if isinstance(outcome, SimulationError):
            failure = failure or outcome
        else:
            simulated[rows] = outcome
    return simulated, failure


def _simulated(engine: Engine, card: Card, data: CvLeakageData) -> np.ndarray:
    if GATE_CHARGE not in data.probes or not isinstance(engine, NgspiceEngine):
        return unwrap(prepare_mixed(engine, data.points, data.probes)([card])[0])
    points = data.points
    charge = np.empty(len(points))
    for trace in data.traces:
        rows = trace.rows[np.argsort(data.measured[trace.rows])]
        test = (points.vd[rows[0]], data.conditions["iload"][rows[0]], points.temp[rows[0]], data.measured[rows[-1]])
        charge[rows] = data.measured[rows[0]] + gate_charge(engine, card, points.vg[rows], *test)
    return charge


def all_figures(comparisons: Iterable[Comparison]) -> Mapping[str, float]:
    return {name: value for each in comparisons for name, value in each.figures.items()}
