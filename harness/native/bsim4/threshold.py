"""BSIM4's threshold voltage."""

import numpy as np

from harness.core.autodiff import Array
from harness.native import bsim
from harness.native.bsim import Depletion, ScaledParameters
from harness.native.bsim.limiters import (
    BODY_MARGIN,
    DIBL_FLOOR,
    HALF_FLOOR,
    LARGEST_EXPONENT,
    soft_ceiling,
    soft_floor,
)
from harness.native.bsim.parameters import EPS_SILICON

# The largest forward body bias, as a fraction of phi [BSIM4, eq. 2.45].
_MAX_FORWARD_FRACTION = 0.95


def decay(length_ratio: Array) -> Array:
    """0.5 / (cosh x - 1): how a short-channel effect falls with x, the length over lt [BSIM4, eq. 2.25]."""
    grown = np.expm1(np.minimum(length_ratio, LARGEST_EXPONENT))
    return (grown + 1) / (grown * grown + 2 * np.exp(-LARGEST_EXPONENT) * (grown + 1))


def depletion(p: ScaledParameters, vbs: Array) -> Depletion:
    """The depletion layer at a Vbs in V, which is limited to between Vbc and 0.95 phi [BSIM4, eqs. 2.43 and 2.45]."""
    vbs = soft_ceiling(bsim.limited_reverse_bias(p, vbs), _MAX_FORWARD_FRACTION * p.phi, BODY_MARGIN)
    return _body(p, vbs, np.sqrt(p.phi - vbs))


def unbiased(p: ScaledParameters) -> Depletion:
    """The depletion layer at Vbs = 0, with Xdep0 and lt0 in m [BSIM4, eqs. 2.34 and 2.35]."""
    return _body(p, 0.0, p.sqrt_phi)


def _body(p: ScaledParameters, vbs: Array, root: Array) -> Depletion:
    """Compute Xdep and lt in m, and θ, from Vbseff and √(phi - Vbseff) [BSIM4, eqs. 2.26, 2.27, 2.29 and 2.31]."""
    depth = p.depth_per_root_volt * root
    natural_length = np.sqrt(EPS_SILICON / p.cox * depth)
    short_channel = decay(p.dvt1 * p.leff / (natural_length * soft_floor(1 + p.dvt2 * vbs, HALF_FLOOR)))
    return Depletion(vbs, root, depth, natural_length, short_channel)


def narrow_width_term(p: ScaledParameters) -> Array:
    """The narrow-width threshold shift per unit of K3, in V [BSIM4, eq. 2.37]."""
    return p.toxe * p.phi / (p.weff + p.w0)


def pocket_body_factor(p: ScaledParameters) -> Array:
    """The factor by which the pockets raise the body effect [BSIM4, eq. 2.18]."""
    return np.sqrt(1 + p.lpeb / p.leff)


def size_shift(p: ScaledParameters, body: Depletion) -> Array:
    """The shift of Vth in V with size [BSIM4, eqs. 2.18, 2.30, 2.37 and 2.38] and temperature [BSIM4, eq. 13.1]."""
    pocket = p.k1ox * (np.sqrt(1 + p.lpe0 / p.leff) - 1) * p.sqrt_phi
    small_length = body.natural_length * soft_floor(1 + p.dvt2w * body.vbs, HALF_FLOOR)
    charge_sharing = p.barrier * (
        p.dvt0 * body.short_channel + p.dvt0w * decay(p.dvt1w * p.weff * p.leff / small_length)
    )
    temperature_shift = (p.kt1 + p.kt1l / p.leff + p.kt2 * body.vbs) * p.relative_temp_rise
    return pocket + (p.k3 + p.k3b * body.vbs) * narrow_width_term(p) - charge_sharing + temperature_shift


def threshold(p: ScaledParameters, body: Depletion, vds: Array, ideality: Array) -> Array:
    """Vth in V [BSIM4, eq. 2.40]. Vds, in V, lowers it by [BSIM4, eq. 2.33] and [BSIM4, eq. 2.22]."""
    body_effect = (p.k1ox * body.root - p.k1 * p.sqrt_phi) * pocket_body_factor(p) - p.k2ox * body.vbs
    reach = decay(p.dsub * p.leff / unbiased(p).natural_length)
    lowering = soft_floor(p.eta0 + p.etab * body.vbs, DIBL_FLOOR) * reach * vds
    # The drain lowers the barrier of the pocket next to it, however long the channel.
    pocket_length = np.maximum(p.dvtp0, 0.0) * (1 + np.exp(-p.dvtp1 * vds))
    pockets = ideality * p.barrier_thermal * np.log1p(pocket_length / p.leff)
    saturating = 1 - 2 / (1 + np.exp(np.minimum(2 * p.dvtp4 * vds, LARGEST_EXPONENT)))
    drain_shift = (p.dvtp5 + p.dvtp2 * np.exp(np.minimum(-p.dvtp3 * np.log(p.leff), LARGEST_EXPONENT))) * saturating
    return p.vth0 + body_effect + size_shift(p, body) - lowering + pockets - drain_shift
