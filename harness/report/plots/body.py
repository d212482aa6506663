"""The voltage of a floating body, and the currents that set it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from harness.quality.metrics.floating_body import BodyCurve
from harness.report.plots.axes import colour, data_url, label, panels, style

_CURRENTS = {
    "ibs": "source diode",
    "ibd": "drain diode",
    "iii": "impact ionisation",
    "igidl": "GIDL",
    "igb": "gate to body",
}
_DECADES = 8


def body_figure(curves: Sequence[BodyCurve]) -> str:
    with style():
        figure, grid = panels(2 * len(curves), columns=len(curves))
        for curve, upper, lower in zip(curves, grid, grid[len(curves) :], strict=False):
            where = f"|Vgs| {curve.vgs:.3g} V, {curve.temp:g} °C"
            upper.plot(curve.vds, curve.state["vbody"], color=colour(6))
            upper.set_ylim(0, 1.05 * max(max(each.state["vbody"].max() for each in curves), 0.1))
            label(upper, f"Body voltage at {where}", "|Vds| (V)", "Forward body bias (V)")
            highest = max(max(np.abs(curve.state[name]).max() for name in _CURRENTS), 1e-15)
            for index, (name, legend) in enumerate(_CURRENTS.items()):
                amps = np.abs(curve.state[name])
                # The source diode carries the sum of the others, and would hide the largest of them.
                line: dict[str, Any] = {"linewidth": 4, "alpha": 0.35} if name == "ibs" else {}
                lower.plot(curve.vds, np.where(amps > 0, amps, np.nan), color=colour(index), label=legend, **line)
            lower.set_ylim(max(highest / 10**_DECADES, 1e-17), 3 * highest)
            label(lower, f"Body currents at {where}", "|Vds| (V)", "|Current| (A)", log_y=True)
        grid[-1].legend()
        return data_url(figure)
