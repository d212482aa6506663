"""ngspice's VDMOS: a square law with a soft turn-on, between two resistances, beside a body diode.

[ngspice, sec. 11.3] describes the model without equations, so these state how release 39 behaves. The diode is that of
[ngspice, sec. 7.3]. All is written as for n-channel, in volts, amperes, ohms and kelvin.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from harness._util.units import ZERO_CELSIUS
from harness.cards.metadata import THERMAL_CIRCUIT_TEMP
from harness.core.autodiff import Array, Traced, plain
from harness.core.bias_points import BiasPoints
from harness.core.releases import TESTED, loaded_release
from harness.errors import SimulationError
from harness.native.berkeley import K_OVER_Q
from harness.native.scales import SAFE_EXPONENT
from harness.native.transistor import GMIN, Currents, Values

_DEFAULTS = {"kp": 1.0, "ksubthres": 0.1, "mtriode": 1.0, "mu": -1.5, "texp1": 0.3, "tnom": 27.0, "rds": 1e15}
_DEFAULTS |= {"is": 1e-14, "n": 1.0, "eg": 1.11, "xti": 3.0, "ibv": 1e-10, "nbv": 1.0, "rthca": 1000.0}
_ZERO_BY_DEFAULT = "vto lambda theta rd rs rb subshift tcvth trd1 trd2 trb1 trb2 tksubthres1 tksubthres2"
# The exponent of rd that self-heating takes where the card gives none.
_USUAL_TEXP0 = 1.5
_STEPS = 200
# In kelvin. The die is warmed in steps of at most this, so that it settles at the coolest balance.
_MOST_WARMING = 25.0


def with_defaults(values: Values, polarity: int) -> dict[str, Array]:
    """With ngspice's defaults [ngspice, sec. 11.3]."""
    return {**dict.fromkeys(_ZERO_BY_DEFAULT.split(), 0.0), **_DEFAULTS, **values}


def lacks(values: Values, version: str | None) -> list[str]:
    """What of the card this twin does not follow."""
    # ngspice divides the source's conductance by these anew at each change of temperature.
    found = [name for name in ("trs1", "trs2") if values.get(name)]
    found += ["rq without rd"] * ("rq" in values and "vq" in values and not values.get("rd"))
    return found + [f"the laws of ngspice releases after {TESTED}"] * (loaded_release().number > TESTED)


def least_resistance(values: Values) -> float:
    """In ohms, of those in series with a terminal."""
    return min((values[name] for name in ("rd", "rs", "rb") if values.get(name)), default=np.inf)


def terminal_currents(values: Values, polarity: int, points: BiasPoints, heated: bool) -> Currents:
    """With `heated`, each point's temperature is that of the case."""
    vgs, vds = (polarity * (volts - points.vs) for volts in (points.vg, points.vd))
    heated = heated and "rthjc" in values
    part, untraced = (
        _Part(with_defaults(each, polarity), polarity, vgs, vds, heated)
        for each in (values, {name: plain(value) for name, value in values.items()})
    )
    kelvin, near = points.temp + ZERO_CELSIUS, None
    if heated:
        # Release 39 adds the circuit's temperature to that of the thermal pins.
        kelvin, near = _balanced(part, untraced, kelvin + THERMAL_CIRCUIT_TEMP)
    amps, _ = _flow(part, untraced, kelvin, near)
    return Currents(polarity * points.m * amps, 0.0 * vds, 0.0 * vds)


