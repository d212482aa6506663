"""The noise of readings, and the current below which they say nothing about the transistor."""

import math
import statistics
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from harness.core.limits import limit

LOWEST_FLOOR = limit("screening.lowest_floor")
FLOOR_OVER_NOISE = limit("screening.floor_over_noise")
_FLOOR_IN_COUNTS = limit("screening.floor_in_counts")
_COUNT_FLOOR_MAX = limit("screening.count_floor_max")
_OFF_STATE_CURRENT = limit("screening.off_state_current")
# The standard deviation of a normal distribution over the median of its absolute values.
SIGMA_PER_MEDIAN = 1.4826
# Relative noise is estimated from differences of this order.
_ORDER = 5
_MIN_SAMPLES = 6
_DIFFERENCE = np.array([(-1.0) ** index * math.comb(_ORDER, index) for index in range(_ORDER + 1)])
# Relative noise is estimated only from currents this many times the absolute noise, which then adds under 0.1 %.
_CLEAR_OF_ABSOLUTE = 1000
# The highest chi-square per degree of freedom at which a window of readings is smoothed.
_MAX_CHI_SQUARE = 1.8
_ROUND_VALUES = np.array([float(f"{digit}e{power}") for power in range(-11, 2) for digit in (1, 2, 5)])


def noise_floor(devices: Sequence[Sequence[np.ndarray]], count: float = 0.0) -> float:
    """The floor of a data set, from each device's transfer curves, rounded to 1, 2 or 5 times a power of ten.

    `count` is the meter's resolution in amperes, if that is known.
    """
    noise = float(np.median([off_state_noise(curves) for curves in devices if curves] or [0.0]))
    floor = max(FLOOR_OVER_NOISE * noise, _FLOOR_IN_COUNTS * count, LOWEST_FLOOR)
    return float(_ROUND_VALUES[np.abs(np.log(_ROUND_VALUES / floor)).argmin()])


def meter_count(current: np.ndarray) -> float:
    """The meter's resolution in amperes: the largest power of ten that divides every reading, or zero.

    It is capped so that the noise floor which follows from it cannot hide the curves.
    """
    counts = (10.0**-digits for digits in range(2, 8))
    found = next((each for each in counts if np.allclose(current / each, np.round(current / each), 0, 1e-3)), 0.0)
    return min(found, _COUNT_FLOOR_MAX / _FLOOR_IN_COUNTS * float(np.abs(current).max()))


def off_state_noise(curves: Sequence[np.ndarray]) -> float:
    """The standard deviation of the current before the curves begin their steady rise; zero if none shows noise."""
    differences = []
    for current in curves:
        off = current[: np.argmax(np.abs(current) > _OFF_STATE_CURRENT * np.abs(current).max())]
        falls = np.flatnonzero(np.diff(off) < 0)
        if falls.size and falls[-1] >= 2:
            # Second differences remove a smooth leakage current.
            differences.append(np.diff(off[: falls[-1] + 2], n=2) / np.sqrt(6))
    return SIGMA_PER_MEDIAN * float(np.median(np.abs(np.concatenate(differences)))) if differences else 0.0


def relative_noise(current: np.ndarray, absolute: float) -> float:
    """The relative standard deviation of a curve's readings, or nan if it has too few points."""
    if len(current) < _ORDER + _MIN_SAMPLES:
        return np.nan
    # Differences of a high order remove the curve itself, and the median ignores the bends where they do not.
    clear = np.convolve(current > _CLEAR_OF_ABSOLUTE * absolute, np.ones(_ORDER + 1), "valid") > _ORDER
    if clear.sum() < _MIN_SAMPLES:
        return np.nan
    differences = np.abs(np.convolve(np.log(np.maximum(current, 1e-30)), _DIFFERENCE, "valid")[clear])
    return SIGMA_PER_MEDIAN * statistics.median(differences.tolist()) / math.sqrt(math.comb(2 * _ORDER, _ORDER))


def device_noise(transfer: Sequence[np.ndarray], curves: Sequence[np.ndarray], floor: float) -> list[np.ndarray]:
    """For each of one device's curves, each reading's standard deviation in amperes."""
    absolute = off_state_noise(transfer) or floor / FLOOR_OVER_NOISE
    own = np.array([relative_noise(current, absolute) for current in curves])
    typical = np.median(own[np.isfinite(own)]) if np.isfinite(own).any() else 0.0
    # The estimate from one curve is rough, so it is used only where it clearly differs from the device's.
    relative = np.where((own > 2 * typical) | (own < typical / 2), own, typical)
    return [np.hypot(fraction * current, absolute) for fraction, current in zip(relative, curves, strict=True)]


def averaged(current: np.ndarray, sigma: np.ndarray, at: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """The readings `at` of an evenly stepped sweep, and their noise, smoothed over `reach` neighbours on each side.

    A cubic is fitted to each window. Where the curve bends too sharply for that, the reading is left as it is.
    """
    width = 2 * reach + 1
    if reach < 2 or width > len(current):
        return current[at], sigma[at]
    first = np.clip(at - reach, 0, len(current) - width)
    window = first[:, None] + np.arange(width)
    own = at - first
    projection = _cubic_projection(width)
    best = current[at]
    lowest_misfit = np.full(len(at), _MAX_CHI_SQUARE * (width - 4) + 4.0)
    # Currents near Vds = 0 are straight on a linear scale, and subthreshold ones on a logarithmic scale. Try both.
    unit = FLOOR_OVER_NOISE * sigma.min()
    for forward, back in ((lambda y: y, lambda y: y), (np.arcsinh, np.sinh)):
        fitted = unit * back(forward(current[window] / unit) @ projection)
        misfit = np.square((fitted - current[window]) / sigma[window]).sum(axis=1)
        best = np.where(misfit < lowest_misfit, fitted[np.arange(len(at)), own], best)
        lowest_misfit = np.minimum(misfit, lowest_misfit)
    return best, sigma[at] * np.where(best == current[at], 1.0, np.sqrt(projection[own, own]))


@lru_cache(maxsize=64)
def _cubic_projection(width: int) -> np.ndarray:
    basis, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, width), 4))
    return basis @ basis.T
