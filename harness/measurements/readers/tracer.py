"""Files of PyPSUcurvetrace, which traces curves with two bench supplies."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness.measurements.options import ReadOptions
from harness.measurements.readers.tables import cells
from harness.measurements.readers.tables.delimited import split
from harness.measurements.readers.tables.raw_table import RawTable
from harness.measurements.readers.tables.sheet import find_table

_COLUMN = re.compile(r"^%\s*Column\s+\d+:\s*(.*?)\s*(?:\(.*\))?\s*$", re.IGNORECASE | re.MULTILINE)
# The measured values are used, because a supply at its current limit does not reach its set voltage.
_MEANINGS = {"psu1 voltage measurement": "vd", "psu1 current measurement": "id", "psu2 voltage measurement": "vg"}
_SETTING_OR_STATE = re.compile("nominal|limiter|heaterblock")


def is_tracer(text: str) -> bool:
    return any(name.lower() in _MEANINGS for name in _COLUMN.findall(text[:20_000]))


def read_tracer(path: Path, text: str) -> RawTable:
    names = [name.lower() for name in _COLUMN.findall(text)]
    rows = [row for row in split(path, text, " ") if not row[1][0].startswith("%")]
    header = (rows[0][0] - 1 if rows else 1, [_MEANINGS.get(name, name) for name in names])
    found = find_table(str(path), [header, *rows], ReadOptions())
    if not len(found.lines):
        return found
    by_name = dict(zip(names, found.columns, strict=True))
    limited = [cells.flags(column).astype(bool) for name, column in by_name.items() if "limiter" in name]
    extra_columns = {"flag": np.any([np.zeros(len(found.lines)), *limited], axis=0).astype(int)}
    notes = ["In a curve tracer's file, PSU1 is taken as the drain and PSU2 as the gate."]
    heater = by_name.get("heaterblock temperature", ["NA"])
    if "NA" not in heater:
        celsius = np.median(cells.numbers(str(path), "temperature", found.lines, heater, "temp", "", False)).round()
        extra_columns["temp"] = np.full(len(found.lines), celsius)
        notes.append("Its temperature is the median of the heater block's, to the degree.")
    handled_headers = [name for name in names if _SETTING_OR_STATE.search(name)]
    return replace(
        found, extra_columns=extra_columns, notes=[*found.notes, *notes], handled_headers=handled_headers, is_dc=True
    )
