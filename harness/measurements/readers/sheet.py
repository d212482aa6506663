"""Finding the table in rows of cells, among titles, settings, units and summaries."""

import re
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from harness.errors import InputError
from harness.measurements.options import ReadOptions
from harness.measurements.readers.cells import is_numeric
from harness.measurements.readers.headers import is_unit, statements, understand
from harness.measurements.readers.tidying import Grid
from harness.measurements.table import MAX_POINTS

# A line's number, and its cells.
Row = tuple[int, list[str]]

MAX_TITLE_ROWS = 1000
_COMMENT = re.compile(r"[#%!]+(\s+|$)")
_SUMMARIES = ("min", "max", "mean", "stddev", "cv", "average", "total")
_STEP_LINE = re.compile(r"step information:?|\((?:run|step): *\d+/\d+\)", re.IGNORECASE)


def header_score(rows: Sequence[Row], options: ReadOptions) -> tuple[int, int]:
    """How many kinds of column the best row names, and that row's index. Only rows above numbers are tried."""
    best, numeric_run = (0, 0), 0
    for index, (_, cells) in enumerate(rows[:MAX_TITLE_ROWS]):
        numeric_run = numeric_run + 1 if is_numeric(cells) else 0
        if numeric_run and best[0] > 1 or numeric_run > 3 and best[0]:
            break
        if not numeric_run:
            names = {understand(cell, 0, options).name for cell in _uncommented(cells) if cell} - {None}
            if len(names) >= max(best[0], 1) and len(_uncommented(cells)) > 1 and not (best[0] and _stated(cells)):
                best = (len(names), index)
    return best


def first_numeric(rows: Sequence[Row]) -> int | None:
    return next((index for index, (_, cells) in enumerate(rows[:MAX_TITLE_ROWS]) if is_numeric(cells)), None)


def find_grid(place: str, rows: Sequence[Row], options: ReadOptions, semicolons: bool = False, least: int = 2) -> Grid:
    """It is empty unless `least` of its columns are understood."""
    if len(rows) > MAX_POINTS:
        raise InputError(f"{place}: more than the limit of {MAX_POINTS:,} rows. Split the file, or thin it.")
    line, headers, start = _header(rows, options)
    if start < len(rows) and (units := _units(rows[start][1], headers)):
        headers = [f"{text} ({unit})" if unit else text for text, unit in zip(headers, units, strict=True)]
        start += 1
    # Prose is no table, and must be passed over as such before its rows are found ragged.
    if sum(bool(understand(text, position, options).name) for position, text in enumerate(headers, start=1)) < least:
        return Grid(place, line, headers, np.zeros(0), [])
    above = [cells for number, cells in rows[:start] if number < line]
    if (
        above
        and sum(bool(_stated([cell])) for cell in above[-1]) > 1
        and len(set(headers) - {""}) < sum(map(bool, headers))
    ):
        headers = _under_titles(headers, above.pop())
    held = {name.lower(): value for cells in above for name, value in _stated(cells)}
    body, settings = _body(
        place,
        rows[start:],
        headers,
        held,
        {tuple(cells) for _, cells in rows[max(start - 2, 0) : start] if not _stated(cells)},
    )
    columns = list(zip_longest(*(cells for _, cells in body), fillvalue=""))[: len(headers)]
    columns += [("",) * len(body)] * (len(headers) - len(columns))
    elsewhere = {name: [each.get(name, "") for each in settings] for name in (settings[-1] if settings else ())}
    return Grid(place, line, headers, np.array([number for number, _ in body]), columns, elsewhere, semicolons)


def _header(rows: Sequence[Row], options: ReadOptions) -> tuple[int, list[str], int]:
    """Its line, its names, and the index of the next row. Without names, the columns are called by their numbers."""
    score, index = header_score(rows, options)
    first = first_numeric(rows)
    if not rows or score >= 2 or first is None or (score and index >= first - 2):
        return (rows[index][0], _uncommented(rows[index][1]), index + 1) if rows else (1, [], 0)
    width = max(position for position, cell in enumerate(rows[first][1], start=1) if cell)
    if first and sum(map(bool, names := _uncommented(rows[first - 1][1]))) == width:
        return rows[first - 1][0], names, first
    return rows[first][0], [str(position) for position in range(1, width + 1)], first


def _uncommented(cells: list[str]) -> list[str]:
    first = cells[0].lstrip("#%! ") if len(cells) > 1 else cells[0]
    return cells[1:] if cells[0] and not first else [first, *cells[1:]]


def _units(cells: list[str], headers: list[str]) -> list[str] | None:
    """The row as units, if it is one. Those of columns such as time are blanked."""
    units = ["" if cell == "-" else cell.strip("()[] ") for cell in [*cells, *[""] * len(headers)][: len(headers)]]
    if not any(map(is_unit, units)) or any(re.search(r"\d\.|^[-+]?\d", unit) for unit in units):
        return None
    unused = [understand(text, 0, ReadOptions()).name is None for text in headers]
    units = ["" if spare and not is_unit(unit) else unit for unit, spare in zip(units, unused, strict=True)]
    return units if all(is_unit(unit) or not unit for unit in units) else None


def _stated(cells: Sequence[str]) -> list[tuple[str, str]]:
    """The NAME=VALUE statements of a row that holds nothing else."""
    if not any("=" in cell for cell in cells):
        return []
    found, rest = statements(_STEP_LINE.sub(" ", _COMMENT.sub("", " ".join(cells), count=1)))
    return [] if rest.strip(" ,;") else found


def _under_titles(headers: list[str], titles: list[str]) -> list[str]:
    """Tables side by side, each with its bias over its first column."""
    title, joined = "", []
    for text, cell in zip(headers, [*titles, *[""] * len(headers)], strict=False):
        title = cell or title
        joined.append(f"{text} {title}" if text else "")
    return joined


def _body(
    place: str, rows: Sequence[Row], headers: list[str], held: dict[str, str], repeats: set[tuple[str, ...]]
) -> tuple[list[Row], list[dict[str, str]]]:
    """The rows of data, and the statements in force at each."""
    named = max((position for position, text in enumerate(headers, start=1) if text), default=0)
    body, settings = [], []
    for row in rows:
        line, cells = row
        if not cells[0][:1].isdigit():
            if stated := _stated(cells):
                held = held | {name.lower(): value for name, value in stated}
                continue
            # A device may be called "#3"; a comment has a space after the mark, or stands alone.
            comment = _COMMENT.match(cells[0]) or (cells[0][:1] == "#" and not any(cells[1:]))
            if (
                comment
                or tuple(cells) in repeats
                or (cells[0].lower() in _SUMMARIES and headers[0].lower() != "device")
            ):
                continue
        if len(cells) < named or any(cells[named:]):
            raise InputError(
                f"{place}:{line}: {len(cells)} cells under {named} column names. "
                "Complete or remove the row; if the file was cut short, export it again."
            )
        body.append(row)
        settings.append(held)
    return body, settings
