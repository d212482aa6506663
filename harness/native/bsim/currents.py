"""The channel, substrate and junction currents that BSIM3 and BSIM4 share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from harness.core.autodiff import Array
from harness.native.berkeley import band_gap
from harness.native.bsim.limiters import (
    BODY_MARGIN,
    FACTOR_FLOOR,
    HALF_FLOOR,
    LARGEST_EXPONENT,
    TINY_AMPS,
    TINY_VOLTS,
    soft_ceiling,
    soft_floor,
    soft_ramp,
)
from harness.native.bsim.parameters import EPS_SILICON, K_OVER_Q, ScaledParameters
from harness.native.scales import PER_CM3, SAFE_EXPONENT

# ngspice models polysilicon depletion only for gate dopings in this range, in cm⁻³.
_MIN_NGATE, _MAX_NGATE = 1e18, 1e25
# ngspice limits the voltage drop in the gate to silicon's band gap, with this smoothing margin. Both are in V.
_MAX_GATE_DROP, _GATE_DROP_MARGIN = 1.12, 0.05
# ngspice's smoothing margin at the bounds of λ.
_LAMBDA_MARGIN = 1e-4


@dataclass(frozen=True)
class Depletion:
    """The depletion layer under the source end of the channel."""

    vbs: Array
    """Vbseff, in V."""
    root: Array
    """√(phi - Vbseff), in √V."""
    depth: Array
    """Xdep, in m."""
    natural_length: Array
    """The characteristic length lt before its body-bias term, in m."""
    short_channel: Array
    """θ, the fraction of the source and drain built-in potential that reaches the middle of the channel."""


def limited_reverse_bias(p: ScaledParameters, vbs: Array) -> Array:
    """Vbs in V, limited smoothly from below by Vbc [BSIM4, eq. 2.43] [BSIM3, app. B]."""
    return p.vbc + soft_ramp(vbs - p.vbc, BODY_MARGIN, -p.vbc)


def after_gate_depletion(p: ScaledParameters, vgs: Array) -> Array:
    """Vgse in V: Vgs less the drop in the polysilicon's own depletion layer [BSIM4, eq. 1.7] [BSIM3, app. B]."""
    across_oxide = vgs - p.vfb - p.phi
    depleted = (p.ngate > _MIN_NGATE) & (p.ngate < _MAX_NGATE) & (across_oxide > 0)
    if not np.any(depleted):
        return vgs
    scale = PER_CM3 * p.gate_charge * EPS_SILICON * np.maximum(p.ngate, _MIN_NGATE) / (p.cox * p.cox)
    drop = scale / 2 * (np.sqrt(1 + 2 * np.maximum(across_oxide, 0.0) / scale) - 1) ** 2
    return vgs - depleted * soft_ceiling(drop, _MAX_GATE_DROP, _GATE_DROP_MARGIN)


def ideality(p: ScaledParameters, body: Depletion, vds: Array) -> Array:
    """The subthreshold swing factor n, at a Vds in V [BSIM4, eqs. 3.21 and 3.22] [BSIM3, app. B]."""
    coupling = (p.cdsc + p.cdscb * body.vbs + p.cdscd * vds) * body.short_channel
    return soft_floor(1 + (p.nfactor * EPS_SILICON / body.depth + coupling + p.cit) / p.cox, HALF_FLOOR)


def bulk_charge_factor(p: ScaledParameters, body: Depletion, vgst: Array, body_slope: Array) -> Array:
    """The dimensionless bulk-charge factor Abulk, at a Vgsteff in V [BSIM4, eq. 5.1] [BSIM3, app. B].

    `body_slope` is -dVth/dVbs of a long channel.
    """
    share = p.leff / (p.leff + 2 * np.sqrt(p.xj * body.depth))
    geometry = p.a0 * share * (1 - p.ags * vgst * share * share) + p.b0 / (p.weff + p.b1)
    return soft_floor(1 + body_slope * geometry, FACTOR_FLOOR) / soft_floor(1 + p.keta * body.vbs, FACTOR_FLOOR)


@dataclass(frozen=True)
class Saturation:
    """The saturation voltages of the channel, in V."""

    vdsat: Array
    vdseff: Array
    excess: Array
    """Vds beyond Vdseff."""
    early: Array
    """The Early voltage at Vds = Vdsat."""


