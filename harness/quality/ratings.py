"""The range of a discrete part: gate and drain voltage, current and power, where a transistor has sizes."""

import re
from dataclasses import dataclass

from harness.cards.card import Card
from harness.measurements.characteristics import most_watts
from harness.measurements.sweeps import Sweeps
from harness.twins.engine import with_defaults

STATEMENT = re.compile(
    r"^\* Valid for gate (\S+) to (\S+) V, drain up to (\S+) V, (\S+) A and (\S+) W, (\S+) to (\S+) C", re.MULTILINE
)
# For a card that states no range: the gate drive over the threshold, and the drain voltage if it has no breakdown.
_USUAL_DRIVE, _USUAL_DRAIN = 6.0, 50.0
# In kelvin: how far over its case a die is rated to go.
_RATED_HEATING = 100.0


@dataclass(frozen=True)
class Ratings:
    """Voltages have the signs of an n-channel part."""

    gate: tuple[float, float]
    drain: float
    amps: float
    watts: float

    @classmethod
    def measured(cls, sweeps: Sweeps) -> "Ratings":
        gates, amps = sweeps.vgs[sweeps.usable], sweeps.current / sweeps.points.m
        values = (gates.min(), gates.max(), sweeps.vds.max(), amps.max(), most_watts(sweeps))
        lowest, highest, *others = (float(f"{each:.4g}") + 0.0 for each in values)
        return cls((lowest, highest), *others)

    @classmethod
    def usual(cls, card: Card) -> "Ratings":
        family, values = card.definition, with_defaults(card) | {"polarity": card.polarity}
        threshold, drain, amps, ohms = (
            family.value(family.physics[name], values | {"drive": _USUAL_DRIVE})
            for name in ("threshold", "breakdown", "current", "thermal_resistance")
        )
        drain = 0.8 * drain or _USUAL_DRAIN
        found = (threshold - 1, threshold + _USUAL_DRIVE, drain, amps, _RATED_HEATING / ohms if ohms else amps * drain)
        lowest, highest, *others = (float(f"{each:.3g}") for each in found)
        return cls((lowest, highest), *others)

    def __str__(self) -> str:
        gate = f"gate {self.gate[0]:g} to {self.gate[1]:g} V"
        return f"{gate}, drain up to {self.drain:g} V, {self.amps:g} A and {self.watts:g} W"
