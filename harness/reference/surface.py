"""The one-dimensional MOS capacitor under a channel, as Pao-Sah and Pierret-Shields both need it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from harness.autodiff import Array
from harness.reference.physics import EPS_OXIDE, THERMAL, body_factor, inversion_potential, root_between

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# In thermal voltages below the surface potential. Electrons fall off by at least e to the half each, so 64 is all.
_DEPTHS = (64.0, 24.0, 8.0, 0.0)


@dataclass(frozen=True)
class Parameters:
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
        return EPS_OXIDE / self.tox

    @property
    def gamma(self) -> Array:
        return body_factor(self.doping, self.cox)

    @property
    def phi(self) -> Array:
        return inversion_potential(self.doping)


def electrons(potential: Array, onset: Array) -> Array:
    """The excess electron density over the doping. `onset` is phi plus the channel's quasi-Fermi potential."""
    return np.exp((potential - onset) / THERMAL) * -np.expm1(-potential / THERMAL)


def field(potential: Array, density: Array) -> Array:
    """The normalised field F, in √V, where the excess electron density is `density`."""
    return np.sqrt(np.maximum(potential + THERMAL * (np.expm1(-potential / THERMAL) + density), 1e-300))


def surface_potential(gate: Array, gamma: Array, onset: Array) -> Array:
    """For a positive `gate`, which is Vgb - Vfb."""

    def balance(potential: Array, gate: Array, gamma: Array, onset: Array) -> Array:
        return potential + gamma * field(potential, electrons(potential, onset)) - gate

    return root_between(balance, 0.0, np.minimum(gate, np.maximum(onset, 0.0) + 40 * THERMAL), gate, gamma, onset)


def inversion_layer(surface: Array) -> list[Array]:
    """Potentials that cut the layer of electrons into pieces that are each smooth enough for `integral`."""
    return [np.maximum(surface - depth * THERMAL, 0.0) for depth in _DEPTHS]


def integral(function: Callable[[Array], Array], edges: Sequence[Array]) -> Array:
    """Gauss-Legendre over the pieces between rising edges. The function gets its nodes along a new first axis."""
    total = 0.0
    for low, high in pairwise(np.broadcast_arrays(*edges)):
        half = (high - low) / 2
        total = total + half * np.tensordot(_WEIGHTS, function(low + np.multiply.outer(1 + _NODES, half)), axes=1)
    return total
