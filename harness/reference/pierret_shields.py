"""Pierret and Shields's model, the benchmark of [Arabas]: Pao and Sah's double integral reduced to single ones.

The reduction is exact, since ∂F/∂V = -N / 2F. The usual form subtracts two nearly equal integrals below threshold. Here
their difference is taken under the integral.
"""

import numpy as np
from numpy.typing import ArrayLike

from harness.core.autodiff import Array
from harness.reference.physics import NANOVOLT, THERMAL, any_orientation
from harness.reference.surface import Parameters, electrons, field, integral, inversion_layer, surface_potential

__all__ = ["Parameters", "drain_current"]


def drain_current(p: Parameters, vgs: ArrayLike, vds: ArrayLike, vbs: ArrayLike = 0.0, polarity: int = 1) -> np.ndarray:
    """Amperes into the drain, equal to those of [Rykken, Pao-Sah model].

    Biases are in V, and arrays broadcast. `polarity` is 1 for n-channel and -1 for p-channel.
    """

    def forward(vgs: Array, vds: Array, vbs: Array) -> Array:
        above_flat_band = vgs - vbs - polarity * p.vfb
        gate, gamma, source, vds = np.broadcast_arrays(np.maximum(above_flat_band, NANOVOLT), p.gamma, p.phi - vbs, vds)
        at_source, at_drain = surface_potential(gate, gamma, np.stack([source, source + vds]))

        def diffusion(potential: Array) -> Array:
            density = electrons(potential, source)
            fields = field(potential, density) + field(potential, density * np.exp(-vds / THERMAL))
            return gamma * THERMAL * density * -np.expm1(-vds / THERMAL) / fields

        def drift(potential: Array) -> Array:
            return gate - potential - gamma * field(potential, electrons(potential, source + vds))

        along = [at_source, *(np.maximum(edge, at_source) for edge in inversion_layer(at_drain))]
        total = integral(diffusion, inversion_layer(at_source)) + integral(drift, along)
        return np.where(above_flat_band > 0, p.mobility_w_over_l * p.cox * total, 0.0)

    return any_orientation(forward, vgs, vds, vbs, polarity)
