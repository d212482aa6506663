"""Empty cells in a table: a value that is given once for many rows, and a reading that is missing."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from harness.core.instances import DETAILS
from harness.errors import InputError
from harness.measurements.columns import DESCRIPTIVE, STRUCTURE_SIZES
from harness.measurements.places import at_row
from harness.measurements.table import VOLTAGES

Table = dict[str, np.ndarray]

_BIASES = (*VOLTAGES, "ve")
_HOLDABLE = (*DESCRIPTIVE, *STRUCTURE_SIZES, *_BIASES, "curve")
_TRANSISTOR = ("device", "die", "w", "l")
MOST_MISSING_SHARE = 0.1


def hold_downwards(path: Path, table: Table, given: Collection[str]) -> list[str]:
    """Fill the columns that have a value only in the first row of each block, and return their names.

    Other blanks are left for a manifest, an option or a default, unless they break into a sweep and none is `given`.
    """
    blanks = {name: pd.isna(table[name]) for name in _HOLDABLE if name in table}
    blanks = {name: blank for name, blank in blanks.items() if blank.any() and not blank.all()}
    held = [name for name, blank in blanks.items() if (blank[1:] | blank[:-1]).all()]
    for name in held:
        blank = blanks[name]
        # A voltage that was taken from the source is lost wherever the source's is blank, and it may have been swept.
        lost = name in ("vg", "vd") and "vs" in held and np.array_equal(blank, blanks["vs"])
        if lost or (blank[0] and name not in (*DETAILS, *given)):
            raise _blank_cell(path, table, "vs" if lost else name, int(blank.argmax()))
        # Layout belongs to one transistor, and the next may have none.
        stops = ~blank | _changes(table, _TRANSISTOR) if name in DETAILS else ~blank
        table[name] = table[name][np.maximum.accumulate(np.where(stops, np.arange(len(blank)), 0))]
    for name, blank in blanks.items():
        # Rows without a size or a swept voltage are refused later in any case.
        if name not in (*held, *given, "w", "l", "vg", "vd"):
            edges = np.flatnonzero((blank[1:] != blank[:-1]) & _within_sweep(table, name)) + 1
            if edges.size:
                raise _blank_cell(path, table, name, int(edges[0] if blank[edges[0]] else edges[0] - 1))
    return held


def without_missing_readings(path: Path, table: Table) -> tuple[Table, np.ndarray]:
    """The rows that have a drain current, and the lines of those that lack one."""
    missing = np.isnan(table["id"])
    if not missing.any() or missing.all():
        return table, np.array([], dtype=int)
    lines = table["line"][missing]
    # Rounded, so that a short sweep may lack one reading.
    if len(lines) > int(MOST_MISSING_SHARE * len(missing) + 0.5):
        raise InputError(
            f"{at_row(path, lines[0])}: column id: no reading in {len(lines)} of {len(missing)} rows, first here. "
            f"At most {MOST_MISSING_SHARE:.0%} are left out. "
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


def _within_sweep(table: Table, apart_from: str) -> np.ndarray:
    """For each step from one row to the next, whether it goes on as the step before or after it does."""
    volts = [table[name] for name in _BIASES if name in table and name != apart_from]
    steps = np.sign(np.nan_to_num(np.diff(np.column_stack(volts or [table["line"]]), axis=0)))
    alike = (steps[1:] == steps[:-1]).all(axis=1)
    others = [name for name in (*_TRANSISTOR, "curve") if name != apart_from]
    return (np.append(alike, False) | np.append(False, alike)) & ~_changes(table, others)[1:]


def _blank_cell(path: Path, table: Table, name: str, row: int) -> InputError:
    return InputError(
        f"{at_row(path, table['line'][row])}: {name} is blank here, and given in other rows. Fill in the column"
        + ("." if name == "vs" else f", or give the value for its blanks with --set {name}=.")
    )
