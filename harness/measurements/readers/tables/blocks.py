"""Tables side by side: which columns belong together, which are captions, and which are a side table's."""

from dataclasses import dataclass, field, replace
from pathlib import PurePath

import numpy as np

from harness._util.summaries import some
from harness.measurements.columns import DESCRIPTIVE, STRUCTURE_KINDS
from harness.measurements.options import ReadOptions
from harness.measurements.readers.tables.cells import Cells, is_number
from harness.measurements.readers.tables.headers import BARE, CHOSEN, ColumnMeaning, parse_header, tidy_column
from harness.measurements.readers.tables.raw_table import RawTable, panels
from harness.measurements.tidy.table import VOLTAGES


@dataclass
class BlockLayout:
    meanings: list[ColumnMeaning]
    blocks: list[int]
    """For each column, the number of its block."""
    filled: list[np.ndarray]
    captions: set[int] = field(default_factory=set)
    listed: dict[int, list[tuple[str, ColumnMeaning, str]]] = field(default_factory=dict)
    """For each block, the header, meaning and cell of each value that a side table lists for it."""
    notes: list[str] = field(default_factory=list)


def find_blocks(raw: RawTable, options: ReadOptions) -> BlockLayout:
    meanings = [parse_header(text, position, options) for position, text in enumerate(raw.headers, start=1)]
    if not len(raw.lines):
        return BlockLayout(meanings, [0] * len(meanings), [])
    filled = [_filled(column) for column in raw.columns]
    layout = BlockLayout(meanings, [-1] * len(meanings), filled)
    spans = panels([bool(text) or bool(mask.any()) for text, mask in zip(raw.headers, filled, strict=False)])
    _divide(raw, layout, spans)
    _check_bare_currents(raw, layout)
    _list_sizes(raw, layout, _exclude_side_tables(raw, layout))
    return layout


def _filled(column: Cells) -> np.ndarray:
    return np.ones(len(column), dtype=bool) if isinstance(column, np.ndarray) else np.array(list(map(bool, column)))


def _has_numbers(column: Cells) -> bool:
    return isinstance(column, np.ndarray) or any(map(is_number, column))


def _divide(raw: RawTable, layout: BlockLayout, spans: list[range]) -> None:
    """Assign the columns to blocks.

    A block ends at an empty column or at a caption, which is a header without numbers that describes the next matrix.
    """
    meanings = layout.meanings
    block = -1
    numeric = [_has_numbers(column) for column in raw.columns]
    has_matrix = any(each.is_step_only and has for each, has in zip(meanings, numeric, strict=False))
    says_current = has_matrix and any(
        each.name == "id" and not each.is_step_only and not has for each, has in zip(meanings, numeric, strict=False)
    )
    quantity = ColumnMeaning("id")
    fixed: tuple[tuple[str, str], ...] = ()
    is_open = False
    for span in spans:
        block += 1
        if is_open:
            fixed, is_open = (), False
        for index in span:
            text, each = raw.headers[index], meanings[index]
            unchosen = parse_header(text, 0, ReadOptions())
            # Where some matrices are captioned as currents, one under another caption, such as Rds, holds none.
            is_caption = unchosen.name == "id" or (says_current and text and not unchosen.name)
            if has_matrix and not numeric[index] and is_caption and not _is_empty_step(raw, layout, index):
                if is_open:
                    block += 1
                    fixed, is_open = (), False
                fixed += unchosen.fixed
                quantity = quantity if unchosen.is_step_only else unchosen
                meanings[index] = ColumnMeaning(None)
                layout.captions |= {index} if unchosen.name else set()
            elif each.is_step_only and numeric[index]:
                is_open = True
                name = each.name if quantity.name == "id" or each.rank >= CHOSEN else None
                unit = each.unit or quantity.unit
                sign = each.sign * (quantity.sign if each.rank < CHOSEN else 1)
                meanings[index] = replace(each, name=name, unit=unit, sign=sign, fixed=each.fixed + fixed)
            layout.blocks[index] = block
    # Ignore the swept voltage of a matrix that holds no current, so that no other block uses it.
    matrices = {layout.blocks[at] for at, each in enumerate(meanings) if each.is_step_only}
    others = matrices - {layout.blocks[at] for at, each in enumerate(meanings) if each.name == "id"}
    for index, each in enumerate(meanings):
        if (
            layout.blocks[index] in others
            and tidy_column(each.name) in VOLTAGES
            and each.rank < CHOSEN
            and says_current
        ):
            meanings[index] = ColumnMeaning(None)


def _is_empty_step(raw: RawTable, layout: BlockLayout, index: int) -> bool:
    """Whether a column is a step that was never measured, and not a caption: a neighbour steps the same bias."""
    plain = ReadOptions()
    own = parse_header(raw.headers[index], 0, plain)
    others = [parse_header(text, 0, plain) for text in raw.headers[max(index - 1, 0) : index + 2]]
    alike = sum([name for name, _ in each.fixed] == [name for name, _ in own.fixed] for each in others)
    return own.is_step_only and alike > 1 and not layout.filled[index].any()


