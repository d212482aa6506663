"""What SPICE levels 1, 2 and 3 share: derived parameters, temperature, junctions and resistances.

Equations: Vladimirescu and Liu (1980), "The Simulation of MOS Integrated Circuits Using SPICE2",
with ngspice's constants.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from harness.autodiff import Array
from harness.simulation import BiasPoints
from harness.twins.transistor import Transistor, Values, diffusion_resistances, require
from harness.units import ZERO_CELSIUS

CHARGE = 1.6021766208e-19
K_OVER_Q = 1.38064852e-23 / CHARGE
EPS_SILICON = 11.7 * 8.854214871e-12
EPS_OXIDE = 3.9 * 8.854214871e-12
INTRINSIC_DENSITY = 1.45e10
_ZERO_UNLESS_GIVEN = ("delta", "delvto", "eta", "js", "lambda", "ld", "nfs", "nss", "nsub", "rsh", "theta", "uexp")
_DEFAULTS = dict.fromkeys((*_ZERO_UNLESS_GIVEN, "vmax", "wd", "xj", "xl", "xw"), 0.0) | {
    "is": 1e-14,
    "kappa": 0.2,
    "neff": 1.0,
    "pb": 0.8,
    "tnom": 27.0,
    "tox": 1e-7,
    "tpg": 1.0,
    "ucrit": 1e4,
    "uo": 600.0,
}


def band_gap(kelvin: Array) -> Array:
    """Of silicon, in volts (Varshni's law)."""
    return 1.16 - 7.02e-4 * kelvin * kelvin / (kelvin + 1108.0)


def with_defaults(values: Values, polarity: int, intrinsic: Array = INTRINSIC_DENSITY) -> dict[str, Array]:
    """Every parameter. Those electrical ones that the card lacks follow from its doping, if it gives one."""
    p = _DEFAULTS | dict(values)
    require(p["tox"] > 0, "tox is not positive")
    cox, tnom = EPS_OXIDE / p["tox"], p["tnom"] + ZERO_CELSIUS
    p.setdefault("kp", 1e-4 * p["uo"] * cox)
    if "nsub" in values:
        require(p["nsub"] > intrinsic, "nsub is below the intrinsic density")
        p.setdefault("phi", np.maximum(2 * K_OVER_Q * tnom * np.log(p["nsub"] / intrinsic), 0.1))
        p.setdefault("gamma", np.sqrt(2e6 * EPS_SILICON * CHARGE * p["nsub"]) / cox)
        half_gap = band_gap(tnom) / 2
        gate_over_midgap = np.where(p["tpg"] == 0, -0.05 - half_gap, -polarity * p["tpg"] * half_gap)
        flat_band = gate_over_midgap - polarity * p["phi"] / 2 - 1e4 * CHARGE * p["nss"] / cox
        p.setdefault("vto", flat_band + polarity * (p["phi"] + p["gamma"] * np.sqrt(p["phi"])))
    p = {"phi": 0.6, "gamma": 0.0, "vto": 0.0, "rd": p["rsh"], "rs": p["rsh"]} | p
    require(p["phi"] > 0, "phi is not positive")
    return p


@dataclass(frozen=True)
class Heated:
    """The quantities that depend on temperature, in SI units."""

    thermal: Array
    mobility_factor: Array
    phi: Array
    built_in: Array
    """The threshold without its bulk charge."""
    junction_potential: Array
    leakage_factor: Array


def at_temperature(p: Values, polarity: int, celsius: Array) -> Heated:
    kelvin, tnom = celsius + ZERO_CELSIUS, p["tnom"] + ZERO_CELSIUS
    ratio, thermal = kelvin / tnom, K_OVER_Q * kelvin
    gap, nominal_gap = band_gap(kelvin), band_gap(tnom)

    def scaled(potential: Array) -> Array:
        return ratio * (potential - nominal_gap) + gap - 3 * thermal * np.log(ratio)

    phi = scaled(p["phi"])
    # The band-gap term keeps its sign for both polarities, as it does in ngspice.
    threshold = polarity * (p["vto"] + p["delvto"] + (nominal_gap - gap) / 2)
    built_in = threshold - p["gamma"] * np.sqrt(p["phi"]) + (phi - p["phi"]) / 2
    leakage = np.exp((ratio * nominal_gap - gap) / thermal)
    return Heated(thermal, ratio**-1.5, phi, built_in, scaled(p["pb"]), leakage)


def depletion_root(phi: Array, reverse_bias: Array) -> Array:
    """sqrt(phi + reverse bias), continued under forward bias by a hyperbola that never reaches zero."""
    return np.sqrt(phi + np.maximum(reverse_bias, 0.0)) / (1 - np.minimum(reverse_bias, 0.0) / (2 * phi))


def depletion_coefficient(p: Values) -> Array:
    """The depletion width at 1 V, in metres; zero without a doping."""
    doped = p["nsub"] > 0
    return doped * np.sqrt(2 * EPS_SILICON / (1e6 * CHARGE * np.where(doped, p["nsub"], 1.0)))


def assemble(
    channel: Callable[[Array, Array, Array], Array],
    p: Values,
    given: Values,
    heated: Heated,
    points: BiasPoints,
    soft_reverse: bool,
) -> Transistor:
    """A channel with its junctions and resistances. `soft_reverse` is level 3's cubic approach to saturation."""
    drain_area, source_area = points.detail("ad"), points.detail("as")
    by_area = (p["js"] != 0) & (drain_area != 0) & (source_area != 0)

    def junction(area: Array) -> Callable[[Array], Array]:
        saturation = heated.leakage_factor * np.where(by_area, p["js"] * area, p["is"])

        def current(volts: Array) -> Array:
            x = volts / heated.thermal
            reverse = -1 - (3 / (np.e * np.minimum(x, -3.0))) ** 3 if soft_reverse else -1.0
            return saturation * np.where(x <= -3, reverse, np.expm1(np.minimum(x, 200.0)))

        return current

    return Transistor(
        lambda *bias: (channel(*bias), 0.0), junction(drain_area), junction(source_area), *_resistances(given, points)
    )


def _resistances(given: Values, points: BiasPoints) -> Iterator[Array]:
    """Of the drain and the source, in ohms: `rd` and `rs` where the card has them, and else the diffusion's."""
    diffusions = diffusion_resistances(given.get("rsh", 0.0), points, usual_squares=1.0)
    for name, diffusion in zip(("rd", "rs"), diffusions, strict=True):
        if name in given:
            require((given[name] != 0) | (diffusion == 0), f"{name}=0 beside rsh leaves that terminal open in ngspice")
        yield given.get(name, diffusion)
