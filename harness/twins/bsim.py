"""What BSIM3 and BSIM4 have in common: constants, size terms, limiters and the saturation voltage."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from harness.autodiff import Array
from harness.simulation import BiasPoints
from harness.twins.berkeley import band_gap
from harness.twins.transistor import Values, require
from harness.units import ZERO_CELSIUS

# BSIM rounds its constants in its own way.
EPS_SILICON = 1.03594e-10
EPS_OXIDE = 3.453133e-11
CHARGE = 1.60219e-19
K_OVER_Q = 8.617087e-5
# Exponents are held within this, in either direction.
LARGEST_EXPONENT = 34.0


class Sized(SimpleNamespace):
    """The card's parameters by their own names, for n-channel, with what is derived from size and temperature."""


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


def in_cubic_centimetres(values: Values, limits: dict[str, float]) -> dict[str, Array]:
    """A doping above its limit is taken to be per cubic metre."""
    return {
        name: value * np.where(value > limits[name], 1e-6, 1.0) if name in limits else value
        for name, value in values.items()
    }


def size_offset(card: Values, side: str, w: Array, l: Array, suffix: str = "") -> Array:
    """The size-dependent part of lint (side "l") or wint (side "w"). With the suffix "c", of dlc or dwc."""
    total = 0.0
    for term, by_length, by_width in (("l", 1, 0), ("w", 0, 1), ("wl", 1, 1)):
        if (amount := card.get(side + term + suffix, card.get(side + term))) is not None:
            powers = by_length * card.get(f"{side}ln", 1.0), by_width * card.get(f"{side}wn", 1.0)
            total = total + amount / (l ** powers[0] * w ** powers[1])
    return total


def add_size_terms(p: Sized, card: Values, scalable: Iterable[str]) -> None:
    require((p.leff > 0) & (p.weff > 0), "the effective length or width is not positive")
    unit = np.where(p.binunit == 1, 1e-6, 1.0)
    reciprocals = {"l": unit / p.leff, "w": unit / p.weff}
    reciprocals["p"] = reciprocals["l"] * reciprocals["w"]
    for name in scalable:
        for prefix, reciprocal in reciprocals.items():
            if prefix + name in card:
                setattr(p, name, getattr(p, name) + card[prefix + name] * reciprocal)


def heat(p: Sized, celsius: Array) -> None:
    """The device's temperature, and the low-field mobility at it."""
    p.kelvin, p.kelvin_nominal = celsius + ZERO_CELSIUS, p.tnom + ZERO_CELSIUS
    p.thermal = K_OVER_Q * p.kelvin
    p.warming = p.kelvin / p.kelvin_nominal - 1
    p.u0 = p.u0 * np.where(p.u0 > 1, 1e-4, 1.0) * np.exp(p.ute * np.log1p(p.warming))


def add_temperature_terms(p: Sized) -> None:
    """Mobility degradation and saturation velocity, by coefficients that have their parameter's own unit."""
    p.ua, p.ub, p.uc = p.ua + p.ua1 * p.warming, p.ub + p.ub1 * p.warming, p.uc + p.uc1 * p.warming
    p.vsat = p.vsat - p.at * p.warming


def add_instance_shifts(p: Sized, polarity: int, points: BiasPoints) -> None:
    """An instance's `delvto`, in volts with the card's own sign, and its `mulu0`, a factor on the mobility."""
    if (shift := points.details.get("delvto")) is not None:
        p.vth0, p.vfb = p.vth0 + polarity * shift, p.vfb + polarity * shift
    if (factor := points.details.get("mulu0")) is not None:
        p.u0 = p.u0 * factor


def intrinsic_density(kelvin: Array) -> Array:
    """cm⁻³"""
    return 1.45e10 * (kelvin / 300.15) ** 1.5 * np.exp(21.5565981 - band_gap(kelvin) / (2 * K_OVER_Q * kelvin))


