"""A physical estimate of the gate's overlap capacitance, for when it was neither measured nor given."""

from harness.cards.card import Card
from harness.cards.write.subcircuit import process_length
from harness.native.engine import with_defaults
from harness.reference.physics import EPS_OXIDE

# Source and drain reach under about a tenth of the shortest gate at each end.
_OVERLAP_IN_GATES = 0.1
# F/m at each edge. The fringing field depends on the ratio of gate to oxide, which scaling hardly changes.
_FRINGE = 1e-10


def estimated_overlap(card: Card, shortest: float) -> dict[str, float]:
    """The overlap values that the card lacks, or none if it states an overlap. `shortest` is the least measured L."""
    family = card.definition
    if not family.estimated or next(iter(family.estimated)) in card.parameters:
        return {}
    length = _OVERLAP_IN_GATES * process_length(card, shortest)
    tox = with_defaults(Card(card.family, card.polarity, card.parameters))[family.oxide]
    known = {"length": length, "per_width": EPS_OXIDE / tox * length + _FRINGE}
    rules = family.estimated.items()
    return {name: float(f"{family.value(rule, known):.3g}") for name, rule in rules if name not in card.parameters}
