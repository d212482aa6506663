"""Choosing the engine for a card, and refusing a card that does not suit a command or its data."""

from harness._util.workers import Pool
from harness.cards.card import Card
from harness.cards.engine import Engine
from harness.errors import InputError
from harness.measurements.sweeps import Sweeps
from harness.measurements.tidy.polarity import CHANNEL_NAMES
from harness.native.engine import NativeEngine, why_unsupported
from harness.spice.engine import NgspiceEngine


def reference_engine(card: Card, pool: Pool) -> Engine:
    """ngspice, unless the model has no form there."""
    return NativeEngine() if card.definition.analytic else NgspiceEngine(pool)


def fastest_for(card: Card, pool: Pool) -> Engine:
    return NgspiceEngine(pool) if why_unsupported(card) else NativeEngine()


def check_spice_form(card: Card, verb: str) -> None:
    if card.definition.analytic:
        raise InputError(
            f"`{verb}` needs a card that ngspice can run, and {card.family} is analytic. Give the fit's card.lib."
        )


def check_polarity(card: Card, sweeps: Sweeps) -> None:
    if card.polarity != sweeps.polarity:
        raise InputError(
            f"{sweeps.data.place(0)}: the data is {CHANNEL_NAMES[sweeps.polarity]}, but the model {card.name} is "
            f"{CHANNEL_NAMES[card.polarity]}. Give the other model."
        )
