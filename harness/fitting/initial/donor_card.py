"""`--borrow`: taking the parameters that were not measured from a donor card of the same process."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from harness._util.expressions import names_in
from harness.cards.card import Card
from harness.cards.family import SIZE_PREFIXES, Family
from harness.cards.instantiate import resolve
from harness.errors import InputError, SimulationError
from harness.fitting.cost.regions import Regions
from harness.measurements.sweeps import Sweeps
from harness.measurements.tidy.polarity import CHANNEL_NAMES

# The groups of a family's `[borrowed]` table.
TITLES = {
    "overlap": "overlap capacitance",
    "junction": "junction capacitance",
    "gate": "gate capacitance",
    "diode": "body diode",
    "noise": "noise",
    "temperature": "temperature coefficients",
}


@dataclass(frozen=True)
class Borrowed:
    lender: str
    """The name of the donor card's model."""
    groups: Mapping[str, Mapping[str, float]]
    """For each of the TITLES that was borrowed, its values."""
    notes: tuple[str, ...] = ()

    @property
    def values(self) -> dict[str, float]:
        return {name: value for group in self.groups.values() for name, value in group.items()}

    def __str__(self) -> str:
        listed = ", ".join(f"{TITLES[group]} ({' '.join(values)})" for group, values in self.groups.items())
        return f"Borrowed from {self.lender}, not measured: {listed or 'nothing'}."


def borrow(donor: Card, family: Family, sweeps: Sweeps, fixed: Collection[str]) -> Borrowed:
    """Take each group of parameters that the data does not cover, except those that the user fixed."""
    if donor.polarity != sweeps.polarity:
        raise InputError(
            f"--borrow: the card is {CHANNEL_NAMES[donor.polarity]} and the data {CHANNEL_NAMES[sweeps.polarity]}. "
            "Borrow from the other model."
        )
    if not family.borrowed:
        raise InputError(f"--borrow: {family.title} has nothing that could be borrowed. Leave the option out.")
    stated = _typical_values(donor, sweeps)
    groups = {}
    notes = []
    for group in _unmeasured(family, sweeps):
        values = _translated(stated, donor.definition, family, group)
        kept = {name: value for name, value in values.items() if name not in fixed}
        if kept:
            groups[group] = kept
        elif not values:
            notes.append(f"{donor.name} states no {TITLES[group]} that {family.title} could take.")
    return Borrowed(donor.name, groups, tuple(notes))


def _unmeasured(family: Family, sweeps: Sweeps) -> list[str]:
    measured = list(Regions(sweeps).parasitics)
    if len({each.temp for each in sweeps.devices}) > 1:
        measured.append("temperatures")
    return [name for name, group in family.borrowed.items() if group.unless not in measured]


def _typical_values(donor: Card, sweeps: Sweeps) -> dict[str, float]:
    """The donor's values with their L/W/P terms, as the median over the measured sizes that it covers."""
    found = []
    for w, l in dict.fromkeys(zip(sweeps.points.finger_width.tolist(), sweeps.points.l.tolist(), strict=True)):
        with suppress(SimulationError):
            found.append(_at_size(donor, w, l, sweeps.tnom))
    if not found:
        raise InputError(f"--borrow: {donor.name} covers none of the measured sizes. Borrow from the right device.")
    names = dict.fromkeys(name for each in found for name in each)
    return {name: float(f"{np.median([each[name] for each in found if name in each]):.6g}") for name in names}


def _at_size(card: Card, w: float, l: float, temp: float) -> dict[str, float]:
    if card.sizing:
        values = dict(resolve(card, {"w": w, "l": l}, temp).card.parameters)
    else:
        values = card.models[int(card.bin_of(np.array([w]), np.array([l]))[0])]
    family = card.definition
    scalable = (name for name in values if all(prefix + name in family.accepted for prefix in SIZE_PREFIXES))
    return values | {name: family.at_size(name, values, w, l) for name in scalable}


def _translated(stated: Mapping[str, float], donor: Family, family: Family, group: str) -> dict[str, float]:
    own, offered = family.borrowed[group], donor.borrowed.get(group)
    if offered is None or offered.law != own.law or not donor.value(offered.only_if, stated):
        return {}
    stated = {**donor.switches, **stated}
    values = _converted(stated, offered.implied, donor) | {
        name: stated[name] for name in offered.names if name in stated
    }
    if donor is not family:
        # By way of the names that all the tables share, which are BSIM3's.
        values |= _converted(values, offered.lends, donor)
        values |= _converted(values, own.takes, donor)
    return {name: values[name] for name in own.names if name in values} if any(map(values.get, own.needs)) else {}


def _converted(values: Mapping[str, float], rules: Mapping[str, str], donor: Family) -> dict[str, float]:
    """Evaluate each conversion rule for which at least one input is given."""
    given = {name: rule for name, rule in rules.items() if values.keys() & names_in(rule)}
    return {name: float(f"{donor.value(rule, values):.6g}") for name, rule in given.items()}
