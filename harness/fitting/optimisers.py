"""Optimisers that a stage can name."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import optimize

from harness.errors import SimulationError

if TYPE_CHECKING:
    from harness.fitting.problem import Normal, Problem

# Progress is judged over this many iterations, for one short step says little.
_PATIENCE = 4
# An RMS error of 1e-7 is the simulator's own.
_EXACT = 1e-14


@dataclass(frozen=True)
class Budget:
    iterations: int
    tolerance: float
    seed: int = 0


@dataclass(frozen=True)
class Optimum:
    x: np.ndarray
    cost: float
    stopped: str


def least_squares(problem: "Problem", start: np.ndarray, budget: Budget) -> Optimum:
    """SciPy's bounded trust-region method."""
    # SciPy takes the length of the start as its first radius. This shift makes that one spread.
    shift = start - 1 / np.sqrt(len(start))
    best = Optimum(start, problem.cost(start), "iteration limit")
    history = [best.cost]

    def residuals(y: np.ndarray) -> np.ndarray:
        try:
            return compact_residuals(problem.cost(y + shift), len(y))
        except SimulationError:
            return np.full(len(y) + 1, np.nan)  # SciPy answers with a shorter step.

    def watch(intermediate_result: optimize.OptimizeResult) -> None:
        nonlocal best
        history.append(cost := 2 * intermediate_result.cost)
        stalled = len(history) > _PATIENCE and history[-1 - _PATIENCE] - cost < _PATIENCE * budget.tolerance * cost
        out_of_iterations = len(history) > budget.iterations
        best = Optimum(intermediate_result.x + shift, cost, "iteration limit" if out_of_iterations else "converged")
        if stalled or out_of_iterations or cost < _EXACT:
            raise StopIteration

    # A failure at a point that was accepted before ends the stage there; it does not lose the fit.
    with suppress(SimulationError, ValueError):
        optimize.least_squares(
            residuals,
            start - shift,
            jac=lambda y: compact_jacobian(problem.normal(y + shift)),
            bounds=(problem.space.lower - shift, problem.space.upper - shift),
            x_scale=1.0,
            ftol=1e-3 * budget.tolerance + 1e-15,
            xtol=1e-9,
            gtol=None,
            max_nfev=3 * budget.iterations + 10,
            callback=watch,
        )
        return Optimum(best.x, best.cost, best.stopped if len(history) > 1 else "converged")
    return Optimum(best.x, best.cost, "simulation failed")


def compact_residuals(cost: float, size: int) -> np.ndarray:
    """The residual vector, turned so that it lies along the first axis."""
    return np.concatenate([[np.sqrt(cost)], np.zeros(size)])


def compact_jacobian(normal: "Normal") -> np.ndarray:
    """The Jacobian in the same turned frame. SciPy then factors a square matrix instead of one with a row per point."""
    along = normal.gradient / max(np.sqrt(normal.cost), 1e-150)
    values, vectors = np.linalg.eigh(normal.gram - np.outer(along, along))
    return np.vstack([along, np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T])


OPTIMISERS: dict[str, Callable[["Problem", np.ndarray, Budget], Optimum]] = {"least-squares": least_squares}
