"""The warning of the verbs that turn a card into something to design with, if its fit rejected it."""

import warnings
from collections.abc import Sequence

from harness.cards.card import Card
from harness.errors import RejectedCardWarning


def rejection_notes(cards: Sequence[Card]) -> list[str]:
    return [
        f"The card {card.name} was REJECTED by its fit. Do not use it, or what is made from it, for design."
        for card in cards
        if card.metadata.rejected
    ]


def warn_of_rejection(cards: Sequence[Card]) -> None:
    """A Python warning at the line that called the verb, since a script may never read the result's notes."""
    for note in rejection_notes(cards):
        warnings.warn(note, RejectedCardWarning, stacklevel=3)
