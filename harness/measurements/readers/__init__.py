"""One reader for each kind of file, chosen by its content."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from harness._util.files import code_page_is_guessed, decode
from harness.errors import InputError
from harness.measurements.options import ReadOptions
from harness.measurements.readers import easyexpert, simulators, tracer
from harness.measurements.readers.iccap.mdm import is_mdm, read_mdm
from harness.measurements.readers.tables import workbook
from harness.measurements.readers.tables.delimited import DELIMITERS, read_delimited, split
from harness.measurements.readers.tables.raw_table import RawTable, Row
from harness.measurements.readers.tables.tidy_columns import TidyTables, tidy
from harness.measurements.tidy.table import NoSweepError

_OTHER_BINARIES = (b"\x89PNG", b"\xff\xd8\xff", b"%PDF", b"\x1f\x8b")


def read_file(path: Path, content: bytes, options: ReadOptions) -> TidyTables:
    guessed = []
    if workbook.is_workbook(content):
        raw_tables = workbook.raw_tables(path, content, options)
    elif simulators.is_raw(content):
        raw_tables = simulators.read_raw(path, content)
    else:
        text = _text(path, content)
        if is_mdm(text):
            columns, notes = read_mdm(path, text, options)
            if re.search(r'^\s*\S*DataOrigin\s+"?simul', text[:20_000], re.IGNORECASE | re.MULTILINE):
                notes.append(f"{path.name} is marked as simulated, not measured.")
            return TidyTables([columns], notes)
        raw_tables = _text_tables(path, text, options)
        if code_page_is_guessed(content):
            guessed = [f"{path.name}: its encoding is a guess, Windows-1252. If names look wrong, save it as UTF-8."]
    found = TidyTables(notes=guessed)
    refusals = []
    headers = set()
    for raw in raw_tables:
        try:
            tidied = tidy(raw, options)
        except NoSweepError as refusal:
            refusals.append(refusal)
            continue
        found.tables += tidied.tables
        found.notes += tidied.notes
        found.unused += tidied.unused
        found.is_dc |= tidied.is_dc
        headers.add(tuple(raw.headers))
    if not found.tables:
        raise refusals[0] if refusals else NoSweepError(f"{path}:1: it holds no table of numbers. Export it again.")
    if len(headers) > 1 and any(header.lstrip("-").isdigit() for header in options.columns.values()):
        found.notes.append(f"{path.name} has tables with different headers, and --column numbers apply to all of them.")
    found.notes += [f"Skipped {refusal}" for refusal in refusals]
    return found


def keyed_rows(path: Path, content: bytes, keys: Sequence[str]) -> tuple[Row, list[Row], bool]:
    """Find the table that has one of `keys` among its headers.

    Returns its header row, its other rows, and whether its cells are separated by semicolons.
    """
    if workbook.is_workbook(content):
        candidates = [(rows, False) for rows in workbook.sheets_of(path, content).values()]
    else:
        text = _text(path, content)
        candidates = [(list(split(path, text, delimiter)), delimiter == ";") for delimiter in DELIMITERS]
    for rows, semicolons in candidates:
        for index, (line, headers) in enumerate(rows[:-1]):
            if any(cell.lower() in keys for cell in headers) and sum(map(bool, headers)) > 1:
                body = [row for row in rows[index + 1 :] if not row[1][0].startswith("# ") and row[1] != headers]
                long = [number for number, cells in body if any(cells[len(headers) :])]
                if long:
                    raise InputError(f"{path}:{long[0]}: more cells than headers. Quote a name that holds a separator.")
                return (line, headers), [(at, cells + [""] * len(headers)) for at, cells in body], semicolons
    raise InputError(f"{path}:1: no table with a column called {keys[0]} or {keys[-1]}. Add a header like: file,sa,sb")


def _text(path: Path, content: bytes) -> str:
    text = decode(content)
    if text[:4096].count("\0") > len(text[:4096]) / 4 or content.startswith(_OTHER_BINARIES):
        raise NoSweepError(f"{path}: not a text file or a workbook. Export it as CSV.")
    # Fixed-width exports pad with NUL.
    return text.replace("\0", " ")


def _text_tables(path: Path, text: str, options: ReadOptions) -> Iterator[RawTable]:
    if path.suffix.lower() == ".mdm":
        raise InputError(f"{path}:1: an .mdm file must start with BEGIN_HEADER. Copy or export it again.")
    if easyexpert.is_easyexpert(text):
        yield from easyexpert.raw_tables(path, text)
    elif simulators.is_plt(text):
        yield simulators.read_plt(path, text)
    elif tracer.is_tracer(text):
        yield tracer.read_tracer(path, text)
    else:
        yield from read_delimited(path, text, options)
