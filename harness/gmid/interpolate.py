"""Everything that a look-up table holds for one length. This runs inside a worker.

Currents and conductances are swept at every point. Capacitances and noise need AC and noise analyses, which are slow,
so they are simulated on a subgrid and interpolated. The subgrid's gate voltages follow the threshold, for against
Vgs - Vt these quantities hardly change with the body bias. docs/sizing.md gives the error.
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

# The step of Vgs - Vt at the threshold, and what each volt away from it adds to that.
_OVERDRIVE_STEP = 0.025
_OVERDRIVE_GROWTH = 0.22
# The widest gaps: as a share of Vds, and in volts at no body bias, which grows by that same share.
_GAP_SHARE = 0.5
_BODY_GAP = 0.3
# These are exponential below the threshold, so their logarithms are interpolated.
_EXPONENTIAL = ("GM", "GMB", "GDS", "STH", "SFL")
_NOTHING = 1e-60
# Rounding is judged where every conductance is under this, and a slope must exceed it so many times to be trusted.
_OFF_SIEMENS = 1e-8
_OVER_ROUNDING = 300
# A spot check takes so many gate and drain voltages, and allows these errors where the current is over the least.
_CHECKED = (24, 3)
_LEAST_AMPS = 1e-9
_ALLOWED = {"G": 0.005, "C": 0.02, "S": 0.04}  # By first letter: conductances, capacitances and noise.
_ONE_MISS_IN = 20
# Of single precision's 24 bits. The others would be noise, which does not compress.
_INTERPOLATED_BITS = 12
_DIFFERENCED_BITS = 14


def is_smooth(card: Card) -> bool:
    """A floating body's kink is too sharp for the subgrid. So is the threshold of a model without weak inversion."""
    return "weak_inversion" in card.definition.follows and not card.definition.floating


def tabulate(card: Card, block: Block, outputs: Outputs) -> dict[str, np.ndarray]:
    """By the tables' names, arrays of single precision by Vgs, Vds and Vsb. Raises SimulationError."""
    amps, *readings = currents(card, block, outputs.names)
    values = {"ID": amps} | outputs.combined(readings)
    thresholds = np.median(values["VT"], axis=(0, 1))
    drains = _thinned(block.vds, lambda volts: _GAP_SHARE * volts)
    bodies = _thinned(block.vsb, lambda volts: _BODY_GAP + _GAP_SHARE * volts)
    overdrives = _overdrives(block.vgs[0] - thresholds.max(), block.vgs[-1] - thresholds.min())
    subgrid = replace(block, vgs=overdrives, vds=block.vds[drains], vsb=block.vsb[bodies])
    quick = None
    if is_smooth(card) and math.prod(block.shape) > math.prod(subgrid.shape):
        quick = _from_subgrid(card, block, amps, subgrid, thresholds[bodies], thresholds)
    if quick and _passes(card, block, subgrid, amps, quick):
        values |= quick
    else:
        values |= _analysed(card, block, np.zeros(len(block.vsb)))
    values = {name: each.astype(np.float32) for name, each in values.items()}
    # There gm is rounding error, and an infinite gm/Id would spoil every interpolation that touches it.
    values["GM"][np.abs(values["ID"]) < np.finfo(np.float32).tiny] = 0.0
    return values


def _from_subgrid(
    card: Card, block: Block, amps: np.ndarray, subgrid: Block, shifts: np.ndarray, thresholds: np.ndarray
) -> dict[str, np.ndarray]:
    """`shifts` are the thresholds at the subgrid's body biases, and `thresholds` those at the block's."""
    fill = partial(_filled, subgrid=subgrid, block=block, thresholds=thresholds)
    known = _analysed(card, subgrid, shifts)
    values = {
        name: np.exp(fill(np.log(np.maximum(each, _NOTHING)))) if name in _EXPONENTIAL else fill(each)
        for name, each in known.items()
    }
    sheets = [replace(subgrid, vgs=subgrid.vgs + shift, vsb=subgrid.vsb[[at]]) for at, shift in enumerate(shifts)]
    checks = [conductances(card, sheet, currents(card, sheet, ())[0]) for sheet in sheets]
    slopes = conductances(card, block, amps)
    off = np.max([np.abs(known[name]) for name in slopes], axis=0) < _OFF_SIEMENS
    for name, slope in slopes.items():
        check = np.concatenate([each[name] for each in checks], axis=-1)
        floor = _OVER_ROUNDING * _rounding(check[off], known[name][off])
        values[name] = np.where(np.abs(slope) < floor, values[name], slope)
    return {
        name: _shortened(each, _DIFFERENCED_BITS if name in slopes else _INTERPOLATED_BITS)
        for name, each in values.items()
    }


