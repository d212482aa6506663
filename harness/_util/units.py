"""Numbers as SPICE writes them."""

import math
import re

from harness.errors import SimulationError

ZERO_CELSIUS = 273.15
# Cryostat readings within this many kelvin of each other count as one temperature.
SAME_CRYOGENIC = 2.0

_POWERS = {"t": 12, "g": 9, "meg": 6, "k": 3, "": 0, "m": -3, "u": -6, "µ": -6, "μ": -6, "n": -9, "p": -12, "f": -15}
_MIL = 25.4e-6
_NUMBER = re.compile(
    r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[ed]([-+]?\d{1,4}))?\s*(meg|mil|[tgkmuµμnpf]|)([a-z]*)", re.IGNORECASE | re.ASCII
)
_TEMPERATURE_UNIT = re.compile(r"(?:°|deg)?\s*(k|kelvin|c|celsius)$", re.IGNORECASE)
_UNIT_WORDS = {"", "v", "a", "m", "c", "f", "ohm"}


def parse_number(text: str, *, any_unit: bool = False) -> float:
    """The finite value of text such as `7.4n`, `10um` or `1e-3`. As in SPICE, `m` and `M` are both milli.

    SPICE ignores any letters after the suffix, and so does this function with `any_unit`. Raises ValueError.
    """
    match = _NUMBER.fullmatch(text.strip().replace("−", "-"))
    if not match or not (any_unit or match[4].lower() in _UNIT_WORDS):
        raise ValueError(f"'{text.strip()[:40]}' is not a number")
    digits, exponent, suffix = match[1], int(match[2] or 0), match[3].lower()
    # Shifting the exponent in the text keeps 10u exactly equal to 1e-5.
    value = float(f"{digits}e{exponent + _POWERS.get(suffix, 0)}") * (_MIL if suffix == "mil" else 1.0)
    if not math.isfinite(value):
        raise ValueError(f"'{text.strip()[:40]}' is too large")
    return value


def spice_number(value: float) -> str:
    """The shortest text that reads back as the value. `nan` and `inf` are rejected, since they would corrupt a run."""
    if not math.isfinite(value):
        raise SimulationError(f"{value} cannot be given to ngspice")
    return repr(float(value)).removesuffix(".0")


def micrometres(metres: float) -> str:
    return f"{metres * 1e6:.6g}"


def celsius(kelvin: float) -> float:
    """Convert kelvin to °C, rounded so that 300 K equals a written 26.85 exactly."""
    return round(kelvin - ZERO_CELSIUS, 9)


def temperature_unit(text: str) -> str:
    """Return `K` or `C` if the text is that unit or ends in it, and otherwise an empty string."""
    match = _TEMPERATURE_UNIT.search(text.strip())
    return match[1][0].upper() if match else ""


def parse_temperature(text: str) -> float:
    """°C, from text such as `27`, `-40 °C` or `80K`. After a temperature, K is never kilo. Raises ValueError."""
    value = parse_number(_TEMPERATURE_UNIT.sub("", text.strip()) or text)
    if temperature_unit(text) != "K":
        return value
    if value <= 0:
        raise ValueError(f"'{text.strip()[:40]}' is not above absolute zero")
    return celsius(value)
