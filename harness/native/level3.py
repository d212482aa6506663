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

# In K. Level 3 alone scales the intrinsic density, from this temperature to tnom.
_ROOM_KELVIN = 300.0
# In F·m. The model's empirical scale of `eta` [Vladimirescu, level 3].
_STATIC_FEEDBACK = 8.15e-22
# Dang's fit of a cylindrical junction's depletion width, as a quadratic in the planar one; both are over xj.
_CYLINDER = (0.0631353, 0.8013292, -0.01110777)
# In S. ngspice's floor under the conductance at saturation.
_LEAST_CONDUCTANCE = 1e-12
# In V. It only keeps a channel that is off from dividing by zero.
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
    heated = berkeley.at_temperature(p, polarity, points.temp)
    width, length = points.w + p["xw"] - 2 * p["wd"], points.l + p["xl"] - 2 * p["ld"]
    require((width > 0) & (length > 0), "the effective width or length is not positive")
    channel = _Channel(p, heated, EPS_OXIDE / p["tox"], width, length, berkeley.depletion_coefficient(p))
    return berkeley.assemble(channel.current, p, values, heated, points, soft_reverse=True)


@dataclass(frozen=True)
class _Channel:
    """Cox is in F/m², the effective sizes in m and `xd` in m/√V."""

    p: Values
    heated: berkeley.Heated
    cox: Array
    width: Array
    length: Array
    xd: Array

    def current(self, vgs: Array, vds: Array, vbs: Array) -> Array:
        """Amperes, from biases in V [Vladimirescu, level 3].

        It is a square law with the bulk charge taken to first order, slowed by `theta` and `vmax`. With `nfs`, an
        exponential tail continues it below threshold.
        """
        p = self.p
        root = berkeley.depletion_root(self.heated.phi, -vbs)
        gamma = p["gamma"] * self._charge_share(root)
        narrowing = p["delta"] * np.pi * EPS_SILICON / (2 * self.cox * self.width)
        bulk_charge = (gamma + narrowing * root) * root
        barrier_lowering = _STATIC_FEEDBACK * p["eta"] / (self.cox * self.length**3) * vds
        threshold = self.heated.built_in + bulk_charge - barrier_lowering

        swing = self.heated.thermal * (1 + PER_CM2 * CHARGE * p["nfs"] / self.cox + bulk_charge / (2 * root * root))
        turn_on = swing * (p["nfs"] != 0)
        overdrive = np.maximum(vgs - threshold, turn_on)
        degradation = self.heated.mobility_factor / (1 + p["theta"] * overdrive)

        body = 1 + gamma / (4 * root) + narrowing
        limited = p["vmax"] > 0
        # The reciprocal of the voltage at which velocity saturates; zero if it never does.
        drag = limited * CM2 * p["uo"] * degradation / (self.length * np.where(limited, p["vmax"], 1.0))
        pinch_off = overdrive / body
        vdsat = 2 * pinch_off / (1 + pinch_off * drag + np.sqrt(1 + (pinch_off * drag) ** 2))
        drop = np.minimum(vds, vdsat)
        beta = p["kp"] * degradation * self.width / self.length
        current = beta * (overdrive - body * drop / 2) * drop / (1 + drop * drag)

        loss = np.where(limited, self._loss_by_velocity(vds, vdsat, drag, current), self._loss_by_field(vds, vdsat))
        # Beyond half the channel, the loss approaches the whole length but never reaches it.
        lost = loss / self.length
        left = np.where(lost > 0.5, 0.25 / np.maximum(lost, 0.5), 1 - lost)
        return current / left * np.exp(np.minimum(vgs - threshold - turn_on, 0.0) / swing)

    def _charge_share(self, root: Array) -> Array:
        """The share of the depletion charge that the gate controls, for a `depletion_root` in √V.

        The junctions are Dang's cylinders [Vladimirescu, level 3].
        """
        present = (self.p["xj"] != 0) & (self.xd != 0)
        xj = np.where(present, self.p["xj"], 1.0)
        planar = self.xd * root / xj
        cylindrical = _CYLINDER[0] + (_CYLINDER[1] + _CYLINDER[2] * planar) * planar
        overlap = self.p["ld"] / xj
        reach = (cylindrical + overlap) * np.sqrt(1 - (planar / (1 + planar)) ** 2) - overlap
        return 1 - present * xj / self.length * reach

    def _loss_by_field(self, vds: Array, vdsat: Array) -> Array:
        """The metres that the drain depletes, without `vmax` [Vladimirescu, level 3].

        ngspice starts the loss before saturation, with a fourth power, so that gds is continuous
        [ngspice, sec. 11.2.3].
        """
        onset = (np.minimum(vds, vdsat) / np.maximum(vdsat, _TINY_VOLTS)) ** 4
        return self.xd * np.sqrt(self.p["kappa"] * (np.maximum(vds - vdsat, 0.0) + vdsat / 8)) * onset

    def _loss_by_velocity(self, vds: Array, vdsat: Array, drag: Array, current: Array) -> Array:
        """The metres that the drain depletes, with `vmax` [Vladimirescu, level 3]. `drag` is in 1/V, `current` in A."""
        conductance = np.maximum(current * vdsat * drag * drag / (1 + vdsat * drag), _LEAST_CONDUCTANCE)
        lead = self.p["kappa"] * current / (self.length * conductance) * self.xd / 2
        return self.xd * (np.sqrt(lead * lead + self.p["kappa"] * np.maximum(vds - vdsat, 0.0)) - lead)
