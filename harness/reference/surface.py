"""The one-dimensional MOS capacitor under a channel, as Pao-Sah and Pierret-Shields both need it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from harness.core.autodiff import Array
from harness.reference.physics import EPS_OXIDE, THERMAL, TINY, body_factor, inversion_potential, root_between

# In thermal voltages above the onset of inversion. No gate voltage raises the surface potential this far.
_HIGHEST_POTENTIAL = 40
_NODES_PER_PIECE = 16
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_NODES_PER_PIECE)
# Breakpoints, in thermal voltages below the surface potential. The integrand falls by at least √e with each thermal
# voltage, so nothing is left beyond 64.
_DEPTHS = (64.0, 24.0, 8.0, 0.0)


@dataclass(frozen=True)
class Parameters:
    """A uniformly doped long channel, in SI units."""

    tox: Array
    """m"""
    doping: Array
    """m⁻³"""
    mobility_w_over_l: Array
    """m²/Vs. The three factors cannot be told apart."""
    vfb: Array
    """Flat-band voltage, V, with the device's own sign."""

    @property
    def cox(self) -> Array:
        """The oxide's capacitance, F/m²."""
        return EPS_OXIDE / self.tox

    @property
    def gamma(self) -> Array:
        """The body factor, √V."""
        return body_factor(self.doping, self.cox)

    @property
    def phi(self) -> Array:
        """Twice the Fermi potential, V."""
        return inversion_potential(self.doping)


def electrons(potential: Array, onset: Array) -> Array:
    """N, the excess electron density over the doping, at a potential in V [Rykken, Pao-Sah model].

    `onset` is phi plus the channel's quasi-Fermi potential, in V.
    """
    return np.exp((potential - onset) / THERMAL) * -np.expm1(-potential / THERMAL)


def field(potential: Array, density: Array) -> Array:
    """F, the normalised field in √V, at a potential in V and the N that is `density` [Rykken, Pao-Sah model]."""
    return np.sqrt(np.maximum(potential + THERMAL * (np.expm1(-potential / THERMAL) + density), TINY))


def surface_potential(gate: Array, gamma: Array, onset: Array) -> Array:
    """The ψ in V with gate = ψ + gamma F(ψ), for a positive `gate`, which is Vgb - Vfb [Rykken, Pao-Sah model]."""

    def balance(potential: Array, gate: Array, gamma: Array, onset: Array) -> Array:
        return potential + gamma * field(potential, electrons(potential, onset)) - gate

    return root_between(
        balance, 0.0, np.minimum(gate, np.maximum(onset, 0.0) + _HIGHEST_POTENTIAL * THERMAL), gate, gamma, onset
    )


def inversion_layer(surface: Array) -> list[Array]:
    """The potentials in V that divide the inversion layer into pieces that are each smooth enough for `integral`."""
    return [np.maximum(surface - depth * THERMAL, 0.0) for depth in _DEPTHS]


def integral(function: Callable[[Array], Array], edges: Sequence[Array]) -> Array:
    """Gauss-Legendre over the pieces between rising edges. The function gets its nodes along a new first axis."""
    total = 0.0
    for low, high in pairwise(np.broadcast_arrays(*edges)):
        half = (high - low) / 2
        total = total + half * np.tensordot(_WEIGHTS, function(low + np.multiply.outer(1 + _NODES, half)), axes=1)
    return total