@dataclass(frozen=True)
class _Part:
    """One card at the terminal voltages of some points."""

    p: Values
    polarity: int
    vgs: np.ndarray
    vds: np.ndarray
    heated: bool

    def warming(self, kelvin: Array) -> Array:
        return kelvin - (self.p["tnom"] + ZERO_CELSIUS)

    def power_law(self, kelvin: Array, exponent: Array) -> Array:
        return (kelvin / (self.p["tnom"] + ZERO_CELSIUS)) ** exponent

    def again(self, kelvin: Array, exponent: Array) -> Array:
        """With self-heating, release 39 applies a power law a second time, from the circuit's temperature."""
        return (kelvin / (THERMAL_CIRCUIT_TEMP + ZERO_CELSIUS)) ** exponent if self.heated else 1.0

    def drain_resistance(self, kelvin: Array) -> Array:
        """In ohms, with the quasi-saturation that `rq` and `vq` add."""
        p, warming = self.p, self.warming(kelvin)
        law = self.power_law(kelvin, p["texp0"]) if "texp0" in p else 1 + (p["trd1"] + p["trd2"] * warming) * warming
        ohms = p["rd"] * law * self.again(kelvin, p.get("texp0", _USUAL_TEXP0))
        if "rq" not in p or "vq" not in p:
            return ohms
        forward = np.maximum(self.vds, 0.0)
        added = p["rq"] * self.power_law(kelvin, p["texp1"]) * self.again(kelvin, p["texp1"])
        return ohms + added * forward / (forward + np.abs(p["vq"]) + 1e-30)

    def channel(self, kelvin: Array) -> Callable[[Array], Array]:
        """From the current through both resistances, to what the channel then carries."""
        p, warming, ohms = self.p, self.warming(kelvin), self.drain_resistance(kelvin) + self.p["rs"]
        threshold = self.polarity * p["vto"] - p["tcvth"] * warming + p["subshift"]
        softness = p["ksubthres"] * (1 + (p["tksubthres1"] + p["tksubthres2"] * warming) * warming)
        gain = p["kp"] * self.power_law(kelvin, p["mu"]) * self.again(kelvin, p["mu"])

        def amps(through: Array) -> Array:
            vgs, vds = self.vgs - through * p["rs"], self.vds - through * ohms
            drive = (vgs - np.minimum(vds, 0.0) - threshold) / softness
            overdrive = softness * (np.maximum(drive, 0.0) + np.log1p(np.exp(-np.abs(drive))))
            drop = np.minimum(p["mtriode"] * np.abs(vds), overdrive)
            factor = np.sign(plain(vds)) * gain * (1 + p["lambda"] * vds) / (1 + p["theta"] * vgs)
            return factor * drop * (overdrive - drop / 2)

        return amps

    def diode_resistance(self, kelvin: Array) -> Array:
        warming = self.warming(kelvin)
        return self.p["rb"] * (1 + (self.p["trb1"] + self.p["trb2"] * warming) * warming)

    def diode(self, kelvin: Array) -> Callable[[Array], Array]:
        """From the forward voltage over the junction, to its current."""
        p, thermal = self.p, K_OVER_Q * kelvin
        ratio, slope = kelvin / (p["tnom"] + ZERO_CELSIUS), p["n"] * thermal
        saturation = p["is"] * np.exp((ratio - 1) * p["eg"] / slope) * ratio ** (p["xti"] / p["n"])
        onset_current = _breakdown_knee(p, saturation, thermal) if "bv" in p else None

        def amps(volts: Array) -> Array:
            forward = np.expm1(np.minimum(volts / slope, SAFE_EXPONENT))
            share = np.where(volts >= -3 * slope, forward, -1 - (3 * slope / (np.e * np.minimum(volts, -slope))) ** 3)
            if onset_current is not None:
                beyond = np.minimum(-(onset_current + volts) / (p["nbv"] * thermal), SAFE_EXPONENT)
                share = np.where(volts < -onset_current, -np.exp(beyond), share)
            return saturation * share + GMIN * volts

        return amps


def _breakdown_knee(p: Values, saturation: Array, thermal: Array) -> Array:
    """The reverse voltage from which the current grows, such that it is `ibv` at `bv`."""
    rated = onset_current = np.abs(p["bv"])
    for _ in range(6):
        onset_current = rated - p["nbv"] * thermal * np.log(
            np.maximum(p["ibv"] / saturation + 1 - onset_current / thermal, 1.0)
        )
    return np.where(p["ibv"] < saturation * rated / thermal, rated, onset_current)


