"""What a card holds beyond plain numbers: how its values, and its wrapper's, follow the instance."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from harness.cards.formulas import Tree

TERMINALS = ("d", "g", "s", "b")


class Formula(NamedTuple):
    tree: Tree
    at: str
    typical: float = 0.0
    """For a model's value: the one in the card. If the card's is changed, the formula's changes in proportion."""


@dataclass(frozen=True)
class Part:
    """A resistor, capacitor or diode beside the transistor."""

    letter: str
    name: str
    """For messages only."""
    nodes: tuple[str, ...]
    values: Mapping[str, Formula]
    model: Mapping[str, Formula]


@dataclass(frozen=True)
class InstanceFormulas:
    models: tuple[Mapping[str, Formula], ...]
    """For each of the card's models, the values that depend on the instance or its temperature."""
    line: Mapping[str, Formula]
    """What the transistor's own line gives it, in the library's units."""
    takes: frozenset[str]
    """The instance columns that have any effect."""
    unit: float = 1.0
    shrink: float = 1.0
    bins_by_finger: bool = False
    nodes: tuple[str, ...] = TERMINALS
    """The transistor's. Any node is one of the TERMINALS, 0, or a generated name."""
    parts: tuple[Part, ...] = ()

    @property
    def surroundings(self) -> list[str]:
        """What makes the wrapper a circuit rather than one transistor."""
        tied = ["a body that is tied inside the wrapper"] * (self.nodes != TERMINALS and not self.parts)
        return [f"the wrapper's {name}" for name in dict.fromkeys(part.name for part in self.parts)] + tied
