"""From the text of a column's cells to numbers in SI units."""

import re
from collections.abc import Sequence

import numpy as np

from harness._util.files import printable
from harness._util.units import ZERO_CELSIUS, parse_number
from harness.errors import InputError
from harness.measurements.columns import READINGS, UNITS
from harness.measurements.tidy.table import FORMULA_STARTS, at_row

Cells = Sequence[str] | np.ndarray

_PREFIXES = {"": 0, "k": 3, "m": -3, "u": -6, "µ": -6, "μ": -6, "n": -9, "p": -12, "f": -15}
_WORDS = {"milli": "m", "micron": "um", "micro": "u", "nano": "n", "pico": "p", "volt": "V", "ampere": "A", "amp": "A"}
_WORD = re.compile(f"({'|'.join(_WORDS)})s?", re.IGNORECASE)
_DEGREES = r"(?:[°º]|deg(?:rees?)?\.?)? ?"
_KELVIN = re.compile(rf"{_DEGREES}(?:k|kelvins?)$", re.IGNORECASE)
_CELSIUS = re.compile(rf"{_DEGREES}(?:c|celsius)$", re.IGNORECASE)
# The letter that HP and Keithley analysers put before a reading.
_STATUS = {"N": None, "C": "limit", "T": "limit", "X": "oscillation", "V": "overflow", "L": "timing"}
_NO_READING = ("nan", "-nan", "+nan", "n/a", "na", "#n/a", "null", "none", "-", "--", "---")
_STATUS_LETTER = re.compile(r"([NCTXVL]) *(?=[-+.\d])")
_NUMERIC = re.compile(r"(?:[NCTXVL] *)?[-+−]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][-+]?\d+)?(?: ?[A-Za-zµμ]{1,3})?")


def is_number(cell: str) -> bool:
    """Whether a cell holds a number. A channel name such as V1 does not, though it resembles a flagged reading."""
    return bool(_NUMERIC.fullmatch(cell)) and not (cell[0].isupper() and cell[1:].isdigit())


def is_numeric(cells: Sequence[str]) -> bool:
    """Whether most of a row is numbers."""
    filled = [cell for cell in cells if cell]
    numbers = sum(map(is_number, filled))
    return numbers >= 2 and (2 * numbers > len(filled) or (2 * numbers == len(filled) and is_number(filled[0])))


def labels(cells: Cells) -> np.ndarray:
    plain = (
        cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(FORMULA_STARTS) else cell
        for cell in map(str, cells)
    )
    return np.array([printable(cell) or None for cell in plain], dtype=object)


def flags(cells: Cells) -> np.ndarray:
    """The flags in a column that says whether a limit was reached, or that names the fault."""
    words = dict.fromkeys(("", "0", "0.0", "f", "false", "no")) | dict.fromkeys(
        ("1", "1.0", "t", "true", "yes"), "limit"
    )
    return np.array([words.get(cell.lower(), printable(cell)) for cell in map(str, cells)], dtype=object)


def status_flags(cells: Cells) -> np.ndarray | None:
    if isinstance(cells, np.ndarray) or not any(cell[:1] in _STATUS for cell in cells):
        return None
    return np.array([_STATUS.get(cell[:1]) for cell in cells], dtype=object)


def numbers(
    place: str, header: str, lines: np.ndarray, cells: Cells, name: str, unit: str, semicolons: bool
) -> np.ndarray:
    """An empty cell is nan. With `semicolons` between the cells, a comma can only mark decimals."""
    if isinstance(cells, np.ndarray):
        return cells
    if any("," in cell for cell in cells):
        cells = _without_decimal_commas(place, header, lines, cells, semicolons)
    try:
        values = np.array([cell or "nan" for cell in cells], dtype=float)
        if np.isfinite(values).sum() == sum(map(bool, cells)) and not any("_" in cell for cell in cells):
            return values
    except ValueError:
        pass
    values = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        try:
            if cell and not (name in READINGS and cell.lower() in _NO_READING):
                values[index] = _number(cell, name, unit)
        except ValueError as error:
            raise InputError(f"{at_row(place, lines[index])}: column {header}: {error}. Correct the cell.") from None
    return values


def _number(cell: str, name: str, unit: str) -> float:
    status = _STATUS_LETTER.match(cell)
    if status:
        cell = cell[status.end() :]
    cell = cell.removesuffix(unit).rstrip() or cell
    if name == "temp":
        for scale, offset in ((_KELVIN, ZERO_CELSIUS), (_CELSIUS, 0.0)):
            found = scale.search(cell)
            if found and (not unit or scale.match(unit)):
                return round(parse_number(cell[: found.start()]) - (0.0 if unit else offset), 9)
    value = parse_number(cell.replace("°", ""))
    last = cell[-1].upper()
    if unit and last.isalpha():
        raise ValueError(f"'{cell}' has a unit, and so has the header")
    if last in "VA" and last != UNITS.get(name):
        raise ValueError(f"'{cell}' is not in a unit of {name}")
    return value


def _without_decimal_commas(
    place: str, header: str, lines: np.ndarray, cells: Sequence[str], semicolons: bool
) -> list[str]:
    with_comma = [index for index, cell in enumerate(cells) if "," in cell]
    could_be_thousands = all(re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+", cells[index]) for index in with_comma)
    if any("." in cell for cell in cells) or (could_be_thousands and not semicolons):
        raise InputError(
            f"{at_row(place, lines[with_comma[0]])}: column {header}: the comma in '{cells[with_comma[0]]}' may mark "
            "decimals or thousands. Save the file with decimal points and no grouping."
        )
    return [cell.replace(",", ".") for cell in cells]


def _power(name: str, unit: str) -> int | None:
    """The power of ten that converts the unit to SI, or None if it is not a unit of this column."""
    unit = _WORD.sub(lambda word: _WORDS[word[1].lower()], unit).replace("²", "2").replace("^", "").replace(" ", "")
    if not unit or (name == "temp" and (_KELVIN.match(unit) or _CELSIUS.match(unit))):
        return 0
    base = UNITS.get(name)
    prefix = unit[: -len(base)].lower() if base and unit.lower().endswith(base.lower()) else None
    return _PREFIXES[prefix] * (2 if base == "m2" else 1) if prefix in _PREFIXES else None


def is_unit_of(name: str, unit: str) -> bool:
    return _power(name, unit) is not None


def to_si(place: str, name: str, unit: str, values: np.ndarray) -> np.ndarray:
    power = _power(name, unit)
    if power is None:
        raise InputError(f"{place}: '{unit}' is not a unit of {name}. Correct the header, or convert the column to SI.")
    if name == "temp" and _KELVIN.match(unit):
        return np.round(values - ZERO_CELSIUS, 9)
    return values / 10.0**-power
