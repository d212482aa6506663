"""Finding the tables in rows of cells, among titles, settings, units and remarks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

import numpy as np

from harness.errors import InputError
from harness.measurements.options import ReadOptions
from harness.measurements.readers.tables import header_row
from harness.measurements.readers.tables.cells import is_number
from harness.measurements.readers.tables.header_row import COMMENT, MAX_SCORED_COLUMNS, HeaderRow, stated
from harness.measurements.readers.tables.headers import parse_header
from harness.measurements.readers.tables.raw_table import MAX_COLUMNS, MAX_TITLE_ROWS, RawTable, Row, describe_headers
from harness.measurements.readers.tables.summary_rows import without_summaries
from harness.measurements.tidy.table import MAX_POINTS, NoSweepError


@dataclass
class _Sheet:
    """Rows that are read from the top down. `delimiter` is empty for a workbook."""

    place: str
    rows: Sequence[Row]
    options: ReadOptions
    delimiter: str
    fixed: dict[str, str] = field(default_factory=dict)
    """The NAME=VALUE statements that apply to the rows being read."""
    notes: list[str] = field(default_factory=list)

    def apply_statements(self, rows: Sequence[Row]) -> None:
        self.fixed = self.fixed | {name.lower(): value for _, cells in rows for name, value in stated(cells)}

    def note_skipped(self, rows: Sequence[Row]) -> None:
        if rows:
            text = " ".join(filter(None, rows[0][1]))[:40]
            self.notes.append(f"{self.place}:{rows[0][0]}: skipped text that is not data, starting with '{text}'.")


def find_tables(
    place: str, rows: Sequence[Row], options: ReadOptions, delimiter: str = "", min_known: int = 2
) -> Iterator[RawTable]:
    """Each table, from the top down. A table is left empty unless `min_known` of its headers are recognised."""
    if len(rows) > MAX_POINTS:
        raise InputError(f"{place}: more than the limit of {MAX_POINTS:,} rows. Split the file, or thin it.")
    if len(rows) > MAX_TITLE_ROWS + 1 and _has_no_table_on_top(rows, options):
        raise NoSweepError(
            f"{place}: no table starts within the limit of {MAX_TITLE_ROWS:,} rows above a header. Remove some of them."
        )
    if not rows:
        raise NoSweepError(f"{place}:1: the file is empty. Export it again.")
    sheet = _Sheet(place, rows, options, delimiter)
    top = 0
    header: HeaderRow | None = header_row.find_header(rows, options, delimiter)
    last_names: list[str] = []
    headers: list[str] = []
    while header:
        line = rows[header.index][0]
        names = header.names
        full_headers, start = _with_units_and_titles(sheet, header, top)
        # A header that is repeated on each page need not repeat its units.
        if not full_headers == names == last_names:
            headers = full_headers
        last_names = names
        known = sum(
            bool(parse_header(text, at, options).name) for at, text in enumerate(headers[:MAX_SCORED_COLUMNS], start=1)
        )
        if len(headers) > MAX_COLUMNS:
            kind = InputError if known >= min_known else NoSweepError
            raise kind(f"{place}:{line}: more than the limit of {MAX_COLUMNS:,} columns. Split the table.")
        # Plain text must be skipped here, before its rows of unequal length cause an error.
        if known < min_known and not top and not _chosen_beyond(headers, options):
            yield RawTable(place, line, headers, np.zeros(0), [])
            return
        sheet.notes = [f"{place}: {header.note}"] if header.note else []
        body, settings, top, header = _body(sheet, start, names)
        if known < min_known and not _chosen_beyond(headers, options):
            body = []
        yield _raw_table(sheet, line, headers, body, settings)


def find_table(
    place: str, rows: Sequence[Row], options: ReadOptions, delimiter: str = "", min_known: int = 2
) -> RawTable:
    """For a format that has one table to a record."""
    first, *others = find_tables(place, rows, options, delimiter, min_known)
    if others:
        raise InputError(f"{others[0].at_header}: a second table in one record. Save each in a file of its own.")
    return first


def _has_no_table_on_top(rows: Sequence[Row], options: ReadOptions) -> bool:
    first = header_row.first_numeric(rows)
    return (first is None or first > MAX_TITLE_ROWS + 1) and header_row.header_score(rows, options)[0] < 2


def _chosen_beyond(headers: list[str], options: ReadOptions) -> bool:
    """Whether `--column` selects a column by a number beyond the headers that are examined."""
    texts = (header.lstrip("-")[:9] for header in options.columns.values())
    numbers = [int(text) for text in texts if text.isdecimal()]
    return any(MAX_SCORED_COLUMNS < number <= len(headers) for number in numbers)


def _with_units_and_titles(sheet: _Sheet, header: HeaderRow, top: int) -> tuple[list[str], int]:
    """The headers with units and biases from the rows around them, and the index of the first row of data."""
    headers, start = header.names, header.start
    above = list(sheet.rows[top : header.index])
    if len(headers) > MAX_COLUMNS:
        return headers, start
    while start < len(sheet.rows):
        units = header_row.units_of(sheet.rows[start][1], headers)
        if not units:
            break
        headers = [f"{text} ({unit})" if unit else text for text, unit in zip(headers, units, strict=True)]
        start += 1
    repeats = len(set(headers) - {""}) < sum(map(bool, headers))
    if above and repeats and sum(bool(stated([cell])) for cell in above[-1][1]) > 1:
        headers = _under_titles(headers, above.pop()[1])
    sheet.apply_statements(above)
    # A matrix's headers are its steps, so only a title can give the unit of its currents.
    titles = [parse_header(cell, 0, ReadOptions()) for _, cells in above[-3:] for cell in cells if cell]
    unit = next((title.unit for title in reversed(titles) if title.name == "id" and title.unit), "")
    if unit:
        meanings = [parse_header(text, 0, ReadOptions()) for text in headers]
        headers = [
            f"{text} ({unit})" if each.is_step_only and not each.unit else text
            for text, each in zip(headers, meanings, strict=True)
        ]
    return headers, start


def _under_titles(headers: list[str], titles: list[str]) -> list[str]:
    """Add titles to the headers, for tables side by side that each state their bias above their first column."""
    title = ""
    joined = []
    for text, cell in zip(headers, [*titles, *[""] * len(headers)], strict=False):
        title = cell or title
        joined.append(f"{text} {title}" if text else "")
    return joined


def _is_comment(cells: list[str]) -> bool:
    # A device may be called "#3"; a comment has a space after the mark, or stands alone.
    return bool(COMMENT.match(cells[0])) or (cells[0][:1] == "#" and not any(cells[1:]))


def _is_data(cells: list[str], delimiter: str) -> bool:
    if cells[0][:1].isdigit():
        return True
    if stated(cells) or _is_comment(cells) or not any(map(is_number, cells)):
        return False
    is_prose = delimiter == " " and not is_number(cells[0]) and sum(map(is_number, cells)) < 2
    return not is_prose and not header_row.is_matrix_header(cells)


def _body(sheet: _Sheet, start: int, names: list[str]) -> tuple[list[Row], dict[int, dict], int, HeaderRow | None]:
    """The rows of data, the statements in force at each line, where they end, and the next table's header."""
    rows = sheet.rows
    index = start
    body: list[Row] = []
    settings: dict[int, dict] = {}
    while index < len(rows):
        end = next((at for at in range(index, len(rows)) if _is_data(rows[at][1], sheet.delimiter)), len(rows))
        between = rows[index:end]
        if between:
            header = _next_header(sheet, index, end, names) if body and end < len(rows) else None
            text = [row for row in rows[index : header.index if header else end] if not _is_safe_to_skip(row[1], names)]
            # Text between the header and the first numbers is part of the header, which `--column` overrides.
            overruled = not body and sheet.options.columns
            if text and not header and not overruled and end < len(rows) and _is_in_table(text, names):
                raise InputError(
                    f"{sheet.place}:{text[0][0]}: '{' '.join(filter(None, text[0][1]))[:40]}' stands among the numbers "
                    f"under {describe_headers(names)}. Write a bias like Vg = 2 V, and start a remark with '# '."
                )
            sheet.note_skipped(text)
            if header:
                return body, settings, index, header
            sheet.apply_statements(between)
        if end < len(rows):
            body.append(rows[end])
            settings[rows[end][0]] = sheet.fixed
        index = end + 1
    return body, settings, index, None


