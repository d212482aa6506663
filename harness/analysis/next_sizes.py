"""The sizes whose measurement would help a fit most, from its own covariance. docs/scatter.md has the method."""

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

_MOST_SIZES = 3
# A further size is named only if it takes this share off the predicted error.
_LEAST_GAIN = 0.02
_POINTS_PER_DEVICE = 60
_CANDIDATES_PER_SIDE = 8
_ROUND_SIZES = np.array(
    [float(f"{digits}e{power}") for power in range(-9, 2) for digits in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)]
)
# Sizes within this ratio are as good as the same.
_SAME = 1.1
# However well a card fits, it is not trusted at another size to better than this share of the current.
_LEAST_ERROR = 0.005

Size = tuple[float, float]


@dataclass(frozen=True)
class NextSizes:
    sizes: tuple[Size, ...]
    """(W, L) in metres, the most useful first. W is that of one finger."""
    remaining: tuple[float, ...]
    """The share of the card's predicted RMS uncertainty over its range that is left after each, and those before."""

    def summary(self) -> list[str]:
        listed = ", ".join(f"{micrometres(w)}/{micrometres(l)}" for w, l in self.sizes)
        return [
            f"Measure next: W/L {listed} µm. That should take {100 * (1 - self.remaining[-1]):.0f} % off the card's "
            "uncertainty over its range of sizes."
        ]

    def as_json(self) -> list[dict[str, Any]]:
        return [{"w": w, "l": l, "remaining": left} for (w, l), left in zip(self.sizes, self.remaining, strict=True)]


def suggest_sizes(card: Card, sweeps: Sweeps, fitted: Sequence[str]) -> NextSizes | None:
    """`fitted` names what was fitted to drain currents. None for one size, without a twin, or if no size would help."""
    card = replace(card, bins=())
    if len(sweeps.sizes) < 2 or not fitted or not is_differentiable(card):
        return None
    names = _uncertain(card, fitted)
    defaults = with_defaults(card)
    card = card.updated({name: defaults[name] for name in names if name not in card.parameters})
    space = Space.of(names, card, {}, sweeps.points, {})
    widths, lengths = (_candidates(np.unique(side)) for side in np.transpose(sweeps.sizes))
    grid = list(product(widths, lengths))
    samples = [rows for each in sweeps.devices if len(rows := sampled_rows(sweeps, each, _POINTS_PER_DEVICE))]
    # A new transistor would be swept as the one that shows most was.
    nominal = (each for each in sweeps.devices if each.temp == sweeps.tnom)
    example = max(nominal, key=lambda each: sweeps.above_leakage[each.rows].sum())
    biases = sweeps.points[sampled_rows(sweeps, example, _POINTS_PER_DEVICE)]
    if not len(biases):
        return None
    voltages = {name: getattr(biases, name) for name in ("vg", "vd", "vs", "vb", "temp")}
    try:
        measured = _linearised(card, space, sweeps, [sweeps.points[rows] for rows in samples])
        unmeasured = _linearised(card, space, sweeps, [BiasPoints.of(w=w, l=l, **voltages) for w, l in grid])
    except SimulationError:
        return None
    misses = [each.miss(sweeps.current[rows]) for each, rows in zip(measured, samples, strict=True)]
    error = max(float(np.median(misses)), _LEAST_ERROR)
    known = np.vstack([each.evidence(error) for each in measured])
    everywhere = np.vstack([each.slopes for each in unmeasured])
    offers = {
        size: each.evidence(error)
        for size, each in zip(grid, unmeasured, strict=True)
        if np.abs(np.log(np.divide(sweeps.sizes, size))).max(axis=1).min() > np.log(_SAME)
    }
    # The prior is one leeway for each parameter, which is the unit of the slopes.
    return _greedy(np.linalg.inv(np.eye(len(names)) + known.T @ known), everywhere.T @ everywhere, offers)


@dataclass(frozen=True)
class _Linearised:
    """The logarithm of one transistor's currents, weighted, with a row for each point."""

    current: np.ndarray
    weights: np.ndarray
    slopes: np.ndarray
    """By one leeway of each parameter."""
    scatter: np.ndarray
    """By one sigma of the transistor's own threshold and mobility."""

    def miss(self, measured: np.ndarray) -> float:
        return float(np.sqrt(np.mean((self.weights * np.log(self.current / measured)) ** 2)))

    def evidence(self, error: float) -> np.ndarray:
        """The slopes in units of the noise. That includes mismatch, so a tiny transistor says little of the card."""
        count = len(self.current)
        noise = error**2 * max(count / INDEPENDENT_POINTS, 1) * np.eye(count) + self.scatter @ self.scatter.T
        return np.linalg.solve(np.linalg.cholesky(noise), self.slopes)


def _uncertain(card: Card, fitted: Sequence[str]) -> list[str]:
    """What was fitted, and every size term of it: one that the data left undetermined is unknown, and not zero."""
    table = card.definition.parameters
    return list(dict.fromkeys([*fitted, *(name for name, row in table.items() if row.base in fitted)]))


def _candidates(measured: np.ndarray) -> list[float]:
    """Widths or lengths, evenly in the logarithm: a measured one where one is near, and otherwise a round one."""
    rounded = _ROUND_SIZES[(measured[0] < _ROUND_SIZES) & (measured[-1] > _ROUND_SIZES)]
    apart = np.abs(np.log(rounded[:, None] / measured)).min(axis=1) > np.log(_SAME)
    choices = np.concatenate([measured, rounded[apart]])
    wanted = np.geomspace(measured[0], measured[-1], _CANDIDATES_PER_SIDE)
    return np.unique(choices[np.abs(np.log(wanted[:, None] / choices)).argmin(axis=1)]).tolist()


def _linearised(card: Card, space: Space, sweeps: Sweeps, transistors: Sequence[BiasPoints]) -> list[_Linearised]:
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
        _Linearised(
            size[rows], weights[rows], slopes[rows], by_offsets[rows] * usual_offsets(sweeps.vdd, areas[rows[0]])
        )
        for rows in parts
    ]


def _greedy(covariance: np.ndarray, importance: np.ndarray, offers: dict[Size, np.ndarray]) -> NextSizes | None:
    """The predicted variance over the range is the trace of `importance` times the covariance (I-optimal design)."""

    def learnt(evidence: np.ndarray) -> np.ndarray:
        """Measuring takes RᵀR of this R off the covariance, by Woodbury's identity."""
        seen = evidence @ covariance
        return np.linalg.solve(np.linalg.cholesky(np.eye(len(seen)) + seen @ evidence.T), seen)

    variances, sizes = [float(np.sum(importance * covariance))], list[Size]()
    while len(sizes) < min(_MOST_SIZES, len(offers)):
        roots = {size: learnt(evidence) for size, evidence in offers.items() if size not in sizes}
        gains = {size: float(np.sum(root @ importance * root)) for size, root in roots.items()}
        best = max(gains, key=gains.__getitem__)
        if not variances[-1] - gains[best] < (1 - _LEAST_GAIN) ** 2 * variances[-1]:
            break
        covariance = covariance - roots[best].T @ roots[best]
        variances.append(max(variances[-1] - gains[best], 0.0))
        sizes.append(best)
    return NextSizes(tuple(sizes), tuple((each / variances[0]) ** 0.5 for each in variances[1:])) if sizes else None
