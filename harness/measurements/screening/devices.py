"""Faults that show in one device's own curves: dead, shorted, leaky, badly contacted, hysteretic or noisy."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from harness.core.limits import limit
from harness.measurements.screening.readings import Suspect
from harness.measurements.sweeps import Curve, Device, Sweeps, fixed_biases
from harness.measurements.tidy.noise_floor import FLOOR_OVER_NOISE, noise_floor
from harness.measurements.tidy.polarity import DEAD_CURRENT, FAINT_CURRENT

_GATE_ON = limit("screening.gate_on")
_GATE_OFF = limit("screening.gate_off")
_DEAD_OVER_FLOOR = limit("screening.dead_over_floor")
_DEAD_UNDER_ONSET = limit("screening.dead_under_onset")
_GATE_SHORT_CURRENT = limit("screening.gate_short_current")
_SHORT_MIN_GATE_SWING = limit("screening.short_min_gate_swing")
_SHORT_ON_OFF_RATIO = limit("screening.short_on_off_ratio")
_LEAK_GATE_SWING = limit("screening.leak_gate_swing")
_LEAK_OVER_USUAL = limit("screening.leak_over_usual")
_CONTACT_MIN_POINTS = limit("screening.contact_min_points")
_CONTACT_FLOOR_OVER_ROUGHNESS = limit("screening.contact_floor_over_roughness")
_CONTACT_DIP = limit("screening.contact_dip")
_CONTACT_DEEP_DIP = limit("screening.contact_deep_dip")
_CONTACT_DIP_FRACTION = limit("screening.contact_dip_fraction")
_CONTACT_DIP_COUNT = limit("screening.contact_dip_count")
_HYSTERESIS = limit("screening.hysteresis")
_HYSTERESIS_MIN_POINTS = limit("screening.hysteresis_min_points")
_NOISY_FLOOR_RATIO = limit("screening.noisy_floor_ratio")


def faulty(sweeps: Sweeps, remaining: np.ndarray) -> Iterator[Suspect]:
    """The devices that are open, shorted or leaky."""
    driven_on = [device for device in sweeps.devices if sweeps.vgs[device.rows].max() > _GATE_ON * sweeps.vdd]
    over_onset = sweeps.current / sweeps.onset_current
    typical = np.quantile([over_onset[device.rows].max() for device in driven_on] or [0.0], 0.75)
    usual_leak = np.median([_leak(sweeps, device)[0] for device in driven_on] or [0.0])
    for device in driven_on:
        reason = _fault(sweeps, device, typical)
        leak, passes_for_channel = _leak(sweeps, device)
        if not reason and passes_for_channel and leak > _LEAK_OVER_USUAL * usual_leak:
            reason = f"it is leaky: unlike the others it never turns off, and {leak:.2g} A flows whatever the gate"
        if reason:
            yield Suspect(device.label, reason, device.rows[remaining[device.rows]])


def faint(sweeps: Sweeps, remaining: np.ndarray) -> Iterator[Suspect]:
    """The devices that stay far under the others for their size. No error in strong inversion would show them."""
    peaks = []
    for device in sweeps.devices:
        rows = device.rows[(remaining & sweeps.usable)[device.rows]]
        if len(rows) and sweeps.vgs[rows].max() > _GATE_ON * sweeps.vdd:
            peaks.append((device, float((sweeps.current[rows] / sweeps.onset_at_bias[rows]).max())))
    usual = np.median([peak for _, peak in peaks] or [0.0])
    for device, peak in peaks:
        if peak < min(1.0, FAINT_CURRENT * usual):
            reason = (
                f"it carries {peak / usual:.2g} times the others' current for its size, and never reaches strong "
                "inversion; check its unit of current and its size"
            )
            yield Suspect(device.label, reason, device.rows[remaining[device.rows]])


def _leak(sweeps: Sweeps, device: Device) -> tuple[float, bool]:
    """The highest off-state current that ignores the gate, and whether a fit would take it for strong inversion."""
    found = [(0.0, False)]
    for curve in device.sweeping("vg"):
        first = curve.rows[curve.x <= curve.x[0] + _LEAK_GATE_SWING * sweeps.vdd]
        current = sweeps.current[first]
        is_flat = len(first) > 2 and current.max() < _SHORT_ON_OFF_RATIO * current.min()
        if is_flat and sweeps.vgs[first[0]] <= _GATE_OFF * sweeps.vdd:
            found.append((float(current.min()), bool(sweeps.strong[first].all())))
    return max(found)


def _is_noise(sweeps: Sweeps, device: Device, peak: float) -> bool:
    """Whether its highest current hardly stands out from the jumps between neighbouring readings."""
    jumps = np.concatenate([np.diff(sweeps.current[curve.rows], n=2) for curve in device.curves])
    return len(jumps) >= _CONTACT_MIN_POINTS and peak < _DEAD_OVER_FLOOR * np.sqrt(np.mean(jumps**2) / 6)


def _fault(sweeps: Sweeps, device: Device, typical: float) -> str | None:
    """Why the device is faulty, if it is. `typical` is a good device's highest current over its onset current."""
    rows = device.rows[sweeps.driven[device.rows]]
    if not len(rows):
        return None
    peak_row = rows[sweeps.current[rows].argmax()]
    peak = sweeps.current[peak_row]
    onset = sweeps.onset_current[peak_row]
    # A long, narrow device may carry little current, but only a dead one also stays far below its own onset current.
    near_floor = min(_DEAD_OVER_FLOOR * sweeps.floor, onset / _DEAD_UNDER_ONSET)
    if peak < max(near_floor, DEAD_CURRENT * typical * onset):
        return f"it is dead, with at most {peak:.2g} A"
    if peak < FAINT_CURRENT * typical * onset and _is_noise(sweeps, device, peak):
        return f"it is open, and its readings of at most {peak:.2g} A are noise"
    table = sweeps.data.table
    if "ig" in table and table["ig"].iloc[rows].abs().median() > _GATE_SHORT_CURRENT * peak:
        return "its gate is shorted, and carries about as much current as the drain"
    on_off_ratios = []
    drain_voltages = sweeps.vds[rows].round(2)
    for vds in np.unique(drain_voltages):
        same = rows[drain_voltages == vds]
        # Only a sweep that reaches down to where a transistor is off can show that this one does not turn off.
        if np.ptp(sweeps.vgs[same]) >= _SHORT_MIN_GATE_SWING and sweeps.vgs[same].min() <= _GATE_OFF * sweeps.vdd:
            on_off_ratios.append(sweeps.current[same].max() / max(sweeps.current[same].min(), 1e-30))
    if on_off_ratios and max(on_off_ratios) < _SHORT_ON_OFF_RATIO:
        return "it is shorted: the gate does not change its current"
    return None


