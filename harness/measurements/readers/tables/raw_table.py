"""A table as a reader found it, before its headers are interpreted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from harness._util.summaries import some
from harness.measurements.readers.tables.cells import Cells
from harness.measurements.tidy.table import at_header

# A line's number, and its cells.
Row = tuple[int, list[str]]

MAX_TITLE_ROWS = 1000
# The number of columns in an Excel sheet.
MAX_COLUMNS = 16_384
# More than other messages list, since the user must choose among them and cannot look into a binary file.
_MAX_LISTED_HEADERS = 12


@dataclass(frozen=True)
class RawTable:
    """Headers and cells. `place` names the file, and the sheet if there is one."""

    place: str
    header_line: int
    headers: Sequence[str]
    lines: np.ndarray
    columns: Sequence[Cells]
    extra_columns: Mapping[str, Cells] = field(default_factory=dict)
    """Further columns by their headers, made from the file's settings. The table's own take precedence."""
    semicolons: bool = False
    notes: Sequence[str] = ()
    handled_headers: Sequence[str] = ()
    """The headers of columns that the reader has dealt with itself, so that they are not named as unused."""
    is_dc: bool = False
    """Whether the instrument is known to measure at DC, and not with pulses."""

    @property
    def at_header(self) -> str:
        return at_header(self.place, self.header_line)


def describe_headers(headers: Sequence[str]) -> str:
    """The headers for a message, each with the number by which `--column` can select it."""
    if all(text == str(number) for number, text in enumerate(headers, start=1)):
        return f"{len(headers)} columns without headers"
    named = [f"{number} '{text[:40]}'" for number, text in enumerate(headers, start=1) if text]
    return f"the headers {some(named, _MAX_LISTED_HEADERS)}"


def panels(occupied: Sequence[bool]) -> list[range]:
    """The ranges of adjacent occupied columns, which empty columns separate."""
    edges = np.flatnonzero(np.diff(np.array([False, *occupied, False], dtype=int))).tolist()
    return [range(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True)]
