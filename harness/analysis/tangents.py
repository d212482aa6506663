"""Each transistor's threshold and current factor, from the steepest tangent to its transfer curve at low Vds."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from harness.measurements.sweeps import MIN_VDS, Curve, Device, Sweeps

# The highest drain voltage that counts as the linear region, as a fraction of the supply.
_LINEAR_VDS = 0.15
# The sigma of the Gaussian window over which a tangent is fitted, as a fraction of the supply. It is about the width
# of the gm peak, so it averages out noise without reaching far down either side.
_WINDOW = 0.05
_WINDOW_POSITIONS = 200
_MIN_POINTS = 8


@dataclass(frozen=True)
class Tangent:
    device: Device
    threshold: float
    """Where the tangent meets zero current, in volts."""
    log_beta: float
    """The logarithm of the tangent's slope, normalised to W/L = 1."""


def tangents(sweeps: Sweeps) -> list[Tangent]:
    """Fit a tangent for each transistor, at tnom and at the low drain and body bias that most transistors share."""
    by_bias: dict[tuple[float, float], dict[tuple, tuple[Device, Curve]]] = defaultdict(dict)
    for device in (each for each in sweeps.devices if each.temp == sweeps.tnom):
        for curve in device.sweeping("vg"):
            vbs, vds = (float(np.median(each[curve.rows])) for each in (sweeps.vbs, sweeps.vds))
            if MIN_VDS <= vds <= _LINEAR_VDS * sweeps.vdd and len(curve.rows) >= _MIN_POINTS:
                by_bias[round(vbs, 2), round(vds, 2)].setdefault(device.transistor, (device, curve))
    if not by_bias:
        return []
    bias = min(by_bias, key=lambda each: (-len(by_bias[each]), abs(each[0]), each[1]))
    curves = list(by_bias[bias].values())
    # Use one width for all, since the result depends on it a little. It must be at least one sweep step.
    width = max(_WINDOW * sweeps.vdd, float(np.median([np.median(np.diff(curve.x)) for _, curve in curves])))
    fitted = [_steepest(sweeps, device, curve, width) for device, curve in curves]
    return [tangent for tangent in fitted if tangent is not None]


def _steepest(sweeps: Sweeps, device: Device, curve: Curve, width: float) -> Tangent | None:
    """The tangent at maximum gm, or None if the sweep does not include the peak."""
    gate, current = sweeps.vgs[curve.rows], sweeps.current[curve.rows]
    centres = np.linspace(gate[0] + width, gate[-1] - width, _WINDOW_POSITIONS)
    weights = np.exp(-0.5 * ((gate - centres[:, None]) / width) ** 2) * np.gradient(curve.x)
    with np.errstate(all="ignore"):
        weights /= weights.sum(axis=1, keepdims=True)
        middle, level = weights @ gate, weights @ current
        offsets = gate - middle[:, None]
        slopes = np.nan_to_num((weights * offsets) @ current / (weights * offsets**2).sum(axis=1))
    peak = int(slopes.argmax())
    if not (0 < peak < _WINDOW_POSITIONS - 1 and slopes[peak] > 0 and level[peak] > sweeps.floor):
        return None
    squares = device.m * device.w / device.l
    return Tangent(device, float(middle[peak] - level[peak] / slopes[peak]), float(np.log(slopes[peak] / squares)))
