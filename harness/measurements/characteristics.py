"""Figures of merit of one device, measured or simulated, and the classes of device size."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harness._util.units import ZERO_CELSIUS
from harness.core.silicon import K_OVER_Q
from harness.measurements.sweeps import USUAL_MIN_VDS, Curve, Device, Sweeps
from harness.measurements.tidy.table import ONSET_OVER_THRESHOLD


def slope(curve: Curve, current: np.ndarray) -> np.ndarray:
    """gm of a transfer curve, or gds of an output curve. `current` has an entry per row of the table."""
    return np.gradient(current[curve.rows], curve.x)


def constant_current_threshold(vg: np.ndarray, current: np.ndarray, level: float) -> float:
    """The gate voltage at which the current rises through `level` for the last time, or nan."""
    under = np.flatnonzero(current < level)
    if not under.size or under[-1] + 1 == len(current):
        return np.nan
    last = under[-1]
    low, high = np.log(np.maximum(current[last : last + 2], 1e-20))
    return float(vg[last] + (vg[last + 1] - vg[last]) * (np.log(level) - low) / (high - low))


def threshold_level(sweeps: Sweeps, device: Device) -> float:
    """The current that defines the constant-current threshold."""
    return max(sweeps.onset_current[device.rows[0]] / ONSET_OVER_THRESHOLD, sweeps.floor)


def max_gm_threshold(vgs: np.ndarray, current: np.ndarray, vds: float) -> float:
    """Vth = Vgs - Id/gm - Vds/2 where gm peaks (Yener and Kuntman), for a curve in the linear region."""
    gm = np.gradient(current, vgs)
    peak = gm.argmax()
    return float(vgs[peak] - current[peak] / gm[peak] - vds / 2) if gm[peak] > 0 else np.nan


def linear_transfer_curves(sweeps: Sweeps, device: Device) -> list[Curve]:
    """The transfer curves at the lowest drain voltage, of 45 mV or more if possible, by increasing body bias."""
    curves = [curve for curve in device.sweeping("vg") if sweeps.driven[curve.rows[0]]]
    curves = [curve for curve in curves if sweeps.vds[curve.rows[0]] >= USUAL_MIN_VDS] or curves
    lowest = min((sweeps.vds[curve.rows[0]] for curve in curves), default=0.0)
    linear = [curve for curve in curves if sweeps.vds[curve.rows[0]] <= 1.1 * lowest]
    return sorted(linear, key=lambda curve: abs(sweeps.vbs[curve.rows[0]]))


def threshold(sweeps: Sweeps, device: Device, current: np.ndarray) -> float:
    """The constant-current threshold at the lowest drain voltage and the smallest body bias, or nan."""
    curves = linear_transfer_curves(sweeps, device)
    if not curves:
        return np.nan
    rows = curves[0].rows
    return constant_current_threshold(sweeps.vgs[rows], current[rows], threshold_level(sweeps, device))


def ideality(sweeps: Sweeps) -> float:
    """The subthreshold slope factor n, as a median over the transfer curves, or nan if none shows it."""
    found = []
    for device in sweeps.devices:
        for curve in device.sweeping("vg"):
            current = sweeps.current[curve.rows]
            weak = sweeps.above_leakage[curve.rows] & (current < sweeps.onset_current[curve.rows] / 10)
            if weak.sum() < 3:
                continue
            log_slope = np.polyfit(curve.x[weak], np.log(current[weak]), 1)[0]
            if log_slope > 0:
                found.append(1 / (log_slope * K_OVER_Q * (device.temp + ZERO_CELSIUS)))
    return float(np.median(found)) if found else np.nan


def on_row(sweeps: Sweeps, device: Device) -> int:
    """The row of the on-current: the highest gate and drain voltage at the smallest body bias."""
    rows = device.rows
    return int(rows[(sweeps.vgs[rows] + sweeps.vds[rows] - 10 * np.abs(sweeps.vbs[rows])).argmax()])


def on_current(sweeps: Sweeps, device: Device, current: np.ndarray) -> float:
    """The on-current, Idsat."""
    return float(current[on_row(sweeps, device)])


def saturated(sweeps: Sweeps) -> np.ndarray:
    """For each row, whether Vds exceeds the gate overdrive, by the measured threshold at the row's body bias."""
    overdrive = np.empty(len(sweeps.vgs))
    for device in sweeps.devices:
        rows = device.rows
        level = threshold_level(sweeps, device)
        found = []
        for curve in linear_transfer_curves(sweeps, device):
            vth = constant_current_threshold(sweeps.vgs[curve.rows], sweeps.current[curve.rows], level)
            if np.isfinite(vth):
                found.append((sweeps.vbs[curve.rows[0]], vth))
        found.sort()
        # Without a transfer curve, the lowest gate voltage that conducts is a little above the threshold.
        rough = 0.7 * sweeps.vgs[rows][sweeps.current[rows] >= level].min(initial=sweeps.vdd)
        vbs, thresholds = zip(*(found or [(0.0, rough)]), strict=True)
        overdrive[rows] = sweeps.vgs[rows] - np.interp(sweeps.vbs[rows], vbs, thresholds)
    return sweeps.vds > overdrive


def most_watts(sweeps: Sweeps) -> float:
    """The highest power that one transistor dissipates."""
    return float((sweeps.vds * sweeps.current / sweeps.points.m).max())


@dataclass(frozen=True)
class SizeClasses:
    """A device is wide from `wide_from` up and long from `long_from` up. The large device is both."""

    large_w: float
    large_l: float
    wide_from: float
    long_from: float

    @classmethod
    def of(cls, devices: Sequence[Device]) -> "SizeClasses":
        # Length effects are the stronger, so length counts for more in choosing the reference.
        large = max(devices, key=lambda device: device.finger_width * device.l**2)
        # Within a factor of four of the reference, a dimension still behaves like it, unless no device is smaller.
        wide_from = max(
            large.finger_width / 4, min(1.01 * min(device.finger_width for device in devices), large.finger_width)
        )
        long_from = max(large.l / 4, min(1.01 * min(device.l for device in devices), large.l))
        return cls(large.finger_width, large.l, wide_from, long_from)

    def name(self, device: Device) -> str:
        if device.finger_width >= self.wide_from:
            return "large" if device.l >= self.long_from else "short"
        return "narrow" if device.l >= self.long_from else "small"
