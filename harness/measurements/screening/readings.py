"""Faults of single readings (overflow markers, flags, compliance and sign)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harness.core.limits import limit
from harness.measurements.sweeps import Device, Sweeps
from harness.measurements.tidy.polarity import DEAD_CURRENT
from harness.measurements.tidy.table import LEAST_MARKER, VOLTAGES, Exclusion, Measurements

_COMPLIANCE_FLATNESS = limit("screening.compliance_flatness")
_COMPLIANCE_MIN_POINTS = limit("screening.compliance_min_points")
_COMPLIANCE_OVERSHOOT = limit("screening.compliance_overshoot")
_COMPLIANCE_NOISE_SIGMAS = limit("screening.compliance_noise_sigmas")
_COMPLIANCE_GATE_SPAN = limit("screening.compliance_gate_span")
_SIGN_MIN_CURRENT = limit("screening.sign_min_current")
_SIGN_AGREEMENT = limit("screening.sign_agreement")
OVERFLOW_REASON = "the reading is an instrument's overflow marker"


@dataclass(frozen=True)
class Suspect:
    """Rows that a screening rule would leave out, what they belong to, and why."""

    what: str
    reason: str
    rows: np.ndarray

    def exclusion(self, removed_currents: bool = False) -> Exclusion:
        return Exclusion(self.what, self.reason, len(self.rows), removed_currents)


def _by_file(data: Measurements, chosen: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    source = data.origin["source"].to_numpy()
    rows = np.flatnonzero(chosen)
    for index, positions in pd.Series(rows).groupby(source[rows]).indices.items():
        yield data.sources[index].path.name, rows[positions]


def markers(data: Measurements) -> Iterator[Suspect]:
    """The rows in which an instrument wrote its overflow marker for a current or a voltage."""
    marked = (data.table[["id", *VOLTAGES]].astype(float).abs() >= LEAST_MARKER).any(axis=1).to_numpy()
    for name, rows in _by_file(data, marked):
        yield Suspect(name, OVERFLOW_REASON, rows)


def flagged(data: Measurements) -> Iterator[Suspect]:
    for flag in data.table["flag"].dropna().unique() if "flag" in data.table else ():
        for name, rows in _by_file(data, (data.table["flag"] == flag).to_numpy()):
            yield Suspect(name, f"the instrument flagged them ({flag})", rows)


def with_one_sign(data: Measurements) -> Measurements:
    """Reverse the current of each file in which it flows against Vds, if other files have the right sign.

    If no file has, it is just as likely that the voltages lack their signs, and only the user can say.
    """
    table = data.table
    per_square = table["id"] * table["l"] / (table["w"] * table["m"])
    current = per_square.abs().to_numpy()
    power = (table["id"] * (table["vd"] - table["vs"])).to_numpy()
    agreement = {}
    files = list(_by_file(data, power != 0))
    typical = np.quantile([current[rows].max() for _, rows in files] or [0.0], 0.75)
    for name, rows in (each for each in files if current[each[1]].max() > DEAD_CURRENT * typical):
        on = rows[current[rows] > _SIGN_MIN_CURRENT * current[rows].max()]
        agreement[int(data.origin["source"].iloc[rows[0]]), name] = np.sign(power[on]).mean()
    backwards = [key for key, fraction in agreement.items() if fraction < -_SIGN_AGREEMENT]
    if not backwards or max(agreement.values()) < _SIGN_AGREEMENT:
        return data
    to_reverse = data.origin["source"].isin([index for index, _ in backwards])
    notes = (
        f"Reversed the drain current of {name}: it flows against Vds, unlike the other files'." for _, name in backwards
    )
    return replace(data, table=table.assign(id=table["id"].mask(to_reverse, -table["id"])), notes=(*data.notes, *notes))


def compliance(sweeps: Sweeps, remaining: np.ndarray) -> Iterator[Suspect]:
    """The readings at which the instrument's current limit clipped a curve."""
    source = sweeps.data.origin["source"].to_numpy()
    for device in sweeps.devices:
        for index in np.unique(source[device.rows]):
            rows = device.rows[(source[device.rows] == index) & remaining[device.rows]]
            plateau = _plateau(sweeps, device, rows) if len(rows) else None
            if plateau:
                what = f"{device.label} in {sweeps.data.sources[index].path.name}"
                yield Suspect(what, f"a plateau at {plateau[0]:g} A is the instrument's compliance limit", plateau[1])


def _plateau(sweeps: Sweeps, device: Device, rows: np.ndarray) -> tuple[float, np.ndarray] | None:
    """The level and the rows at which the current stops rising. A separate meter adds its noise to them."""
    current = sweeps.current[rows]
    sigma = sweeps.noise[rows[current.argmax()]]
    top = current[current >= current.max() - _COMPLIANCE_NOISE_SIGMAS * sigma]
    # A source that reports its own limit shows no noise there, however noisy its other readings are.
    is_quiet = np.median(np.abs(top - np.median(top))) < sigma / _COMPLIANCE_NOISE_SIGMAS
    for noise in (0.0,) if is_quiet else (_COMPLIANCE_NOISE_SIGMAS * sigma, 0.0):
        level = _round_number(np.median(current[current >= current.max() - noise]))
        flat = rows[np.abs(current - level) < max(_COMPLIANCE_FLATNESS * level, noise)]
        if len(flat) < _COMPLIANCE_MIN_POINTS:
            continue
        # Within noise, saturation is a plateau too. But a higher gate voltage raises that one.
        ignores_gate = level * np.ptp(sweeps.vgs[flat]) >= _COMPLIANCE_GATE_SPAN * noise * sweeps.vdd
        if ignores_gate and _was_clipped(sweeps, device, flat, level, noise):
            return level, flat
    return None


def _round_number(amps: float) -> float:
    # Keithley sources limit at 105 % of a range.
    return min((factor * float(f"{amps / factor:.2g}") for factor in (1, 1.05)), key=lambda each: abs(each - amps))


def _was_clipped(sweeps: Sweeps, device: Device, flat: np.ndarray, level: float, noise: float) -> bool:
    """Whether a curve was still rising when it reached `level`. A curve that saturates levels off gradually."""
    margin = max(_COMPLIANCE_OVERSHOOT * level, noise)
    for curve in device.curves:
        at_limit = np.isin(curve.rows, flat)
        first = int(at_limit.argmax())
        # The points must be far enough apart that noise is not mistaken for a slope.
        stride = max(len(curve.rows) // 40, 1)
        if first >= 3 * stride and at_limit[first:].all() and at_limit.sum() >= 2:
            before = first - stride * np.arange(3, 0, -1)
            x = curve.x[before] - curve.x[first]
            current = sweeps.current[curve.rows[before]]
            extrapolated = np.polyval(np.polyfit(x, current, 2), -x[-1])
            if extrapolated > level + margin and np.diff(current).min() > margin:
                return True
    return False


def without_invalid_structure_readings(data: Measurements) -> tuple[Measurements, list[Suspect]]:
    """Remove the C-V and diode readings that are overflow markers, or that the instrument flagged."""
    rows = data.structures
    if rows is None:
        return data, []
    flags = rows.reindex(columns=["flag"])["flag"].astype("string")
    reasons = ("the instrument flagged them (" + flags + ")").mask(rows["value"].abs() >= LEAST_MARKER, OVERFLOW_REASON)
    suspects = [
        Suspect(data.sources[source].path.name, reason, part.index.to_numpy())
        for (source, reason), part in rows.groupby([rows["source"], reasons])
    ]
    return replace(data, structures=rows[reasons.isna()].reset_index(drop=True)), suspects
