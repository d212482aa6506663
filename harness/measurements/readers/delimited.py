"""The tidy table as CSV, or as other delimited text with a row of column names."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from harness.errors import InputError
from harness.measurements.table import (
    COLUMNS,
    FORMULA_STARTS,
    LABEL_COLUMNS,
    PARASITIC_KINDS,
    VOLTAGES,
    NoSweepError,
    ReadOptions,
)
from harness.units import ZERO_CELSIUS, parse_number

_DELIMITERS = (",", ";", "\t", "|", " ")
_MAX_TITLE_ROWS = 200
_SYNONYMS = {"vgs": "vg", "vds": "vd", "vbs": "vb", "ids": "id", "temperature": "temp", "width": "w", "length": "l"}
_HEADER_WITH_UNIT = re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]")
_PREFIXES = {"": 0, "k": 3, "m": -3, "u": -6, "µ": -6, "μ": -6, "n": -9, "p": -12, "f": -15}
_BASE_UNITS = dict.fromkeys((*VOLTAGES, "ve"), "V") | dict.fromkeys(("id", "ig", "ib"), "A")
_BASE_UNITS |= dict.fromkeys(("w", "l", "pd", "ps"), "m") | dict.fromkeys(("ad", "as"), "m2")
_BASE_UNITS |= dict.fromkeys(("cgg", "cgc", "cox", "cj"), "F") | {"ij": "A", "vj": "V", "area": "m2", "perimeter": "m"}
_KNOWN = (*COLUMNS, *PARASITIC_KINDS, "vj", "area", "perimeter", "nf")
_Row = tuple[int, list[str]]


def read_delimited(path: Path, text: str, options: ReadOptions) -> dict[str, np.ndarray]:
    """Tidy columns, with `line` for each row's line in the file."""
    delimiter, header_line, headers = _find_header(path, text, options)
    rows = [row for row in _rows(path, text, delimiter) if row[0] > header_line and row[1] != headers]
    if not rows:
        raise NoSweepError(f"{path}:{header_line}: no rows under the column names. Export the file again.")
    named = max(index for index, header in enumerate(headers) if header) + 1
    for line, cells in rows:
        if len(cells) < named or any(cells[named:]):
            raise InputError(
                f"{path}:{line}: {len(cells)} cells under {named} column names. "
                "Complete or remove the row; if the file was cut short, export it again."
            )
    lines = np.array([line for line, _ in rows])
    columns = {"line": lines}
    for index, header in enumerate(headers):
        name, unit = _meaning(header, options)
        if name is None:
            continue
        if name in columns:
            raise InputError(
                f"{path}:{header_line}: two columns could be {name}. Choose one with --column {name}=HEADER, "
                "after renaming one if their headers are the same."
            )
        cells = [cells[index] for _, cells in rows]
        if name in LABEL_COLUMNS:
            columns[name] = np.array([_label(cell) for cell in cells], dtype=object)
        else:
            values = _numbers(path, header, lines, cells, delimiter, plain=bool(unit))
            columns[name] = _to_si(f"{path}:{header_line}", name, unit, values)
    return columns if "id" in columns or not columns.keys() & set(PARASITIC_KINDS) else _stacked(columns)


