"""Data of a discrete device, for a family that has no sizes and no body terminal."""

from dataclasses import replace

import numpy as np

from harness.errors import InputError
from harness.measurements.sweeps import Sweeps
from harness.measurements.tidy.defaults import PLAUSIBLE
from harness.measurements.tidy.table import ONSET_AMPS, Measurements

# A curve whose current falls by this share as the drain voltage rises shows self-heating.
_FALL = 0.01
# Beyond these, in amperes and watts, a transistor is hardly one of an integrated circuit.
_POWER_AMPS, _POWER_WATTS = 0.3, 2.0
_DISCRETE_LENGTH = 2e-6


def sized_as_discrete(data: Measurements, width: float | None = None) -> Measurements:
    """A nominal size for a device of unknown size. Its strong inversion begins near 1 % of its highest current.

    Without `width`, it takes the one at which that is so for an ordinary oxide.
    """
    table = data.table
    if (sized := np.flatnonzero(table[["w", "l"]].notna().any(axis=1))).size:
        raise InputError(
            f"{data.place(sized[0])}: a size is given, and --discrete is for a device without one. Drop either."
        )
    current = table["id"].where(table["id"].abs() < PLAUSIBLE["id"][1])
    highest = current.abs().quantile(0.99)
    if not highest > 0:
        raise InputError(f"{data.place(0)}: no usable sweep: no current flows. Check the columns with `harness read`.")
    polarity = 1 if (table["vd"] - table["vs"].fillna(0.0)).sum() >= 0 else -1
    usual = float(f"{_DISCRETE_LENGTH * highest / 100 / ONSET_AMPS[polarity]:.1g}")
    w = width or usual
    if width:
        # A thick oxide carries less current per square, at the onset of strong inversion too.
        data = replace(data, origin=data.origin.assign(onset_factor=usual / width))
    note = (
        f"The size is unknown, and is taken as w={w:g} l={_DISCRETE_LENGTH:g}. A fitted card must be used with those."
    )
    return replace(data, table=table.assign(w=w, l=_DISCRETE_LENGTH), notes=(*data.notes, note), nominal_size=True)


def as_discrete(data: Measurements) -> Measurements:
    """With a made-up size, which only sets the current from which the device counts as on. It reaches no simulator."""
    table = data.table
    if data.sizeless:
        return data
    if (biased := np.flatnonzero(table["vb"].notna() & (table["vb"] != table["vs"].fillna(0.0)))).size:
        raise InputError(
            f"{data.place(biased[0])}: a body voltage (vb) is given, and a discrete device has its body on its source. "
            "Use --model bsim3, or keep the rows without it with --where."
        )
    if len(sizes := table[["w", "l"]].dropna(how="all").drop_duplicates()) > 1:
        raise InputError(
            f"{data.place(int(sizes.index[1]))}: the data has several sizes, and this model has none. "
            "Use --model bsim3, or fit them one at a time with --each device."
        )
    bare = table.assign(w=np.nan, l=np.nan, vb=table["vs"].fillna(0.0))
    conducts = (table["id"].abs() > 0).any()
    sized = sized_as_discrete(replace(data, table=bare)).table if conducts else bare.assign(w=1.0, l=1e-6)
    notes = ["The model has no width or length, so the stated ones are not used."] if len(sizes) else []
    return replace(data, table=sized, nominal_size=True, sizeless=True).noting(*notes)


def heats_itself(sweeps: Sweeps) -> tuple[bool, str]:
    """Whether the curves are best taken as DC rather than pulsed, and why."""
    if sweeps.data.steady:
        return True, "a curve tracer applies DC"
    for curve in (curve for device in sweeps.devices for curve in device.sweeping("vd")):
        amps = sweeps.current[curve.rows[sweeps.strong[curve.rows]]]
        if len(amps) > 5 and np.median(amps[-3:]) < (1 - _FALL) * np.sort(amps)[-3]:
            return True, "an output curve falls as its power rises"
    return False, "no output curve falls as its power rises"


def looks_like_power_device(sweeps: Sweeps) -> bool:
    if len(sweeps.sizes) > 1 or np.ptp(sweeps.vbs) > 0:
        return False
    amps = sweeps.current / sweeps.points.m
    return bool(sweeps.data.steady or amps.max() > _POWER_AMPS or (amps * sweeps.vds).max() > _POWER_WATTS)
