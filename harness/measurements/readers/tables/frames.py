"""A pandas DataFrame. Its cells become text, as a file's are, so that both meet the same checks."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.measurements.options import ReadOptions
from harness.measurements.readers.tables.raw_table import MAX_COLUMNS, RawTable, Row
from harness.measurements.readers.tables.summary_rows import without_summaries
from harness.measurements.readers.tables.tidy_columns import TidyTables, tidy
from harness.measurements.tidy.table import MAX_POINTS

# What pandas' readers make of an empty header, and of one that is repeated.
_UNNAMED = re.compile(r"Unnamed: \d+(_level_\d+)?")
_REPEATED = re.compile(r"(.*\D)\.\d+")


@dataclass(frozen=True)
class Frame:
    path: Path
    """Its name in messages."""
    headers: list[str]
    rows: list[Row]
    """Rows are numbered by the index if it holds distinct integers, and otherwise by position."""

    @classmethod
    def of(cls, frame: pd.DataFrame, path: Path) -> "Frame":
        if frame.empty:
            raise InputError(f"{path}: it is empty. Check the selection that made it.")
        if len(frame) > MAX_POINTS or frame.shape[1] > MAX_COLUMNS:
            raise InputError(f"{path}: more than the limit of {MAX_POINTS:,} rows or {MAX_COLUMNS:,} columns. Thin it.")
        # The option `columns` counts from 1, so it would mistake such a label for the column before it.
        if list(frame.columns) == list(range(frame.shape[1])):
            raise InputError(f"{path}: its columns have no names. Name them, as in frame.columns = ['vg', 'vd', 'id'].")
        index = frame.index
        lines = index.tolist() if pd.api.types.is_integer_dtype(index) and index.is_unique else range(len(frame))
        # `set_index` and `groupby` move columns there.
        levels = [at for at, name in enumerate(index.names) if name is not None and name not in list(frame.columns)]
        labels = [*(index.names[at] for at in levels), *frame.columns]
        columns = [*map(index.get_level_values, levels), *(column for _, column in frame.items())]
        rows = zip(lines, map(list, zip(*map(_cells, columns), strict=True)), strict=True)
        return cls(path, _headers(labels), [(line, cells) for line, cells in rows if any(cells)])

    def as_bytes(self) -> bytes:
        """The table as CSV text, for its digest and for the checks that examine a file's content."""
        lines = [self.headers, *(cells for _, cells in self.rows)]
        return "\n".join(map(",".join, lines)).encode(errors="replace")

    def read(self, options: ReadOptions) -> TidyTables:
        body, notes = without_summaries(str(self.path), self.headers, self.rows)
        columns = [[cells[at] for _, cells in body] for at in range(len(self.headers))]
        lines = np.array([line for line, _ in body], dtype=int)
        return tidy(RawTable(str(self.path), 0, self.headers, lines, columns, notes=notes), options)


def _headers(labels: Sequence[Hashable]) -> list[str]:
    """One header for each column. The lower levels of a MultiIndex are treated as a row of units."""
    headers: list[str] = []
    for label in labels:
        parts = (str(part).strip() for part in (label if isinstance(label, tuple) else (label,)))
        name, *units = [part for part in parts if part and not _UNNAMED.fullmatch(part)] or [""]
        repeated = _REPEATED.fullmatch(name)
        if repeated and repeated[1] in headers:
            name = repeated[1]
        headers.append(name + "".join(f" ({unit.strip('()[]')})" for unit in units))
    return headers


def _cells(column: pd.Series | pd.Index) -> list[str]:
    """The values as text. Floats keep every digit, but lose a trailing .0 so that die 3.0 is die 3."""
    cells = []
    for value, blank in zip(column.to_numpy(), pd.isna(column), strict=True):
        if blank:
            cells.append("")
        elif isinstance(value, float | np.floating):
            cells.append(str(value).removesuffix(".0"))
        else:
            cells.append(str(value).strip())
    return cells
