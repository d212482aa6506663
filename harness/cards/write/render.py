"""Cards to netlist text."""

from collections.abc import Iterable, Mapping, Sequence

from harness.cards.card import Card
from harness.cards.write.dialect import NGSPICE, Dialect, Values, models_text

# For each bin, the expressions that stand in for some of its values.
Formulas = Sequence[Mapping[str, str]]


def render_card(card: Card, comments: Iterable[str] = (), formulas: Formulas = (), dialect: Dialect = NGSPICE) -> str:
    """The card's models in metres, under a header of comments."""
    models = card.heeded().models
    given: list[Values] = [
        {**values, **own} for values, own in zip(models, formulas or [{}] * len(models), strict=True)
    ]
    version = card.version or card.definition.version
    text = models_text(dialect, card.family, card.name, card.polarity, version, given, bool(card.bins))
    return dialect.comments(comments) + text
