"""BSIM4's gate-induced drain leakage, and tunnelling through the oxide."""

from dataclasses import dataclass

import numpy as np

from harness.core.autodiff import Array
from harness.core.releases import loaded_release
from harness.native import bsim
from harness.native.bsim import ScaledParameters
from harness.native.bsim.limiters import (
    LARGEST_EXPONENT,
    TINY_VOLTS,
    soft_ramp,
    softplus,
)
from harness.native.bsim.parameters import PERMITTIVITY_RATIO
from harness.native.bsim4.threshold import size_shift, unbiased
from harness.native.transistor import Values

# A in A/V² and B in √(g/F·s²) of each path: conduction-band electrons [BSIM4, eq. 4.5], valence-band holes
# [BSIM4, eq. 4.10], and valence-band electrons [BSIM4, eq. 4.8], which ngspice scales from the first.
_ELECTRONS = (4.97232e-7, 7.45669e11)
_HOLES = (3.42537e-7, 1.16645e12)
_VALENCE_ELECTRONS = (0.7561 * _ELECTRONS[0], 1.31724 * _ELECTRONS[1])
# The smoothing margin at the onset of accumulation, in V [BSIM4, eq. 4.4].
_FLAT_BAND_MARGIN = 0.02
# This smooths the corner of the overlap voltage [BSIM4, eq. 4.16]. It is in V².
_OVERLAP_SMOOTHING = 1e-4
# This makes source and drain each take half of the gate current at Vds = 0 [BSIM4, eqs. 4.19 and 4.20].
_PARTITION_GUARD = 1e-4
# ngspice's limit on the GIDL exponent, and the field in V/m below which GIDL is negligible.
_MAX_GIDL_EXPONENT, _MIN_FIELD = 100.0, 1.0
_LWP_PREFIXES = ("", "l", "w", "p")
# Each source-side parameter, with its drain-side counterpart.
_PAIRS = {f"{letter}gisl": f"{letter}gidl" for letter in "abce"} | {f"{letter}igs": f"{letter}igd" for letter in "abc"}
_PAIRS["dlcig"] = "dlcigd"
# The parameters that make the source's leakage differ from the drain's.
ONE_SIDED = frozenset(
    prefix + name
    for name in (*_PAIRS, *_PAIRS.values())
    for prefix in _LWP_PREFIXES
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


def source_and_drain_parameters(card: Values, given: Values) -> dict[str, Array]:
    """The separate source and drain leakage parameters and their L/W/P coefficients. `card` includes the defaults."""
    found = {"dlcigd": card.get("dlcigd", card["dlcig"])}
    for prefix in _LWP_PREFIXES:
        for letter in "abce":
            name = prefix + letter
            found[f"{name}gisl"] = card.get(f"{name}gisl", card.get(f"{name}gidl", 0.0))
        for letter in "abc":
            name = prefix + letter
            # A value given for source and drain together overrides one given for either alone.
            apart = f"{letter}igsd" not in given and (f"{letter}igs" in given or f"{letter}igd" in given)
            both = 0.0 if apart and prefix else card.get(f"{name}igsd", 0.0)
            found |= {name + end: card.get(name + end, both) if apart else both for end in ("igs", "igd")}
    return found


def with_source_and_drain_swapped(p: ScaledParameters) -> ScaledParameters:
    """A copy of the parameters with the source's and the drain's leakage parameters exchanged."""
    exchanged = _PAIRS | {drain: source for source, drain in _PAIRS.items()}
    return ScaledParameters(**{exchanged.get(name, name): value for name, value in vars(p).items()})


def gate_induced(p: ScaledParameters, name: str, vgs: Array, vds: Array, vbs: Array) -> Array:
    """The GIDL current from drain to body in A, from biases in V and the parameters ending in `name` [BSIM4, eq. 6.3].

    With source and drain exchanged, it is the GISL current [BSIM4, eq. 6.4].
    """
    a, b, c, e = (getattr(p, letter + name) for letter in "abce")
    if not np.any(a > 0):
        return 0.0
    field = np.maximum((vds - bsim.after_gate_depletion(p, vgs) - e) / (PERMITTIVITY_RATIO * p.toxe), _MIN_FIELD)
    reverse = np.maximum(vds - vbs, 0.0)
    cube = reverse * reverse * reverse
    current = a * p.weff_junction * field * np.exp(-np.minimum(b / field, _MAX_GIDL_EXPONENT)) * cube / (c + cube)
    return current * ((a > 0) & (b > 0) & (c > 0))


def tunnelling(p: ScaledParameters, at: Channel) -> tuple[Array, Array, Array]:
    """The currents from the gate to the source, the drain and the body [BSIM4, eqs. 4.5 and 4.8], in A."""
    if not (p.igcmod or p.igbmod):
        return 0.0, 0.0, 0.0
    by_terminals = p.revision >= 4.8 and loaded_release().gate_current_uses_terminal_voltages
    over_source, body = (at.vgs, at.vbs) if by_terminals else (at.gate, at.vbseff)
    below, accumulation, inversion = _oxide_voltages(p, at)
    to_source, to_drain = _to_source_and_drain(p, at, over_source, inversion) if p.igcmod else (0.0, 0.0)
    if not p.igbmod:
        return to_source, to_drain, 0.0
    accumulated = _density(p, _ELECTRONS, "igbacc", accumulation) * _auxiliary_voltage(p, p.nigbacc, below)
    inverted = _density(p, _VALENCE_ELECTRONS, "igbinv", inversion) * _auxiliary_voltage(
        p, p.nigbinv, inversion - p.eigbinv
    )
    return to_source, to_drain, p.weff * p.leff * (over_source - body) * (accumulated + inverted)


def _flat_band(p: ScaledParameters) -> Array:
    """Vfbzb in V, from the threshold at zero bias [BSIM4, eq. 4.3]."""
    flat_band = p.vth0 + size_shift(p, unbiased(p)) - p.phi - p.k1 * p.sqrt_phi
    if p.tempmod < 2:
        return flat_band
    # With tempmod >= 2, Vfb moves opposite to the threshold, and kt1l has no effect on it [BSIM4, eq. 13.2].
    return flat_band - (2 * p.kt1 + p.kt1l / p.leff) * p.relative_temp_rise


def _oxide_voltages(p: ScaledParameters, at: Channel) -> tuple[Array, Array, Array]:
    """Vfbzb - Vgb, and the oxide voltages in accumulation and in inversion, in V [BSIM4, eqs. 4.1, 4.2 and 4.4]."""
    flat_band = _flat_band(p)
    below = flat_band - at.gate + at.vbseff
    accumulation = soft_ramp(below, _FLAT_BAND_MARGIN, np.abs(flat_band))
    # The remaining voltage is ψ + K1ox √ψ, of which the second term drops across the oxide.
    rest = accumulation - below - at.vgst
    root_potential = np.sqrt(0.25 * p.k1ox * p.k1ox + np.maximum(rest, 0.0)) - 0.5 * p.k1ox
    return below, accumulation, np.where(rest < 0, -rest, p.k1ox * root_potential) + at.vgst


def _to_source_and_drain(
    p: ScaledParameters, at: Channel, over_source: Array, oxide_volts: Array
) -> tuple[Array, Array]:
    """The currents from the gate to the source and to the drain, in A. Voltages are in V.

    Each is a share [BSIM4, eqs. 4.19 to 4.21] of the gate-to-channel current [BSIM4, eq. 4.10], plus the current
    through that side's overlap [BSIM4, eqs. 4.13 and 4.14].
    """
    path = _ELECTRONS if p.polarity > 0 else _HOLES
    supply = _auxiliary_voltage(p, p.nigc, at.gate - (p.vth0 if p.igcmod == 1 else at.vth))
    to_channel = p.weff * p.leff * over_source * supply * _density(p, path, "igc", oxide_volts)
    vgst = at.vgst + TINY_VOLTS
    # Before 4.7, ngspice has one more factor of the oxide thickness here than the manual, and the opposite sign.
    barrier = path[1] * p.toxe if p.revision >= 4.7 else -path[1] * p.toxe * p.toxe
    partition = p.pigcd if p.pigcd_given else barrier / (vgst * vgst) * (1 - 0.5 * at.vdseff / vgst)
    x = partition * at.vdseff
    fall = np.exp(-np.maximum(np.minimum(x, LARGEST_EXPONENT), -LARGEST_EXPONENT))
    whole = x * x + 2 * _PARTITION_GUARD
    shares = ((x + fall - 1 + _PARTITION_GUARD) / whole, (1 - (x + 1) * fall + _PARTITION_GUARD) / whole)

    def overlap(volts: Array, name: str, length: Array) -> Array:
        offset = volts - p.vfbsd - p.vfbsdoff
        across = np.sqrt(offset * offset + _OVERLAP_SMOOTHING)
        length = np.maximum(length, 0.0) if p.revision >= 4.8 else length
        return p.weff * length * volts * across * _density(p, path, name, across, p.poxedge)

    source, drain = (("igs", p.dlcig), ("igd", p.dlcigd)) if p.asymmetric else (("igsd", p.dlcig),) * 2
    return to_channel * shares[0] + overlap(at.vgs, *source), to_channel * shares[1] + overlap(at.vgs - at.vds, *drain)


def _auxiliary_voltage(p: ScaledParameters, ideality: Array, volts: Array) -> Array:
    """Vaux in V, which stands for the density of carriers that can tunnel [BSIM4, eqs. 4.7, 4.9, 4.11 and 4.12]."""
    thermal = p.barrier_thermal
    return ideality * thermal * softplus(np.maximum(volts / (ideality * thermal), -LARGEST_EXPONENT))


def _density(
    p: ScaledParameters, path: tuple[float, float], name: str, oxide_volts: Array, tox_factor: Array = 1.0
) -> Array:
    """The tunnelling coefficient in A/(V²·m²), from a, b and c ending in `name` [BSIM4, eqs. 4.5, 4.6 and 4.15]."""
    a, b, c = (getattr(p, letter + name) for letter in "abc")
    tox = p.toxe * tox_factor
    exponent = path[1] * tox * (a - b * oxide_volts) * (1 + c * oxide_volts)
    clipped = np.maximum(np.minimum(exponent, LARGEST_EXPONENT), -LARGEST_EXPONENT)
    return path[0] / (tox * tox) * np.exp(p.ntox * np.log(p.toxref / tox) - clipped)
