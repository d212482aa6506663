"""SPICE level 2: the bulk-charge model [Vladimirescu, level 2]."""

from dataclasses import dataclass

import numpy as np

from harness.core.autodiff import Array, plain
from harness.core.bias_points import BiasPoints
from harness.native import berkeley
from harness.native.berkeley import CHARGE, EPS_OXIDE, EPS_SILICON, depletion_root
from harness.native.quartic import least_positive_root
from harness.native.scales import CM2, PER_CM, PER_CM2
from harness.native.transistor import Transistor, Values

# In V. At or below this Vds, ngspice's level 2 carries no current.
_MIN_VDS = 1e-10
# SPICE's punch-through length in m, for a card that gives no doping.
_DEFAULT_PUNCH_THROUGH = 0.25e-6

with_defaults = berkeley.with_defaults


def transistor(values: Values, polarity: int, points: BiasPoints) -> Transistor:
    """The card's transistor at each point's size and temperature [Vladimirescu, level 2]."""
    p = with_defaults(values, polarity)
    at_temp = berkeley.at_temperature(p, polarity, points.temp)
    cox = EPS_OXIDE / p["tox"]
    narrowing = p["delta"] * np.pi * EPS_SILICON / (4 * cox * points.w)
    channel = _Channel(p, at_temp, cox, points.w, points.l - 2 * p["ld"], berkeley.depletion_coefficient(p), narrowing)
    return berkeley.assemble(channel.current, p, values, at_temp, points, soft_reverse=False)


