"""The Ihantola model [Rykken, eqs. 1 to 4], with the report's misprints corrected."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from harness.core.autodiff import Array
from harness.reference.physics import any_orientation


@dataclass(frozen=True)
class Parameters:
    """The report's P1 to P7, in SI units."""

    phi: Array
    """Surface potential in strong inversion, V."""
    gamma: Array
    """Body factor, √V."""
    mobility: Array
    """Low-field mobility, m²/Vs."""
    degradation: Array
    """Mobility degradation with gate overdrive, 1/V."""
    cox_w_over_l: Array
    """F/m². Only its product with the mobility matters."""
    modulation: Array
    """Channel-length modulation, 1/√V."""
    vfb: Array
    """Flat-band voltage, V, with the device's own sign."""


def drain_current(p: Parameters, vgs: ArrayLike, vds: ArrayLike, vbs: ArrayLike = 0.0, polarity: int = 1) -> np.ndarray:
    """Amperes into the drain, below saturation [Rykken, eq. 1] and from there on [Rykken, eq. 2].

    Biases are in V, and arrays broadcast. `polarity` is 1 for n-channel and -1 for p-channel. The current is nan where
    length modulation would consume the channel.
    """

    def forward(vgs: Array, vds: Array, vbs: Array) -> Array:
        gate = vgs - polarity * p.vfb
        vdsat = saturation_voltage(p.phi, p.gamma, gate, vbs)
        source = np.maximum(p.phi - vbs, 0.0)
        length = 1 - p.modulation * (np.sqrt(np.maximum(vds - vdsat, 0.0) + source) - np.sqrt(source))
        mobility = p.mobility / (1 + p.degradation * overdrive(p.phi, p.gamma, gate))
        charge = charge_integral(p.phi, p.gamma, gate, np.minimum(vds, vdsat), vbs)
        return np.where(length > 0, p.cox_w_over_l * mobility * charge / length, np.nan)

    return any_orientation(forward, vgs, vds, vbs, polarity)


def overdrive(phi: Array, gamma: Array, gate: Array) -> Array:
    """The gate overdrive at zero body bias, in V, which degrades the mobility [Rykken, eq. 4].

    Here and below, `gate` is Vgs - Vfb. It and `phi` are in V, and `gamma` is in √V. The report omits Vfb.
    """
    return np.maximum(gate - phi - gamma * np.sqrt(phi), 0.0)


def saturation_voltage(phi: Array, gamma: Array, gate: Array, vbs: Array) -> Array:
    """Vdsat in V, where the inversion charge at the drain comes to zero [Rykken, eq. 3].

    The square root contains Vgs - Vfb - Vbs. The report's form is right only at Vbs = 0.
    """
    return np.maximum(gate - phi + gamma * (gamma / 2 - np.sqrt(gamma**2 / 4 + np.maximum(gate - vbs, 0.0))), 0.0)


def charge_integral(phi: Array, gamma: Array, gate: Array, drop: Array, vbs: Array) -> Array:
    """The inversion charge over Cox, integrated over the channel's `drop` in V; in V² [Rykken, eq. 1].

    The last term has phi, where the report prints gamma.
    """
    source = np.maximum(phi - vbs, 0.0)
    return (gate - phi - drop / 2) * drop - 2 / 3 * gamma * ((drop + source) ** 1.5 - source**1.5)
