"""A card whose values follow the instance, as plain cards that the twins can run."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.cards.card import Card
from harness.cards.instantiate import resolve
from harness.core.bias_points import BiasPoints
from harness.core.instances import DETAILS

# What the BSIM twins take besides the instance columns.
_MISMATCH = ("delvto", "mulu0")
_FOLLOWED = {"w", "l", "m", "count", "temp", "dtemp", *DETAILS, *_MISMATCH}
# BSIM4 tells a junction that is given as zero from one that is left out, and the twins take zero for left out.
_JUNCTIONS = ("ad", "as", "pd", "ps")
_GIVEN_AS_ZERO = 1e-300


def beyond_native_models(card: Card) -> list[str]:
    """What the card's wrapper does that the twins do not follow."""
    if card.sizing is None:
        return []
    return card.sizing.surroundings + [f"the wrapper's {name}" for name in card.sizing.line if name not in _FOLLOWED]


def by_instance(card: Card, points: BiasPoints) -> Iterator[tuple[Card, BiasPoints, np.ndarray]]:
    """For each distinct instance and temperature: its plain card, the points as its transistor sees them, and their
    rows."""
    columns = np.column_stack([points.temp, points.w, points.l, *points.details.values()])
    _, groups = np.unique(np.nan_to_num(columns, nan=-1.0), axis=0, return_inverse=True)
    order = np.argsort(groups.ravel(), kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(groups.ravel()[order])) + 1):
        outer = points[rows]
        own = resolve(card, outer.instance(0), outer.temp[0])
        line = own.line | {name: _GIVEN_AS_ZERO for name in _JUNCTIONS if own.line.get(name) == 0}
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
        yield own.card, inner, rows
