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

# In kelvin. Below this the intrinsic density underflows in the models, and band tails hold the swing above kT/q.
_COLDEST_MODELLED = 50.0
# The swing of a usual transistor over the thermal one.
_USUAL_IDEALITY = 1.4
# From this effective temperature up, in kelvin, ngspice's default serves as well, and saves the user a line.
_AS_GOOD_AS_ROOM, _ROOM = 180.0, 27.0


def in_one_range(sweeps: Sweeps, floor: float | None) -> tuple[Sweeps, list[str]]:
    """The warm points if there are any, or else those of the cryogenic range with the most; and advice on the rest."""
    labels = range_labels(sweeps.points.temp)
    names, counts = np.unique(labels, return_counts=True)
    if len(names) == 1:
        return sweeps, []
    chosen = labels == (WARM if WARM in names else names[counts.argmax()])
    others = ", ".join(sorted({*labels[~chosen]}, key=lambda name: float(name[:-1])))
    left_out = Exclusion(f"the data at {others}", "one card cannot span such temperatures", int((~chosen).sum()))
    kept = sweeps.keep(chosen, floor)
    data = replace(kept.data, screened=(*kept.data.screened, left_out))
    if data.structures is not None:
        same = np.isin(range_labels(data.structures["temp"].to_numpy(float)), (labels[chosen][0], WARM))
        data = replace(data, structures=data.structures[same])
    return replace(kept, data=data), [f"This card does not cover {others}. --each range makes a card for each range."]


def effective_temperature(sweeps: Sweeps) -> Cryogenic | None:
    """For data too cold for the models: the temperature whose thermal swing is near the measured one."""
    if (kelvin := sweeps.tnom + ZERO_CELSIUS) >= _COLDEST_MODELLED:
        return None
    by_swing = np.nan_to_num(kelvin * ideality(sweeps) / _USUAL_IDEALITY, nan=_COLDEST_MODELLED)
    effective = (
        _ROOM if by_swing >= _AS_GOOD_AS_ROOM else round(max(by_swing, _COLDEST_MODELLED + 5) - ZERO_CELSIUS, -1)
    )
    return Cryogenic(sweeps.tnom, float(effective))


def at_effective_temperature(card: Card, fixed: Collection[str]) -> Card:
    """With its nominal temperature at the one that it is simulated at, unless the user fixed that."""
    return card.updated({"tnom": card.cold.effective}) if card.cold and "tnom" not in fixed else card


def cryogenic_usage(card: Card, nominal: float) -> list[str]:
    """For a card that was fitted at its true temperature, if that is too far from ngspice's default."""
    if card.cold or nominal >= CRYOGENIC:
        return []
    return [f"Simulate it at .temp {nominal:g}, since it is wrong at ngspice's default of 27."]


def corner_temperature(card: Card, wanted: float) -> float:
    """A cryogenic card holds only at the temperature of its fit, whatever a corner specification says."""
    if card.cold:
        return card.cold.effective
    tnom = card.parameters.get("tnom", wanted)
    return tnom if tnom < CRYOGENIC <= wanted else wanted
