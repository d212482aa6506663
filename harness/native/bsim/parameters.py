"""BSIM3's and BSIM4's constants, and the parameters that both derive from a card, a size and a temperature."""

from collections.abc import Iterable
from types import SimpleNamespace

import numpy as np

from harness._util.units import ZERO_CELSIUS
from harness.core.autodiff import Array
from harness.core.bias_points import BiasPoints
from harness.native.berkeley import INTRINSIC_DENSITY, band_gap
from harness.native.scales import CM2, MICRON, PER_CM3
from harness.native.transistor import Values, require

# Physical constants are rounded as in Berkeley's code. Permittivities are in F/m.
EPS_SILICON = 1.03594e-10
EPS_OXIDE = 3.453133e-11
# The ratio of silicon's permittivity to the oxide's, as used in `litl` [BSIM4, eq. 5.40].
PERMITTIVITY_RATIO = 3.0
# The elementary charge in C, and k/q in V/K.
CHARGE = 1.60219e-19
K_OVER_Q = 8.617087e-5
# The source and drain doping in cm⁻³. It is fixed in BSIM3, and the default of BSIM4's `nsd` [BSIM4, app. A].
DRAIN_DOPING = 1e20
# ngspice's defaults: K1 in √V and K2, each for a card that gives only the other, and VFB in V.
DEFAULT_K1, DEFAULT_K2, DEFAULT_VFB = 0.53, -0.0186, -1.0

# The reference temperature in K, and Eg / 2kT at that temperature [BSIM4, eq. 13.63].
_ROOM_KELVIN, _ROOM_ACTIVATION = 300.15, 21.5565981
# q / 2 εsi in V·cm³/m², as BSIM rounds it. Times doping and depth², it is the depletion voltage [BSIM4, eq. 2.17].
_DEPLETION_VOLTS = 7.7348e-4
# √(2 q εsi) for a doping in cm⁻³, as BSIM rounds it. It equals gamma Cox / √doping [BSIM4, eq. 2.15].
_ROOT_CHARGE = 5.753e-12
# Vbc as a fraction of the body bias at which the threshold peaks [BSIM4, eq. 2.44].
_VBC_FRACTION = 0.9
# ngspice clips Vbc to this range, in V.
_MIN_VBC, _MAX_VBC = -30.0, -3.0
# This only prevents division by zero.
_TINY_K2 = 1e-9


class ScaledParameters(SimpleNamespace):
    """A card's parameters as attributes, for n-channel, scaled to a size and a temperature, with derived values."""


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
        amount = card.get(side + term + suffix, card.get(side + term))
        if amount is not None:
            length_power = by_length * card.get(f"{side}ln", 1.0)
            width_power = by_width * card.get(f"{side}wn", 1.0)
            total = total + amount / (l**length_power * w**width_power)
    return total


def add_lwp_terms(p: ScaledParameters, card: Values, scalable: Iterable[str]) -> None:
    """Replace each scalable parameter P by P + LP/Leff + WP/Weff + PP/(Leff Weff) [BSIM4, app. A].

    The sizes are in µm if `binunit` is 1, and otherwise in m.
    """
    require((p.leff > 0) & (p.weff > 0), "the effective length or width is not positive")
    unit = np.where(p.binunit == 1, MICRON, 1.0)
    reciprocals = {"l": unit / p.leff, "w": unit / p.weff}
    reciprocals["p"] = reciprocals["l"] * reciprocals["w"]
    for name in scalable:
        for prefix, reciprocal in reciprocals.items():
            if prefix + name in card:
                setattr(p, name, getattr(p, name) + card[prefix + name] * reciprocal)


def set_temperature(p: ScaledParameters, celsius: Array) -> None:
    """Set the temperatures in K, the thermal voltage in V, and U0 in m²/Vs [BSIM4, eq. 13.8] [BSIM3, app. B].

    A `u0` above 1 is in cm²/Vs. `relative_temp_rise` is T/Tnom - 1.
    """
    p.kelvin, p.kelvin_nominal = celsius + ZERO_CELSIUS, p.tnom + ZERO_CELSIUS
    p.thermal = K_OVER_Q * p.kelvin
    p.relative_temp_rise = p.kelvin / p.kelvin_nominal - 1
    p.u0 = p.u0 * np.where(p.u0 > 1, CM2, 1.0) * np.exp(p.ute * np.log1p(p.relative_temp_rise))