@dataclass(frozen=True)
class _Channel:
    """Cox is in F/m², the effective sizes in m and `xd` in m/√V. `narrowing` is the narrow-width factor, η - 1."""

    p: Values
    at_temp: berkeley.AtTemperature
    cox: Array
    width: Array
    length: Array
    xd: Array
    narrowing: Array

    def current(self, vgs: Array, vds: Array, vbs: Array) -> Array:
        """The drain current in A, from biases in V [Vladimirescu, level 2].

        It is the inversion charge integrated along the channel [Rykken, eq. 1], with a mobility that falls beyond the
        field `ucrit` [Rykken, eqs. 7 and 8]. With `nfs`, an exponential tail continues it below threshold.
        """
        p = self.p
        phi = self.at_temp.phi
        eta = 1 + self.narrowing
        source_root = depletion_root(phi, -vbs)
        gamma, gamma_slope = self._shared_body_factor(vds, vbs)
        built_in = self.at_temp.built_in + self.narrowing * (phi - vbs)

        has_tail = p["nfs"] != 0
        depletion = gamma_slope * source_root + gamma * _root_slope(phi, -vbs) + self.narrowing
        swing = self.at_temp.thermal * (1 + PER_CM2 * CHARGE * p["nfs"] / self.cox + depletion)
        turn_on = built_in + gamma * source_root + swing * has_tail
        gate = np.where(has_tail, np.maximum(vgs, turn_on), vgs) - built_in

        critical = PER_CM * p["ucrit"] * EPS_SILICON / self.cox
        degradation = (critical / np.maximum(vgs - turn_on, critical)) ** p["uexp"]
        mobility = CM2 * p["uo"] * degradation
        vdsat = self._saturation_voltage(gate / eta, gamma / eta, phi - vbs, source_root, mobility)

        drop = np.minimum(vds, vdsat)
        bulk = 2 / 3 * gamma * (depletion_root(phi, drop - vbs) ** 3 - source_root**3)
        beta = (
            p["kp"]
            * self.at_temp.mobility_factor
            * degradation
            * self.width
            / self._modulated_length(vds, vdsat, mobility)
        )
        strong = beta * ((gate - eta * drop / 2) * drop - bulk)
        tail = np.exp(np.minimum(vgs - turn_on, 0.0) / swing * has_tail)
        conducts = np.where(has_tail, (vgs > turn_on) | (vdsat > 0), gate > 0) & (vds > _MIN_VDS)
        return np.where(conducts, strong * tail, 0.0)

    def _shared_body_factor(self, vds: Array, vbs: Array) -> tuple[Array, Array]:
        """Gamma in √V, reduced by the source and drain depletion, and its slope with reverse body bias in 1/√V.

        This is Yau's charge sharing [Vladimirescu, level 2].
        """
        deep = self.p["xj"] > 0
        xj = np.where(deep, self.p["xj"], 1.0)
        share, slope = 0.0, 0.0
        for reverse_bias in (-vbs, vds - vbs):
            reach = np.sqrt(1 + 2 * self.xd * depletion_root(self.at_temp.phi, reverse_bias) / xj)
            share = share + xj * (reach - 1)
            slope = slope + self.xd * _root_slope(self.at_temp.phi, reverse_bias) / reach
        weight = deep * self.p["gamma"] / (2 * self.length)
        return self.p["gamma"] - weight * share, -weight * slope

    def _saturation_voltage(
        self, gate: Array, gamma: Array, source: Array, source_root: Array, mobility: Array
    ) -> Array:
        """Vdsat in V. `gate` is Vgs - Vbi and `source` is phi - Vbs, in V; `mobility` is in m²/Vs.

        Without `vmax` it is the pinch-off voltage [Rykken, eq. 3]. With it, it is the Vds at which carriers reach that
        velocity at the drain. This is Baum and Beneking's condition [Vladimirescu, level 2], which gives a quartic.

        The model falls back on pinch-off unless the quartic has a positive root and invariants I > 0 and J <= 0 (see
        `quartic`). In a conducting channel J turns positive once vmax L / mobility passes about 16 to 20 times `gate` +
        `source`: so in long channels, and at low gate voltages. Vdsat jumps there.
        """
        top = gate + source
        body = np.maximum(gamma, 0.0)
        pinch_off = np.maximum(gate + body * (body / 2 - np.sqrt(body * body / 4 + np.maximum(top, 0.0))), 0.0)
        if not np.any(self.p["vmax"] > 0):
            return pinch_off
        drift = self.p["vmax"] * self.length / mobility
        # In x = sqrt(Vdsat + phi - Vbs), the condition Id = W Qdrain vmax is x^4 + a x^3 + b x^2 + c x + d = 0.
        a, b, c = 4 / 3 * gamma, -2 * (top + drift), -2 * gamma * drift
        d = 2 * top * (source + drift) - source * source - a * source_root**3
        x = least_positive_root(*map(plain, (a, b, c, d)))
        found = np.isfinite(x) & (self.p["vmax"] > 0)
        x = np.where(found, x, 1.0)
        # A Newton step of zero length gives the root its derivatives.
        slope = np.where(found, plain(((4 * x + 3 * a) * x + 2 * b) * x + c), 1.0)
        residual = (((x + a) * x + b) * x + c) * x + d
        x = x - (residual - plain(residual)) / slope
        return np.where(found, x * x - source, pinch_off)

    def _modulated_length(self, vds: Array, vdsat: Array, mobility: Array) -> Array:
        """The channel length in m less the drain's depletion region, limited so that it does not punch through.

        The region follows from `lambda`, or else from the drain's field or from `vmax` [Rykken, eq. 9].
        """
        p = self.p
        excess = vds - vdsat
        by_field = self.xd * np.sqrt(excess / 4 + np.sqrt(1 + excess * excess / 16))
        xd = self.xd / np.sqrt(p["neff"])
        lead = p["vmax"] * xd / (2 * mobility)
        by_velocity = xd * (np.sqrt(lead * lead + np.maximum(excess, 0.0)) - lead)
        derived = (p["nsub"] > 0) & (p["lambda"] <= 0)
        delta_l = np.where(derived, np.where(p["vmax"] > 0, by_velocity, by_field), p["lambda"] * vds * self.length)
        remaining = self.length - delta_l
        zero_bias = self.xd * np.sqrt(self.at_temp.junction_potential)
        least = np.where(p["nsub"] > 0, zero_bias, _DEFAULT_PUNCH_THROUGH)
        return np.where(
            remaining < least, least * least / (least + zero_bias - np.minimum(remaining, least)), remaining
        )


def _root_slope(phi: Array, reverse_bias: Array) -> Array:
    """The derivative of `depletion_root` with reverse bias, in 1/√V."""
    root = depletion_root(phi, reverse_bias)
    return np.where(reverse_bias >= 0, 0.5 / root, 0.5 * root * root / phi**1.5)
