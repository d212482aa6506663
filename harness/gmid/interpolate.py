"""Compute a look-up table's quantities for one channel length. This runs inside a worker.

Currents and conductances are swept at every point. Capacitances and noise need AC and noise analyses, which are slow,
so they are simulated on a subgrid and interpolated. The subgrid's gate voltages follow the threshold, because at a
given Vgs - Vt these quantities hardly change with the body bias. docs/methods/sizing-tables.md gives the error.
A model that is not smooth enough for that is analysed at every point.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from harness._util.subsample import evenly
from harness.cards.card import Card
from harness.gmid.dc_sweeps import Block, conductances, currents
from harness.gmid.small_signal import QUANTITIES, Sheet, small_signal
from harness.spice.operating_point import Outputs

# The step of Vgs - Vt at the threshold, in V, and its increase for each volt away from the threshold.
_OVERDRIVE_STEP = 0.025
_OVERDRIVE_GROWTH = 0.22
# The subgrid's largest steps are this fraction of Vds or Vsb. The step of Vsb is larger by a constant, in V.
_GAP_FRACTION = 0.5
_BODY_GAP = 0.3
# These are exponential below the threshold, so their logarithms are interpolated.
_EXPONENTIAL = ("GM", "GMB", "GDS", "STH", "SFL")
_TINY = 1e-60
# Rounding noise is measured where all conductances are below this. A slope is used if it exceeds that by this factor.
_OFF_SIEMENS = 1e-8
_MIN_SIGNAL_TO_ROUNDING = 300
# A spot check uses this many gate and drain voltages. It applies these relative tolerances above the minimum current.
_CHECKED = (24, 3)
_MIN_CHECKED_AMPS = 1e-9
_TOLERANCES = {"G": 0.005, "C": 0.02, "S": 0.04}  # By first letter: conductances, capacitances and noise.
# One point in this many may exceed its tolerance.
_POINTS_PER_FAILURE = 20
# The bits that are kept of single precision's 24. The others would be noise, which does not compress.
_INTERPOLATED_BITS = 12
_DIFFERENCED_BITS = 14


def is_smooth(card: Card) -> bool:
    """Whether the subgrid can resolve the model. It cannot with a floating body's kink, or without weak inversion."""
    return "weak_inversion" in card.definition.follows and card.terminals.body_contact


def tabulate(card: Card, block: Block, outputs: Outputs) -> dict[str, np.ndarray]:
    """Each quantity by name, as a single-precision array over Vgs, Vds and Vsb. Raises SimulationError."""
    amps, *readings = currents(card, block, outputs.names)
    values = {"ID": amps} | outputs.combined(readings)
    thresholds = np.median(values["VT"], axis=(0, 1))
    drains = _thinned(block.vds, lambda volts: _GAP_FRACTION * volts)
    bodies = _thinned(block.vsb, lambda volts: _BODY_GAP + _GAP_FRACTION * volts)
    overdrives = _overdrives(block.vgs[0] - thresholds.max(), block.vgs[-1] - thresholds.min())
    subgrid = replace(block, vgs=overdrives, vds=block.vds[drains], vsb=block.vsb[bodies])
    interpolated = None
    if is_smooth(card) and math.prod(block.shape) > math.prod(subgrid.shape):
        interpolated = _from_subgrid(card, block, amps, subgrid, thresholds[bodies], thresholds)
    if interpolated and _passes_spot_check(card, block, subgrid, amps, interpolated):
        values |= interpolated
    else:
        values |= _small_signal_values(card, block, np.zeros(len(block.vsb)))
    values = {name: each.astype(np.float32) for name, each in values.items()}
    # Where Id underflows, gm is rounding error, and an infinite gm/Id would spoil any interpolation that touches it.
    values["GM"][np.abs(values["ID"]) < np.finfo(np.float32).tiny] = 0.0
    return values


def _from_subgrid(
    card: Card, block: Block, amps: np.ndarray, subgrid: Block, shifts: np.ndarray, thresholds: np.ndarray
) -> dict[str, np.ndarray]:
    """`shifts` are the thresholds at the subgrid's body biases, and `thresholds` those at the block's."""
    interpolate = partial(_interpolate, subgrid=subgrid, block=block, thresholds=thresholds)
    known = _small_signal_values(card, subgrid, shifts)
    values = {
        name: np.exp(interpolate(np.log(np.maximum(each, _TINY)))) if name in _EXPONENTIAL else interpolate(each)
        for name, each in known.items()
    }
    sheets = [replace(subgrid, vgs=subgrid.vgs + shift, vsb=subgrid.vsb[[at]]) for at, shift in enumerate(shifts)]
    checks = [conductances(card, sheet, currents(card, sheet, ())[0]) for sheet in sheets]
    slopes = conductances(card, block, amps)
    off = np.max([np.abs(known[name]) for name in slopes], axis=0) < _OFF_SIEMENS
    for name, slope in slopes.items():
        check = np.concatenate([each[name] for each in checks], axis=-1)
        floor = _MIN_SIGNAL_TO_ROUNDING * _rounding_noise(check[off], known[name][off])
        values[name] = np.where(np.abs(slope) < floor, values[name], slope)
    return {
        name: _round_mantissa(each, _DIFFERENCED_BITS if name in slopes else _INTERPOLATED_BITS)
        for name, each in values.items()
    }


