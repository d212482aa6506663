"""From a table with any headers, long or wide, to tidy columns."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from harness.errors import InputError
from harness.measurements.columns import COLUMNS, READINGS, STRUCTURE_KINDS, STRUCTURE_VOLTAGES
from harness.measurements.options import ReadOptions
from harness.measurements.readers import cells
from harness.measurements.readers.headers import STEP, Header, held_name, tidy_column, understand
from harness.measurements.table import LABEL_COLUMNS, REFERRED, VOLTAGES, NoSweepError

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class Grid:
    """A table as a reader found it. `place` is its file, and its sheet if it has one."""

    place: str
    header_line: int
    headers: Sequence[str]
    lines: np.ndarray
    columns: Sequence[cells.Cells]
    elsewhere: Mapping[str, cells.Cells] = field(default_factory=dict)
    """Further columns by their headers, made from the file's settings. The table's own take precedence."""
    semicolons: bool = False
    notes: Sequence[str] = ()

    @property
    def at_header(self) -> str:
        return f"{self.place}:{self.header_line}"


def tidy(grid: Grid, options: ReadOptions) -> list[Columns]:
    """One set of columns for a long table, and one for each column of current in a wide one."""
    meanings = [understand(text, position, options) for position, text in enumerate(grid.headers, start=1)]
    _check_names(grid, meanings, options)
    if not len(grid.lines):
        raise NoSweepError(f"{grid.at_header}: no rows under the column names. Export the file again.")
    groups = _groups(grid, meanings)
    tables = [_table(grid, meanings, group, options) for group in groups]
    if len(tables) > 1:
        tables = [{name: each[~np.isnan(table["id"])] for name, each in table.items()} for table in tables]
        _check_told_apart(grid, tables)
    return [table if "id" in table or not table.keys() & set(STRUCTURE_KINDS) else _stacked(table) for table in tables]


def unused_headers(grid: Grid, options: ReadOptions) -> list[str]:
    """Of the columns that hold something and go nowhere, and of the settings that may be a terminal's bias."""
    meanings = [understand(text, position, options) for position, text in enumerate(grid.headers, start=1)]
    used = {index for group in _groups(grid, meanings) for index in group}
    if any(meanings[index].name == "id" for index in used):
        used = {index for index in used if tidy_column(meanings[index].name) in COLUMNS}
    repeats = {grid.headers[index] for index in used}
    # One name stands for a whole numbered family, such as GM(1) to GM(9).
    unused = [
        re.sub(r"\(\d+\)$", "", text)
        for text, column in zip(grid.headers, grid.columns, strict=False)
        if text and text not in repeats and any(cell != "" for cell in column)
    ]
    return unused + [
        text
        for text, column in grid.elsewhere.items()
        if text not in grid.headers
        and (meaning := understand(text, 0, options)).name is None
        and (re.fullmatch(r"[vV]_?\w{1,4}", text) or meaning.unit.endswith("V"))
        and understand(text, 0, ReadOptions()).name is None
        and re.search("[1-9]", str(column[-1]).lower().partition("e")[0])
    ]


def _check_names(grid: Grid, meanings: list[Header], options: ReadOptions) -> None:
    found, shown = {each.name for each in meanings}, ", ".join(grid.headers[:12])[:200]
    if not found & {*VOLTAGES, *REFERRED, *STRUCTURE_VOLTAGES} or (
        options.needs_current and not found & {"id", *STRUCTURE_KINDS}
    ):
        raise NoSweepError(
            f"{grid.at_header}: no columns of drain current and voltage among '{shown}'. "
            "Name them, as in --column id=HEADER --column vg=HEADER, or give their numbers, as in --column id=2."
        )
    for text, column in grid.elsewhere.items():
        found.add(name := understand(text, 0, options).name)
        if name is None and len(set(column)) > 1 and text not in grid.headers:
            raise InputError(
                f"{grid.at_header}: {text} is stepped, and the file does not say what it is. "
                f"Give its terminal, as in --column vg={text}, or pass over it with --column curve={text}."
            )
    found |= {held_name(word, options) for each in meanings for word, _ in each.held}
    unchosen = {tidy_column(understand(text, 0, ReadOptions()).name) for text in grid.headers}
    for name, header in options.columns.items():
        if name not in found and tidy_column(name) in unchosen:
            raise InputError(
                f"{grid.at_header}: --column {name}={header} matches none of '{shown}'. Check its spelling."
            )


