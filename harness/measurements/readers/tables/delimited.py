"""CSV and other text whose cells are separated by one character."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from harness.errors import InputError
from harness.measurements.options import ReadOptions
from harness.measurements.readers.tables.header_row import HEAD_ROWS, first_numeric, header_score
from harness.measurements.readers.tables.raw_table import RawTable, Row
from harness.measurements.readers.tables.sheet import find_tables
from harness.measurements.tidy.table import MAX_POINTS, NoSweepError

DELIMITERS = (";", "\t", ",", "|", " ")


def read_delimited(path: Path, text: str, options: ReadOptions) -> Iterator[RawTable]:
    def rating(delimiter: str) -> tuple[bool, int, bool]:
        rows: list[Row] = []
        # The wrong separator may leave a line as one cell that is too long to read.
        with suppress(NoSweepError):
            rows.extend(islice(split(path, text, delimiter), HEAD_ROWS))
        has_numbers = first_numeric(rows) is not None
        score, index = header_score(rows, options)
        # Prose, too, splits into words that may be column names, but the numbers under it do not split with it.
        splits = has_numbers or (delimiter != " " and score > 1 and any(cells[1:] for _, cells in rows[index + 1 :]))
        return splits, score if has_numbers or (score > 1 and delimiter != " ") else 0, has_numbers

    if text.count("\n") - text.count("\n\n") > MAX_POINTS + HEAD_ROWS:
        raise InputError(f"{path}: more than the limit of {MAX_POINTS:,} rows. Split the file, or thin it.")
    delimiter = max([each for each in DELIMITERS if each in text] or [","], key=rating)
    rows = list(islice(split(path, text, delimiter), MAX_POINTS + 1))
    if delimiter == "\t" and len(rows) > 2 and len(rows[-1][1]) == len(rows[-2][1]):
        # Keithley's and Excel's text exports drop the tabs of empty cells at a row's end. A cut file ends unevenly.
        width = max(len(cells) for _, cells in rows[:HEAD_ROWS])
        rows = [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    return find_tables(str(path), rows, options, delimiter, min_known=2 if options.needs_current else 1)


def split(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not empty."""
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for fields in reader:
            cells = [cell.strip() for cell in fields]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise NoSweepError(f"{path}:{reader.line_num}: not readable as a table ({error}). Save it as CSV.") from None
