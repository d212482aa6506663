"""Choosing the engine for a card."""

from dataclasses import replace

from harness._util.workers import Pool
from harness.cards.card import Card
from harness.cards.engine import Engine
from harness.cards.family import Family
from harness.errors import InputError
from harness.measurements.discrete import heats_itself
from harness.measurements.sweeps import Sweeps
from harness.measurements.tidy.polarity import CHANNEL_NAMES
from harness.measurements.tidy.table import Measurements
from harness.native.engine import NativeEngine, why_unsupported
from harness.quality.valid_range import ValidRange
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


def check_sized(card: Card, verb: str) -> None:
    if not card.definition.sized:
        raise InputError(f"`{verb}` is for transistors with a width and a length. Use {card.name} as its header says.")


def fitted_heated(family: Family, sweeps: Sweeps, chosen: bool | None) -> tuple[bool, list[str]]:
    """Whether the fit has self-heating, and a note that says so."""
    _check_choice(family, chosen)
    if family.sized:
        return False, []
    heated, why = heats_itself(sweeps) if chosen is None else (chosen, "that was asked for")
    if heated:
        taken = "steady, with the case at the stated temperature and the die warmer"
    else:
        taken = "pulsed, with the die at the stated temperature"
    return heated, [f"The curves are taken as {taken}, since {why}. --{'no-' * heated}self-heating changes that."]


def as_measured(card: Card, data: Measurements, chosen: bool | None) -> tuple[Card, list[str]]:
    """The card as it is simulated against the data, and a note on that.

    A card that `fit` made is used as its header says. Any other heats itself under a curve tracer, if it can.
    """
    family = card.definition
    _check_choice(family, chosen)
    if family.sized:
        return card, []
    can = family.value(family.physics["thermal_resistance"], card.parameters) > 0
    if chosen and not can:
        raise InputError(f"--self-heating: {card.name} states no thermal resistance. Leave the option out.")
    usual = card.heated or (can and data.steady and ValidRange.stated(card.header) is None)
    heated = usual if chosen is None else chosen
    how = "with self-heating, its case" if heated else "without self-heating, its die"
    return replace(card, heated=heated), [f"{card.name} is simulated {how} at each stated temperature."]


def _check_choice(family: Family, chosen: bool | None) -> None:
    if chosen and family.sized:
        raise InputError(f"--self-heating: {family.title} has none here. Use --model vdmos, or leave the option out.")
