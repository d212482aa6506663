"""Multi-start search, on the native model if there is one, so that a fit does not depend on its first guess."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness._util.workers import Pool
from harness.errors import SimulationError
from harness.fitting.cost.problem import Objective, Problem
from harness.fitting.optimisers.local import Budget, Optimum, least_squares
from harness.native.engine import NativeEngine, is_differentiable

# How far the extra starts lie from the first, in typical changes of each parameter.
_START_SIGMA = 0.8


def best_of_starts(
    problem: Problem, x: np.ndarray, new: Sequence[bool], budget: Budget, pool: Pool | None
) -> np.ndarray:
    """Search from `x`, and from random values of the parameters that are `new` in the stage."""
    space = problem.space
    card = problem.objective.card
    offsets = np.random.default_rng(budget.seed).normal(0, _START_SIGMA, (budget.starts - 1, len(x)))
    offsets *= np.array(new) if any(new) else 0.5
    # After the first stage, every other start ignores direct extraction, which can be far off for the weaker effects.
    rows = [card.definition.parameters[name] for name, is_new in zip(space.names, new, strict=True) if is_new]
    usual = {} if all(new) else {row.name: row.start or row.default for row in rows if row.direct and not row.signed}
    centres = np.resize([space.locate(card.updated(usual)), x], offsets.shape)
    rough = replace(budget, tolerance=3 * budget.tolerance)
    starts = [x, *np.clip(centres + offsets, space.lower, space.upper)]
    if pool and (problem.use_native or card.definition.analytic):
        found = pool.map(_descend_on_native_model, [(problem.objective, start, x, rough) for start in starts])
    else:
        found = [_descend(problem, start, x, rough) for start in starts]
    for optimum in sorted(filter(None, found), key=lambda optimum: optimum.cost):
        if not isinstance(problem.costs(optimum.x[None])[0], SimulationError):
            return optimum.x
    return x


def _descend_on_native_model(
    objective: Objective, start: np.ndarray, safe: np.ndarray, budget: Budget
) -> Optimum | None:
    return _descend(Problem(objective, NativeEngine(), is_differentiable(objective.card)), start, safe, budget)


def _descend(problem: Problem, start: np.ndarray, safe: np.ndarray, budget: Budget) -> Optimum | None:
    """Least squares from `start`. If that cannot be simulated, from nearer to `safe`."""
    for fraction in (1.0, 0.5, 0.25):
        try:
            return least_squares(problem, safe + fraction * (start - safe), budget)
        except SimulationError:
            continue
    return None