def _rounding_noise(slopes: np.ndarray, analysed: np.ndarray) -> float:
    """The rounding noise of finite differences, in S. They magnify the rounding of current in a small resistance."""
    excess = np.maximum(np.abs(slopes - analysed) - 0.01 * np.abs(analysed), 0.0)
    return float(np.percentile(excess, 95)) if excess.size else 0.0


def _passes_spot_check(
    card: Card, block: Block, subgrid: Block, amps: np.ndarray, values: Mapping[str, np.ndarray]
) -> bool:
    """Whether the interpolated values agree with direct analyses at nearly all of a sample of points off the subgrid.

    A model may have corners in its capacitances, or AC conductances that differ from the slopes of its current.
    """
    gates = _evenly_spaced(np.arange(len(block.vgs)), _CHECKED[0])
    # Include a low Vds, at which the gate sweep leaves saturation.
    drains = np.union1d([1], _evenly_spaced(_remaining_indices(block.vds, subgrid.vds), _CHECKED[1]))
    bodies = _remaining_indices(block.vsb, subgrid.vsb)[:1]
    spots = replace(block, vgs=block.vgs[gates], vds=block.vds[drains], vsb=block.vsb[bodies])
    exact = _small_signal_values(card, spots, np.zeros(1))
    at = np.ix_(gates, drains, bodies)
    on = amps[at] > _MIN_CHECKED_AMPS
    for name, each in exact.items():
        # Some capacitances pass through zero.
        scale = np.maximum(np.abs(each), exact["CGG"]) if name.startswith("C") else np.abs(each)
        allowed = _TOLERANCES[name[0]] * scale + 2 * _TINY
        if _POINTS_PER_FAILURE * (np.abs(values[name][at] - each) > allowed)[on].sum() > on.sum():
            return False
    return True


def _remaining_indices(axis: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """The indices of the values that are not taken, or of all if there are none."""
    free = np.flatnonzero(~np.isin(axis, taken))
    return free if free.size else np.arange(len(axis))


def _evenly_spaced(indices: np.ndarray, count: int) -> np.ndarray:
    return indices[evenly(len(indices), count)]


def _thinned(axis: np.ndarray, widest: Callable[[float], float]) -> list[int]:
    """The indices of both ends of the axis, and of as few others as keep each step within `widest` of its lower end."""
    kept = [0]
    for index in range(1, len(axis) - 1):
        if axis[index + 1] - axis[kept[-1]] > widest(axis[kept[-1]]) + 1e-9:
            kept.append(index)
    # Two values would give a straight line.
    middle = [len(axis) // 2] if len(kept) == 1 and len(axis) > 2 else []
    return [*kept, *middle, len(axis) - 1]


def _overdrives(low: float, high: float) -> np.ndarray:
    """Values of Vgs - Vt from `low` to `high`, spaced most closely around the threshold."""
    scale = _OVERDRIVE_STEP / _OVERDRIVE_GROWTH
    first, last = np.arcsinh(np.array([low, high]) / scale)
    return scale * np.sinh(np.linspace(first, last, math.ceil((last - first) / _OVERDRIVE_GROWTH) + 1))


def _small_signal_values(card: Card, block: Block, shifts: np.ndarray) -> dict[str, np.ndarray]:
    """Simulate QUANTITIES over Vgs, Vds and Vsb. Each body bias has a shift that is added to its gate voltages."""
    sign = card.polarity
    sheets = [
        Sheet(block.instance, block.temp, -sign * vsb, sign * (block.vgs + shift), sign * block.vds)
        for vsb, shift in zip(block.vsb, shifts, strict=True)
    ]
    return dict(zip(QUANTITIES, np.stack([small_signal(card, sheet) for sheet in sheets], axis=-1), strict=True))


def _interpolate(known: np.ndarray, subgrid: Block, block: Block, thresholds: np.ndarray) -> np.ndarray:
    """Interpolate with monotone piecewise cubics (PCHIP), along one axis after another."""
    # Imported here, since it is slow to load and a small table does not need it.
    from scipy.interpolate import PchipInterpolator, PPoly

    known = PchipInterpolator(subgrid.vds, known, axis=1)(block.vds)
    known = PchipInterpolator(subgrid.vsb, known, axis=2)(block.vsb)
    # One fit serves all body biases, though each is evaluated at its own overdrives.
    cubics = PchipInterpolator(subgrid.vgs, known).c
    sheets = [PPoly(cubics[..., at], subgrid.vgs)(block.vgs - threshold) for at, threshold in enumerate(thresholds)]
    return np.stack(sheets, axis=-1)


def _round_mantissa(values: np.ndarray, bits: int) -> np.ndarray:
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.round(fraction * 2**bits), exponent - bits)
