"""The current below which measurements say nothing about the transistor."""

from collections.abc import Sequence

import numpy as np

# Below this, junction and probe leakage dominate even where the instrument is quiet.
LOWEST_FLOOR = 1e-11
# At the floor, noise is 4 % of the current.
_FLOOR_OVER_NOISE = 25
_ROUND_VALUES = np.array([float(f"{digit}e{power}") for power in range(-11, 2) for digit in (1, 2, 5)])


def noise_floor(devices: Sequence[Sequence[np.ndarray]]) -> float:
    """The floor of a data set, from each device's transfer curves, rounded to 1, 2 or 5 times a power of ten."""
    noise = float(np.median([off_state_noise(curves) for curves in devices if curves] or [0.0]))
    floor = max(_FLOOR_OVER_NOISE * noise, LOWEST_FLOOR)
    return float(_ROUND_VALUES[np.abs(np.log(_ROUND_VALUES / floor)).argmin()])


def off_state_noise(curves: Sequence[np.ndarray]) -> float:
    """The standard deviation of the current before the curves begin their steady rise; zero if none shows noise."""
    scatter = []
    for current in curves:
        off = current[: np.argmax(np.abs(current) > 0.01 * np.abs(current).max())]
        falls = np.flatnonzero(np.diff(off) < 0)
        if falls.size and falls[-1] >= 2:
            # Second differences remove a smooth leakage current.
            scatter.append(np.diff(off[: falls[-1] + 2], n=2) / np.sqrt(6))
    return 1.4826 * float(np.median(np.abs(np.concatenate(scatter)))) if scatter else 0.0
