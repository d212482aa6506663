"""From files and folders to one tidy table."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.files import read_bytes
from harness.instances import IDENTITY
from harness.measurements import manifest
from harness.measurements.columns import COLUMNS, CORE_COLUMNS, DESCRIPTIVE, STRUCTURE_SIZES
from harness.measurements.curves import number_curves
from harness.measurements.device_table import DeviceTable
from harness.measurements.filling import fill, fill_from_table, name_devices
from harness.measurements.options import SETTABLE, ReadOptions
from harness.measurements.readers import read_file
from harness.measurements.structures import check_structures, incomplete
from harness.measurements.table import MAX_POINTS, VOLTAGES, Measurements, NoSweepError, Skipped, Source

# What a fit writes holds the data again; reading it back from a subfolder would count every point twice.
_OWN_OUTPUT = ("simulated.csv", "simulated.rejected.csv")
_OF_STRUCTURES = ("kind", "value", "polarity")
_PLACE = ("source", "part", "line")
_MOST_UNUSED_NAMED = 40


@dataclass
class _Gathered:
    """What the files say themselves, whatever kind of measurement they hold."""

    frames: list[pd.DataFrame] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    manifests: list[ReadOptions] = field(default_factory=list)
    required: list[bool] = field(default_factory=list)
    """For each source, whether it was named outright, so that it must be usable."""
    skipped: list[Skipped] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unused: dict[str, None] = field(default_factory=dict)

    def refuse(self, path: Path, reason: NoSweepError, required: bool) -> None:
        if required:
            raise reason
        self.skipped.append(Skipped(path, str(reason).removeprefix(str(path)).lstrip(":0123456789 ")))


def read_paths(paths: Sequence[Path], options: ReadOptions, devices: DeviceTable | None = None) -> Measurements:
    found = _gather(paths, options)
    if all("kind" in frame for frame in found.frames):
        first = f" {found.skipped[0].path}: {found.skipped[0].reason}" if found.skipped else ""
        first = " C-V and diode data is fitted only beside drain currents; add those." if found.frames else first
        raise InputError(
            f"{', '.join(map(str, paths))}: no file holds an I-V sweep.{first or ' docs/inputs.md lists the formats.'}"
        )
    rows = pd.concat(found.frames, ignore_index=True)
    _fill_in(rows, found, options, devices)
    is_structure = rows["kind"].notna() if "kind" in rows else np.zeros(len(rows), dtype=bool)
    structures = _structures(rows[is_structure], found) if is_structure.any() else None
    present = [
        name for name in COLUMNS if name in CORE_COLUMNS or (name in rows and rows[name][~is_structure].notna().any())
    ]
    rows = rows[~is_structure].reindex(columns=[*present, *_PLACE]).reset_index(drop=True)
    name_devices(rows)
    _number_curves(rows)
    if found.unused:
        more = len(found.unused) - _MOST_UNUSED_NAMED
        listed = ", ".join(list(found.unused)[:_MOST_UNUSED_NAMED]) + f" and {more} more" * (more > 0)
        found.notes.append(f"Not used: {listed}. If one is a bias or a size, name it with --column.")
    data = Measurements(rows[present], rows[["source", "line"]], tuple(found.sources), tuple(found.skipped))
    return replace(data, structures=structures).noting(*found.notes)


def _gather(paths: Sequence[Path], options: ReadOptions) -> _Gathered:
    found, manifest_in, points = _Gathered(), cache(_manifest_in), 0
    for path, given in _files(paths):
        content, own = read_bytes(path), _manifest_options(path, given, manifest_in)
        merged = replace(options, values={**options.values, **own.values}, columns={**options.columns, **own.columns})
        # A shell's wildcard names every file of a folder, so what is plainly another measurement is passed over.
        required = path == given and not (len(paths) > 1 and path.suffix.lower() == ".mdm")
        try:
            held = read_file(path, content, merged)
            frames = [pd.DataFrame(table) for table in held.tables]
            frames = [frame.dropna(subset="value") if "kind" in frame else frame for frame in frames]
            if any("kind" in frame and not frame["value"].any() for frame in frames):
                raise NoSweepError(f"{path}: its C-V or diode values are all zero. Measure it again.")
        except NoSweepError as reason:
            found.refuse(path, reason, required)
            continue
        found.frames += [frame.assign(source=len(found.sources), part=part) for part, frame in enumerate(frames)]
        found.sources.append(Source(path, hashlib.sha256(content).hexdigest()))
        found.manifests.append(own)
        found.required.append(required)
        found.notes += held.notes
        found.unused |= dict.fromkeys(held.unused)
        if (points := points + sum(map(len, frames))) > MAX_POINTS:
            raise InputError(
                f"{path}: with it there are more than the limit of {MAX_POINTS:,} points. Give fewer files."
            )
    return found


def _fill_in(rows: pd.DataFrame, found: _Gathered, options: ReadOptions, devices: DeviceTable | None) -> None:
    """A file's own values come first, then the manifest's, the device table's and those of --set."""
    by_source = pd.DataFrame([dict(each.values) for each in found.manifests])
    stated = by_source.iloc[rows["source"]].set_axis(rows.index)
    found.notes += fill(rows, stated, "The manifest's")
    given = pd.DataFrame(dict(options.values), index=rows.index)
    if devices:
        found.notes += fill_from_table([rows], devices, found.sources, given)
    if "kind" in rows:
        # A bias that is set for the I-V sweeps is not that of a capacitance meter.
        biases = [name for name in given if name not in (*DESCRIPTIVE, *STRUCTURE_SIZES)]
        given[biases] = given[biases].mask(rows["kind"].notna(), axis=0)
    found.notes += fill(rows, given, "--set")


def _structures(rows: pd.DataFrame, found: _Gathered) -> pd.DataFrame | None:
    names = [name for name in SETTABLE if name in rows or name in (*CORE_COLUMNS, *STRUCTURE_SIZES)]
    rows = rows.reindex(columns=[*names, *_OF_STRUCTURES, *_PLACE]).drop(columns="id")
    for source, reason in dict(incomplete(rows)).items():
        path = found.sources[source].path
        found.refuse(path, NoSweepError(f"{path}: {reason}"), found.required[source])
        found.notes.append(f"Skipped {path.name}: {reason}")
        rows = rows[rows["source"] != source]
    if rows.empty:
        return None
    check_structures(rows, found.sources)
    _number_curves(rows := rows.reset_index(drop=True))
    return rows.drop(columns="part")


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


def _number_curves(rows: pd.DataFrame) -> None:
    keys = [name for name in ("source", "part", "kind", *IDENTITY, *STRUCTURE_SIZES, "temp", "curve") if name in rows]
    groups = rows.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()
    # The rows of a labelled curve need not be neighbours in the file.
    order = np.argsort(groups, kind="stable")
    numbers = np.empty(len(rows), dtype=int)
    numbers[order] = number_curves(groups[order], rows[list(VOLTAGES)].to_numpy(dtype=float)[order])
    rows["curve"] = pd.factorize(numbers)[0]
