"""Faults of one device, seen without its neighbours."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from harness.measurements.screening.readings import Suspect
from harness.measurements.sweeps import MIN_VDS, Curve, Device, Sweeps, fixed_biases
from harness.measurements.tidy.noise_floor import noise_floor
from harness.measurements.tidy.polarity import DEAD_SHARE

# The gate of a working transistor changes its current by more than this factor, over this many volts.
_LEAST_CONTROL, _GATE_VOLTS = 1.1, 1.0
_HYSTERESIS = 0.1
# A device has a floor of its own if that is this many times the data's.
_NOISY = 4.5
# A contact is bad if more than this share of the points lie this factor under both their neighbours.
_MOST_DIPS, _DIP = 0.05, 1.5
_FLOOR_OVER_ROUGHNESS = 10


def faulty(sweeps: Sweeps) -> Iterator[Suspect]:
    driven = [device for device in sweeps.devices if sweeps.vgs[device.rows].max() > 0.7 * sweeps.vdd]
    usual = np.quantile(
        [(sweeps.current / sweeps.onset_current)[device.rows].max() for device in driven] or [0.0], 0.75
    )
    for device in driven:
        if reason := _fault(sweeps, device, DEAD_SHARE * usual):
            yield Suspect(device.label, reason, device.rows)


def _fault(sweeps: Sweeps, device: Device, least: float) -> str | None:
    """Under `least` times its knee current, a device shows only the instrument's offset."""
    rows = device.rows[sweeps.vds[device.rows] >= MIN_VDS]
    if not len(rows):
        return None
    top = rows[sweeps.current[rows].argmax()]
    # A narrow, long device may well carry little; a dead one stays far under its own knee too.
    if sweeps.current[top] < max(
        min(10 * sweeps.floor, sweeps.onset_current[top] / 100), least * sweeps.onset_current[top]
    ):
        return f"it is dead, with at most {sweeps.current[top]:.2g} A"
    if "ig" in sweeps.data.table and sweeps.data.table["ig"].iloc[rows].abs().median() > sweeps.current[top] / 2:
        return "its gate is shorted, and carries as much as the drain"
    ratios, drains = [], sweeps.vds[rows].round(2)
    for vds in np.unique(drains):
        same = rows[drains == vds]
        # Only a sweep that reaches down to where a transistor is off can show that this one is not.
        if np.ptp(sweeps.vgs[same]) >= _GATE_VOLTS and sweeps.vgs[same].min() <= 0.3 * sweeps.vdd:
            ratios.append(sweeps.current[same].max() / max(sweeps.current[same].min(), 1e-30))
    return "it is shorted: the gate does not change its current" if ratios and max(ratios) < _LEAST_CONTROL else None


def bad_contacts(sweeps: Sweeps, remaining: np.ndarray) -> Iterator[Suspect]:
    """No transistor's current dips between two neighbouring points, and additive noise does not dip by decades."""
    for device in sweeps.devices:
        curves = [sweeps.current[each.rows[remaining[each.rows]]] for each in device.curves if each.swept]
        if not (curves := [each for each in curves if len(each) >= 5]):
            continue
        # The quietest curve shows the instrument's noise, even where no transfer curve gave a floor.
        floor = max(sweeps.floor, _FLOOR_OVER_ROUGHNESS * min(np.median(np.abs(np.diff(each, n=2))) for each in curves))
        around = np.concatenate([np.minimum(each[:-2], each[2:]) for each in curves])
        dips = (around / np.maximum(np.concatenate([each[1:-1] for each in curves]), floor / 25))[around > floor]
        if (dips > 10).any() and (count := (dips > _DIP).sum()) > max(_MOST_DIPS * len(dips), 4):
            reason = f"a bad contact: its current jumps at {count} points, by up to {np.log10(dips.max()):.1f} decades"
            yield Suspect(device.label, reason, device.rows[remaining[device.rows]])


def hysteresis(sweeps: Sweeps, remaining: np.ndarray) -> Iterator[Suspect]:
    """A sweep back that does not retrace the sweep out."""
    strong = sweeps.strong & remaining
    for device in sweeps.devices:
        alike: dict[tuple, list[Curve]] = defaultdict(list)
        for curve in (curve for curve in device.curves if curve.swept):
            alike[curve.swept, *fixed_biases(sweeps.points, curve)].append(curve)
        rows: list[int] = []
        worst = 0.0
        for first, *later in alike.values():
            for curve in (each for each in later if _descends(each) != _descends(first)):
                counted = strong[curve.rows] & (curve.x >= first.x[0]) & (curve.x <= first.x[-1])
                there = np.interp(curve.x[counted], first.x, sweeps.current[first.rows])
                if (
                    len(there) >= 3
                    and (gap := np.sqrt(np.mean((there / sweeps.current[curve.rows[counted]] - 1) ** 2))) > _HYSTERESIS
                ):
                    rows, worst = [*rows, *curve.rows[remaining[curve.rows]]], max(worst, gap)
        if rows:
            reason = f"hysteresis: the sweeps back differ from the sweeps out by up to {worst:.0%} RMS"
            yield Suspect(device.label, reason, np.array(rows))


def _descends(curve: Curve) -> bool:
    return bool(curve.rows[0] > curve.rows[-1])


def own_floors(sweeps: Sweeps) -> tuple[np.ndarray, list[Suspect]]:
    """For each row, its device's noise floor if that is well above the others', and otherwise zero."""
    floors, noisy = np.zeros(len(sweeps.points)), []
    for device in sweeps.devices:
        floor = device_floor(sweeps, device)
        lost = device.rows[sweeps.usable[device.rows] & (sweeps.current[device.rows] < floor)]
        if floor >= _NOISY * sweeps.floor and len(lost):
            floors[device.rows] = floor
            noisy.append(Suspect(device.label, f"it is noisier than the rest, with a floor of {floor:g} A", lost))
    return floors, noisy


def device_floor(sweeps: Sweeps, device: Device) -> float:
    return noise_floor([[sweeps.current[curve.rows] for curve in device.sweeping("vg")]])
