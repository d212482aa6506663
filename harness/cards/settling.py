"""Stating the values whose defaults follow a fitted one to where ngspice warns of them."""

from collections.abc import Collection

from harness.cards.card import Card
from harness.expressions import evaluate


def settled(card: Card, held: Collection[str]) -> Card:
    """With the family's `[settled]` rules applied. They change no DC current."""
    family = card.definition
    known = {name: row.default for name, row in family.parameters.items()} | dict(card.parameters)
    values = {
        name: float(evaluate(rule["to"], known, family.name))
        for name, rule in family.settled.items()
        if name not in held and evaluate(rule["when"], known, family.name)
    }
    return card.updated(values)
