"""Pao and Sah's double integral: a long channel with uniform doping and constant mobility [Rykken, Pao-Sah model]."""

import numpy as np
from numpy.typing import ArrayLike

from harness.core.autodiff import Array
from harness.reference.physics import NANOVOLT, THERMAL, any_orientation
from harness.reference.surface import Parameters, electrons, field, integral, inversion_layer, surface_potential

__all__ = ["Parameters", "drain_current"]

# Breakpoints of the integral, in thermal voltages from pinch-off, where the charge turns from linear to exponential.
_CUTS = (-40.0, -12.0, -3.0, 3.0, 12.0, 32.0)


def drain_current(p: Parameters, vgs: ArrayLike, vds: ArrayLike, vbs: ArrayLike = 0.0, polarity: int = 1) -> np.ndarray:
    """Amperes into the drain: µ Cox W/L ∫ dV γ/2 ∫ N/F dψ, along the channel and into it [Rykken, Pao-Sah model].

    Biases are in V, and arrays broadcast. `polarity` is 1 for n-channel and -1 for p-channel. Pierret-Shields gives the
    same, and far faster.
    """

    def forward(vgs: Array, vds: Array, vbs: Array) -> Array:
        above_flat_band = vgs - vbs - polarity * p.vfb
        gate = np.maximum(above_flat_band, NANOVOLT)
        gamma = p.gamma
        source = p.phi - vbs

        def charge(onset: Array) -> Array:
            """The inversion charge over Cox, in V."""

            def per_volt(potential: Array) -> Array:
                density = electrons(potential, onset)
                return density / field(potential, density)

            return gamma / 2 * integral(per_volt, inversion_layer(surface_potential(gate, gamma, onset)))

        pinch_off = np.maximum((np.sqrt(gamma**2 / 4 + gate) - gamma / 2) ** 2, source)
        edges = [source, *(np.clip(pinch_off + cut * THERMAL, source, source + vds) for cut in _CUTS)]
        return np.where(above_flat_band > 0, p.mobility_w_over_l * p.cox * integral(charge, edges), 0.0)

    return any_orientation(forward, vgs, vds, vbs, polarity)