def _is_safe_to_skip(cells: list[str], names: list[str]) -> bool:
    """Whether a row is a statement, a comment, a repeated header or a rule. Statements are read separately."""
    return bool(stated(cells)) or _is_comment(cells) or cells == names or not "".join(cells).strip("-=_")


def _is_in_table(text: list[Row], names: list[str]) -> bool:
    """Whether any of it is under the first table's headers, and not off to the side."""
    first = next((at for at, name in enumerate(names) if name), 0)
    end = next((at for at in range(first, len(names)) if not names[at]), len(names))
    return any(any(cells[:end]) for _, cells in text)


def _next_header(sheet: _Sheet, start: int, end: int, names: list[str]) -> HeaderRow | None:
    """The header of another table, if there is one in the rows of text from `start` to `end`."""
    rows = sheet.rows[start : end + 1]
    if all(stated(cells) for _, cells in rows[:-1]):
        return None
    found = header_row.find_header(rows, sheet.options, sheet.delimiter)
    if found.start == found.index or found.index == len(rows) - 1:
        return None
    is_set_apart = rows[0][0] > sheet.rows[start - 1][0] + 1
    is_plain = sheet.delimiter != " " and not _is_comment(rows[found.index][1])
    known = {parse_header(text, 0, sheet.options).name for text in found.names} - {None}
    if len(known) > 1 or found.names == names or (is_set_apart and (known or is_plain)):
        return replace(found, index=start + found.index, start=start + found.start)
    return None


