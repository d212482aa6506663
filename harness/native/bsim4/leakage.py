"""BSIM4's gate-induced drain leakage, and tunnelling through the oxide."""

from dataclasses import dataclass

import numpy as np

from harness.core.autodiff import Array
from harness.core.releases import loaded_release
from harness.native import bsim
from harness.native.bsim import Sized
from harness.native.bsim.constants import (
    PERMITTIVITY_RATIO,
)
from harness.native.bsim.limiters import (
    LARGEST_EXPONENT,
    TINY_VOLTS,
    soft_ramp,
    softplus,
)
from harness.native.bsim4.threshold import size_shift, unbiased
from harness.native.transistor import Values

# A in A/V² and B in √(g/F·s²) of each path: conduction-band electrons [BSIM4, eq. 4.5], valence-band holes
# [BSIM4, eq. 4.10], and valence-band electrons [BSIM4, eq. 4.8], which ngspice scales from the first.
_ELECTRONS = (4.97232e-7, 7.45669e11)
_HOLES = (3.42537e-7, 1.16645e12)
_VALENCE_ELECTRONS = (0.7561 * _ELECTRONS[0], 1.31724 * _ELECTRONS[1])
# In V: how softly accumulation sets in at the flat band [BSIM4, eq. 4.4].
_FLAT_BAND_MARGIN = 0.02
# In V². It rounds the corner of the overlap's voltage [BSIM4, eq. 4.16].
_OVERLAP_ROUNDING = 1e-4
# It makes each end's share a half at Vds = 0 [BSIM4, eqs. 4.19 and 4.20].
_PARTITION_GUARD = 1e-4
# ngspice's bound on the exponent of gate-induced leakage, and the field in V/m below which there is none to speak of.
_MOST_GIDL_EXPONENT, _LEAST_FIELD = 100.0, 1.0
_SIZE_PREFIXES = ("", "l", "w", "p")
# Each of the source's parameters with the drain's like it.
_PAIRS = {f"{letter}gisl": f"{letter}gidl" for letter in "abce"} | {f"{letter}igs": f"{letter}igd" for letter in "abc"}
_PAIRS["dlcig"] = "dlcigd"
# The names that set one end's leakage apart from the other's.
ONE_SIDED = frozenset(
    prefix + name
    for name in (*_PAIRS, *_PAIRS.values())
    for prefix in _SIZE_PREFIXES
    if name != "dlcig" and not name.endswith("gidl")
)


@dataclass(frozen=True)
class Channel:
    """The channel's voltages that tunnelling depends on, in V."""

    vgs: Array
    vds: Array
    vbs: Array
    gate: Array
    """Vgs less the drop in the gate's own depletion layer."""
    vbseff: Array
    vth: Array
    vgst: Array
    vdseff: Array


def of_each_end(card: Values, given: Values) -> dict[str, Array]:
    """The parameters of each end's leakage and their size terms, from a `card` that has the defaults of both ends'."""
    found = {"dlcigd": card.get("dlcigd", card["dlcig"])}
    for prefix in _SIZE_PREFIXES:
        for letter in "abce":
            name = prefix + letter
            found[f"{name}gisl"] = card.get(f"{name}gisl", card.get(f"{name}gidl", 0.0))
        for letter in "abc":
            name = prefix + letter
            # What is given for both ends overrides what is given for one.
            apart = f"{letter}igsd" not in given and (f"{letter}igs" in given or f"{letter}igd" in given)
            both = 0.0 if apart and prefix else card.get(f"{name}igsd", 0.0)
            found |= {name + end: card.get(name + end, both) if apart else both for end in ("igs", "igd")}
    return found


def with_ends_exchanged(p: Sized) -> Sized:
    """The same parameters, with the source's leakage in place of the drain's, and the reverse."""
    exchanged = _PAIRS | {drain: source for source, drain in _PAIRS.items()}
    return Sized(**{exchanged.get(name, name): value for name, value in vars(p).items()})


def gate_induced(p: Sized, name: str, vgs: Array, vds: Array, vbs: Array) -> Array:
    """Amperes from drain to body, from biases in V, by the parameters that end in `name` [BSIM4, eq. 6.3].

    With the two ends exchanged, it is the source's [BSIM4, eq. 6.4].
    """
    a, b, c, e = (getattr(p, letter + name) for letter in "abce")
    if not np.any(a > 0):
        return 0.0
    field = np.maximum((vds - bsim.after_gate_depletion(p, vgs) - e) / (PERMITTIVITY_RATIO * p.toxe), _LEAST_FIELD)
    reverse = np.maximum(vds - vbs, 0.0)
    cube = reverse * reverse * reverse
    current = a * p.weff_junction * field * np.exp(-np.minimum(b / field, _MOST_GIDL_EXPONENT)) * cube / (c + cube)
    return current * ((a > 0) & (b > 0) & (c > 0))


