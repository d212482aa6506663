"""ngspice's VDMOS: a square law with a soft turn-on, drain and source resistances, and a body diode.

[ngspice, sec. 11.3] describes the model without equations, so this code states how release 39 behaves. The diode is
that of [ngspice, sec. 7.3]. Everything is written for n-channel, in volts, amperes, ohms and kelvin.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from harness._util.units import ZERO_CELSIUS
from harness.core.autodiff import Array, Traced, plain
from harness.core.bias_points import BiasPoints
from harness.core.releases import TESTED, loaded_release
from harness.core.terminals import THERMAL_CIRCUIT_TEMP
from harness.errors import SimulationError
from harness.native.berkeley import K_OVER_Q
from harness.native.scales import SAFE_EXPONENT
from harness.native.transistor import GMIN, Currents, Values

_DEFAULTS = {"kp": 1.0, "ksubthres": 0.1, "mtriode": 1.0, "mu": -1.5, "texp1": 0.3, "tnom": 27.0, "rds": 1e15}
_DEFAULTS |= {"is": 1e-14, "n": 1.0, "eg": 1.11, "xti": 3.0, "ibv": 1e-10, "nbv": 1.0, "rthca": 1000.0}
_ZERO_BY_DEFAULT = "vto lambda theta rd rs rb subshift tcvth trd1 trd2 trb1 trb2 tksubthres1 tksubthres2"
# The temperature exponent of rd that self-heating uses if the card gives none.
_DEFAULT_TEXP0 = 1.5
_MAX_STEPS = 200
# The largest step of the die temperature, in K. Small steps find the lowest temperature at which the heat balances.
_MAX_TEMP_STEP = 25.0


def with_defaults(values: Values, polarity: int) -> dict[str, Array]:
    """Every parameter, with ngspice's defaults for those that the card omits [ngspice, sec. 11.3]."""
    return {**dict.fromkeys(_ZERO_BY_DEFAULT.split(), 0.0), **_DEFAULTS, **values}


def lacks(values: Values, version: str | None) -> list[str]:
    """List the card's settings that the native model does not implement."""
    # ngspice divides the source conductance by these again at each change of temperature.
    found = [name for name in ("trs1", "trs2") if values.get(name)]
    if "rq" in values and "vq" in values and not values.get("rd"):
        found.append("rq without rd")
    if loaded_release().number > TESTED:
        found.append(f"the equations of ngspice releases after {TESTED}")
    return found


def least_resistance(values: Values) -> float:
    """The smallest resistance in series with a terminal, in ohms."""
    return min((values[name] for name in ("rd", "rs", "rb") if values.get(name)), default=np.inf)


def terminal_currents(values: Values, polarity: int, points: BiasPoints, self_heating: bool) -> Currents:
    """The terminal currents at each point. With self-heating, a point's temperature is the case temperature."""
    vgs, vds = (polarity * (volts - points.vs) for volts in (points.vg, points.vd))
    self_heating = self_heating and "rthjc" in values
    traced = _Device(with_defaults(values, polarity), polarity, vgs, vds, self_heating)
    plain_values = {name: plain(value) for name, value in values.items()}
    untraced = _Device(with_defaults(plain_values, polarity), polarity, vgs, vds, self_heating)
    kelvin = points.temp + ZERO_CELSIUS
    near = None
    if self_heating:
        # Release 39 adds the circuit's temperature to that of the thermal pins.
        kelvin, near = _die_temperature(traced, untraced, kelvin + THERMAL_CIRCUIT_TEMP)
    amps, _ = _current_and_power(traced, untraced, kelvin, near)
    return Currents(polarity * points.m * amps, 0.0 * vds, 0.0 * vds)


