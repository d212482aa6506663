"""BSIM3's channel and substrate current, one physical effect at a time."""

from dataclasses import dataclass

import numpy as np

from harness.reference.autodiff import Array
from harness.reference.bsim3.sizing import CHARGE, EPS_OXIDE, EPS_SILICON, Sized, decay


@dataclass(frozen=True)
class Body:
    """The depletion layer under the source end of the channel."""

    vbs: Array
    root: Array
    """sqrt(phi - Vbs)"""
    depth: Array
    natural_length: Array
    short_channel: Array
    """The share of the source and drain barrier that reaches the middle of the channel."""


def channel_currents(p: Sized, vgs: Array, vds: Array, vbs: Array) -> tuple[Array, Array]:
    body = depletion(p, vbs)
    vth = threshold(p, body, vds)
    vgst = _effective_overdrive(p, body, _after_gate_depletion(p, vgs) - vth, vds)
    body_shift = body.root - p.root_phi
    width = soft_floor(p.weff - 2 * (p.dwg * vgst + p.dwb * body_shift), 2e-8, 1e-8)
    rds = p.rds0 * soft_floor(1 + p.prwg * vgst + p.prwb * body_shift, 0.1, 0.05)
    abulk = _bulk_charge_factor(p, body, vgst)
    mobility = p.u0 / _mobility_degradation(p, body, vgst, vth)
    esat_l = 2 * p.vsat * p.leff / mobility
    drive = vgst + 2 * p.thermal
    feedback = width * p.vsat * p.cox * rds
    unsaturated = 1 / _saturation_factor(p, vgst) - 1
    vdsat = _saturation_voltage(drive, abulk, esat_l, feedback, unsaturated)

    # A smooth minimum of Vds and Vdsat, written so that it does not cancel near Vds = 0.
    total = vdsat + vds + p.delta
    vdseff = 2 * vdsat * vds / (total + np.sqrt(total * total - 4 * vdsat * vds))
    excess = np.maximum(vds - vdseff, 1e-20)
    conductance = mobility * p.cox * width / p.leff * vgst * (1 - abulk * vdseff / (2 * drive)) / (1 + vdseff / esat_l)
    current = conductance * vdseff / (1 + conductance * rds)

    at_saturation = esat_l + vdsat + feedback * vgst * (2 - abulk * vdsat / drive)
    early = at_saturation / (1 + 2 * unsaturated + feedback * abulk)
    litl = np.sqrt(3 * p.xj * p.tox)
    modulation = p.pclm * abulk * litl / (p.leff * (abulk + vgst / esat_l) * excess)
    lowering = _output_barrier_lowering(p, body) * (drive + abulk * vdsat) / (drive * drive)
    early = early + soft_floor(1 + p.pvag * vgst / esat_l, 0.1, 0.05) / (modulation + lowering)
    current = current * (1 + excess / early)

    body_effect = np.maximum(p.pscbe2, 0.0) / p.leff * _avalanche(p.pscbe1 * litl, excess)
    ionisation = np.maximum(p.alpha0 / p.leff + p.alpha1, 0.0) * (p.beta0 > 0)
    impact = current * ionisation * _avalanche(p.beta0, excess)
    return current * (1 + body_effect), impact


def soft_floor(x: Array, knee: float, floor: float) -> Array:
    """x above the knee; below it, the hyperbola that joins smoothly and tends to `floor`. BSIM3's every limiter."""
    if np.all(x >= knee):
        return x
    return np.where(x >= knee, x, floor + (knee - floor) ** 2 / (2 * knee - floor - np.minimum(x, knee)))


def depletion(p: Sized, vbs: Array) -> Body:
    gap = vbs - p.vbc - 0.001
    vbs = np.maximum(p.vbc + 0.5 * (gap + np.sqrt(gap * gap - 0.004 * p.vbc)), vbs)
    root = np.sqrt(p.phi - np.minimum(vbs, 0.0)) / (1 + np.maximum(vbs, 0.0) / (2 * p.phi))
    depth = p.depth_per_root_volt * root
    natural_length = _natural_length(p, depth)
    short_channel = decay(p.dvt1 * p.leff / (natural_length * soft_floor(1 + p.dvt2 * vbs, 0.5, 0.375)))
    return Body(vbs, root, depth, natural_length, short_channel)


def threshold(p: Sized, body: Body, vds: Array) -> Array:
    body_effect = p.k1ox * body.root - p.k1 * p.root_phi - p.k2ox * body.vbs
    lateral = p.k1ox * (np.sqrt(1 + p.nlx / p.leff) - 1) * p.root_phi
    narrow = (p.k3 + p.k3b * body.vbs) * p.tox * p.phi / (p.weff + p.w0)
    small_length = body.natural_length * soft_floor(1 + p.dvt2w * body.vbs, 0.5, 0.375)
    sharing = p.barrier * (p.dvt0 * body.short_channel + p.dvt0w * decay(p.dvt1w * p.weff * p.leff / small_length))
    drain = soft_floor(p.eta0 + p.etab * body.vbs, 1e-4, 5e-5) * _zero_bias_decay(p, p.dsub) * vds
    heating = (p.kt1 + p.kt1l / p.leff + p.kt2 * body.vbs) * p.warming
    return p.vth0 + body_effect + lateral + narrow - sharing - drain + heating


