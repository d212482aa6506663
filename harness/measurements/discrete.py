"""Data of a discrete part, for a family that has no sizes and no body terminal."""

from dataclasses import replace

import numpy as np

from harness.errors import InputError
from harness.measurements.sweeps import Sweeps
from harness.measurements.tidy.defaults import sized_as_discrete
from harness.measurements.tidy.table import Measurements

# A curve whose current falls by this share as the drain voltage rises shows self-heating.
_FALL = 0.01
# Beyond these, in amperes and watts, a transistor is hardly one of an integrated circuit.
_POWER_AMPS, _POWER_WATTS = 0.3, 2.0


def as_part(data: Measurements) -> Measurements:
    """With a made-up size, which only sets the current from which the part counts as on. It reaches no simulator."""
    table = data.table
    if data.sizeless:
        return data
    if (biased := np.flatnonzero(table["vb"].notna() & (table["vb"] != table["vs"].fillna(0.0)))).size:
        raise InputError(
            f"{data.place(biased[0])}: a body voltage (vb) is given, and a discrete part has its body on its source. "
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
    notes = ["The model has no width or length, so the stated ones are not used."] * len(sizes)
    return replace(data, table=sized, nominal_size=True, sizeless=True).noting(*notes)


def heats_itself(sweeps: Sweeps) -> tuple[bool, str]:
    """Whether the curves are best taken as steady rather than pulsed, and why."""
    if sweeps.data.steady:
        return True, "a curve tracer's supplies are steady"
    for curve in (curve for device in sweeps.devices for curve in device.sweeping("vd")):
        amps = sweeps.current[curve.rows[sweeps.strong[curve.rows]]]
        if len(amps) > 5 and np.median(amps[-3:]) < (1 - _FALL) * np.sort(amps)[-3]:
            return True, "an output curve falls as its power rises"
    return False, "no output curve falls as its power rises"


def looks_like_power_part(sweeps: Sweeps) -> bool:
    if len(sweeps.sizes) > 1 or np.ptp(sweeps.vbs) > 0:
        return False
    amps = sweeps.current / sweeps.points.m
    return bool(sweeps.data.steady or amps.max() > _POWER_AMPS or (amps * sweeps.vds).max() > _POWER_WATTS)
