"""Faults of one device, seen without its neighbours."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from harness.core.limits import limit
from harness.measurements.screening.readings import Suspect
from harness.measurements.sweeps import MIN_VDS, Curve, Device, Sweeps, fixed_biases
from harness.measurements.tidy.noise_floor import FLOOR_OVER_NOISE, noise_floor
from harness.measurements.tidy.polarity import DEAD_CURRENT

_GATE_ON = limit("screening.gate_on")
_GATE_OFF = limit("screening.gate_off")
_DEAD_OVER_FLOOR = limit("screening.dead_over_floor")
_DEAD_UNDER_ONSET = limit("screening.dead_under_onset")
_GATE_SHORT_CURRENT = limit("screening.gate_short_current")
_SHORT_MIN_GATE_SWING = limit("screening.short_min_gate_swing")
_SHORT_ON_OFF_RATIO = limit("screening.short_on_off_ratio")
_CONTACT_MIN_POINTS = limit("screening.contact_min_points")
_CONTACT_FLOOR_OVER_ROUGHNESS = limit("screening.contact_floor_over_roughness")
_CONTACT_DIP = limit("screening.contact_dip")
_CONTACT_DEEP_DIP = limit("screening.contact_deep_dip")
_CONTACT_DIP_FRACTION = limit("screening.contact_dip_fraction")
_CONTACT_DIP_COUNT = limit("screening.contact_dip_count")
_HYSTERESIS = limit("screening.hysteresis")
_HYSTERESIS_MIN_POINTS = limit("screening.hysteresis_min_points")
_NOISY_FLOOR_RATIO = limit("screening.noisy_floor_ratio")


def faulty(sweeps: Sweeps) -> Iterator[Suspect]:
    driven = [device for device in sweeps.devices if sweeps.vgs[device.rows].max() > _GATE_ON * sweeps.vdd]
    usual = np.quantile(
        [(sweeps.current / sweeps.onset_current)[device.rows].max() for device in driven] or [0.0], 0.75
    )
    for device in driven:
        if reason := _fault(sweeps, device, DEAD_CURRENT * usual):
            yield Suspect(device.label, reason, device.rows)


def _fault(sweeps: Sweeps, device: Device, least: float) -> str | None:
    """Under `least` times its knee current, a device shows only the instrument's offset."""
    rows = device.rows[sweeps.vds[device.rows] >= MIN_VDS]
    if not len(rows):
        return None
    top = rows[sweeps.current[rows].argmax()]
    # A narrow, long device may well carry little; a dead one stays far under its own knee too.
    if sweeps.current[top] < max(
        min(_DEAD_OVER_FLOOR * sweeps.floor, sweeps.onset_current[top] / _DEAD_UNDER_ONSET),
        least * sweeps.onset_current[top],
    ):
        return f"it is dead, with at most {sweeps.current[top]:.2g} A"
    if (
        "ig" in sweeps.data.table
        and sweeps.data.table["ig"].iloc[rows].abs().median() > _GATE_SHORT_CURRENT * sweeps.current[top]
    ):
        return "its gate is shorted, and carries as much as the drain"
    ratios, drains = [], sweeps.vds[rows].round(2)
    for vds in np.unique(drains):
        same = rows[drains == vds]
        # Only a sweep that reaches down to where a transistor is off can show that this one is not.
        if np.ptp(sweeps.vgs[same]) >= _SHORT_MIN_GATE_SWING and sweeps.vgs[same].min() <= _GATE_OFF * sweeps.vdd:
            ratios.append(sweeps.current[same].max() / max(sweeps.current[same].min(), 1e-30))
    return (
        "it is shorted: the gate does not change its current" if ratios and max(ratios) < _SHORT_ON_OFF_RATIO else None
    )


def bad_contacts(sweeps: Sweeps, remaining: np.ndarray) -> Iterator[Suspect]:
    """No transistor's current dips between two neighbouring points, and additive noise does not dip by decades."""
    for device in sweeps.devices:
        curves = [sweeps.current[each.rows[remaining[each.rows]]] for each in device.curves if each.swept]
        if not (curves := [each for each in curves if len(each) >= _CONTACT_MIN_POINTS]):
            continue
        # The quietest curve shows the instrument's noise, even where no transfer curve gave a floor.
        floor = max(
            sweeps.floor, _CONTACT_FLOOR_OVER_ROUGHNESS * min(np.median(np.abs(np.diff(each, n=2))) for each in curves)
        )
        around = np.concatenate([np.minimum(each[:-2], each[2:]) for each in curves])
        dips = (around / np.maximum(np.concatenate([each[1:-1] for each in curves]), floor / FLOOR_OVER_NOISE))[
            around > floor
        ]
        if (dips > _CONTACT_DEEP_DIP).any() and (count := (dips > _CONTACT_DIP).sum()) > max(
            _CONTACT_DIP_FRACTION * len(dips), _CONTACT_DIP_COUNT
        ):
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
                    len(there) >= _HYSTERESIS_MIN_POINTS
                    and (gap := np.sqrt(np.mean((there / sweeps.current[curve.rows[counted]] - 1) ** 2))) > _HYSTERESIS
                ):
                    rows, worst = [*rows, *curve.rows[remaining[curve.rows]]], max(worst, gap)
        if rows:
            reason = f"hysteresis: the sweeps back differ from the sweeps out by up to {worst:.0%} RMS"
            yield Suspect(device.label, reason, np.array(rows))


def _descends(curve: Curve) -> bool:
    return bool(curve.rows[0] > curve.rows[-1])


def device_floors(sweeps: Sweeps) -> tuple[np.ndarray, list[Suspect]]:
    """For each row, its device's noise floor if that is well above the others', and otherwise zero."""
    floors, noisy = np.zeros(len(sweeps.points)), []
    for device in sweeps.devices:
        floor = device_floor(sweeps, device)
        lost = device.rows[sweeps.usable[device.rows] & (sweeps.current[device.rows] < floor)]
        if floor >= _NOISY_FLOOR_RATIO * sweeps.floor and len(lost):
            floors[device.rows] = floor
            noisy.append(Suspect(device.label, f"it is noisier than the rest, with a floor of {floor:g} A", lost))
    return floors, noisy


def device_floor(sweeps: Sweeps, device: Device) -> float:
    return noise_floor([[sweeps.current[curve.rows] for curve in device.sweeping("vg")]])
