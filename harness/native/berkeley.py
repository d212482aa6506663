"""What SPICE levels 1, 2 and 3 share: derived parameters, temperature, junctions and resistances.

The models are those of [Vladimirescu], with ngspice's constants.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from harness._util.units import ZERO_CELSIUS
from harness.core.autodiff import Array
from harness.core.bias_points import BiasPoints
from harness.native.scales import CM2, PER_CM2, PER_CM3, SAFE_EXPONENT, USUAL_TNOM
from harness.native.transistor import Transistor, Values, diffusion_resistances, require

# The elementary charge in C and k/q in V/K, with the CODATA 2014 values that ngspice 39 uses.
CHARGE = 1.6021766208e-19
K_OVER_Q = 1.38064852e-23 / CHARGE
# Permittivities in F/m, with the vacuum permittivity that SPICE uses for these levels.
_EPS_VACUUM = 8.854214871e-12
EPS_SILICON = 11.7 * _EPS_VACUUM
EPS_OXIDE = 3.9 * _EPS_VACUUM
# The intrinsic carrier density of silicon at room temperature, in cm⁻³ [BSIM4, eq. 13.63].
INTRINSIC_DENSITY = 1.45e10
# Varshni's coefficients for silicon, in V, V/K and K [BSIM4, eq. 13.62].
_GAP_AT_ZERO, _GAP_SLOPE, _GAP_KELVIN = 1.16, 7.02e-4, 1108.0
# The temperature exponent of mobility [ngspice, eq. 1.5].
_MOBILITY_POWER = -1.5
# ngspice's lower limit on a phi that is derived from the doping, in V.
_MIN_PHI = 0.1
# Aluminium's Fermi level relative to silicon's conduction band, in V, as in ngspice.
_ALUMINIUM_OFFSET = -0.05
# The reverse bias, in thermal voltages, beyond which ngspice's junctions depart from the exponential law.
_REVERSE_LIMIT = 3.0
# The defaults, in a card's units [ngspice, sec. 11.2].
_ZERO_BY_DEFAULT = ("delta", "delvto", "eta", "js", "lambda", "ld", "nfs", "nss", "nsub", "rsh", "theta", "uexp")
_DEFAULTS = dict.fromkeys((*_ZERO_BY_DEFAULT, "vmax", "wd", "xj", "xl", "xw"), 0.0) | {
    "is": 1e-14,
    "kappa": 0.2,
    "neff": 1.0,
    "pb": 0.8,
    "tnom": USUAL_TNOM,
    "tox": 1e-7,
    "tpg": 1.0,
    "ucrit": 1e4,
    "uo": 600.0,
}
_WITHOUT_DOPING = {"phi": 0.6, "gamma": 0.0, "vto": 0.0}


def band_gap(kelvin: Array) -> Array:
    """The band gap of silicon in V, by Varshni's law [BSIM4, eq. 13.62]."""
    return _GAP_AT_ZERO - _GAP_SLOPE * kelvin * kelvin / (kelvin + _GAP_KELVIN)


def with_defaults(values: Values, polarity: int, intrinsic: Array = INTRINSIC_DENSITY) -> dict[str, Array]:
    """Every parameter, in a card's units [ngspice, sec. 11.2.5].

    If the card gives a doping, the electrical parameters that it omits are derived from it. `intrinsic` is in cm⁻³.
    """
    p = _DEFAULTS | dict(values)
    require(p["tox"] > 0, "tox is not positive")
    cox = EPS_OXIDE / p["tox"]
    tnom = p["tnom"] + ZERO_CELSIUS
    p.setdefault("kp", CM2 * p["uo"] * cox)
    if "nsub" in values:
        require(p["nsub"] > intrinsic, "nsub is below the intrinsic density")
        p.setdefault("phi", np.maximum(2 * K_OVER_Q * tnom * np.log(p["nsub"] / intrinsic), _MIN_PHI))
        p.setdefault("gamma", np.sqrt(2 * PER_CM3 * EPS_SILICON * CHARGE * p["nsub"]) / cox)
        half_gap = band_gap(tnom) / 2
        gate_over_midgap = np.where(p["tpg"] == 0, _ALUMINIUM_OFFSET - half_gap, -polarity * p["tpg"] * half_gap)
        flat_band = gate_over_midgap - polarity * p["phi"] / 2 - PER_CM2 * CHARGE * p["nss"] / cox
        p.setdefault("vto", flat_band + polarity * (p["phi"] + p["gamma"] * np.sqrt(p["phi"])))
    p = _WITHOUT_DOPING | {"rd": p["rsh"], "rs": p["rsh"]} | p
    require(p["phi"] > 0, "phi is not positive")
    return p


