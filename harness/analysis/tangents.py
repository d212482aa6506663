"""Each transistor's threshold and current factor, from the steepest tangent to its transfer curve at low Vds."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from harness.measurements.sweeps import MIN_VDS, Curve, Device, Sweeps

# As a share of the supply: the highest drain voltage that still counts as the linear region.
_LINEAR_VDS = 0.15
# As a share of the supply: the sigma of the window over which a tangent is fitted. It is about the width of gm's
# peak, so it averages noise away without reaching far down either side.
_WINDOW = 0.05
_TRIAL_PLACES = 200
_LEAST_POINTS = 8


@dataclass(frozen=True)
class Tangent:
    device: Device
    threshold: float
    """Where the tangent meets zero current, in volts."""
    log_beta: float
    """The logarithm of its slope for one square of channel."""


def tangents(sweeps: Sweeps) -> list[Tangent]:
    """At the nominal temperature, and at the one low drain and body bias that most transistors share."""
    by_bias: dict[tuple[float, float], dict[tuple, tuple[Device, Curve]]] = defaultdict(dict)
    for device in (each for each in sweeps.devices if each.temp == sweeps.tnom):
        for curve in device.sweeping("vg"):
            vbs, vds = (float(np.median(each[curve.rows])) for each in (sweeps.vbs, sweeps.vds))
            if MIN_VDS <= vds <= _LINEAR_VDS * sweeps.vdd and len(curve.rows) >= _LEAST_POINTS:
                by_bias[round(vbs, 2), round(vds, 2)].setdefault(device.transistor, (device, curve))
    if not by_bias:
        return []
    bias = min(by_bias, key=lambda each: (-len(by_bias[each]), abs(each[0]), each[1]))
    curves = list(by_bias[bias].values())
    # One width for all, since the result depends on it a little. Under one step, it would depend on the steps too.
    width = max(_WINDOW * sweeps.vdd, float(np.median([np.median(np.diff(curve.x)) for _, curve in curves])))
    return [found for device, curve in curves if (found := _steepest(sweeps, device, curve, width))]


def _steepest(sweeps: Sweeps, device: Device, curve: Curve, width: float) -> Tangent | None:
    """None if the sweep does not pass over the peak of gm."""
    gate, current = sweeps.vgs[curve.rows], sweeps.current[curve.rows]
    places = np.linspace(gate[0] + width, gate[-1] - width, _TRIAL_PLACES)
    weights = np.exp(-0.5 * ((gate - places[:, None]) / width) ** 2) * np.gradient(curve.x)
    with np.errstate(all="ignore"):
        weights /= weights.sum(axis=1, keepdims=True)
        middle, level = weights @ gate, weights @ current
        away = gate - middle[:, None]
        slopes = np.nan_to_num((weights * away) @ current / (weights * away**2).sum(axis=1))
    peak = int(slopes.argmax())
    if not (0 < peak < _TRIAL_PLACES - 1 and slopes[peak] > 0 and level[peak] > sweeps.floor):
        return None
    squares = device.m * device.w / device.l
    return Tangent(device, float(middle[peak] - level[peak] / slopes[peak]), float(np.log(slopes[peak] / squares)))