def derive_threshold(p: Sized, given: Values, polarity: int, doping: Array) -> None:
    """K1, K2, VTH0 and VFB, each from the card or else from the others."""
    if "k1" not in given and "k2" not in given:
        _body_effect_from_doping(p, given, doping)
    else:
        # Size terms count only beside the parameter itself.
        p.k1, p.k2 = p.k1 if "k1" in given else 0.53, p.k2 if "k2" in given else -0.0186
    inversion = p.phi + p.k1 * p.root_phi
    if "vth0" in given:
        p.vth0 = polarity * p.vth0
        p.vfb = p.vfb if "vfb" in given else p.vth0 - inversion
    else:
        p.vfb = p.vfb if "vfb" in given else -1.0
        p.vth0 = p.vfb + inversion


def deepest_body_bias(p: Sized) -> Array:
    """Vbc, in volts: Vbseff stops short of where the threshold would peak."""
    peak = 0.9 * (p.phi - (0.5 * p.k1 / np.minimum(p.k2, -1e-9)) ** 2)
    return np.minimum(np.where(p.k2 < 0, np.minimum(np.maximum(peak, -30.0), -3.0), -30.0), p.vbm)


def _body_effect_from_doping(p: Sized, given: Values, doping: Array) -> None:
    """K1 and K2 for a channel of that doping to the depth `xt`, and `nsub` below it."""
    vbx = -np.abs(p.vbx if "vbx" in given else p.phi - 7.7348e-4 * doping * p.xt * p.xt)
    p.vbm = -np.abs(p.vbm)
    surface = p.gamma1 if "gamma1" in given else 5.753e-12 * np.sqrt(doping) / p.cox
    deep = p.gamma2 if "gamma2" in given else 5.753e-12 * np.sqrt(p.nsub) / p.cox
    root_at_limit = np.sqrt(p.phi - p.vbm)
    p.k2 = (
        (surface - deep) * (np.sqrt(p.phi - vbx) - p.root_phi) / (2 * p.root_phi * (root_at_limit - p.root_phi) + p.vbm)
    )
    p.k1 = deep - 2 * p.k2 * root_at_limit


def soft_floor(x: Array, knee: float, floor: float) -> Array:
    """x above the knee; below it, the hyperbola that joins smoothly and tends to `floor`. BSIM's every limiter."""
    if np.all(x >= knee):
        return x
    return np.where(x >= knee, x, floor + (knee - floor) ** 2 / (2 * knee - floor - np.minimum(x, knee)))


def softplus(x: Array) -> Array:
    return np.maximum(x - LARGEST_EXPONENT, 0.0) + np.log1p(np.exp(np.minimum(x, LARGEST_EXPONENT)))


def limited_reverse_bias(p: Sized, vbs: Array) -> Array:
    gap = vbs - p.vbc - 0.001
    return p.vbc + 0.5 * (gap + np.sqrt(gap * gap - 0.004 * p.vbc))


def after_gate_depletion(p: Sized, vgs: Array) -> Array:
    across_oxide = vgs - p.vfb - p.phi
    depleted = (p.ngate > 1e18) & (p.ngate < 1e25) & (across_oxide > 0)
    if not np.any(depleted):
        return vgs
    scale = 1e6 * p.gate_charge * EPS_SILICON * np.maximum(p.ngate, 1e18) / (p.cox * p.cox)
    drop = scale / 2 * (np.sqrt(1 + 2 * np.maximum(across_oxide, 0.0) / scale) - 1) ** 2
    # The drop cannot exceed the band gap.
    headroom = 1.12 - drop - 0.05
    return vgs - depleted * (1.12 - 0.5 * (headroom + np.sqrt(headroom * headroom + 0.224)))


def ideality(p: Sized, body: Body, vds: Array) -> Array:
    """The subthreshold swing over the thermal one."""
    coupling = (p.cdsc + p.cdscb * body.vbs + p.cdscd * vds) * body.short_channel
    return soft_floor(1 + (p.nfactor * EPS_SILICON / body.depth + coupling + p.cit) / p.cox, 0.5, 0.375)


