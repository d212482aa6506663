"""Choosing rows for `--where` and `--each`, in the tidy table and among the test structures alike."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from harness.errors import InputError, suggest
from harness.expressions import conditions_of, names_in, select
from harness.instances import DETAILS, INSTANCE_COLUMNS
from harness.measurements.columns import STRUCTURE_KINDS
from harness.measurements.table import DEFAULTS, Measurements

_DETAIL_DEFAULTS = {name: row.default for name, row in DETAILS.items()}
# These choose a transistor. A structure tells of the process, so it serves transistors of other names and sizes too.
_OF_ONE_TRANSISTOR = INSTANCE_COLUMNS.keys() - {"die"}


def keep_where(data: Measurements, where: str) -> Measurements:
    chosen = _select(where, data.table)
    if not chosen.any():
        raise InputError(f"--where '{where}' keeps no row. Sizes are in metres, so write 1u; `harness read` shows all.")
    if (rows := data.structures) is None:
        return data.keep(chosen)
    stated = rows.fillna({"temp": DEFAULTS["temp"], "m": DEFAULTS["m"]})
    required, preferred = np.ones((2, len(rows)), dtype=bool)
    for condition in conditions_of(where):
        names = list(names_in(condition) & {*data.table, *DETAILS})
        # A condition says nothing of a row that lacks one of its columns, as a junction lacks a length.
        if (applies := stated.reindex(columns=names).notna().all(axis=1).to_numpy()).any():
            mask = preferred if _OF_ONE_TRANSISTOR.issuperset(names) else required
            mask[applies] &= _select(condition, stated[applies])
    kept = _with_structures(data.keep(chosen), required, preferred)
    lost = len(rows) - (0 if kept.structures is None else len(kept.structures))
    return kept.noting(*[f"--where also leaves out {lost} of {len(rows)} C-V and diode points."] * bool(lost))


def groups(data: Measurements, column: str) -> Iterator[tuple[str, Measurements]]:
    """The data for each value of the column. A structure that has no value there joins every group."""
    if column not in data.table:
        raise InputError(f"--each {column}: the data has no such column. {suggest(column, data.table.columns)}")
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
            group = _with_structures(group, *((every, own) if column in _OF_ONE_TRANSISTOR else (own, every)))
        yield value if isinstance(value, str) else f"{value:.12g}", group


def _select(condition: str, table: pd.DataFrame) -> np.ndarray:
    variables = {name: column.to_numpy() for name, column in table.fillna(DEFAULTS | _DETAIL_DEFAULTS).items()}
    return select(condition, _DETAIL_DEFAULTS | variables, "--where", len(table))


def _with_structures(data: Measurements, required: np.ndarray, preferred: np.ndarray) -> Measurements:
    """With the `required` rows: of each kind just the `preferred` ones, unless it has none."""
    assert data.structures is not None
    kinds = data.structures["kind"].map({column: kind.name for column, kind in STRUCTURE_KINDS.items()})
    rows = data.structures[required & (preferred | ~kinds.isin(kinds[required & preferred]).to_numpy())]
    return replace(data, structures=rows.reset_index(drop=True) if len(rows) else None)
