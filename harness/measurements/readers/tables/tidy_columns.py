"""From a table with any headers, long or wide, to tidy columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from harness.core.limits import limit
from harness.errors import InputError
from harness.measurements.columns import COLUMNS, READINGS, STRUCTURE_KINDS, STRUCTURE_VOLTAGES, UNITS
from harness.measurements.options import ReadOptions
from harness.measurements.readers.tables import cells
from harness.measurements.readers.tables.blocks import BlockLayout, find_blocks
from harness.measurements.readers.tables.groups import find_groups
from harness.measurements.readers.tables.headers import (
    CHOSEN,
    STEP,
    ColumnMeaning,
    parse_header,
    stated_column,
    tidy_column,
)
from harness.measurements.readers.tables.raw_table import RawTable, describe_headers
from harness.measurements.tidy.table import LABEL_COLUMNS, MAX_POINTS, REFERRED, VOLTAGES, NoSweepError

Columns = dict[str, np.ndarray]
_REPEAT_DIFFERENCE = limit("screening.repeat_difference")


@dataclass
class TidyTables:
    tables: list[Columns] = field(default_factory=list)
    """Tidy columns for each table, with `line` for each row's line."""
    notes: list[str] = field(default_factory=list)
    """What had to be assumed."""
    unused: list[str] = field(default_factory=list)
    """The headers of the columns that were not used."""
    is_dc: bool = False
    """Whether the instrument is known to measure at DC, and not with pulses."""


def tidy(raw: RawTable, options: ReadOptions) -> TidyTables:
    """One set of columns for a long table, and one for each column of current in a wide one."""
    layout = find_blocks(raw, options)
    _check_names(raw, layout.meanings, options)
    if not len(raw.lines):
        raise NoSweepError(f"{raw.at_header}: no rows under the column names. Export the file again.")
    groups = find_groups(raw, layout, options)
    if len(groups) * len(raw.lines) > MAX_POINTS:
        raise InputError(f"{raw.place}: more than the limit of {MAX_POINTS:,} points. Split the file, or thin it.")
    converter = _Converter(raw, layout, options, [*raw.notes, *layout.notes])
    tables = [converter.table(group) for group in groups]
    if len(tables) > 1:
        tables = [_rows(table, ~np.isnan(table["id"])) for table in tables]
        converter.notes += _check_repeats(raw, tables, groups, options)
        count = len({layout.blocks[at] for group in groups for at in group if layout.meanings[at].name == "id"})
        if count > 1:
            converter.notes.append(f"{raw.place}: {count} tables side by side are all read as measurements.")
    else:
        # A longer side table leaves rows in which this one has nothing.
        tables = [_rows(tables[0], np.any([layout.filled[index] for index in groups[0]], axis=0))]
    tables = [
        table if "id" in table or not table.keys() & set(STRUCTURE_KINDS) else _stacked(table) for table in tables
    ]
    if not any(len(table["line"]) for table in tables):
        raise NoSweepError(
            f"{raw.at_header}: no readings under {describe_headers(raw.headers)}. Export the file again."
        )
    return TidyTables(tables, list(dict.fromkeys(converter.notes)), _unused(raw, layout, groups, options), raw.is_dc)


def _rows(table: Columns, kept: np.ndarray) -> Columns:
    return {name: values[kept] for name, values in table.items()}


def _unused(raw: RawTable, layout: BlockLayout, groups: list[list[int]], options: ReadOptions) -> list[str]:
    """The names of the filled columns that are not used, and of unused settings that may be a terminal's bias."""
    used = {index for group in groups for index in group}
    if any(layout.meanings[index].name == "id" for index in used):
        used = {index for index in used if tidy_column(layout.meanings[index].name) in COLUMNS}
    repeats = {raw.headers[index] for index in used | layout.captions} - {""} | set(raw.handled_headers)
    # One name stands for a whole numbered family, such as GM(1) to GM(9).
    unused = [
        re.sub(r"\(\d+\)$", "", text) or f"column {index + 1}"
        for index, (text, filled) in enumerate(zip(raw.headers, layout.filled, strict=False))
        if text not in repeats and index not in used and filled.any()
    ]
    for text, column in raw.extra_columns.items():
        meaning = parse_header(text, 0, options)
        if text in raw.headers or meaning.name or parse_header(text, 0, ReadOptions()).name:
            continue
        is_voltage = re.fullmatch(r"[vV]_?\w{1,4}", text) or meaning.unit.endswith("V")
        # A voltage matters only if it is not zero, that is, if its mantissa has another digit.
        if is_voltage and re.search("[1-9]", str(column[-1]).lower().partition("e")[0]):
            unused.append(text)
    return unused