def _rounding(slopes: np.ndarray, analysed: np.ndarray) -> float:
    """The noise of slopes, in S. The current through a small resistance is rounded, and a difference magnifies that."""
    excess = np.maximum(np.abs(slopes - analysed) - 0.01 * np.abs(analysed), 0.0)
    return float(np.percentile(excess, 95)) if excess.size else 0.0


def _passes(card: Card, block: Block, subgrid: Block, amps: np.ndarray, values: Mapping[str, np.ndarray]) -> bool:
    """Whether nearly all of some points off the subgrid agree with analyses of their own.

    A model may have corners in its capacitances, or AC conductances that are not quite its current's slopes.
    """
    gates = _spread(np.arange(len(block.vgs)), _CHECKED[0])
    # With a low Vds as well, at which the gate's sweep leaves saturation.
    drains = np.union1d([1], _spread(_others(block.vds, subgrid.vds), _CHECKED[1]))
    bodies = _others(block.vsb, subgrid.vsb)[:1]
    spots = replace(block, vgs=block.vgs[gates], vds=block.vds[drains], vsb=block.vsb[bodies])
    true, at = _analysed(card, spots, np.zeros(1)), np.ix_(gates, drains, bodies)
    on = amps[at] > _LEAST_AMPS
    for name, each in true.items():
        # Some capacitances pass through zero.
        scale = np.maximum(np.abs(each), true["CGG"]) if name.startswith("C") else np.abs(each)
        allowed = _ALLOWED[name[0]] * scale + 2 * _NOTHING
        if _ONE_MISS_IN * (np.abs(values[name][at] - each) > allowed)[on].sum() > on.sum():
            return False
    return True


def _others(axis: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """The indices of the values that are not taken, or of all if there are none."""
    free = np.flatnonzero(~np.isin(axis, taken))
    return free if free.size else np.arange(len(axis))


def _spread(indices: np.ndarray, count: int) -> np.ndarray:
    return indices[evenly(len(indices), count)]


def _thinned(axis: np.ndarray, widest: Callable[[float], float]) -> list[int]:
    """The indices of both ends, and of as few others as keep each gap within the widest for its lower end."""
    kept = [0]
    for index in range(1, len(axis) - 1):
        if axis[index + 1] - axis[kept[-1]] > widest(axis[kept[-1]]) + 1e-9:
            kept.append(index)
    # Two values would give a straight line.
    middle = [len(axis) // 2] if len(kept) == 1 and len(axis) > 2 else []
    return [*kept, *middle, len(axis) - 1]


def _overdrives(low: float, high: float) -> np.ndarray:
    scale = _OVERDRIVE_STEP / _OVERDRIVE_GROWTH
    first, last = np.arcsinh(np.array([low, high]) / scale)
    return scale * np.sinh(np.linspace(first, last, math.ceil((last - first) / _OVERDRIVE_GROWTH) + 1))


def _analysed(card: Card, block: Block, shifts: np.ndarray) -> dict[str, np.ndarray]:
    """QUANTITIES by Vgs, Vds and Vsb. At each body bias, its shift is added to the gate voltages."""
    sign = card.polarity
    sheets = [
        Sheet(block.instance, block.temp, -sign * vsb, sign * (block.vgs + shift), sign * block.vds)
        for vsb, shift in zip(block.vsb, shifts, strict=True)
    ]
    return dict(zip(QUANTITIES, np.stack([small_signal(card, sheet) for sheet in sheets], axis=-1), strict=True))


def _filled(known: np.ndarray, subgrid: Block, block: Block, thresholds: np.ndarray) -> np.ndarray:
    """Piecewise cubics that never overshoot, along one axis after another."""
    # Here, since a small table does not need it and it is slow to load.
    from scipy.interpolate import PchipInterpolator, PPoly

    known = PchipInterpolator(subgrid.vds, known, axis=1)(block.vds)
    known = PchipInterpolator(subgrid.vsb, known, axis=2)(block.vsb)
    # One fit serves all body biases, though each is read at overdrives of its own.
    cubics = PchipInterpolator(subgrid.vgs, known).c
    sheets = [PPoly(cubics[..., at], subgrid.vgs)(block.vgs - threshold) for at, threshold in enumerate(thresholds)]
    return np.stack(sheets, axis=-1)


def _shortened(values: np.ndarray, bits: int) -> np.ndarray:
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.round(fraction * 2**bits), exponent - bits)
