"""The threshold parameters, one group at a time, each from the class of device that is sensitive to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, least_squares

from harness.cards.family import load_family
from harness.fitting.initial.direct.gate_stack import GateStack
from harness.fitting.initial.direct.observations import Observation
from harness.measurements.characteristics import SizeClasses
from harness.native.bsim3.channel import decay
from harness.native.scales import MICRON

# Each parameter's value until its step has extracted it: no effect, or near BSIM3's default [BSIM3, app. A].
_NEUTRAL = dict.fromkeys(("k2", "nlx", "dvt0", "dvt2", "k3", "k3b", "dvt0w", "dvt2w"), 0.0) | {
    "k1": 0.53,
    "dvt1": 0.53,
    "w0": 2.5e-6,
    "dvt1w": 1e6,
}
# The values below are this project's own, not the paper's.
# A smaller threshold shift is within the error of the max-gm method.
_RESOLVED_VOLTS = 2e-3
# A larger K2/K1, in 1/√V, is attributed to noise.
_MAX_K2_PER_K1 = 0.25
# A typical phi in V, for use before the doping is known, and the minimum gamma in √V.
_TYPICAL_PHI, _MIN_GAMMA = 0.85, 0.01
# This is near BSIM3's own floor on the body-bias factor of a characteristic length.
_MIN_LENGTH_FACTOR = 0.4
# Arguments of θ: one at which the shortest device has a clear threshold roll-off, and the largest that is searched.
_CLEAR_DECAY, _STEEPEST_DECAY = 6, 12
# A second size is used if its roll-off exceeds this fraction of the first's. The rate is then found to this tolerance.
_MIN_DROP_RATIO, _RATE_TOLERANCE = 1e-3, 1e-12
# θ falls from 3 to 0, and can be inverted well only between these.
_MIN_THETA, _MAX_THETA = 1e-4, 2.9
# A larger W0, in µm, means that the shifts hardly depend on the width.
_MAX_W0 = 20
# The joint fit's regularisation towards the stepwise values, its evaluation limit, and its gradient tolerance.
_REGULARISATION, _MAX_EVALUATIONS, _GRADIENT_TOLERANCE = 0.1, 200, 1e-14


@dataclass(frozen=True)
class Thresholds:
    """A row for each device and body bias. Sizes are in m, and voltages in V."""

    w: np.ndarray
    l: np.ndarray
    vbs: np.ndarray
    vth: np.ndarray
    sizes: SizeClasses

    @classmethod
    def of(cls, observations: Sequence[Observation], sizes: SizeClasses) -> "Thresholds":
        """The observations as columns."""
        w, l, vbs, vth = np.array([(each.w, each.l, each.vbs, each.vth) for each in observations]).T
        return cls(w, l, vbs, vth, sizes)

    @property
    def large(self) -> np.ndarray:
        """Which rows are the large device's."""
        return (self.w == self.sizes.large_w) & (self.l == self.sizes.large_l)

    @property
    def unbiased(self) -> np.ndarray:
        """Which rows are at the large device's smallest body bias."""
        return np.abs(self.vbs) == np.abs(self.vbs[self.large]).min()

    def of_class(self, wide: bool, long: bool) -> np.ndarray:
        """Which rows are of devices that are wide or not, and long or not."""
        return ((self.w >= self.sizes.wide_from) == wide) & ((self.l >= self.sizes.long_from) == long)


def equation(table: Thresholds, stack: GateStack, values: Mapping[str, float]) -> np.ndarray:
    """BSIM3's threshold in V at small Vds [Yener, eq. 1], with a separate characteristic length for each term."""
    p = _NEUTRAL | dict(values)
    vbs = table.vbs
    phi = stack.phi
    body = p["k1"] * (np.sqrt(phi - vbs) - np.sqrt(phi)) - p["k2"] * vbs
    lateral = p["k1"] * (np.sqrt(1 + p["nlx"] / table.l) - 1) * np.sqrt(phi)
    narrow = (p["k3"] + p["k3b"] * vbs) * stack.tox * phi / (table.w + p["w0"])
    sharing = 0.0
    for suffix, extent in (("", table.l), ("w", table.w * table.l)):
        length = stack.natural_length(vbs) * np.maximum(1 + p[f"dvt2{suffix}"] * vbs, _MIN_LENGTH_FACTOR)
        sharing += p[f"dvt0{suffix}"] * stack.barrier * decay(p[f"dvt1{suffix}"] * extent / length)
    return p["vth0"] + body + lateral + narrow - sharing


