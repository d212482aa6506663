"""Several starts near the first, on the twin if there is one, so that no fit hangs on its first guess."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness._util.workers import Pool
from harness.errors import SimulationError
from harness.fitting.cost.problem import Objective, Problem
from harness.fitting.optimisers.local import Budget, Optimum, least_squares
from harness.native.engine import NativeEngine, is_differentiable

# How far, in leeways, the extra starts lie from the first.
_SCATTER = 0.8


def best_of_starts(
    problem: Problem, x: np.ndarray, new: Sequence[bool], budget: Budget, pool: Pool | None
) -> np.ndarray:
    """Search from `x`, and from scattered values of the parameters that are `new` in the stage."""
    space, card = problem.space, problem.objective.card
    scatter = np.random.default_rng(budget.seed).normal(0, _SCATTER, (budget.starts - 1, len(x)))
    scatter *= np.array(new) if any(new) else 0.5
    # After the first stage, every other start forgets direct extraction, which can be far off for the weaker effects.
    rows = [card.definition.parameters[name] for name, is_new in zip(space.names, new, strict=True) if is_new]
    usual = {} if all(new) else {row.name: row.start or row.default for row in rows if row.direct and not row.signed}
    centres = np.resize([space.locate(card.updated(usual)), x], scatter.shape)
    rough = replace(budget, tolerance=3 * budget.tolerance)
    starts = [x, *np.clip(centres + scatter, space.lower, space.upper)]
    if pool and (problem.use_native or card.definition.analytic):
        found = pool.map(_descend_on_twin, [(problem.objective, start, x, rough) for start in starts])
    else:
        found = [_descend(problem, start, x, rough) for start in starts]
    for optimum in sorted(filter(None, found), key=lambda optimum: optimum.cost):
        if not isinstance(problem.costs(optimum.x[None])[0], SimulationError):
            return optimum.x
    return x


def _descend_on_twin(objective: Objective, start: np.ndarray, safe: np.ndarray, budget: Budget) -> Optimum | None:
    return _descend(Problem(objective, NativeEngine(), is_differentiable(objective.card)), start, safe, budget)


def _descend(problem: Problem, start: np.ndarray, safe: np.ndarray, budget: Budget) -> Optimum | None:
    for share in (1.0, 0.5, 0.25):
        try:
            return least_squares(problem, safe + share * (start - safe), budget)
        except SimulationError:
            continue
    return None
