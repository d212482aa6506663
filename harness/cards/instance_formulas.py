"""The formulas by which a card's values, and those of its wrapper subcircuit, depend on the instance."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from harness.cards.formulas import Tree

TERMINALS = ("d", "g", "s", "b")


class Formula(NamedTuple):
    tree: Tree
    at: str
    typical: float = 0.0
    """For a model parameter, its value in the card. If that value is changed, the formula is scaled in proportion."""


@dataclass(frozen=True)
class Part:
    """A resistor, capacitor or diode in the wrapper."""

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
    """The instance parameters on the transistor's own line, in the library's units."""
    takes: frozenset[str]
    """The instance columns that have any effect."""
    unit: float = 1.0
    shrink: float = 1.0
    bins_by_finger: bool = False
    nodes: tuple[str, ...] = TERMINALS
    """The transistor's nodes. Each is one of the TERMINALS, 0, or a generated name."""
    parts: tuple[Part, ...] = ()

    @property
    def surroundings(self) -> list[str]:
        """Describe what makes the wrapper a circuit rather than a single transistor."""
        if not self.parts and self.nodes != TERMINALS:
            return ["a body that is tied inside the wrapper"]
        return [f"the wrapper's {name}" for name in dict.fromkeys(part.name for part in self.parts)]
