"""How well a recipe predicts sizes that it never saw."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from harness.errors import InputError, SimulationError
from harness.fitting.cost.stage import Recipe
from harness.fitting.initial.start import Start
from harness.fitting.run import Binning, carry_out
from harness.fitting.steps import Fitter
from harness.measurements.sweeps import Sweeps
from harness.quality.metrics.errors import Errors, score

# With more sizes than this, several that lie far apart are left out together.
_MOST_FITS = 14


def check_sizes(sweeps: Sweeps) -> None:
    if len(sweeps.sizes) < 3:
        raise InputError("--validate leaves sizes out in turn, and needs at least three. Fit without it.")


def left_out_errors(
    fitter: Fitter, recipe: Recipe, binning: Binning | None, restart: Callable[[Sweeps], Start]
) -> tuple[Errors, Errors | None]:
    """Every device scored by a whole new fit without its size, the smallest and the largest included.

    With bins, the second result is of the same fits' scalable cards.
    """
    sweeps, points = fitter.sweeps, fitter.sweeps.points
    sizes, size_of = np.unique(points.finger_width + 1j * points.l, return_inverse=True)
    fits = -(-len(sizes) // -(-len(sizes) // _MOST_FITS))
    predicted = np.zeros((2, len(points)))
    for fold in range(fits):
        fitter.progress(f"Validation fit {fold + 1}/{fits}")
        unseen = size_of % fits == fold
        rest = sweeps.keep(~unseen, sweeps.floor)
        refit = Fitter(rest, restart(rest), fitter.reference, fitter.pool, fitter.use_native, fitter.seed)
        carry_out(refit, recipe, binning)
        for size in np.unique(size_of[unseen]):
            outcomes = fitter.reference.prepare(points[size_of == size])([refit.card, replace(refit.card, bins=())])
            for currents, outcome in zip(predicted, outcomes, strict=True):
                # A size that the card cannot simulate keeps zero current, and so counts as 100 % wrong.
                if not isinstance(outcome, SimulationError):
                    currents[size_of == size] = outcome
    return score(sweeps, predicted[0]), score(sweeps, predicted[1]) if binning else None
