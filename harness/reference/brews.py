"""Brews's charge-sheet model [Rykken, Brews model], with the report's erratum and with body bias.

The report iterates on the drain's surface potential, and near saturation estimates it [Rykken, eq. 19]. That cancels
badly in weak inversion and in saturation. Solving for the logarithm of the drain's charge instead is the same model,
and accurate everywhere.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from harness.core.autodiff import Array
from harness.reference.ihantola import overdrive
from harness.reference.physics import NANOVOLT, THERMAL, any_orientation, root_between

# In thermal voltages above the onset of inversion. No gate voltage raises the surface potential this far.
_HIGHEST_POTENTIAL = 60
# The logarithm of the drain's charge over the source's is at most zero. Its search ends just above, for rounding.
_JUST_ABOVE_ZERO = 1e-9


@dataclass(frozen=True)
class Parameters:
    """The report's P1 to P6, in SI units."""

    phi: Array
    """Twice the Fermi potential, V."""
    gamma: Array
    """Body factor, √V."""
    mobility: Array
    """Low-field mobility, m²/Vs."""
    degradation: Array
    """Mobility degradation with gate overdrive, 1/V."""
    cox_w_over_l: Array
    """F/m². Only its product with the mobility matters."""
    vfb: Array
    """Flat-band voltage, V, with the device's own sign."""


def drain_current(
    p: Parameters, vgs: ArrayLike, vds: ArrayLike, vbs: ArrayLike = 0.0, polarity: int = 1, pre_erratum: bool = False
) -> np.ndarray:
    """Amperes into the drain, by drift and diffusion of a sheet of charge [Rykken, Brews model].

    Biases are in V, and arrays broadcast. `polarity` is 1 for n-channel and -1 for p-channel. With `pre_erratum`, Vfb
    acts on mobility alone, as in the report's tables 7 and 8.
    """

    def forward(vgs: Array, vds: Array, vbs: Array) -> Array:
        vfb, gamma = polarity * p.vfb, p.gamma
        # Potentials are counted from one thermal voltage, where the bulk charge begins.
        gate = vgs - vbs - (0.0 if pre_erratum else vfb) - THERMAL
        onset = p.phi - vbs - THERMAL
        on = _source_balance(0.0, gate, gamma, onset) > 0
        gate = np.where(on, gate, 1.0)
        top = np.minimum(_root_of_potential(0.0, gate, gamma) ** 2, onset + _HIGHEST_POTENTIAL * THERMAL) + NANOVOLT
        source = root_between(_source_balance, 0.0, top, gate, gamma, onset)
        a = np.sqrt(source)
        electrons = THERMAL * np.exp((source - onset) / THERMAL)
        q0 = gamma * electrons / (np.sqrt(source + electrons) + a)
        x = root_between(_drain_balance, -vds / THERMAL - 1, _JUST_ABOVE_ZERO, q0, a, gamma, vds)
        charge_drop = -q0 * np.expm1(x)
        rise = _rise(charge_drop, a, gamma)
        drift = (2 * q0 - charge_drop) * (2 * a + rise) * rise / 2 - gamma * rise**3 / 6
        mobility = p.mobility / (1 + p.degradation * overdrive(p.phi, gamma, vgs - vfb))
        return np.where(on, mobility * p.cox_w_over_l * (drift + THERMAL * charge_drop), 0.0)

    return any_orientation(forward, vgs, vds, vbs, polarity)


def _source_balance(potential: Array, gate: Array, gamma: Array, onset: Array) -> Array:
    """The gate voltage less that which this surface potential needs; zero at the source [Rykken, Brews model]."""
    return gate - potential - gamma * np.sqrt(potential + THERMAL * np.exp((potential - onset) / THERMAL))


def _root_of_potential(charge: Array, gate: Array, gamma: Array) -> Array:
    """The root of the surface potential, in √V, where the inversion charge over Cox is `charge` volts.

    It solves charge = gate - ψ - gamma √ψ [Rykken, Brews model].
    """
    return np.sqrt(gamma**2 / 4 + gate - charge) - gamma / 2


def _rise(charge_drop: Array, a: Array, gamma: Array) -> Array:
    """The rise of √ψ from `a`, in √V, as the inversion charge over Cox falls by `charge_drop` volts."""
    half = a + gamma / 2
    return charge_drop / (half + np.sqrt(half * half + charge_drop))


def _drain_balance(x: Array, q0: Array, a: Array, gamma: Array, vds: Array) -> Array:
    """The error in V of ψL - ψ0 = Vds + x kT/q, with x = ln(QL / Q0) [Rykken, Brews model]."""
    rise = _rise(-q0 * np.expm1(x), a, gamma)
    return rise * (2 * a + rise) - vds - THERMAL * x
