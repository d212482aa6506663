"""How a card must be simulated, which its `.model` cannot say: its header and its fit.json do."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from harness._util.units import ZERO_CELSIUS, celsius

# The circuit's temperature while a part heats itself, in °C. ngspice 39 adds it to that of the thermal pins.
THERMAL_CIRCUIT_TEMP = 27.0
_THERMAL_LINE = re.compile(r"^\* Use it as: m1 d g s tj tc \S+ thermal\b", re.MULTILINE)
_COLD_LINE = re.compile(
    r"^\* Simulate it at \.temp (-?\d+\.?\d*), which stands for the measured (\d+\.?\d*) K", re.MULTILINE
)


@dataclass(frozen=True)
class Cryogenic:
    """Both in °C. A card of a transistor at `measured` gives its currents when it is simulated at `effective`."""

    measured: float
    effective: float

    @property
    def kelvin(self) -> float:
        return self.measured + ZERO_CELSIUS

    def __str__(self) -> str:
        return (
            f"Simulate it at .temp {self.effective:g}, which stands for the measured {self.kelvin:.6g} K. "
            "Its thermal noise is that of the simulated temperature."
        )


def about_pins(name: str, heated: bool) -> Iterator[str]:
    """For the header of a discrete part's card."""
    if not heated:
        yield f"Use it as: m1 d g s {name}. The curves were taken as pulsed, so .temp is the die's temperature."
        return
    yield f"Use it as: m1 d g s tj tc {name} thermal"
    yield (
        "Hold tc at the case temperature, as in vtc tc 0 50, or lead it there through a heat sink. Leave .temp at "
        f"{THERMAL_CIRCUIT_TEMP:g}, for ngspice 39 adds it to the pins' temperature; tnom allows for that. "
        "If an operating "
        "point does not converge, add .nodeset v(tj)=50. Without the thermal pins the die does not warm: then add "
        f"dtemp={THERMAL_CIRCUIT_TEMP:g}, and set .temp to the die's temperature."
    )


def states_heating(header: str) -> bool:
    return bool(_THERMAL_LINE.search(header))


def stated_cold(header: str) -> Cryogenic | None:
    found = _COLD_LINE.search(header)
    return Cryogenic(celsius(float(found[2])), float(found[1])) if found else None