def saturation(
    p: ScaledParameters, vgst: Array, vds: Array, abulk: Array, esat_l: Array, feedback: Array
) -> Saturation:
    """Vdsat [BSIM4, eqs. 5.28 to 5.31], Vdseff [BSIM4, eq. 5.33] and VAsat [BSIM4, eq. 5.51] [BSIM3, app. B].

    `vgst`, `vds` and `esat_l`, which is Esat Leff, are in V. `feedback` is W vsat Cox Rds, in 1/V.
    """
    drive = vgst + 2 * p.thermal
    unsaturated = 1 / _saturation_factor(p, vgst) - 1
    # The smaller root of a Vdsat^2 - b Vdsat + c, in the form that stays accurate as `a` goes to zero.
    a = abulk * (abulk * feedback + unsaturated)
    b = drive * (1 + 2 * unsaturated + 3 * abulk * feedback) + abulk * esat_l
    c = drive * (esat_l + 2 * drive * feedback)
    vdsat = 2 * c / (b + np.sqrt(b * b - 4 * a * c))
    # A smooth minimum of Vds and Vdsat, written so that it does not cancel near Vds = 0.
    total = vdsat + vds + p.delta
    vdseff = 2 * vdsat * vds / (total + np.sqrt(total * total - 4 * vdsat * vds))
    early = (esat_l + vdsat + feedback * vgst * (2 - abulk * vdsat / drive)) / (1 + 2 * unsaturated + feedback * abulk)
    return Saturation(vdsat, vdseff, np.maximum(vds - vdseff, TINY_VOLTS), early)


def _saturation_factor(p: ScaledParameters, vgst: Array) -> Array:
    """The non-saturation factor λ = A1 Vgsteff + A2, smoothly limited to 0 to 1 [BSIM4, eq. 5.32] [BSIM3, app. B]."""
    rising = p.a1 > 0
    room = np.where(rising, 1 - p.a2, p.a2)
    left = soft_ramp(room - np.abs(p.a1) * vgst, _LAMBDA_MARGIN, room * (p.a1 != 0))
    return np.where(p.a1 == 0, p.a2 + p.a1 * vgst * (p.a2 < 1), np.where(rising, 1 - left, left))


def with_avalanche(p: ScaledParameters, current: Array, excess: Array, litl: Array) -> tuple[Array, Array]:
    """The channel current with the substrate current's body effect, and the substrate current, in A.

    They are [BSIM4, eq. 5.47] and [BSIM4, eq. 6.1], as in [BSIM3, app. B]. `excess` is Vds - Vdseff in V, and `litl` is
    in m.
    """

    def multiplication(scale: Array) -> Array:
        return excess * np.exp(-np.minimum(scale / excess, LARGEST_EXPONENT))

    body_effect = np.maximum(p.pscbe2, 0.0) / p.leff * multiplication(p.pscbe1 * litl)
    ionisation = np.maximum(p.alpha0 / p.leff + p.alpha1, 0.0) * (p.beta0 > 0)
    return current * (1 + body_effect), current * ionisation * multiplication(p.beta0)


def junction_growth(p: ScaledParameters, exponent: Array, emission: Array) -> Array:
    """A junction's saturation current relative to that at tnom, for its xti and nj [BSIM4, ch. 13] [BSIM3, ch. 9]."""
    activation = band_gap(p.kelvin_nominal) / (K_OVER_Q * p.kelvin_nominal) - band_gap(p.kelvin) / p.thermal
    return np.exp((activation + exponent * np.log(p.kelvin / p.kelvin_nominal)) / emission)


def diode(saturation_current: Array, slope_volts: Array, limit: Array) -> Callable[[Array], Array]:
    """Return I(V) of a diode whose characteristic becomes linear above `limit` amperes.

    This is [BSIM4, eq. 11.4], as in [BSIM3, ch. 9]. `slope_volts` is n kT/q.
    """
    x_limit = np.where(limit > 0, np.log1p(limit / np.maximum(saturation_current, TINY_AMPS)), SAFE_EXPONENT)

    def current(volts: Array) -> Array:
        x = volts / slope_volts
        exponential = np.expm1(np.minimum(x, x_limit))
        return saturation_current * (exponential + (exponential + 1) * np.maximum(x - x_limit, 0.0))

    return current
