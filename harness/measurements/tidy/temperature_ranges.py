"""Ranges of temperature that one card can cover: the usual one, and each cold temperature by itself."""

import numpy as np

from harness._util.units import SAME_CRYOGENIC, ZERO_CELSIUS

# In °C. Below this the models' temperature laws, which are straight lines through room temperature, no longer hold.
CRYOGENIC = -100.0
WARM = "warm"


def range_labels(temperatures: np.ndarray) -> np.ndarray:
    """For each temperature in °C: WARM, or its cold range's name, such as 77K."""
    labels, start = np.full(len(temperatures), WARM, dtype=object), -np.inf
    for temp in np.unique(temperatures[temperatures < CRYOGENIC]):
        start = start if temp - start < SAME_CRYOGENIC else temp
        labels[temperatures == temp] = f"{start + ZERO_CELSIUS:.3g}K"
    return labels
