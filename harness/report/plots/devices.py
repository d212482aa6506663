"""Measured against simulated curves of one device."""

from collections.abc import Callable
from typing import Any

import numpy as np

from harness.measurements.sweeps import Curve, Device, Sweeps
from harness.report.plots.axes import colour, fixed_at, terminal_labels
from harness.report.plots.svg import Series, plot

_MOST_DOTS = 45
_MOST_LINE_POINTS = 200
_MOST_LEGEND_ROWS = 8

_Quantity = Callable[[np.ndarray, np.ndarray], np.ndarray]


def device_plots(sweeps: Sweeps, device: Device, simulated: np.ndarray, floating: bool = False) -> list[dict[str, Any]]:
    """Id-Vg both ways, gm, Id-Vd, gds and gm/Id, as far as the device was swept. `simulated` is for the whole table."""
    gate, drain, amps = terminal_labels(sweeps.polarity)

    def body_bias(curve: Curve) -> float:
        return round(float(sweeps.polarity * sweeps.vbs[curve.rows].mean()), 2) + 0.0

    def above(values: np.ndarray, least: float) -> np.ndarray:
        return np.where(values > least, values, np.nan)

    def sampled(curve: Curve, current: np.ndarray, quantity: _Quantity, most: int) -> tuple[np.ndarray, np.ndarray]:
        x, stride = (sweeps.vgs if curve.swept == "vg" else sweeps.vds)[curve.rows], -(-len(curve.x) // most)
        return x[::stride], quantity(current, curve.x)[::stride]

    kinds: list[tuple[str, str, str, _Quantity, bool]] = [
        ("vg", "Transfer", amps, lambda current, _: current, False),
        ("vg", "Transfer, logarithmic", amps, lambda current, _: above(current, sweeps.floor / 30), True),
        ("vg", "Transconductance", "gm (S)", np.gradient, False),
        ("vd", "Output", amps, lambda current, _: current, False),
        ("vd", "Output conductance", "gds (S)", lambda current, x: above(np.gradient(current, x), sweeps.floor), True),
        (
            "vg",
            "Transconductance efficiency",
            "gm/Id (1/V)",
            lambda current, x: np.gradient(np.log(above(current, sweeps.floor)), x),
            False,
        ),
    ]
    if floating:
        kinds += [
            ("vd", "Output, logarithmic", amps, lambda current, _: above(current, sweeps.floor / 30), True),
            (
                "vd",
                "Output resistance",
                "Rout (Ω)",
                lambda current, x: 1 / above(np.gradient(current, x), sweeps.floor),
                True,
            ),
        ]
    biases = sorted({body_bias(curve) for curve in device.curves if curve.swept in ("vg", "vd")}, key=abs)
    plots = []
    for swept, title, y_label, quantity, log_y in kinds:
        series = [
            Series(
                colour(index),
                f"{'Back gate' if floating else 'Vbs'} {vbs:g} V",
                [sampled(curve, sweeps.current[curve.rows], quantity, _MOST_DOTS) for curve in curves],
                [
                    sampled(curve, sweeps.polarity * simulated[curve.rows], quantity, _MOST_LINE_POINTS)
                    for curve in curves
                ],
            )
            for index, vbs in enumerate(biases)
            if (curves := [curve for curve in device.sweeping(swept) if body_bias(curve) == vbs])
        ]
        if series:
            labels = {"title": title, "x_label": gate if swept == "vg" else drain, "y_label": y_label}
            other, volts = (drain, sweeps.vds) if swept == "vg" else (gate, sweeps.vgs)
            labels["held"] = fixed_at(other.split()[0], (volts[each.rows].mean() for each in device.sweeping(swept)))
            plots.append(
                plot(series, log_y)
                | labels
                | {"legend": title in ("Transfer", "Output") and len(series) <= _MOST_LEGEND_ROWS}
            )
    return plots
