"""The oxide thickness and the channel doping, as given, measured or estimated."""

from dataclasses import dataclass

import numpy as np

from harness._util.units import ZERO_CELSIUS
from harness.core.limits import limit
from harness.core.silicon import OPERATING_FIELD
from harness.errors import InputError
from harness.measurements.kinds import KINDS
from harness.measurements.sweeps import Sweeps
from harness.native.bsim import intrinsic_density
from harness.native.bsim.parameters import CHARGE, DRAIN_DOPING, EPS_OXIDE, EPS_SILICON, K_OVER_Q
from harness.native.scales import PER_CM3, USUAL_TNOM

# No measurement drives a gate oxide beyond this field, in V/m.
HIGHEST_FIELD = 8e8
# A rough power law through the peak mobilities of published processes from 45 nm to 2 µm, in m²/Vs.
_MOBILITY_AT_10_NM, _MOBILITY_POWER = {1: 0.042, -1: 0.013}, 0.3
# The law levels off at five times its reference thickness, which is in m.
_TEN_NM, _MAX_THICKNESS_RATIO = 1e-8, 5
# Room temperature in K, and the temperature exponent of mobility [ngspice, eq. 1.5].
_ROOM_KELVIN, _PHONON_POWER = 300, -1.5
# Below this fraction of room temperature, phonon scattering does not limit the mobility.
_MIN_TEMP_RATIO = 0.5
# The range of channel dopings that this project accepts, and BSIM3's default, in cm⁻³ [BSIM3, app. A].
_PLAUSIBLE_DOPING = (2e15, 3e18)
_DEFAULT_DOPING = 1.7e17
# Limits on the oxide thickness, in m. A measured thickness outside them indicates a mistake in the data.
_THINNEST_MEASURED, _THINNEST_ESTIMATE, _THICKEST = 5e-10, 1.2e-9, 1e-6
# Each iteration multiplies the error of log(tox) by _MOBILITY_POWER, and only two digits are kept.
_ITERATIONS = 8


@dataclass(frozen=True)
class GateStack:
    """The oxide and the channel's doping at a temperature, and what BSIM3 derives from them."""

    tox: float
    """m"""
    nch: float
    """cm⁻³"""
    celsius: float = USUAL_TNOM

    @classmethod
    def of(cls, tox: float, celsius: float, nch: float | None, gamma: float | None) -> "GateStack":
        """Without `nch`, the doping is the one that gives `gamma`, in √V, under this oxide [BSIM4, eq. 2.2]."""
        if nch is None and gamma is not None:
            nch = float(
                np.clip((gamma * EPS_OXIDE / tox) ** 2 / (2 * PER_CM3 * CHARGE * EPS_SILICON), *_PLAUSIBLE_DOPING)
            )
        return cls(tox, nch or _DEFAULT_DOPING, celsius)

    @property
    def cox(self) -> float:
        """The oxide's capacitance, in F/m²."""
        return EPS_OXIDE / self.tox

    @property
    def phi(self) -> float:
        """The surface potential in strong inversion, 2 kT/q ln(nch / ni), in V [BSIM3, app. B]."""
        kelvin = self.celsius + ZERO_CELSIUS
        return float(2 * K_OVER_Q * kelvin * np.log(self.nch / intrinsic_density(kelvin)))

    @property
    def barrier(self) -> float:
        """Vbi - phi, in V: the barrier between the source and the inverted channel [BSIM3, app. B]."""
        return float(K_OVER_Q * (self.celsius + ZERO_CELSIUS) * np.log(DRAIN_DOPING / self.nch))

    def natural_length(self, vbs: np.ndarray | float) -> np.ndarray:
        """lt = √(εsi Xdep / Cox) in m, at a Vbs in V [BSIM3, app. B]."""
        depth = np.sqrt(2 * EPS_SILICON * (self.phi - vbs) / (PER_CM3 * CHARGE * self.nch))
        return np.sqrt(EPS_SILICON * depth / self.cox)


def measured_oxide(sweeps: Sweeps) -> float | None:
    """The parallel-plate thickness in m of the longest device's gate capacitance in inversion, if it was measured."""
    gate = KINDS["gate"].arranged(sweeps)
    if gate is None:
        return None
    inverted = gate.inversion
    if not inverted.any():
        return None
    rows = inverted & (gate.points.l == gate.points.l[inverted].max())
    points = gate.points[rows]
    tox = float(np.median(EPS_OXIDE * points.w * points.l * points.m / gate.measured[rows]))
    if not _THINNEST_MEASURED < tox < _THICKEST:
        raise InputError(f"The gate C-V data implies an oxide of {tox:.3g} m. Check its w, l and m, and its unit.")
    return tox


def thickest_oxide(sweeps: Sweeps) -> float:
    """The thickest oxide, in m, to assume under the shortest gate. It must still withstand the gate voltage."""
    if sweeps.data.nominal_size:
        return _THICKEST
    by_gate = sweeps.points.l.min() / limit("mobility.least_gate_in_oxides")
    return float(f"{max(by_gate, sweeps.vdd / HIGHEST_FIELD, _THINNEST_ESTIMATE):.2g}")


def usual_mobility(tox: float, polarity: int, celsius: float) -> float:
    """A silicon channel's peak mobility in m²/Vs, under an oxide in m. The law is this project's own.

    Thinner oxides go with higher dopings, and so with less mobility.
    """
    temp_ratio = max((celsius + ZERO_CELSIUS) / _ROOM_KELVIN, _MIN_TEMP_RATIO)
    thickness = min(tox / _TEN_NM, _MAX_THICKNESS_RATIO)
    return _MOBILITY_AT_10_NM[polarity] * thickness**_MOBILITY_POWER * temp_ratio**_PHONON_POWER


def estimate_oxide(vdd: float, gamma: float | None, gain: float | None, polarity: int, celsius: float) -> float:
    """Estimate the oxide thickness in m from the supply in V and from `gain`, which is µCox in A/V².

    It is then adjusted just enough for `gamma`, in √V, to imply a plausible doping. The rule is this project's own.
    """
    tox = vdd / OPERATING_FIELD
    if gain is not None:
        from_mu_cox = tox
        for _ in range(_ITERATIONS):
            from_mu_cox = EPS_OXIDE * usual_mobility(from_mu_cox, polarity, celsius) / gain
        # A measurement may stop far below the nominal supply, but never goes far above it.
        tox = max(from_mu_cox, np.sqrt(from_mu_cox * tox), vdd / HIGHEST_FIELD)
    if gamma is not None:
        thickest, thinnest = (
            gamma * EPS_OXIDE / np.sqrt(2 * PER_CM3 * CHARGE * EPS_SILICON * n) for n in _PLAUSIBLE_DOPING
        )
        tox = float(np.clip(tox, thinnest, thickest))
    return float(f"{min(max(tox, _THINNEST_ESTIMATE), _THICKEST):.2g}")
