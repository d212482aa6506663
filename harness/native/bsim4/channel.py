"""BSIM4's channel and substrate current, one physical effect at a time."""

import numpy as np

from harness.core.autodiff import Array
from harness.native import bsim
from harness.native.bsim import Depletion, Saturation, ScaledParameters
from harness.native.bsim.limiters import (
    FACTOR_FLOOR,
    LARGEST_EXPONENT,
    MOBILITY_FLOOR,
    WIDTH_FLOOR,
    soft_floor,
    softplus,
)
from harness.native.bsim.parameters import EPS_SILICON, PERMITTIVITY_RATIO
from harness.native.bsim4 import leakage
from harness.native.bsim4.parameters import EPS_OXIDE
from harness.native.bsim4.threshold import decay, depletion, narrow_width_term, pocket_body_factor, threshold, unbiased
from harness.native.transistor import BranchCurrents

# How sharply the velocity at the source meets its limit: 2 MM of [BSIM4, eq. 5.58], with ngspice's MM of 3.
_LIMIT_SHARPNESS = 6
# C0 of [BSIM4, eq. 5.8], by polarity: the weight of the bulk charge in the field at the surface.
_BULK_WEIGHT = {1: 2.0, -1: 2.5}
# This smooths the corner of a voltage's absolute value, as in [BSIM4, eq. 5.6]. It is in V².
_VOLTAGE_SMOOTHING = 1e-4
# ngspice's smoothing constant where the bias-dependent part of a resistance approaches zero.
_RESISTANCE_SMOOTHING = 0.01
# The depth of the charge centroid at zero field in m, and the exponent of the field in MV/cm [BSIM4, eq. 3.6].
_CENTROID_DEPTH, _CENTROID_POWER, _MV_PER_CM = 1.9e-9, 0.7, 1e8


def currents(p: ScaledParameters, vgs: Array, vds: Array, vbs: Array) -> BranchCurrents:
    """One finger's currents in A, from biases in V. The channel's is [BSIM4, eq. 5.49].

    It is built from the width of [BSIM4, eq. 1.12], the slope of [BSIM4, eq. 5.2], Esat of [BSIM4, eq. 5.26], and the
    drift current of [BSIM4, eqs. 5.23 and 5.24].
    """
    body = depletion(p, vbs)
    ideality = bsim.ideality(p, body, vds)
    vth = threshold(p, body, vds, ideality)
    gate = bsim.after_gate_depletion(p, vgs)
    vgst = _effective_overdrive(p, gate - vth, ideality)
    body_shift = body.root - p.sqrt_phi
    width = soft_floor(p.weff - 2 * (p.dwg * vgst + p.dwb * body_shift), WIDTH_FLOOR)
    rds = 0.0 if p.rdsmod else _series_resistance(p, p.rds0, p.rds_min, vgst, body_shift)
    body_slope = p.k1ox * pocket_body_factor(p) / (2 * body.root) + p.k2ox - p.k3b * narrow_width_term(p)
    abulk = bsim.bulk_charge_factor(p, body, vgst, body_slope)
    mobility = p.u0 / _mobility_degradation(p, body, vgst, vth)
    esat_l = 2 * p.vsat * p.leff / mobility
    end = bsim.saturation(p, vgst, vds, abulk, esat_l, width * p.vsat * p.cox * rds)

    at_source_end = _effective_cox(p, vgst) * vgst
    charge = at_source_end * (1 - abulk * end.vdseff / (2 * (vgst + 2 * p.thermal)))
    intrinsic = mobility * width / p.leff * charge / (1 + end.vdseff / esat_l)
    conductance = intrinsic / (1 + intrinsic * rds)
    litl = np.sqrt(PERMITTIVITY_RATIO * p.xj * p.toxe)
    gain = _beyond_saturation(p, body, end, vgst, vds, abulk, esat_l, litl / (1 + rds * conductance))
    channel, impact = bsim.with_avalanche(p, conductance * end.vdseff * gain, end.excess, litl)
    if p.limits_source_velocity:
        channel = channel * _source_velocity_limit(p, channel / (width * at_source_end))

    at_drain = leakage.gate_induced(p, "gidl", vgs, vds, vbs)
    at_source = leakage.gate_induced(p, "gisl" if p.asymmetric else "gidl", vgs - vds, -vds, vbs - vds)
    through_oxide = leakage.tunnelling(p, leakage.Channel(vgs, vds, vbs, gate, body.vbs, vth, vgst, end.vdseff))
    return BranchCurrents(channel, impact + at_drain, at_source, *through_oxide)


def external_resistances(
    p: ScaledParameters, fingers: Array, vg: Array, vd: Array, vs: Array, vb: Array
) -> tuple[Array, Array]:
    """The drain and source resistances in ohms for rdsmod=1, from internal voltages [BSIM4, eqs. 5.18 and 5.19]."""

    def of_end(modulated: Array, minimum: Array, volts: Array) -> Array:
        beyond_flat_band = vg - volts - p.vfbsd
        accumulating = 0.5 * (beyond_flat_band + np.sqrt(beyond_flat_band * beyond_flat_band + _VOLTAGE_SMOOTHING))
        return _series_resistance(p, modulated, minimum, accumulating, volts - vb) / fingers

    return of_end(p.rd0, p.rd_min, vd), of_end(p.rs0, p.rs_min, vs)


