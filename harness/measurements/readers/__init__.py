"""One reader for each kind of file, chosen by its content."""

import re
from collections.abc import Iterator
from pathlib import Path

from harness.errors import InputError
from harness.files import decode
from harness.measurements.readers import easyexpert, simulators, tcad, tracer, workbook
from harness.measurements.readers.delimited import read_delimited
from harness.measurements.readers.mdm import is_mdm, read_mdm
from harness.measurements.readers.tidying import Columns, Grid, tidy, unused_voltages
from harness.measurements.table import NoSweepError, ReadOptions

_OTHER_BINARIES = (b"\x89PNG", b"\xff\xd8\xff", b"%PDF", b"\x1f\x8b")


def read_file(path: Path, content: bytes, options: ReadOptions) -> tuple[list[Columns], list[str]]:
    """Tidy columns for each table of the file, with `line` for each row's line, and what had to be taken on trust."""
    if workbook.is_workbook(content):
        grids = workbook.grids(path, content, options)
    elif simulators.is_raw(content):
        grids = simulators.raw_grids(path, content)
    elif is_mdm(text := _text(path, content)):
        simulated = re.search(r'^\s*\S*DataOrigin\s+"?simul', text[:20_000], re.IGNORECASE | re.MULTILINE)
        return [read_mdm(path, text, options)], [f"{path.name} is marked as simulated, not measured."] * bool(simulated)
    else:
        grids = _text_grids(path, text, options)
    tables, refusals = [], []
    notes: list[str] = []
    for grid in grids:
        try:
            tables += tidy(grid, options)
            notes += [*grid.notes, *unused_voltages(grid, options)]
        except NoSweepError as refusal:
            refusals.append(refusal)
    if not tables:
        raise refusals[0] if refusals else NoSweepError(f"{path}:1: it holds no table of numbers. Export it again.")
    return tables, notes + [f"Skipped {refusal}" for refusal in refusals]


def _text(path: Path, content: bytes) -> str:
    text = decode(content)
    if text[:4096].count("\0") > len(text[:4096]) / 4 or content.startswith(_OTHER_BINARIES):
        raise NoSweepError(f"{path}: not a text file or a workbook. Export it as CSV.")
    # Fixed-width exports pad with NUL.
    return text.replace("\0", " ")


def _text_grids(path: Path, text: str, options: ReadOptions) -> Iterator[Grid]:
    if path.suffix.lower() == ".mdm":
        raise InputError(f"{path}:1: an .mdm file must start with BEGIN_HEADER. Copy or export it again.")
    if easyexpert.is_easyexpert(text):
        yield from easyexpert.grids(path, text)
    elif tcad.is_plt(text):
        yield tcad.plt_grid(path, text)
    elif tracer.is_tracer(text):
        yield tracer.grid(path, text)
    else:
        yield read_delimited(path, text, options)
