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
    """Each under its label in the index if those are distinct whole numbers, and else under its position."""

    @classmethod
    def of(cls, frame: pd.DataFrame, path: Path) -> "Frame":
        if frame.empty:
            raise InputError(f"{path}: it is empty. Check the selection that made it.")
        if len(frame) > MAX_POINTS or frame.shape[1] > MAX_COLUMNS:
            raise InputError(f"{path}: more than the limit of {MAX_POINTS:,} rows or {MAX_COLUMNS:,} columns. Thin it.")
        # The option `columns` counts from 1, so it would take such a label for its neighbour.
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
        """For what is judged by a file's content: its digest, whether it states a unit, and whose output it is."""
        lines = [self.headers, *(cells for _, cells in self.rows)]
        return "\n".join(map(",".join, lines)).encode(errors="replace")

    def read(self, options: ReadOptions) -> TidyTables:
        body, notes = without_summaries(str(self.path), self.headers, self.rows)
        columns = [[cells[at] for _, cells in body] for at in range(len(self.headers))]
        lines = np.array([line for line, _ in body], dtype=int)
        return tidy(RawTable(str(self.path), 0, self.headers, lines, columns, notes=notes), options)


def _headers(labels: Sequence[Hashable]) -> list[str]:
    """The lower levels of a header are taken as a row of units is."""
    headers: list[str] = []
    for label in labels:
        parts = (str(part).strip() for part in (label if isinstance(label, tuple) else (label,)))
        name, *units = [part for part in parts if part and not _UNNAMED.fullmatch(part)] or [""]
        if (repeated := _REPEATED.fullmatch(name)) and repeated[1] in headers:
            name = repeated[1]
        headers.append(name + "".join(f" ({unit.strip('()[]')})" for unit in units))
    return headers


def _cells(column: pd.Series | pd.Index) -> list[str]:
    """A float prints with the digits that give it back, and the die 3.0 is the die 3."""
    return [
        "" if blank else str(value).removesuffix(".0") if isinstance(value, float | np.floating) else str(value).strip()
        for value, blank in zip(column.to_numpy(), pd.isna(column), strict=True)
    ]
