"""Replicates: devices of one geometry that were measured at the same biases.

They can be compared point by point, which also reveals an outlier in threshold voltage.
"""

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
    """For each set of replicates: the devices, their rows, and each current over the median at its bias.

    Both arrays have a row for each device and a column for each bias.
    """
    replicates: dict[tuple, list[tuple[Device, np.ndarray]]] = defaultdict(list)
    for device in (each for each in sweeps.devices if remaining[each.rows].all()):
        volts = np.round([each[device.rows] for each in (sweeps.vgs, sweeps.vds, sweeps.vbs)], 2) + 0.0
        order = np.lexsort(volts)
        replicates[device.geometry, device.temp, volts[:, order].tobytes()].append((device, device.rows[order]))
    for group in replicates.values():
        rows = np.array([each for _, each in group])
        currents = np.maximum(sweeps.current[rows], sweeps.floor)
        yield [device for device, _ in group], rows, currents / np.median(currents, axis=0)


def outliers(sweeps: Sweeps, remaining: np.ndarray) -> Iterator[Suspect]:
    """The devices whose strong-inversion current is far from the median of their replicates."""
    for devices, rows, ratios in _groups(sweeps, remaining):
        mostly_strong = sweeps.strong[rows].mean(axis=0) > 0.5
        if len(devices) < _MIN_REPLICATES or not mostly_strong.any():
            continue
        factors = np.exp(np.sqrt(np.mean(np.log(ratios[:, mostly_strong]) ** 2, axis=1)))
        for device, factor in zip(devices, factors, strict=True):
            if factor > OUTLIER_RATIO > np.median(factors):
                reason = f"in strong inversion it differs from the others of its size by a factor of {factor:.2g} RMS"
                yield Suspect(device.label, reason, device.rows)


def by_row(sweeps: Sweeps) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the number of replicates and their RMS relative variation in strong inversion."""
    count = np.ones(len(sweeps.points))
    variation = np.zeros(len(sweeps.points))
    for devices, rows, ratios in _groups(sweeps, np.ones(len(sweeps.points), dtype=bool)):
        count[rows] = len(devices)
        strong = sweeps.strong[rows]
        if strong.any():
            variation[rows] = np.sqrt(np.mean(np.log(ratios[strong]) ** 2))
    return count, variation


def layout_hint(sweeps: Sweeps) -> Iterator[str]:
    """A note if replicates on one die, whose layout is not given, differ by far more than mismatch explains."""
    replicates: dict[tuple, list[float]] = defaultdict(list)
    for device in sweeps.devices:
        if "sa" in device.details:
            continue
        vth = threshold(sweeps, device, sweeps.current)
        if np.isfinite(vth):
            replicates[device.w, device.l, device.m, device.die, device.temp, device.geometry].append(vth)
    wide_spreads = []
    for (w, l, m, *_), thresholds in replicates.items():
        if len(thresholds) < _MIN_REPLICATES:
            continue
        expected_sigma = np.hypot(AVT_PER_VOLT * sweeps.vdd / np.sqrt(w * l * m), _VTH_SIGMA_ACROSS_DIE)
        if np.std(thresholds, ddof=1) > _VTH_SPREAD_OVER_MISMATCH * expected_sigma:
            wide_spreads.append((np.ptp(thresholds), w, l))
    if wide_spreads:
        span, w, l = max(wide_spreads)
        yield (
            f"The thresholds of the {micrometres(w)}/{micrometres(l)} µm devices span {1e3 * span:.0f} mV, far beyond "
            "mismatch. If their layouts differ, give each one's sa and sb with --devices, and use --model bsim4."
        )
