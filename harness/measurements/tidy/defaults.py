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
from harness.measurements.tidy.table import DEFAULTS, ONSET_AMPS, VOLTAGES, Measurements, Source

_REQUIRED = {
    "w": ("channel width", "10u"),
    "l": ("channel length", "1u"),
    "vg": ("gate voltage", "1.8"),
    "vd": ("drain voltage", "0.1"),
}
_DISCRETE_LENGTH = 2e-6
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
            raise InputError(
                f"{data.place(lacking[0])}: no {meaning} ({name}).{cause} "
                f"{'Or give' if cause else 'Give'} it, as in --set {name}={example}, "
                f"or name its column with --column {name}=HEADER."
                + " To fit a part of unknown size, give --discrete." * (name in "wl")
                + " If the files' names say it, `harness inspect FOLDER --manifest` drafts the rules."
                * (len(data.sources) > 1 and not cause)
            )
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


def sized_as_discrete(data: Measurements) -> Measurements:
    """A nominal size for a part of unknown size, at which strong inversion begins near 1 % of its highest current."""
    table = data.table
    if (sized := np.flatnonzero(table[["w", "l"]].notna().any(axis=1))).size:
        raise InputError(
            f"{data.place(sized[0])}: a size is given, and --discrete is for a part without one. Drop either."
        )
    current = table["id"].where(table["id"].abs() < PLAUSIBLE["id"][1])
    highest = current.abs().quantile(0.99)
    if not highest > 0:
        raise InputError(f"{data.place(0)}: no usable sweep: no current flows. Check the columns with `harness read`.")
    polarity = 1 if (table["vd"] - table["vs"].fillna(0.0)).sum() >= 0 else -1
    w = float(f"{_DISCRETE_LENGTH * highest / 100 / ONSET_AMPS[polarity]:.1g}")
    note = (
        f"The size is unknown, and is taken as w={w:g} l={_DISCRETE_LENGTH:g}. A fitted card must be used with those."
    )
    return replace(data, table=table.assign(w=w, l=_DISCRETE_LENGTH), notes=(*data.notes, note), nominal_size=True)


def wired(data: Measurements, floating: bool) -> Measurements:
    """With `vb` as the model's fourth terminal, which for a floating body is the back gate `ve`."""
    table, source = data.table, data.table["vs"].fillna(0.0)
    back = table["ve"].fillna(source) if "ve" in table else source
    if not floating:
        if (biased := np.flatnonzero(back != source)).size:
            raise InputError(
                f"{data.place(biased[0])}: a back-gate voltage (ve) is given, and a bulk model has no back gate. "
                "Use --model bsimpd, or keep the rows without it with --where."
            )
        return data
    if (contacted := np.flatnonzero(table["vb"].notna() & (table["vb"] != back))).size:
        raise InputError(
            f"{data.place(contacted[0])}: a body voltage (vb) is given, and this model's body floats. "
            "If it is the back gate's, give --column ve=HEADER."
        )
    return replace(data, table=table.assign(vb=back))


def unwired(data: Measurements, floating: bool) -> pd.DataFrame:
    """The table as a user should see it: a floating body has no `vb`, and a discrete part no size either."""
    return data.table.drop(columns=["w", "l", "vb"] if data.sizeless else ["vb"] * floating)


def bias_points(table: pd.DataFrame) -> BiasPoints:
    """The bias points of a completed table."""
    names = (*SIZE, "temp", "curve", *VOLTAGES, *DETAILS)
    return BiasPoints.of(**{name: table[name].to_numpy(float) for name in names if name in table})
