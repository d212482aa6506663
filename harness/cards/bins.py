"""Bins on a grid, continuous by construction.

BSIM makes each parameter bilinear in 1/Leff and 1/Weff within a bin. So a correction that is given at the nodes of a
grid, and interpolated in just that way, has the same value on both sides of every edge.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from harness._util.units import micrometres, parse_number
from harness.cards.card import Card
from harness.errors import InputError

# The outermost bins are open-ended, as the scalable card is.
_LARGEST = 1.0
# Sizes closer than this ratio share a node.
_NODE_RATIO = 1.4
_MAX_NODES = 7
# These make Leff depend on W, or Weff on L, so that adjacent bins could not agree along their whole edge.
_CROSS_TERMS = ("lw", "lwl", "wl", "wwl")
_USAGE = 'Write auto, or the edges as in "l=0.5u,2u w=1u".'

Edges = Mapping[str, tuple[float, ...]]


def parse_edges(text: str) -> Edges | None:
    """Parse `--bins` to the inner edges for "l" and "w", or to None for `auto`."""
    if text.strip().lower() == "auto":
        return None
    edges: dict[str, tuple[float, ...]] = {"l": (), "w": ()}
    first, *parts = re.split(r"\b([lw])\s*=", text.lower())
    if first.strip() or not parts or len(set(parts[::2])) < len(parts) / 2:
        raise InputError(f"--bins {text}: it cannot be parsed. {_USAGE}")
    for side, listed in zip(parts[::2], parts[1::2], strict=True):
        try:
            edges[side] = tuple(sorted({parse_number(word) for word in re.findall(r"[^\s,;]+", listed)}))
        except ValueError as error:
            raise InputError(f"--bins: {error}. {_USAGE}") from None
    return edges


def check_edges(edges: Edges, w: np.ndarray, l: np.ndarray) -> None:
    for side, sizes in (("w", w), ("l", l)):
        for edge in edges[side]:
            if not sizes.min() <= edge <= sizes.max():
                span = f"{micrometres(sizes.min())}u to {micrometres(sizes.max())}u"
                raise InputError(f"--bins: the edge {side}={edge:g} is outside the measured {span}. Move or drop it.")


@dataclass(frozen=True)
class Axis:
    """The ascending nodes of W or L. The correction is constant below the first, and the last stands for infinity."""

    side: str
    nodes: np.ndarray

    @classmethod
    def of(cls, side: str, measured: np.ndarray, edges: tuple[float, ...] | None) -> "Axis":
        sizes = np.unique(measured)
        if edges is not None:
            nodes = [sizes[0], *(edge for edge in edges if edge > 1.01 * sizes[0])]
        else:
            ratio = max(_NODE_RATIO, (sizes[-1] / sizes[0]) ** (1 / _MAX_NODES))
            nodes = [sizes[0]]
            for size in sizes:
                if ratio * nodes[-1] <= size <= sizes[-1] / ratio:
                    nodes.append(size)
        return cls(side, np.array([*nodes, _LARGEST] if len(sizes) > 1 else [_LARGEST]))

    def reciprocals(self, card: Card, sizes: np.ndarray) -> np.ndarray:
        """1/Leff or 1/Weff at these sizes: the factors of the card's L or W coefficients."""
        return card.definition.reciprocal(self.side, {**card.parameters, "w": 1.0, "l": 1.0, self.side: sizes})

    def lines(self, card: Card) -> tuple[np.ndarray, np.ndarray]:
        """The weight of each node (column) in the offset and in the slope of each cell (row)."""
        x = self.reciprocals(card, self.nodes)
        unit = np.eye(len(self.nodes))
        slopes = np.vstack([0 * unit[0], np.diff(unit, axis=0) / np.diff(x)[:, None]])
        return unit - slopes * x[:, None], slopes

    def shares(self, card: Card, sizes: np.ndarray) -> np.ndarray:
        """The interpolation weight of each node (column) at each size (row)."""
        offsets, slopes = self.lines(card)
        cells = np.searchsorted(self.nodes[:-1], sizes)
        return offsets[cells] + slopes[cells] * self.reciprocals(card, sizes)[:, None]


@dataclass(frozen=True)
class Grid:
    """A grid of nodes. Arrays over it have an axis for length, then one for width."""

    lengths: Axis
    widths: Axis

    @classmethod
    def of(cls, card: Card, w: np.ndarray, l: np.ndarray, edges: Edges | None) -> "Grid":
        cross_terms = [name for name in _CROSS_TERMS if card.parameters.get(name)]
        if cross_terms:
            name = cross_terms[0]
            raise InputError(f"--bins: with {name}, bins cannot be continuous. Fix it at zero with --param {name}=0.")
        return cls(Axis.of("l", l, edges["l"] if edges else None), Axis.of("w", w, edges["w"] if edges else None))

    def shares(self, card: Card, w: np.ndarray, l: np.ndarray) -> np.ndarray:
        return self.lengths.shares(card, l)[:, :, None] * self.widths.shares(card, w)[:, None, :]

    def at_nodes(self, card: Card, name: str) -> np.ndarray:
        """The value of a parameter of the scalable card at each node, including its L/W/P coefficients."""
        x, y = (axis.reciprocals(card, axis.nodes) for axis in (self.lengths, self.widths))
        own, by_l, by_w, by_both = (card.parameters.get(prefix + name, 0.0) for prefix in ("", "l", "w", "p"))
        return own + by_l * x[:, None] + by_w * y + by_both * np.outer(x, y)

    def binned(self, card: Card, corrections: Mapping[str, np.ndarray]) -> Card:
        """The scalable card, with corrections at the nodes added to it."""
        l_offset, l_slope = self.lengths.lines(card)
        w_offset, w_slope = self.widths.lines(card)
        terms = {"": (l_offset, w_offset), "l": (l_slope, w_offset), "w": (l_offset, w_slope), "p": (l_slope, w_slope)}
        values = {
            prefix + name: (card.parameters.get(prefix + name, 0.0) + by_length @ nodes @ by_width.T).tolist()
            for name, nodes in corrections.items()
            for prefix, (by_length, by_width) in terms.items()
        }
        l, w = ([0.0, *axis.nodes.tolist()] for axis in (self.lengths, self.widths))
        bins = (
            {"lmin": l[i], "lmax": l[i + 1], "wmin": w[j], "wmax": w[j + 1]}
            | {name: cells[i][j] for name, cells in values.items()}
            for i, j in product(range(len(l) - 1), range(len(w) - 1))
        )
        return replace(card, bins=tuple(bins))
