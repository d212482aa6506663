"""Finding a table's header row, and rejoining headers that a separator has split."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from harness.measurements.options import ReadOptions
from harness.measurements.readers.tables.cells import is_number, is_numeric
from harness.measurements.readers.tables.headers import STEP, is_unit, parse_header, statements, tidy_column
from harness.measurements.readers.tables.raw_table import MAX_COLUMNS, MAX_TITLE_ROWS, Row
from harness.measurements.tidy.table import VOLTAGES

COMMENT = re.compile(r"[#%!$*]+(\s+|$)")
_STEP_LINE = re.compile(r"step information:?|\((?:run|step): *\d+/\d+\)", re.IGNORECASE)
# Aurora states a value as `VARIABLE W = 1e-5`, and calls the temperature T.
_AURORA = re.compile(r"variable\s+", re.IGNORECASE)
# The header, a row of units and a rule may follow the titles before the first numbers do.
HEAD_ROWS = MAX_TITLE_ROWS + 4
MAX_SCORED_COLUMNS = 500


@dataclass(frozen=True)
class HeaderRow:
    index: int
    names: list[str]
    start: int
    """The index of the row after it. A table without a header starts at `index` itself."""
    note: str = ""


def stated(cells: Sequence[str]) -> list[tuple[str, str]]:
    """The NAME=VALUE statements of a row that holds nothing else."""
    if not any("=" in cell for cell in cells):
        return []
    text = _STEP_LINE.sub(" ", COMMENT.sub("", " ".join(filter(None, cells)), count=1))
    keyword = _AURORA.match(text)
    if keyword:
        text = re.sub(r"\b[Tt](?=\s*=)", "temp", text[keyword.end() :])
    found, rest = statements(text)
    return [] if rest.strip(" ,;/") else found


def header_score(rows: Sequence[Row], options: ReadOptions) -> tuple[int, int]:
    """How many kinds of column the best row names, and that row's index. Only rows above numbers are tried."""
    best = (0, 0)
    numeric_run = 0
    for index, (_, cells) in enumerate(rows[: MAX_TITLE_ROWS + 1]):
        numeric_run = numeric_run + 1 if is_numeric(cells) else 0
        if numeric_run and best[0] > 1 or numeric_run > 3 and best[0]:
            break
        if not numeric_run:
            names = {
                parse_header(cell, 0, options).name for cell in uncommented(cells[:MAX_SCORED_COLUMNS]) if cell
            } - {None}
            if len(names) >= max(best[0], 1) and len(uncommented(cells)) > 1 and not (best[0] and stated(cells)):
                best = (len(names), index)
    return best


def first_numeric(rows: Sequence[Row]) -> int | None:
    return next((index for index, (_, cells) in enumerate(rows[:HEAD_ROWS]) if is_numeric(cells)), None)


def find_header(rows: Sequence[Row], options: ReadOptions, delimiter: str) -> HeaderRow:
    """The header of the first table. If it has none, the columns are named by their numbers."""
    rows = rows[:HEAD_ROWS]
    score, index = header_score(rows, options)
    first = first_numeric(rows)
    if first is None:
        return HeaderRow(index, uncommented(rows[index][1]), index + 1) if rows else HeaderRow(0, [], 0)
    steps = _matrix_header(rows, first, options)
    if steps:
        return HeaderRow(first, steps, first + 1)
    note = ""
    if score >= 2 or (score and index >= first - 2):
        below = next((cells for _, cells in rows[index + 1 :] if is_numeric(cells)), [])
        names = rejoin_headers(uncommented(rows[index][1]), len(below), delimiter)
        is_prose = delimiter == " " and len(names) > len(below) > 0
        misfits = bool(below) and not is_complete(below, names)
        if not is_prose and not (misfits and _numbered(options)):
            return HeaderRow(index, names, index + 1)
        note = f"line {rows[index][0]} does not fit the columns under it, so no name or unit is taken from it."
    first = _start_of_numbers(rows, first)
    width = _width(rows[first][1])
    if first and not note and not stated(rows[first - 1][1]):
        has_units = first > 1 and all(is_unit(cell.strip("()[]")) for cell in rows[first - 1][1] if cell)
        for above in (first - 2, first - 1) if has_units else (first - 1,):
            names = rejoin_headers(uncommented(rows[above][1]), width, delimiter)
            if _width(names) == width == sum(map(bool, names)):
                return HeaderRow(above, names, above + 1)
    return HeaderRow(first, [str(position) for position in range(1, width + 1)], first, note)


def _numbered(options: ReadOptions) -> bool:
    return options.columns.get("id", "").lstrip("-").isdigit()


