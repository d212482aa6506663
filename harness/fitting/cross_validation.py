"""How well a recipe predicts sizes that it never saw."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from harness.cards.card import Card
from harness.errors import InputError, SimulationError
from harness.fitting.state import FitContext
from harness.measurements.sweeps import Sweeps
from harness.quality.metrics.errors import Errors, score

# With more sizes than this, several that lie far apart are left out together.
_MOST_FITS = 14


def check_sizes(sweeps: Sweeps) -> None:
    if len(sweeps.sizes) < 3:
        raise InputError("--validate leaves sizes out in turn, and needs at least three. Fit without it.")


def left_out_errors(context: FitContext, refit: Callable[[Sweeps], Card]) -> tuple[Errors, Errors]:
    """Every device scored by a whole new fit without its size, the smallest and the largest included.

    The second result is of the same fits without their bins.
    """
    sweeps = context.sweeps
    points = sweeps.points
    sizes, size_of = np.unique(points.finger_width + 1j * points.l, return_inverse=True)
    sizes_per_fit = math.ceil(len(sizes) / _MOST_FITS)
    fits = math.ceil(len(sizes) / sizes_per_fit)
    predicted = np.zeros((2, len(points)))
    for fold in range(fits):
        context.progress(f"Validation fit {fold + 1}/{fits}")
        unseen = size_of % fits == fold
        card = refit(sweeps.keep(~unseen, sweeps.floor))
        for size in np.unique(size_of[unseen]):
            outcomes = context.reference.prepare(points[size_of == size])([card, replace(card, bins=())])
            for currents, outcome in zip(predicted, outcomes, strict=True):
                # A size that the card cannot simulate keeps zero current, and so counts as 100 % wrong.
                if not isinstance(outcome, SimulationError):
                    currents[size_of == size] = outcome
    return score(sweeps, predicted[0]), score(sweeps, predicted[1])
