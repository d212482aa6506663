"""From files, folders and DataFrames to one tidy table."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from harness._util.summaries import some
from harness._util.units import ZERO_CELSIUS
from harness.core.instances import IDENTITY, INSTANCE_COLUMNS
from harness.errors import InputError
from harness.measurements.columns import (
    COLUMNS,
    CORE_COLUMNS,
    DESCRIPTIVE,
    STRUCTURE_KINDS,
    STRUCTURE_SIZES,
    UnusedNote,
)
from harness.measurements.load import own_output, temperature
from harness.measurements.load.device_table import DeviceTable
from harness.measurements.load.missing_values import fill, fill_from_table, name_devices
from harness.measurements.load.per_file import LoadedFiles, load_files
from harness.measurements.options import SETTABLE, ReadOptions
from harness.measurements.readers.tables.frames import Frame
from harness.measurements.tidy.defaults import check_plausible
from harness.measurements.tidy.find_sweeps import number_curves
from harness.measurements.tidy.table import LEAST_MARKER, VOLTAGES, Measurements, NoSweepError, Source, at_row

_OF_STRUCTURES = ("kind", "value", "polarity")
_PLACE = ("source", "part", "line")

_KELVIN_OR_CELSIUS = "Give --set temp=K for kelvin or --set temp=C for Celsius, or write the unit, as in 300K or 300C."


def read_paths(paths: Sequence[Path | Frame], options: ReadOptions, devices: DeviceTable | None = None) -> Measurements:
    found = load_files(paths, options)
    if all("kind" in table for each in found.files for table in each.tables):
        if found.files:
            hint = "C-V and diode data is fitted only beside drain currents; add those."
        elif found.skipped:
            hint = f"{found.skipped[0].path}: {found.skipped[0].reason}"
        else:
            hint = "docs/reference/inputs.md lists the formats."
        named = some([str(each.path if isinstance(each, Frame) else each) for each in paths])
        raise InputError(f"{named}: no file holds an I-V sweep. {hint}")
    rows = found.rows()
    _fill_in(rows, found, options, devices)
    rows = _without_own_output(rows, found)
    is_structure = rows["kind"].notna() if "kind" in rows else np.zeros(len(rows), dtype=bool)
    structures = _structures(rows[is_structure], found) if is_structure.any() else None
    present = [
        name for name in COLUMNS if name in CORE_COLUMNS or (name in rows and rows[name][~is_structure].notna().any())
    ]
    rows = rows[~is_structure].reindex(columns=[*present, *_PLACE]).reset_index(drop=True)
    name_devices(rows)
    _number_curves(rows)
    if found.unused:
        listed = some(list(found.unused))
        found.notes.append(UnusedNote(f"Not used: {listed}. If one is a bias or a size, name it with --column."))
    data = Measurements(rows[present], rows[["source", "line"]], tuple(found.sources), tuple(found.skipped))
    return replace(data, structures=structures, steady=found.is_dc).noting(*found.notes)


def _fill_in(rows: pd.DataFrame, found: LoadedFiles, options: ReadOptions, devices: DeviceTable | None) -> None:
    """Fill in missing values. A file's own come first, then the manifest's, the device table's and those of --set."""
    by_source = pd.DataFrame([dict(each.manifest.values) for each in found.files])
    stated = by_source.iloc[rows["source"]].set_axis(rows.index)
    not_in_file = _lacks_temp(rows)
    found.notes += fill(rows, stated, "The manifest's")
    from_manifest = not_in_file & ~_lacks_temp(rows)
    given = pd.DataFrame(dict(options.values), index=rows.index)
    if devices:
        found.notes += fill_from_table([rows], devices, found.sources, given)
    if "kind" in rows:
        # A bias that is set for the I-V sweeps does not apply to C-V or diode sweeps.
        biases = [name for name in given if name not in (*DESCRIPTIVE, *STRUCTURE_SIZES)]
        given[biases] = given[biases].mask(rows["kind"].notna(), axis=0)
    from_set = _lacks_temp(rows)
    found.notes += fill(rows, given, "--set")
    if "temp" in rows:
        bare_in_manifest = np.array([each.manifest.temp_is_bare for each in found.files])[rows["source"]]
        typed = (from_manifest & bare_in_manifest) | (from_set & options.temp_is_bare)
        _resolve_temperatures(rows, found, options, ~not_in_file, typed)


def _lacks_temp(rows: pd.DataFrame) -> np.ndarray:
    return rows["temp"].isna().to_numpy() if "temp" in rows else np.ones(len(rows), dtype=bool)


