"""Resolve a card whose values depend on the instance into plain cards that the native models can run."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.cards.card import Card
from harness.cards.instantiate import resolve
from harness.core.bias_points import BiasPoints
from harness.core.instances import DETAILS

# The instance parameters that the native BSIM models accept besides the table's columns.
_MISMATCH = ("delvto", "mulu0")
_SUPPORTED = {"w", "l", "m", "count", "temp", "dtemp", *DETAILS, *_MISMATCH}
# BSIM4 treats a junction size of zero differently from an omitted one, but the native models read zero as omitted.
_JUNCTIONS = ("ad", "as", "pd", "ps")
_GIVEN_AS_ZERO = 1e-300


def beyond_native_models(card: Card) -> list[str]:
    """List the features of the card's wrapper subcircuit that the native models do not support."""
    if card.sizing is None:
        return []
    return card.sizing.surroundings + [f"the wrapper's {name}" for name in card.sizing.line if name not in _SUPPORTED]


def by_instance(card: Card, points: BiasPoints) -> Iterator[tuple[Card, BiasPoints, np.ndarray]]:
    """Yield a plain card, the points as the inner transistor sees them, and their rows, for each distinct instance.

    Points at different temperatures count as different instances.
    """
    columns = np.column_stack([points.temp, points.w, points.l, *points.details.values()])
    _, groups = np.unique(np.nan_to_num(columns, nan=-1.0), axis=0, return_inverse=True)
    order = np.argsort(groups.ravel(), kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(groups.ravel()[order])) + 1):
        outer = points[rows]
        resolved = resolve(card, outer.instance(0), outer.temp[0])
        line = resolved.line | {name: _GIVEN_AS_ZERO for name in _JUNCTIONS if resolved.line.get(name) == 0}
        line = {name: value for name, value in line.items() if name not in DETAILS or value != DETAILS[name].default}
        filled = {name: np.full(len(rows), value) for name, value in line.items()}
        inner = replace(
            outer,
            w=filled["w"],
            l=filled["l"],
            m=outer.m * line.get("m", 1.0),
            temp=filled.get("temp", outer.temp + line.get("dtemp", 0.0)),
            details={name: values for name, values in filled.items() if name in DETAILS or name in _MISMATCH},
        )
        yield resolved.card, inner, rows
