"""A threshold voltage and a current factor for each device and body bias, from the available sweeps."""

from dataclasses import dataclass

import numpy as np

from harness.measurements.characteristics import linear_transfer_curves, max_gm_threshold
from harness.measurements.sweeps import Curve, Device, Sweeps
from harness.measurements.tidy.noise_floor import averaged

# The values below are this project's own, not the paper's.
# Forward body bias beyond this leaves the threshold equation's range.
_MAX_FORWARD_VOLTS = 0.25
# Points are averaged until the relative noise of gm is this small, but a curve keeps a minimum number of steps.
_GM_NOISE, _MIN_STEPS = 0.02, 25
# A curve is in the linear region if Vds is below both this voltage and this fraction of its highest overdrive.
_MAX_LINEAR_VDS, _MAX_LINEAR_FRACTION = 0.5, 0.5
# A voltage beyond any overdrive. It ranks the weak-inversion curves last, with the highest of them first.
_WEAK_RANK = 1e3


@dataclass(frozen=True)
class Observation:
    """One device at one body bias, as n-channel. Sizes are in m, and voltages in V."""

    w: float
    l: float
    vbs: float
    vds: float
    vth: float
    gain: float
    """The current factor µCox W/L of one finger, in A/V²."""
    linear_rows: np.ndarray | None = None
    """The curve's rows, if it is a transfer curve in the linear region."""


def observe(sweeps: Sweeps, device: Device) -> list[Observation]:
    """Extract thresholds and current factors from transfer curves [Yener, threshold step], or else output curves."""
    conducting = [curve for curve in linear_transfer_curves(sweeps, device) if sweeps.usable[curve.rows].sum() >= 3]
    found = [_from_transfer(sweeps, device, curve) for curve in conducting]
    if not found:
        outputs = [curve for curve in device.sweeping("vd") if sweeps.usable[curve.rows].sum() >= 3]
        found = _from_outputs(sweeps, device, outputs)
    return [each for each in found if np.isfinite(each.vth) and each.gain > 0 and each.vbs < _MAX_FORWARD_VOLTS]


def _smoothed_for_gm(sweeps: Sweeps, curve: Curve) -> tuple[np.ndarray, np.ndarray]:
    """Vgs and the current, averaged over steps wide enough that noise does not decide where gm peaks."""
    current, sigma = sweeps.current[curve.rows], sweeps.noise[curve.rows]
    # The noise of one difference, relative to the mean step of the current.
    roughness = sigma[current.argmax()] * len(current) / current.max()
    stride = max(min(int((roughness / _GM_NOISE) ** (2 / 3)), len(current) // _MIN_STEPS), 1)
    kept = np.arange(0, len(current), stride)
    return sweeps.vgs[curve.rows[kept]], averaged(current, sigma, kept, stride if curve.is_even else 0)[0]


def _from_transfer(sweeps: Sweeps, device: Device, curve: Curve) -> Observation:
    """Vth = Vgs - Id/gm - Vds/2 in V at maximum gm [Yener, threshold step], and the current factor gm/Vds in A/V²."""
    vgs, current = _smoothed_for_gm(sweeps, curve)
    current = current / device.parallel
    vds, vbs = float(sweeps.vds[curve.rows[0]]), round(float(sweeps.vbs[curve.rows[0]]), 3)
    vth = max_gm_threshold(vgs, current, vds)
    if vds < min(_MAX_LINEAR_VDS, _MAX_LINEAR_FRACTION * (vgs[-1] - vth)):
        return Observation(*device.size, vbs, vds, vth, np.gradient(current, vgs).max() / vds, curve.rows)
    # In saturation, the square root of the current rises linearly from the threshold.
    root = np.sqrt(np.maximum(current, 0.0))
    return Observation(*device.size, vbs, vds, max_gm_threshold(vgs, root, 0.0), 2 * np.gradient(root, vgs).max() ** 2)


def _from_outputs(sweeps: Sweeps, device: Device, curves: list[Curve]) -> list[Observation]:
    """The square law [ngspice, sec. 11.2.1]: the overdrive in V is twice Idsat over the initial conductance."""
    estimates: dict[float, list[tuple[float, float, float]]] = {}
    for curve in curves:
        rows = curve.rows[sweeps.usable[curve.rows]]
        current, vds = sweeps.current[rows] / device.parallel, sweeps.vds[rows]
        conductance = (current / vds).max()
        overdrive = 2 * current[-1] / conductance
        # The lowest curve in strong inversion is the least affected by mobility degradation.
        rank = overdrive if sweeps.strong[rows].any() else _WEAK_RANK - overdrive
        estimate = (rank, sweeps.vgs[rows[0]] - overdrive, conductance / overdrive)
        estimates.setdefault(round(float(sweeps.vbs[rows[0]]), 3), []).append(estimate)
    return [Observation(*device.size, vbs, 0.0, *min(each)[1:]) for vbs, each in estimates.items()]
