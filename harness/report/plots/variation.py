"""How devices differ: by their layout, and at random."""

from collections import defaultdict

import numpy as np

from harness.analysis.error_split import Scatter
from harness.measurements.characteristics import on_current, threshold
from harness.measurements.sweeps import Sweeps
from harness.native.bsim4.stress import edge_nearness
from harness.report.plots.axes import colour, data_url, label, panels, style
from harness.report.plots.summary import longest_series

_AREA = "W·L·m (µm²)"


def layout_figure(sweeps: Sweeps, simulated: np.ndarray) -> str | None:
    sides = [sweeps.current, sweeps.polarity * simulated]
    by_size: dict[str, list[list[float]]] = defaultdict(list)
    for device in sweeps.devices:
        point = sweeps.points[device.rows[:1]]
        if device.temp == sweeps.tnom and point.stressed[0]:
            equivalent = 1e6 * (2 / edge_nearness(point)[0] - device.l / 2)
            vth = [threshold(sweeps, device, current) for current in sides]
            idsat = [on_current(sweeps, device, current) / (1e6 * device.w * device.m) for current in sides]
            by_size[f"{1e6 * device.finger_width:.3g}/{1e6 * device.l:.3g} µm"].append([equivalent, *vth, *idsat])
    series = longest_series(by_size)
    if not series:
        return None
    with style():
        figure, grid = panels(2)
        shown = (("Vth", "|Vth| (V)", 1, False), ("Idsat", "|Idsat|/W (A/µm)", 3, True))
        for axes, (title, unit, first, prefixes) in zip(grid, shown, strict=True):
            for index, (legend, values) in enumerate(series.items()):
                axes.plot(values[:, 0], values[:, first], "o", color=colour(index), markersize=4, label=legend)
                axes.plot(values[:, 0], values[:, first + 1], "-", color=colour(index), linewidth=1)
            label(axes, f"{title} against sa and sb", "sa = sb (µm)", unit, log_x=True, prefixes=prefixes)
        grid[0].legend()
        return data_url(figure)


def scatter_figure(scatter: Scatter, sweeps: Sweeps) -> str:
    pairs = zip(sweeps.devices, scatter.by_device, strict=True)
    areas, total, own = np.array([[1e12 * each.w * each.l * each.m, *errors] for each, errors in pairs if errors]).T
    offsets = np.array([[1e12 * each.w * each.l * each.m, each.threshold, each.mobility] for each in scatter.offsets])
    span = np.geomspace(offsets[:, 0].min(), offsets[:, 0].max())
    with style():
        figure, (errors, *others) = panels(3)
        errors.vlines(areas, own, total, color="#bbbbbb", linewidth=1)
        errors.plot(areas, total, "o", color=colour(1), markersize=4, label="without offsets")
        errors.plot(areas, own, "o", color=colour(0), markersize=4, label="with offsets")
        errors.set_ylim(bottom=0)
        label(errors, "Error in strong inversion", _AREA, "RMS (%)", log_x=True)
        errors.legend()
        shown = (
            ("Threshold offset", "mV", 1e3, scatter.pelgrom.avt),
            ("Mobility offset", "%", 100, scatter.pelgrom.abeta),
        )
        for axes, values, (title, unit, factor, pelgrom) in zip(others, offsets.T[1:], shown, strict=True):
            axes.plot(offsets[:, 0], factor * values, "o", color=colour(0), markersize=4)
            if pelgrom and pelgrom.value:
                sigma = factor * pelgrom.value / np.sqrt(2e-12 * span)
                axes.fill_between(span, -2 * sigma, 2 * sigma, color=colour(0), alpha=0.15, label="mismatch, ±2 σ")
                axes.legend()
            label(axes, title, _AREA, unit, log_x=True)
        return data_url(figure)
