"""Where a card is furthest from its data, once noise, mismatch and the spread of replicates are taken off.

Currents are terminal currents, with an entry per row of the table.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from harness.cards.card import Card
from harness.cards.engine import Engine, currents
from harness.core.limits import limit
from harness.core.silicon import AVT_PER_VOLT
from harness.measurements.characteristics import saturated
from harness.measurements.sweeps import Curve, Device, Sweeps, size_in_words
from harness.measurements.tidy.noise_floor import SIGMA_PER_MEDIAN
from harness.quality.metrics.early_voltage import SaturationRegion, saturation_regions
from harness.quality.metrics.errors import rms

_LEAST_POINTS = 3
_CURVE_OVER_ONSET = limit("uncertainty.curve_over_onset")
_QUANTILE = limit("uncertainty.slope_quantile")
_FLAT = limit("uncertainty.flat_output_curve")
_BY_CHANCE = limit("uncertainty.flat_by_chance")
_MISMATCH_SIGMAS = limit("uncertainty.mismatch_sigmas")
_NOISE_SIGMAS = limit("uncertainty.noise_sigmas")
_REPLICATE_QUANTILES = (limit("uncertainty.replicate_tail"), 1 - limit("uncertainty.replicate_tail"))
_GATE_STEP_VOLTS = 0.01
_LEAST_AMPS = 1e-20


@dataclass(frozen=True)
class LocatedError:
    value: float
    place: str
    """It holds no text from the user's files, so that a card's header can take it."""
    size: tuple[float, float] | None = None
    device: Device | None = None


def at_device(device: Device, value: float | None, bias: str = "") -> LocatedError | None:
    if value is None:
        return None
    place = f"{device.temp:g} °C{bias}"
    if any(device.stated_size):
        parallel = "" if device.parallel == 1 else f" x{device.parallel:g}"
        place = f"{size_in_words(device.size)}{parallel}, {place}"
    return LocatedError(value, place, device.size, device)


def by_geometry(sweeps: Sweeps, measure: Callable[[Device], LocatedError | None]) -> list[LocatedError]:
    """The worst first. Replicates are spoken for by their middle one, so one bad contact condemns no card."""
    alike: dict[tuple, list[LocatedError]] = defaultdict(list)
    for device in sweeps.devices:
        if error := measure(device):
            alike[device.geometry, device.temp].append(error)
    middles = [sorted(group, key=lambda error: error.value)[(len(group) - 1) // 2] for group in alike.values()]
    return sorted(middles, key=lambda error: -error.value)


def log_percent(sweeps: Sweeps, simulated: np.ndarray, rows: np.ndarray) -> float | None:
    """The RMS of 100 ln of the ratio. A plain percentage would never pass 100 for a card that is too low."""
    if len(rows) < _LEAST_POINTS:
        return None
    return rms(100 * np.log(np.maximum(sweeps.polarity * simulated[rows], 1e-20) / sweeps.current[rows]))


def strong_error(sweeps: Sweeps, simulated: np.ndarray, device: Device) -> LocatedError | None:
    return at_device(device, log_percent(sweeps, simulated, device.rows[sweeps.strong[device.rows]]))


def worst_curve(sweeps: Sweeps, simulated: np.ndarray, device: Device) -> LocatedError | None:
    found = []
    for curve in device.curves:
        rows = curve.rows
        rows = rows[sweeps.usable[rows] & (sweeps.current[rows] > _CURVE_OVER_ONSET * sweeps.onset_at_bias[rows])]
        if (value := log_percent(sweeps, simulated, rows)) is not None:
            found.append((value, curve))
    if not found:
        return None
    value, curve = max(found, key=lambda each: each[0])
    return at_device(device, value, _fixed_biases(sweeps, curve))


def _fixed_biases(sweeps: Sweeps, curve: Curve) -> str:
    biases = {"Vgs": sweeps.vgs, "Vds": sweeps.vds}
    if sweeps.vbs.any():
        biases["Vbs"] = sweeps.vbs
    fixed = {name: volts[curve.rows].mean() for name, volts in biases.items() if np.ptp(volts[curve.rows]) < 0.01}
    return "".join(f", {name} {round(sweeps.polarity * volts, 3) + 0.0:.3g} V" for name, volts in fixed.items())


def by_condition(sweeps: Sweeps, simulated: np.ndarray) -> list[LocatedError]:
    """The median device's strong-inversion error under each condition, the worst first."""
    found = []
    for place, chosen in _conditions(sweeps):
        counted = chosen & sweeps.strong
        errors = [log_percent(sweeps, simulated, device.rows[counted[device.rows]]) for device in sweeps.devices]
        if known := [each for each in errors if each is not None]:
            found.append(LocatedError(float(np.median(known)), place))
    return sorted(found, key=lambda error: -error.value)


