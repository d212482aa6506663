"""The subthreshold swing that the measurements show, which outranks the usual limit on a card's swing."""

import numpy as np

from harness._util.units import ZERO_CELSIUS
from harness.core.limits import limit
from harness.core.silicon import K_OVER_Q
from harness.measurements.sweeps import Sweeps

_DECADE = np.log(10)
# With fewer readings in two decades, interpolation alone would make any curve look exponential.
_LEAST_POINTS = 4


def unusual_swing(sweeps: Sweeps) -> float | None:
    """The slowest swing of any device over the thermal one, or None if the usual limit leaves room for it."""
    slowest = 0.0
    for device in sweeps.devices:
        thermal = _DECADE * K_OVER_Q * max(device.temp + ZERO_CELSIUS, limit("checks.swing_min_temperature"))
        by_drain: dict[float, list[float]] = {}
        for curve in device.sweeping("vg"):
            rows = curve.rows[sweeps.above_leakage[curve.rows]]
            if volts := _volts_per_decade(sweeps.vgs[rows], sweeps.current[rows]):
                by_drain.setdefault(round(float(sweeps.vds[rows[0]]), 2), []).append(volts / thermal)
        # Body bias changes the swing little, so one curve that differs from its neighbours is a faulty one.
        slowest = max([slowest, *(float(np.median(each)) for each in by_drain.values())])
    return float(f"{slowest:.3g}") if swing_allowance(slowest) > 1 else None


def swing_allowance(measured: float | None) -> float:
    """The factor by which a measured swing raises the limit on a card's."""
    return max(1.0, limit("checks.swing_over_measured") * (measured or 0.0) / limit("checks.swing"))


def _volts_per_decade(vgs: np.ndarray, current: np.ndarray) -> float:
    """Over a curve's steepest decade, which noise hardly moves. It is zero unless the curve is exponential there."""
    level = np.maximum.accumulate(np.log(current))
    if len(level) < _LEAST_POINTS or level[-1] - level[0] < 2 * _DECADE:
        return 0.0
    one, two = (np.interp(level + count * _DECADE, level, vgs, right=np.inf) - vgs for count in (1, 2))
    start = two.argmin()
    points = ((vgs >= vgs[start]) & (vgs <= vgs[start] + two[start])).sum()
    is_exponential = two[start] / 2 <= limit("checks.swing_evenness") * one.min()
    return float(one.min()) if is_exponential and points >= _LEAST_POINTS else 0.0
