"""The optimiser's coordinates for bins: smooth corrections to a scalable card.

Measured sizes do not fill a grid, and each transistor has its own mismatch. So the nodes are not free. A parameter's
correction is drawn from a Gaussian process over log L and log W. That lets a whole row or column of sizes move
together, and holds back a single size. The coordinates are that process's independent components.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harness.cards.bins import Grid
from harness.cards.card import Card
from harness.core.simulation import BiasPoints

# Corrections are alike over about this much of the natural logarithm of a size.
_REACH = 0.5
# The size of what depends on both L and W, against what depends on one.
_INTERACTION = 0.1
# A typical correction, as a share of its parameter's leeway.
_SHARE = 0.1
# Components that the measured sizes see less than this share of the strongest are left at zero.
_VISIBLE = 0.02


@dataclass(frozen=True)
class BinSpace:
    names: tuple[str, ...]
    scalable: Card
    grid: Grid
    components: np.ndarray
    """By length node, width node and component."""

    @classmethod
    def of(cls, names: Sequence[str], card: Card, grid: Grid, points: BiasPoints) -> "BinSpace":
        def alike(nodes: np.ndarray, sizes: np.ndarray) -> np.ndarray:
            place = np.log(np.minimum(nodes, 1.5 * sizes.max()))
            return np.exp(-0.5 * ((place[:, None] - place) / _REACH) ** 2)

        by_l, by_w = alike(grid.lengths.nodes, points.l), alike(grid.widths.nodes, points.w)
        covariance = np.kron(by_l, np.ones_like(by_w)) + np.kron(np.ones_like(by_l), by_w)
        values, vectors = np.linalg.eigh(covariance + _INTERACTION**2 * np.kron(by_l, by_w))
        root = vectors * np.sqrt(np.maximum(values, 0.0))
        sizes = np.unique(points.w + 1j * points.l)
        seen = grid.shares(card, sizes.real, sizes.imag).reshape(len(sizes), -1) @ root
        _, strengths, directions = np.linalg.svd(seen, full_matrices=False)
        components = root @ directions[strengths > _VISIBLE * strengths[0]].T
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
            [row.leeway * (self.scalable.parameters[row.name] if row.scale == "log" else 1) for row in rows]
        )

    def chain(self, x: np.ndarray, slopes: np.ndarray, points: BiasPoints) -> np.ndarray:
        sizes, size_of = np.unique(points.w + 1j * points.l, return_inverse=True)
        shares = self.grid.shares(self.scalable, sizes.real, sizes.imag)
        by_size = np.einsum("slw,nlw,lwc->snc", shares, self._corrections(x)[1], self.components, optimize=True)
        return (slopes.T[:, :, None] * by_size[size_of]).reshape(len(points), -1)

    def _corrections(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each name at each node: the correction, and its derivative by the process's value there.

        No node is carried out of bounds. A bin lies between its nodes, so neither is any size.
        """
        card, corrections, slopes = self.scalable, [], []
        for name, coordinates in zip(self.names, x.reshape(len(self.names), -1), strict=True):
            row, base = card.definition.parameters[name], self.grid.at_nodes(card, name)
            step = _SHARE * row.leeway * (self.components @ coordinates)
            low, high = sorted(bound * (card.polarity if row.signed else 1) for bound in row.bounds)
            if row.scale == "log":
                corrections.append(base * np.expm1(step))
                slopes.append(_SHARE * row.leeway * base * np.exp(step))
                continue
            # Half of the room that is left on each side, approached smoothly.
            room = np.maximum(np.where(step > 0, high - base, base - low) / 2, 1e-9 * row.leeway)
            corrections.append(room * np.tanh(step / room))
            slopes.append(_SHARE * row.leeway * (1 - np.tanh(step / room) ** 2))
        return np.array(corrections), np.array(slopes)
