"""Reading each file, and keeping its tables together with its manifest's options."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from harness._util.files import decode, read_bytes
from harness._util.summaries import some
from harness.errors import InputError
from harness.measurements.load import own_output, temperature
from harness.measurements.load.missing_values import Table, forward_fill, without_missing_readings
from harness.measurements.load.paths import Manifests, files
from harness.measurements.options import ReadOptions
from harness.measurements.readers import read_file
from harness.measurements.readers.iccap.mdm import is_mdm
from harness.measurements.readers.tables.frames import Frame
from harness.measurements.tidy.defaults import Described
from harness.measurements.tidy.table import MAX_POINTS, NoSweepError, Skipped, Source, at_row


@dataclass(frozen=True)
class LoadedFile:
    source: Source
    tables: list[Table]
    manifest: ReadOptions
    required: bool
    """Whether the user named the file itself, so that it is an error if it cannot be used."""
    is_mdm: bool
    is_tidy: bool
    looks_simulated: bool
    frame: Frame | None = None
    """The DataFrame, if the data did not come from a file."""

    def has_bare_temperatures(self) -> bool:
        """Whether its temperatures have no unit. This reads the file again, so call it only when needed."""
        stated = [table["temp"] for table in self.tables if "temp" in table]
        if not stated or self.is_mdm or self.looks_simulated:
            return False
        if self.frame and self.is_tidy and "id_sim" in self.frame.headers:
            return False  # A fit's own table, which is in Celsius.
        content = self.frame.as_bytes() if self.frame else read_bytes(self.source.path)
        return not temperature.states_unit(self.source.path, content, np.concatenate(stated))


@dataclass
class LoadedFiles:
    """The contents of all the files, before missing values are filled in."""

    files: list[LoadedFile] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unused: dict[str, None] = field(default_factory=dict)
    is_dc: bool = False
    """Whether any of the files is from an instrument that is known to measure at DC."""

    @property
    def sources(self) -> list[Source]:
        return [each.source for each in self.files]

    def skip_or_raise(self, path: Path, reason: NoSweepError, required: bool) -> None:
        if required:
            raise reason
        self.skipped.append(Skipped(path, str(reason).removeprefix(str(path)).lstrip(":0123456789 ")))

    def rows(self) -> pd.DataFrame:
        """All the tables in one DataFrame. Building a DataFrame for each would take longer than reading them."""
        tables = [
            (source, part, table) for source, each in enumerate(self.files) for part, table in enumerate(each.tables)
        ]
        sizes = [len(table["line"]) for _, _, table in tables]
        total = sum(sizes)
        start = 0
        columns: dict[str, np.ndarray] = {}
        for (_, _, table), size in zip(tables, sizes, strict=True):
            for name, values in table.items():
                if name not in columns:
                    columns[name] = np.full(total, np.nan)
                if values.dtype.kind in "OUS" and columns[name].dtype != object:
                    columns[name] = columns[name].astype(object)
                columns[name][start : start + size] = values
            start += size
        columns["line"] = columns["line"].astype(int)
        columns["source"] = np.repeat([source for source, _, _ in tables], sizes)
        columns["part"] = np.repeat([part for _, part, _ in tables], sizes)
        return pd.DataFrame(columns, copy=False)


def load_files(paths: Sequence[Path | Frame], options: ReadOptions) -> LoadedFiles:
    found = LoadedFiles()
    manifests = Manifests()
    points = 0
    # For the notes: the files in which each column was filled down, the rows without a reading, and the files that
    # each manifest has no entry for.
    filled: dict[str, dict[str, None]] = {}
    missing: list[str] = []
    unmatched: dict[Path, list[str]] = {}
    frames = {each.path: each for each in paths if isinstance(each, Frame)}
    for path, given in files(paths):
        frame = frames.get(path)
        content = frame.as_bytes() if frame else read_bytes(path)
        kind = own_output.result_kind(content) if path != given else None
        if kind:
            found.skipped.append(Skipped(path, f"it is {kind}, not a measurement."))
            continue
        own, manifest, matched = (ReadOptions(), None, False) if frame else manifests.about(path, given)
        merged = ReadOptions.merged([options, own], options.needs_current)
        # A shell wildcard names every .mdm file of a folder, so those of other measurements may be skipped.
        required = path == given and not (len(paths) > 1 and path.suffix.lower() == ".mdm")
        try:
            read = frame.read(merged) if frame else read_file(path, content, merged)
            tables = [_with_values(path, table) for table in read.tables]
        except NoSweepError as reason:
            cause = f" No entry of {manifest.path} matches this file." if manifest and not matched else ""
            found.skip_or_raise(path, NoSweepError(f"{reason}{cause}"), required)
            continue
        for index, table in enumerate(tables):
            for name in forward_fill(path, table, merged.values):
                filled.setdefault(name, {})[path.name] = None
            if options.needs_current and "id" in table and "kind" not in table:
                tables[index], lines = without_missing_readings(path, table)
                missing += [at_row(path.name, line) for line in lines]
        digest = hashlib.sha256(content).hexdigest()
        source = (
            Described(path, digest, manifest.path, matched, manifest.patterns) if manifest else Source(path, digest)
        )
        if manifest and not matched:
            unmatched.setdefault(manifest.path, []).append(str(path))
        tidy = own_output.is_tidy(content)
        simulated = tidy and own_output.looks_simulated(tables[0])
        mdm = is_mdm(decode(content[:20_000]))
        found.files.append(LoadedFile(source, tables, own, required, mdm, tidy, simulated, frame))
        found.notes += read.notes
        found.is_dc |= read.is_dc
        found.unused |= dict.fromkeys(read.unused)
        points += sum(len(table["line"]) for table in tables)
        if points > MAX_POINTS:
            raise InputError(
                f"{path}: it brings the total to more than the limit of {MAX_POINTS:,} points. Give fewer files."
            )
    found.notes += manifests.notes
    found.notes += [f"No entry of {path} matches {some(names)}." for path, names in unmatched.items()]
    found.notes += [
        f"{name} is given only in the first row of each block, and is filled down, in {some(list(names))}."
        for name, names in filled.items()
    ]
    if missing:
        found.notes.append(f"Left out the points without a reading of id, at {some(missing)}.")
    return found


def _with_values(path: Path, table: Table) -> Table:
    """The table as arrays. C-V and diode rows without a reading are removed."""
    table = {name: np.asarray(values) for name, values in table.items()}
    if "kind" not in table:
        return table
    if not np.nan_to_num(table["value"]).any():
        raise NoSweepError(f"{path}: its C-V or diode values are all zero. Measure it again.")
    filled = ~np.isnan(table["value"])
    return {name: values[filled] for name, values in table.items()}