def _resolve_temperatures(
    rows: pd.DataFrame, found: LoadedFiles, options: ReadOptions, own: np.ndarray, typed: np.ndarray
) -> None:
    """Convert the temperatures that have no unit, or ask for their unit.

    `own` marks the rows whose temperature is from their file, and `typed` those for which the user gave one without
    a unit.
    """
    temp = rows["temp"].to_numpy(float)
    source = rows["source"].to_numpy()
    units = np.array([each.manifest.bare_unit or options.bare_unit for each in found.files])
    if "K" not in units and not temperature.may_be_kelvin(temp[units[source] == ""]):
        return
    in_file = np.array(
        [unit != "C" and each.has_bare_temperatures() for each, unit in zip(found.files, units, strict=True)]
    )
    # The error for an ambiguous .mdm temperature asks for Celsius, so a value given for such a file is in Celsius.
    answered = np.array([each.is_mdm for each in found.files])[source] & (units[source] == "")
    bare = (own & in_file[source]) | (typed & ~answered)
    kelvin = units[source] == "K"
    rows["temp"] = np.where(bare & kelvin, np.round(temp - ZERO_CELSIUS, 9), temp)
    unchanged = [found.files[each].source.path.name for each in np.unique(source[own & kelvin & ~bare])]
    if unchanged:
        found.notes.append(f"temp=K applies only to values without a unit, so it does not change {some(unchanged)}.")
    asked = np.flatnonzero(bare & (units[source] == ""))

    def place() -> str:
        return at_row(found.files[source[asked[0]]].source.path, rows["line"].iloc[asked[0]])

    found.notes += temperature.check_unit(temp[asked], place, _KELVIN_OR_CELSIUS)


def _without_own_output(rows: pd.DataFrame, found: LoadedFiles) -> pd.DataFrame:
    """Remove saved output of `read` or `simulate`, which has the tidy layout and repeats other files' points."""
    tidy = [index for index, each in enumerate(found.files) if each.is_tidy]
    simulated = [index for index in tidy if found.files[index].looks_simulated]
    repeats = own_output.repeats(rows, tidy, simulated)
    kept = np.ones(len(found.files), dtype=bool)
    for index, verb in repeats.items():
        if not found.files[index].required:
            kept[index] = False
            found.notes.append(
                f"Skipped {found.files[index].source.path}: it is the output of `harness {verb}` for the other files' "
                "points. To read it, name the file itself."
            )
    doubtful = [found.files[index].source.path.name for index in simulated if kept[index]]
    if doubtful and len(simulated) < len(found.files):
        found.notes.append(
            f"Read as measured, though it looks like the output of `harness simulate`: {some(doubtful)}."
        )
    if kept.all():
        return rows
    found.files = [each for each, keep in zip(found.files, kept, strict=True) if keep]
    rows = rows[kept[rows["source"]]].reset_index(drop=True)
    return rows.assign(source=(np.cumsum(kept) - 1)[rows["source"]])


def _structures(rows: pd.DataFrame, found: LoadedFiles) -> pd.DataFrame | None:
    """The table of C-V and diode points, without the files that lack a size or a voltage."""
    names = [name for name in SETTABLE if name in rows or name in (*CORE_COLUMNS, *STRUCTURE_SIZES)]
    rows = rows.reindex(columns=[*names, *_OF_STRUCTURES, *_PLACE]).drop(columns="id")
    reasons = dict(_incomplete_structures(rows))
    for source, reason in reasons.items():
        path = found.files[source].source.path
        found.skip_or_raise(path, NoSweepError(f"{path}: {reason}"), found.files[source].required)
        found.notes.append(f"Skipped {path.name}: {reason}")
    rows = rows[~rows["source"].isin(reasons)]
    if rows.empty:
        return None
    _check_structures(rows, found.sources)
    rows = rows.reset_index(drop=True)
    _number_curves(rows)
    return rows.drop(columns="part")


def _number_curves(rows: pd.DataFrame) -> None:
    keys = [name for name in ("source", "part", "kind", *IDENTITY, *STRUCTURE_SIZES, "temp", "curve") if name in rows]
    groups = rows.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()
    # The rows of a labelled curve need not be neighbours in the file.
    order = np.argsort(groups, kind="stable")
    numbers = np.empty(len(rows), dtype=int)
    numbers[order] = number_curves(groups[order], rows[list(VOLTAGES)].to_numpy(dtype=float)[order])
    rows["curve"] = pd.factorize(numbers)[0]


def _incomplete_structures(rows: pd.DataFrame) -> Iterator[tuple[int, str]]:
    """Each source whose readings cannot be used, and why."""
    for (source, column), part in rows.groupby(["source", "kind"]):
        kind = STRUCTURE_KINDS[column]
        for name in (*kind.needs, kind.swept):
            if part[name].isna().any():
                missing = kind.swept_as if name == kind.swept and kind.swept_as else name
                fix = "Add that column" if name == kind.swept else f"Add that column, or give --set {name}="
                yield source, f"{kind.title} data without {missing}. {fix}."
                break


def _check_structures(rows: pd.DataFrame, sources: Sequence[Source]) -> None:
    for column, part in rows.groupby("kind"):
        kind = STRUCTURE_KINDS[column]
        limits = {name: row.plausible for name, row in (INSTANCE_COLUMNS | STRUCTURE_SIZES).items() if not row.is_label}
        limits[kind.title] = (-kind.largest, kind.largest, f"Its unit is {kind.unit}; state any other in the header.")
        readings = part.assign(**{kind.title: part["value"].where(np.abs(part["value"]) < LEAST_MARKER)})

        def place(row: int, part: pd.DataFrame = part) -> str:
            return at_row(sources[part["source"].iloc[row]].path, part["line"].iloc[row])

        check_plausible(readings, limits, place)
