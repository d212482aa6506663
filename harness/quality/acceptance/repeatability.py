"""Whether a transistor gave the same current each time that it met the same bias.

A card runs between readings that contradict each other, or bends to a slow drift, and its errors stay small.
"""

from collections.abc import Iterator

import numpy as np

from harness.measurements.sweeps import Device, Sweeps
from harness.quality.acceptance.criteria import USUAL_MAX_ERROR, CriterionResult
from harness.quality.acceptance.error_limits import SIZES_PER_EXCEPTION
from harness.quality.acceptance.worst_errors import Miss, at_device, by_design

# Nearer to the knee, a few millivolts of hysteresis move the current by percents.
_OVER_KNEE = 5
_SAME_VOLTS = 1e-3
_NOISE_SIGMAS = 3
# A change that most devices share adds up from each to the next, and the fit takes that for an effect of size.
_DRIFT_PERCENT, _LEAST_FOR_DRIFT = 1.5, 3


def repeatability_gates(sweeps: Sweeps, tolerance_factor: float) -> Iterator[CriterionResult]:
    """If any bias was met twice."""
    middle = {id(each): float(np.median(found)) for each in sweeps.devices if len(found := _changes(sweeps, each))}

    def miss(device: Device) -> Miss | None:
        return at_device(device, abs(middle[id(device)])) if id(device) in middle else None

    if misses := by_design(sweeps, miss):
        worst, limit = misses[0], tolerance_factor * USUAL_MAX_ERROR
        beyond = {each.size for each in misses if each.value > limit}
        detail = f"readings at one bias differ by {worst.value:.3g} % at {worst.place}, limit {limit:.3g}"
        yield CriterionResult("repeatability", len(beyond) <= len(sweeps.sizes) // SIZES_PER_EXCEPTION, detail)
    if len(misses) >= _LEAST_FOR_DRIFT:
        drift, limit = float(np.median(list(middle.values()))), tolerance_factor * _DRIFT_PERCENT
        detail = f"the median device's current moves by {drift:.2g} % between its sweeps, limit {limit:.3g}"
        yield CriterionResult("drift", abs(drift) <= limit, detail)


def _changes(sweeps: Sweeps, device: Device) -> np.ndarray:
    """100 ln of the later reading over the earlier, less their noise, for each bias that was met twice."""
    rows = np.sort(device.rows)
    rows = rows[sweeps.usable[rows] & (sweeps.current[rows] > _OVER_KNEE * sweeps.onset_current[rows])]
    biases = np.round(np.column_stack([volts[rows] for volts in (sweeps.vgs, sweeps.vds, sweeps.vbs)]) / _SAME_VOLTS)
    _, first, group = np.unique(biases.astype(int), axis=0, return_index=True, return_inverse=True)
    earlier = rows[first[group.ravel()]]
    earlier, later = earlier[earlier != rows], rows[earlier != rows]
    change = np.log(sweeps.current[later] / sweeps.current[earlier])
    noise = np.hypot(*(sweeps.noise[each] / sweeps.current[each] for each in (earlier, later)))
    return 100 * np.sign(change) * np.maximum(np.abs(change) - _NOISE_SIGMAS * noise, 0.0)
