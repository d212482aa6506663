"""From files and folders to one tidy table."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.expressions import select
from harness.files import read_bytes
from harness.measurements import manifest
from harness.measurements.curves import number_curves
from harness.measurements.parasitic_table import parasitic_rows
from harness.measurements.readers import read_file
from harness.measurements.table import (
    COLUMNS,
    CORE_COLUMNS,
    DEFAULTS,
    LABEL_COLUMNS,
    MAX_POINTS,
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


def read_paths(paths: Sequence[Path], options: ReadOptions, where: str | None = None) -> Measurements:
    frames: list[pd.DataFrame] = []
    parasitics: list[pd.DataFrame] = []
    sources: list[Source] = []
    skipped: list[Skipped] = []
    notes: list[str] = []
    manifest_in, points = cache(_manifest_in), 0
    for path, given in _files(paths):
        content, own = read_bytes(path), _manifest_options(path, given, manifest_in)
        merged = replace(options, values={**options.values, **own.values}, columns={**options.columns, **own.columns})
        try:
            tables, trusted = read_file(path, content, merged)
            found = [parasitic_rows(path, each, merged) if "kind" in each else pd.DataFrame(each) for each in tables]
        except NoSweepError as reason:
            # A shell's wildcard names every file of a folder, so what is plainly another measurement is passed over.
            if path == given and not (len(paths) > 1 and path.suffix.lower() == ".mdm"):
                raise
            skipped.append(Skipped(path, str(reason).removeprefix(str(path)).lstrip(":0123456789 ")))
            continue
        notes += trusted
        for part, rows in enumerate(found):
            if "kind" in rows:
                parasitics.append(rows.assign(source=len(sources), curve=rows["curve"] + part * MAX_POINTS))
                continue
            if own.values:
                rows = rows.reindex(columns=[*COLUMNS, "line"])
                notes += _fill(rows, own, f"{path}: the manifest's")
            frames.append(rows.assign(source=len(sources), part=part))
            points += len(rows)
        sources.append(Source(path, hashlib.sha256(content).hexdigest()))
        if points > MAX_POINTS:
            raise InputError(
                f"{path}: with it there are more than the limit of {MAX_POINTS:,} points. Give fewer files."
            )
    if not frames:
        first = f" {skipped[0].path}: {skipped[0].reason}" if skipped else " docs/inputs.md lists the formats."
        first = " C-V and diode data is fitted only beside drain currents; add those." if parasitics else first
        raise InputError(f"{', '.join(map(str, paths))}: no file holds an I-V sweep.{first}")
    rows = pd.concat(frames, ignore_index=True).reindex(columns=[*COLUMNS, "source", "part", "line"])
    notes = list(dict.fromkeys(notes + _fill(rows, options, "--set")))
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


def _files(paths: Sequence[Path]) -> Iterator[tuple[Path, Path]]:
    """Each file once, and the file or folder that the user named for it."""
    seen = set()
    for given in paths:
        given = given.parent if given.name.lower() == manifest.NAME and given.is_file() else given
        found = [given]
        if given.is_dir():
            found = [
                path
                for path in sorted(given.rglob("*"))
                if path.is_file()
                and path.name.lower() != manifest.NAME
                and not any(part.startswith((".", "~$")) for part in path.relative_to(given).parts)
                and not (path.name in _OWN_OUTPUT and any(path.parent.glob("fit*.json")))
            ]
        for path in found:
            if path.resolve() not in seen:
                seen.add(path.resolve())
                yield path, given


def _manifest_in(folder: Path) -> manifest.Manifest | None:
    found = [path for path in folder.iterdir() if path.name.lower() == manifest.NAME]
    return manifest.Manifest.load(found[0]) if found else None


def _manifest_options(path: Path, given: Path, manifest_in: Callable[[Path], manifest.Manifest | None]) -> ReadOptions:
    """From the manifests in the file's folder, and above it as far as the folder that was named. The nearest wins."""
    folders = [path.parent] if path == given else reversed(path.parents[: len(path.relative_to(given).parts)])
    entries = [each for folder in folders if (found := manifest_in(folder)) for each in found.options_for(path)]
    return ReadOptions(
        {name: value for each in entries for name, value in each.values.items()},
        {name: header for each in entries for name, header in each.columns.items()},
    )


def _fill(rows: pd.DataFrame, options: ReadOptions, giver: str) -> list[str]:
    notes = []
    for name in LABEL_COLUMNS:
        rows[name] = rows[name].astype(object)
    for name, value in options.values.items():
        if (differing := rows[name].notna() & (rows[name] != value)).any():
            notes.append(f"{giver} {name} fills only what files lack: {differing.sum()} rows keep their own {name}.")
        rows.loc[rows[name].isna(), name] = value
    return notes


def _name_devices(rows: pd.DataFrame) -> None:
    """Rows without a device name are one device for each size."""
    unnamed = rows[rows["device"].isna()]
    for (w, l, m), group in unnamed.groupby(["w", "l", "m"], dropna=False):
        size = "dut" if np.isnan(w * l) else f"W{micrometres(w)}_L{micrometres(l)}"
        rows.loc[group.index, "device"] = size + (f"_m{m:g}" if m > 1 else "")


def _number_curves(rows: pd.DataFrame) -> None:
    keys = ["source", "part", "device", "die", "w", "l", "m", "temp", "curve"]
    groups = rows.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()
    # The rows of a labelled curve need not be neighbours in the file.
    order = np.argsort(groups, kind="stable")
    numbers = np.empty(len(rows), dtype=int)
    numbers[order] = number_curves(groups[order], rows[list(VOLTAGES)].to_numpy(dtype=float)[order])
    rows["curve"] = pd.factorize(numbers)[0]