def tunnelling(p: Sized, at: Channel) -> tuple[Array, Array, Array]:
    """Amperes from the gate to the source, to the drain and to the body. The last is [BSIM4, eqs. 4.5 and 4.8]."""
    if not (p.igcmod or p.igbmod):
        return 0.0, 0.0, 0.0
    by_terminals = p.revision >= 4.8 and loaded_release().gate_current_uses_terminal_voltages
    over_source, body = (at.vgs, at.vbs) if by_terminals else (at.gate, at.vbseff)
    below, accumulation, inversion = _oxide_voltages(p, at)
    to_source, to_drain = _to_ends(p, at, over_source, inversion) if p.igcmod else (0.0, 0.0)
    if not p.igbmod:
        return to_source, to_drain, 0.0
    accumulated = _density(p, _ELECTRONS, "igbacc", accumulation) * _supply(p, p.nigbacc, below)
    inverted = _density(p, _VALENCE_ELECTRONS, "igbinv", inversion) * _supply(p, p.nigbinv, inversion - p.eigbinv)
    return to_source, to_drain, p.weff * p.leff * (over_source - body) * (accumulated + inverted)


def _flat_band(p: Sized) -> Array:
    """Vfbzb in V, from the threshold at zero bias [BSIM4, eq. 4.3]."""
    flat_band = p.vth0 + size_shift(p, unbiased(p)) - p.phi - p.k1 * p.root_phi
    if p.tempmod < 2:
        return flat_band
    # Under these laws the flat band moves against the threshold, and not with the length [BSIM4, eq. 13.2].
    return flat_band - (2 * p.kt1 + p.kt1l / p.leff) * p.warming


def _oxide_voltages(p: Sized, at: Channel) -> tuple[Array, Array, Array]:
    """In V: Vfbzb - Vgb, and the oxide's drop in accumulation and in inversion [BSIM4, eqs. 4.1, 4.2 and 4.4]."""
    flat_band = _flat_band(p)
    below = flat_band - at.gate + at.vbseff
    accumulation = soft_ramp(below, _FLAT_BAND_MARGIN, np.abs(flat_band))
    # What neither accumulation nor inversion takes is ψ + K1ox √ψ, of which the second term falls across the oxide.
    rest = accumulation - below - at.vgst
    root_potential = np.sqrt(0.25 * p.k1ox * p.k1ox + np.maximum(rest, 0.0)) - 0.5 * p.k1ox
    return below, accumulation, np.where(rest < 0, -rest, p.k1ox * root_potential) + at.vgst


def _to_ends(p: Sized, at: Channel, over_source: Array, oxide_volts: Array) -> tuple[Array, Array]:
    """Amperes from the gate to the source and to the drain. Voltages are in V.

    Each has its share [BSIM4, eqs. 4.19 to 4.21] of the current to the channel [BSIM4, eq. 4.10], and that through its
    overlap [BSIM4, eqs. 4.13 and 4.14].
    """
    path = _ELECTRONS if p.polarity > 0 else _HOLES
    supply = _supply(p, p.nigc, at.gate - (p.vth0 if p.igcmod == 1 else at.vth))
    to_channel = p.weff * p.leff * over_source * supply * _density(p, path, "igc", oxide_volts)
    vgst = at.vgst + TINY_VOLTS
    # Before 4.7, ngspice has the thickness in this once more than the manual, and the other sign.
    barrier = path[1] * p.toxe if p.revision >= 4.7 else -path[1] * p.toxe * p.toxe
    partition = p.pigcd if p.states_partition else barrier / (vgst * vgst) * (1 - 0.5 * at.vdseff / vgst)
    x = partition * at.vdseff
    fall = np.exp(-np.maximum(np.minimum(x, LARGEST_EXPONENT), -LARGEST_EXPONENT))
    whole = x * x + 2 * _PARTITION_GUARD
    shares = ((x + fall - 1 + _PARTITION_GUARD) / whole, (1 - (x + 1) * fall + _PARTITION_GUARD) / whole)

    def overlap(volts: Array, name: str, length: Array) -> Array:
        offset = volts - p.vfbsd - p.vfbsdoff
        across = np.sqrt(offset * offset + _OVERLAP_ROUNDING)
        length = np.maximum(length, 0.0) if p.revision >= 4.8 else length
        return p.weff * length * volts * across * _density(p, path, name, across, p.poxedge)

    source, drain = (("igs", p.dlcig), ("igd", p.dlcigd)) if p.ends_differ else (("igsd", p.dlcig),) * 2
    return to_channel * shares[0] + overlap(at.vgs, *source), to_channel * shares[1] + overlap(at.vgs - at.vds, *drain)


def _supply(p: Sized, ideality: Array, volts: Array) -> Array:
    """Vaux in V: the carriers at hand, as a voltage [BSIM4, eqs. 4.7, 4.9, 4.11 and 4.12]."""
    thermal = p.barrier_thermal
    return ideality * thermal * softplus(np.maximum(volts / (ideality * thermal), -LARGEST_EXPONENT))


def _density(p: Sized, path: tuple[float, float], name: str, oxide_volts: Array, thicker: Array = 1.0) -> Array:
    """A/(V²·m²) through the oxide, by the parameters a, b and c that end in `name` [BSIM4, eqs. 4.5, 4.6 and 4.15]."""
    a, b, c = (getattr(p, letter + name) for letter in "abc")
    tox = p.toxe * thicker
    exponent = path[1] * tox * (a - b * oxide_volts) * (1 + c * oxide_volts)
    held = np.maximum(np.minimum(exponent, LARGEST_EXPONENT), -LARGEST_EXPONENT)
    return path[0] / (tox * tox) * np.exp(p.ntox * np.log(p.toxref / tox) - held)
