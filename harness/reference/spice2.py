"""The SPICE 2 variant of Rykken, Meiser, Turner and Wang (1985), equations 6 to 9, with their misprints corrected."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from harness.autodiff import Array
from harness.reference.ihantola import charge_integral, overdrive, saturation_voltage
from harness.reference.physics import CHARGE, EPS_SILICON, any_orientation, inversion_potential


@dataclass(frozen=True)
class Parameters:
    vfb: Array
    """Flat-band voltage, V, with the device's own sign."""
    doping: Array
    """m⁻³"""
    mobility: Array
    """At low field, m²/Vs."""
    ucrit: Array
    """The field at which mobility starts to fall, V/m."""
    uexp: Array
    length: Array
    """m"""
    width: Array
    """m"""
    vmax: Array
    """m/s"""
    gamma: Array
    """Body factor, √V. With the doping, it fixes Cox."""


def drain_current(
    p: Parameters,
    vgs: ArrayLike,
    vds: ArrayLike,
    vbs: ArrayLike = 0.0,
    polarity: int = 1,
    length_formula: Literal["A", "B"] = "B",
) -> np.ndarray:
    """Amperes into the drain. Formula A shortens the channel by the drain's field, and B by velocity saturation."""
    if length_formula not in ("A", "B"):
        raise ValueError(f"length_formula is 'A' or 'B', not {length_formula!r}")

    def forward(vgs: Array, vds: Array, vbs: Array) -> Array:
        gate, phi = vgs - polarity * p.vfb, inversion_potential(p.doping)
        cox = np.sqrt(2 * EPS_SILICON * CHARGE * p.doping) / p.gamma
        xd = np.sqrt(2 * EPS_SILICON / (CHARGE * p.doping))
        critical = p.ucrit * EPS_SILICON / cox
        mobility = p.mobility * (critical / np.maximum(overdrive(phi, p.gamma, gate), critical)) ** p.uexp
        vdsat = saturation_voltage(phi, p.gamma, gate, vbs)
        excess, lead = vds - vdsat, xd * p.vmax / (2 * mobility)
        if length_formula == "A":
            loss = xd * np.sqrt(excess / 4 + np.sqrt(1 + (excess / 4) ** 2))
        else:
            loss = xd * (np.sqrt(lead**2 + np.maximum(excess, 0.0)) - lead)
        charge = charge_integral(phi, p.gamma, gate, np.minimum(vds, vdsat), vbs)
        return mobility * cox * p.width * charge / np.maximum(p.length - loss, 0.8 * xd)

    return any_orientation(forward, vgs, vds, vbs, polarity)
