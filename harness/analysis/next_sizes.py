"""Suggest the sizes whose measurement would improve a fit most, from its covariance (docs/methods/mismatch.md)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from harness._util.units import micrometres
from harness.analysis.sampling import GATE_STEP, INDEPENDENT_POINTS, log_weights, sampled_rows, usual_offsets
from harness.cards.card import Card
from harness.cards.engine import currents
from harness.core.bias_points import BiasPoints
from harness.errors import SimulationError
from harness.fitting.cost.coordinates import Space
from harness.measurements.sweeps import Sweeps
from harness.measurements.tidy.table import ONSET_AMPS
from harness.native.engine import NativeEngine, derivatives, is_differentiable, with_defaults

_MAX_SIZES = 3
# A further size is suggested only if it reduces the predicted error by this fraction.
_MIN_IMPROVEMENT = 0.02
_POINTS_PER_DEVICE = 60
_CANDIDATES_PER_SIDE = 8
_ROUND_SIZES = np.array(
    [float(f"{digits}e{power}") for power in range(-9, 2) for digits in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)]
)
# Sizes within this ratio count as the same.
_SAME_SIZE_RATIO = 1.1
# However well a card fits, its relative error at another size is taken to be at least this.
_MIN_ERROR = 0.005

Size = tuple[float, float]


@dataclass(frozen=True)
class NextSizes:
    sizes: tuple[Size, ...]
    """(W, L) in metres, the most useful first. W is that of one finger."""
    remaining: tuple[float, ...]
    """The fraction of the card's predicted RMS uncertainty that remains after each size and those before it."""

    def __str__(self) -> str:
        return "W/L " + ", ".join(f"{micrometres(w)}/{micrometres(l)}" for w, l in self.sizes) + " µm"

    def summary(self) -> list[str]:
        listed = ", ".join(f"{micrometres(w)}/{micrometres(l)}" for w, l in self.sizes)
        return [
            f"Measure next: W/L {listed} µm. That should reduce the card's uncertainty over its range of sizes by "
            f"{100 * (1 - self.remaining[-1]):.0f} %."
        ]

    def as_json(self) -> list[dict[str, Any]]:
        return [{"w": w, "l": l, "remaining": left} for (w, l), left in zip(self.sizes, self.remaining, strict=True)]


def suggest_sizes(card: Card, sweeps: Sweeps, fitted: Sequence[str]) -> NextSizes | None:
    """Suggest sizes to measure. `fitted` names the parameters that were fitted to drain currents.

    Returns None if the data has one size, if the card has no native model, or if no size would help.
    """
    card = replace(card, bins=())
    if len(sweeps.sizes) < 2 or not fitted or not is_differentiable(card):
        return None
    names = uncertain_parameters(card, fitted)
    defaults = with_defaults(card)
    card = card.updated({name: defaults[name] for name in names if name not in card.parameters})
    space = Space.of(names, card, {}, sweeps.points, {})
    widths, lengths = (_candidates(np.unique(side)) for side in np.transpose(sweeps.sizes))
    grid = list(product(widths, lengths))
    samples = [sampled_rows(sweeps, each, _POINTS_PER_DEVICE) for each in sweeps.devices]
    samples = [rows for rows in samples if len(rows)]
    # Assume that a new transistor is swept like the one that has the most points above the leakage.
    nominal = (each for each in sweeps.devices if each.temp == sweeps.tnom)
    example = max(nominal, key=lambda each: sweeps.above_leakage[each.rows].sum())
    biases = sweeps.points[sampled_rows(sweeps, example, _POINTS_PER_DEVICE)]
    if not len(biases):
        return None
    voltages = {name: getattr(biases, name) for name in ("vg", "vd", "vs", "vb", "temp")}
    try:
        measured = linearised(card, space, sweeps, [sweeps.points[rows] for rows in samples])
        unmeasured = linearised(card, space, sweeps, [BiasPoints.of(w=w, l=l, **voltages) for w, l in grid])
    except SimulationError:
        return None
    errors = [each.rms_error(sweeps.current[rows]) for each, rows in zip(measured, samples, strict=True)]
    error = max(float(np.median(errors)), _MIN_ERROR)
    known = np.vstack([each.whitened_slopes(error) for each in measured])
    everywhere = np.vstack([each.slopes for each in unmeasured])
    candidates = {
        size: each.whitened_slopes(error)
        for size, each in zip(grid, unmeasured, strict=True)
        if np.abs(np.log(np.divide(sweeps.sizes, size))).max(axis=1).min() > np.log(_SAME_SIZE_RATIO)
    }
    # The prior sigma of each parameter is its typical change, which is the unit of the slopes.
    return _greedy(np.linalg.inv(np.eye(len(names)) + known.T @ known), everywhere.T @ everywhere, candidates)


