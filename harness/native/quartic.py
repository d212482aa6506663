"""The real roots of x⁴ + a x³ + b x² + c x + d, by Descartes's factoring into two quadratics.

Level 2's saturation voltage is such a root. The quartic's two classical invariants,

    I = b² - 3 a c + 12 d        J = 72 b d + 9 a b c - 27 c² - 27 a² d - 2 b³,

decide whether SPICE uses it: SPICE finds the roots only where I > 0 and J <= 0.
"""

import numpy as np


def least_positive_root(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    """The least positive real root where I > 0 and J <= 0; inf elsewhere, and where there is none.

    With x = z - a/4 the quartic is z⁴ + p z² + q z + r, which is (z² - k z + m)(z² + k z + n) if t = k² + 2p/3 solves
    27 t³ - 9 I t + J = 0. The greatest such t makes k real. Matching terms gives 2m and 2n = k² + p ± q/k.
    """
    shift = a / 4
    p = b - 6 * shift * shift
    q = c - 2 * shift * (b - 4 * shift * shift)
    i = b * b - 3 * a * c + 12 * d
    j = b * (72 * d + 9 * a * c - 2 * b * b) - 27 * (c * c + a * a * d)
    with np.errstate(invalid="ignore", divide="ignore"):
        # t = 2/3 √I u turns the cubic into 4 u³ - 3 u = -J / (2 I^1.5).
        root_i = np.sqrt(i)
        k_squared = 2 / 3 * (root_i * _trisected(-j / (2 * i * root_i)) - p)
        k = np.sqrt(k_squared)
        least = np.full(np.shape(k), np.inf)
        for signed_k in (k, -k):
            centre = signed_k / 2 - shift
            spread = np.sqrt(-k_squared - 2 * (p + q / signed_k)) / 2
            # A complex pair has a spread of nan, and fails both comparisons.
            lesser_positive = np.where(centre > spread, centre - spread, centre + spread)
            least = np.where((lesser_positive > 0) & (lesser_positive < least), lesser_positive, least)
    return np.where((i > 0) & (j <= 0), least, np.inf)


def _trisected(w: np.ndarray) -> np.ndarray:
    """The greatest u with 4 u³ - 3 u = w >= -1, by the triple-angle formula of the cosine, or above 1 of cosh."""
    return np.where(w <= 1, np.cos(np.arccos(np.minimum(w, 1.0)) / 3), np.cosh(np.arccosh(np.maximum(w, 1.0)) / 3))
