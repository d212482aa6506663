"""BSIM4's threshold voltage."""

import numpy as np

from harness.autodiff import Array
from harness.twins import bsim
from harness.twins.bsim import EPS_SILICON, LARGEST_EXPONENT, Body, Sized, soft_floor


def decay(length_ratio: Array) -> Array:
    """0.5 / (cosh x - 1): how a short-channel effect falls with the length over its characteristic length."""
    grown = np.expm1(np.minimum(length_ratio, LARGEST_EXPONENT))
    return (grown + 1) / (grown * grown + 2 * np.exp(-LARGEST_EXPONENT) * (grown + 1))


def depletion(p: Sized, vbs: Array) -> Body:
    most = 0.95 * p.phi
    room = most - bsim.limited_reverse_bias(p, vbs) - 0.001
    vbs = most - 0.5 * (room + np.sqrt(room * room + 0.004 * most))
    return _body(p, vbs, np.sqrt(p.phi - vbs))


def unbiased(p: Sized) -> Body:
    return _body(p, 0.0, p.root_phi)


def _body(p: Sized, vbs: Array, root: Array) -> Body:
    depth = p.depth_per_root_volt * root
    natural_length = np.sqrt(EPS_SILICON / p.cox * depth)
    short_channel = decay(p.dvt1 * p.leff / (natural_length * soft_floor(1 + p.dvt2 * vbs, 0.5, 0.375)))
    return Body(vbs, root, depth, natural_length, short_channel)


def narrowness(p: Sized) -> Array:
    return p.toxe * p.phi / (p.weff + p.w0)


def pocket_body_factor(p: Sized) -> Array:
    return np.sqrt(1 + p.lpeb / p.leff)


def size_shift(p: Sized, body: Body) -> Array:
    """What the size and the temperature add to the threshold."""
    pocket = p.k1ox * (np.sqrt(1 + p.lpe0 / p.leff) - 1) * p.root_phi
    small_length = body.natural_length * soft_floor(1 + p.dvt2w * body.vbs, 0.5, 0.375)
    sharing = p.barrier * (p.dvt0 * body.short_channel + p.dvt0w * decay(p.dvt1w * p.weff * p.leff / small_length))
    heating = (p.kt1 + p.kt1l / p.leff + p.kt2 * body.vbs) * p.warming
    return pocket + (p.k3 + p.k3b * body.vbs) * narrowness(p) - sharing + heating


def threshold(p: Sized, body: Body, vds: Array, ideality: Array) -> Array:
    body_effect = (p.k1ox * body.root - p.k1 * p.root_phi) * pocket_body_factor(p) - p.k2ox * body.vbs
    reach = decay(p.dsub * p.leff / unbiased(p).natural_length)
    lowering = soft_floor(p.eta0 + p.etab * body.vbs, 1e-4, 5e-5) * reach * vds
    # The drain lowers the barrier of the pocket next to it, however long the channel.
    pocket_length = np.maximum(p.dvtp0, 0.0) * (1 + np.exp(-p.dvtp1 * vds))
    pockets = ideality * p.barrier_thermal * np.log1p(pocket_length / p.leff)
    saturating = 1 - 2 / (1 + np.exp(np.minimum(2 * p.dvtp4 * vds, LARGEST_EXPONENT)))
    drain_shift = (p.dvtp5 + p.dvtp2 * np.exp(np.minimum(-p.dvtp3 * np.log(p.leff), LARGEST_EXPONENT))) * saturating
    return p.vth0 + body_effect + size_shift(p, body) - lowering + pockets - drain_shift
