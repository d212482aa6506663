"""The checks of a discrete part. Shapes are judged with the die at one temperature, and heat by its own rules."""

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

# In volts, under the lowest gate voltage of the range. A tracer's curves often begin above the threshold.
_BELOW_THE_RANGE = 3.0
_HOTTEST_DIE = limit("checks.max_die_temperature")
_OFF_VOLTS = limit("checks.off_voltage")
_MOST_LEAKAGE = limit("checks.off_leakage")
_CAPACITANCE_LIMIT = limit("checks.discrete_capacitance")
# The share of its thermal resistance at which a die stays at the temperature of its case.
_TIED = 1e-5


def check_discrete(card: Card, domain: ValidRange, engine: NgspiceEngine) -> CheckResult:
    found = [*legality(card, domain, engine), *card_notes(card)]
    if all(each.advice for each in found):
        found += run_checks([_shapes, heating, blocking, capacitance, switching], card, domain, engine)
    # The size of the probes is made up.
    sizeless = (replace(each, place=each.place and replace(each.place, w=0.0, l=0.0)) for each in found)
    return collected(card, domain, sizeless)


def _shapes(card: Card, domain: ValidRange, engine: NgspiceEngine) -> Iterator[Violation]:
    return shape_violations(card, _probes(card, domain), engine)


def _probes(card: Card, domain: ValidRange) -> list[Curves]:
    part, temps = domain.ratings, np.array(domain.temperatures)
    gates = np.linspace(part.gate[0] - _BELOW_THE_RANGE, part.gate[1], 121)
    # The rules take the strong-inversion onset current from W/L, so the size is chosen to suit the rated current.
    size = {"w": part.amps / limit("checks.discrete_current_over_onset") / ONSET_AMPS[card.polarity], "l": 1.0}

    def curves(kind: str, x: np.ndarray, length: int, temp: np.ndarray, vg: np.ndarray, vd: np.ndarray) -> Curves:
        points = BiasPoints.of(**size, temp=temp, vg=card.polarity * vg, vd=card.polarity * vd)
        return Curves(kind, points, x, length, card.polarity)

    drains, held = np.linspace(0, part.drain, 61), np.linspace(*part.gate, 4)[:, None]
    found = [
        curves("transfer", gates, len(gates), temps[:, None, None], gates, np.array([[LINEAR_VDS], [part.drain]])),
        curves("output", drains, len(drains), temps[:, None, None], held, drains),
    ]
    by_temperature = curves(
        "threshold by temperature", temps, temps.size * gates.size, temps[:, None], gates, drains[6]
    )
    return found + [by_temperature] * (len(temps) > 1)


def heating(card: Card, domain: ValidRange, engine: NgspiceEngine) -> Iterator[Violation]:
    if not card.heated:
        return
    part = domain.ratings
    if (hottest := domain.temp[1] + die_heating(card, part.watts)) > _HOTTEST_DIE:
        message = f"at {part.watts:g} W the die would be at {hottest:.0f} °C"
        yield Violation("heating", message, hottest, _HOTTEST_DIE, None)
    currents(engine, card, within_ratings(card, domain, engine))


def switching(card: Card, domain: ValidRange, engine: NgspiceEngine) -> Iterator[Violation]:
    """A double-pulse test with an inductive load, at half the drain voltage and a third of the current."""
    part, threshold = domain.ratings, threshold_of(card)
    gate, supply = (threshold - _OFF_VOLTS, max(part.gate[1], threshold + 1)), part.drain / 2
    for temp in sorted({*domain.temp}):
        place = Place(0, 0, temp, card.polarity * gate[1], card.polarity * supply, 0)
        try:
            time, volts, _ = switch(engine, card, gate, supply, part.amps / 3, temp)
        except SimulationError as error:
            yield Violation("switching", f"an inductive load cannot be switched ({reason(error)})", 1, 0, place)
            return
        if volts[-1] < limit("checks.turned_off") * supply:
            sketch = Sketch(1e6 * time, volts, len(time) - 1, "Time (µs)", "|Vds| (V)")
            yield Violation(
                "switching", f"it does not turn off at {_OFF_VOLTS:g} V under its threshold", 1, 0, place, sketch
            )


def blocking(card: Card, domain: ValidRange, engine: NgspiceEngine) -> Iterator[Violation]:
    part, sign = domain.ratings, card.polarity
    off = sign * (threshold_of(card) - _OFF_VOLTS)
    points = BiasPoints.of(w=0, l=0, temp=np.array(domain.temperatures)[:, None], vg=off, vd=sign * part.drain)
    leaks = np.abs(currents(engine, replace(card, heated=False), points)) / part.amps
    if leaks.max() > _MOST_LEAKAGE:
        message = f"it leaks {leaks.max() * part.amps:.2g} A when off"
        yield Violation("leakage", message, float(leaks.max()), _MOST_LEAKAGE, Place.of(points, leaks.argmax()))


def capacitance(card: Card, domain: ValidRange, engine: NgspiceEngine) -> Iterator[Violation]:
    """With the part off, none is negative, and the gate-drain one does not rise with the drain voltage."""
    part = domain.ratings
    drains, off = np.linspace(0, part.drain, 12), part.gate[0] - _BELOW_THE_RANGE
    volts = {"vg": card.polarity * off, "vd": card.polarity * drains}
    points = BiasPoints.of(w=0, l=0, m=np.ones((3, 1)), temp=domain.nominal, **volts)
    simulate = prepare_mixed(engine, points, np.repeat(["cgg", "cdd", "cgd"], len(drains)))
    farads = unwrap(simulate([card])[0]).reshape(3, -1)
    scale = max(np.abs(farads).max(), 1e-15)
    excess = max(-farads.min(), farads[2, -1] - farads[2, 0]) / scale
    if excess > _CAPACITANCE_LIMIT:
        sketch = Sketch(drains, farads[2], len(drains) - 1, "|Vds| (V)", "Crss (F)")
        message = "a capacitance is negative, or Crss rises with Vds"
        yield Violation("capacitance", message, excess, _CAPACITANCE_LIMIT, None, sketch)


def within_ratings(card: Card, domain: ValidRange, engine: Engine) -> BiasPoints:
    """Biases over the part's range. If it heats itself, only those at which the die stays within its rated power."""
    part, sign = domain.ratings, card.polarity
    # Uneven fractions, so that no point sits exactly where the model switches between two formulas.
    drains = np.append(part.drain * np.array([0.0031, 0.037, 0.21, 0.47, 0.98]), -0.43)[:, None]
    gates = np.linspace(part.gate[0] - 1.013, part.gate[1], 24)
    temps = np.array(domain.temperatures)[:, None, None]
    points = BiasPoints.of(w=0, l=0, temp=temps, vg=sign * gates, vd=sign * drains)
    if not card.heated:
        return points
    # With the die's temperature rising by less than that power brings, a balance lies between these two. The thermal
    # pins stay in use, with the die tied to the case, because ngspice's temperature laws differ without them.
    warmest = replace(points, temp=points.temp + die_heating(card, part.watts))
    tied = card.scaled(card.definition.physics["thermal_resistance"], _TIED)
    watts = [np.abs(currents(engine, tied, each) * each.vd) for each in (points, warmest)]
    return points[np.maximum(*watts) < part.watts / 2]


def die_heating(card: Card, watts: float) -> float:
    """In kelvin, over the case."""
    return watts * card.definition.value(card.definition.physics["thermal_resistance"], card.parameters)
