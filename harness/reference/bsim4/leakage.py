"""BSIM4's gate-induced drain leakage, and tunnelling through the oxide."""

from dataclasses import dataclass

import numpy as np

from harness.reference import bsim
from harness.reference.autodiff import Array
from harness.reference.bsim import LARGEST_EXPONENT, Sized
from harness.reference.bsim4.threshold import size_shift, unbiased

# The prefactor (A/V²) and the barrier of each path: conduction-band electrons, and valence-band holes and electrons.
_ELECTRONS = (4.97232e-7, 7.45669e11)
_HOLES = (3.42537e-7, 1.16645e12)
_VALENCE_ELECTRONS = (0.7561 * _ELECTRONS[0], 1.31724 * _ELECTRONS[1])


@dataclass(frozen=True)
class Channel:
    vgs: Array
    vds: Array
    gate: Array
    """Vgs less the drop in the gate's own depletion layer."""
    vbs: Array
    vth: Array
    vgst: Array
    vdseff: Array


def gate_induced(p: Sized, vgs: Array, vds: Array, vbs: Array) -> Array:
    """From drain to body. With the two ends exchanged, it is the source's."""
    if not np.any(p.agidl > 0):
        return 0.0
    field = np.maximum((vds - bsim.after_gate_depletion(p, vgs) - p.egidl) / (3 * p.toxe), 1.0)
    reverse = np.maximum(vds - vbs, 0.0)
    cube = reverse * reverse * reverse
    current = p.agidl * p.weff_junction * field * np.exp(-np.minimum(p.bgidl / field, 100.0)) * cube / (p.cgidl + cube)
    return current * ((p.agidl > 0) & (p.bgidl > 0) & (p.cgidl > 0))


def tunnelling(p: Sized, at: Channel) -> tuple[Array, Array, Array]:
    """From the gate to the source, to the drain and to the body."""
    if not (p.igcmod or p.igbmod):
        return 0.0, 0.0, 0.0
    flat_band = p.vth0 + size_shift(p, unbiased(p)) - p.phi - p.k1 * p.root_phi
    below = flat_band - at.gate + at.vbs
    accumulation = 0.5 * (below - 0.02 + np.sqrt((below - 0.02) * (below - 0.02) + 0.08 * np.abs(flat_band)))
    rest = accumulation - below - at.vgst
    depleted = p.k1ox * (np.sqrt(0.25 * p.k1ox * p.k1ox + np.maximum(rest, 0.0)) - 0.5 * p.k1ox)
    inversion = np.where(rest < 0, -rest, depleted) + at.vgst
    to_source, to_drain = _to_ends(p, at, inversion) if p.igcmod else (0.0, 0.0)
    if not p.igbmod:
        return to_source, to_drain, 0.0
    accumulated = _density(p, _ELECTRONS, "igbacc", accumulation) * _supply(p, p.nigbacc, below)
    inverted = _density(p, _VALENCE_ELECTRONS, "igbinv", inversion) * _supply(p, p.nigbinv, inversion - p.eigbinv)
    return to_source, to_drain, p.weff * p.leff * (at.gate - at.vbs) * (accumulated + inverted)


def _to_ends(p: Sized, at: Channel, oxide_volts: Array) -> tuple[Array, Array]:
    path = _ELECTRONS if p.polarity > 0 else _HOLES
    supply = _supply(p, p.nigc, at.gate - (p.vth0 if p.igcmod == 1 else at.vth))
    to_channel = p.weff * p.leff * at.gate * supply * _density(p, path, "igc", oxide_volts)
    vgst = at.vgst + 1e-20
    partition = p.pigcd if p.states_partition else path[1] * p.toxe / (vgst * vgst) * (1 - 0.5 * at.vdseff / vgst)
    x = partition * at.vdseff
    fall = np.exp(-np.maximum(np.minimum(x, LARGEST_EXPONENT), -LARGEST_EXPONENT))
    shares = ((x + fall - 1 + 1e-4) / (x * x + 2e-4), (1 - (x + 1) * fall + 1e-4) / (x * x + 2e-4))

    def overlap(volts: Array) -> Array:
        offset = volts - p.vfbsd - p.vfbsdoff
        across = np.sqrt(offset * offset + 1e-4)
        return p.weff * np.maximum(p.dlcig, 0.0) * volts * across * _density(p, path, "igsd", across, p.poxedge)

    return to_channel * shares[0] + overlap(at.vgs), to_channel * shares[1] + overlap(at.vgs - at.vds)


def _supply(p: Sized, ideality: Array, volts: Array) -> Array:
    """The carriers at hand, as a voltage."""
    return ideality * p.thermal * bsim.softplus(np.maximum(volts / (ideality * p.thermal), -LARGEST_EXPONENT))


def _density(p: Sized, path: tuple[float, float], name: str, oxide_volts: Array, thicker: Array = 1.0) -> Array:
    """A/(V²·m²) through the oxide, by the parameters a, b and c that end in `name`."""
    a, b, c = (getattr(p, letter + name) for letter in "abc")
    tox = p.toxe * thicker
    exponent = path[1] * tox * (a - b * oxide_volts) * (1 + c * oxide_volts)
    held = np.maximum(np.minimum(exponent, LARGEST_EXPONENT), -LARGEST_EXPONENT)
    return path[0] / (tox * tox) * np.exp(p.ntox * np.log(p.toxref / tox) - held)
