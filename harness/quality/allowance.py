"""The part of a card's error that no card could avoid: noise, mismatch, and like transistors that disagree."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.cards.card import Card
from harness.core.silicon import AVT_PER_VOLT
from harness.core.simulation import Engine, currents
from harness.measurements.sweeps import Device, Sweeps
from harness.measurements.tidy.noise_floor import SIGMA_PER_MEDIAN

_MISMATCH_SIGMAS, _NOISE_SIGMAS = 3, 2
_GATE_STEP_VOLTS = 0.01
# Of many like transistors, the outermost tenth on either side does not widen their range.
_RANGE = (0.1, 0.9)
_LEAST_AMPS = 1e-20


@dataclass(frozen=True)
class Excused:
    """Simulated terminal currents, and the same moved towards the measured ones by what is not the card's fault."""

    simulated: np.ndarray
    for_medians: np.ndarray
    """By noise, and by the spread of like transistors."""
    for_one_device: np.ndarray
    """By the usual mismatch too. That explains a single device's error, but never one that all of them share."""


def excused(sweeps: Sweeps, card: Card, simulated: np.ndarray, engine: Engine) -> Excused:
    magnitude = np.maximum(sweeps.polarity * simulated, _LEAST_AMPS)
    error = np.log(magnitude / np.maximum(sweeps.current, _LEAST_AMPS))
    noise, mismatch = np.zeros((2, len(error)))
    for device in sweeps.devices:
        noise[device.rows] = _NOISE_SIGMAS * _relative_noise(sweeps, device, error)
    # A card for one design takes up that transistor's own threshold.
    if len({device.design for device in sweeps.devices}) > 1:
        mismatch = _MISMATCH_SIGMAS * _mismatch(sweeps, card, magnitude, engine)
    outside = _outside_like_transistors(sweeps, error)

    def less(allowed: np.ndarray) -> np.ndarray:
        left = np.sign(outside) * np.maximum(np.abs(outside) - allowed, 0.0)
        return np.where(sweeps.current > 0, sweeps.polarity * sweeps.current * np.exp(left), simulated)

    return Excused(simulated, less(noise), less(np.hypot(noise, mismatch)))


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


def _outside_like_transistors(sweeps: Sweeps, error: np.ndarray) -> np.ndarray:
    """Each error, cut to how far the card lies outside the transistors of that design at that bias."""
    designs: dict[tuple, int] = {}
    design = np.empty(len(error))
    for device in sweeps.devices:
        design[device.rows] = designs.setdefault((device.design, device.temp), len(designs))
    if len(designs) == len(sweeps.devices):
        return error
    biases = (np.round(volts, 3) + 0.0 for volts in (sweeps.vgs, sweeps.vds, sweeps.vbs))
    groups = pd.Series(np.where(sweeps.current > 0, error, np.nan)).groupby([design, *biases])
    low, high = (np.nan_to_num(groups.transform("quantile", share).to_numpy()) for share in _RANGE)
    return np.clip(np.clip(0.0, low, high), np.minimum(error, 0.0), np.maximum(error, 0.0))
