"""Whether a transistor gave the same current each time that it met the same bias.

A card runs between readings that contradict each other, or bends to a slow drift, and its errors stay small.
"""

import numpy as np

from harness.core.limits import limit
from harness.measurements.sweeps import Device, Sweeps
from harness.quality.acceptance.criteria import USUAL_MAX_ERROR, Assessment, Evidence
from harness.quality.acceptance.error_limits import SIZES_PER_EXCEPTION
from harness.quality.acceptance.worst_errors import LocatedError, at_device, by_geometry

_OVER_ONSET = limit("uncertainty.curve_over_onset")
_NOISE_SIGMAS = limit("uncertainty.repeat_sigmas")
_DRIFT_PERCENT = limit("criteria.drift")
_LEAST_FOR_DRIFT = limit("criteria.drift_least_devices")
_SAME_VOLTS = 1e-3


def repeatability(evidence: Evidence) -> Assessment:
    sweeps = evidence.sweeps
    changes = {id(device): _changes(sweeps, device) for device in sweeps.devices}
    medians = {key: float(np.median(found)) for key, found in changes.items() if len(found)}

    def change(device: Device) -> LocatedError | None:
        return at_device(device, abs(medians[id(device)])) if id(device) in medians else None

    found = by_geometry(sweeps, change)
    if not found:
        return Assessment(skipped=dict.fromkeys(("repeatability", "drift"), "no bias was measured twice"))
    worst = found[0]
    allowed = evidence.tolerance_factor * USUAL_MAX_ERROR
    beyond = {each.size for each in found if each.value > allowed}
    detail = f"two readings at the same bias differ by {worst.value:.3g} % at {worst.place} (limit {allowed:.3g})"
    repeats = Assessment.of("repeatability", len(beyond) <= len(sweeps.sizes) // SIZES_PER_EXCEPTION, detail)
    if len(found) < _LEAST_FOR_DRIFT:
        return repeats + Assessment.skipping("drift", "too few devices were measured twice at the same bias")
    drift = float(np.median(list(medians.values())))
    allowed = evidence.tolerance_factor * _DRIFT_PERCENT
    detail = f"the median device's current moves by {drift:.2g} % between its sweeps (limit {allowed:.3g})"
    return repeats + Assessment.of("drift", abs(drift) <= allowed, detail)


def _changes(sweeps: Sweeps, device: Device) -> np.ndarray:
    """100 ln of the later reading over the earlier, less their noise, for each bias that was met twice."""
    rows = np.sort(device.rows)
    rows = rows[sweeps.usable[rows] & (sweeps.current[rows] > _OVER_ONSET * sweeps.onset_at_bias[rows])]
    biases = np.round(np.column_stack([volts[rows] for volts in (sweeps.vgs, sweeps.vds, sweeps.vbs)]) / _SAME_VOLTS)
    _, first, group = np.unique(biases.astype(int), axis=0, return_index=True, return_inverse=True)
    earlier = rows[first[group.ravel()]]
    earlier, later = earlier[earlier != rows], rows[earlier != rows]
    change = np.log(sweeps.current[later] / sweeps.current[earlier])
    noise = np.hypot(*(sweeps.noise[each] / sweeps.current[each] for each in (earlier, later)))
    return 100 * np.sign(change) * np.maximum(np.abs(change) - _NOISE_SIGMAS * noise, 0.0)
