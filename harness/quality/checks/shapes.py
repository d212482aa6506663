"""Rules about the shape of curves. Each measures every point of every curve, so that a fit can be penalised by it.

Currents are magnitudes with the curve's points along the last axis; axes before those of `Curves` broadcast.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from harness._util.units import ZERO_CELSIUS
from harness.core.limits import limit
from harness.core.silicon import K_OVER_Q
from harness.measurements.tidy.table import ONSET_OVER_THRESHOLD
from harness.quality.checks.probes import Curves

THRESHOLD_RISE_LIMIT = limit("checks.temperature_trend")
_BAND_TAIL_KELVIN = limit("checks.thermal_limit_min_temperature")

_Function = Callable[[Curves, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Rule:
    name: str
    kind: str
    measure: _Function
    limit: float
    message: str
    """Formatted with the magnitude."""
    shown: _Function
    """The quantity that its plot shows."""
    labels: tuple[str, str]
    target: float | None = None
    """The constraint penalties push a fit under this, which leaves a margin. None if parameter bounds serve instead."""

    @property
    def against_size(self) -> bool:
        """Whether its curves run along L or W."""
        return self.kind in ("current by length", "current by width", "threshold by length")

    @property
    def si_prefixes(self) -> bool:
        """Whether its plot shows a current or a conductance."""
        return self.shown in (_current, _slope)


def _current(_: Curves, current: np.ndarray) -> np.ndarray:
    return current


def _slope(curves: Curves, current: np.ndarray) -> np.ndarray:
    return np.gradient(current, curves.x, axis=-1)


def _above_leakage(curves: Curves, current: np.ndarray) -> np.ndarray:
    """A mask of the points of a transfer curve at which the channel current stands above the leakage floor."""
    magnitude = np.abs(current)
    after_least = np.arange(curves.length) >= magnitude.argmin(axis=-1)[..., None]
    # A curve that rises from its very first point shows no leakage floor at all.
    no_floor = magnitude[..., 1:2] > limit("checks.no_leakage_floor_rise") * magnitude[..., :1]
    floor = np.where(no_floor, 0.0, limit("checks.leakage_floor_ratio") * magnitude.min(axis=-1, keepdims=True))
    floor = np.maximum(floor, limit("checks.leakage_floor_min") * curves.onset_current)
    return np.maximum.accumulate(after_least & (current > floor), axis=-1)


def _efficiency(curves: Curves, current: np.ndarray) -> np.ndarray:
    """gm/Id over each step, placed at its end."""
    steps = np.diff(np.log(np.maximum(current, 1e-30))) / np.diff(curves.x) * _above_leakage(curves, current)[..., :-1]
    return np.concatenate([steps[..., :1], steps], axis=-1)


def _over_thermal_limit(curves: Curves, current: np.ndarray, least_kelvin: float = _BAND_TAIL_KELVIN) -> np.ndarray:
    return _efficiency(curves, current) * K_OVER_Q * np.maximum(curves.column("temp") + ZERO_CELSIUS, least_kelvin)


def _valley(values: np.ndarray) -> np.ndarray:
    """How far each value lies below the lower of the highest ones on its two sides."""
    before = np.maximum.accumulate(values, axis=-1)
    after = np.maximum.accumulate(values[..., ::-1], axis=-1)[..., ::-1]
    return np.minimum(before, after) - values


def _efficiency_dip(curves: Curves, current: np.ndarray) -> np.ndarray:
    efficiency = np.maximum(_efficiency(curves, current), 0.0)
    return _valley(efficiency) / np.maximum(efficiency.max(axis=-1, keepdims=True), 1.0)


def _swing_ratio(curves: Curves, current: np.ndarray) -> np.ndarray:
    """The swing over the thermal one, at the steepest point of each curve that reaches weak inversion."""
    steepness = _over_thermal_limit(curves, current, limit("checks.swing_min_temperature"))
    in_weak_inversion = current < limit("checks.swing_weak_inversion") * curves.onset_current
    weak = (_above_leakage(curves, current) & in_weak_inversion).any(axis=-1, keepdims=True)
    steepest = np.arange(curves.length) == steepness.argmax(axis=-1)[..., None]
    return weak * steepest / np.maximum(steepness, 1e-3) / curves.allowances.get("swing", 1.0)


def _fall(values: np.ndarray) -> np.ndarray:
    """By what fraction each value lies below the highest before it."""
    highest = np.maximum.accumulate(values, axis=-1)
    return (highest - values) / np.maximum(highest, 1e-30)


def _transfer_fall(curves: Curves, current: np.ndarray) -> np.ndarray:
    return _fall(current * _above_leakage(curves, current))


def _output_fall(curves: Curves, current: np.ndarray) -> np.ndarray:
    conducts = current.max(axis=-1, keepdims=True) > limit("checks.min_current") * curves.onset_current[:, :1]
    return _fall(current) * conducts


def _zero_bias_fraction(curves: Curves, current: np.ndarray) -> np.ndarray:
    scale = np.maximum(np.abs(current).max(axis=-1, keepdims=True), limit("checks.zero_bias_min_on_current"))
    return np.abs(current) / scale * (curves.x == 0)


def _kink(curves: Curves, current: np.ndarray) -> np.ndarray:
    """The change of slope across a point, beyond the change on either side of it, as a fraction of the slope."""
    slopes = np.diff(current) / np.diff(curves.x)
    far_left, left, right, far_right = (slopes[..., start : slopes.shape[-1] - 6 + start] for start in (0, 2, 4, 6))
    sudden = np.abs(right - left) - np.abs(left - far_left) - np.abs(far_right - right)
    middle = np.abs(current[..., 3:-4])
    scale = (
        np.maximum(np.abs(left), np.abs(right))
        + limit("checks.kink_slope_floor") * middle
        + limit("checks.kink_onset_slope_floor") * curves.onset_current[:, :1]
    )
    return np.pad(np.maximum(sudden, 0.0) / scale, [(0, 0)] * (current.ndim - 1) + [(3, 4)])


def thresholds(curves: Curves, current: np.ndarray) -> np.ndarray:
    """The constant-current threshold of each short gate sweep, limited to the range of the sweep."""
    shape = (*current.shape[:-1], len(curves.x), -1)
    level = np.log(np.maximum(current / curves.onset_current * ONSET_OVER_THRESHOLD, 1e-30)).reshape(shape)
    gate = curves.polarity * curves.points.vg[: level.shape[-1]]
    level = np.minimum.accumulate(level[..., ::-1], axis=-1)[..., ::-1]
    # The fraction of each step that lies below the threshold current.
    below = np.clip(-level[..., :-1] / np.maximum(np.diff(level), 1e-12), 0.0, 1.0)
    return gate[0] + below.sum(axis=-1) * (gate[1] - gate[0])


def _threshold_rise(curves: Curves, current: np.ndarray) -> np.ndarray:
    volts = thresholds(curves, current)
    return volts - np.minimum.accumulate(volts, axis=-1)


_BY_GATE, _BY_DRAIN = "|Vgs| (V)", "|Vds| (V)"
_EFFICIENCY = (_BY_GATE, "gm/Id (1/V)")
RULES = (
    Rule(
        "zero_bias",
        "output",
        _zero_bias_fraction,
        limit("checks.zero_bias"),
        "Id at Vds = 0 is {:.2%} of the on current",
        _current,
        (_BY_DRAIN, "|Id| (A)"),
    ),
    Rule(
        "gm",
        "transfer",
        _transfer_fall,
        limit("checks.gm"),
        "Id falls by {:.2%} as Vgs rises",
        _current,
        (_BY_GATE, "|Id| (A)"),
        0.0,
    ),
    Rule(
        "gds",
        "output",
        _output_fall,
        limit("checks.gds"),
        "Id falls by {:.2%} as Vds rises",
        _current,
        (_BY_DRAIN, "|Id| (A)"),
        0.0,
    ),
    Rule("kink", "fine transfer", _kink, limit("checks.kink"), "gm jumps by {:.0%}", _slope, (_BY_GATE, "gm (S)")),
    Rule("kink", "fine output", _kink, limit("checks.kink"), "gds jumps by {:.0%}", _slope, (_BY_DRAIN, "gds (S)")),
    Rule(
        "thermal_limit",
        "transfer",
        _over_thermal_limit,
        limit("checks.thermal_limit"),
        "gm/Id is {:.3g} times q/kT",
        _efficiency,
        _EFFICIENCY,
        0.99,
    ),
    Rule(
        "single_peak",
        "transfer",
        _efficiency_dip,
        limit("checks.single_peak"),
        "gm/Id dips by {:.1%} of its peak, and rises again",
        _efficiency,
        _EFFICIENCY,
        0.008,
    ),
    Rule(
        "swing",
        "transfer",
        _swing_ratio,
        limit("checks.swing"),
        "the subthreshold swing is {:.3g} times the thermal limit",
        _efficiency,
        _EFFICIENCY,
        3.5,
    ),
    Rule(
        "length_trend",
        "current by length",
        lambda _, current: _fall(1 / np.maximum(current, 1e-20)),
        limit("checks.length_trend"),
        "Idsat rises by {:.1%} with length",
        _current,
        ("L (µm)", "|Idsat| (A)"),
        0.005,
    ),
    Rule(
        "width_trend",
        "current by width",
        lambda _, current: _fall(current),
        limit("checks.width_trend"),
        "Idsat falls by {:.1%} with width",
        _current,
        ("W (µm)", "|Idsat| (A)"),
        0.005,
    ),
    Rule(
        "body_trend",
        "body",
        lambda _, current: current / np.maximum(current[..., :1], 1e-20) - 1,
        limit("checks.body_trend"),
        "Id rises by {:.1%} with reverse body bias",
        _current,
        ("|Vbs| (V)", "|Id| (A)"),
        0.02,
    ),
    Rule(
        "threshold_trend",
        "threshold by length",
        lambda *given: _valley(thresholds(*given)),
        limit("checks.threshold_trend"),
        "|Vth| dips by {:.3f} V between two lengths",
        thresholds,
        ("L (µm)", "|Vth| (V)"),
        0.02,
    ),
    Rule(
        "temperature_trend",
        "threshold by temperature",
        _threshold_rise,
        THRESHOLD_RISE_LIMIT,
        "|Vth| rises by {:.3f} V with temperature, taken at a constant current",
        thresholds,
        ("Temperature (°C)", "|Vth| (V)"),
        0.0,
    ),
)
