"""Stating the values whose defaults follow a fitted one to where ngspice warns of them."""

from collections.abc import Collection

from harness.cards.card import Card


def settled(card: Card, held: Collection[str]) -> Card:
    """With the family's `[settled]` rules applied. They change no forward DC current."""
    family = card.definition
    known = {name: row.default for name, row in family.parameters.items()} | dict(card.parameters)
    values = {
        name: family.value(rule["to"], known)
        for name, rule in family.settled.items()
        if name not in held and family.value(rule["when"], known)
    }
    return card.updated(values)