def bulk_charge_factor(p: Sized, body: Body, vgst: Array, body_slope: Array) -> Array:
    """`body_slope` is the fall of a long channel's threshold with Vbs."""
    share = p.leff / (p.leff + 2 * np.sqrt(p.xj * body.depth))
    geometry = p.a0 * share * (1 - p.ags * vgst * share * share) + p.b0 / (p.weff + p.b1)
    return soft_floor(1 + body_slope * geometry, 0.1, 0.05) / soft_floor(1 + p.keta * body.vbs, 0.1, 0.05)


@dataclass(frozen=True)
class Saturation:
    vdsat: Array
    vdseff: Array
    excess: Array
    """Vds beyond Vdseff."""
    early: Array
    """The Early voltage at Vds = Vdsat."""


def saturation(p: Sized, vgst: Array, vds: Array, abulk: Array, esat_l: Array, feedback: Array) -> Saturation:
    """`feedback` is W vsat Cox Rds."""
    drive, unsaturated = vgst + 2 * p.thermal, 1 / _saturation_factor(p, vgst) - 1
    # The lesser root of a Vdsat^2 - b Vdsat + c, in the form that holds as `a` goes to zero.
    a = abulk * (abulk * feedback + unsaturated)
    b = drive * (1 + 2 * unsaturated + 3 * abulk * feedback) + abulk * esat_l
    c = drive * (esat_l + 2 * drive * feedback)
    vdsat = 2 * c / (b + np.sqrt(b * b - 4 * a * c))
    # A smooth minimum of Vds and Vdsat, written so that it does not cancel near Vds = 0.
    total = vdsat + vds + p.delta
    vdseff = 2 * vdsat * vds / (total + np.sqrt(total * total - 4 * vdsat * vds))
    early = (esat_l + vdsat + feedback * vgst * (2 - abulk * vdsat / drive)) / (1 + 2 * unsaturated + feedback * abulk)
    return Saturation(vdsat, vdseff, np.maximum(vds - vdseff, 1e-20), early)


def _saturation_factor(p: Sized, vgst: Array) -> Array:
    """Lambda = A1 Vgst + A2, held smoothly between 0 and 1."""
    rising = p.a1 > 0
    room = np.where(rising, 1 - p.a2, p.a2)
    gap = room - np.abs(p.a1) * vgst - 1e-4
    left = 0.5 * (gap + np.sqrt(gap * gap + 4e-4 * room * (p.a1 != 0)))
    return np.where(p.a1 == 0, p.a2 + p.a1 * vgst * (p.a2 < 1), np.where(rising, 1 - left, left))


def with_avalanche(p: Sized, current: Array, excess: Array, litl: Array) -> tuple[Array, Array]:
    """The channel current with the substrate current's body effect, and the substrate current itself."""

    def multiplication(scale: Array) -> Array:
        return excess * np.exp(-np.minimum(scale / excess, LARGEST_EXPONENT))

    body_effect = np.maximum(p.pscbe2, 0.0) / p.leff * multiplication(p.pscbe1 * litl)
    ionisation = np.maximum(p.alpha0 / p.leff + p.alpha1, 0.0) * (p.beta0 > 0)
    return current * (1 + body_effect), current * ionisation * multiplication(p.beta0)


def junction_growth(p: Sized, exponent: Array, emission: Array) -> Array:
    """A junction's saturation current over that at the nominal temperature."""
    activation = band_gap(p.kelvin_nominal) / (K_OVER_Q * p.kelvin_nominal) - band_gap(p.kelvin) / p.thermal
    return np.exp((activation + exponent * np.log(p.kelvin / p.kelvin_nominal)) / emission)


def diode(saturation_current: Array, slope_volts: Array, limit: Array) -> Callable[[Array], Array]:
    """A diode that turns into a resistor above the current `limit`."""
    knee = np.where(limit > 0, np.log1p(limit / np.maximum(saturation_current, 1e-60)), 200.0)

    def current(volts: Array) -> Array:
        x = volts / slope_volts
        exponential = np.expm1(np.minimum(x, knee))
        return saturation_current * (exponential + (exponential + 1) * np.maximum(x - knee, 0.0))

    return current
