"""BSIM4's channel and substrate current, one physical effect at a time."""

import numpy as np

from harness.autodiff import Array
from harness.twins import bsim
from harness.twins.bsim import EPS_SILICON, LARGEST_EXPONENT, Body, Saturation, Sized, soft_floor
from harness.twins.bsim4 import leakage
from harness.twins.bsim4.sizing import EPS_OXIDE
from harness.twins.bsim4.threshold import decay, depletion, narrowness, pocket_body_factor, threshold, unbiased
from harness.twins.transistor import Flows

# How sharply the velocity at the source meets its limit: the manual's 2 MM.
_LIMIT_SHARPNESS = 6


def currents(p: Sized, vgs: Array, vds: Array, vbs: Array) -> Flows:
    body = depletion(p, vbs)
    ideality = bsim.ideality(p, body, vds)
    vth, gate = threshold(p, body, vds, ideality), bsim.after_gate_depletion(p, vgs)
    vgst = _effective_overdrive(p, gate - vth, ideality)
    body_shift = body.root - p.root_phi
    width = soft_floor(p.weff - 2 * (p.dwg * vgst + p.dwb * body_shift), 2e-8, 1e-8)
    rds = 0.0 if p.rdsmod else _series_resistance(p, p.rds0, p.rds_least, vgst, body_shift)
    body_slope = p.k1ox * pocket_body_factor(p) / (2 * body.root) + p.k2ox - p.k3b * narrowness(p)
    abulk = bsim.bulk_charge_factor(p, body, vgst, body_slope)
    mobility = p.u0 / _mobility_degradation(p, body, vgst, vth)
    esat_l = 2 * p.vsat * p.leff / mobility
    end = bsim.saturation(p, vgst, vds, abulk, esat_l, width * p.vsat * p.cox * rds)

    at_source_end = _effective_cox(p, vgst) * vgst
    charge = at_source_end * (1 - abulk * end.vdseff / (2 * (vgst + 2 * p.thermal)))
    intrinsic = mobility * width / p.leff * charge / (1 + end.vdseff / esat_l)
    conductance = intrinsic / (1 + intrinsic * rds)
    litl = np.sqrt(3 * p.xj * p.toxe)
    gain = _beyond_saturation(p, body, end, vgst, vds, abulk, esat_l, litl / (1 + rds * conductance))
    channel, impact = bsim.with_avalanche(p, conductance * end.vdseff * gain, end.excess, litl)
    if p.limits_source_velocity:
        channel = channel * _source_velocity_limit(p, channel / (width * at_source_end))

    at_drain = leakage.gate_induced(p, "gidl", vgs, vds, vbs)
    at_source = leakage.gate_induced(p, "gisl" if p.ends_differ else "gidl", vgs - vds, -vds, vbs - vds)
    through_oxide = leakage.tunnelling(p, leakage.Channel(vgs, vds, vbs, gate, body.vbs, vth, vgst, end.vdseff))
    return Flows(channel, impact + at_drain, at_source, *through_oxide)


def outer_resistances(p: Sized, fingers: Array, vg: Array, vd: Array, vs: Array, vb: Array) -> tuple[Array, Array]:
    """With rdsmod=1, the ohms of the drain and the source, from the volts at the channel's own ends (chapter 5)."""

    def of_end(modulated: Array, least: Array, volts: Array) -> Array:
        beyond_flat_band = vg - volts - p.vfbsd
        accumulating = 0.5 * (beyond_flat_band + np.sqrt(beyond_flat_band * beyond_flat_band + 1e-4))
        return _series_resistance(p, modulated, least, accumulating, volts - vb) / fingers

    return of_end(p.rd0, p.rd_least, vd), of_end(p.rs0, p.rs_least, vs)


def _source_velocity_limit(p: Sized, velocity: Array) -> Array:
    """The share of the current that is left, as carriers of this velocity (m/s) near the thermal one (chapter 5)."""
    scattered_back = p.leff / (p.xn * p.leff + np.maximum(p.lc, 0.0))
    limit = p.vtl * (1 - scattered_back) / (1 + scattered_back)
    return np.exp(-np.log1p(np.maximum(velocity / limit, 0.0) ** _LIMIT_SHARPNESS) / _LIMIT_SHARPNESS)


def _effective_overdrive(p: Sized, overdrive: Array, ideality: Array) -> Array:
    """Vgs - Vth in strong inversion, and an exponential in weak inversion. `minv` shapes the join."""
    share, swing = 0.5 + np.arctan(p.minv) / np.pi, ideality * p.thermal
    oxide_over_depletion = p.cox * p.depth_per_root_volt * p.root_phi / EPS_SILICON
    weak = np.exp(np.minimum((p.voff - (1 - share) * overdrive) / swing, LARGEST_EXPONENT))
    strong = bsim.softplus(np.maximum(share * overdrive / swing, -LARGEST_EXPONENT))
    return swing * strong / (share + ideality * oxide_over_depletion * weak)


def _series_resistance(p: Sized, modulated: Array, least: Array, by_gate: Array, by_body: Array) -> Array:
    share = 1 / (1 + p.prwg * by_gate) + p.prwb * by_body
    return least + 0.5 * modulated * (share + np.sqrt(share * share + 0.01))


def _mobility_degradation(p: Sized, body: Body, vgst: Array, vth: Array) -> Array:
    bulk = p.bulk_drop * (2.0 if p.polarity > 0 else 2.5)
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
        unscreened = depleted * p.toxe / (vgst + 2 * np.sqrt(depleted * depleted + 1e-4))
    return soft_floor(1 + surface + p.ud * unscreened * unscreened, 0.2, 0.1)


def _effective_cox(p: Sized, vgst: Array) -> Array:
    """The physical oxide in series with the depth of the inversion charge."""
    field = (vgst + 4 * p.bulk_drop) / (2e8 * p.toxp)
    centroid = p.ados * 1.9e-9 / (1 + np.exp(0.7 * p.bdos * np.log(field)))
    return 1 / (p.toxp / EPS_OXIDE + centroid / EPS_SILICON)


def _beyond_saturation(
    p: Sized, body: Body, end: Saturation, vgst: Array, vds: Array, abulk: Array, esat_l: Array, pinched: Array
) -> Array:
    """The current's gain from barrier lowering, the drain's pocket and the length that `pinched` sets the scale of."""
    drive = vgst + 2 * p.thermal
    pocket = 1 + p.fprout * np.sqrt(p.leff) / drive
    by_gate = soft_floor(1 + p.pvag * vgst / esat_l, 0.1, 0.05)
    theta = np.maximum(p.pdiblc1 * decay(p.drout * p.leff / unbiased(p).natural_length) + p.pdiblc2, 0.0)
    lowering = theta * soft_floor(1 + p.pdiblcb * body.vbs, 0.1, 0.05) * (drive + abulk * end.vdsat) / (drive * drive)
    shift = p.pdits * pocket / (1 + (1 + p.pditsl * p.leff) * np.exp(np.minimum(p.pditsd * vds, LARGEST_EXPONENT)))
    modulation = p.pclm * pinched * pocket / (by_gate * p.leff * (1 + end.vdsat / esat_l))
    shortening = modulation * np.log1p(end.excess / (modulation * end.early))
    return (1 + end.excess * lowering / by_gate) * (1 + end.excess * shift) * (1 + shortening)
