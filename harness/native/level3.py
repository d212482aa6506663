"""SPICE level 3: the semi-empirical model [Vladimirescu, level 3]."""

from dataclasses import dataclass

import numpy as np

from harness._util.units import ZERO_CELSIUS
from harness.core.autodiff import Array
from harness.core.bias_points import BiasPoints
from harness.native import berkeley
from harness.native.berkeley import CHARGE, EPS_OXIDE, EPS_SILICON, K_OVER_Q
from harness.native.scales import CM2, PER_CM2, USUAL_TNOM
from harness.native.transistor import Transistor, Values, require

# Only level 3 scales the intrinsic density, from this temperature in K to tnom.
_ROOM_KELVIN = 300.0
# The model's empirical scale factor of `eta`, in F·m [Vladimirescu, level 3].
_STATIC_FEEDBACK = 8.15e-22
# Dang's fit of a cylindrical junction's depletion width, as a quadratic in the planar one. Both are divided by xj.
_CYLINDER = (0.0631353, 0.8013292, -0.01110777)
# ngspice's lower limit on the conductance at saturation, in S.
_MIN_CONDUCTANCE = 1e-12
# This voltage only prevents division by zero when the channel is off.
_TINY_VOLTS = 1e-30


def with_defaults(values: Values, polarity: int) -> dict[str, Array]:
    """Every parameter, in a card's units, with the intrinsic density at tnom [ngspice, sec. 11.2.5]."""
    tnom = values.get("tnom", USUAL_TNOM) + ZERO_CELSIUS
    growth = (tnom / _ROOM_KELVIN) ** 1.5 * np.exp(
        berkeley.band_gap(tnom) / (2 * K_OVER_Q) * (1 / _ROOM_KELVIN - 1 / tnom)
    )
    return berkeley.with_defaults(values, polarity, berkeley.INTRINSIC_DENSITY * growth)


def transistor(values: Values, polarity: int, points: BiasPoints) -> Transistor:
    """The card's transistor at each point's size and temperature [Vladimirescu, level 3]."""
    p = with_defaults(values, polarity)
    at_temp = berkeley.at_temperature(p, polarity, points.temp)
    width, length = points.w + p["xw"] - 2 * p["wd"], points.l + p["xl"] - 2 * p["ld"]
    require((width > 0) & (length > 0), "the effective width or length is not positive")
    channel = _Channel(p, at_temp, EPS_OXIDE / p["tox"], width, length, berkeley.depletion_coefficient(p))
    return berkeley.assemble(channel.current, p, values, at_temp, points, soft_reverse=True)


@dataclass(frozen=True)
class _Channel:
    """Cox is in F/m², the effective sizes in m and `xd` in m/√V."""

    p: Values
    at_temp: berkeley.AtTemperature
    cox: Array
    width: Array
    length: Array
    xd: Array

    def current(self, vgs: Array, vds: Array, vbs: Array) -> Array:
        """The drain current in A, from biases in V [Vladimirescu, level 3].

        It is a square law with the bulk charge taken to first order, reduced by `theta` and `vmax`. With `nfs`, an
        exponential tail continues it below threshold.
        """
        p = self.p
        root = berkeley.depletion_root(self.at_temp.phi, -vbs)
        gamma = p["gamma"] * self._charge_share(root)
        narrowing = p["delta"] * np.pi * EPS_SILICON / (2 * self.cox * self.width)
        bulk_charge = (gamma + narrowing * root) * root
        barrier_lowering = _STATIC_FEEDBACK * p["eta"] / (self.cox * self.length**3) * vds
        threshold = self.at_temp.built_in + bulk_charge - barrier_lowering

        swing = self.at_temp.thermal * (1 + PER_CM2 * CHARGE * p["nfs"] / self.cox + bulk_charge / (2 * root * root))
        turn_on = swing * (p["nfs"] != 0)
        overdrive = np.maximum(vgs - threshold, turn_on)
        degradation = self.at_temp.mobility_factor / (1 + p["theta"] * overdrive)

        body = 1 + gamma / (4 * root) + narrowing
        limited = p["vmax"] > 0
        # The reciprocal of the voltage at which velocity saturates; zero if it never does.
        inverse_esat_l = limited * CM2 * p["uo"] * degradation / (self.length * np.where(limited, p["vmax"], 1.0))
        pinch_off = overdrive / body
        vdsat = 2 * pinch_off / (1 + pinch_off * inverse_esat_l + np.sqrt(1 + (pinch_off * inverse_esat_l) ** 2))
        drop = np.minimum(vds, vdsat)
        beta = p["kp"] * degradation * self.width / self.length
        current = beta * (overdrive - body * drop / 2) * drop / (1 + drop * inverse_esat_l)

        delta_l = np.where(
            limited, self._delta_l_by_velocity(vds, vdsat, inverse_esat_l, current), self._delta_l_by_field(vds, vdsat)
        )
        # Beyond half the channel, ΔL approaches the whole length but never reaches it.
        lost = delta_l / self.length
        remaining = np.where(lost > 0.5, 0.25 / np.maximum(lost, 0.5), 1 - lost)
        return current / remaining * np.exp(np.minimum(vgs - threshold - turn_on, 0.0) / swing)

    def _charge_share(self, root: Array) -> Array:
        """The fraction of the depletion charge that the gate controls, for a `depletion_root` in √V.

        The junctions are Dang's cylinders [Vladimirescu, level 3].
        """
        present = (self.p["xj"] != 0) & (self.xd != 0)
        xj = np.where(present, self.p["xj"], 1.0)
        planar = self.xd * root / xj
        cylindrical = _CYLINDER[0] + (_CYLINDER[1] + _CYLINDER[2] * planar) * planar
        overlap = self.p["ld"] / xj
        reach = (cylindrical + overlap) * np.sqrt(1 - (planar / (1 + planar)) ** 2) - overlap
        return 1 - present * xj / self.length * reach

    def _delta_l_by_field(self, vds: Array, vdsat: Array) -> Array:
        """The channel shortening ΔL in m, for a card without `vmax` [Vladimirescu, level 3].

        ngspice starts the shortening before saturation, with a fourth power, so that gds is continuous
        [ngspice, sec. 11.2.3].
        """
        onset = (np.minimum(vds, vdsat) / np.maximum(vdsat, _TINY_VOLTS)) ** 4
        return self.xd * np.sqrt(self.p["kappa"] * (np.maximum(vds - vdsat, 0.0) + vdsat / 8)) * onset

    def _delta_l_by_velocity(self, vds: Array, vdsat: Array, inverse_esat_l: Array, current: Array) -> Array:
        """The channel shortening ΔL in m, for a card with `vmax` [Vladimirescu, level 3].

        `inverse_esat_l` is in 1/V, and `current` in A.
        """
        conductance = np.maximum(
            current * vdsat * inverse_esat_l * inverse_esat_l / (1 + vdsat * inverse_esat_l), _MIN_CONDUCTANCE
        )
        lead = self.p["kappa"] * current / (self.length * conductance) * self.xd / 2
        return self.xd * (np.sqrt(lead * lead + self.p["kappa"] * np.maximum(vds - vdsat, 0.0)) - lead)
