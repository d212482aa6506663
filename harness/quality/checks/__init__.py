"""Physical checks of a card, simulated over its whole range.

docs/reference/criteria.md lists the rules, and core/limits.toml gives the reason for each limit.
"""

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
from harness.quality.checks.probes import Curves, probes, without_gate_current
from harness.quality.checks.shapes import RULES, Rule
from harness.quality.checks.values import value_violations
from harness.quality.valid_range import Place
from harness.spice.engine import NgspiceEngine

_Check = Callable[[Card, ValidRange, NgspiceEngine], Iterable[Violation]]


@dataclass(frozen=True)
class Reading:
    """The value that one rule measures at each point of the curves that it applies to."""

    rule: Rule
    curves: Curves
    current: np.ndarray
    magnitudes: np.ndarray


def check_card(card: Card, valid_range: ValidRange, engine: NgspiceEngine, strict: bool = False) -> CheckResult:
    """Unless `strict`, the plausibility rules are only advice, since real devices such as thin films break them."""
    return collected(card, valid_range, _transistor_violations(card, valid_range, engine, strict))


def collected(card: Card, valid_range: ValidRange, found: Iterable[Violation]) -> CheckResult:
    """Group the violations by rule, worst first. A rule that no card of the family can meet is only advice."""
    exempt = card.definition.by_construction
    groups = by_rule([replace(each, advice=True) if each.rule in exempt else each for each in found]).values()
    return CheckResult(
        valid_range, tuple(each for group in groups for each in sorted(group, key=lambda each: -each.magnitude))
    )


def card_notes(card: Card) -> list[Violation]:
    return [Violation("note", note, 1, 0, None, advice=True) for note in card.notes]


def run_checks(checks: Sequence[_Check], card: Card, valid_range: ValidRange, engine: NgspiceEngine) -> list[Violation]:
    found: list[Violation] = []
    for check in checks:
        try:
            found += check(card, valid_range, engine)
        except SimulationError as error:
            found.append(_not_simulated(error))
    return found


def _transistor_violations(card: Card, valid_range: ValidRange, engine: NgspiceEngine, strict: bool) -> list[Violation]:
    found = list(bins.tiling_violations(card, valid_range)) if card.bins else []
    found += circuits.legality(card, valid_range, engine)
    found += card_notes(card)
    if not any(each.rule == "bin_gap" for each in found):
        found += [replace(each, advice=not strict) for each in value_violations(card, valid_range)]
    # Where there is no bin, or ngspice refuses the card, nothing else can be simulated over the whole range.
    if not any(each.rule == "bin_gap" or (each.rule == "legal" and each.place) for each in found):
        checks: list[_Check] = [_shape_violations, circuits.symmetry, circuits.capacitance, circuits.convergence]
        if card.bins:
            checks.append(bins.jump_violations)
        found += run_checks(checks, card, valid_range, engine)
        if valid_range.drain < valid_range.vdd:
            found += _beyond_the_drain_voltage(card, valid_range, engine, {each.rule for each in found})
        found = _with_trend_violations(card, valid_range, engine, found, strict)
    return found


def _not_simulated(error: SimulationError) -> Violation:
    return Violation("convergence", f"a testbench could not be simulated ({circuits.reason(error)})", 1, 0, None)


def _with_trend_violations(
    card: Card, valid_range: ValidRange, engine: Engine, found: list[Violation], strict: bool
) -> list[Violation]:
    try:
        temperature = [
            replace(each, advice=not strict) for each in dependence.temperature_violations(card, valid_range, engine)
        ]
        width = dependence.width_violations(card, valid_range, engine)
        return dependence.attribute_to_mobility(card, valid_range, engine, [*found, *temperature, *width])
    except SimulationError as error:
        known = any(each.rule == "convergence" for each in found)
        return found if known else [*found, replace(_not_simulated(error), advice=not strict)]


def _beyond_the_drain_voltage(
    card: Card, valid_range: ValidRange, engine: NgspiceEngine, known: set[str]
) -> list[Violation]:
    """The further rules that fail if Vds goes beyond its measured range, up to the supply. They are only advice."""
    found: list[Violation] = []
    for check in (_shape_violations, circuits.capacitance):
        with suppress(SimulationError):
            found += check(card, replace(valid_range, vds=None), engine)
    known = known | set(card.definition.by_construction)
    return [replace(each, advice=True, unmeasured=True) for each in found if each.rule not in known]


def as_unmeasured(checked: CheckResult, rule: str) -> CheckResult:
    """Turn a rule's failures into advice, because the quantity that it judges was not measured."""
    found = (replace(each, advice=True, unmeasured=True) if each.rule == rule else each for each in checked.violations)
    return replace(checked, violations=tuple(found))


def readings(card: Card, probed: Iterable[Curves], engine: Engine) -> Iterator[Reading]:
    channel = replace(without_gate_current(card), heated=False)
    for curves in probed:
        current = card.polarity * currents(engine, channel, curves.points).reshape(len(curves), -1)
        for rule in RULES:
            if rule.kind == curves.kind:
                yield Reading(rule, curves, current, rule.measure(curves, current))


def _shape_violations(card: Card, valid_range: ValidRange, engine: Engine) -> Iterator[Violation]:
    return shape_violations(card, probes(card, valid_range), engine)


def shape_violations(card: Card, probed: Iterable[Curves], engine: Engine) -> Iterator[Violation]:
    for reading in readings(card, probed, engine):
        rule, curves = reading.rule, reading.curves
        allowance = curves.allowances.get(rule.name, 1.0)
        worst = allowance * reading.magnitudes.max(axis=1)
        sizes = set()
        for index in sorted(np.flatnonzero(worst > rule.limit), key=lambda index: -worst[index]):
            at = int(reading.magnitudes[index].argmax())
            per_x = curves.length // len(curves.x)
            place = Place.of(curves.points, index * curves.length + at * per_x + per_x // 2)
            if (place.w, place.l) not in sizes:
                sizes.add((place.w, place.l))
                y = rule.shown(curves.chosen(np.array([index])), reading.current[index : index + 1])[0]
                x = 1e6 * curves.x if rule.against_size else curves.x
                sketch = Sketch(x, y, at, *rule.labels, log_x=rule.against_size, si_prefixes=rule.si_prefixes)
                magnitude, allowed = float(worst[index]), allowance * rule.limit
                found = Violation(rule.name, rule.message.format(magnitude), magnitude, allowed, place, sketch)
                if magnitude <= allowed:
                    found = replace(found, message=f"{found.message}, as measured", advice=True, as_measured=True)
                yield found