@dataclass(frozen=True)
class AtTemperature:
    """The quantities that depend on temperature, in SI units."""

    thermal: Array
    """The thermal voltage, kT/q."""
    mobility_factor: Array
    phi: Array
    built_in: Array
    """The threshold voltage without its bulk-charge term."""
    junction_potential: Array
    leakage_factor: Array


def at_temperature(p: Values, polarity: int, celsius: Array) -> AtTemperature:
    """The potentials in V [ngspice, eq. 1.4], and the factors on mobility [ngspice, eq. 1.5] and junction current."""
    kelvin, tnom = celsius + ZERO_CELSIUS, p["tnom"] + ZERO_CELSIUS
    ratio = kelvin / tnom
    thermal = K_OVER_Q * kelvin
    gap, nominal_gap = band_gap(kelvin), band_gap(tnom)

    def scaled(potential: Array) -> Array:
        """Scale a potential in V from tnom to the device's temperature."""
        return ratio * (potential - nominal_gap) + gap - 3 * thermal * np.log(ratio)

    phi = scaled(p["phi"])
    # The band-gap term keeps its sign for both polarities, as it does in ngspice.
    threshold = polarity * (p["vto"] + p["delvto"] + (nominal_gap - gap) / 2)
    built_in = threshold - p["gamma"] * np.sqrt(p["phi"]) + (phi - p["phi"]) / 2
    leakage = np.exp((ratio * nominal_gap - gap) / thermal)
    return AtTemperature(thermal, ratio**_MOBILITY_POWER, phi, built_in, scaled(p["pb"]), leakage)


def depletion_root(phi: Array, reverse_bias: Array) -> Array:
    """√(phi + reverse bias) in √V, continued under forward bias by a hyperbola that never reaches zero.

    The depletion layer's width and charge are proportional to it [Vladimirescu, levels 2 and 3].
    """
    return np.sqrt(phi + np.maximum(reverse_bias, 0.0)) / (1 - np.minimum(reverse_bias, 0.0) / (2 * phi))


def depletion_coefficient(p: Values) -> Array:
    """Xd = √(2 εsi / q Nsub), the depletion width per `depletion_root`, in m/√V [Vladimirescu, levels 2 and 3].

    It is zero without a doping.
    """
    doped = p["nsub"] > 0
    return doped * np.sqrt(2 * EPS_SILICON / (PER_CM3 * CHARGE * np.where(doped, p["nsub"], 1.0)))


def assemble(
    channel: Callable[[Array, Array, Array], Array],
    p: Values,
    given: Values,
    at_temp: AtTemperature,
    points: BiasPoints,
    soft_reverse: bool,
) -> Transistor:
    """Add junctions and series resistances to a channel, which maps Vgs, Vds and Vbs in V to A [ngspice, sec. 11.2.5].

    `soft_reverse` selects level 3's cubic approach to the reverse saturation current [ngspice, sec. 7.3].
    """
    drain_area, source_area = points.detail("ad"), points.detail("as")
    by_area = (p["js"] != 0) & (drain_area != 0) & (source_area != 0)

    def junction(area: Array) -> Callable[[Array], Array]:
        saturation = at_temp.leakage_factor * np.where(by_area, p["js"] * area, p["is"])

        def current(volts: Array) -> Array:
            x = volts / at_temp.thermal
            reverse = -1 - (_REVERSE_LIMIT / (np.e * np.minimum(x, -_REVERSE_LIMIT))) ** 3 if soft_reverse else -1.0
            return saturation * np.where(x <= -_REVERSE_LIMIT, reverse, np.expm1(np.minimum(x, SAFE_EXPONENT)))

        return current

    return Transistor(
        lambda *bias: (channel(*bias), 0.0), junction(drain_area), junction(source_area), *_resistances(given, points)
    )


def _resistances(given: Values, points: BiasPoints) -> Iterator[Array]:
    """The drain and source resistances in ohms: `rd` and `rs` if given, or else from `rsh` [ngspice, sec. 11.2.5]."""
    diffusions = diffusion_resistances(given.get("rsh", 0.0), points, default_squares=1.0)
    for name, diffusion in zip(("rd", "rs"), diffusions, strict=True):
        if name in given:
            problem = f"{name}=0 together with rsh leaves that terminal open in ngspice"
            require((given[name] != 0) | (diffusion == 0), problem)
        yield given.get(name, diffusion)
