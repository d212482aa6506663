"""Why a table's headers do not say enough, and the option that settles it."""

from collections.abc import Sequence

import numpy as np

from harness.core.limits import limit
from harness.errors import InputError
from harness.measurements.columns import READINGS, STRUCTURE_KINDS, STRUCTURE_VOLTAGES
from harness.measurements.options import ReadOptions
from harness.measurements.readers.tables.headers import STEP, ColumnMeaning, parse_header, stated_column, tidy_column
from harness.measurements.readers.tables.raw_table import RawTable, describe_headers
from harness.measurements.tidy.table import REFERRED, VOLTAGES, NoSweepError

_REPEAT_DIFFERENCE = limit("screening.repeat_difference")


def check_names(raw: RawTable, meanings: Sequence[ColumnMeaning], options: ReadOptions) -> None:
    found, headers = {each.name for each in meanings}, describe_headers(raw.headers)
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
                f"Give its terminal, as in --column vg={text}, or pass over it with --column curve={text}."
            )
    unchosen = {tidy_column(parse_header(text, 0, ReadOptions()).name) for text in raw.headers}
    for name, header in unmatched.items():
        if tidy_column(name) in unchosen and header.lower() != STEP:
            raise InputError(
                f"{raw.at_header}: --column {name}={header} matches none of {headers}. Check its spelling."
            )


def check_repeats(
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
                f"{describe_headers(raw.headers)}, and no word of the bias of each. {repeats} "
                f"Head each like Id ({unknown[0].capitalize()}=1), or choose one, as in --column id={first + 1}."
            )
    return [f"{len(tables)} columns of drain current at the same biases are read as repeats. --column id= takes one."]