def _stacked(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """C-V and diode data, with a row for each value."""
    kinds = [kind for kind in PARASITIC_KINDS if kind in columns]
    if "vj" in columns:
        columns["vb"] = columns.pop("vj")
    return {name: np.tile(values, len(kinds)) for name, values in columns.items()} | {
        "kind": np.repeat(kinds, len(columns["line"])).astype(object),
        "value": np.concatenate([columns[kind] for kind in kinds]),
    }


def _rows(path: Path, text: str, delimiter: str) -> Iterator[_Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            # A device may be called "#3"; a comment has a space after the mark, or stands alone.
            if any(cells) and not (cells[0].startswith("# ") or (cells[0].startswith("#") and not any(cells[1:]))):
                yield reader.line_num, cells
    except csv.Error as error:
        raise NoSweepError(f"{path}:{reader.line_num}: not readable as a table ({error}). Save it as CSV.") from None


def _meaning(header: str, options: ReadOptions) -> tuple[str | None, str]:
    """The tidy column that a header stands for, if any, and the unit that it states."""
    match = _HEADER_WITH_UNIT.fullmatch(header)
    bare, unit = (match[1], match[2]) if match else (header, "")
    for name, chosen in options.columns.items():
        if chosen.strip().lower() in (header.lower(), bare.lower()):
            # In a header such as V(gate) or I(d), the brackets hold no unit.
            return name, unit if re.fullmatch(r"°?[kmuµμnpf]?(?:[VvAaCcKm]|m[2²]|m\^2)", unit) else ""
    name = _SYNONYMS.get(bare.lower(), bare.lower())
    return (name, unit) if name in _KNOWN and name not in options.columns else (None, "")


def _find_header(path: Path, text: str, options: ReadOptions) -> tuple[str, int, list[str]]:
    """The row, and the delimiter, that name the most columns."""
    head = text[:100_000]
    _, delimiter, line, headers = max(
        (
            (len({_meaning(cell, options)[0] for cell in cells} - {None}), delimiter, line, cells)
            for delimiter in _DELIMITERS
            for line, cells in islice(_rows(path, head, delimiter), _MAX_TITLE_ROWS)
            if delimiter != " " or _is_followed_by_numbers(head, line)
        ),
        key=lambda candidate: candidate[0],
        default=(0, ",", 1, []),
    )
    found = {_meaning(header, options)[0] for header in headers}
    shown = ", ".join(headers[:12])[:200]
    if not found & {*VOLTAGES, "vj"} or (options.needs_current and not found & {"id", *PARASITIC_KINDS}):
        raise NoSweepError(
            f"{path}:{line}: no columns of drain current and voltage among '{shown}'. "
            "Name them, as in --column id=HEADER --column vg=HEADER."
        )
    for name, header in options.columns.items():
        if name not in found and any(_meaning(cell, ReadOptions())[0] == name for cell in headers):
            raise InputError(f"{path}:{line}: --column {name}={header} matches none of '{shown}'. Check its spelling.")
    referred = {cell.lower()[:3] for cell in headers} & {"vgs", "vds", "vbs"}
    if referred and "vs" in found:
        raise InputError(f"{path}:{line}: both vs and {min(referred)} are given. Refer all voltages to ground.")
    return delimiter, line, headers


def _is_followed_by_numbers(text: str, line: int) -> bool:
    """Prose, too, splits at spaces into words that may be column names."""
    following = next((row for row in text.split("\n", line + 5)[line : line + 5] if row.strip()), "")
    return sum(bool(re.match(r"[-+.]?\d", word)) for word in following.split()) >= 2


def _label(cell: str) -> str | None:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell or None


def _numbers(
    path: Path, header: str, lines: np.ndarray, cells: Sequence[str], delimiter: str, plain: bool
) -> np.ndarray:
    if any("," in cell for cell in cells):
        cells = _without_decimal_commas(path, header, lines, cells, delimiter)
    try:
        values = np.array([cell or "nan" for cell in cells], dtype=float)
        if np.isfinite(values).sum() == sum(map(bool, cells)) and not any("_" in cell for cell in cells):
            return values
    except ValueError:
        pass
    values = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        try:
            if cell:
                values[index] = parse_number(cell)
                if plain and cell[-1].isalpha():
                    raise ValueError(f"'{cell}' has a unit, and so has the header")
        except ValueError as error:
            raise InputError(f"{path}:{lines[index]}: column {header}: {error}. Correct the cell.") from None
    return values


def _without_decimal_commas(
    path: Path, header: str, lines: np.ndarray, cells: Sequence[str], delimiter: str
) -> list[str]:
    with_comma = [index for index, cell in enumerate(cells) if "," in cell]
    could_be_thousands = all(re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+", cells[index]) for index in with_comma)
    if any("." in cell for cell in cells) or (could_be_thousands and delimiter != ";"):
        raise InputError(
            f"{path}:{lines[with_comma[0]]}: column {header}: the comma in '{cells[with_comma[0]]}' may mark "
            "decimals or thousands. Save the file with decimal points and no grouping."
        )
    return [cell.replace(",", ".") for cell in cells]


def _to_si(place: str, name: str, unit: str, values: np.ndarray) -> np.ndarray:
    unit = unit.replace("²", "2").replace("^", "")
    if not unit or (name == "temp" and unit.lstrip("°").lower() in ("c", "degc")):
        return values
    if name == "temp" and unit.upper() == "K":
        return np.round(values - ZERO_CELSIUS, 9)
    base = _BASE_UNITS.get(name)
    prefix = unit[: -len(base)] if base and unit.lower().endswith(base.lower()) else None
    if prefix is None or prefix.lower() not in _PREFIXES:
        raise InputError(f"{place}: '{unit}' is not a unit of {name}. Correct the header, or convert the column to SI.")
    power = _PREFIXES[prefix.lower()] * (2 if base == "m2" else 1)
    return values / 10.0**-power