@dataclass(frozen=True)
class _Device:
    """A card's parameters together with the terminal voltages at which it is evaluated."""

    p: Values
    polarity: int
    vgs: np.ndarray
    vds: np.ndarray
    self_heating: bool

    def temp_rise(self, kelvin: Array) -> Array:
        return kelvin - (self.p["tnom"] + ZERO_CELSIUS)

    def power_law(self, kelvin: Array, exponent: Array) -> Array:
        return (kelvin / (self.p["tnom"] + ZERO_CELSIUS)) ** exponent

    def repeated_power_law(self, kelvin: Array, exponent: Array) -> Array:
        """With self-heating, release 39 applies a power law a second time, from the circuit's temperature."""
        return (kelvin / (THERMAL_CIRCUIT_TEMP + ZERO_CELSIUS)) ** exponent if self.self_heating else 1.0

    def drain_resistance(self, kelvin: Array) -> Array:
        """The drain resistance in ohms, with the quasi-saturation that `rq` and `vq` add."""
        p = self.p
        temp_rise = self.temp_rise(kelvin)
        law = (
            self.power_law(kelvin, p["texp0"]) if "texp0" in p else 1 + (p["trd1"] + p["trd2"] * temp_rise) * temp_rise
        )
        ohms = p["rd"] * law * self.repeated_power_law(kelvin, p.get("texp0", _DEFAULT_TEXP0))
        if "rq" not in p or "vq" not in p:
            return ohms
        forward = np.maximum(self.vds, 0.0)
        added = p["rq"] * self.power_law(kelvin, p["texp1"]) * self.repeated_power_law(kelvin, p["texp1"])
        return ohms + added * forward / (forward + np.abs(p["vq"]) + 1e-30)

    def channel(self, kelvin: Array) -> Callable[[Array], Array]:
        """Return the channel current as a function of the current through the drain and source resistances."""
        p = self.p
        temp_rise = self.temp_rise(kelvin)
        ohms = self.drain_resistance(kelvin) + p["rs"]
        threshold = self.polarity * p["vto"] - p["tcvth"] * temp_rise + p["subshift"]
        softness = p["ksubthres"] * (1 + (p["tksubthres1"] + p["tksubthres2"] * temp_rise) * temp_rise)
        beta = p["kp"] * self.power_law(kelvin, p["mu"]) * self.repeated_power_law(kelvin, p["mu"])

        def amps(through: Array) -> Array:
            vgs, vds = self.vgs - through * p["rs"], self.vds - through * ohms
            drive = (vgs - np.minimum(vds, 0.0) - threshold) / softness
            overdrive = softness * (np.maximum(drive, 0.0) + np.log1p(np.exp(-np.abs(drive))))
            drop = np.minimum(p["mtriode"] * np.abs(vds), overdrive)
            factor = np.sign(plain(vds)) * beta * (1 + p["lambda"] * vds) / (1 + p["theta"] * vgs)
            return factor * drop * (overdrive - drop / 2)

        return amps

    def diode_resistance(self, kelvin: Array) -> Array:
        temp_rise = self.temp_rise(kelvin)
        return self.p["rb"] * (1 + (self.p["trb1"] + self.p["trb2"] * temp_rise) * temp_rise)

    def diode(self, kelvin: Array) -> Callable[[Array], Array]:
        """Return the body diode's current as a function of the forward voltage across its junction."""
        p = self.p
        thermal = K_OVER_Q * kelvin
        ratio = kelvin / (p["tnom"] + ZERO_CELSIUS)
        slope = p["n"] * thermal
        saturation = p["is"] * np.exp((ratio - 1) * p["eg"] / slope) * ratio ** (p["xti"] / p["n"])
        breakdown = _breakdown_voltage(p, saturation, thermal) if "bv" in p else None

        def amps(volts: Array) -> Array:
            forward = np.expm1(np.minimum(volts / slope, SAFE_EXPONENT))
            share = np.where(volts >= -3 * slope, forward, -1 - (3 * slope / (np.e * np.minimum(volts, -slope))) ** 3)
            if breakdown is not None:
                beyond = np.minimum(-(breakdown + volts) / (p["nbv"] * thermal), SAFE_EXPONENT)
                share = np.where(volts < -breakdown, -np.exp(beyond), share)
            return saturation * share + GMIN * volts

        return amps


def _breakdown_voltage(p: Values, saturation: Array, thermal: Array) -> Array:
    """The reverse voltage at which breakdown begins, chosen so that the current is `ibv` at `bv`."""
    rated = breakdown = np.abs(p["bv"])
    for _ in range(6):
        breakdown = rated - p["nbv"] * thermal * np.log(
            np.maximum(p["ibv"] / saturation + 1 - breakdown / thermal, 1.0)
        )
    return np.where(p["ibv"] < saturation * rated / thermal, rated, breakdown)