@dataclass(frozen=True)
class Linearised:
    """One transistor's weighted log currents, linearised in the parameters, with a row for each point."""

    current: np.ndarray
    weights: np.ndarray
    slopes: np.ndarray
    """The change for one typical change of each parameter."""
    mismatch: np.ndarray
    """The change for one sigma of the transistor's own threshold and mobility."""

    def rms_error(self, measured: np.ndarray) -> float:
        return float(np.sqrt(np.mean((self.weights * np.log(self.current / measured)) ** 2)))

    def whitened_slopes(self, error: float) -> np.ndarray:
        """The slopes in units of the noise. That includes mismatch, so a very small transistor says little."""
        count = len(self.current)
        noise = error**2 * max(count / INDEPENDENT_POINTS, 1) * np.eye(count) + self.mismatch @ self.mismatch.T
        return np.linalg.solve(np.linalg.cholesky(noise), self.slopes)


def uncertain_parameters(card: Card, fitted: Sequence[str]) -> list[str]:
    """The fitted parameters and all their L/W/P coefficients. An undetermined coefficient is unknown, not zero."""
    table = card.definition.parameters
    return list(dict.fromkeys([*fitted, *(name for name, row in table.items() if row.base in fitted)]))


def _candidates(measured: np.ndarray) -> list[float]:
    """Log-spaced widths or lengths. Each is a measured one if one is near, and otherwise a round number."""
    rounded = _ROUND_SIZES[(measured[0] < _ROUND_SIZES) & (measured[-1] > _ROUND_SIZES)]
    apart = np.abs(np.log(rounded[:, None] / measured)).min(axis=1) > np.log(_SAME_SIZE_RATIO)
    choices = np.concatenate([measured, rounded[apart]])
    wanted = np.geomspace(measured[0], measured[-1], _CANDIDATES_PER_SIDE)
    return np.unique(choices[np.abs(np.log(wanted[:, None] / choices)).argmin(axis=1)]).tolist()


def linearised(card: Card, space: Space, sweeps: Sweeps, transistors: Sequence[BiasPoints]) -> list[Linearised]:
    points = BiasPoints.joined(transistors)
    current, slopes = derivatives(card, space.names, points)
    gm = (currents(NativeEngine(), card, points.shifted("vg", GATE_STEP)) - current) / GATE_STEP
    size = np.maximum(card.polarity * current, sweeps.floor)
    strong = size >= ONSET_AMPS[card.polarity] * points.m * points.w / points.l
    weights = log_weights(strong) * (size > sweeps.floor)
    slopes = space.chain(np.zeros(len(space.names)), slopes, points) * (weights / size)[:, None]
    by_offsets = np.column_stack([gm / size, np.ones(len(size))]) * weights[:, None]
    parts = np.split(np.arange(len(points)), np.cumsum([len(each) for each in transistors])[:-1])
    areas = points.w * points.l * points.m
    return [
        Linearised(
            size[rows], weights[rows], slopes[rows], by_offsets[rows] * usual_offsets(sweeps.vdd, areas[rows[0]])
        )
        for rows in parts
    ]


def _greedy(covariance: np.ndarray, importance: np.ndarray, candidates: dict[Size, np.ndarray]) -> NextSizes | None:
    """Choose sizes one at a time to minimise the predicted variance over the range of sizes (I-optimal design).

    That variance is the trace of `importance` times the covariance.
    """

    def update_factor(whitened_slopes: np.ndarray) -> np.ndarray:
        """Return R such that the measurement reduces the covariance by RᵀR, by Woodbury's identity."""
        projected = whitened_slopes @ covariance
        return np.linalg.solve(np.linalg.cholesky(np.eye(len(projected)) + projected @ whitened_slopes.T), projected)

    variances = [float(np.sum(importance * covariance))]
    sizes: list[Size] = []
    while len(sizes) < min(_MAX_SIZES, len(candidates)):
        roots = {
            size: update_factor(whitened_slopes) for size, whitened_slopes in candidates.items() if size not in sizes
        }
        gains = {size: float(np.sum(root @ importance * root)) for size, root in roots.items()}
        best = max(gains, key=gains.__getitem__)
        if not variances[-1] - gains[best] < (1 - _MIN_IMPROVEMENT) ** 2 * variances[-1]:
            break
        covariance = covariance - roots[best].T @ roots[best]
        variances.append(max(variances[-1] - gains[best], 0.0))
        sizes.append(best)
    return NextSizes(tuple(sizes), tuple((each / variances[0]) ** 0.5 for each in variances[1:])) if sizes else None
