"""Blank cells in a table, and filling in the values that the files do not give."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from harness._util.summaries import some
from harness._util.units import micrometres
from harness.core.instances import DETAILS, IDENTITY, SIZE
from harness.core.limits import limit
from harness.errors import InputError
from harness.measurements.columns import DESCRIPTIVE, STRUCTURE_SIZES, UnusedNote
from harness.measurements.load.device_table import DeviceTable
from harness.measurements.tidy.table import LABEL_COLUMNS, VOLTAGES, Measurements, Source, at_row

_MAX_MISSING_READINGS = limit("screening.max_missing_readings")
Table = dict[str, np.ndarray]

_BIASES = (*VOLTAGES, "ve")
_FILLABLE = (*DESCRIPTIVE, *STRUCTURE_SIZES, *_BIASES, "curve")
_TRANSISTOR = ("device", "die", "w", "l")


def forward_fill(path: Path, table: Table, given: Collection[str]) -> list[str]:
    """Fill down the columns that have a value only in the first row of each block, and return their names.

    Other blanks are left for a manifest, an option or a default to fill. Blanks that start or end within a sweep are
    an error, unless a value is `given` for their column.
    """
    blanks = {name: pd.isna(table[name]) for name in _FILLABLE if name in table}
    blanks = {name: blank for name, blank in blanks.items() if blank.any() and not blank.all()}
    filled = [name for name, blank in blanks.items() if (blank[1:] | blank[:-1]).all()]
    for name in filled:
        blank = blanks[name]
        # A voltage relative to the source is blank wherever vs is. It may have been swept, so it cannot be filled.
        lost = name in ("vg", "vd") and "vs" in filled and np.array_equal(blank, blanks["vs"])
        if lost or (blank[0] and name not in (*DETAILS, *given)):
            raise _blank_cell(path, table, "vs" if lost else name, int(blank.argmax()))
        # Layout belongs to one transistor, and the next may have none.
        stops = ~blank | _changes(table, _TRANSISTOR) if name in DETAILS else ~blank
        table[name] = table[name][np.maximum.accumulate(np.where(stops, np.arange(len(blank)), 0))]
    for name, blank in blanks.items():
        # Rows without a size or a swept voltage are refused later in any case.
        if name not in (*filled, *given, "w", "l", "vg", "vd"):
            edges = np.flatnonzero((blank[1:] != blank[:-1]) & _within_sweep(table, name)) + 1
            if edges.size:
                raise _blank_cell(path, table, name, int(edges[0] if blank[edges[0]] else edges[0] - 1))
    return filled


def without_missing_readings(path: Path, table: Table) -> tuple[Table, np.ndarray]:
    """The rows that have a drain current, and the lines of those that lack one."""
    missing = np.isnan(table["id"])
    if not missing.any() or missing.all():
        return table, np.array([], dtype=int)
    lines = table["line"][missing]
    # Rounded, so that a short sweep may lack one reading.
    if len(lines) > int(_MAX_MISSING_READINGS * len(missing) + 0.5):
        raise InputError(
            f"{at_row(path, lines[0])}: column id: no reading in {len(lines)} of {len(missing)} rows, first here. "
            f"At most {_MAX_MISSING_READINGS:.0%} are left out. "
            "Remove those rows, or choose another column with --column id=."
        )
    return {name: values[~missing] for name, values in table.items()}, lines


def _changes(table: Table, names: Collection[str]) -> np.ndarray:
    """For each row, whether one of these columns differs from the row above."""
    changed = np.zeros(len(table["line"]), dtype=bool)
    for name in names:
        if name in table:
            changed[1:] |= np.diff(pd.factorize(table[name])[0]) != 0
    return changed


def _within_sweep(table: Table, excluded: str) -> np.ndarray:
    """For each step between rows, whether the biases move as they do in the step before or after it."""
    volts = [table[name] for name in _BIASES if name in table and name != excluded]
    steps = np.sign(np.nan_to_num(np.diff(np.column_stack(volts or [table["line"]]), axis=0)))
    alike = (steps[1:] == steps[:-1]).all(axis=1)
    others = [name for name in (*_TRANSISTOR, "curve") if name != excluded]
    return (np.append(alike, False) | np.append(False, alike)) & ~_changes(table, others)[1:]


def _blank_cell(path: Path, table: Table, name: str, row: int) -> InputError:
    fix = "Fill in the column"
    if name != "vs":
        fix += f", or give the value for its blanks with --set {name}="
    return InputError(f"{at_row(path, table['line'][row])}: {name} is blank here, and given in other rows. {fix}.")


def fill(rows: pd.DataFrame, values: pd.DataFrame, origin: str) -> list[str]:
    """Fill the blanks of `rows` from `values`. Returns a note for each column in which rows keep another value."""
    notes = []
    for name, given in values.items():
        own = rows[name] if name in rows else pd.Series(np.nan, index=rows.index)
        own = own.astype(object) if name in LABEL_COLUMNS else own
        # Instruments' templates write zero for a length that nobody filled in.
        lacking = own.isna() | (own == 0) if name in DETAILS and DETAILS[name].default == 0 else own.isna()
        differing = ~lacking & given.notna() & (own != given)
        if differing.any():
            notes.append(f"{origin} {name} fills only what files lack: {differing.sum()} rows keep their own {name}.")
        rows[name] = own.mask(lacking & given.notna(), given)
    return notes


def fill_from_table(
    frames: Sequence[pd.DataFrame], devices: DeviceTable, sources: Sequence[Source], later: pd.DataFrame | None = None
) -> list[str]:
    """Fill blanks from a device table, and return notes.

    Each frame needs a `source` column. `later` holds values that will be filled in afterwards, which may affect the
    names of devices.
    """
    notes = []
    matched = False
    example = ""
    for rows in frames:
        named = rows.reindex(columns=["source", *IDENTITY])
        if later is not None:
            fill(named, later[[name for name in later if name in IDENTITY]], "")
        name_devices(named)
        values = devices.values_for(named, sources)
        matched |= bool(values.notna().any(axis=None))
        example = example or (sources[0].path.name if "file" in devices.keys else named["device"].iloc[0])
        notes += fill(rows, values.dropna(axis=1, how="all"), f"{devices.path.name}'s")
    if not matched:
        raise devices.no_match(example)
    if devices.unused:
        notes.append(UnusedNote(f"Not used, in {devices.path.name}: {some(devices.unused)}."))
    return notes


def with_devices(data: Measurements, devices: DeviceTable) -> Measurements:
    """Apply a device table to data that has already been read."""
    table = data.table.assign(source=data.origin["source"])
    structures = None if data.structures is None else data.structures.copy()
    notes = fill_from_table([each for each in (table, structures) if each is not None], devices, data.sources)
    return replace(data, table=table.drop(columns="source"), structures=structures, completed=False).noting(*notes)


def with_shared_devices(sets: Sequence[Measurements], devices: DeviceTable) -> list[Measurements]:
    """Apply one device table to several data sets. It has to match at least one of them."""
    filled, errors = [], []
    for data in sets:
        try:
            filled.append(with_devices(data, devices))
        except InputError as error:
            filled.append(data)
            errors.append(error)
    if len(errors) == len(sets):
        raise errors[0] if sets else InputError("--devices describes measurements, and none are read. Drop it.")
    return filled


def name_devices(rows: pd.DataFrame) -> None:
    """Name the devices of the rows that have no name, taking each size and layout as one device."""
    rows["device"] = rows["device"].astype(object)
    lacking = rows["device"].isna()
    unnamed = rows.loc[lacking, [name for name in (*SIZE, *DETAILS) if name in rows]]
    varied = [name for name in DETAILS if name in IDENTITY and name in rows and unnamed[name].nunique(dropna=False) > 1]
    keys = [*SIZE, *varied]
    names = []
    for w, l, m, *details in unnamed[keys].drop_duplicates().to_numpy(float):
        parts = ["dut" if np.isnan(w * l) else f"W{micrometres(w)}_L{micrometres(l)}"]
        if m > 1:
            parts.append(f"m{m:g}")
        for name, value in zip(varied, details, strict=True):
            if not np.isnan(value) and value != DETAILS[name].default:
                parts.append(name + (micrometres(value) if DETAILS[name].unit == "m" else f"{value:g}"))
        names.append("_".join(parts))
    if names:
        groups = unnamed.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()
        rows.loc[lacking, "device"] = np.array(names, dtype=object)[pd.factorize(groups)[0]]