def _current_and_power(
    traced: _Device, untraced: _Device, kelvin: Array, near: np.ndarray | None = None
) -> tuple[Array, Array]:
    """The drain current, and the power that heats the die. ngspice leaves out the power in rs and rds.

    `near` is an estimate of the current, which saves iterations.
    """
    plain_kelvin = plain(kelvin)
    vds = traced.vds
    channel, plain_channel = traced.channel(kelvin), untraced.channel(plain_kelvin)
    # The resistances cannot drop more than the drain voltage. Both limits include a margin for rounding.
    limit = plain_channel(0.0 * vds)
    ohms = untraced.drain_resistance(plain_kelvin) + untraced.p["rs"]
    limit = np.sign(vds) * np.minimum(1.5 * np.abs(limit), 1.001 * np.abs(vds) / np.maximum(ohms, 1e-30))
    amps = _root(lambda i: i - channel(i), lambda i: i - plain_channel(i), limit, near)
    ohms, plain_ohms = traced.diode_resistance(kelvin), untraced.diode_resistance(plain_kelvin)
    diode, plain_diode = traced.diode(kelvin), untraced.diode(plain_kelvin)
    whole = -vds + 0 * limit
    blocking = np.where(whole < 0, whole, whole / 2)
    volts = _root(lambda v: v + ohms * diode(v) + vds, lambda v: v + plain_ohms * plain_diode(v) + vds, whole, blocking)
    through_diode = diode(volts)
    leak = vds / np.where(traced.p["rds"] > 0, traced.p["rds"], _DEFAULTS["rds"])
    return amps - through_diode + leak, amps * (vds - amps * traced.p["rs"]) - vds * through_diode


def _root(
    traced: Callable[[Array], Array], rising: Callable[[Array], Array], far: np.ndarray, near: np.ndarray | None
) -> Array:
    """Find the zero of an increasing function between 0 and `far`, by Newton's method safeguarded with bisection.

    `rising` and `traced` are the same function, without and with derivatives. `near` is an optional first estimate.
    """
    low, high = np.minimum(far, 0.0), np.maximum(far, 0.0)
    x = far / 2 if near is None else np.clip(near, low, high)
    last = np.abs(far)
    for _ in range(_MAX_STEPS):
        value = rising(x)
        delta = 1e-7 * np.abs(x) + 1e-300
        slope = np.maximum((rising(x + delta) - value) / delta, 1e-3)
        low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
        step = value / slope
        if (np.abs(step) <= 1e-11 * np.abs(x) + 1e-40).all():
            # One more step on the traced function carries the root's derivatives (implicit function theorem).
            return x - traced(x) / slope
        use_newton = (low <= x - step) & (x - step <= high) & (np.abs(step) <= np.maximum(last / 2, 1e-9 * np.abs(x)))
        moved = np.where(use_newton, x - step, (low + high) / 2)
        last = np.abs(moved - x)
        x = moved
    raise SimulationError("native model: the currents through the series resistances did not converge")


def _die_temperature(traced: _Device, untraced: _Device, case: np.ndarray) -> tuple[Array, np.ndarray]:
    """The die temperature at which rthjc carries off the dissipated power, and an estimate of the current there."""

    def excess(device: _Device, kelvin: Array, near: np.ndarray | None) -> tuple[Array, Array]:
        # Release 39 feeds the ambient temperature, in °C, through rthca into the die as if it were a source of heat.
        spurious_watts = THERMAL_CIRCUIT_TEMP / device.p["rthca"]
        amps, watts = _current_and_power(device, untraced, kelvin, near)
        return kelvin - case - device.p["rthjc"] * (watts + spurious_watts), amps

    kelvin = case
    too_cool, too_hot = case - _MAX_TEMP_STEP, np.full(len(case), np.inf)
    amps = None
    for _ in range(_MAX_STEPS // 2):
        value, amps = excess(untraced, kelvin, amps)
        slope = (excess(untraced, kelvin + 1e-3, amps)[0] - value) / 1e-3
        settled = np.abs(value) < 1e-6
        if settled.all():
            is_traced = any(type(each) is Traced for each in traced.p.values())
            return kelvin - (excess(traced, kelvin, amps)[0] if is_traced else value) / slope, amps
        too_cool, too_hot = np.where(value < 0, kelvin, too_cool), np.where(value > 0, kelvin, too_hot)
        moved = kelvin - np.clip(value / np.maximum(slope, 1e-3), -_MAX_TEMP_STEP, _MAX_TEMP_STEP)
        kelvin = np.where(settled | ((too_cool < moved) & (moved < too_hot)), moved, (too_cool + too_hot) / 2)
    raise SimulationError("native model: the die temperature does not converge (thermal runaway)")
