"""CSV and its relatives: text whose cells are set apart by one character."""

import csv
import io
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from harness.measurements.options import ReadOptions
from harness.measurements.readers.sheet import MAX_TITLE_ROWS, Row, find_grid, first_numeric, header_score
from harness.measurements.readers.tidying import Grid
from harness.measurements.table import MAX_POINTS, NoSweepError

DELIMITERS = (";", "\t", ",", "|", " ")
_HEAD_CHARACTERS = 300_000


def read_delimited(path: Path, text: str, options: ReadOptions) -> Grid:
    def merit(delimiter: str) -> tuple[int, bool]:
        rows = list(islice(split(path, text[:_HEAD_CHARACTERS], delimiter), MAX_TITLE_ROWS))
        has_numbers = first_numeric(rows) is not None
        # Prose, too, splits at spaces into words that may be column names.
        score = header_score(rows, options)[0] if has_numbers or delimiter != " " else 0
        return score if score > 1 or has_numbers else 0, has_numbers

    delimiter = max(DELIMITERS, key=merit)
    rows = list(islice(split(path, text, delimiter), MAX_POINTS + 1))
    if delimiter == "\t" and len(rows) > 2 and len(rows[-1][1]) == len(rows[-2][1]):
        # Keithley's and Excel's text exports drop the tabs of empty cells at a row's end. A cut file ends unevenly.
        width = max(len(cells) for _, cells in rows[:MAX_TITLE_ROWS])
        rows = [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    return find_grid(str(path), rows, options, delimiter == ";", least=1 + options.needs_current)


def split(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not empty."""
    if delimiter == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for raw in reader:
            if any(cells := [cell.strip() for cell in raw]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise NoSweepError(f"{path}:{reader.line_num}: not readable as a table ({error}). Save it as CSV.") from None