def add_temperature_terms(p: ScaledParameters) -> None:
    """Apply the linear temperature terms of ua, ub, uc and vsat [BSIM4, eqs. 13.9 to 13.11 and 13.24] [BSIM3, app. B].

    Each coefficient has its parameter's own unit.
    """
    p.ua = p.ua + p.ua1 * p.relative_temp_rise
    p.ub = p.ub + p.ub1 * p.relative_temp_rise
    p.uc = p.uc + p.uc1 * p.relative_temp_rise
    p.vsat = p.vsat - p.at * p.relative_temp_rise


def add_instance_shifts(p: ScaledParameters, polarity: int, points: BiasPoints) -> None:
    """Apply an instance's `delvto`, in V with the card's own sign [BSIM4, eq. 2.3], and its mobility factor `mulu0`."""
    if "delvto" in points.details:
        shift = polarity * points.details["delvto"]
        p.vth0 = p.vth0 + shift
        p.vfb = p.vfb + shift
    if "mulu0" in points.details:
        p.u0 = p.u0 * points.details["mulu0"]


def intrinsic_density(kelvin: Array) -> Array:
    """The intrinsic carrier density of silicon, in cm⁻³ [BSIM4, eq. 13.63]."""
    activation = _ROOM_ACTIVATION - band_gap(kelvin) / (2 * K_OVER_Q * kelvin)
    return INTRINSIC_DENSITY * (kelvin / _ROOM_KELVIN) ** 1.5 * np.exp(activation)


def derive_threshold(p: ScaledParameters, given: Values, polarity: int, doping: Array) -> None:
    """Set K1 in √V, K2, and VTH0 and VFB in V, deriving those that the card omits [BSIM4, eq. 2.4].

    `doping` is the channel's, in cm⁻³.
    """
    if "k1" not in given and "k2" not in given:
        _body_effect_from_doping(p, given, doping)
    else:
        # L/W/P coefficients apply only if the card also gives the parameter itself.
        p.k1 = p.k1 if "k1" in given else DEFAULT_K1
        p.k2 = p.k2 if "k2" in given else DEFAULT_K2
    inversion = p.phi + p.k1 * p.sqrt_phi
    if "vth0" in given:
        p.vth0 = polarity * p.vth0
        p.vfb = p.vfb if "vfb" in given else p.vth0 - inversion
    else:
        p.vfb = p.vfb if "vfb" in given else DEFAULT_VFB
        p.vth0 = p.vfb + inversion


def reverse_bias_limit(p: ScaledParameters) -> Array:
    """Vbc in V, which keeps Vbseff above the bias where the threshold would peak [BSIM4, eq. 2.44] [BSIM3, app. B]."""
    peak = _VBC_FRACTION * (p.phi - (0.5 * p.k1 / np.minimum(p.k2, -_TINY_K2)) ** 2)
    clipped = np.minimum(np.maximum(peak, _MIN_VBC), _MAX_VBC)
    return np.minimum(np.where(p.k2 < 0, clipped, _MIN_VBC), p.vbm)


def _body_effect_from_doping(p: ScaledParameters, given: Values, doping: Array) -> None:
    """Set K1 in √V and K2, for `doping` in cm⁻³ down to the depth `xt` and `nsub` below [BSIM4, eqs. 2.13 to 2.17]."""
    vbx = -np.abs(p.vbx if "vbx" in given else p.phi - _DEPLETION_VOLTS * doping * p.xt * p.xt)
    p.vbm = -np.abs(p.vbm)
    surface = p.gamma1 if "gamma1" in given else _ROOT_CHARGE * np.sqrt(doping) / p.cox
    deep = p.gamma2 if "gamma2" in given else _ROOT_CHARGE * np.sqrt(p.nsub) / p.cox
    root_at_limit = np.sqrt(p.phi - p.vbm)
    p.k2 = (
        (surface - deep) * (np.sqrt(p.phi - vbx) - p.sqrt_phi) / (2 * p.sqrt_phi * (root_at_limit - p.sqrt_phi) + p.vbm)
    )
    p.k1 = deep - 2 * p.k2 * root_at_limit
