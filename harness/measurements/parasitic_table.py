"""The table of C-V and diode points, from what the readers found."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.measurements.curves import number_curves
from harness.measurements.table import DEFAULTS, PARASITIC_COLUMNS, VOLTAGES, NoSweepError, ReadOptions

# name: highest, and the usual cause of a value beyond it.
_PLAUSIBLE = {
    "w": (100.0, "Sizes are in metres."),
    "l": (5e-3, "Sizes are in metres."),
    "area": (1e-3, "Areas are in square metres."),
    "perimeter": (100.0, "Perimeters are in metres."),
}
_LARGEST_FARADS = 1e-6


def parasitic_rows(path: Path, columns: Mapping[str, np.ndarray], options: ReadOptions) -> pd.DataFrame:
    """One file's points, completed. A device of several fingers becomes that many of one finger's width."""
    rows = pd.DataFrame(columns).reindex(columns=[*PARASITIC_COLUMNS, "nf", "line"]).dropna(subset="value")
    if not rows["value"].any():
        raise NoSweepError(f"{path}: its C-V or diode values are all zero. Measure it again.")
    rows = rows.fillna({name: value for name, value in options.values.items() if name in ("w", "l", "temp")})
    junction = rows["kind"].isin(("cj", "ij"))
    for name, needed in (("w", ~junction), ("l", ~junction), ("vg", ~junction), ("area", junction), ("vb", junction)):
        if (needed & rows[name].isna()).any():
            missing = "vj" if name == "vb" else name
            raise NoSweepError(f"{path}: C-V or diode data without {missing}. Add that column.")
    rows = rows.fillna(DEFAULTS | {"vg": 0.0, "vd": 0.0, "nf": 1.0, "area": 0.0, "perimeter": 0.0})
    farads = rows["value"].where(rows["kind"] != "ij").abs()
    checks = [(name, rows[name], *limit) for name, limit in _PLAUSIBLE.items()]
    for name, values, highest, hint in [*checks, ("capacitance", farads, _LARGEST_FARADS, "Give farads.")]:
        if (wrong := (values < 0) | (values > highest)).any():
            line, value = rows["line"][wrong].iloc[0], values[wrong].iloc[0]
            raise InputError(f"{path}:{line}: {name} = {value:g} is not plausible. {hint} Or state the header's unit.")
    fingers = np.maximum(rows["nf"], 1.0)
    rows = rows.assign(w=rows["w"] / fingers, m=rows["m"] * fingers)
    keys = ["kind", "w", "l", "m", "temp", "area", "perimeter", "curve"]
    groups = rows.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()
    rows = rows.iloc[np.argsort(groups, kind="stable")]
    return rows[list(PARASITIC_COLUMNS)].assign(
        curve=number_curves(np.sort(groups), rows[list(VOLTAGES)].to_numpy(float))
    )
