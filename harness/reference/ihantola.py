"""The Ihantola model as in Rykken, Meiser, Turner and Wang (1985), equations 1 to 5, with their misprints corrected."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from harness.autodiff import Array
from harness.reference.physics import any_orientation


@dataclass(frozen=True)
class Parameters:
    phi: Array
    """Surface potential in strong inversion, V."""
    gamma: Array
    """Body factor, √V."""
    mobility: Array
    """At low field, m²/Vs."""
    degradation: Array
    """Of mobility with gate overdrive, 1/V."""
    cox_w_over_l: Array
    """F/m². Only its product with the mobility matters."""
    modulation: Array
    """Of the channel length, 1/√V."""
    vfb: Array
    """Flat-band voltage, V, with the device's own sign."""


def drain_current(p: Parameters, vgs: ArrayLike, vds: ArrayLike, vbs: ArrayLike = 0.0, polarity: int = 1) -> np.ndarray:
    """Amperes into the drain; nan where length modulation would consume the channel. Arrays broadcast."""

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
    """Above the threshold at zero body bias. Here and below, `gate` is Vgs - Vfb."""
    return np.maximum(gate - phi - gamma * np.sqrt(phi), 0.0)


def saturation_voltage(phi: Array, gamma: Array, gate: Array, vbs: Array) -> Array:
    return np.maximum(gate - phi + gamma * (gamma / 2 - np.sqrt(gamma**2 / 4 + np.maximum(gate - vbs, 0.0))), 0.0)


def charge_integral(phi: Array, gamma: Array, gate: Array, drop: Array, vbs: Array) -> Array:
    """The inversion charge over Cox, integrated over the channel's voltage drop, in V²."""
    source = np.maximum(phi - vbs, 0.0)
    return (gate - phi - drop / 2) * drop - 2 / 3 * gamma * ((drop + source) ** 1.5 - source**1.5)
