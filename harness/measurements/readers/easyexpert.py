"""CSV exports of Keysight's EasyEXPERT: tagged, untagged, application tests, and the short form."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness._util.units import parse_number
from harness.errors import InputError
from harness.measurements.options import ReadOptions
from harness.measurements.readers.tables.delimited import split
from harness.measurements.readers.tables.header_row import first_numeric
from harness.measurements.readers.tables.headers import is_unit, parse_header
from harness.measurements.readers.tables.raw_table import RawTable, Row
from harness.measurements.readers.tables.sheet import find_table

_TITLE = re.compile(r'^\s*"?setup ?title"?\s*([,;\t])', re.IGNORECASE | re.MULTILINE)
_TAGS = ("testparameter", "dutparameter", "dataname", "datavalue", "dataunit")
_BIASES = ("vg", "vd", "vs", "vb", "vsub", "vsubs")
# A setting's line, and its values.
_Settings = dict[str, Row]


def is_easyexpert(text: str) -> bool:
    return bool(_TITLE.search(text[:2000]))


def raw_tables(path: Path, text: str) -> Iterator[RawTable]:
    """A table for each record of the file."""
    delimiter = _TITLE.findall(text[:2000])[0]
    records: list[list[Row]] = []
    for line, cells in split(path, text, delimiter):
        if cells[0].lower().replace(" ", "") == "setuptitle":
            records.append([])
        if cells[0].lower() in _TAGS:
            cells = cells[1:]
        if records and any(cells):
            records[-1].append((line, cells))
    for rows in records:
        yield _record(path, rows, delimiter)


def _record(path: Path, rows: list[Row], delimiter: str) -> RawTable:
    # A setting, too, may be mostly numbers, but it begins with its name.
    candidates = [(line, cells if not cells[0][:1].isalpha() else ["name"]) for line, cells in rows]
    first = first_numeric(candidates)
    if first is None:
        raise InputError(f"{path}:{rows[-1][0]}: the record has no data. The file is cut short; export it again.")
    above = rows[first - 1][1]
    has_units = (
        first > 1 and any(map(is_unit, above)) and not any(parse_header(cell, 0, ReadOptions()).name for cell in above)
    )
    top = first - 2 if has_units else first - 1
    settings = _settings(rows[:top])
    raw = find_table(str(path), rows[top:], ReadOptions(), delimiter, min_known=0)
    unused = [name for name in ("Lg", "Wg", "Temp") if name.lower() in settings]
    notes = list(raw.notes)
    if unused:
        notes.append(f"An EasyEXPERT header's {', '.join(unused)} may be left from another test, and are not used.")
    return replace(raw, extra_columns=dict(_biases(path, settings, raw)), notes=notes)


def _settings(rows: list[Row]) -> _Settings:
    settings: _Settings = {}
    names: list[str] = []
    for line, (key, *values) in rows:
        if key.lower() == "name":
            names = values
        elif key.lower() == "value":
            settings |= {name.lower(): (line, [value]) for name, value in zip(names, values, strict=False)}
        else:
            settings[key.lower()] = (line, values)
    return settings


def _biases(path: Path, settings: _Settings, raw: RawTable) -> Iterator[tuple[str, np.ndarray]]:
    """The stepped and fixed voltages from the settings, since they may have no column."""

    def number(key: str, index: int = 0, default: float | None = None) -> float:
        if key not in settings and default is not None:
            return default
        line, values = settings.get(key, (raw.header_line, []))
        try:
            return parse_number(values[index].replace(",", "."))
        except (IndexError, ValueError):
            raise InputError(f"{path}:{line}: the setting {key} lacks a number. Export the file again.") from None

    def words(key: str) -> list[str]:
        return settings.get(key, (0, []))[1]

    size = len(raw.lines)
    functions = [each.upper() for each in words("channel.func")]
    curves = int(
        number("dimension2", default=number("measurement.secondary.count", default=1) if "VAR2" in functions else 1)
    )
    passes = 2 if words("measurement.primary.locus")[:1] == ["Double"] else 1
    per_curve = int(number("dimension1", default=number("measurement.primary.count", default=0) * passes))
    if curves < 1 or (per_curve * curves > size if per_curve else size % curves):
        raise InputError(
            f"{path}:{raw.lines[-1]}: {size} points do not make the {curves} whole curves that the header declares. "
            "The test was aborted or the file is cut short; export it again."
        )
    for index, (name, function, mode) in enumerate(
        zip(words("channel.vname"), functions, words("channel.mode"), strict=False)
    ):
        if mode.upper() == "COMMON":
            yield name, np.zeros(size)
        elif mode.upper().startswith("V") and function == "CONST":
            yield name, np.full(size, number("measurement.bias.source", index))
        elif mode.upper().startswith("V") and function == "VAR2":
            start, step = (number(f"measurement.secondary.{key}") for key in ("start", "step"))
            yield name, np.round(start + step * (np.arange(size) // (size // curves)), 12)
    for name in (name for name in _BIASES if name in settings):
        yield name, np.full(size, number(name))
