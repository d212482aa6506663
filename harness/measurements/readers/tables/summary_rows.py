"""Summary rows, such as totals and averages, which must not be read as measurements."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from harness.measurements.options import ReadOptions
from harness.measurements.readers.tables.cells import is_number
from harness.measurements.readers.tables.headers import parse_header
from harness.measurements.readers.tables.raw_table import Row, panels
from harness.measurements.tidy.table import is_frame

_WORD = re.compile(
    r"(?:(?P<sum>(?:grand |sub ?)?totals?|sums?|summe|[Σ∑]|averages?|avg|mean|mittelwert)"
    r"|min(?:imum)?|max(?:imum)?|median|count|cv|std(?:\.? ?dev)?|stdev|standard deviation|variance)\.? ?[:=]?",
    re.IGNORECASE,
)
# Fewer rows may add up to the next by chance.
_MIN_SUMMED_ROWS = 5


def without_summaries(place: str, headers: Sequence[str], body: list[Row]) -> tuple[list[Row], list[str]]:
    """The rows without summaries, and a note. Of tables side by side, only the summarised one loses its cells."""
    words = [
        (index, column)
        for index, (_, cells) in enumerate(body)
        for column, cell in enumerate(cells)
        if cell[:1] > "9" and _WORD.fullmatch(cell)
    ]
    body = list(body)
    lines = set()
    spans = _spans(headers, body) if words else {}
    uses = Counter((column, body[index][1][column]) for index, column in words)
    labelled = {index for index, _ in words}
    ordinary = next((cells for index, (_, cells) in enumerate(body) if index not in labelled), [])
    for index, column in words:
        line, cells = body[index]
        span = spans[column]
        if cells[column] and _is_summary(cells, column, span, headers, ordinary, uses[column, cells[column]]):
            kept = [*cells[: span.start], *[""] * len(span), *cells[span.stop :]]
            body[index] = (line, kept + [""] * (len(headers) - len(kept)))
            lines.add(line)
    body = [row for row in body if any(row[1])] if lines else body
    # A gap in a DataFrame's index is not an empty line.
    end = len(body) if is_frame(place) else _start_of_footer(body)
    if _is_sum_of_the_rest(headers, body[:end]):
        end -= 1
    lines |= {line for line, _ in body[end:]}
    if not lines:
        return body, []
    more = f" and {len(lines) - 1} more" if len(lines) > 1 else ""
    word = "row" if is_frame(place) else "line"
    return body[:end], [f"{place}: {word} {min(lines)}{more} skipped as a summary, not a reading."]


def _spans(headers: Sequence[str], body: list[Row]) -> dict[int, range]:
    """For each column, the range of columns of its table."""
    used = {column for cells in (headers, *(cells for _, cells in body)) for column, cell in enumerate(cells) if cell}
    return {column: span for span in panels([at in used for at in range(max(used) + 1)]) for column in span}


def _is_summary(
    cells: list[str], column: int, span: range, headers: Sequence[str], ordinary: list[str], uses: int
) -> bool:
    usual = ordinary[column] if column < len(ordinary) else ""
    if is_number(usual):
        return True
    name = parse_header(headers[column], 0, ReadOptions()).name if column < len(headers) else None
    word = _WORD.fullmatch(cells[column])
    is_sum = word and word["sum"]
    if any(cells[span.start : column]) and name not in ("device", "die") and not is_sum:
        return False  # A remark such as "max" beside a reading.
    # A device or a corner may well be called Max, but then it has a sweep of whole rows.
    has_gaps = any(
        other and not cell for cell, other in zip(cells[span.start : span.stop], ordinary[span.start :], strict=False)
    )
    return bool(ordinary) and (uses == 1 or has_gaps or not usual)


def _start_of_footer(body: list[Row]) -> int:
    """The index of a footer of results such as `Vth, 0.7`, which follows an empty line; or the number of rows."""
    end = len(body)
    while end and body[end - 1][1][0][:1].isalpha() and not is_number(body[end - 1][1][0]):
        end -= 1
    is_footer = 0 < end < len(body) and is_number(body[end - 1][1][0]) and body[end][0] > body[end - 1][0] + 1
    return end if is_footer else len(body)


def _is_sum_of_the_rest(headers: Sequence[str], body: list[Row]) -> bool:
    """Whether the last row is a sum without a label, or with one in any language."""
    if len(body) <= _MIN_SUMMED_ROWS:
        return False
    matches = 0
    for column, (text, cell) in enumerate(zip(headers, body[-1][1], strict=False)):
        if not cell or not (text.isdigit() or (parse_header(text, 0, ReadOptions()).name or " ")[0] in "vi"):
            continue
        try:
            last = float(cell.replace(",", "."))
            total = sum(float(cells[column].replace(",", ".") or 0) for _, cells in body[:-1])
        except (ValueError, IndexError):
            continue
        if not math.isclose(last, total, rel_tol=1e-3, abs_tol=1e-15):
            return False
        if last != 0:
            matches += 1
    return matches > 1
