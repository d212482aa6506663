"""Setting parameters whose defaults depend on a fitted value, where such a default would make ngspice warn."""

from collections.abc import Collection

from harness.cards.card import Card


def settled(card: Card, fixed: Collection[str]) -> Card:
    """Apply the family's `[settled]` rules. They change no forward DC current."""
    family = card.definition
    known = {name: row.default for name, row in family.parameters.items()} | dict(card.parameters)
    values = {
        name: family.value(rule["to"], known)
        for name, rule in family.settled.items()
        if name not in fixed and family.value(rule["when"], known)
    }
    return card.updated(values)
