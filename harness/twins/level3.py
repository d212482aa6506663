"""SPICE level 3: the semi-empirical model of Vladimirescu and Liu (1980)."""

from dataclasses import dataclass

import numpy as np

from harness.autodiff import Array
from harness.simulation import BiasPoints
from harness.twins import berkeley
from harness.twins.berkeley import CHARGE, EPS_OXIDE, EPS_SILICON, K_OVER_Q
from harness.twins.transistor import Transistor, Values, require
from harness.units import ZERO_CELSIUS


def with_defaults(values: Values, polarity: int) -> dict[str, Array]:
    tnom = values.get("tnom", 27.0) + ZERO_CELSIUS
    growth = (tnom / 300) ** 1.5 * np.exp(berkeley.band_gap(tnom) / (2 * K_OVER_Q) * (1 / 300 - 1 / tnom))
    return berkeley.with_defaults(values, polarity, berkeley.INTRINSIC_DENSITY * growth)


def transistor(values: Values, polarity: int, points: BiasPoints) -> Transistor:
    p = with_defaults(values, polarity)
    heated = berkeley.at_temperature(p, polarity, points.temp)
    width, length = points.w + p["xw"] - 2 * p["wd"], points.l + p["xl"] - 2 * p["ld"]
    require((width > 0) & (length > 0), "the effective width or length is not positive")
    channel = _Channel(p, heated, EPS_OXIDE / p["tox"], width, length, berkeley.depletion_coefficient(p))
    return berkeley.assemble(channel.current, p, values, heated, points, soft_reverse=True)


@dataclass(frozen=True)
class _Channel:
    p: Values
    heated: berkeley.Heated
    cox: Array
    width: Array
    length: Array
    xd: Array

    def current(self, vgs: Array, vds: Array, vbs: Array) -> Array:
        p = self.p
        root = berkeley.depletion_root(self.heated.phi, -vbs)
        gamma = p["gamma"] * self._charge_share(root)
        narrowing = p["delta"] * np.pi * EPS_SILICON / (2 * self.cox * self.width)
        bulk_charge = (gamma + narrowing * root) * root
        barrier_lowering = 8.15e-22 * p["eta"] / (self.cox * self.length**3) * vds
        threshold = self.heated.built_in + bulk_charge - barrier_lowering

        swing = self.heated.thermal * (1 + 1e4 * CHARGE * p["nfs"] / self.cox + bulk_charge / (2 * root * root))
        turn_on = swing * (p["nfs"] != 0)
        overdrive = np.maximum(vgs - threshold, turn_on)
        degradation = self.heated.mobility_factor / (1 + p["theta"] * overdrive)

        body = 1 + gamma / (4 * root) + narrowing
        limited = p["vmax"] > 0
        # The reciprocal of the voltage at which velocity saturates; zero if it never does.
        drag = limited * 1e-4 * p["uo"] * degradation / (self.length * np.where(limited, p["vmax"], 1.0))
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
        """The part of the depletion charge that the gate controls (Dang's cylindrical junctions)."""
        present = (self.p["xj"] != 0) & (self.xd != 0)
        xj = np.where(present, self.p["xj"], 1.0)
        planar = self.xd * root / xj
        cylindrical = 0.0631353 + 0.8013292 * planar - 0.01110777 * planar * planar
        overlap = self.p["ld"] / xj
        reach = (cylindrical + overlap) * np.sqrt(1 - (planar / (1 + planar)) ** 2) - overlap
        return 1 - present * xj / self.length * reach

    def _loss_by_field(self, vds: Array, vdsat: Array) -> Array:
        """ngspice starts the loss before saturation, with a fourth power, so that gds is continuous."""
        onset = (np.minimum(vds, vdsat) / np.maximum(vdsat, 1e-30)) ** 4
        return self.xd * np.sqrt(self.p["kappa"] * (np.maximum(vds - vdsat, 0.0) + vdsat / 8)) * onset

    def _loss_by_velocity(self, vds: Array, vdsat: Array, drag: Array, current: Array) -> Array:
        conductance = np.maximum(current * vdsat * drag * drag / (1 + vdsat * drag), 1e-12)
        lead = self.p["kappa"] * current / (self.length * conductance) * self.xd / 2
        return self.xd * (np.sqrt(lead * lead + self.p["kappa"] * np.maximum(vds - vdsat, 0.0)) - lead)