@dataclass
class _Converter:
    """Turns cells into values, once for a column that many currents share."""

    raw: RawTable
    layout: BlockLayout
    options: ReadOptions
    notes: list[str]
    converted: dict[int | str, Columns] = field(default_factory=dict)

    def table(self, group: list[int]) -> Columns:
        raw = self.raw
        meanings = self.layout.meanings
        parts = [self._shared(at, raw.headers[at], meanings[at], raw.columns[at]) for at in group]
        fixed = [each for at in group for each in self._fixed_values(meanings[at])]
        fixed += [each for at in group for each in self.layout.listed.get(self.layout.blocks[at], ())]
        for text, meaning, cell in fixed:
            parts.append(
                {name: one.repeat(len(raw.lines)) for name, one in self._values(text, meaning, [cell]).items()}
            )
        for text, column in raw.extra_columns.items():
            meaning = parse_header(text, 0, self.options)
            if tidy_column(meaning.name) not in self._given(parts):
                parts.append(self._shared(text, text, meaning, column))
        table: Columns = {"line": raw.lines}
        for part in parts:
            given = self._given([table])
            table |= {name: values for name, values in part.items() if tidy_column(name) not in given or len(part) > 1}
        return _to_ground(raw, table, self.options)

    @staticmethod
    def _given(parts: list[Columns]) -> set[str | None]:
        return {tidy_column(name) for part in parts for name in part}

    def _fixed_values(self, meaning: ColumnMeaning) -> list[tuple[str, ColumnMeaning, str]]:
        fixed = [(word, ColumnMeaning(stated_column(word, self.options)), value) for word, value in meaning.fixed]
        for word, each, value in fixed:
            if word == STEP and not each.name:
                advice = f"the headers do not say what is at {value}"
                if meaning.rank < CHOSEN or not self.options.values.keys() & set(VOLTAGES):
                    stepped = "vd" if "vg" in {tidy_column(other.name) for other in self.layout.meanings} else "vg"
                    raise InputError(
                        f"{self.raw.at_header}: {advice}, among {describe_headers(self.raw.headers)}. "
                        f"Give it, as in --column {stepped}={STEP}."
                    )
                self.notes.append(f"{self.raw.place}: {advice}, so that value is not used.")
        return fixed

    def _shared(self, key: int | str, text: str, meaning: ColumnMeaning, column: cells.Cells) -> Columns:
        if key not in self.converted:
            self.converted[key] = self._values(text, meaning, column, key + 1 if isinstance(key, int) else 0)
        return self.converted[key]

    def _values(self, text: str, meaning: ColumnMeaning, column: cells.Cells, position: int = 0) -> Columns:
        raw = self.raw
        name = meaning.name
        if name is None:
            return {}
        if name in LABEL_COLUMNS:
            return {name: cells.flags(column) if name == "flag" else cells.labels(column)}
        unit = meaning.unit
        unknown_unit = meaning.unknown_unit or ("" if cells.is_unit_of(name, unit) else unit)
        if unknown_unit:
            unit = unit if cells.is_unit_of(name, unit) else ""
            taken = unit or UNITS.get(name, "°C" if name == "temp" else "plain numbers")
            if meaning.rank < CHOSEN:
                raise InputError(
                    f"{raw.at_header}: '{unknown_unit}' is not a unit of {name}, "
                    f"among {describe_headers(raw.headers)}. "
                    f"If the column is in {taken}, give --column {name}={position or text}; if not, correct its header."
                )
            self.notes.append(f"'{unknown_unit}' is not a unit of {name}, so the column {text} is read in {taken}.")
        values = cells.numbers(raw.place, text, raw.lines, column, name, unit, raw.semicolons)
        found = {name: meaning.sign * cells.to_si(raw.at_header, name, unit, values) + 0.0}
        status = cells.status_flags(column) if name == "id" else None
        return found if status is None else found | {"flag": status}


def _to_ground(raw: RawTable, table: Columns, options: ReadOptions) -> Columns:
    """Convert voltages that are relative to the source, such as vgs, to voltages relative to ground."""
    source = table.get("vs", options.values.get("vs"))
    referred = [name for name in table if name in REFERRED]
    downwards = [name for name in referred if REFERRED[name][1] < 0]
    grounded = [name for name in table if name in VOLTAGES]
    if source is None and downwards and grounded:
        raise InputError(
            f"{raw.at_header}: {downwards[0]} is relative to the source and {grounded[0]} to ground. "
            "Give the source's voltage, as in --set vs=1.8."
        )
    for name in referred:
        terminal, sign = REFERRED[name]
        table[terminal] = sign * table.pop(name) + np.asarray(0.0 if source is None else source, dtype=float)
    return table