def _source_velocity_limit(p: ScaledParameters, velocity: Array) -> Array:
    """The factor on the current as the velocity, in m/s, nears the thermal velocity [BSIM4, eqs. 5.56 to 5.58]."""
    backscattering = p.leff / (p.xn * p.leff + np.maximum(p.lc, 0.0))
    limit = p.vtl * (1 - backscattering) / (1 + backscattering)
    return np.exp(-np.log1p(np.maximum(velocity / limit, 0.0) ** _LIMIT_SHARPNESS) / _LIMIT_SHARPNESS)


def _effective_overdrive(p: ScaledParameters, overdrive: Array, ideality: Array) -> Array:
    """Vgsteff in V: Vgs - Vth in strong inversion, and an exponential in weak inversion [BSIM4, eqs. 3.7 and 3.8].

    `minv` shapes the transition through moderate inversion.
    """
    share = 0.5 + np.arctan(p.minv) / np.pi
    swing = ideality * p.thermal
    oxide_over_depletion = p.cox * p.depth_per_root_volt * p.sqrt_phi / EPS_SILICON
    weak = np.exp(np.minimum((p.voff - (1 - share) * overdrive) / swing, LARGEST_EXPONENT))
    strong = softplus(np.maximum(share * overdrive / swing, -LARGEST_EXPONENT))
    return swing * strong / (share + ideality * oxide_over_depletion * weak)


def _series_resistance(p: ScaledParameters, modulated: Array, minimum: Array, by_gate: Array, by_body: Array) -> Array:
    """A resistance in ohms: a constant part, plus one that gate and body bias modulate [BSIM4, eqs. 5.17 to 5.19]."""
    share = 1 / (1 + p.prwg * by_gate) + p.prwb * by_body
    return minimum + 0.5 * modulated * (share + np.sqrt(share * share + _RESISTANCE_SMOOTHING))


def _mobility_degradation(p: ScaledParameters, body: Depletion, vgst: Array, vth: Array) -> Array:
    """U0 over the effective mobility, from Vgsteff and Vth in V.

    `mobmod` 0 to 2 are [BSIM4, eqs. 5.6 to 5.8], and 4 to 6 are [BSIM4, eqs. 5.14 to 5.16].
    """
    bulk = p.bulk_drop * _BULK_WEIGHT[p.polarity]
    field = (vgst + (2 * vth if p.mobmod in (0, 1) else bulk)) / p.toxe
    if p.mobmod in (2, 6):
        surface = (p.ua + p.uc * body.vbs) * np.exp(np.maximum(p.eu, 0.0) * np.log(field))
    elif p.mobmod in (1, 5):
        surface = field * (p.ua + p.ub * field) * (1 + p.uc * body.vbs)
    else:
        surface = field * (p.ua + p.uc * body.vbs + p.ub * field)
    depleted = vth if p.mobmod < 3 else bulk
    if p.revision < 4.6:
        # With mobmod=2, version 4.5 divides by the oxide's thickness twice.
        unscreened = vth / field * (p.toxe if p.mobmod == 2 else 1.0)
    else:
        unscreened = depleted * p.toxe / (vgst + 2 * np.sqrt(depleted * depleted + _VOLTAGE_SMOOTHING))
    return soft_floor(1 + surface + p.ud * unscreened * unscreened, MOBILITY_FLOOR)


def _effective_cox(p: ScaledParameters, vgst: Array) -> Array:
    """Coxeff in F/m²: the physical oxide in series with the inversion charge's depth [BSIM4, eqs. 3.5 and 3.6]."""
    field = (vgst + 4 * p.bulk_drop) / (2 * _MV_PER_CM * p.toxp)
    centroid = p.ados * _CENTROID_DEPTH / (1 + np.exp(_CENTROID_POWER * p.bdos * np.log(field)))
    return 1 / (p.toxp / EPS_OXIDE + centroid / EPS_SILICON)


def _beyond_saturation(
    p: ScaledParameters,
    body: Depletion,
    end: Saturation,
    vgst: Array,
    vds: Array,
    abulk: Array,
    esat_l: Array,
    pinched: Array,
) -> Array:
    """The factor by which the current grows beyond Vdsat [BSIM4, eq. 5.49]. Voltages are in V.

    It combines DIBL [BSIM4, eqs. 5.42 and 5.43], the drain-induced threshold shift of the pocket [BSIM4, eq. 5.48] and
    channel-length modulation [BSIM4, eqs. 5.37 to 5.39]. `pinched` is litl / (1 + Rds Id / Vdseff), in m.
    """
    drive = vgst + 2 * p.thermal
    pocket = 1 + p.fprout * np.sqrt(p.leff) / drive
    by_gate = soft_floor(1 + p.pvag * vgst / esat_l, FACTOR_FLOOR)
    theta = np.maximum(p.pdiblc1 * decay(p.drout * p.leff / unbiased(p).natural_length) + p.pdiblc2, 0.0)
    lowering = (
        theta * soft_floor(1 + p.pdiblcb * body.vbs, FACTOR_FLOOR) * (drive + abulk * end.vdsat) / (drive * drive)
    )
    shift = p.pdits * pocket / (1 + (1 + p.pditsl * p.leff) * np.exp(np.minimum(p.pditsd * vds, LARGEST_EXPONENT)))
    modulation = p.pclm * pinched * pocket / (by_gate * p.leff * (1 + end.vdsat / esat_l))
    shortening = modulation * np.log1p(end.excess / (modulation * end.early))
    return (1 + end.excess * lowering / by_gate) * (1 + end.excess * shift) * (1 + shortening)
