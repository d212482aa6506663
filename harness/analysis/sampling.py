"""A few points of each device, and how far to trust each: what the scatter and the next sizes are worked out from."""

import numpy as np

from harness.analysis.pelgrom import usual_scatter
from harness.measurements.sweeps import Device, Sweeps

# A card's errors run along its curves, so a device tells about as much as this many independent points would.
INDEPENDENT_POINTS = 12
# In the logarithm of the current, cards miss weak inversion by about seven times what they miss strong inversion by.
_WEAK_WEIGHT = 0.14
GOLDEN = (np.sqrt(5) - 1) / 2
# In volts: small against the thermal voltage, and large against ngspice's tolerances.
GATE_STEP = 1e-3


def sampled_rows(sweeps: Sweeps, device: Device, most: int) -> np.ndarray:
    """Of those that show the channel current. Steps of the golden ratio cannot fall in with the period of a sweep."""
    rows = device.rows[sweeps.above_leakage[device.rows]]
    return rows[np.sort(np.argsort(np.arange(len(rows)) * GOLDEN % 1)[:most])]


def log_weights(strong: np.ndarray) -> np.ndarray:
    """For errors in the logarithm of the current."""
    return np.where(strong, 1.0, _WEAK_WEIGHT)


def usual_offsets(vdd: float, area: float) -> np.ndarray:
    """The sigmas of one transistor's threshold and relative current, by rule of thumb."""
    return np.array([each.sigma(area) for each in usual_scatter(vdd).values()])
