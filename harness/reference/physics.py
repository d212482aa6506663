"""What the analytic models share: constants at 300 K, symmetry, and root finding."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from harness.core.autodiff import Array

# The elementary charge in C and Boltzmann's constant in J/K, both exact in the SI.
CHARGE = 1.602176634e-19
_BOLTZMANN = 1.380649e-23
# The vacuum permittivity in F/m, from CODATA 2018.
_EPS_VACUUM = 8.8541878128e-12
_KELVIN = 300.0
# kT/q, in V.
THERMAL = _BOLTZMANN * _KELVIN / CHARGE
# Permittivities in F/m, and silicon's intrinsic density in m⁻³, with SPICE's values for the materials.
EPS_SILICON = 11.7 * _EPS_VACUUM
EPS_OXIDE = 3.9 * _EPS_VACUUM
INTRINSIC = 1.45e16
# SPICE's lower limit on a phi that is derived from the doping, in V.
_MIN_PHI = 0.1
# This only prevents division by zero, or keeps a tolerance from ending a search before rounding does.
TINY = 1e-300
# This voltage is far below any bias that matters, and far above rounding error.
NANOVOLT = 1e-9


def inversion_potential(doping: Array) -> Array:
    """Twice the Fermi potential in V, 2 kT/q ln(Na / ni), for a doping in m⁻³ [Rykken, SPICE 2 model]."""
    return 2 * THERMAL * np.log(doping / INTRINSIC)


def body_factor(doping: Array, cox: Array) -> Array:
    """Gamma in √V, √(2 εsi q Na) / Cox, for a doping in m⁻³ and a Cox in F/m² [BSIM4, eq. 2.2]."""
    return np.sqrt(2 * EPS_SILICON * CHARGE * doping) / cox


def equivalent_values(tox: float, gamma: float, threshold: float, mobility: float) -> dict[str, float]:
    """The uniformly doped n-channel device with this oxide (m), gamma (√V), threshold (V) and mobility (m²/Vs).

    It solves [BSIM4, eqs. 2.2 and 2.4] for the doping and the flat band. All results are in SI units.
    """
    cox = EPS_OXIDE / tox
    doping = (gamma * cox) ** 2 / (2 * EPS_SILICON * CHARGE)
    phi = max(float(inversion_potential(doping)), _MIN_PHI)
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
    """Find a root for each element, to machine precision. It is nan where the function does not change sign."""
    from scipy.optimize.elementwise import find_root

    return find_root(function, (low, high), args=arguments, tolerances={"xatol": TINY}).x
