"""Offsets of the drain's voltage source and of the ammeter, which show as a current at Vds = 0."""

from dataclasses import replace

import numpy as np

from harness.core.limits import limit
from harness.measurements.screening.conflicts import Conflict
from harness.measurements.sweeps import Sweeps, arrange

_LEAST_CURVES = limit("screening.offset_min_curves")
_AGREEMENT = limit("screening.offset_agreement")
_NEGLIGIBLE = limit("screening.offset_negligible")
_MOST_VOLTS = limit("screening.offset_most")
_MOST_OF_SUPPLY = limit("screening.offset_most_of_supply")
_ZERO_VOLTS = 1e-6


def without_offsets(sweeps: Sweeps, floor: float | None) -> tuple[Sweeps, list[Conflict]]:
    """No current flows at Vds = 0.

    A reading there that is the same on every curve is the ammeter's offset. One that is in proportion to the
    channel's conductance is an offset of the voltage.
    """
    rows, conductance = _at_zero_volts(sweeps)
    if len(rows) < _LEAST_CURVES:
        return sweeps, []
    data, sign = sweeps.data, sweeps.polarity
    amps, amps_spread = _common_value(sweeps.current[rows])
    volts, volts_spread = _common_value(sweeps.current[rows] / conductance)
    if amps_spread < min(_AGREEMENT, volts_spread) and abs(amps) > sweeps.floor:
        table = data.table.assign(id=data.table["id"] - sign * amps)
        note = f"The ammeter reads {sign * amps:.3g} A at Vds = 0, so that offset is subtracted from every reading."
    elif volts_spread < _AGREEMENT and abs(volts) > _NEGLIGIBLE * sweeps.vds[sweeps.usable].min():
        shown = f"The current at Vds = 0 shows that Vds is off by {1e3 * sign * volts:+.3g} mV"
        if abs(volts) > max(_MOST_VOLTS, _MOST_OF_SUPPLY * sweeps.vds.max()):
            message = (
                f"{data.place(int(rows[0]))}: {shown}, which is more than an instrument's offset. If the source was "
                f"not at ground, give its voltage, as in --set vs={-sign * volts:.2g}. Otherwise correct the drain "
                "voltages in the files. --keep-all uses them as they are."
            )
            return sweeps, [Conflict(message)]
        table = data.table.assign(vd=data.table["vd"] + sign * volts)
        note = f"{shown}, so that offset is added to every drain voltage."
    else:
        return sweeps, []
    return arrange(replace(data, table=table).noting(note), floor), []


def _at_zero_volts(sweeps: Sweeps) -> tuple[np.ndarray, np.ndarray]:
    """The rows at Vds = 0 of the output curves that begin in the linear region, and the conductance there."""
    rows, conductance = [], []
    for device in sweeps.devices:
        for curve in device.sweeping("vd"):
            first = curve.rows[sweeps.vds[curve.rows] > -_ZERO_VOLTS][:3]
            # With a body bias, the junction's leakage flows at Vds = 0 too.
            if len(first) < 3 or sweeps.vds[first[0]] > _ZERO_VOLTS or abs(sweeps.vbs[first[0]]) > _ZERO_VOLTS:
                continue
            near, far = np.diff(sweeps.current[first]) / np.diff(sweeps.vds[first])
            if sweeps.strong[curve.rows[-1]] and far > near / 2 > 0:
                rows.append(first[0])
                conductance.append(near + (near - far) * sweeps.vds[first[1]] / sweeps.vds[first[2]])
    return np.array(rows, dtype=int), np.array(conductance)


def _common_value(values: np.ndarray) -> tuple[float, float]:
    """The median, and the relative distance from it within which three quarters of the values lie."""
    median = float(np.median(values))
    return median, float(np.quantile(np.abs(values / median - 1), 0.75)) if median else np.inf
