"""The SPICE 2 variant [Rykken, eqs. 7 to 9], with the report's misprints corrected."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from harness.core.autodiff import Array
from harness.reference.ihantola import charge_integral, overdrive, saturation_voltage
from harness.reference.physics import CHARGE, EPS_SILICON, any_orientation, inversion_potential

# Punch-through leaves a channel length of this factor, in √V, times Xd [Rykken, SPICE 2 model].
_MIN_LENGTH_FACTOR = 0.8


@dataclass(frozen=True)
class Parameters:
    """The report's P1 to P9, in SI units."""

    vfb: Array
    """Flat-band voltage, V, with the device's own sign."""
    doping: Array
    """m⁻³"""
    mobility: Array
    """Low-field mobility, m²/Vs."""
    ucrit: Array
    """The field at which mobility starts to fall, V/m."""
    uexp: Array
    """The exponent of the mobility's fall with the field."""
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
    """Amperes into the drain: Ihantola's charge, with the mobility of [Rykken, eqs. 7 and 8].

    Biases are in V, and arrays broadcast. `polarity` is 1 for n-channel and -1 for p-channel. Formula A shortens the
    channel by the drain's field, and B by velocity saturation; [Rykken, eq. 9] prints the two as one.
    """
    if length_formula not in ("A", "B"):
        raise ValueError(f"length_formula is 'A' or 'B', not {length_formula!r}")

    def forward(vgs: Array, vds: Array, vbs: Array) -> Array:
        gate = vgs - polarity * p.vfb
        phi = inversion_potential(p.doping)
        cox = np.sqrt(2 * EPS_SILICON * CHARGE * p.doping) / p.gamma
        xd = np.sqrt(2 * EPS_SILICON / (CHARGE * p.doping))
        critical = p.ucrit * EPS_SILICON / cox
        mobility = p.mobility * (critical / np.maximum(overdrive(phi, p.gamma, gate), critical)) ** p.uexp
        vdsat = saturation_voltage(phi, p.gamma, gate, vbs)
        excess = vds - vdsat
        lead = xd * p.vmax / (2 * mobility)
        if length_formula == "A":
            loss = xd * np.sqrt(excess / 4 + np.sqrt(1 + (excess / 4) ** 2))
        else:
            loss = xd * (np.sqrt(lead**2 + np.maximum(excess, 0.0)) - lead)
        charge = charge_integral(phi, p.gamma, gate, np.minimum(vds, vdsat), vbs)
        return mobility * cox * p.width * charge / np.maximum(p.length - loss, _MIN_LENGTH_FACTOR * xd)

    return any_orientation(forward, vgs, vds, vbs, polarity)