def _width(cells: Sequence[str]) -> int:
    return next((position for position in range(len(cells), 0, -1) if cells[position - 1]), 0)


def is_complete(cells: Sequence[str], names: Sequence[str]) -> bool:
    """Whether a row has a cell for each name. It may be shorter or longer where a side table begins."""
    named = _width(names)
    if len(cells) < named:
        return not names[len(cells)] or not names[len(cells) - 1]
    return len(cells) <= len(names) or not cells[named]


def _start_of_numbers(rows: Sequence[Row], first: int) -> int:
    """The first row of data, after any counts or settings: single rows of numbers that differ in width."""
    widths = [_width(cells) if is_numeric(cells) else 0 for _, cells in rows[first:]]
    start = first
    for width, run in groupby(widths):
        length = len(list(run))
        if width and length > 2:
            return start if width not in widths[: start - first] else first
        start += length
    return first


def is_matrix_header(cells: Sequence[str]) -> bool:
    """As in `Vds, 2, 3, 4`: the swept voltage, and then the steps of another."""
    filled = [cell for cell in cells if cell]
    corner = re.split(r"\\|/(?=\s*[VvUu]_?[A-Za-z])", filled[0])[0]
    is_voltage = tidy_column(parse_header(corner, 0, ReadOptions()).name) in VOLTAGES
    return is_voltage and len(filled) > 2 and all(map(is_number, filled[1:]))


def _matrix_header(rows: Sequence[Row], first: int, options: ReadOptions) -> list[str] | None:
    cells = rows[first][1]
    below = rows[first + 1][1] if first + 1 < len(rows) else []
    if not is_numeric(below) or _width(cells) != _width(below) or len(cells) > MAX_COLUMNS:
        return None
    corner = next(position for position, cell in enumerate(below) if cell)
    # If the user says what is stepped, the corner cell may hold any text, or none.
    asked = STEP in map(str.lower, options.columns.values()) and not is_number(cells[corner])
    if not is_number(below[corner]) or not (is_matrix_header(cells) or asked):
        return None
    swept, _, stepped = (part.strip() for part in cells[corner].partition("\\"))
    name = parse_header(stepped, 0, ReadOptions())
    suffix = name.unit or "V"
    steps = [cell + suffix if cell and not cell[-1].isalpha() else cell for cell in cells[corner + 1 :]]
    template = f"{name.name}={{}}" if name.name else "({})"
    return [*[""] * corner, swept, *(step and template.format(step) for step in steps)]


def uncommented(cells: list[str]) -> list[str]:
    first = cells[0].lstrip("#%! ") if len(cells) > 1 else cells[0]
    return cells[1:] if cells[0] and not first else [first, *cells[1:]]


def rejoin_headers(names: list[str], width: int, delimiter: str) -> list[str]:
    """If there are more names than cells under them, rejoin the headers that a separator has split."""
    if _width(names) <= width or delimiter in ("", "\t") or len(names) > 2 * MAX_COLUMNS:
        return names
    if names[0].upper() == "TABLE":
        names = names[1:]
    joined: list[str] = []
    for name in names:
        last = joined[-1] if joined else ""
        is_open = last.count("(") + last.count("[") > last.count(")") + last.count("]") and len(last) < 200
        if is_open or (last and delimiter == " " and name.startswith(("(", "["))):
            joined[-1] += delimiter + name
        else:
            joined.append(name)
    if _width(joined) <= width:
        return joined
    names, joined = joined, []
    for name in names:
        if joined and joined[-1] and _continues(joined[-1], name):
            joined[-1] += f" {name}"
        else:
            joined.append(name)
    return joined if _width(joined) == width else names


def _continues(last: str, name: str) -> bool:
    """Whether `name` is the rest of the header `last`, as `mA` is of `Id`, and `Current` of `Drain`."""
    plain = ReadOptions()
    if is_unit(name) or name in ("in", "=", "/") or last.endswith("="):
        return True
    return bool(name and not parse_header(last, 0, plain).name and parse_header(f"{last} {name}", 0, plain).name)


def units_of(cells: list[str], headers: list[str]) -> list[str] | None:
    """The row as units, if it is one. Dashes, and the units of columns such as time, are blanked."""
    units = [cell.strip("()[] -–—=_") for cell in [*cells, *[""] * len(headers)][: len(headers)]]
    if any(re.search(r"\d\.|^[-+]?\d|=", unit) for unit in units) or (any(units) and not any(map(is_unit, units))):
        return None
    unused = [parse_header(text, 0, ReadOptions()).name is None for text in headers]
    return ["" if spare and not is_unit(unit) else unit for unit, spare in zip(units, unused, strict=True)]