def bad_contacts(sweeps: Sweeps, remaining: np.ndarray) -> Iterator[Suspect]:
    """The devices whose current dips between neighbouring points, by far more than additive noise could cause."""
    for device in sweeps.devices:
        curves = [sweeps.current[each.rows[remaining[each.rows]]] for each in device.curves if each.swept]
        curves = [each for each in curves if len(each) >= _CONTACT_MIN_POINTS]
        if not curves:
            continue
        # The quietest curve shows the instrument's noise, even where no transfer curve gave a floor.
        roughness = min(np.median(np.abs(np.diff(each, n=2))) for each in curves)
        floor = max(sweeps.floor, _CONTACT_FLOOR_OVER_ROUGHNESS * roughness)
        lower_neighbour = np.concatenate([np.minimum(each[:-2], each[2:]) for each in curves])
        middle = np.maximum(np.concatenate([each[1:-1] for each in curves]), floor / FLOOR_OVER_NOISE)
        dips = (lower_neighbour / middle)[lower_neighbour > floor]
        count = (dips > _CONTACT_DIP).sum()
        if (dips > _CONTACT_DEEP_DIP).any() and count > max(_CONTACT_DIP_FRACTION * len(dips), _CONTACT_DIP_COUNT):
            reason = f"a bad contact: its current jumps at {count} points, by up to {np.log10(dips.max()):.1f} decades"
            yield Suspect(device.label, reason, device.rows[remaining[device.rows]])


def hysteresis(sweeps: Sweeps, remaining: np.ndarray) -> Iterator[Suspect]:
    """The return sweeps that do not retrace their forward sweep."""
    strong = sweeps.strong & remaining
    for device in sweeps.devices:
        by_bias: dict[tuple, list[Curve]] = defaultdict(list)
        for curve in device.curves:
            if curve.swept:
                by_bias[curve.swept, *fixed_biases(sweeps.points, curve)].append(curve)
        rows: list[int] = []
        worst = 0.0
        for first, *later in by_bias.values():
            for curve in later:
                shared = strong[curve.rows] & (curve.x >= first.x[0]) & (curve.x <= first.x[-1])
                if _descends(curve) == _descends(first) or shared.sum() < _HYSTERESIS_MIN_POINTS:
                    continue
                forward = np.interp(curve.x[shared], first.x, sweeps.current[first.rows])
                difference = np.sqrt(np.mean((forward / sweeps.current[curve.rows[shared]] - 1) ** 2))
                if difference > _HYSTERESIS:
                    rows.extend(curve.rows[remaining[curve.rows]])
                    worst = max(worst, difference)
        if rows:
            reason = f"hysteresis: the return sweeps differ from the forward sweeps by up to {worst:.0%} RMS"
            yield Suspect(device.label, reason, np.array(rows))


def _descends(curve: Curve) -> bool:
    return bool(curve.rows[0] > curve.rows[-1])


def device_floors(sweeps: Sweeps) -> tuple[np.ndarray, list[Suspect]]:
    """For each row, its device's noise floor if that is well above the data set's, and otherwise zero.

    Also returns the readings that those higher floors leave out.
    """
    floors = np.zeros(len(sweeps.points))
    noisy = []
    for device in sweeps.devices:
        floor = device_floor(sweeps, device)
        lost = device.rows[sweeps.usable[device.rows] & (sweeps.current[device.rows] < floor)]
        if floor >= _NOISY_FLOOR_RATIO * sweeps.floor and len(lost):
            floors[device.rows] = floor
            noisy.append(
                Suspect(device.label, f"it is noisier than the other devices, with a noise floor of {floor:g} A", lost)
            )
    return floors, noisy


def device_floor(sweeps: Sweeps, device: Device) -> float:
    return noise_floor([[sweeps.current[curve.rows] for curve in device.sweeping("vg")]])