def _groups(grid: Grid, meanings: list[Header]) -> list[list[int]]:
    """For each column of current, the indices of all the columns that go with it."""
    seen, keys = Counter[str](), {}
    for index, (text, each) in enumerate(zip(grid.headers, meanings, strict=True)):
        if each.name:
            seen[text.lower()] += 1
            keys[index] = (each.held, each.number, seen[text.lower()])
    best = max((meanings[index].rank for index in keys if meanings[index].name == "id"), default=0)
    wanted = list(
        dict.fromkeys(
            key for index, key in keys.items() if (meanings[index].name, meanings[index].rank) == ("id", best)
        )
    )
    groups = []
    for key in wanted or [((), "", 1)]:
        group = []
        for name in dict.fromkeys(tidy_column(meanings[index].name) for index in keys):
            rivals = [index for index in keys if tidy_column(meanings[index].name) == name]
            rivals = [index for index in rivals if meanings[index].rank == max(meanings[each].rank for each in rivals)]
            own = [index for index in rivals if keys[index] == key] if len(wanted) > 1 else rivals
            group += _one_of(grid, name, own or _shared(grid, rivals, keys, key))
        groups.append(group)
    return groups


def _shared(grid: Grid, rivals: list[int], keys: Mapping[int, tuple], key: tuple) -> list[int]:
    """Of the columns of no group in particular, the one for this group: the nearest before its own first column."""
    free = [index for index in rivals if not keys[index][0] and (not keys[index][1] or len(rivals) == 1)]
    first = min(index for index in keys if keys[index] == key)
    repeated = len({grid.headers[index].lower() for index in free}) == 1
    return ([index for index in free if index < first][-1:] or free) if repeated else free


def _one_of(grid: Grid, name: str | None, rivals: list[int]) -> list[int]:
    # ngspice's wrdata repeats the swept column before each vector.
    if any(not np.array_equal(grid.columns[index], grid.columns[rivals[0]]) for index in rivals[1:]):
        raise InputError(
            f"{grid.at_header}: two columns could be {name}. Choose one by its header or its number, "
            f"as in --column {name}={rivals[0] + 1}."
        )
    return rivals[:1]


def _table(grid: Grid, meanings: list[Header], group: list[int], options: ReadOptions) -> Columns:
    sources = [(grid.headers[index], meanings[index], grid.columns[index]) for index in group]
    for word, value in (pair for index in group for pair in meanings[index].held):
        if (name := held_name(word, options)) is None and word == STEP:
            raise InputError(
                f"{grid.at_header}: the headers do not say what is at {value}. Give it, as in --column vg={STEP}."
            )
        sources.append((word, Header(name), [value] * len(grid.lines)))
    sources += [(text, understand(text, 0, options), column) for text, column in grid.elsewhere.items()]
    table: Columns = {"line": grid.lines}
    for text, meaning, column in sources:
        if (name := meaning.name) is None or tidy_column(name) in map(tidy_column, table):
            continue
        if name in LABEL_COLUMNS:
            table[name] = cells.flags(column) if name == "flag" else cells.labels(column)
            continue
        values = cells.numbers(grid.place, text, grid.lines, column, name, meaning.unit, grid.semicolons)
        table[name] = meaning.sign * cells.to_si(grid.at_header, name, meaning.unit, values) + 0.0
        if name == "id" and (status := cells.status_flags(column)) is not None:
            table["flag"] = status
    return _to_ground(grid, table, options)


def _to_ground(grid: Grid, table: Columns, options: ReadOptions) -> Columns:
    source = table.get("vs", options.values.get("vs"))
    referred = [name for name in table if name in REFERRED]
    downwards = [name for name in referred if REFERRED[name][1] < 0]
    if source is None and downwards and (grounded := [name for name in table if name in VOLTAGES]):
        raise InputError(
            f"{grid.at_header}: {downwards[0]} is taken from the source and {grounded[0]} from ground. "
            "Give the source's voltage, as in --set vs=1.8."
        )
    for name in referred:
        terminal, sign = REFERRED[name]
        table[terminal] = sign * table.pop(name) + np.asarray(0.0 if source is None else source, dtype=float)
    return table


def _check_told_apart(grid: Grid, tables: list[Columns]) -> None:
    """Columns of current at the same biases would be taken for repeats, when it is their bias that is unknown."""
    names = [name for name in tables[0] if name not in (*READINGS, "flag", "line")]
    firsts = {tuple(str(table[name][0]) for name in names if name in table) for table in tables if len(table["id"])}
    if len(firsts) == 1 and not {"vg", "vd"} <= set(names):
        raise InputError(
            f"{grid.at_header}: there are {len(tables)} columns of drain current, and no word of the bias of each. "
            "Head each like Id (Vg=1), or choose one by its number, as in --column id=2."
        )


def _stacked(columns: Columns) -> Columns:
    """C-V and diode data, with a row for each value."""
    kinds = [kind for kind in STRUCTURE_KINDS if kind in columns]
    columns = columns | {terminal: columns[name] for name, terminal in STRUCTURE_VOLTAGES.items() if name in columns}
    return {name: np.tile(values, len(kinds)) for name, values in columns.items()} | {
        "kind": np.repeat(kinds, len(columns["line"])).astype(object),
        "value": np.concatenate([columns[kind] for kind in kinds]),
    }
