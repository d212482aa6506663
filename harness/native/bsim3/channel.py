"""BSIM3's channel and substrate current, one physical effect at a time."""

import numpy as np

from harness.core.autodiff import Array
from harness.native import bsim
from harness.native.bsim import Depletion, ScaledParameters
from harness.native.bsim.limiters import (
    DIBL_FLOOR,
    FACTOR_FLOOR,
    HALF_FLOOR,
    LARGEST_EXPONENT,
    MOBILITY_FLOOR,
    WIDTH_FLOOR,
    soft_floor,
    softplus,
)
from harness.native.bsim.parameters import EPS_OXIDE, EPS_SILICON, PERMITTIVITY_RATIO
from harness.native.scales import SAFE_EXPONENT


def channel_currents(p: ScaledParameters, vgs: Array, vds: Array, vbs: Array) -> tuple[Array, Array]:
    """The channel's and the substrate's current in A, from biases in V [BSIM3, app. B].

    The drift current at Vdseff is reduced by the series resistance. It is increased by channel-length modulation and
    DIBL, through their Early voltages, and by impact ionisation.
    """
    body = depletion(p, vbs)
    vth = threshold(p, body, vds)
    vgst = _effective_overdrive(p, body, bsim.after_gate_depletion(p, vgs) - vth, vds)
    body_shift = body.root - p.sqrt_phi
    width = soft_floor(p.weff - 2 * (p.dwg * vgst + p.dwb * body_shift), WIDTH_FLOOR)
    rds = p.rds0 * soft_floor(1 + p.prwg * vgst + p.prwb * body_shift, FACTOR_FLOOR)
    abulk = bsim.bulk_charge_factor(p, body, vgst, p.k1ox / (2 * body.root))
    mobility = p.u0 / _mobility_degradation(p, body, vgst, vth)
    esat_l = 2 * p.vsat * p.leff / mobility
    drive = vgst + 2 * p.thermal
    end = bsim.saturation(p, vgst, vds, abulk, esat_l, width * p.vsat * p.cox * rds)

    charge = p.cox * vgst * (1 - abulk * end.vdseff / (2 * drive))
    conductance = mobility * width / p.leff * charge / (1 + end.vdseff / esat_l)
    current = conductance * end.vdseff / (1 + conductance * rds)

    litl = np.sqrt(PERMITTIVITY_RATIO * p.xj * p.tox)
    modulation = p.pclm * abulk * litl / (p.leff * (abulk + vgst / esat_l) * end.excess)
    lowering = _output_barrier_lowering(p, body) * (drive + abulk * end.vdsat) / (drive * drive)
    early = end.early + soft_floor(1 + p.pvag * vgst / esat_l, FACTOR_FLOOR) / (modulation + lowering)
    return bsim.with_avalanche(p, current * (1 + end.excess / early), end.excess, litl)


def decay(length_ratio: Array) -> Array:
    """θ(z) = exp(-z/2) + 2 exp(-z): how a short-channel effect decays with z, the length over lt.

    It is dimensionless [BSIM3, app. B] [Yener, eq. 1].
    """
    half = np.exp(-0.5 * np.minimum(length_ratio, 2 * LARGEST_EXPONENT))
    return half * (1 + 2 * half)


def depletion(p: ScaledParameters, vbs: Array) -> Depletion:
    """The depletion layer at a Vbs in V [BSIM3, app. B]."""
    vbs = np.maximum(bsim.limited_reverse_bias(p, vbs), vbs)
    root = np.sqrt(p.phi - np.minimum(vbs, 0.0)) / (1 + np.maximum(vbs, 0.0) / (2 * p.phi))
    depth = p.depth_per_root_volt * root
    natural_length = _natural_length(p, depth)
    short_channel = decay(p.dvt1 * p.leff / (natural_length * soft_floor(1 + p.dvt2 * vbs, HALF_FLOOR)))
    return Depletion(vbs, root, depth, natural_length, short_channel)


def threshold(p: ScaledParameters, body: Depletion, vds: Array) -> Array:
    """Vth in V, at a Vds in V [BSIM3, app. B]. At tnom it is [Yener, eq. 1]."""
    body_effect = p.k1ox * body.root - p.k1 * p.sqrt_phi - p.k2ox * body.vbs
    lateral = p.k1ox * (np.sqrt(1 + p.nlx / p.leff) - 1) * p.sqrt_phi
    narrow = (p.k3 + p.k3b * body.vbs) * p.tox * p.phi / (p.weff + p.w0)
    small_length = body.natural_length * soft_floor(1 + p.dvt2w * body.vbs, HALF_FLOOR)
    charge_sharing = p.barrier * (
        p.dvt0 * body.short_channel + p.dvt0w * decay(p.dvt1w * p.weff * p.leff / small_length)
    )
    drain = soft_floor(p.eta0 + p.etab * body.vbs, DIBL_FLOOR) * _zero_bias_decay(p, p.dsub) * vds
    temperature_shift = (p.kt1 + p.kt1l / p.leff + p.kt2 * body.vbs) * p.relative_temp_rise
    return p.vth0 + body_effect + lateral + narrow - charge_sharing - drain + temperature_shift


def _natural_length(p: ScaledParameters, depth: Array) -> Array:
    """The characteristic length lt = √(εsi Xdep / Cox) in m, for a depletion depth in m [BSIM3, app. B]."""
    return np.sqrt(EPS_SILICON / EPS_OXIDE * p.tox * depth)


def _zero_bias_decay(p: ScaledParameters, rate: Array) -> Array:
    """θ(rate Leff / lt0), the fraction of the drain voltage that lowers the source barrier [BSIM3, app. B]."""
    return decay(rate * p.leff / _natural_length(p, p.depth_per_root_volt * p.sqrt_phi))


def _effective_overdrive(p: ScaledParameters, body: Depletion, overdrive: Array, vds: Array) -> Array:
    """Vgsteff in V: Vgs - Vth in strong inversion, and an exponential in weak inversion [BSIM3, app. B]."""
    ideality = bsim.ideality(p, body, vds)
    swing = 2 * ideality * p.thermal
    x = overdrive / swing
    oxide_over_depletion = p.cox * p.depth_per_root_volt * p.sqrt_phi / EPS_SILICON
    weak = 2 * ideality * oxide_over_depletion * np.exp(np.minimum(2 * p.voff / swing - x, SAFE_EXPONENT))
    return swing * softplus(x) / (1 + weak)


def _mobility_degradation(p: ScaledParameters, body: Depletion, vgst: Array, vth: Array) -> Array:
    """U0 over the effective mobility, by the law of `mobmod`, from Vgsteff and Vth in V [BSIM3, app. B]."""
    field = (vgst if p.mobmod == 2 else vgst + 2 * vth) / p.tox
    if p.mobmod in (1, 2):
        loss = field * (p.ua + p.uc * body.vbs + p.ub * field)
    else:
        loss = field * (p.ua + p.ub * field) * (1 + p.uc * body.vbs)
    return soft_floor(1 + loss, MOBILITY_FLOOR)


def _output_barrier_lowering(p: ScaledParameters, body: Depletion) -> Array:
    """θrout (1 + PDIBLCB Vbseff), the dimensionless denominator of the DIBL Early voltage [BSIM3, app. B]."""
    theta = np.maximum(p.pdiblc1 * _zero_bias_decay(p, p.drout) + p.pdiblc2, 0.0)
    return theta * soft_floor(1 + p.pdiblcb * body.vbs, FACTOR_FLOOR)
