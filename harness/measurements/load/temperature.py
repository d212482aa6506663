"""Temperatures without a unit. They are taken as Celsius, unless kelvin is more likely; then the user is asked."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from harness._util.files import decode
from harness._util.summaries import some
from harness._util.units import ZERO_CELSIUS
from harness.core.limits import limit
from harness.errors import InputError
from harness.measurements.readers.tables import workbook

_MAX_USUAL_CELSIUS = limit("screening.max_usual_celsius")
_ROOM_CELSIUS = (18.0, 30.0)
_ROOM_KELVIN = (273.0, 310.0)
_LIQUID_HELIUM = (0.01, 4.6)
_LIQUID_NITROGEN = (76.0, 78.5)
# A series in kelvin that reaches 300 K often includes such a value. A series in Celsius that reaches 300 °C does not.
_CRYOGENIC = (0.01, 15.0)
_UNIT = r"(?:°\s?|º|deg\.?\s?)?(?:[CK]|[Kk]elvin|[Cc]elsius)"
_IN_HEADER = re.compile(
    rf"(?<!opyright )[(\[]\s*(?:in\s+)?(?i:{_UNIT})\s*[)\]](?! ?\d)"
    rf"|(?i:\bt(?:emp[a-z]*)?)(?:\s*[/_]\s*| +(?:in +)?){_UNIT}\b"
)
_IN_UNITS_ROW = re.compile(rf"^(?=.*\b[mk]?V\b)(?=.*(?<![\w.]){_UNIT}(?!\w))[^\d\n]*$", re.MULTILINE)
_AFTER_NUMBER = re.compile(rf"(?<![\w.])([-+]?\d+(?:\.\d+)?) ?(?:{_UNIT}|k|c)(?!\w)")


def looks_like_kelvin(values: np.ndarray) -> bool:
    """Judge a data set's unitless temperatures together: 300 is Celsius beside 25, but kelvin beside 77."""

    def any_in(span: tuple[float, float]) -> bool:
        return bool(((values >= span[0]) & (values <= span[1])).any())

    if not values.size or values.min() <= 0:
        return False
    if any_in(_ROOM_KELVIN) and (any_in(_CRYOGENIC) or any_in(_LIQUID_NITROGEN)):
        return True
    if any_in(_ROOM_CELSIUS):
        return bool(np.isclose(values, 4.2).any())
    # 233, 358 and 398 are round only after 273 is taken off.
    round_in_celsius = (values > _MAX_USUAL_CELSIUS) & (np.floor(values) % 5 == 3)
    return any(map(any_in, (_ROOM_KELVIN, _LIQUID_HELIUM, _LIQUID_NITROGEN))) or bool(round_in_celsius.all())


def may_be_kelvin(values: np.ndarray) -> bool:
    """Whether any of these values could cause an error or a note, whatever other values go with it."""
    return bool((values > _MAX_USUAL_CELSIUS).any()) or any(
        looks_like_kelvin(np.array([each])) for each in np.unique(values)[:1000]
    )


def check_unit(values: np.ndarray, place: Callable[[], str], answer: str) -> list[str]:
    """Raise an error for unitless values that look like kelvin. Return a note if they are merely high."""
    distinct = np.unique(values[~np.isnan(values)])
    listed = some([f"{each:g}" for each in distinct])
    if looks_like_kelvin(distinct):
        raise InputError(f"{place()}: is temp = {listed} in kelvin or Celsius? It looks like kelvin. {answer}")
    if (distinct > _MAX_USUAL_CELSIUS).any():
        return [f"Took temp = {listed} as Celsius. {answer}"]
    return []


def states_unit(path: Path, content: bytes, temperatures: np.ndarray) -> bool:
    """Whether a file gives the unit of the temperatures read from it: in a header, a row of units or their cells."""
    if workbook.is_workbook(content):
        sheets = workbook.sheets_of(path, content).values()
        text = "\n".join("\t".join(cells) for rows in sheets for _, cells in rows)
    else:
        text = decode(content)
    if _IN_HEADER.search(text) or _IN_UNITS_ROW.search(text):
        return True
    # A remark such as "300 K" above a column of plain 300s converts nothing, so look for the converted value.
    read = set(np.round(np.unique(temperatures), 6))
    for match in _AFTER_NUMBER.finditer(text):
        offset = ZERO_CELSIUS if "k" in match[0].lower() else 0.0
        if round(float(match[1]) - offset, 6) in read:
            return True
    return False
