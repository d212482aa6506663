"""Oxide and doping: given, or else estimated."""

from dataclasses import dataclass

import numpy as np

from harness.errors import InputError
from harness.measurements.kinds import KINDS
from harness.measurements.sweeps import Sweeps
from harness.silicon import OPERATING_FIELD
from harness.twins.bsim import CHARGE, EPS_OXIDE, EPS_SILICON, K_OVER_Q, intrinsic_density
from harness.units import ZERO_CELSIUS

# No lab drives a gate beyond this, in V/m.
HIGHEST_FIELD = 8e8
# A rough line through the peak mobilities of published processes from 45 nm to 2 µm, in m²/Vs.
_MOBILITY_AT_10_NM, _MOBILITY_POWER = {1: 0.042, -1: 0.013}, 0.3
# Below this share of room temperature, phonons no longer limit it.
_COLDEST_SHARE = 0.5
_PLAUSIBLE_DOPING = (2e15, 3e18)
_USUAL_DOPING = 1.7e17


@dataclass(frozen=True)
class GateStack:
    tox: float
    nch: float
    """cm⁻³"""
    celsius: float = 27.0

    @classmethod
    def of(cls, tox: float, celsius: float, nch: float | None, gamma: float | None) -> "GateStack":
        if nch is None and gamma is not None:
            nch = float(np.clip((gamma * EPS_OXIDE / tox) ** 2 / (2e6 * CHARGE * EPS_SILICON), *_PLAUSIBLE_DOPING))
        return cls(tox, nch or _USUAL_DOPING, celsius)

    @property
    def cox(self) -> float:
        return EPS_OXIDE / self.tox

    @property
    def phi(self) -> float:
        kelvin = self.celsius + ZERO_CELSIUS
        return float(2 * K_OVER_Q * kelvin * np.log(self.nch / intrinsic_density(kelvin)))

    @property
    def barrier(self) -> float:
        """Vbi - phi"""
        return float(K_OVER_Q * (self.celsius + ZERO_CELSIUS) * np.log(1e20 / self.nch))

    def natural_length(self, vbs: np.ndarray | float) -> np.ndarray:
        depth = np.sqrt(2 * EPS_SILICON * (self.phi - vbs) / (1e6 * CHARGE * self.nch))
        return np.sqrt(EPS_SILICON * depth / self.cox)


def measured_oxide(sweeps: Sweeps) -> float | None:
    """The parallel-plate thickness of the longest device's gate capacitance in inversion, if that was measured."""
    gate = KINDS["gate"].arranged(sweeps)
    if gate is None or not (inverted := gate.inversion).any():
        return None
    rows = inverted & (gate.points.l == gate.points.l[inverted].max())
    points = gate.points[rows]
    tox = float(np.median(EPS_OXIDE * points.w * points.l * points.m / gate.measured[rows]))
    if not 5e-10 < tox < 1e-6:
        raise InputError(f"The gate C-V data implies an oxide of {tox:.3g} m. Check its w, l and m, and its unit.")
    return tox


def usual_mobility(tox: float, polarity: int, celsius: float) -> float:
    """A silicon channel's peak mobility in m²/Vs. Thinner oxides go with higher dopings, and so with less of it."""
    warmth = max((celsius + ZERO_CELSIUS) / 300, _COLDEST_SHARE)
    return _MOBILITY_AT_10_NM[polarity] * min(tox / 1e-8, 5) ** _MOBILITY_POWER * warmth**-1.5


def estimate_oxide(vdd: float, gamma: float | None, gain: float | None, polarity: int, celsius: float) -> float:
    """The oxide that suits the supply and the `gain`, which is mobility times Cox in A/V².

    It is then moved as little as makes the body effect imply a plausible doping.
    """
    tox = vdd / OPERATING_FIELD
    if gain is not None:
        by_gain = tox
        for _ in range(8):
            by_gain = EPS_OXIDE * usual_mobility(by_gain, polarity, celsius) / gain
        # A lab may sweep far under the supply, but never far over it.
        tox = max(by_gain, np.sqrt(by_gain * tox), vdd / HIGHEST_FIELD)
    if gamma is not None:
        thickest, thinnest = (gamma * EPS_OXIDE / np.sqrt(2e6 * CHARGE * EPS_SILICON * n) for n in _PLAUSIBLE_DOPING)
        tox = float(np.clip(tox, thinnest, thickest))
    return float(f"{min(max(tox, 1.2e-9), 1e-6):.2g}")
