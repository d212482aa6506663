"""A card against C-V, diode and leakage measurements. docs/figures.md defines each figure."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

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
        data, kind = self.data, KINDS[self.data.name]
        ratio = self.simulated / np.where(data.counted, data.measured, np.nan)
        errors = np.log10(np.maximum(ratio, 10.0**-_MOST_DECADES)) if kind.in_decades else 100 * (ratio - 1)
        picked = {f"{data.name}_{'dec' if kind.in_decades else 'pct'}": errors[data.counted]}
        return {
            name: value
            for name, each in (picked | dict(kind.figures(data, errors))).items()
            if (value := rms(each)) is not None
        }


def compare_parasitics(engine: Engine, card: Card, measured: Iterable[CvLeakageData]) -> tuple[Comparison, ...]:
    """Data that the card cannot simulate, such as a size outside its bins, is passed over."""
    found = []
    for data in measured:
        with suppress(SimulationError):
            found.append(Comparison(data, _simulated(engine, card, data)))
    return tuple(found)


def _simulated(engine: Engine, card: Card, data: CvLeakageData) -> np.ndarray:
    if GATE_CHARGE not in data.probes or not isinstance(engine, NgspiceEngine):
        return unwrap(prepare_mixed(engine, data.points, data.probes)([card])[0])
    charge, points = np.empty(len(data.points)), data.points
    for trace in data.traces:
        rows = trace.rows[np.argsort(data.measured[trace.rows])]
        test = (points.vd[rows[0]], data.conditions["iload"][rows[0]], points.temp[rows[0]], data.measured[rows[-1]])
        charge[rows] = data.measured[rows[0]] + gate_charge(engine, card, points.vg[rows], *test)
    return charge


def all_figures(comparisons: Iterable[Comparison]) -> Mapping[str, float]:
    return {name: value for each in comparisons for name, value in each.figures.items()}