def _check_bare_currents(raw: RawTable, layout: BlockLayout) -> None:
    """A column called I is the drain current only beside a transistor's voltage, and if it is not a row index."""
    names = {tidy_column(each.name) for each in layout.meanings}
    has_other = any(each.name == "id" and each.rank > BARE for each in layout.meanings)
    for index, each in enumerate(layout.meanings):
        if each.rank == BARE and each.name:
            cells = list(map(str, raw.columns[index][:5]))
            counts = not each.unit and cells in (list("01234")[: len(cells)], list("12345")[: len(cells)])
            if has_other or counts or not names & {"vg", "vd"} or names & set(STRUCTURE_KINDS):
                layout.meanings[index] = ColumnMeaning(None)
            else:
                layout.notes.append(f"A column called {raw.headers[index]} is taken as the drain current.")


def _exclude_side_tables(raw: RawTable, layout: BlockLayout) -> dict[int, ColumnMeaning]:
    """Ignore the columns whose rows do not line up with the readings, and return what they meant."""
    meanings = layout.meanings
    side_columns = {}
    measured = {layout.blocks[at] for at, each in enumerate(meanings) if each.name in ("id", *STRUCTURE_KINDS)}
    rows = np.zeros(len(raw.lines), dtype=bool)
    for index, each in enumerate(meanings):
        if layout.blocks[index] in measured and tidy_column(each.name) in ("id", *VOLTAGES, *STRUCTURE_KINDS):
            rows |= layout.filled[index]
    inside = {tidy_column(each.name) for at, each in enumerate(meanings) if layout.blocks[at] in measured}
    for index, each in enumerate(meanings):
        mask = layout.filled[index]
        if not measured or not each.name or each.rank >= CHOSEN or not mask.any():
            continue
        if layout.blocks[index] not in measured:
            fits = np.array_equal(mask, rows) or (mask.sum() == 1 and mask[rows.argmax()])
            # Currents without a voltage of their own may lack some of a shared sweep's readings.
            fits = fits or (not inside & set(VOLTAGES) and bool(mask[rows].all()))
            if fits and tidy_column(each.name) not in inside:
                layout.notes.append(f"{_name(raw)}: {raw.headers[index]} stands apart from the currents, and is used.")
                continue
        elif each.name not in DESCRIPTIVE or not _is_list(raw.columns[index], mask, rows):
            continue
        side_columns[index] = each
        meanings[index] = ColumnMeaning(None)
    return side_columns


def _is_list(column: Cells, mask: np.ndarray, rows: np.ndarray) -> bool:
    """Whether a column is a separate list: it starts at the top, changes often, and ends before the readings do."""
    count = int(mask.sum())
    changes = sum(bool(column[row] != column[row - 1]) for row in range(1, count))
    return 1 < count != rows.sum() and bool(mask[:count].all()) and 2 * changes >= count and not mask[rows][-1:].all()


def _list_sizes(raw: RawTable, layout: BlockLayout, side_columns: dict[int, ColumnMeaning]) -> None:
    """Apply a list of sizes to the blocks. A foundry sheet lists them once, and has a set of blocks for each.

    Any other side table only gets a note.
    """
    if not side_columns:
        return
    headers: dict[int, list[str]] = {}
    for index, each in enumerate(layout.meanings):
        if each.is_step_only:
            headers.setdefault(layout.blocks[index], []).append(raw.headers[index])
    counts = {int(layout.filled[index].sum()) for index in side_columns}
    count = counts.pop()
    sets = list(headers.values())
    period = len(sets) // count
    if (
        {"w", "l"} <= {each.name for each in side_columns.values()}
        and not counts
        and period
        and sets == sets[:period] * count
    ):
        cells = {index: [str(cell) for cell in raw.columns[index] if cell != ""] for index in side_columns}
        for order, block in enumerate(headers):
            row = order // period
            layout.listed[block] = [(raw.headers[at], each, cells[at][row]) for at, each in side_columns.items()]
            layout.listed[block].append(("device", ColumnMeaning("device"), f"set{row + 1}"))
        layout.captions |= set(side_columns)
        layout.notes.append(
            f"{_name(raw)}: its {count} listed sizes are taken, in order, for its {count} sets of blocks, "
            f"as devices set1 to set{count}. --devices gives each what the sheet lacks, such as temp."
        )
    else:
        index, each = next(iter(side_columns.items()))
        layout.notes.append(
            f"{_name(raw)}: {some([raw.headers[at] for at in side_columns])} taken as a side table, "
            f"whose rows are not those of the readings. If they are, give --column {each.name}={index + 1}."
        )


def _name(raw: RawTable) -> str:
    return PurePath(raw.place).name