def _stacked(columns: Columns) -> Columns:
    """C-V and diode data, with a row for each value."""
    kinds = [kind for kind in STRUCTURE_KINDS if kind in columns]
    columns = columns | {terminal: columns[name] for name, terminal in STRUCTURE_VOLTAGES.items() if name in columns}
    return {name: np.tile(values, len(kinds)) for name, values in columns.items()} | {
        "kind": np.repeat(kinds, len(columns["line"])).astype(object),
        "value": np.concatenate([columns[kind] for kind in kinds]),
    }


def _check_names(raw: RawTable, meanings: Sequence[ColumnMeaning], options: ReadOptions) -> None:
    """If the headers do not identify the columns, raise an error that names the option to give."""
    found = {each.name for each in meanings}
    headers = describe_headers(raw.headers)
    has_voltage = bool(found & {*VOLTAGES, *REFERRED, *STRUCTURE_VOLTAGES})
    has_current = not options.needs_current or bool(found & {"id", *STRUCTURE_KINDS})
    beside = {text: parse_header(text, 0, options).name for text in raw.extra_columns}
    given = found | set(beside.values()) | {stated_column(word, options) for each in meanings for word, _ in each.fixed}
    unmatched = {name: header for name, header in options.columns.items() if name not in given}
    if not (has_voltage and has_current):
        lacking = {"vg": "voltage"} if not has_voltage else {}
        lacking |= {"id": "drain current"} if not has_current else {}
        spare = [at for at, each in enumerate(meanings, start=1) if not each.name] + [1, 2]
        by_name = " ".join(f"--column {name}=HEADER" for name in reversed(lacking))
        by_number = " ".join(f"--column {name}={at}" for name, at in zip(lacking, spare, strict=False))
        missed = "".join(f" --column {name}={header} matches none." for name, header in unmatched.items())
        raise NoSweepError(
            f"{raw.at_header}: no columns of {' and '.join(reversed(lacking.values()))} among {headers}.{missed} "
            f"Name them, as in {by_name}, or give their numbers, as in {by_number}."
        )
    for text, column in raw.extra_columns.items():
        if beside[text] is None and len(set(column)) > 1 and text not in raw.headers:
            raise InputError(
                f"{raw.at_header}: {text} is stepped, and the file does not say what it is. "
                f"Give its terminal, as in --column vg={text}, or ignore it with --column curve={text}."
            )
    unchosen = {tidy_column(parse_header(text, 0, ReadOptions()).name) for text in raw.headers}
    for name, header in unmatched.items():
        if tidy_column(name) in unchosen and header.lower() != STEP:
            raise InputError(
                f"{raw.at_header}: --column {name}={header} matches none of {headers}. Check its spelling."
            )


def _check_repeats(
    raw: RawTable, tables: Sequence[dict[str, np.ndarray]], groups: Sequence[Sequence[int]], options: ReadOptions
) -> list[str]:
    """Columns of current at the same biases are repeats only if no bias is unknown. Returns notes."""
    names = [name for name in tables[0] if name not in (*READINGS, "flag", "line")]
    tables = [table for table in tables if len(table["id"])]
    firsts = {tuple(str(table[name][0]) for name in names if name in table) for table in tables}
    if len(firsts) != 1 or len(tables) == 1:
        return []
    unknown = [name for name in ("vg", "vd") if name not in names]
    if unknown:
        peaks = [float(np.abs(table["id"]).max()) for table in tables]
        agree = min(peaks) >= (1 - _REPEAT_DIFFERENCE) * max(peaks)
        if not agree or not options.values.keys() >= set(unknown):
            first = next(at for at in groups[0] if parse_header(raw.headers[at], at + 1, options).name == "id")
            repeats = (
                f"If they are repeats, give --set {unknown[0]}=VOLTS." if agree else "They differ too much for repeats."
            )
            raise InputError(
                f"{raw.at_header}: there are {len(tables)} columns of drain current among "
                f"{describe_headers(raw.headers)}, and the bias of each is not stated. {repeats} "
                f"Name each like Id ({unknown[0].capitalize()}=1), or choose one, as in --column id={first + 1}."
            )
    return [f"{len(tables)} columns of drain current at the same biases are read as repeats. --column id= takes one."]
