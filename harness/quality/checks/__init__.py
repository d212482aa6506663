"""Physical checks of a card, simulated over its whole range. docs/checks.md lists the rules."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from harness.cards.card import Card
from harness.cards.engine import Engine, currents
from harness.cards.metadata import ValidRange
from harness.errors import SimulationError
from harness.quality.checks import bins, circuits, dependence
from harness.quality.checks.findings import CheckResult, Sketch, Violation, by_rule
from harness.quality.checks.probes import Curves, probes, sealed
from harness.quality.checks.shapes import RULES, Rule
from harness.quality.checks.values import value_violations
from harness.quality.valid_range import Place
from harness.spice.engine import NgspiceEngine

_Check = Callable[[Card, ValidRange, NgspiceEngine], Iterable[Violation]]


@dataclass(frozen=True)
class Reading:
    """One rule's measure at each point of the curves that it applies to."""

    rule: Rule
    curves: Curves
    current: np.ndarray
    magnitudes: np.ndarray


def check_card(card: Card, domain: ValidRange, engine: NgspiceEngine, strict: bool = False) -> CheckResult:
    """Unless `strict`, the rules on what is plausible are advice: measurements outrank them, as in a thin film."""
    return collected(card, domain, _of_transistor(card, domain, engine, strict))


def collected(card: Card, domain: ValidRange, found: Iterable[Violation]) -> CheckResult:
    """By rule, the worst first. A rule that no card of the family can meet is only advice."""
    exempt = card.definition.by_construction
    groups = by_rule([replace(each, advice=True) if each.rule in exempt else each for each in found]).values()
    return CheckResult(
        domain, tuple(each for group in groups for each in sorted(group, key=lambda each: -each.magnitude))
    )


def card_notes(card: Card) -> list[Violation]:
    return [Violation("note", note, 1, 0, None, advice=True) for note in card.notes]


def run_checks(checks: Sequence[_Check], card: Card, domain: ValidRange, engine: NgspiceEngine) -> list[Violation]:
    found: list[Violation] = []
    for check in checks:
        try:
            found += check(card, domain, engine)
        except SimulationError as error:
            found.append(_not_simulated(error))
    return found


def _of_transistor(card: Card, domain: ValidRange, engine: NgspiceEngine, strict: bool) -> list[Violation]:
    found = list(bins.tiling_violations(card, domain)) if card.bins else []
    found += circuits.legality(card, domain, engine)
    found += card_notes(card)
    if not any(each.rule == "bin_gap" for each in found):
        found += [replace(each, advice=not strict) for each in value_violations(card, domain)]
    # Where there is no bin, or ngspice refuses the card, nothing else can be simulated over the whole range.
    if not any(each.rule == "bin_gap" or (each.rule == "legal" and each.place) for each in found):
        checks = [_shape_violations, circuits.symmetry, circuits.capacitance, circuits.convergence]
        found += run_checks(checks + [bins.jump_violations] * bool(card.bins), card, domain, engine)
        if domain.drain < domain.vdd:
            found += _beyond_the_drain_voltage(card, domain, engine, {each.rule for each in found})
        found = _with_dependences(card, domain, engine, found, strict)
    return found


def _not_simulated(error: SimulationError) -> Violation:
    return Violation("convergence", f"a testbench could not be simulated ({circuits.reason(error)})", 1, 0, None)


def _with_dependences(
    card: Card, domain: ValidRange, engine: Engine, found: list[Violation], strict: bool
) -> list[Violation]:
    try:
        heat = [replace(each, advice=not strict) for each in dependence.temperature_violations(card, domain, engine)]
        width = dependence.width_violations(card, domain, engine)
        return dependence.rediagnosed(card, domain, engine, [*found, *heat, *width])
    except SimulationError as error:
        known = any(each.rule == "convergence" for each in found)
        return found if known else [*found, replace(_not_simulated(error), advice=not strict)]


def _beyond_the_drain_voltage(
    card: Card, domain: ValidRange, engine: NgspiceEngine, known: set[str]
) -> list[Violation]:
    """As advice: what else goes wrong if the drain is taken as high as the gate."""
    found: list[Violation] = []
    for check in (_shape_violations, circuits.capacitance):
        with suppress(SimulationError):
            found += check(card, replace(domain, vds=None), engine)
    known = known | set(card.definition.by_construction)
    return [replace(each, advice=True, unmeasured=True) for each in found if each.rule not in known]


def excusing(checked: CheckResult, rule: str) -> CheckResult:
    """With a rule as advice, because its quantity was not measured."""
    found = (replace(each, advice=True, unmeasured=True) if each.rule == rule else each for each in checked.violations)
    return replace(checked, violations=tuple(found))


def readings(card: Card, probed: Iterable[Curves], engine: Engine) -> Iterator[Reading]:
    channel = replace(sealed(card), heated=False)
    for curves in probed:
        current = card.polarity * currents(engine, channel, curves.points).reshape(len(curves), -1)
        for rule in RULES:
            if rule.kind == curves.kind:
                yield Reading(rule, curves, current, rule.measure(curves, current))


def _shape_violations(card: Card, domain: ValidRange, engine: Engine) -> Iterator[Violation]:
    return shape_violations(card, probes(card, domain), engine)


def shape_violations(card: Card, probed: Iterable[Curves], engine: Engine) -> Iterator[Violation]:
    for reading in readings(card, probed, engine):
        rule, curves, worst = reading.rule, reading.curves, reading.magnitudes.max(axis=1)
        sizes = set()
        for index in sorted(np.flatnonzero(worst > rule.limit), key=lambda index: -worst[index]):
            at = int(reading.magnitudes[index].argmax())
            per_x = curves.length // len(curves.x)
            place = Place.of(curves.points, index * curves.length + at * per_x + per_x // 2)
            if (place.w, place.l) not in sizes:
                sizes.add((place.w, place.l))
                y = rule.shown(curves.chosen(np.array([index])), reading.current[index : index + 1])[0]
                by_size = "µm" in rule.labels[0]
                sketch = Sketch(curves.x * (1e6 if by_size else 1), y, at, *rule.labels, log_x=by_size)
                yield Violation(
                    rule.name, rule.message.format(worst[index]), float(worst[index]), rule.limit, place, sketch
                )