def _flow(part: _Part, untraced: _Part, kelvin: Array, near: np.ndarray | None = None) -> tuple[Array, Array]:
    """The drain current, and the watts that heat the die. ngspice leaves out those of rs and rds.

    `near` is a guess of the current, which saves steps.
    """
    cool, vds = plain(kelvin), part.vds
    channel, plain_channel = part.channel(kelvin), untraced.channel(cool)
    # The resistances cannot drop more than the drain voltage. Both limits have room for rounding.
    most, ohms = plain_channel(0.0 * vds), untraced.drain_resistance(cool) + untraced.p["rs"]
    most = np.sign(vds) * np.minimum(1.5 * np.abs(most), 1.001 * np.abs(vds) / np.maximum(ohms, 1e-30))
    amps = _root(lambda i: i - channel(i), lambda i: i - plain_channel(i), most, near)
    ohms, plain_ohms = part.diode_resistance(kelvin), untraced.diode_resistance(cool)
    diode, plain_diode = part.diode(kelvin), untraced.diode(cool)
    whole = -vds + 0 * most
    blocking = np.where(whole < 0, whole, whole / 2)
    volts = _root(lambda v: v + ohms * diode(v) + vds, lambda v: v + plain_ohms * plain_diode(v) + vds, whole, blocking)
    through_diode = diode(volts)
    leak = vds / np.where(part.p["rds"] > 0, part.p["rds"], _DEFAULTS["rds"])
    return amps - through_diode + leak, amps * (vds - amps * part.p["rs"]) - vds * through_diode


def _root(
    traced: Callable[[Array], Array], rising: Callable[[Array], Array], far: np.ndarray, near: np.ndarray | None
) -> Array:
    """Where a rising function is zero, between zero and `far`: Newton's method, with bisection where that strays."""
    low, high = np.minimum(far, 0.0), np.maximum(far, 0.0)
    x, last = far / 2 if near is None else np.clip(near, low, high), np.abs(far)
    for _ in range(_STEPS):
        value, nudge = rising(x), 1e-7 * np.abs(x) + 1e-300
        slope = np.maximum((rising(x + nudge) - value) / nudge, 1e-3)
        low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
        if (np.abs(step := value / slope) <= 1e-11 * np.abs(x) + 1e-40).all():
            # One more step on the traced function carries the root's derivatives (implicit function theorem).
            return x - traced(x) / slope
        trusted = (low <= x - step) & (x - step <= high) & (np.abs(step) <= np.maximum(last / 2, 1e-9 * np.abs(x)))
        moved = np.where(trusted, x - step, (low + high) / 2)
        x, last = moved, np.abs(moved - x)
    raise SimulationError("twin: the currents behind the series resistances did not converge")


def _balanced(part: _Part, untraced: _Part, case: np.ndarray) -> tuple[Array, np.ndarray]:
    """The die's temperature at which rthjc carries off its heat, and about what current then flows."""

    def excess(device: _Part, kelvin: Array, near: np.ndarray | None) -> tuple[Array, Array]:
        # Release 39 leads the ambient's temperature, in °C, through rthca into the die as if that were heat.
        stray = THERMAL_CIRCUIT_TEMP / device.p["rthca"]
        amps, watts = _flow(device, untraced, kelvin, near)
        return kelvin - case - device.p["rthjc"] * (watts + stray), amps

    kelvin, too_cool, too_hot, amps = case, case - _MOST_WARMING, np.full(len(case), np.inf), None
    for _ in range(_STEPS // 2):
        value, amps = excess(untraced, kelvin, amps)
        slope = (excess(untraced, kelvin + 1e-3, amps)[0] - value) / 1e-3
        if (settled := np.abs(value) < 1e-6).all():
            is_traced = any(type(each) is Traced for each in part.p.values())
            return kelvin - (excess(part, kelvin, amps)[0] if is_traced else value) / slope, amps
        too_cool, too_hot = np.where(value < 0, kelvin, too_cool), np.where(value > 0, kelvin, too_hot)
        moved = kelvin - np.clip(value / np.maximum(slope, 1e-3), -_MOST_WARMING, _MOST_WARMING)
        kelvin = np.where(settled | ((too_cool < moved) & (moved < too_hot)), moved, (too_cool + too_hot) / 2)
    raise SimulationError("twin: the die's temperature runs away")
