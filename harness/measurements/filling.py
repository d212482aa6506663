"""Filling in what files do not say themselves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from harness._util.units import micrometres
from harness.core.instances import DETAILS, IDENTITY, SIZE
from harness.errors import InputError
from harness.measurements.device_table import DeviceTable
from harness.measurements.table import LABEL_COLUMNS, Measurements, Source


def fill(rows: pd.DataFrame, values: pd.DataFrame, giver: str) -> list[str]:
    """Put the values where the rows have none, and say where the rows have others."""
    notes = []
    for name, given in values.items():
        own = rows[name] if name in rows else pd.Series(np.nan, index=rows.index)
        own = own.astype(object) if name in LABEL_COLUMNS else own
        # Instruments' templates write zero for a length that nobody filled in.
        lacking = own.isna() | (own == 0) if name in DETAILS and DETAILS[name].default == 0 else own.isna()
        if (differing := ~lacking & given.notna() & (own != given)).any():
            notes.append(f"{giver} {name} fills only what files lack: {differing.sum()} rows keep their own {name}.")
        rows[name] = own.mask(lacking & given.notna(), given)
    return notes


def fill_from_table(
    frames: Sequence[pd.DataFrame], devices: DeviceTable, sources: Sequence[Source], later: pd.DataFrame | None = None
) -> list[str]:
    """Each frame has `source`. `later` holds values that are still to come, and that bear on a device's name."""
    notes, matched, example = [], False, ""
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
    return notes + [f"Not used, in {devices.path.name}: {', '.join(devices.unused)}."] * bool(devices.unused)


def with_devices(data: Measurements, devices: DeviceTable) -> Measurements:
    """For data that has been read already."""
    table = data.table.assign(source=data.origin["source"])
    structures = None if data.structures is None else data.structures.copy()
    notes = fill_from_table([each for each in (table, structures) if each is not None], devices, data.sources)
    return replace(data, table=table.drop(columns="source"), structures=structures, completed=False).noting(*notes)


def with_shared_devices(sets: Sequence[Measurements], devices: DeviceTable) -> list[Measurements]:
    """One table for several sets of data, of which it need match only one."""
    filled, refusals = [], []
    for data in sets:
        try:
            filled.append(with_devices(data, devices))
        except InputError as refusal:
            filled.append(data)
            refusals.append(refusal)
    if len(refusals) == len(sets):
        raise refusals[0] if sets else InputError("--devices describes measurements, and none are read. Drop it.")
    return filled


def name_devices(rows: pd.DataFrame) -> None:
    """Rows without a device name are one device for each size and layout."""
    rows["device"] = rows["device"].astype(object)
    lacking = rows["device"].isna()
    unnamed = rows.loc[lacking, [name for name in (*SIZE, *DETAILS) if name in rows]]
    varied = [name for name in DETAILS if name in IDENTITY and name in rows and unnamed[name].nunique(dropna=False) > 1]
    keys, names = [*SIZE, *varied], []
    for w, l, m, *details in unnamed[keys].drop_duplicates().to_numpy(float):
        parts = ["dut" if np.isnan(w * l) else f"W{micrometres(w)}_L{micrometres(l)}", *[f"m{m:g}"] * bool(m > 1)]
        for name, value in zip(varied, details, strict=True):
            if not np.isnan(value) and value != DETAILS[name].default:
                parts.append(name + (micrometres(value) if DETAILS[name].unit == "m" else f"{value:g}"))
        names.append("_".join(parts))
    if names:
        groups = unnamed.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()
        rows.loc[lacking, "device"] = np.array(names, dtype=object)[pd.factorize(groups)[0]]
