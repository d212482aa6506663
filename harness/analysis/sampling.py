"""A sample of each device's points, and their weights, for estimating variation and suggesting sizes to measure."""

import numpy as np

from harness.analysis.pelgrom import usual_scatter
from harness.measurements.sweeps import Device, Sweeps

# A card's errors are correlated along its curves, so a device is worth about this many independent points.
INDEPENDENT_POINTS = 12
# In log current, a card's error in weak inversion is about seven times that in strong inversion.
_WEAK_WEIGHT = 0.14
GOLDEN = (np.sqrt(5) - 1) / 2
# The step for differencing gm, in V: small against the thermal voltage, and large against ngspice's tolerances.
GATE_STEP = 1e-3


def sampled_rows(sweeps: Sweeps, device: Device, most: int) -> np.ndarray:
    """Up to `most` rows above the leakage. Golden-ratio sampling cannot alias with the period of a sweep."""
    rows = device.rows[sweeps.above_leakage[device.rows]]
    return rows[np.sort(np.argsort(np.arange(len(rows)) * GOLDEN % 1)[:most])]


def log_weights(strong: np.ndarray) -> np.ndarray:
    """The weights of errors in log current."""
    return np.where(strong, 1.0, _WEAK_WEIGHT)


def usual_offsets(vdd: float, area: float) -> np.ndarray:
    """The sigmas of one transistor's threshold and relative current, by rule of thumb."""
    return np.array([each.sigma(area) for each in usual_scatter(vdd).values()])
