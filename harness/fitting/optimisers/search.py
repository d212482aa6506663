"""Global searches, in the unit box: each parameter, or its logarithm, with its bounds mapped onto 0 and 1."""

from contextlib import suppress

import numpy as np
from scipy import optimize

from harness.errors import SimulationError
from harness.fitting.cost.problem import Problem
from harness.fitting.optimisers.local import Budget, Optimum, least_squares

_SARAH_STARTS = 100
_POPULATION = 10
_MUTATION = 0.01
_STALE_GENERATIONS = 50
_SIMPLEX_SIZE = 0.1
_SIMPLEX_DIAMETER = 1e-9
# These methods take many small steps where least squares takes one; this scales a stage's `iterations` for them.
_STEPS_PER_ITERATION = 50
_MAX_RESTARTS = 5


def sarah(problem: Problem, start: np.ndarray, budget: Budget) -> Optimum:
    """SARAH of Rykken et al. (1985): bounded Gauss-Newton, to about two digits, from each of many Sobol points."""
    from scipy.stats import qmc

    count = budget.starts if budget.starts > 1 else _SARAH_STARTS
    corner, sides = problem.space.box()
    sequence = qmc.Sobol(len(start), rng=budget.seed).random_base2(int(np.ceil(np.log2(count))))
    found = []
    for point in (start, *(corner + sides * sequence[: count - 1])):
        with suppress(SimulationError):
            found.append(least_squares(problem, point, Budget(min(budget.iterations, 30), 1e-2)))
    if not found:
        return Optimum(start, np.inf, "simulation failed")
    best = min(found, key=lambda optimum: optimum.cost)
    near = sum(each.cost <= 1.02 * best.cost + 1e-12 for each in found)
    return Optimum(best.x, best.cost, f"{near} of {count} starts reached the best cost")


def evolution(problem: Problem, start: np.ndarray, budget: Budget) -> Optimum:
    """Arabas and Szostak's evolutionary algorithm: roulette selection with one elite, and mutation alone.

    `start` may have a row for each of several individuals; the others begin anywhere in the box.
    """
    rng = np.random.default_rng(budget.seed)
    corner, sides = problem.space.box()

    def errors_of(units: np.ndarray) -> np.ndarray:
        costs = problem.costs(corner + sides * units)
        return np.sqrt([np.inf if isinstance(cost, SimulationError) else cost for cost in costs])

    given = np.atleast_2d((start - corner) / sides)
    population = np.vstack([given, rng.random((_POPULATION - len(given), len(sides)))])
    errors = errors_of(population)
    stale = generations = 0
    while stale < _STALE_GENERATIONS and generations < _STEPS_PER_ITERATION * budget.iterations:
        alive = np.isfinite(errors)
        elite = errors.argmin()
        fitness = np.where(alive, errors[alive].max(initial=0.0) - errors, 0.0) + 1e-200 * alive + 1e-300
        parents = population[rng.choice(_POPULATION, _POPULATION - 1, p=fitness / fitness.sum())]
        children = np.clip(parents + rng.normal(0, _MUTATION, parents.shape), 0, 1)
        population = np.vstack([population[elite], children])
        errors = np.append(errors[elite], errors_of(children))
        # The elite is in row 0, so any other best row is an improvement.
        stale = stale + 1 if errors.argmin() == 0 else 0
        generations += 1
    why = f"no gain in {stale} generations" if stale == _STALE_GENERATIONS else "iteration limit"
    return Optimum(corner + sides * population[errors.argmin()], float(errors.min() ** 2), why)


def nelder_mead(problem: Problem, start: np.ndarray, budget: Budget) -> Optimum:
    """SciPy's simplex method, from random vertices within a tenth of each unit coordinate."""
    corner, sides = problem.space.box()

    def coordinates(unit: np.ndarray) -> np.ndarray:
        # Reflect at the bounds. Clipping would flatten the simplex against a bound permanently.
        return corner + sides * np.abs((unit + 1) % 2 - 1)

    def cost(unit: np.ndarray) -> float:
        try:
            return problem.cost(coordinates(unit))
        except SimulationError:
            return np.finfo(float).max

    centre = (start - corner) / sides
    reach = _SIMPLEX_SIZE * np.maximum(centre, _SIMPLEX_SIZE)
    others = centre + reach * np.random.default_rng(budget.seed).uniform(-1, 1, (len(start), len(start)))
    options = {
        "initial_simplex": np.vstack([centre, others]),
        "xatol": _SIMPLEX_DIAMETER,
        "fatol": np.inf,
        "maxiter": _STEPS_PER_ITERATION * budget.iterations,
        "adaptive": len(start) > 5,
    }
    done = optimize.minimize(cost, centre, method="Nelder-Mead", options=options)
    return Optimum(
        coordinates(done.x), float(done.fun), "the simplex has collapsed" if done.success else "iteration limit"
    )


def hybrid(problem: Problem, start: np.ndarray, budget: Budget) -> Optimum:
    """Evolution finds the valley and Nelder-Mead follows it, restarting for as long as a new simplex improves."""
    best = evolution(problem, start, budget)
    for restart in range(_MAX_RESTARTS):
        last = best
        best = nelder_mead(problem, last.x, Budget(budget.iterations, budget.tolerance, budget.seed + restart))
        if best.cost > (1 - budget.tolerance) * last.cost or best.cost < 1e-16:
            break
    return best
