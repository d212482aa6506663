"""Fitting cryogenic data: which of it one card can cover, and the temperature at which the model is run."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from harness._util.units import ZERO_CELSIUS
from harness.cards.card import Card
from harness.cards.metadata import Cryogenic
from harness.measurements.characteristics import ideality
from harness.measurements.sweeps import Sweeps
from harness.measurements.tidy.table import Exclusion
from harness.measurements.tidy.temperature_ranges import CRYOGENIC, WARM, range_labels

# In kelvin. Below this the intrinsic density underflows in the models, and band tails keep the swing above kT/q.
_LOWEST_MODELLED = 50.0
# The subthreshold slope factor of a typical transistor.
_USUAL_IDEALITY = 1.4
# From this effective temperature up, in kelvin, ngspice's default serves as well, and saves the user a line.
_AS_GOOD_AS_ROOM = 180.0
_ROOM_CELSIUS = 27.0


def in_one_range(sweeps: Sweeps, floor: float | None) -> tuple[Sweeps, list[str]]:
    """Keep the data of one temperature range, and return advice on the rest.

    That is the ordinary range if it has any points, and otherwise the cryogenic range with the most.
    """
    labels = range_labels(sweeps.points.temp)
    names, counts = np.unique(labels, return_counts=True)
    if len(names) == 1:
        return sweeps, []
    chosen = labels == (WARM if WARM in names else names[counts.argmax()])
    others = ", ".join(sorted({*labels[~chosen]}, key=lambda name: sweeps.points.temp[labels == name].min()))
    left_out = Exclusion(f"the data at {others}", "one card cannot span such temperatures", int((~chosen).sum()), True)
    kept = sweeps.keep(chosen, floor)
    data = replace(kept.data, screened=(*kept.data.screened, left_out))
    if data.structures is not None:
        same = np.isin(range_labels(data.structures["temp"].to_numpy(float)), (labels[chosen][0], WARM))
        data = replace(data, structures=data.structures[same])
    return replace(kept, data=data), [f"This card does not cover {others}. --each range makes a card for each range."]


def effective_temperature(sweeps: Sweeps) -> Cryogenic | None:
    """For data below the models' temperature range: the temperature whose thermal swing is near the measured one."""
    kelvin = sweeps.tnom + ZERO_CELSIUS
    if kelvin >= _LOWEST_MODELLED:
        return None
    by_swing = np.nan_to_num(kelvin * ideality(sweeps) / _USUAL_IDEALITY, nan=_LOWEST_MODELLED)
    if by_swing >= _AS_GOOD_AS_ROOM:
        return Cryogenic(sweeps.tnom, _ROOM_CELSIUS)
    effective = round(max(by_swing, _LOWEST_MODELLED + 5) - ZERO_CELSIUS, -1)
    return Cryogenic(sweeps.tnom, float(effective))


def at_effective_temperature(card: Card, fixed: Collection[str]) -> Card:
    """Set a cryogenic card's `tnom` to the temperature at which it is simulated, unless the user fixed `tnom`."""
    return card.updated({"tnom": card.cold.effective}) if card.cold and "tnom" not in fixed else card


def cryogenic_usage(card: Card, nominal: float) -> list[str]:
    """A usage note for a card that was fitted at its true temperature, if that is far below ngspice's default."""
    if card.cold or nominal >= CRYOGENIC:
        return []
    return [f"Simulate it at .temp {nominal:g}, since it is wrong at ngspice's default of 27."]


def corner_temperature(card: Card, wanted: float) -> float:
    """A cryogenic card holds only at the temperature of its fit, whatever a corner specification says."""
    if card.cold:
        return card.cold.effective
    tnom = card.parameters.get("tnom", wanted)
    return tnom if tnom < CRYOGENIC <= wanted else wanted
