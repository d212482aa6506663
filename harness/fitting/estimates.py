"""Each parameter of a fitted card, with where it came from and how well the data fixes it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from harness.cards.card import Card
from harness.fitting.problem import Problem


@dataclass(frozen=True)
class Estimate:
    name: str
    value: float
    unit: str
    meaning: str
    origin: str
    """fitted, direct, assumed, held, start, default, or setting for a switch."""
    standard_error: float | None = None
    at_bound: bool = False


def covariance(problem: Problem, x: np.ndarray, curves: int) -> np.ndarray:
    """Of the coordinates, from the data alone.

    A model's error is smooth along a curve, so its points are not independent. Each curve counts as three observations,
    which keeps the errors from being absurdly small.
    """
    normal = problem.data_normal(x)
    values, vectors = np.linalg.eigh(normal.gram)
    variance = normal.cost / max(3 * curves - len(x), curves, 1)
    return variance * (vectors / np.maximum(values, 1e-16 * values.max() + 1e-300)) @ vectors.T


def estimates(card: Card, origins: Mapping[str, str], problem: Problem | None, curves: int) -> tuple[Estimate, ...]:
    """`problem` is over all the fitted parameters, if there are any."""
    fitted: dict[str, tuple[float, bool]] = {}
    if problem is not None:
        x = problem.space.locate(card)
        errors = np.sqrt(np.diag(covariance(problem, x, curves))) * np.abs(problem.space.slopes(x))
        fitted = dict(
            zip(problem.space.names, zip(errors.tolist(), problem.space.at_bound(x).tolist(), strict=True), strict=True)
        )
    table = card.definition.parameters
    return tuple(
        Estimate(
            name,
            value,
            table[name].unit if name in table else "",
            table[name].meaning if name in table else "",
            "fitted" if name in fitted else origins.get(name, "setting"),
            *fitted.get(name, ()),
        )
        for name, value in card.parameters.items()
    )
