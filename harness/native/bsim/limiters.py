"""The smooth limits that keep BSIM's terms in range at any bias.

Where no source is cited, the value is the one that ngspice's BSIM3 and BSIM4 apply.
"""

from typing import NamedTuple

import numpy as np

from harness.core.autodiff import Array


class Floor(NamedTuple):
    """Below `onset`, a quantity is limited smoothly so that it approaches `floor` but never reaches it."""

    onset: float
    floor: float


# For a factor 1 + coefficient · bias.
FACTOR_FLOOR = Floor(0.1, 0.05)
# For the subthreshold swing factor, and the body-bias factor of a characteristic length.
HALF_FLOOR = Floor(0.5, 0.375)
# For the denominator of the mobility.
MOBILITY_FLOOR = Floor(0.2, 0.1)
# For the effective width, in m.
WIDTH_FLOOR = Floor(2e-8, 1e-8)
# For eta0 + etab Vbs.
DIBL_FLOOR = Floor(1e-4, 5e-5)
# δ1, the smoothing margin at the bounds of Vbseff, in V [BSIM4, eq. 2.43].
BODY_MARGIN = 1e-3
# Exponents are clipped to plus or minus this value.
LARGEST_EXPONENT = 34.0
# These only prevent division by zero.
TINY_VOLTS, TINY_AMPS = 1e-20, 1e-60


def soft_floor(x: Array, limit: Floor) -> Array:
    """Return x above the limit's onset, and below it a hyperbola that joins smoothly and tends to the floor."""
    onset, floor = limit
    if np.all(x >= onset):
        return x
    return np.where(
        x >= onset,
        x,
        floor + (onset - floor) ** 2 / (2 * onset - floor - np.minimum(x, onset)),
    )


def softplus(x: Array) -> Array:
    """ln(1 + exp(x)), without overflow."""
    return np.maximum(x - LARGEST_EXPONENT, 0.0) + np.log1p(np.exp(np.minimum(x, LARGEST_EXPONENT)))


def soft_ramp(x: Array, margin: float, scale: Array) -> Array:
    """A smooth max(x, 0) that is exact at x = `scale`: the positive y with y (y - x + margin) = margin · scale."""
    gap = x - margin
    return 0.5 * (gap + np.sqrt(gap * gap + 4 * margin * scale))


def soft_ceiling(x: Array, ceiling: Array, margin: float) -> Array:
    """A smooth min(x, ceiling) that is exact at x = 0."""
    return ceiling - soft_ramp(ceiling - x, margin, ceiling)
