"""The optimiser's coordinates: each parameter, or its logarithm, in units of its typical change."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from harness.cards.bins import Grid
from harness.cards.card import Card
from harness.core.bias_points import BiasPoints

# The expected effect of an L/W/P coefficient at the smallest size, as a fraction of its parameter's typical change.
_LWP_FRACTION = 0.2
# A channel is long from this many oxide thicknesses. Source and drain reach under the gate by less than the second.
_LONG_IN_OXIDES, _MOST_OFFSET_IN_OXIDES = 150, 10
# The correlation length of the bins' corrections, in the natural logarithm of a size.
_CORRELATION_LENGTH = 0.5
# The amplitude of corrections that depend on both L and W, relative to those that depend on one.
_INTERACTION = 0.1
# A typical correction, as a fraction of its parameter's typical change.
_CORRECTION_FRACTION = 0.1
# Components whose effect at the measured sizes is below this fraction of the largest are left at zero.
_MIN_SINGULAR_RATIO = 0.02


class Coordinates(Protocol):
    """The variables of an optimiser. They act on the currents only through the card's parameters in `names`."""

    @property
    def names(self) -> tuple[str, ...]: ...

    @property
    def lower(self) -> np.ndarray: ...

    @property
    def upper(self) -> np.ndarray: ...

    def card_at(self, card: Card, x: np.ndarray) -> Card: ...

    def strides(self, x: np.ndarray) -> np.ndarray:
        """For each name, a step of about one typical change, directed away from a nearby bound."""
        ...

    def chain(self, x: np.ndarray, slopes: np.ndarray, points: BiasPoints) -> np.ndarray:
        """Apply the chain rule to derivatives with a row per name, giving one row per point and column per variable."""
        ...


