"""From files and folders to one tidy table."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.expressions import select
from harness.files import decode, read_bytes
from harness.measurements.curves import number_curves
from harness.measurements.parasitic_table import parasitic_rows
from harness.measurements.readers.delimited import read_delimited
from harness.measurements.readers.mdm import is_mdm, read_mdm
from harness.measurements.table import (
    COLUMNS,
    CORE_COLUMNS,
    DEFAULTS,
    LABEL_COLUMNS,
    VOLTAGES,
    Measurements,
    NoSweepError,
    ReadOptions,
    Skipped,
    Source,
)
from harness.units import micrometres

# What a fit writes holds the data again; reading it back from a subfolder would count every point twice.
_OWN_OUTPUT = ("simulated.csv", "simulated.rejected.csv")
_BINARY_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x89PNG", b"\xff\xd8\xff", b"%PDF", b"\x1f\x8b")


def read_paths(paths: Sequence[Path], options: ReadOptions, where: str | None = None) -> Measurements:
    frames: list[pd.DataFrame] = []
    parasitics: list[pd.DataFrame] = []
    sources: list[Source] = []
    skipped: list[Skipped] = []
    for path, named in _files(paths):
        content = read_bytes(path)
        try:
            columns = _read_file(path, content, options)
            rows = parasitic_rows(path, columns, options) if "kind" in columns else pd.DataFrame(columns)
        except NoSweepError as reason:
            # A shell's wildcard names every file of a folder, so what is plainly another measurement is passed over.
            if named and not (len(paths) > 1 and path.suffix.lower() == ".mdm"):
                raise
            skipped.append(Skipped(path, str(reason).removeprefix(str(path)).lstrip(":0123456789 ")))
            continue
        (parasitics if "kind" in columns else frames).append(rows.assign(source=len(sources)))
        sources.append(Source(path, hashlib.sha256(content).hexdigest()))
    if not frames:
        first = f" {skipped[0].path}: {skipped[0].reason}" if skipped else " Give .mdm files or CSV files."
        first = " C-V and diode data is fitted only beside drain currents; add those." if parasitics else first
        raise InputError(f"{', '.join(map(str, paths))}: no file holds an I-V sweep.{first}")
    rows = pd.concat(frames, ignore_index=True).reindex(columns=[*COLUMNS, "source", "line"])
    notes = _fill(rows, options)
    _name_devices(rows)
    _number_curves(rows)
    kept = [name for name in COLUMNS if name in CORE_COLUMNS or rows[name].notna().any()]
    data = Measurements(rows[kept], rows[["source", "line"]], tuple(sources), tuple(skipped), tuple(notes))
    if parasitics:
        data = replace(data, parasitics=pd.concat(parasitics, ignore_index=True))
    return data if where is None else keep_where(data, where)


def keep_where(data: Measurements, where: str) -> Measurements:
    variables = {name: column.to_numpy() for name, column in data.table.fillna(DEFAULTS).items()}
    chosen = select(where, variables, "--where", len(data.table))
    if not chosen.any():
        raise InputError(f"--where '{where}' keeps no row. Sizes are in metres, so write 1u; `harness read` shows all.")
    return data.keep(chosen)


def _files(paths: Sequence[Path]) -> Iterator[tuple[Path, bool]]:
    """Each file once, and whether the user named it rather than its folder."""
    seen = set()
    for given in paths:
        found = [given]
        if given.is_dir():
            found = [
                path
                for path in sorted(given.rglob("*"))
                if path.is_file()
                and not any(part.startswith(".") for part in path.relative_to(given).parts)
                and not (path.name in _OWN_OUTPUT and any(path.parent.glob("fit*.json")))
            ]
        for path in found:
            if path.resolve() not in seen:
                seen.add(path.resolve())
                yield path, path == given


def _read_file(path: Path, content: bytes, options: ReadOptions) -> dict[str, np.ndarray]:
    text = decode(content)
    if text[:4096].count("\0") > len(text[:4096]) / 4 or content.startswith(_BINARY_MARKS):
        raise NoSweepError(f"{path}: not a text file. Export it as CSV.")
    # Fixed-width exports pad with NUL.
    text = text.replace("\0", " ")
    if is_mdm(text):
        return read_mdm(path, text, options)
    if path.suffix.lower() == ".mdm":
        raise InputError(f"{path}:1: an .mdm file must start with BEGIN_HEADER. Copy or export it again.")
    return read_delimited(path, text, options)


def _fill(rows: pd.DataFrame, options: ReadOptions) -> list[str]:
    notes = []
    for name in LABEL_COLUMNS:
        rows[name] = rows[name].astype(object)
    for name, value in options.values.items():
        if (differing := rows[name].notna() & (rows[name] != value)).any():
            notes.append(f"--set {name} fills only what files lack: {differing.sum()} rows keep their own {name}.")
        rows.loc[rows[name].isna(), name] = value
    return notes


def _name_devices(rows: pd.DataFrame) -> None:
    """Rows without a device name are one device for each size."""
    unnamed = rows[rows["device"].isna()]
    for (w, l, m), group in unnamed.groupby(["w", "l", "m"], dropna=False):
        size = "dut" if np.isnan(w * l) else f"W{micrometres(w)}_L{micrometres(l)}"
        rows.loc[group.index, "device"] = size + (f"_m{m:g}" if m > 1 else "")


def _number_curves(rows: pd.DataFrame) -> None:
    keys = ["source", "device", "die", "w", "l", "m", "temp", "curve"]
    groups = rows.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()
    # The rows of a labelled curve need not be neighbours in the file.
    order = np.argsort(groups, kind="stable")
    numbers = np.empty(len(rows), dtype=int)
    numbers[order] = number_curves(groups[order], rows[list(VOLTAGES)].to_numpy(dtype=float)[order])
    rows["curve"] = pd.factorize(numbers)[0]
