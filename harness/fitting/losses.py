"""How a difference becomes a residual, and how a residual becomes a cost."""

from collections.abc import Callable

import numpy as np

RESIDUALS = ("log", "relative", "mixed", "absolute", "corner")

_Loss = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
# From z, the squared residual over its scale: the cost divided by z, and the cost's slope. The costs are SciPy's.
LOSSES: dict[str, _Loss] = {
    "linear": lambda z: (np.ones_like(z), np.ones_like(z)),
    "soft_l1": lambda z: (2 / (1 + np.sqrt(1 + z)), 1 / np.sqrt(1 + z)),
    "huber": lambda z: ((2 * np.sqrt(np.maximum(z, 1)) - 1) / np.maximum(z, 1), 1 / np.sqrt(np.maximum(z, 1))),
    "cauchy": lambda z: (np.log1p(np.maximum(z, 1e-30)) / np.maximum(z, 1e-30), 1 / (1 + z)),
}


def robust(residuals: np.ndarray, loss: str, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """Residuals whose squares are the loss, and their derivatives by the plain ones."""
    ratio, slope = LOSSES[loss](np.square(residuals / scale))
    shrink = np.sqrt(ratio)
    return residuals * shrink, slope / shrink