def plain_body_factor(table: Thresholds) -> float | None:
    """Gamma of a uniform doping in √V, from the large device at its two smallest body biases [BSIM4, eq. 2.1]."""
    biases = sorted(set(table.vbs[table.large]), key=abs)[:2]
    if len(biases) < 2:
        return None
    first, second = (table.vth[table.large & (table.vbs == vbs)].mean() for vbs in biases)
    rise = np.sqrt(_TYPICAL_PHI - biases[1]) - np.sqrt(_TYPICAL_PHI - biases[0])
    return max(float((second - first) / rise), _MIN_GAMMA)


def stepwise(table: Thresholds, stack: GateStack) -> dict[str, float]:
    """The parameters of [Yener, eq. 1] in BSIM3's units. Each step ignores the terms of those after it."""
    values = body_effect(table, stack)
    values |= lateral_doping(table, stack, values)
    short = table.of_class(wide=True, long=False)
    values |= charge_sharing(table, stack, values, short & (table.l < table.l[short].max(initial=0)), "")
    values |= narrow_width(table, stack, values)
    return values | charge_sharing(table, stack, values, table.of_class(wide=False, long=False), "w")


def body_effect(table: Thresholds, stack: GateStack) -> dict[str, float]:
    """VTH0 in V, and K1 in √V and K2 as far as the large device has body biases [Yener, eq. 1]."""
    vbs, vth = table.vbs[table.large], table.vth[table.large]
    columns = np.column_stack([np.ones_like(vbs), np.sqrt(stack.phi - vbs) - np.sqrt(stack.phi), -vbs])
    for count in range(min(len(set(vbs)), 3), 1, -1):
        solution = np.linalg.lstsq(columns[:, :count], vth, rcond=None)[0]
        # The K1 and K2 columns are nearly collinear, so small errors in the thresholds can cause large ones in both.
        if solution[1] > 0 and np.abs(solution[2:]).sum() < _MAX_K2_PER_K1 * solution[1]:
            return dict(zip(("vth0", "k1", "k2"), solution, strict=False))
    return {"vth0": (vth - _NEUTRAL["k1"] * columns[:, 1]).mean()}


def lateral_doping(table: Thresholds, stack: GateStack, values: Mapping[str, float]) -> dict[str, float]:
    """NLX in m [Yener, eq. 1], from the longest short device: its threshold has risen, and not yet rolled off."""
    short = table.of_class(wide=True, long=False) & table.unbiased
    if not short.any():
        return {}
    length = table.l[short].max()
    rise = (table.vth - equation(table, stack, values))[short & (table.l == length)].mean()
    return {"nlx": length * ((1 + max(rise, 0.0) / (values.get("k1", _NEUTRAL["k1"]) * np.sqrt(stack.phi))) ** 2 - 1)}


