"""A body bias or a temperature that the files state, and that never reached the transistor."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from harness._util.units import ZERO_CELSIUS
from harness.core.limits import limit
from harness.measurements.screening.readings import Suspect
from harness.measurements.sweeps import Device, Sweeps

_LEAST_BODY_STEP = limit("screening.effect_body_step")
_LEAST_BODY_EFFECT = limit("screening.effect_of_body")
_LEAST_TEMPERATURE_STEP = limit("screening.effect_temperature_step")
_LEAST_TEMPERATURE_EFFECT = limit("screening.effect_of_temperature")
_COLDEST = limit("screening.effect_coldest") - ZERO_CELSIUS
_LEAST_POINTS = limit("screening.effect_min_points")


@dataclass(frozen=True)
class Effect:
    """What a change of body bias or temperature did to one device."""

    device: Device
    shift: float
    """The change of gate voltage that would have done as much, in volts."""
    least: float
    """The least shift that such a change causes in a transistor."""

    @property
    def is_missing(self) -> bool:
        return self.shift < self.least


def body_effects(sweeps: Sweeps, remaining: np.ndarray) -> list[Effect]:
    """For each device with several body biases, from its highest to its lowest."""
    if "ve" in sweeps.data.table:
        return []  # A back gate under a thick oxide may well do nothing.
    found = []
    for device in sweeps.devices:
        rows = device.rows[remaining[device.rows]]
        vbs = sweeps.vbs[rows].round(2)
        if len(rows) and np.ptp(vbs) >= _LEAST_BODY_STEP:
            shift = _gate_shift(
                sweeps, device, rows[vbs == vbs.max()], rows[vbs == vbs.min()], (sweeps.vgs, sweeps.vds)
            )
            if shift is not None:
                found.append(Effect(device, shift, _LEAST_BODY_EFFECT * float(np.ptp(vbs))))
    return found


def temperature_effects(sweeps: Sweeps, remaining: np.ndarray) -> dict[float, list[Effect]]:
    """By temperature, each device against one of its geometry at the nominal temperature."""
    nominal = [device for device in sweeps.devices if device.temp == sweeps.tnom]
    by_geometry = {device.geometry: device for device in nominal}
    by_transistor = {device.transistor: device for device in nominal}
    found = defaultdict(list)
    for device in sweeps.devices:
        reference = by_transistor.get(device.transistor) or by_geometry.get(device.geometry)
        step = abs(device.temp - sweeps.tnom)
        if reference is None or step < _LEAST_TEMPERATURE_STEP or max(device.temp, sweeps.tnom) < _COLDEST:
            continue
        first, second = (each.rows[remaining[each.rows]] for each in (reference, device))
        shift = _gate_shift(sweeps, reference, first, second, (sweeps.vgs, sweeps.vds, sweeps.vbs))
        if shift is not None:
            found[device.temp].append(Effect(device, shift, _LEAST_TEMPERATURE_EFFECT * step))
    return found


def tied_bodies(sweeps: Sweeps, remaining: np.ndarray) -> Iterator[Suspect]:
    reason = "the body bias has no effect on it, so its body is probably tied to its source"
    return _unlike_the_rest(body_effects(sweeps, remaining), reason, remaining)


def wrong_temperatures(sweeps: Sweeps, remaining: np.ndarray) -> Iterator[Suspect]:
    reason = f"it behaves just as at {sweeps.tnom:g} °C, so it was probably not at its stated temperature"
    for effects in temperature_effects(sweeps, remaining).values():
        yield from _unlike_the_rest(effects, reason, remaining)


def _unlike_the_rest(effects: Sequence[Effect], reason: str, remaining: np.ndarray) -> Iterator[Suspect]:
    """If no device shows the effect, the whole set-up is at fault, and an acceptance criterion says so."""
    missing = [each.device for each in effects if each.is_missing]
    if len(missing) < len(effects):
        for device in missing:
            yield Suspect(device.label, reason, device.rows[remaining[device.rows]])


def _gate_shift(
    sweeps: Sweeps, device: Device, first: np.ndarray, second: np.ndarray, biases: Sequence[np.ndarray]
) -> float | None:
    """How far two sets of rows differ where their `biases` match, as a gate voltage. `first` are rows of `device`.

    It is taken at the lowest currents, where a change of threshold shows most and one of mobility cannot cancel it.
    """
    keys = np.round(np.column_stack([each[np.concatenate([first, second])] for each in biases]), 3) + 0.0
    bias = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    _, in_first, in_second = np.intersect1d(bias[: len(first)], bias[len(first) :], return_indices=True)
    first, second = first[in_first], second[in_second]
    seen = sweeps.above_leakage[first] & sweeps.above_leakage[second]
    first, second = first[seen], second[seen]
    if len(first) < _LEAST_POINTS:
        return None
    lowest = np.argsort(sweeps.current[first] / np.minimum(sweeps.vds[first], 0.1 * sweeps.vdd))[: len(first) // 3]
    first, second = first[lowest], second[lowest]
    change = np.abs(np.log(sweeps.current[second] / sweeps.current[first]))
    return float(np.median(change / _gm_over_id(sweeps, device)[first]))


def _gm_over_id(sweeps: Sweeps, device: Device) -> np.ndarray:
    """For each row of the table. Off the device's transfer curves it is a lower bound, which overstates a shift."""
    found = np.full(len(sweeps.current), 1 / sweeps.vdd)
    for curve in device.sweeping("vg"):
        logarithm = np.log(np.maximum(sweeps.current[curve.rows], sweeps.floor))
        found[curve.rows] = np.maximum(np.gradient(logarithm, curve.x), 1 / sweeps.vdd)
    return found
