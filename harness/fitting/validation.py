"""How well a recipe predicts sizes that it never saw."""

from collections.abc import Callable

import numpy as np

from harness.errors import InputError, SimulationError
from harness.fitting.recipe import Recipe
from harness.fitting.repair import repair
from harness.fitting.stages import Fitter
from harness.fitting.start import Start
from harness.measurements.sweeps import Sweeps, arrange
from harness.quality.domain import Domain
from harness.quality.metrics import Errors, score

# With more sizes than this, several that lie far apart are left out together.
_MOST_FITS = 14


def check_sizes(sweeps: Sweeps) -> None:
    if len({(device.w, device.l) for device in sweeps.devices}) < 3:
        raise InputError("--validate leaves sizes out in turn, and needs at least three. Fit without it.")


def left_out_errors(
    fitter: Fitter, recipe: Recipe, restart: Callable[[Sweeps], Start], progress: Callable[[str], None]
) -> Errors:
    """Every device scored by a whole new fit without its size, the smallest and the largest included."""
    sweeps, points = fitter.sweeps, fitter.sweeps.points
    sizes, size_of = np.unique(points.w + 1j * points.l, return_inverse=True)
    fits = -(-len(sizes) // -(-len(sizes) // _MOST_FITS))
    predicted = np.zeros(len(points))
    for fold in range(fits):
        progress(f"Validation fit {fold + 1}/{fits}")
        unseen = size_of % fits == fold
        rest = arrange(sweeps.data.keep(~unseen), sweeps.floor)
        refit = Fitter(rest, restart(rest), fitter.judge, fitter.pool, fitter.use_twin, fitter.seed)
        refit.run(recipe)
        repair(refit, Domain.measured(rest))
        for size in np.unique(size_of[unseen]):
            (outcome,) = fitter.judge.prepare(points[size_of == size])([refit.card])
            # A size that the card cannot simulate keeps zero current, and so counts as 100 % wrong.
            if not isinstance(outcome, SimulationError):
                predicted[size_of == size] = outcome
    return score(sweeps, predicted)