def _by_number(headers: list[str], width: int) -> str:
    names = {parse_header(text, 0, ReadOptions()).name: at for at, text in enumerate(headers[:width], start=1)}
    known = {name: at for name, at in names.items() if name}
    return " ".join(f"--column {name}={at}" for name, at in (known | {"id": known.get("id", width)}).items())


def _raw_table(sheet: _Sheet, line: int, headers: list[str], body: list[Row], settings: dict[int, dict]) -> RawTable:
    body, notes = without_summaries(sheet.place, headers, body)
    for number, cells in body:
        if len(cells) != len(headers) and not header_row.is_complete(cells, headers):
            remedy = (
                f"Quote a header that holds a separator, or count the columns: {_by_number(headers, len(cells))}."
                if all(len(other) == len(cells) for _, other in body)
                else "Complete or remove the row; if the file was cut short, export it again."
            )
            raise InputError(
                f"{sheet.place}:{number}: {len(cells)} cells under {sum(map(bool, headers))} column names "
                f"({describe_headers(headers)}). {remedy}"
            )
    columns = list(zip_longest(*(cells[:MAX_COLUMNS] for _, cells in body), fillvalue=""))
    columns += [("",) * len(body)] * (len(headers) - len(columns))
    headers = headers + [""] * (len(columns) - len(headers))
    lines = [number for number, _ in body]
    extra_columns = {
        name: [settings[at].get(name, "") for at in lines] for name in (settings[lines[-1]] if lines else ())
    }
    semicolons = sheet.delimiter == ";"
    return RawTable(
        sheet.place, line, headers, np.array(lines), columns, extra_columns, semicolons, sheet.notes + notes
    )
