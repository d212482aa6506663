"""The smooth limits that keep BSIM's terms in range at any bias.

Where no source is cited, the value is the one that ngspice's BSIM3 and BSIM4 apply.
"""

from typing import NamedTuple

import numpy as np

from harness.core.autodiff import Array


class Floor(NamedTuple):
    """Where a quantity starts to be held up, and the value that it then never reaches."""

    onset_current: float
    floor: float


# For a factor 1 + coefficient · bias.
FACTOR_FLOOR = Floor(0.1, 0.05)
# For the ideality, and the body-bias factor of a natural length.
HALF_FLOOR = Floor(0.5, 0.375)
# For what the low-field mobility is divided by.
MOBILITY_FLOOR = Floor(0.2, 0.1)
# For the effective width, in m.
WIDTH_FLOOR = Floor(2e-8, 1e-8)
# For eta0 + etab Vbs.
DIBL_FLOOR = Floor(1e-4, 5e-5)
# δ1, in V: how softly Vbseff meets its bounds [BSIM4, eq. 2.43].
BODY_MARGIN = 1e-3
# Exponents are held within this, in either direction.
LARGEST_EXPONENT = 34.0
# These only keep a divisor from zero.
TINY_VOLTS, TINY_AMPS = 1e-20, 1e-60


def soft_floor(x: Array, limit: Floor) -> Array:
    """x above the limit's knee; below it, the hyperbola that joins smoothly and tends to its floor."""
    onset_current, floor = limit
    if np.all(x >= onset_current):
        return x
    return np.where(
        x >= onset_current,
        x,
        floor + (onset_current - floor) ** 2 / (2 * onset_current - floor - np.minimum(x, onset_current)),
    )


def softplus(x: Array) -> Array:
    """ln(1 + exp(x)), without overflow."""
    return np.maximum(x - LARGEST_EXPONENT, 0.0) + np.log1p(np.exp(np.minimum(x, LARGEST_EXPONENT)))


def soft_ramp(x: Array, margin: float, scale: Array) -> Array:
    """A smooth max(x, 0) that is exact at x = `scale`: the positive y with y (y - x + margin) = margin · scale."""
    gap = x - margin
    return 0.5 * (gap + np.sqrt(gap * gap + 4 * margin * scale))


def soft_ceiling(x: Array, most: Array, margin: float) -> Array:
    """A smooth min(x, most) that is exact at x = 0."""
    return most - soft_ramp(most - x, margin, most)
