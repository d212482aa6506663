"""The root of level 2's velocity-saturation quartic, found or missed exactly where ngspice finds or misses it."""

from itertools import product

import numpy as np

_ROOT_TOLERANCE = 1e-6


def least_positive_root(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    """Of x^4 + a x^3 + b x^2 + c x + d, by Ferrari's split into two quadratics; inf where none is found."""
    y = _resolvent_root(-b, a * c - 4 * d, 4 * b * d - a * a * d - c * c)
    linear, constant = np.sqrt(a * a / 4 - b + y), np.sqrt(y * y / 4 - d)
    least = np.full(np.shape(y), np.inf)
    for linear_sign, constant_sign in product((1, -1), repeat=2):
        middle = -(a / 2 + linear_sign * linear) / 2
        half_gap = np.sqrt(middle * middle - y / 2 - constant_sign * constant)
        for x in (middle - half_gap, middle + half_gap):
            solves = np.abs((((x + a) * x + b) * x + c) * x + d) <= _ROOT_TOLERANCE
            least = np.where(solves & (x > 0) & (x < least), x, least)
    return least


def _resolvent_root(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    """Of y^3 + a y^2 + b y + c, by Cardano, or by Viète where all three roots are real.

    SPICE takes the cube roots of magnitudes and the principal arctangent. Near and below threshold that can give a
    number that is no root, and the model then falls back on pinch-off. Cards were fitted with that behaviour.
    """
    p, q = b - a * a / 3, 2 * a**3 / 27 - a * b / 3 + c
    discriminant = q * q / 4 + p**3 / 27
    gap = np.sqrt(np.abs(discriminant))
    single = np.cbrt(np.abs(gap - q / 2)) + np.cbrt(np.abs(gap + q / 2))
    triple = 2 * np.sqrt(np.abs(p) / 3) * np.cos(np.arctan(-2 * gap / q) / 3)
    return np.where(discriminant < 0, triple, single) - a / 3
