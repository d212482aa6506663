"""Oxide and doping: given, or else estimated."""

from dataclasses import dataclass

import numpy as np

from harness.reference.berkeley import band_gap
from harness.reference.bsim3.sizing import CHARGE, EPS_OXIDE, EPS_SILICON, K_OVER_Q
from harness.units import ZERO_CELSIUS

# Reliability sets a process's supply near this oxide field, in V/m.
_OPERATING_FIELD = 4.6e8
_PLAUSIBLE_DOPING = (2e15, 3e18)
_USUAL_DOPING = 1.7e17


@dataclass(frozen=True)
class Process:
    tox: float
    nch: float
    """cm⁻³"""
    celsius: float = 27.0

    @classmethod
    def of(cls, tox: float, celsius: float, nch: float | None, gamma: float | None) -> "Process":
        if nch is None and gamma is not None:
            nch = float(np.clip((gamma * EPS_OXIDE / tox) ** 2 / (2e6 * CHARGE * EPS_SILICON), *_PLAUSIBLE_DOPING))
        return cls(tox, nch or _USUAL_DOPING, celsius)

    @property
    def cox(self) -> float:
        return EPS_OXIDE / self.tox

    @property
    def phi(self) -> float:
        kelvin = self.celsius + ZERO_CELSIUS
        thermal = K_OVER_Q * kelvin
        log_intrinsic = np.log(1.45e10 * (kelvin / 300.15) ** 1.5) + 21.5565981 - band_gap(kelvin) / (2 * thermal)
        return float(2 * thermal * (np.log(self.nch) - log_intrinsic))

    @property
    def barrier(self) -> float:
        """Vbi - phi"""
        return float(K_OVER_Q * (self.celsius + ZERO_CELSIUS) * np.log(1e20 / self.nch))

    def natural_length(self, vbs: np.ndarray | float) -> np.ndarray:
        depth = np.sqrt(2 * EPS_SILICON * (self.phi - vbs) / (1e6 * CHARGE * self.nch))
        return np.sqrt(EPS_SILICON * depth / self.cox)


def estimate_oxide(vdd: float, gamma: float | None) -> float:
    """The oxide that suits the supply, moved as little as makes the body effect imply a plausible doping."""
    tox = vdd / _OPERATING_FIELD
    if gamma is not None:
        thickest, thinnest = (gamma * EPS_OXIDE / np.sqrt(2e6 * CHARGE * EPS_SILICON * n) for n in _PLAUSIBLE_DOPING)
        tox = float(np.clip(tox, thinnest, thickest))
    return float(f"{min(max(tox, 1.2e-9), 1e-6):.2g}")
