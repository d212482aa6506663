"""`--devices`: a table that gives instance values for each file or each device. See docs/reference/inputs.md."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from harness._util.files import read_bytes
from harness._util.summaries import some
from harness._util.units import temperature_unit
from harness.core.instances import LABELS
from harness.errors import InputError
from harness.measurements.columns import DESCRIPTIVE
from harness.measurements.load.temperature import check_unit
from harness.measurements.options import ReadOptions
from harness.measurements.readers import keyed_rows
from harness.measurements.readers.tables import cells
from harness.measurements.readers.tables.frames import Frame
from harness.measurements.readers.tables.headers import parse_header
from harness.measurements.tidy.defaults import PLAUSIBLE, check_plausible
from harness.measurements.tidy.table import Source, at_header, at_row

_FILE_HEADERS = ("file", "filename", "file name", "file_name", "path")
_KEY_HEADERS = (*_FILE_HEADERS, "device")


@dataclass(frozen=True)
class DeviceTable:
    path: Path
    rows: pd.DataFrame
    keys: tuple[str, ...]
    """The columns that say which measurements a row is for."""
    unused: tuple[str, ...]

    @classmethod
    def load(cls, source: Path | Frame) -> "DeviceTable":
        if isinstance(source, Frame):
            path, headers, body = source.path, source.headers, source.rows
            line = 0
            semicolons = False
            if not body or not any(text.lower() in _KEY_HEADERS for text in headers):
                raise InputError(f"{path}: no rows under a column called file or device. Name the columns: device, sa")
        else:
            path = source
            (line, headers), body, semicolons = keyed_rows(path, read_bytes(path), _KEY_HEADERS)
        place = at_header(path, line)
        lines = np.array([number for number, _ in body])
        columns = {}
        unused = []
        for index, text in enumerate(headers):
            column = [row[index] for _, row in body]
            meaning = parse_header(text, 0, ReadOptions())
            name = "file" if text.lower() in _FILE_HEADERS else meaning.name or ""
            if name in columns:
                raise InputError(f"{place}: two columns could be {name}. Remove one.")
            if name == "file":
                columns[name] = cells.labels([cell.replace("\\", "/").removeprefix("./").lower() for cell in column])
            elif name in LABELS:
                columns[name] = cells.labels(column)
            elif name in DESCRIPTIVE:
                values = cells.numbers(str(path), text, lines, column, name, meaning.unit, semicolons)
                columns[name] = cells.to_si(place, name, meaning.unit, values)
                if name == "temp" and not meaning.unit:
                    bare = np.array([not temperature_unit(cell) for cell in column])
                    check_unit(values[bare], lambda: place, "Name the column temp (K) or temp (C).")
            elif text:
                unused.append(text)
        rows = pd.DataFrame(columns, index=lines).drop_duplicates()
        check_plausible(rows, PLAUSIBLE, lambda row: at_row(path, rows.index[row]))
        keys = _keys(path, rows)
        if len(keys) == len(columns):
            raise InputError(
                f"{place}: none of the columns {some(headers)} gives a value. Add one such as w, l, sa or temp; "
                "docs/reference/inputs.md lists them all."
            )
        return cls(path, rows, keys, tuple(unused))

    def values_for(self, measured: pd.DataFrame, sources: Sequence[Source]) -> pd.DataFrame:
        """The table's values for each row of `measured`, or blanks. `measured` needs `source` and the labels."""
        wanted = measured.reindex(columns=list(self.keys)).astype(object)
        if "file" in self.keys:
            wanted["file"] = np.array(self._names_of(sources), dtype=object)[measured["source"].to_numpy()]
        known = self.rows.astype(dict.fromkeys(self.keys, object)).dropna(subset=list(self.keys))
        return (
            wanted.merge(known, how="left", on=list(self.keys)).drop(columns=list(self.keys)).set_axis(measured.index)
        )

    def no_match(self, example: str) -> InputError:
        first = self.rows[self.keys[0]].iloc[0]
        return InputError(
            f"{self.path}: no row gives a value for the data that was read. Its first {self.keys[0]} is '{first}', "
            f"and the data's is '{example}'. Correct the table, or drop --devices."
        )

    def _names_of(self, sources: Sequence[Source]) -> list[str | None]:
        """Each file as the table names it: by the longest end of its path, with or without its extension."""
        listed = set(self.rows["file"])
        names = []
        for source in sources:
            whole = Path(source.path).absolute()
            parts = whole.as_posix().lower().split("/")
            ends = ["/".join(parts[start:]) for start in range(len(parts))]
            ends += [end.removesuffix(whole.suffix.lower()) for end in ends]
            names.append(next((end for end in ends if end in listed), None))
        return names


def _keys(path: Path, rows: pd.DataFrame) -> tuple[str, ...]:
    """`file` or `device`, and as many further labels as it takes to tell the rows apart."""
    names = [name for name in ("file", *LABELS) if name in rows]
    blank = rows[names[0]].isna()
    if blank.any():
        raise InputError(
            f"{at_row(path, rows.index[blank][0])}: the row names no {names[0]}. Fill it in, or remove the row."
        )
    for count in range(1, len(names) + 1):
        repeated = rows.duplicated(names[:count])
        if not repeated.any():
            return tuple(names[:count])
    line = rows.index[repeated][0]
    raise InputError(
        f"{at_row(path, line)}: '{rows[names[0]][line]}' has other values in an earlier row. Keep one of them."
    )
