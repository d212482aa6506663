"""The threshold parameters, one group at a time, each from the class of device that shows it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, least_squares

from harness.cards.family import load_family
from harness.fitting.direct.gate_stack import GateStack
from harness.fitting.direct.observations import Observation
from harness.measurements.sizes import SizeClasses
from harness.twins.bsim3.channel import decay

# What a parameter is until its step has found it.
_NEUTRAL = dict.fromkeys(("k2", "nlx", "dvt0", "dvt2", "k3", "k3b", "dvt0w", "dvt2w"), 0.0) | {
    "k1": 0.53,
    "dvt1": 0.53,
    "w0": 2.5e-6,
    "dvt1w": 1e6,
}
# A smaller threshold shift is within the error of the max-gm method.
_RESOLVED_VOLTS = 2e-3
_MOST_K2_PER_K1 = 0.25


@dataclass(frozen=True)
class Thresholds:
    w: np.ndarray
    l: np.ndarray
    vbs: np.ndarray
    vth: np.ndarray
    sizes: SizeClasses

    @classmethod
    def of(cls, observations: Sequence[Observation], sizes: SizeClasses) -> "Thresholds":
        w, l, vbs, vth = np.array([(each.w, each.l, each.vbs, each.vth) for each in observations]).T
        return cls(w, l, vbs, vth, sizes)

    @property
    def large(self) -> np.ndarray:
        return (self.w == self.sizes.large_w) & (self.l == self.sizes.large_l)

    @property
    def unbiased(self) -> np.ndarray:
        return np.abs(self.vbs) == np.abs(self.vbs[self.large]).min()

    def of_class(self, wide: bool, long: bool) -> np.ndarray:
        return ((self.w >= self.sizes.wide_from) == wide) & ((self.l >= self.sizes.long_from) == long)


def equation(table: Thresholds, stack: GateStack, values: Mapping[str, float]) -> np.ndarray:
    """BSIM3's threshold at small Vds (the paper's equation 1, with a length of its own for each term)."""
    p, vbs, phi = _NEUTRAL | dict(values), table.vbs, stack.phi
    body = p["k1"] * (np.sqrt(phi - vbs) - np.sqrt(phi)) - p["k2"] * vbs
    lateral = p["k1"] * (np.sqrt(1 + p["nlx"] / table.l) - 1) * np.sqrt(phi)
    narrow = (p["k3"] + p["k3b"] * vbs) * stack.tox * phi / (table.w + p["w0"])
    sharing = 0.0
    for suffix, extent in (("", table.l), ("w", table.w * table.l)):
        length = stack.natural_length(vbs) * np.maximum(1 + p[f"dvt2{suffix}"] * vbs, 0.4)
        sharing += p[f"dvt0{suffix}"] * stack.barrier * decay(p[f"dvt1{suffix}"] * extent / length)
    return p["vth0"] + body + lateral + narrow - sharing


def plain_body_factor(table: Thresholds) -> float | None:
    """Gamma of a uniform doping, from the large device at its two least body biases."""
    biases = sorted(set(table.vbs[table.large]), key=abs)[:2]
    if len(biases) < 2:
        return None
    first, second = (table.vth[table.large & (table.vbs == vbs)].mean() for vbs in biases)
    return max(float((second - first) / (np.sqrt(0.85 - biases[1]) - np.sqrt(0.85 - biases[0]))), 0.01)


def stepwise(table: Thresholds, stack: GateStack) -> dict[str, float]:
    values = body_effect(table, stack)
    values |= lateral_doping(table, stack, values)
    short = table.of_class(wide=True, long=False)
    values |= charge_sharing(table, stack, values, short & (table.l < table.l[short].max(initial=0)), "")
    values |= narrow_width(table, stack, values)
    return values | charge_sharing(table, stack, values, table.of_class(wide=False, long=False), "w")


def body_effect(table: Thresholds, stack: GateStack) -> dict[str, float]:
    """VTH0, and K1 and K2 as far as the large device has body biases."""
    vbs, vth = table.vbs[table.large], table.vth[table.large]
    columns = np.column_stack([np.ones_like(vbs), np.sqrt(stack.phi - vbs) - np.sqrt(stack.phi), -vbs])
    for count in range(min(len(set(vbs)), 3), 1, -1):
        solution = np.linalg.lstsq(columns[:, :count], vth, rcond=None)[0]
        # The two columns are nearly alike, so small errors in the thresholds can carry both far off.
        if solution[1] > 0 and np.abs(solution[2:]).sum() < _MOST_K2_PER_K1 * solution[1]:
            return dict(zip(("vth0", "k1", "k2"), solution, strict=False))
    return {"vth0": (vth - _NEUTRAL["k1"] * columns[:, 1]).mean()}


def lateral_doping(table: Thresholds, stack: GateStack, values: Mapping[str, float]) -> dict[str, float]:
    """NLX, from the longest of the short devices: there the threshold has risen, and not yet rolled off."""
    short = table.of_class(wide=True, long=False) & table.unbiased
    if not short.any():
        return {}
    length = table.l[short].max()
    rise = (table.vth - equation(table, stack, values))[short & (table.l == length)].mean()
    return {"nlx": length * ((1 + max(rise, 0.0) / (values.get("k1", _NEUTRAL["k1"]) * np.sqrt(stack.phi))) ** 2 - 1)}


def charge_sharing(
    table: Thresholds, stack: GateStack, values: Mapping[str, float], chosen: np.ndarray, suffix: str
) -> dict[str, float]:
    """DVT0, DVT1 and DVT2 from short devices; with the suffix "w", DVT0W, DVT1W and DVT2W from small ones."""
    drop = (equation(table, stack, values) - table.vth) / stack.barrier
    extent = (table.w * table.l if suffix else table.l) / stack.natural_length(table.vbs)
    usable = chosen & table.unbiased & ((np.abs(drop) if suffix else drop) * stack.barrier > _RESOLVED_VOLTS)
    if not usable.any():
        return {}
    extents = np.unique(extent[usable])
    drops = np.array([drop[usable & (extent == each)].mean() for each in extents])
    found = {}
    # Without a second size, take the rate at which the first shows the effect well.
    rate = min(_NEUTRAL[f"dvt1{suffix}"], 6 / extents[0])
    if (falling := np.flatnonzero((drops[1:] / drops[0] > 1e-3) & (drops[1:] / drops[0] < 1)) + 1).size:
        other = falling[-1]

        def mismatch(trial: float) -> float:
            return float(decay(trial * extents[other]) / decay(trial * extents[0]) - drops[other] / drops[0])

        if mismatch(steepest := 12 / extents[0]) < 0:
            rate = brentq(mismatch, 0.0, steepest, xtol=1e-12 * steepest)
    found[f"dvt1{suffix}"] = rate
    found[f"dvt0{suffix}"] = size = drops[0] / decay(rate * extents[0])
    theta = drop / size
    if (biased := chosen & ~table.unbiased & (table.vbs != 0) & (theta > 1e-4) & (theta < 2.9)).any():
        exponent = -2 * np.log((np.sqrt(1 + 8 * theta[biased]) - 1) / 4)
        found[f"dvt2{suffix}"] = np.median((rate * extent[biased] / exponent - 1) / table.vbs[biased])
    return found


def narrow_width(table: Thresholds, stack: GateStack, values: Mapping[str, float]) -> dict[str, float]:
    """K3 and K3B, and W0 if two widths show it: the reciprocal of the shift is linear in the width."""
    narrow = table.of_class(wide=False, long=True)
    plain = narrow & table.unbiased
    if not plain.any():
        return {}
    shift = table.vth - equation(table, stack, values)
    found = {}
    resolved = plain & (np.abs(shift) > _RESOLVED_VOLTS)
    if len(set(table.w[resolved])) >= 2 and len(set(np.sign(shift[resolved]))) == 1:
        gradient, intercept = np.polyfit(1e6 * table.w[resolved], 1 / shift[resolved], 1, w=shift[resolved] ** 2)
        if 0 < intercept / gradient < 20:
            found["w0"] = 1e-6 * intercept / gradient
    per_k3 = stack.tox * stack.phi / (table.w + found.get("w0", _NEUTRAL["w0"]))
    found["k3"] = (shift * per_k3)[plain].sum() / (per_k3**2)[plain].sum()
    if (biased := narrow & ~table.unbiased & (table.vbs != 0)).any():
        found["k3b"] = np.median((shift / per_k3 - found["k3"])[biased] / table.vbs[biased])
    return found


def refined(table: Thresholds, stack: GateStack, values: Mapping[str, float]) -> dict[str, float]:
    """The same parameters, fitted together to every threshold within their physical bounds."""
    rows = [load_family("bsim3").parameters[name] for name in values]
    low, high = np.array([row.bounds for row in rows]).T
    start = np.clip(list(values.values()), low, high)
    scale = np.array(
        [row.leeway * (value if row.scale == "log" else 1) for row, value in zip(rows, start, strict=True)]
    )

    def residuals(x: np.ndarray) -> np.ndarray:
        errors = equation(table, stack, dict(zip(values, x * scale, strict=True))) - table.vth
        # The pull towards the stepwise values fades as the equation comes to fit.
        return np.concatenate([errors, 0.1 * np.linalg.norm(errors) * (x - start / scale)])

    best = least_squares(residuals, start / scale, bounds=(low / scale, high / scale), max_nfev=200, gtol=1e-14)
    return dict(zip(values, best.x * scale, strict=True))
