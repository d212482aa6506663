"""Measured against simulated curves of one device."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from harness.measurements.sweeps import Device, Sweeps
from harness.report.drawing import colour, data_url, end_to_end, label, panels, style

_MOST_MARKERS = 45


@dataclass(frozen=True)
class Trace:
    """One curve in magnitudes. `simulated` is None where there is no model."""

    swept: str
    vbs: float
    x: np.ndarray
    measured: np.ndarray
    simulated: np.ndarray | None


def traces(sweeps: Sweeps, device: Device, simulated: np.ndarray | None) -> list[Trace]:
    """`simulated` holds terminal currents for the whole table."""
    return [
        Trace(
            curve.swept,
            round(float(sweeps.polarity * sweeps.vbs[curve.rows].mean()), 2) + 0.0,
            (sweeps.vgs if curve.swept == "vg" else sweeps.vds)[curve.rows],
            sweeps.current[curve.rows],
            None if simulated is None else sweeps.polarity * simulated[curve.rows],
        )
        for curve in device.curves
        if curve.swept in ("vg", "vd")
    ]


def device_figure(curves: list[Trace], polarity: int, floor: float) -> str | None:
    """Id-Vg both ways, gm, gm/Id, Id-Vd and gds, as far as the device was swept."""
    gate, drain, name = ("Vgs (V)", "Vds (V)", "Id (A)") if polarity > 0 else ("Vsg (V)", "Vsd (V)", "−Id (A)")

    def efficiency(x: np.ndarray, current: np.ndarray) -> np.ndarray:
        return np.gradient(np.log(np.where(current > floor, current, np.nan)), x)

    def slope(x: np.ndarray, current: np.ndarray) -> np.ndarray:
        return np.gradient(current, x)

    plots: list[tuple[str, str, str, str, Callable[[np.ndarray, np.ndarray], np.ndarray], float | None]] = [
        ("vg", "Transfer", gate, name, lambda _, current: current, None),
        ("vg", "Transfer, logarithmic", gate, name, lambda _, current: current, floor / 30),
        ("vg", "Transconductance", gate, "gm (S)", slope, None),
        ("vd", "Output", drain, name, lambda _, current: current, None),
        ("vd", "Output conductance", drain, "gds (S)", slope, floor),
        ("vg", "Transconductance efficiency", gate, "gm/Id (1/V)", efficiency, None),
    ]
    if not (plots := [plot for plot in plots if any(curve.swept == plot[0] for curve in curves)]):
        return None
    biases = sorted({curve.vbs for curve in curves}, key=abs)
    with style():
        figure, grid = panels(len(plots), columns=2 if len(plots) == 4 else 3)
        for axes, (swept, title, x_name, y_name, quantity, least) in zip(grid, plots, strict=True):
            _draw(axes, [curve for curve in curves if curve.swept == swept], biases, quantity, least)
            label(axes, title, x_name, y_name, log_y=least is not None, prefixes=quantity is not efficiency)
            if title in ("Transfer", "Output") and len(biases) <= 8:
                axes.legend(loc="upper left")
        return data_url(figure)


def _draw(
    axes: Axes,
    curves: list[Trace],
    biases: list[float],
    quantity: Callable[[np.ndarray, np.ndarray], np.ndarray],
    least: float | None,
) -> None:
    def shown(x: np.ndarray, current: np.ndarray) -> np.ndarray:
        y = quantity(x, current)
        return y if least is None else np.where(y > least, y, np.nan)

    by_bias = defaultdict(list)
    for curve in curves:
        by_bias[curve.vbs].append(curve)
    if least is not None:
        # Keeps a logarithmic axis valid even if nothing is above the floor.
        axes.plot([curves[0].x[0]] * 2, [least, 10 * least], linestyle="none")
    for vbs in sorted(by_bias, key=abs):
        group, tint = by_bias[vbs], colour(biases.index(vbs))
        strides = [slice(None, None, -(-len(each.x) // _MOST_MARKERS)) for each in group]
        x = end_to_end([each.x[stride] for each, stride in zip(group, strides, strict=True)])
        y = end_to_end([shown(each.x, each.measured)[stride] for each, stride in zip(group, strides, strict=True)])
        axes.plot(x, y, "o", color=tint, markersize=2.2, markeredgewidth=0, label=f"Vbs {vbs:g} V")
        lines = [(each.x, shown(each.x, each.simulated)) for each in group if each.simulated is not None]
        axes.plot(*(map(end_to_end, zip(*lines, strict=True)) if lines else (x, y)), color=tint, linewidth=0.8)
