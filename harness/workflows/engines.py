"""Choosing the engine for a card."""

from harness._util.workers import Pool
from harness.cards.card import Card
from harness.core.simulation import Engine
from harness.errors import InputError
from harness.measurements.sweeps import Sweeps
from harness.measurements.tidy.polarity import CHANNEL_NAMES
from harness.native.engine import TwinEngine, why_unsupported
from harness.spice.engine import NgspiceEngine


def judge_for(card: Card, pool: Pool) -> Engine:
    """ngspice, unless the model has no form there."""
    return TwinEngine() if card.definition.analytic else NgspiceEngine(pool)


def fastest_for(card: Card, pool: Pool) -> Engine:
    return NgspiceEngine(pool) if why_unsupported(card) else TwinEngine()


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


def check_sized(card: Card, verb: str) -> None:
    if not card.definition.sized:
        raise InputError(f"`{verb}` is for transistors with a width and a length. Use {card.name} as its header says.")