def charge_sharing(
    table: Thresholds, stack: GateStack, values: Mapping[str, float], chosen: np.ndarray, suffix: str
) -> dict[str, float]:
    """DVT0, DVT1 and DVT2 (1/V) from short devices [Yener, eq. 1].

    With the suffix "w", DVT0W, DVT1W (1/m) and DVT2W (1/V) from small ones.
    """
    drop = (equation(table, stack, values) - table.vth) / stack.barrier
    extent = (table.w * table.l if suffix else table.l) / stack.natural_length(table.vbs)
    usable = chosen & table.unbiased & ((np.abs(drop) if suffix else drop) * stack.barrier > _RESOLVED_VOLTS)
    if not usable.any():
        return {}
    extents = np.unique(extent[usable])
    drops = np.array([drop[usable & (extent == each)].mean() for each in extents])
    found = {}
    # Without a second size, use the rate at which the first has a clear roll-off.
    rate = min(_NEUTRAL[f"dvt1{suffix}"], _CLEAR_DECAY / extents[0])
    ratios = drops[1:] / drops[0]
    falling = np.flatnonzero((ratios > _MIN_DROP_RATIO) & (ratios < 1)) + 1
    if falling.size:
        other = falling[-1]

        def ratio_error(trial: float) -> float:
            return float(decay(trial * extents[other]) / decay(trial * extents[0]) - drops[other] / drops[0])

        steepest = _STEEPEST_DECAY / extents[0]
        if ratio_error(steepest) < 0:
            rate = brentq(ratio_error, 0.0, steepest, xtol=_RATE_TOLERANCE * steepest)
    found[f"dvt1{suffix}"] = rate
    found[f"dvt0{suffix}"] = size = drops[0] / decay(rate * extents[0])
    theta = drop / size
    biased = chosen & ~table.unbiased & (table.vbs != 0) & (theta > _MIN_THETA) & (theta < _MAX_THETA)
    if biased.any():
        # θ is a quadratic in exp(-z/2).
        exponent = -2 * np.log((np.sqrt(1 + 8 * theta[biased]) - 1) / 4)
        found[f"dvt2{suffix}"] = np.median((rate * extent[biased] / exponent - 1) / table.vbs[biased])
    return found


def narrow_width(table: Thresholds, stack: GateStack, values: Mapping[str, float]) -> dict[str, float]:
    """K3 and K3B (1/V) [Yener, eq. 1], and W0 (m) if two widths resolve it. 1/ΔVth is linear in the width."""
    narrow = table.of_class(wide=False, long=True)
    plain = narrow & table.unbiased
    if not plain.any():
        return {}
    shift = table.vth - equation(table, stack, values)
    found = {}
    resolved = plain & (np.abs(shift) > _RESOLVED_VOLTS)
    if len(set(table.w[resolved])) >= 2 and len(set(np.sign(shift[resolved]))) == 1:
        gradient, intercept = np.polyfit(table.w[resolved] / MICRON, 1 / shift[resolved], 1, w=shift[resolved] ** 2)
        if 0 < intercept / gradient < _MAX_W0:
            found["w0"] = MICRON * intercept / gradient
    per_k3 = stack.tox * stack.phi / (table.w + found.get("w0", _NEUTRAL["w0"]))
    found["k3"] = (shift * per_k3)[plain].sum() / (per_k3**2)[plain].sum()
    biased = narrow & ~table.unbiased & (table.vbs != 0)
    if biased.any():
        found["k3b"] = np.median((shift / per_k3 - found["k3"])[biased] / table.vbs[biased])
    return found


def refined(table: Thresholds, stack: GateStack, values: Mapping[str, float]) -> dict[str, float]:
    """The same parameters of [Yener, eq. 1], fitted together to every threshold within their physical bounds."""
    rows = [load_family("bsim3").parameters[name] for name in values]
    low, high = np.array([row.bounds for row in rows]).T
    start = np.clip(list(values.values()), low, high)
    scale = np.array(
        [row.typical_change * (value if row.scale == "log" else 1) for row, value in zip(rows, start, strict=True)]
    )

    def residuals(x: np.ndarray) -> np.ndarray:
        errors = equation(table, stack, dict(zip(values, x * scale, strict=True))) - table.vth
        # The regularisation towards the stepwise values fades as the fit improves.
        return np.concatenate([errors, _REGULARISATION * np.linalg.norm(errors) * (x - start / scale)])

    best = least_squares(
        residuals,
        start / scale,
        bounds=(low / scale, high / scale),
        max_nfev=_MAX_EVALUATIONS,
        gtol=_GRADIENT_TOLERANCE,
    )
    return dict(zip(values, best.x * scale, strict=True))
