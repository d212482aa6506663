"""Local least-squares optimisers, on SciPy's solvers."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from harness.errors import SimulationError
from harness.fitting.cost.problem import Normal, Problem

# Progress is measured over this many iterations, since one short step says little.
_PATIENCE = 4
# This cost is an RMS error of 1e-7, which is the simulator's own accuracy.
_EXACT = 1e-14
# A bound further away than this, in units of a parameter's typical change, is not passed to SciPy.
_FAR_FROM_BOUND = 3.0
_NEAR_BOUND = "near a bound"
_MOSES_DIGITS = 3
_MOSES_EVALUATIONS = 2000
_REPEATED = f"rule 1, parameters repeat to {_MOSES_DIGITS} digits"
_FLAT = "rule 2, the gradient is small"
_SETTLED = "rule 3, the cost has settled"


@dataclass(frozen=True)
class Budget:
    iterations: int
    tolerance: float
    seed: int = 0
    starts: int = 1


@dataclass(frozen=True)
class Optimum:
    x: np.ndarray
    cost: float
    stopped: str


def least_squares(problem: Problem, start: np.ndarray, budget: Budget) -> Optimum:
    """SciPy's bounded trust-region method, restarted whenever it nears a bound that was not passed to it."""
    history = [problem.cost_of_step(start)]
    best = Optimum(start, history[0], _NEAR_BOUND)
    while best.stopped == _NEAR_BOUND:
        best = _trust_region(problem, best, history, budget)
    return best


def _trust_region(problem: Problem, best: Optimum, history: list[float], budget: Budget) -> Optimum:
    start = best.x
    lower, upper = problem.space.lower, problem.space.upper
    # SciPy takes the norm of the start as its first trust radius. This shift makes that radius one typical change.
    shift = start - 1 / np.sqrt(len(start))
    # It also scales each axis by the root of its distance from a bound, so a distant bound would distort the steps.
    active_lower = np.where(start - lower < _FAR_FROM_BOUND, lower, -np.inf)
    active_upper = np.where(upper - start < _FAR_FROM_BOUND, upper, np.inf)
    best = Optimum(start, best.cost, "converged")

    def residuals(y: np.ndarray) -> np.ndarray:
        with suppress(SimulationError):
            if np.all((y + shift > lower - 1e-9) & (y + shift < upper + 1e-9)):
                return compact_residuals(problem.cost_of_step(y + shift), len(y))
        return np.full(len(y) + 1, np.nan)  # SciPy answers with a shorter step.

    def check_progress(intermediate_result: optimize.OptimizeResult) -> None:
        nonlocal best
        x = intermediate_result.x + shift
        cost = 2 * intermediate_result.cost
        history.append(cost)
        best = Optimum(np.clip(x, lower, upper), cost, "converged")
        stalled = len(history) > _PATIENCE and history[-1 - _PATIENCE] < cost * (1 + _PATIENCE * budget.tolerance)
        if cost < _EXACT or stalled:
            raise StopIteration
        near = ((x - lower < 1) & np.isinf(active_lower)) | ((upper - x < 1) & np.isinf(active_upper))
        if len(history) > budget.iterations or near.any():
            best = Optimum(best.x, cost, "iteration limit" if len(history) > budget.iterations else _NEAR_BOUND)
            raise StopIteration

    try:
        optimize.least_squares(
            residuals,
            start - shift,
            jac=lambda y: compact_jacobian(problem.normal(y + shift)),
            bounds=(active_lower - shift, active_upper - shift),
            x_scale=1.0,
            ftol=1e-3 * budget.tolerance + 1e-15,
            xtol=1e-9,
            gtol=1e-15,
            max_nfev=3 * budget.iterations + 10,
            callback=check_progress,
        )
    except (SimulationError, ValueError):
        # A point that was simulated before has failed this time. End the stage at the best point, and keep the fit.
        return Optimum(best.x, best.cost, "simulation failed")
    return best


def compact_residuals(cost: float, size: int) -> np.ndarray:
    """The residual vector, rotated so that it lies along the first axis."""
    return np.concatenate([[np.sqrt(cost)], np.zeros(size)])


def compact_jacobian(normal: Normal) -> np.ndarray:
    """The Jacobian in the same rotated frame. SciPy then factors a square matrix, not one with a row per point."""
    along = normal.gradient / max(np.sqrt(normal.cost), 1e-150)
    values, vectors = np.linalg.eigh(normal.gram - np.outer(along, along))
    return np.vstack([along, np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T])


def moses(problem: Problem, start: np.ndarray, budget: Budget) -> Optimum:
    """MOSES of Rykken et al. (1985): Levenberg-Marquardt without bounds, with the report's three rules for stopping."""
    first = problem.cost(start)
    accepted = [Optimum(start, first, "")]

    def residuals(x: np.ndarray) -> np.ndarray:
        try:
            return compact_residuals(problem.cost(x), len(x))
        except SimulationError:
            # MINPACK cannot take nan; a cost above the first makes it reject the step.
            return compact_residuals(1e6 * first + 1, len(x))

    def jacobian(x: np.ndarray) -> np.ndarray:
        """Called once for each accepted step, which makes it the place to apply the rules."""
        normal = problem.normal(x)
        last = accepted[-1]
        rule = ""
        if (
            np.linalg.norm(normal.gradient) <= 1e-9 * np.sqrt(normal.cost * np.trace(normal.gram))
            or normal.cost < _EXACT
        ):
            rule = _FLAT
        elif (x != last.x).any():
            now, before = (np.array(list(problem.space.values(each).values())) for each in (x, last.x))
            if (np.abs(now - before) <= 10.0**-_MOSES_DIGITS * np.abs(now)).all():
                rule = _REPEATED
            elif last.cost - normal.cost < 1e-3 * budget.tolerance * last.cost:
                rule = _SETTLED
        accepted.append(Optimum(x.copy(), normal.cost, rule))
        if rule:
            raise StopIteration
        return compact_jacobian(normal)

    try:
        done = optimize.least_squares(
            residuals, start, jac=jacobian, method="lm", x_scale=1.0, max_nfev=_MOSES_EVALUATIONS
        )
        best = Optimum(
            done.x, 2 * done.cost, {0: "evaluation limit", 1: _FLAT, 3: _REPEATED}.get(done.status, _SETTLED)
        )
    except (StopIteration, SimulationError):
        best = accepted[-1]
    outside = np.array(problem.space.names)[(best.x < problem.space.lower) | (best.x > problem.space.upper)]
    box = f"left the box in {', '.join(outside)}" if outside.size else "inside the box"
    return Optimum(best.x, best.cost, f"{best.stopped or 'simulation failed'}; {box}")
