"""Excel workbooks, home-made or from a Keithley 4200, whose `Settings` sheet holds the biases without a column."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from harness._util.files import MAX_FILE_BYTES
from harness._util.units import parse_number
from harness.errors import HarnessError, InputError
from harness.measurements.options import ReadOptions
from harness.measurements.readers.tables.header_row import first_numeric
from harness.measurements.readers.tables.headers import parse_header
from harness.measurements.readers.tables.raw_table import RawTable, Row
from harness.measurements.readers.tables.sheet import find_tables
from harness.measurements.tidy.table import MAX_POINTS, NoSweepError

_XLS, _XLSX = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"


@dataclass(frozen=True)
class _Bias:
    name: str
    level: str
    step: str | None


def is_workbook(content: bytes) -> bool:
    return content.startswith((_XLS, _XLSX))


def sheets_of(path: Path, content: bytes) -> dict[str, list[Row]]:
    try:
        return dict(_xls(content) if content.startswith(_XLS) else _xlsx(path, content))
    except HarnessError:
        raise
    except Exception as error:  # The libraries raise whatever a damaged file leads them to.
        kind = InputError if path.suffix.lower().startswith(".xls") else NoSweepError
        raise kind(
            f"{path}: not a readable workbook ({str(error)[:100]}). Save it again, or export it as CSV."
        ) from None


def raw_tables(path: Path, content: bytes, options: ReadOptions) -> Iterator[RawTable]:
    sheets = sheets_of(path, content)
    settings = next(
        (rows for rows in sheets.values() if any(cells[0].lower() == "device terminal" for _, cells in rows[:100])),
        None,
    )
    for name, rows in sheets.items():
        if rows is not settings and first_numeric(rows) is not None:
            for raw in find_tables(f"{path}[{name}]", rows, options, min_known=2 if options.needs_current else 1):
                yield _with_biases(raw, _run_settings(raw.place, name, settings or []))


def _xls(content: bytes) -> Iterator[tuple[str, list[Row]]]:
    import xlrd

    for sheet in xlrd.open_workbook(file_contents=content, logfile=io.StringIO()).sheets():
        # An error cell's value is its code, which would be mistaken for a reading.
        values = (
            ["#ERROR" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value for cell in row] for row in sheet.get_rows()
        )
        yield sheet.name, _rows(values)


def _xlsx(path: Path, content: bytes) -> Iterator[tuple[str, list[Row]]]:
    import openpyxl

    if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: it unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MiB. Split the workbook."
        )
    with warnings.catch_warnings(action="ignore"):
        for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
            # Some programs state a sheet's extent wrongly.
            sheet.reset_dimensions()
            yield sheet.title, _rows(sheet.iter_rows(values_only=True))


def _rows(values: Iterator) -> list[Row]:
    def text(value: object) -> str:
        if value is None:
            return ""
        return repr(value).removesuffix(".0") if isinstance(value, float) else str(value).strip()

    rows = []
    for line, row in zip(range(1, MAX_POINTS + 2), values, strict=False):
        cells = list(map(text, row))
        if any(cells):
            rows.append((line, cells))
    width = max((len(cells) for _, cells in rows), default=0)
    return [(line, cells + [""] * (width - len(cells))) for line, cells in rows]


def _run_settings(place: str, sheet: str, settings: list[Row]) -> list[_Bias]:
    """`Settings` has a block for each run, under the run's name, and in it a column for each terminal."""
    runs: dict[str, dict[str, list[str]]] = {}
    block: dict[str, list[str]] = {}
    for (_, before), (_, cells) in zip([(0, [""]), *settings], settings, strict=False):
        if not runs or (before[0].startswith("==") and not any(cells[1:])):
            block = runs.setdefault(_plain(cells[0]).replace("latestrun", "data"), {})
        block[cells[0].lower()] = cells[1:]
    found = {name: _biases(each) for name, each in runs.items() if "device terminal" in each}
    if _plain(sheet) in found:
        return found[_plain(sheet)]
    if any(each != next(iter(found.values())) for each in found.values()):
        raise InputError(
            f"{place}: no run in Settings has this sheet's name, and their biases differ. Rename the sheet."
        )
    return next(iter(found.values()), [])


def _biases(block: dict[str, list[str]]) -> list[_Bias]:
    functions = [each.lower() for each in block.get("forcing function") or block.get("operation mode", [])]
    levels = block.get("start/level") or block.get("start/bias", [])
    steps = block.get("step") or [""] * len(levels)
    return [
        _Bias(f"{terminal}V", level if "voltage" in function else "0", step if "step" in function else None)
        for terminal, function, level, step in zip(block["device terminal"], functions, levels, steps, strict=False)
        if function in ("common", "ground", "voltage bias", "voltage step")
    ]


def _with_biases(raw: RawTable, biases: list[_Bias]) -> RawTable:
    headers, columns = list(raw.headers), list(raw.columns)
    size = len(raw.lines)
    recorded = {parse_header(text, 0, ReadOptions()).name for text in headers}
    numbers = sorted({int(each) for each in re.findall(r"\((\d{1,6})\)", " ".join(headers))})
    for bias in biases:
        if bias.step is not None and parse_header(bias.name, 0, ReadOptions()).name not in recorded:
            try:
                start, step = parse_number(bias.level), parse_number(bias.step)
            except ValueError as error:
                raise InputError(f"{raw.place}: the step of {bias.name} in Settings: {error}. Correct it.") from None
            headers += [f"{bias.name}({number})" for number in numbers]
            columns += [np.full(size, round(start + (number - 1) * step, 12)) for number in numbers]
    fixed = {bias.name: [bias.level] * size for bias in biases if bias.step is None}
    return replace(raw, headers=headers, columns=columns, extra_columns={**raw.extra_columns, **fixed})


def _plain(name: str) -> str:
    return re.sub(r"\W", "", name.lower())
