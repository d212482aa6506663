"""Temperatures without a unit: Celsius, unless kelvin is the likelier reading, and then the user is asked."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from harness._util.files import decode
from harness._util.units import ZERO_CELSIUS
from harness.core.limits import limit
from harness.errors import InputError
from harness.measurements.readers.tables import workbook

_MAX_USUAL_CELSIUS = limit("screening.max_usual_celsius")
_ROOM_CELSIUS = (18.0, 30.0)
_ROOM_KELVIN = (273.0, 310.0)
_LIQUID_HELIUM = (0.01, 4.6)
_LIQUID_NITROGEN = (76.0, 78.5)
# Cryostats stop here on their way to room temperature. Ovens that reach 300 °C do not.
_CRYOGENIC = (0.01, 15.0)
_UNIT = r"(?:°\s?|º|deg\.?\s?)?(?:[CK]|[Kk]elvin|[Cc]elsius)"
_IN_HEADER = re.compile(
    rf"(?<!opyright )[(\[]\s*(?:in\s+)?(?i:{_UNIT})\s*[)\]](?! ?\d)"
    rf"|(?i:\bt(?:emp[a-z]*)?)(?:\s*[/_]\s*| +(?:in +)?){_UNIT}\b"
)
_IN_UNITS_ROW = re.compile(rf"^(?=.*\b[mk]?V\b)(?=.*(?<![\w.]){_UNIT}(?!\w))[^\d\n]*$", re.MULTILINE)
_AFTER_NUMBER = re.compile(rf"(?<![\w.])([-+]?\d+(?:\.\d+)?) ?(?:{_UNIT}|k|c)(?!\w)")


def looks_like_kelvin(values: np.ndarray) -> bool:
    """Judged on all of a data set's bare values: 300 beside 25 is a hot part, and 300 beside 77 a cold one."""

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
    """Whether these could bring a question or a note, in any company."""
    return bool((values > _MAX_USUAL_CELSIUS).any()) or any(
        looks_like_kelvin(np.array([each])) for each in np.unique(values)[:1000]
    )


def check_unit(values: np.ndarray, place: Callable[[], str], answer: str) -> list[str]:
    """Ask about bare values that look like kelvin. Of others that are high, return a note."""
    distinct = np.unique(values[~np.isnan(values)])
    listed = ", ".join(f"{each:g}" for each in distinct[:6]) + " and more" * (len(distinct) > 6)
    if looks_like_kelvin(distinct):
        raise InputError(f"{place()}: is temp = {listed} in kelvin or Celsius? It looks like kelvin. {answer}")
    return [f"Took temp = {listed} as Celsius. {answer}"] * bool((distinct > _MAX_USUAL_CELSIUS).any())


def states_unit(path: Path, content: bytes, temperatures: np.ndarray) -> bool:
    """Whether a file gives the unit of the temperatures read from it: in a header, a row of units or their cells."""
    if workbook.is_workbook(content):
        sheets = workbook.sheets_of(path, content).values()
        text = "\n".join("\t".join(cells) for rows in sheets for _, cells in rows)
    else:
        text = decode(content)
    if _IN_HEADER.search(text) or _IN_UNITS_ROW.search(text):
        return True
    # A remark such as "300 K" over a column of bare 300s has converted nothing, so the value must be the converted one.
    read = set(np.round(np.unique(temperatures), 6))
    return any(
        round(float(match[1]) - ZERO_CELSIUS * ("k" in match[0].lower()), 6) in read
        for match in _AFTER_NUMBER.finditer(text)
    )
