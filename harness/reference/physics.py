"""What the analytic models share: constants at 300 K, symmetry, and root finding."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from harness.autodiff import Array

CHARGE = 1.602176634e-19
THERMAL = 1.380649e-23 * 300.0 / CHARGE
EPS_SILICON = 11.7 * 8.8541878128e-12
EPS_OXIDE = 3.9 * 8.8541878128e-12
INTRINSIC = 1.45e16


def inversion_potential(doping: Array) -> Array:
    """Twice the Fermi potential (V), for a doping in m⁻³."""
    return 2 * THERMAL * np.log(doping / INTRINSIC)


def body_factor(doping: Array, cox: Array) -> Array:
    """Gamma (√V), for a doping in m⁻³ and an oxide capacitance in F/m²."""
    return np.sqrt(2 * EPS_SILICON * CHARGE * doping) / cox


def equivalent_values(tox: float, gamma: float, threshold: float, mobility: float) -> dict[str, float]:
    """The uniformly doped n-channel device with this oxide, body factor, threshold and mobility, in SI units."""
    cox = EPS_OXIDE / tox
    doping = (gamma * cox) ** 2 / (2 * EPS_SILICON * CHARGE)
    phi = max(float(inversion_potential(doping)), 0.1)
    vfb = threshold - phi - gamma * np.sqrt(phi)
    return {
        "tox": tox,
        "cox": cox,
        "doping": doping,
        "phi": phi,
        "gamma": gamma,
        "vfb": float(vfb),
        "mobility_si": mobility,
    }


def any_orientation(
    forward: Callable[[Array, Array, Array], Array], vgs: ArrayLike, vds: ArrayLike, vbs: ArrayLike, polarity: int
) -> np.ndarray:
    """The current into the drain for either polarity and either sign of Vds, from the n-channel one for Vds >= 0."""
    gate, drain, body = (polarity * np.asarray(volts, dtype=float) for volts in (vgs, vds, vbs))
    source = np.minimum(drain, 0.0)
    with np.errstate(all="ignore"):
        return np.asarray(polarity * np.sign(drain) * forward(gate - source, np.abs(drain), body - source))


def root_between(function: Callable[..., Array], low: Array, high: Array, *arguments: Array) -> Array:
    """Elementwise, to rounding; nan where the function does not change sign."""
    from scipy.optimize.elementwise import find_root

    return find_root(function, (low, high), args=arguments, tolerances={"xatol": 1e-300}).x