def _conditions(sweeps: Sweeps) -> Iterator[tuple[str, np.ndarray]]:
    in_saturation = saturated(sweeps)
    yield "saturation", in_saturation
    yield "the linear region", ~in_saturation
    if len(temperatures := np.unique(sweeps.points.temp)) > 1:
        yield from ((f"{temp:g} °C", sweeps.points.temp == temp) for temp in temperatures)
    if len(biases := np.unique(vbs := np.round(sweeps.polarity * sweeps.vbs, 2) + 0.0)) > 1:
        yield from ((f"Vbs {bias:g} V", vbs == bias) for bias in biases)


def early_error(sweeps: Sweeps, simulated: np.ndarray, device: Device) -> LocatedError | None:
    """As `early_pct`, but by how far the card lies outside what each curve allows, so noisy and flat ones count too."""
    magnitude = sweeps.polarity * simulated
    errors = [_beyond_noise(each, sweeps.current, magnitude) for each in saturation_regions(sweeps, device, widen=True)]
    return at_device(device, rms(np.array([each for each in errors if each is not None])))


def _beyond_noise(region: SaturationRegion, measured: np.ndarray, simulated: np.ndarray) -> float | None:
    low, high = region.rise(measured) + stdtrit(len(region.x) - 3, _QUANTILE) * region.uncertainty * np.array([-1, 1])
    if high < 0:
        return None  # It heats itself, which this family cannot follow.
    high = max(high, min(_BY_CHANCE * region.scatter, 2 * _FLAT))
    rise = max(region.rise(simulated), 0.0)
    return float(100 * np.log((rise + _FLAT) / (np.clip(rise, low, high) + _FLAT)))


@dataclass(frozen=True)
class BeyondUncertainty:
    """Simulated terminal currents, and the same moved towards the measured ones by what no card could follow."""

    simulated: np.ndarray
    for_medians: np.ndarray
    """By noise, and by the spread of replicates."""
    for_one_device: np.ndarray
    """By the usual mismatch too. That explains a single device's error, but never one that all of them share."""


def beyond_uncertainty(sweeps: Sweeps, card: Card, simulated: np.ndarray, engine: Engine) -> BeyondUncertainty:
    magnitude = np.maximum(sweeps.polarity * simulated, _LEAST_AMPS)
    error = np.log(magnitude / np.maximum(sweeps.current, _LEAST_AMPS))
    noise, mismatch = np.zeros((2, len(error)))
    for device in sweeps.devices:
        noise[device.rows] = _NOISE_SIGMAS * _relative_noise(sweeps, device, error)
    # A card for one geometry takes up that transistor's own threshold.
    if len({device.geometry for device in sweeps.devices}) > 1:
        mismatch = _MISMATCH_SIGMAS * _mismatch(sweeps, card, magnitude, engine)
    outside = _outside_replicates(sweeps, error)

    def less(allowed: np.ndarray) -> np.ndarray:
        left = np.sign(outside) * np.maximum(np.abs(outside) - allowed, 0.0)
        return np.where(sweeps.current > 0, sweeps.polarity * sweeps.current * np.exp(left), simulated)

    return BeyondUncertainty(simulated, less(noise), less(np.hypot(noise, mismatch)))


def _relative_noise(sweeps: Sweeps, device: Device, error: np.ndarray) -> float:
    """A card's own error is smooth along a curve, so the second differences of the error are noise."""
    jumps = np.concatenate([np.diff(error[curve.rows[sweeps.usable[curve.rows]]], n=2) for curve in device.curves])
    return float(SIGMA_PER_MEDIAN * np.median(np.abs(jumps)) / np.sqrt(6)) if len(jumps) else 0.0


def _mismatch(sweeps: Sweeps, card: Card, magnitude: np.ndarray, engine: Engine) -> np.ndarray:
    """The standard deviation of ln Id that the usual mismatch of the threshold causes."""
    points = sweeps.points
    stepped = sweeps.polarity * currents(engine, card, points.shifted("vg", sweeps.polarity * _GATE_STEP_VOLTS))
    efficiency = np.abs(np.log(np.maximum(stepped, _LEAST_AMPS) / magnitude)) / _GATE_STEP_VOLTS
    return efficiency * AVT_PER_VOLT * sweeps.vdd / np.sqrt(points.w * points.l * points.m)


def _outside_replicates(sweeps: Sweeps, error: np.ndarray) -> np.ndarray:
    """Each error, cut to how far the card lies outside the transistors of that geometry at that bias."""
    geometries: dict[tuple, int] = {}
    geometry = np.empty(len(error))
    for device in sweeps.devices:
        geometry[device.rows] = geometries.setdefault((device.geometry, device.temp), len(geometries))
    if len(geometries) == len(sweeps.devices):
        return error
    biases = (np.round(volts, 3) + 0.0 for volts in (sweeps.vgs, sweeps.vds, sweeps.vbs))
    groups = pd.Series(np.where(sweeps.current > 0, error, np.nan)).groupby([geometry, *biases])
    low, high = (np.nan_to_num(groups.transform("quantile", share).to_numpy()) for share in _REPLICATE_QUANTILES)
    return np.clip(np.clip(0.0, low, high), np.minimum(error, 0.0), np.maximum(error, 0.0))
