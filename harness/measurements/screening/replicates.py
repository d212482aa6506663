"""Devices of one size that were swept alike. They can be compared at every bias, which shows a stray threshold too."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from harness._util.units import micrometres
from harness.core.limits import limit
from harness.core.silicon import AVT_PER_VOLT
from harness.measurements.characteristics import threshold
from harness.measurements.screening.neighbours import OUTLIER_RATIO
from harness.measurements.screening.readings import Suspect
from harness.measurements.sweeps import Device, Sweeps

_MIN_REPLICATES = limit("screening.min_replicates")
_VTH_SIGMA_ACROSS_DIE = limit("screening.vth_sigma_across_die")
_VTH_SPREAD_OVER_MISMATCH = limit("screening.vth_spread_over_mismatch")


def _groups(sweeps: Sweeps, remaining: np.ndarray) -> Iterator[tuple[list[Device], np.ndarray, np.ndarray]]:
    """The devices; their rows, with a column for each bias; and each current over the median of its column."""
    alike: dict[tuple, list[tuple[Device, np.ndarray]]] = defaultdict(list)
    for device in (each for each in sweeps.devices if remaining[each.rows].all()):
        volts = np.round([each[device.rows] for each in (sweeps.vgs, sweeps.vds, sweeps.vbs)], 2) + 0.0
        order = np.lexsort(volts)
        alike[device.geometry, device.temp, volts[:, order].tobytes()].append((device, device.rows[order]))
    for group in alike.values():
        rows = np.array([each for _, each in group])
        currents = np.maximum(sweeps.current[rows], sweeps.floor)
        yield [device for device, _ in group], rows, currents / np.median(currents, axis=0)


def outliers(sweeps: Sweeps, remaining: np.ndarray) -> Iterator[Suspect]:
    for devices, rows, ratios in _groups(sweeps, remaining):
        if len(devices) >= _MIN_REPLICATES and (counted := sweeps.strong[rows].mean(axis=0) > 0.5).any():
            factors = np.exp(np.sqrt(np.mean(np.log(ratios[:, counted]) ** 2, axis=1)))
            for device, factor in zip(devices, factors, strict=True):
                if factor > OUTLIER_RATIO > np.median(factors):
                    reason = f"in strong inversion it is off the others of its size by a factor of {factor:.2g} RMS"
                    yield Suspect(device.label, reason, device.rows)


def by_row(sweeps: Sweeps) -> tuple[np.ndarray, np.ndarray]:
    """How many such devices there are, and the RMS share by which they differ in strong inversion."""
    count, variation = np.ones(len(sweeps.points)), np.zeros(len(sweeps.points))
    for devices, rows, ratios in _groups(sweeps, np.ones(len(sweeps.points), dtype=bool)):
        count[rows] = len(devices)
        if (strong := sweeps.strong[rows]).any():
            variation[rows] = np.sqrt(np.mean(np.log(ratios[strong]) ** 2))
    return count, variation


def layout_hint(sweeps: Sweeps) -> Iterator[str]:
    """A note if transistors of one size and die, without layout values, differ far beyond mismatch."""
    alike: dict[tuple, list[float]] = defaultdict(list)
    for device in sweeps.devices:
        if "sa" not in device.details and np.isfinite(vth := threshold(sweeps, device, sweeps.current)):
            alike[device.w, device.l, device.m, device.die, device.temp, device.geometry].append(vth)
    outlying = [
        (np.ptp(thresholds), w, l)
        for (w, l, m, *_), thresholds in alike.items()
        if len(thresholds) >= _MIN_REPLICATES
        and np.std(thresholds, ddof=1)
        > _VTH_SPREAD_OVER_MISMATCH * np.hypot(AVT_PER_VOLT * sweeps.vdd / np.sqrt(w * l * m), _VTH_SIGMA_ACROSS_DIE)
    ]
    if outlying:
        span, w, l = max(outlying)
        yield (
            f"The thresholds of the {micrometres(w)}/{micrometres(l)} µm devices span {1e3 * span:.0f} mV, far beyond "
            "mismatch. If their layouts differ, give each one's sa and sb with --devices, and use --model bsim4."
        )
