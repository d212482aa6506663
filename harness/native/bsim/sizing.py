"""What BSIM3 and BSIM4 derive alike from a card, a size and a temperature."""

from collections.abc import Iterable
from types import SimpleNamespace

import numpy as np

from harness._util.units import ZERO_CELSIUS
from harness.core.autodiff import Array
from harness.core.bias_points import BiasPoints
from harness.native.berkeley import INTRINSIC_DENSITY, band_gap
from harness.native.bsim.constants import K_OVER_Q, USUAL_K1, USUAL_K2, USUAL_VFB
from harness.native.scales import CM2, MICRON, PER_CM3
from harness.native.transistor import Values, require

# In K, and the band gap over 2 kT there [BSIM4, eq. 13.63].
_ROOM_KELVIN, _ROOM_ACTIVATION = 300.15, 21.5565981
# q / 2 εsi, in V·cm³/m², as BSIM rounds it: the volts that deplete a doping to a depth [BSIM4, eq. 2.17].
_DEPLETION_VOLTS = 7.7348e-4
# √(2 q εsi) for a doping in cm⁻³, as BSIM rounds it: gamma Cox over the doping's root [BSIM4, eq. 2.15].
_ROOT_CHARGE = 5.753e-12
# The share that Vbc is of the bias at which the threshold peaks [BSIM4, eq. 2.44].
_SHORT_OF_PEAK = 0.9
# In V. ngspice holds Vbc between these.
_DEEPEST_VBC, _SHALLOWEST_VBC = -30.0, -3.0
# It only keeps a divisor from zero.
_TINY_K2 = 1e-9


class Sized(SimpleNamespace):
    """The card's parameters by their own names, for n-channel, with what is derived from size and temperature."""


def in_cubic_centimetres(values: Values, limits: dict[str, float]) -> dict[str, Array]:
    """The values with their dopings in cm⁻³. As in ngspice, one above its limit is taken to be in m⁻³."""
    return {
        name: value * np.where(value > limits[name], 1 / PER_CM3, 1.0) if name in limits else value
        for name, value in values.items()
    }


def size_offset(card: Values, side: str, w: Array, l: Array, suffix: str = "") -> Array:
    """The size-dependent part of lint (side "l") or wint (side "w"), in m [BSIM4, eq. 1.12] [BSIM3, app. B].

    With the suffix "c" it is that of dlc or dwc [BSIM4, eqs. 1.15 and 1.16]. `w` and `l` are in m.
    """
    total = 0.0
    for term, by_length, by_width in (("l", 1, 0), ("w", 0, 1), ("wl", 1, 1)):
        if (amount := card.get(side + term + suffix, card.get(side + term))) is not None:
            powers = by_length * card.get(f"{side}ln", 1.0), by_width * card.get(f"{side}wn", 1.0)
            total = total + amount / (l ** powers[0] * w ** powers[1])
    return total


def add_size_terms(p: Sized, card: Values, scalable: Iterable[str]) -> None:
    """P + LP/Leff + WP/Weff + PP/(Leff Weff) for each parameter P [BSIM4, app. A].

    The sizes count in µm if `binunit` is 1, and else in m.
    """
    require((p.leff > 0) & (p.weff > 0), "the effective length or width is not positive")
    unit = np.where(p.binunit == 1, MICRON, 1.0)
    reciprocals = {"l": unit / p.leff, "w": unit / p.weff}
    reciprocals["p"] = reciprocals["l"] * reciprocals["w"]
    for name in scalable:
        for prefix, reciprocal in reciprocals.items():
            if prefix + name in card:
                setattr(p, name, getattr(p, name) + card[prefix + name] * reciprocal)


def heat(p: Sized, celsius: Array) -> None:
    """Set the temperatures in K, the thermal voltage in V, and U0 in m²/Vs [BSIM4, eq. 13.8] [BSIM3, app. B].

    A `u0` above 1 is in cm²/Vs. `warming` is T/Tnom - 1.
    """
    p.kelvin, p.kelvin_nominal = celsius + ZERO_CELSIUS, p.tnom + ZERO_CELSIUS
    p.thermal = K_OVER_Q * p.kelvin
    p.warming = p.kelvin / p.kelvin_nominal - 1
    p.u0 = p.u0 * np.where(p.u0 > 1, CM2, 1.0) * np.exp(p.ute * np.log1p(p.warming))


