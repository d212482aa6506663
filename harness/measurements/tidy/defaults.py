"""Making a tidy table ready to simulate: defaults for what has one, errors for what has none."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from harness._util.units import ZERO_CELSIUS
from harness.core.bias_points import BiasPoints
from harness.core.instances import DETAILS, INSTANCE_COLUMNS, SIZE
from harness.errors import InputError
from harness.measurements.tidy.table import DEFAULTS, VOLTAGES, Measurements, Source

_REQUIRED = {
    "w": ("channel width", "10u"),
    "l": ("channel length", "1u"),
    "vg": ("gate voltage", "1.8"),
    "vd": ("drain voltage", "0.1"),
}
# name: lowest, highest, and the usual cause of a value outside them.
PLAUSIBLE = {
    **{name: row.plausible for name, row in INSTANCE_COLUMNS.items() if not row.is_label},
    "temp": (-ZERO_CELSIUS + 0.1, 700.0, "Temperatures are in Celsius; write kelvin as 300K, or give --set temp=K."),
    "id": (-1e4, 1e4, "Currents are in amperes; remove rows that hold an instrument's overflow marker."),
    **dict.fromkeys(VOLTAGES, (-1e4, 1e4, "Voltages are in volts.")),
}


@dataclass(frozen=True)
class Described(Source):
    """A file that lies under a manifest."""

    manifest: Path
    matched: bool
    patterns: tuple[tuple[str, str], ...]
    """Each column that the manifest gives to some files, and the first pattern that does."""

    def why_lacking(self, name: str) -> str:
        """A sentence on why the manifest did not give this file the column."""
        pattern = dict(self.patterns).get(name)
        if self.matched and not pattern:
            return ""
        which = f"No entry of {self.manifest}" + f" that gives {name}" * self.matched
        return (
            f" {which} matches this file" + f", as '{pattern}' does others" * bool(pattern) + ". Add one, or rename it."
        )


def complete(data: Measurements, needs_current: bool = True) -> Measurements:
    """The same rows with every bias and size filled in, and a note of the defaults taken."""
    if data.completed:
        return data
    table = data.table.copy()
    for name, (meaning, example) in _REQUIRED.items():
        if (lacking := np.flatnonzero(table[name].isna())).size:
            source = data.sources[int(data.origin["source"].iloc[lacking[0]])]
            cause = source.why_lacking(name) if isinstance(source, Described) else ""
            message = (
                f"{data.place(lacking[0])}: no {meaning} ({name}).{cause} "
                f"{'Or give' if cause else 'Give'} it, as in --set {name}={example}, "
                f"or name its column with --column {name}=HEADER."
            )
            if name in ("w", "l"):
                message += " To fit a device of unknown size, give --discrete."
            if len(data.sources) > 1 and not cause:
                message += " If the files' names say it, `harness inspect FOLDER --manifest` drafts the rules."
            raise InputError(message)
    if needs_current and (lacking := np.flatnonzero(table["id"].isna())).size:
        raise InputError(f"{data.place(lacking[0])}: no drain current (id). Fill in the cell or remove the row.")
    taken = []
    for name, default in DEFAULTS.items():
        if (lacking := table[name].isna()).any():
            # An unrecorded body is taken as tied to the source, which matters where the source is at the supply.
            tied = name == "vb" and table["vs"][lacking].any()
            table[name] = table[name].fillna(table["vs"] if tied else default)
            taken.append("vb = vs" if tied else f"{name} = {default:g}")
    check_plausible(table, PLAUSIBLE, data.place)
    notes = (f"Where the files do not say, took {', '.join(taken)}; --set changes that.",) if taken else ()
    unstated = DEFAULTS | dict.fromkeys(("vg", "vd", "area", "perimeter"), 0.0)
    structures = None if data.structures is None else data.structures.fillna(unstated)
    return replace(data, table=table, structures=structures, completed=needs_current).noting(*notes)


def check_plausible(
    table: pd.DataFrame, limits: Mapping[str, tuple[float, float, str]], place: Callable[[int], str]
) -> None:
    for name, (lowest, highest, hint) in limits.items():
        if name in table:
            values = table[name].to_numpy(float)
            fractional = name in DETAILS and DETAILS[name].is_whole and values % 1 > 0
            if (wrong := np.flatnonzero((values < lowest) | (values > highest) | fractional)).size:
                raise InputError(f"{place(wrong[0])}: {name} = {values[wrong[0]]:g} is not plausible. {hint}")


def bias_points(table: pd.DataFrame) -> BiasPoints:
    """The bias points of a completed table."""
    names = (*SIZE, "temp", "curve", *VOLTAGES, *DETAILS)
    return BiasPoints.of(**{name: table[name].to_numpy(float) for name in names if name in table})
