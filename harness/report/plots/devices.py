"""Measured against simulated curves of one device."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from harness.measurements.sweeps import Curve, Device, Sweeps
from harness.report.plots.axes import colour, fixed_at, terminal_labels, thinned, voltage_names
from harness.report.plots.svg import Series, plot

_MOST_DOTS = 45
_MOST_LINE_POINTS = 200
_MOST_LEGEND_ROWS = 8

_Quantity = Callable[[np.ndarray, np.ndarray], np.ndarray]


class _Panel(NamedTuple):
    swept: str
    title: str
    y_label: str
    quantity: _Quantity
    """What is drawn, from a curve's current and its swept voltage."""
    log_y: bool = False
    legend: bool = False


def device_plots(sweeps: Sweeps, device: Device, simulated: np.ndarray, floating: bool = False) -> list[dict[str, Any]]:
    """Plots of Id-Vg, gm, Id-Vd, gds and gm/Id, as far as the device was swept. `simulated` is for all devices."""
    gate, drain, amps = terminal_labels(sweeps.polarity)

    def body_bias(curve: Curve) -> float:
        return round(float(sweeps.polarity * sweeps.vbs[curve.rows].mean()), 2) + 0.0

    def above(values: np.ndarray, least: float) -> np.ndarray:
        return np.where(values > least, values, np.nan)

    def sampled(curve: Curve, current: np.ndarray, quantity: _Quantity, most: int) -> tuple[np.ndarray, np.ndarray]:
        x = (sweeps.vgs if curve.swept == "vg" else sweeps.vds)[curve.rows]
        return thinned(x, most), thinned(quantity(current, curve.x), most)

    def visible(current: np.ndarray, _: np.ndarray) -> np.ndarray:
        return above(current, sweeps.floor / 30)

    def gds(current: np.ndarray, x: np.ndarray) -> np.ndarray:
        return above(np.gradient(current, x), sweeps.floor)

    def gm_over_id(current: np.ndarray, x: np.ndarray) -> np.ndarray:
        return np.gradient(np.log(above(current, sweeps.floor)), x)

    kinds = [
        _Panel("vg", "Transfer", amps, lambda current, _: current, legend=True),
        _Panel("vg", "Transfer, logarithmic", amps, visible, log_y=True),
        _Panel("vg", "Transconductance", "gm (S)", np.gradient),
        _Panel("vd", "Output", amps, lambda current, _: current, legend=True),
        _Panel("vd", "Output conductance", "gds (S)", gds, log_y=True),
        _Panel("vg", "Transconductance efficiency", "gm/Id (1/V)", gm_over_id),
    ]
    if floating:
        kinds += [
            _Panel("vd", "Output, logarithmic", amps, visible, log_y=True),
            _Panel("vd", "Output resistance", "Rout (Ω)", lambda current, x: 1 / gds(current, x), log_y=True),
        ]
    biases = sorted({body_bias(curve) for curve in device.curves if curve.swept in ("vg", "vd")}, key=abs)
    plots = []
    model = sweeps.polarity * simulated
    for swept, title, y_label, quantity, log_y, legend in kinds:
        series = []
        for index, vbs in enumerate(biases):
            curves = [curve for curve in device.sweeping(swept) if body_bias(curve) == vbs]
            if curves:
                dots = [sampled(curve, sweeps.current[curve.rows], quantity, _MOST_DOTS) for curve in curves]
                lines = [sampled(curve, model[curve.rows], quantity, _MOST_LINE_POINTS) for curve in curves]
                series.append(Series(colour(index), f"{'Back gate' if floating else 'Vbs'} {vbs:g} V", dots, lines))
        if series:
            stepped, volts = ("vd", sweeps.vds) if swept == "vg" else ("vg", sweeps.vgs)
            steps = (volts[each.rows].mean() for each in device.sweeping(swept))
            labels = {
                "title": title,
                "x_label": gate if swept == "vg" else drain,
                "y_label": y_label,
                "fixed": fixed_at(voltage_names(sweeps.polarity)[stepped], steps),
                "legend": legend and len(series) <= _MOST_LEGEND_ROWS,
            }
            plots.append(plot(series, log_y) | labels)
    return plots
