"""Choosing rows for `--where` and `--each`, in the tidy table and among the test structures alike."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from harness._util.expressions import conditions_of, names_in, select
from harness.core.instances import DETAILS, INSTANCE_COLUMNS
from harness.errors import InputError, suggest
from harness.measurements.columns import STRUCTURE_KINDS
from harness.measurements.tidy.polarity import polarities
from harness.measurements.tidy.table import DEFAULTS, Measurements
from harness.measurements.tidy.temperature_ranges import WARM, range_labels

_DETAIL_DEFAULTS = {name: row.default for name, row in DETAILS.items()}
# These columns select a transistor. A test structure describes the process, so it also serves other transistors.
_OF_ONE_TRANSISTOR = INSTANCE_COLUMNS.keys() - {"die"}


def keep_where(data: Measurements, where: str) -> Measurements:
    chosen = _select(where, data.table)
    if not chosen.any():
        raise InputError(f"--where '{where}' keeps no row. Sizes are in metres, so write 1u; `harness read` shows all.")
    rows = data.structures
    if rows is None:
        return data.keep(chosen)
    stated = rows.fillna({"temp": DEFAULTS["temp"], "m": DEFAULTS["m"]})
    required, preferred = np.ones((2, len(rows)), dtype=bool)
    for condition in conditions_of(where):
        names = list(names_in(condition) & {*data.table, *DETAILS})
        # A condition does not apply to a row that lacks one of its columns, as a junction lacks a length.
        applies = stated.reindex(columns=names).notna().all(axis=1).to_numpy()
        if applies.any():
            mask = preferred if _OF_ONE_TRANSISTOR.issuperset(names) else required
            mask[applies] &= _select(condition, stated[applies])
    kept = _with_structures(data.keep(chosen), required, preferred)
    lost = len(rows) - (0 if kept.structures is None else len(kept.structures))
    if lost:
        return kept.noting(f"--where also leaves out {lost} of {len(rows)} C-V and diode points.")
    return kept


def groups(data: Measurements, column: str) -> Iterator[tuple[str, Measurements]]:
    """The data for each value of the column. A structure that has no value there joins every group."""
    if column in _BY_ORIGIN and column not in data.table:
        yield from _BY_ORIGIN[column](data)
        return
    if column not in data.table:
        raise InputError(f"--each {column}: the data has no such column. {suggest(column, [*data.table, *_BY_ORIGIN])}")
    values = data.table[column].fillna(_DETAIL_DEFAULTS[column]) if column in DETAILS else data.table[column]
    if values.isna().any():
        raise InputError(
            f"{data.place(values.isna().argmax())}: no {column}. Give it with --set {column}=, or use --where."
        )
    for value in values.unique():
        group = data.keep((values == value).to_numpy())
        if data.structures is not None and column in data.structures and column != "curve":
            own = (data.structures[column].isna() | (data.structures[column] == value)).to_numpy()
            every = np.ones_like(own)
            if column in _OF_ONE_TRANSISTOR:
                group = _with_structures(group, required=every, preferred=own)
            else:
                group = _with_structures(group, required=own, preferred=every)
        yield value if isinstance(value, str) else f"{value:.12g}", group


def _by_path(data: Measurements, folders: bool) -> Iterator[tuple[str, Measurements]]:
    """A group for each file or folder. It gets the test structures under its path, and those under no group's."""
    paths = [source.path.absolute().parent if folders else source.path.absolute() for source in data.sources]
    measured = dict.fromkeys(paths[index] for index in data.origin["source"].unique())
    common = Path(os.path.commonpath([path.parent for path in measured]))
    number = {path: index for index, path in enumerate(measured)}
    owners = np.array([next((number[each] for each in (path, *path.parents) if each in number), -1) for path in paths])
    for path, index in number.items():
        group = data.keep(owners[data.origin["source"]] == index)
        if data.structures is not None:
            own = np.isin(owners[data.structures["source"]], (index, -1))
            group = _with_structures(group, own, own)
        yield path.relative_to(common).as_posix(), group


def _by_polarity(data: Measurements) -> Iterator[tuple[str, Measurements]]:
    found = polarities(data)
    # A dead device shows no polarity. It is grouped by the sign of its Vds, so that screening can report it.
    drive = (data.table["vd"] - data.table["vs"].fillna(0.0)).groupby(data.origin["source"]).transform("mean")
    found = np.where(found == 0, np.where(drive < 0, -1, 1), found)
    for label, sign in (("n", 1), ("p", -1)):
        if (found == sign).any():
            yield label, data.keep(found == sign)


def _by_range(data: Measurements) -> Iterator[tuple[str, Measurements]]:
    labels = range_labels(data.table["temp"].fillna(DEFAULTS["temp"]).to_numpy(float))
    for label in dict.fromkeys(labels):
        group = data.keep(labels == label)
        if data.structures is not None:
            # Capacitances hardly depend on temperature, so room-temperature ones serve if none are cryogenic.
            own = range_labels(data.structures["temp"].fillna(DEFAULTS["temp"]).to_numpy(float))
            group = _with_structures(group, np.isin(own, (label, WARM)), own == label)
        yield label, group


_BY_ORIGIN: dict[str, Callable[[Measurements], Iterator[tuple[str, Measurements]]]] = {
    "file": partial(_by_path, folders=False),
    "folder": partial(_by_path, folders=True),
    "polarity": _by_polarity,
    "range": _by_range,
}


def _select(condition: str, table: pd.DataFrame) -> np.ndarray:
    variables = {name: column.to_numpy() for name, column in table.fillna(DEFAULTS | _DETAIL_DEFAULTS).items()}
    return select(condition, _DETAIL_DEFAULTS | variables, "--where", len(table))


def _with_structures(data: Measurements, required: np.ndarray, preferred: np.ndarray) -> Measurements:
    """Keep the `required` test structures. Of each kind, keep only the `preferred` ones if there are any."""
    assert data.structures is not None
    kinds = data.structures["kind"].map({column: kind.name for column, kind in STRUCTURE_KINDS.items()})
    rows = data.structures[required & (preferred | ~kinds.isin(kinds[required & preferred]).to_numpy())]
    return replace(data, structures=rows.reset_index(drop=True) if len(rows) else None)