def _natural_length(p: Sized, depth: Array) -> Array:
    return np.sqrt(EPS_SILICON / EPS_OXIDE * p.tox * depth)


def _zero_bias_decay(p: Sized, rate: Array) -> Array:
    return decay(rate * p.leff / _natural_length(p, p.depth_per_root_volt * p.root_phi))


def _after_gate_depletion(p: Sized, vgs: Array) -> Array:
    across_oxide = vgs - p.vfb - p.phi
    depleted = (p.ngate > 1e18) & (p.ngate < 1e25) & (across_oxide > 0)
    if not np.any(depleted):
        return vgs
    scale = 1e6 * CHARGE * EPS_SILICON * np.maximum(p.ngate, 1e18) / (p.cox * p.cox)
    drop = scale / 2 * (np.sqrt(1 + 2 * np.maximum(across_oxide, 0.0) / scale) - 1) ** 2
    # The drop cannot exceed the band gap.
    headroom = 1.12 - drop - 0.05
    return vgs - depleted * (1.12 - 0.5 * (headroom + np.sqrt(headroom * headroom + 0.224)))


def _effective_overdrive(p: Sized, body: Body, overdrive: Array, vds: Array) -> Array:
    """Vgs - Vth in strong inversion, and an exponential in weak inversion."""
    coupling = (p.cdsc + p.cdscb * body.vbs + p.cdscd * vds) * body.short_channel
    ideality = soft_floor(1 + (p.nfactor * EPS_SILICON / body.depth + coupling + p.cit) / p.cox, 0.5, 0.375)
    swing = 2 * ideality * p.thermal
    x = overdrive / swing
    softplus = np.maximum(x - 34.0, 0.0) + np.log1p(np.exp(np.minimum(x, 34.0)))
    oxide_over_depletion = p.cox * p.depth_per_root_volt * p.root_phi / EPS_SILICON
    return (
        swing * softplus / (1 + 2 * ideality * oxide_over_depletion * np.exp(np.minimum(2 * p.voff / swing - x, 200.0)))
    )


def _bulk_charge_factor(p: Sized, body: Body, vgst: Array) -> Array:
    share = p.leff / (p.leff + 2 * np.sqrt(p.xj * body.depth))
    geometry = p.a0 * share * (1 - p.ags * vgst * share * share) + p.b0 / (p.weff + p.b1)
    return soft_floor(1 + p.k1ox / (2 * body.root) * geometry, 0.1, 0.05) / soft_floor(1 + p.keta * body.vbs, 0.1, 0.05)


def _mobility_degradation(p: Sized, body: Body, vgst: Array, vth: Array) -> Array:
    field = (vgst if p.mobmod == 2 else vgst + 2 * vth) / p.tox
    if p.mobmod in (1, 2):
        loss = field * (p.ua + p.uc * body.vbs + p.ub * field)
    else:
        loss = field * (p.ua + p.ub * field) * (1 + p.uc * body.vbs)
    return soft_floor(1 + loss, 0.2, 0.1)


def _saturation_factor(p: Sized, vgst: Array) -> Array:
    """Lambda = A1 Vgst + A2, held smoothly between 0 and 1."""
    rising = p.a1 > 0
    room = np.where(rising, 1 - p.a2, p.a2)
    gap = room - np.abs(p.a1) * vgst - 1e-4
    left = 0.5 * (gap + np.sqrt(gap * gap + 4e-4 * room * (p.a1 != 0)))
    return np.where(p.a1 == 0, p.a2 + p.a1 * vgst * (p.a2 < 1), np.where(rising, 1 - left, left))


def _saturation_voltage(drive: Array, abulk: Array, esat_l: Array, feedback: Array, unsaturated: Array) -> Array:
    """The lesser root of a Vdsat^2 - b Vdsat + c, in the form that holds as `a` goes to zero."""
    a = abulk * (abulk * feedback + unsaturated)
    b = drive * (1 + 2 * unsaturated + 3 * abulk * feedback) + abulk * esat_l
    c = drive * (esat_l + 2 * drive * feedback)
    return 2 * c / (b + np.sqrt(b * b - 4 * a * c))


def _output_barrier_lowering(p: Sized, body: Body) -> Array:
    theta = np.maximum(p.pdiblc1 * _zero_bias_decay(p, p.drout) + p.pdiblc2, 0.0)
    return theta * soft_floor(1 + p.pdiblcb * body.vbs, 0.1, 0.05)


def _avalanche(scale: Array, excess: Array) -> Array:
    return excess * np.exp(-np.minimum(scale / excess, 34.0))
