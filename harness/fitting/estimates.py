"""Each parameter of a fitted card, with where it came from and how well the data fixes it."""

from collections.abc import Mapping
from dataclasses import dataclass

from harness.cards.card import Card
from harness.fitting.sensitivity import Sensitivity


@dataclass(frozen=True)
class Estimate:
    name: str
    value: float
    unit: str
    meaning: str
    origin: str
    """fitted, direct, assumed, estimated, held, borrowed, start, default, or setting for a switch."""
    standard_error: float | None
    at_bound: bool


def estimates(card: Card, origins: Mapping[str, str], sensitivity: Sensitivity | None) -> tuple[Estimate, ...]:
    examined = {each.name: each for each in sensitivity.parameters} if sensitivity else {}
    found = []
    for name, value in card.parameters.items():
        row, each = card.definition.parameters.get(name), examined.get(name)
        described = (row.unit, row.meaning) if row else ("", "")
        certainty = (each.standard_error, each.at_bound) if each else (None, False)
        found.append(Estimate(name, value, *described, origins.get(name, "setting"), *certainty))
    return tuple(found)