@dataclass(frozen=True)
class Space:
    """The coordinates of a scalable card. They are zero at the fit's initial values, where the prior is centred."""

    names: tuple[str, ...]
    origin: np.ndarray
    typical_change: np.ndarray
    logarithmic: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        card: Card,
        origins: Mapping[str, float],
        points: BiasPoints,
        bounds: Mapping[str, Sequence[float]],
    ) -> "Space":
        """`origins` holds the initial value of each parameter that has changed since. `bounds` override the table's."""
        shortest, narrowest = 1e6 * points.l.min(), 1e6 * points.finger_width.min()
        # L/W/P coefficients refer to sizes in metres unless `binunit` is 1.
        unit = 1.0 if card.parameters.get("binunit", 1) == 1 else 1e-6
        extents = {"l": shortest * unit, "w": narrowest * unit, "p": shortest * narrowest * unit**2}
        growth = _process_scale(card, shortest, narrowest)
        table = card.definition.parameters
        columns = []
        for name in names:
            row = table[name]
            value = origins.get(name, card.parameters[name])
            typical_change = row.typical_change * growth.get(row.grows_with, 1.0)
            if row.base:
                # The typical change of a logarithmic parameter is relative, but its L/W/P coefficients are absolute.
                if table[row.base].scale == "log":
                    typical_change *= abs(card.parameters.get(row.base) or table[row.base].start or 1.0)
                typical_change *= _LWP_FRACTION * extents[name[0]]
            low, high = sorted(bound * (card.polarity if row.signed else 1) for bound in row.bounds)
            if name == "lint":
                high = min(high, _most_length_offset(card, 1e-6 * shortest))
            # A start card may lie outside the table's bounds, so widen them to include its values.
            limits = np.array([min(low, value, card.parameters[name]), max(high, value, card.parameters[name])])
            limits = np.array(bounds.get(name, limits))
            limits = np.log(limits / value) if row.scale == "log" else limits - value
            columns.append([value, typical_change, row.scale == "log", *limits / typical_change])
        values, typical_changes, logarithmic, lower, upper = np.reshape(columns, (-1, 5)).T
        return cls(tuple(names), values, typical_changes, logarithmic > 0, lower, upper)

    def values(self, x: np.ndarray) -> dict[str, float]:
        step = x * self.typical_change
        values = np.where(self.logarithmic, self.origin * np.exp(step * self.logarithmic), self.origin + step)
        return dict(zip(self.names, values.tolist(), strict=True))

    def card_at(self, card: Card, x: np.ndarray) -> Card:
        return card.updated(with_followers(card, self.values(x)))

    def strides(self, x: np.ndarray) -> np.ndarray:
        return self.slopes(x) * np.where(self.upper - x < 0.01, -1, 1)

    def chain(self, x: np.ndarray, slopes: np.ndarray, points: BiasPoints) -> np.ndarray:
        return slopes.T * self.slopes(x)

    def slopes(self, x: np.ndarray) -> np.ndarray:
        """The derivative of each value with respect to its coordinate."""
        return self.typical_change * np.where(self.logarithmic, list(self.values(x).values()), 1.0)

    def locate(self, card: Card) -> np.ndarray:
        values = np.array([card.parameters[name] for name in self.names])
        ratio = np.divide(values, self.origin, out=np.ones(len(values)), where=self.logarithmic)
        x = np.where(self.logarithmic, np.log(ratio), values - self.origin) / self.typical_change
        return np.clip(x, self.lower, self.upper)

    def box(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower corner and the sides of the box that global searches cover.

        Where there is no bound, it extends to three typical changes.
        """
        lower, upper = np.nan_to_num(self.lower, neginf=-3.0), np.nan_to_num(self.upper, posinf=3.0)
        return lower, upper - lower


def _process_scale(card: Card, shortest: float, narrowest: float) -> dict[str | None, float]:
    """The process's scale relative to 0.35 µm, for which the tables' typical changes are given. Sizes are in µm.

    Large devices alone do not imply a coarse process, so the oxide thickness limits the result.
    """
    by_oxide = card.parameters.get(card.definition.oxide, 0.0) / 7.5e-9
    return {"length": max(min(shortest / 0.35, by_oxide), 0.3), "width": max(min(narrowest / 0.5, 3 * by_oxide), 1.0)}


def _most_length_offset(card: Card, shortest: float) -> float:
    """Long devices cannot tell a length offset from a mobility that varies with L, so the oxide limits it there."""
    oxide = card.parameters.get(card.definition.oxide, np.inf)
    return _MOST_OFFSET_IN_OXIDES * oxide if shortest > _LONG_IN_OXIDES * oxide else np.inf


def with_followers(card: Card, values: Mapping[str, float]) -> dict[str, float]:
    """Add the parameters that are tied to a fitted one, such as the drain overlap to the source overlap."""
    table = card.definition.parameters
    tied = {}
    for name, value in values.items():
        follower = table[name].also
        if follower:
            tied[follower] = value
    return tied | dict(values)


@dataclass(frozen=True)
class BinSpace:
    """The coordinates of a binned card: the components of a Gaussian process of corrections to the scalable card."""

    names: tuple[str, ...]
    scalable: Card
    grid: Grid
    components: np.ndarray
    """By length node, width node and component."""

    @classmethod
    def of(cls, names: Sequence[str], card: Card, grid: Grid, points: BiasPoints) -> "BinSpace":
        def correlation(nodes: np.ndarray, sizes: np.ndarray) -> np.ndarray:
            place = np.log(np.minimum(nodes, 1.5 * sizes.max()))
            return np.exp(-0.5 * ((place[:, None] - place) / _CORRELATION_LENGTH) ** 2)

        by_l, by_w = correlation(grid.lengths.nodes, points.l), correlation(grid.widths.nodes, points.w)
        covariance = np.kron(by_l, np.ones_like(by_w)) + np.kron(np.ones_like(by_l), by_w)
        values, vectors = np.linalg.eigh(covariance + _INTERACTION**2 * np.kron(by_l, by_w))
        root = vectors * np.sqrt(np.maximum(values, 0.0))
        sizes = np.unique(points.w + 1j * points.l)
        at_sizes = grid.shares(card, sizes.real, sizes.imag).reshape(len(sizes), -1) @ root
        _, singular_values, directions = np.linalg.svd(at_sizes, full_matrices=False)
        components = root @ directions[singular_values > _MIN_SINGULAR_RATIO * singular_values[0]].T
        return cls(tuple(names), card, grid, components.reshape(len(by_l), len(by_w), -1))

    @property
    def lower(self) -> np.ndarray:
        return np.full(len(self.names) * self.components.shape[-1], -np.inf)

    @property
    def upper(self) -> np.ndarray:
        return -self.lower

    def card_at(self, card: Card, x: np.ndarray) -> Card:
        return self.grid.binned(self.scalable, dict(zip(self.names, self._corrections(x)[0], strict=True)))

    def strides(self, x: np.ndarray) -> np.ndarray:
        rows = [self.scalable.definition.parameters[name] for name in self.names]
        return np.array(
            [row.typical_change * (self.scalable.parameters[row.name] if row.scale == "log" else 1) for row in rows]
        )

    def chain(self, x: np.ndarray, slopes: np.ndarray, points: BiasPoints) -> np.ndarray:
        sizes, size_of = np.unique(points.w + 1j * points.l, return_inverse=True)
        shares = self.grid.shares(self.scalable, sizes.real, sizes.imag)
        by_size = np.einsum("slw,nlw,lwc->snc", shares, self._corrections(x)[1], self.components, optimize=True)
        return (slopes.T[:, :, None] * by_size[size_of]).reshape(len(points), -1)

    def _corrections(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each name and node, the correction and its derivative with respect to the Gaussian process there.

        No node is moved out of bounds. Values in a bin lie between those at its nodes, so they stay in bounds too.
        """
        card = self.scalable
        corrections, slopes = [], []
        for name, coordinates in zip(self.names, x.reshape(len(self.names), -1), strict=True):
            row = card.definition.parameters[name]
            base = self.grid.at_nodes(card, name)
            step = _CORRECTION_FRACTION * row.typical_change * (self.components @ coordinates)
            low, high = sorted(bound * (card.polarity if row.signed else 1) for bound in row.bounds)
            if row.scale == "log":
                corrections.append(base * np.expm1(step))
                slopes.append(_CORRECTION_FRACTION * row.typical_change * base * np.exp(step))
                continue
            # Limit the correction smoothly to half of the distance to the bound.
            room = np.maximum(np.where(step > 0, high - base, base - low) / 2, 1e-9 * row.typical_change)
            corrections.append(room * np.tanh(step / room))
            slopes.append(_CORRECTION_FRACTION * row.typical_change * (1 - np.tanh(step / room) ** 2))
        return np.array(corrections), np.array(slopes)
