"""Skewing a card: shifting its parameters as a change in the fabrication process would."""

from collections.abc import Mapping
from dataclasses import replace

from harness._util.expressions import evaluate
from harness.cards.card import Card
from harness.native.engine import with_defaults

# n- and p-channel devices share these three, since the same process steps set them for both.
SHARED = ("tox", "l", "w")
OWN = ("doping", "flat_band", "mobility")
UNITS = {"tox": "", "l": "m", "w": "m", "doping": "", "flat_band": "V", "mobility": ""}
"""A skew without a unit is a fraction. `flat_band` counts towards a higher threshold for either polarity."""
FASTER = {"tox": -1, "l": -1, "w": 1, "doping": -1, "flat_band": -1, "mobility": 1}


def typical_skews(w: float, l: float) -> dict[str, float]:
    """Typical three-sigma spreads for a process whose smallest sizes are near these."""
    return {"tox": 0.04, "l": 0.05 * l, "w": 0.05 * min(w, 2 * l), "doping": 0.1, "flat_band": 0.03, "mobility": 0.05}


def pinned(card: Card) -> Card:
    """The same model, with every parameter that a skew shifts stated, so that ngspice does not derive it again."""
    family = card.definition
    explicit = [*family.explicit, *(name for skew in family.older_skews for name in _stated_for(card, skew))]
    models = []
    for values in card.models:
        implied = with_defaults(Card(card.family, card.polarity, values))
        models.append(family.in_table_units(values) | {name: implied[name] for name in explicit})
    return _from_models(card, models).heeded()


def _stated_for(card: Card, skew: str) -> list[str]:
    """The size offsets to shift instead, if the card's model version lacks those that the skew usually shifts."""
    older = card.definition.older_skews[skew]
    return older.get("explicit", []) if older["needs"] in card.definition.ignored_by(card.version or "") else []


def skewed(card: Card, skews: Mapping[str, float]) -> Card:
    """Apply to a card from `pinned` those skews that its family supports."""
    models = card.models
    for name, amount in skews.items():
        moves = card.definition.moves(name, card.version) if amount else {}
        for values in models:
            known = {"k1": 0.53, **values, "x": amount, "polarity": card.polarity}
            values.update(
                {key: float(evaluate(text, known, card.family)) for key, text in moves.items() if key in values}
            )
    return _from_models(card, models)


def _from_models(card: Card, models: list[dict[str, float]]) -> Card:
    return replace(card, parameters={}, bins=tuple(models)) if card.bins else replace(card, parameters=models[0])
