"""Choosing a few of many."""

import numpy as np


def evenly(total: int, most: int) -> np.ndarray:
    """The indices of at most so many items, evenly spread from the first to the last."""
    return np.unique(np.linspace(0, total - 1, most).round().astype(int))
