"""The checks of a discrete device. Its curves are judged without self-heating, which has a rule of its own."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.cards.card import Card
from harness.cards.engine import Engine, currents, prepare_mixed, unwrap
from harness.cards.metadata import ValidRange
from harness.core.bias_points import BiasPoints
from harness.core.limits import limit
from harness.errors import SimulationError
from harness.measurements.tidy.table import ONSET_AMPS
from harness.quality.checks import card_notes, collected, run_checks, shape_violations
from harness.quality.checks.circuits import legality, reason
from harness.quality.checks.findings import CheckResult, Sketch, Violation
from harness.quality.checks.probes import LINEAR_VDS, Curves
from harness.quality.valid_range import Place, threshold_of
from harness.spice.engine import NgspiceEngine
from harness.spice.power import switch

# In volts, under the lowest gate voltage of the range. Measured curves often begin above the threshold.
_BELOW_THE_RANGE = 3.0
_HOTTEST_DIE = limit("checks.max_die_temperature")
_OFF_VOLTS = limit("checks.off_voltage")
_MOST_LEAKAGE = limit("checks.off_leakage")
_CAPACITANCE_LIMIT = limit("checks.discrete_capacitance")
# Scaling the thermal resistance by this keeps the die at the temperature of its case.
_ISOTHERMAL_SCALE = 1e-5


def check_discrete(card: Card, valid_range: ValidRange, engine: NgspiceEngine) -> CheckResult:
    found = [*legality(card, valid_range, engine), *card_notes(card)]
    if all(each.advice for each in found):
        found += run_checks([_shapes, heating, blocking, capacitance, switching], card, valid_range, engine)
    # The simulated W and L are arbitrary, so they are not reported.
    sizeless = (replace(each, place=each.place and replace(each.place, w=0.0, l=0.0)) for each in found)
    return collected(card, valid_range, sizeless)


def _shapes(card: Card, valid_range: ValidRange, engine: NgspiceEngine) -> Iterator[Violation]:
    return shape_violations(card, _probes(card, valid_range), engine)


def _probes(card: Card, valid_range: ValidRange) -> list[Curves]:
    ratings = valid_range.ratings
    temps = np.array(valid_range.temperatures)
    gates = np.linspace(ratings.gate[0] - _BELOW_THE_RANGE, ratings.gate[1], 121)
    # The rules take the strong-inversion onset current from W/L, so the size is chosen to suit the rated current.
    size = {"w": ratings.amps / limit("checks.discrete_current_over_onset") / ONSET_AMPS[card.polarity], "l": 1.0}

    def curves(kind: str, x: np.ndarray, length: int, temp: np.ndarray, vg: np.ndarray, vd: np.ndarray) -> Curves:
        points = BiasPoints.of(**size, temp=temp, vg=card.polarity * vg, vd=card.polarity * vd)
        return Curves(kind, points, x, length, card.polarity)

    drains = np.linspace(0, ratings.drain, 61)
    gate_steps = np.linspace(*ratings.gate, 4)[:, None]
    found = [
        curves("transfer", gates, len(gates), temps[:, None, None], gates, np.array([[LINEAR_VDS], [ratings.drain]])),
        curves("output", drains, len(drains), temps[:, None, None], gate_steps, drains),
    ]
    if len(temps) > 1:
        length = temps.size * gates.size
        found.append(curves("threshold by temperature", temps, length, temps[:, None], gates, drains[6]))
    return found


def heating(card: Card, valid_range: ValidRange, engine: NgspiceEngine) -> Iterator[Violation]:
    if not card.heated:
        return
    ratings = valid_range.ratings
    hottest = valid_range.temp[1] + die_heating(card, ratings.watts)
    if hottest > _HOTTEST_DIE:
        message = f"at {ratings.watts:g} W the die would be at {hottest:.0f} °C"
        yield Violation("heating", message, hottest, _HOTTEST_DIE, None)
    # This raises SimulationError if the self-heating does not converge somewhere within the ratings.
    currents(engine, card, within_ratings(card, valid_range, engine))


def switching(card: Card, valid_range: ValidRange, engine: NgspiceEngine) -> Iterator[Violation]:
    """A double-pulse test with an inductive load, at half the drain voltage and a third of the current."""
    ratings = valid_range.ratings
    threshold = threshold_of(card)
    gate = (threshold - _OFF_VOLTS, max(ratings.gate[1], threshold + 1))
    supply = ratings.drain / 2
    for temp in sorted({*valid_range.temp}):
        place = Place(0, 0, temp, card.polarity * gate[1], card.polarity * supply, 0)
        try:
            time, volts, _ = switch(engine, card, gate, supply, ratings.amps / 3, temp)
        except SimulationError as error:
            yield Violation("switching", f"an inductive load cannot be switched ({reason(error)})", 1, 0, place)
            return
        if volts[-1] < limit("checks.turned_off") * supply:
            sketch = Sketch(1e6 * time, volts, len(time) - 1, "Time (µs)", "|Vds| (V)")
            yield Violation(
                "switching", f"it does not turn off at {_OFF_VOLTS:g} V under its threshold", 1, 0, place, sketch
            )


def blocking(card: Card, valid_range: ValidRange, engine: NgspiceEngine) -> Iterator[Violation]:
    ratings = valid_range.ratings
    sign = card.polarity
    off = sign * (threshold_of(card) - _OFF_VOLTS)
    points = BiasPoints.of(w=0, l=0, temp=np.array(valid_range.temperatures)[:, None], vg=off, vd=sign * ratings.drain)
    leaks = np.abs(currents(engine, replace(card, heated=False), points)) / ratings.amps
    if leaks.max() > _MOST_LEAKAGE:
        message = f"it leaks {leaks.max() * ratings.amps:.2g} A when off"
        yield Violation("leakage", message, float(leaks.max()), _MOST_LEAKAGE, Place.of(points, leaks.argmax()))


def capacitance(card: Card, valid_range: ValidRange, engine: NgspiceEngine) -> Iterator[Violation]:
    """With the device off, no capacitance may be negative, and Crss must not rise with the drain voltage."""
    ratings = valid_range.ratings
    drains = np.linspace(0, ratings.drain, 12)
    off = ratings.gate[0] - _BELOW_THE_RANGE
    volts = {"vg": card.polarity * off, "vd": card.polarity * drains}
    points = BiasPoints.of(w=0, l=0, m=np.ones((3, 1)), temp=valid_range.nominal, **volts)
    simulate = prepare_mixed(engine, points, np.repeat(["cgg", "cdd", "cgd"], len(drains)))
    farads = unwrap(simulate([card])[0]).reshape(3, -1)
    scale = max(np.abs(farads).max(), 1e-15)
    excess = max(-farads.min(), farads[2, -1] - farads[2, 0]) / scale
    if excess > _CAPACITANCE_LIMIT:
        sketch = Sketch(drains, farads[2], len(drains) - 1, "|Vds| (V)", "Crss (F)", si_prefixes=True)
        message = "a capacitance is negative, or Crss rises with Vds"
        yield Violation("capacitance", message, excess, _CAPACITANCE_LIMIT, None, sketch)


def within_ratings(card: Card, valid_range: ValidRange, engine: Engine) -> BiasPoints:
    """Biases over the device's range. With self-heating, only those that keep it within its rated power."""
    ratings = valid_range.ratings
    sign = card.polarity
    # Uneven fractions, so that no point sits exactly where the model switches between two formulas.
    drains = np.append(ratings.drain * np.array([0.0031, 0.037, 0.21, 0.47, 0.98]), -0.43)[:, None]
    gates = np.linspace(ratings.gate[0] - 1.013, ratings.gate[1], 24)
    temps = np.array(valid_range.temperatures)[:, None, None]
    points = BiasPoints.of(w=0, l=0, temp=temps, vg=sign * gates, vd=sign * drains)
    if not card.heated:
        return points
    # If the power is low both at the case temperature and at the hottest rated one, a thermal balance lies between
    # them. The thermal pins stay in use, because ngspice's temperature laws differ without them.
    warmest = replace(points, temp=points.temp + die_heating(card, ratings.watts))
    isothermal = card.scaled(card.definition.physics["thermal_resistance"], _ISOTHERMAL_SCALE)
    watts = [np.abs(currents(engine, isothermal, each) * each.vd) for each in (points, warmest)]
    return points[np.maximum(*watts) < ratings.watts / 2]


def die_heating(card: Card, watts: float) -> float:
    """How far the die's temperature rises above that of the case, in kelvin."""
    return watts * card.definition.value(card.definition.physics["thermal_resistance"], card.parameters)