def add_temperature_terms(p: Sized) -> None:
    """Move ua, ub, uc and vsat [BSIM4, eqs. 13.9 to 13.11 and 13.24] [BSIM3, app. B].

    Each coefficient has its parameter's own unit.
    """
    p.ua, p.ub, p.uc = p.ua + p.ua1 * p.warming, p.ub + p.ub1 * p.warming, p.uc + p.uc1 * p.warming
    p.vsat = p.vsat - p.at * p.warming


def add_instance_shifts(p: Sized, polarity: int, points: BiasPoints) -> None:
    """An instance's `delvto`, in V with the card's own sign [BSIM4, eq. 2.3], and `mulu0`, a factor on mobility."""
    if (shift := points.details.get("delvto")) is not None:
        p.vth0, p.vfb = p.vth0 + polarity * shift, p.vfb + polarity * shift
    if (factor := points.details.get("mulu0")) is not None:
        p.u0 = p.u0 * factor


def intrinsic_density(kelvin: Array) -> Array:
    """Of silicon, in cm⁻³ [BSIM4, eq. 13.63]."""
    activation = _ROOM_ACTIVATION - band_gap(kelvin) / (2 * K_OVER_Q * kelvin)
    return INTRINSIC_DENSITY * (kelvin / _ROOM_KELVIN) ** 1.5 * np.exp(activation)


def derive_threshold(p: Sized, given: Values, polarity: int, doping: Array) -> None:
    """K1 in √V, K2, and VTH0 and VFB in V, each from the card or else from the others [BSIM4, eq. 2.4].

    `doping` is the channel's, in cm⁻³.
    """
    if "k1" not in given and "k2" not in given:
        _body_effect_from_doping(p, given, doping)
    else:
        # Size terms count only beside the parameter itself.
        p.k1, p.k2 = p.k1 if "k1" in given else USUAL_K1, p.k2 if "k2" in given else USUAL_K2
    inversion = p.phi + p.k1 * p.root_phi
    if "vth0" in given:
        p.vth0 = polarity * p.vth0
        p.vfb = p.vfb if "vfb" in given else p.vth0 - inversion
    else:
        p.vfb = p.vfb if "vfb" in given else USUAL_VFB
        p.vth0 = p.vfb + inversion


def deepest_body_bias(p: Sized) -> Array:
    """Vbc, in V: Vbseff stops short of where the threshold would peak [BSIM4, eq. 2.44] [BSIM3, app. B]."""
    peak = _SHORT_OF_PEAK * (p.phi - (0.5 * p.k1 / np.minimum(p.k2, -_TINY_K2)) ** 2)
    held = np.minimum(np.maximum(peak, _DEEPEST_VBC), _SHALLOWEST_VBC)
    return np.minimum(np.where(p.k2 < 0, held, _DEEPEST_VBC), p.vbm)


def _body_effect_from_doping(p: Sized, given: Values, doping: Array) -> None:
    """K1 in √V and K2, for that doping in cm⁻³ to the depth `xt` and `nsub` below it [BSIM4, eqs. 2.13 to 2.17]."""
    vbx = -np.abs(p.vbx if "vbx" in given else p.phi - _DEPLETION_VOLTS * doping * p.xt * p.xt)
    p.vbm = -np.abs(p.vbm)
    surface = p.gamma1 if "gamma1" in given else _ROOT_CHARGE * np.sqrt(doping) / p.cox
    deep = p.gamma2 if "gamma2" in given else _ROOT_CHARGE * np.sqrt(p.nsub) / p.cox
    root_at_limit = np.sqrt(p.phi - p.vbm)
    p.k2 = (
        (surface - deep) * (np.sqrt(p.phi - vbx) - p.root_phi) / (2 * p.root_phi * (root_at_limit - p.root_phi) + p.vbm)
    )
    p.k1 = deep - 2 * p.k2 * root_at_limit
