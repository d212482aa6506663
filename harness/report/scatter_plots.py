"""Each device's error with and without its own offsets, and the offsets against area."""

import numpy as np

from harness.analysis.error_split import Scatter
from harness.measurements.sweeps import Sweeps
from harness.report.drawing import colour, data_url, label, panels, style

_AREA = "W·L·m (µm²)"


def scatter_figure(scatter: Scatter, sweeps: Sweeps) -> str:
    pairs = zip(sweeps.devices, scatter.by_device, strict=True)
    areas, total, own = np.array([[1e12 * each.w * each.l * each.m, *errors] for each, errors in pairs if errors]).T
    offsets = np.array([[1e12 * each.w * each.l * each.m, each.threshold, each.mobility] for each in scatter.offsets])
    span = np.geomspace(offsets[:, 0].min(), offsets[:, 0].max())
    with style():
        figure, (errors, *others) = panels(3)
        errors.vlines(areas, own, total, color="#bbbbbb", linewidth=1)
        errors.plot(areas, total, "o", color=colour(1), markersize=4, label="the card")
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
