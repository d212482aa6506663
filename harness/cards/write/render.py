"""Cards to SPICE text."""

from collections.abc import Iterable, Mapping, Sequence

from harness.cards.card import Card
from harness.cards.header import comment_block, model_text

# For each bin, the expressions that stand in for some of its values.
Formulas = Sequence[Mapping[str, str]]


def render_card(card: Card, comments: Iterable[str] = (), formulas: Formulas = ()) -> str:
    """`.model` text in metres, under a header of comments."""
    models = card.heeded().models
    given: list[dict[str, float | str]] = [
        {**values, **own} for values, own in zip(models, formulas or [{}] * len(models), strict=True)
    ]
    name, version = card.name + ".{}" * bool(card.bins), card.version or card.definition.version
    return comment_block(comments) + model_text(card.family, name, card.polarity, version, given)
