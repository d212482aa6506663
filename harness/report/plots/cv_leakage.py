"""Measured against simulated capacitances, junction currents and leakage."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from harness.measurements.kind import Trace
from harness.measurements.kinds import KINDS
from harness.quality.metrics.cv_leakage import Comparison
from harness.report.plots.axes import colour
from harness.report.plots.svg import Series, plot

_MOST_STRUCTURES = 6


def parasitic_plots(comparison: Comparison) -> list[dict[str, Any]]:
    """A plot for each structure, or for a few spread over them all. Only the points that were fitted are drawn."""
    data = comparison.data
    kind = KINDS[data.name]
    structures: dict[str, dict[str, list[Trace]]] = defaultdict(lambda: defaultdict(list))
    for trace in data.traces:
        if trace.condition and data.counted[trace.rows].any():
            structures[trace.structure][trace.condition].append(trace)

    def drawn(values: np.ndarray, traces: list[Trace]) -> list[tuple[np.ndarray, np.ndarray]]:
        shown = np.where(data.counted, np.abs(values) if kind.in_decades else values, np.nan)
        return [(trace.x, shown[trace.rows]) for trace in traces]

    plots = []
    stride = max(math.ceil(len(structures) / _MOST_STRUCTURES), 1)
    for title in list(structures)[::stride]:
        series = [
            Series(colour(index), condition, drawn(data.measured, traces), drawn(comparison.simulated, traces))
            for index, (condition, traces) in enumerate(structures[title].items())
        ]
        x_label, y_label = kind.axes
        labels = {"title": title.rpartition("W/L ")[2], "x_label": x_label, "y_label": y_label, "legend": True}
        plots.append(plot(series, log_y=kind.in_decades) | labels)
    return plots
