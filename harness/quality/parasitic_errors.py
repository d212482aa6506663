"""A card against C-V, diode and leakage measurements. docs/figures.md defines each figure."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from harness.cards.card import Card
from harness.errors import SimulationError
from harness.measurements.parasitics import Parasitic
from harness.quality.metrics import rms
from harness.simulation import Engine, prepare_mixed

# A model that gives nothing where something was measured is wrong by this many decades, not by infinitely many.
_MOST_DECADES = 6


@dataclass(frozen=True)
class Comparison:
    data: Parasitic
    simulated: np.ndarray

    @property
    def figures(self) -> dict[str, float]:
        data = self.data
        ratio = self.simulated / np.where(data.counted, data.measured, np.nan)
        if not data.is_capacitance:
            found = {f"{data.name}_dec": rms(np.log10(np.maximum(ratio[data.counted], 10.0**-_MOST_DECADES)))}
        else:
            percent = 100 * (ratio - 1)
            found = {f"{data.name}_pct": rms(percent[data.counted])}
        if data.name == "gate":
            inverted = data.inversion
            by_curve = [rms(percent[trace.rows][inverted[trace.rows]]) for trace in data.traces]
            found["inversion_pct"] = max((each for each in by_curve if each is not None), default=None)
            found["overlap_pct"] = rms(percent[data.overlap])
        return {name: value for name, value in found.items() if value is not None}


def compare_parasitics(engine: Engine, card: Card, measured: Iterable[Parasitic]) -> tuple[Comparison, ...]:
    """Data that the card cannot simulate, such as a size outside its bins, is passed over."""
    outcomes = [(data, prepare_mixed(engine, data.points, data.probes)([card])[0]) for data in measured]
    return tuple(Comparison(data, each) for data, each in outcomes if not isinstance(each, SimulationError))


def all_figures(comparisons: Iterable[Comparison]) -> Mapping[str, float]:
    return {name: value for each in comparisons for name, value in each.figures.items()}
