"""Evaluating a card's instance-dependent parameters for one instance. Both engines use this module."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from harness._util.summaries import some
from harness._util.units import micrometres
from harness.cards.card import Card
from harness.cards.formulas import evaluate
from harness.cards.instance_formulas import Formula, InstanceFormulas
from harness.core.bias_points import BiasPoints
from harness.core.instances import DETAILS, takes
from harness.errors import InputError, SimulationError

# The power of `.option scale` in each value that it acts on. It leaves sa, sb and sd in metres.
_SCALED = {"w": 1, "l": 1, "pd": 1, "ps": 1, "ad": 2, "as": 2}


@dataclass(frozen=True)
class Resolved:
    card: Card
    """One model, of plain numbers."""
    line: dict[str, float]
    """What reaches the transistor, in metres."""
    parts: list[tuple[dict[str, float], dict[str, float]]]
    """For each of the wrapper's other elements, the values on its line and those of its model."""


def resolve(card: Card, instance: Mapping[str, float], temp: float) -> Resolved:
    """`instance` holds w, l and any details that are given, in metres. Raises SimulationError."""
    sizing = card.sizing
    assert sizing is not None
    given = {name: float(value) / sizing.unit ** _SCALED.get(name, 0) for name, value in instance.items()}
    # Rounded, so that 0.15e-6 m is exactly the 0.15 that a wrapper may compare it with.
    given = {name: float(f"{value:.15g}") for name, value in given.items()} | {"temper": float(temp)}
    size = f"W/L = {micrometres(instance['w'])}/{micrometres(instance['l'])} µm"

    def numbers(formulas: Mapping[str, Formula]) -> dict[str, float]:
        values = {}
        for name, formula in formulas.items():
            try:
                values[name] = evaluate(formula.tree, given)
            except (ValueError, ArithmeticError) as error:
                raise SimulationError(f"{formula.at}: {name} has no value at {size}: {error}") from None
        return {name: value for name, value in values.items() if not math.isnan(value)}

    scale = sizing.unit * sizing.shrink
    line = {name: value * scale ** _SCALED.get(name, 0) for name, value in numbers(sizing.line).items()}
    if line.pop("count", 1) != 1 or not (line.get("w", 0) > 0 and line.get("l", 0) > 0):
        raise SimulationError(f"{sizing.line['w'].at}: at {size}, {card.name} is not one transistor of a positive size")
    width = line["w"] / (line.get("nf") or 1.0) if sizing.bins_by_finger else line["w"]
    index = int(card.bin_of(np.array([width / sizing.shrink]), np.array([line["l"] / sizing.shrink]))[0])
    values = {**card.parameters, **(card.bins[index] if card.bins else {})}
    for name, value in numbers(sizing.models[index]).items():
        # The card stores the value at a typical instance. If that has been changed, the change applies to every size.
        stored = values[name]
        typical = sizing.models[index][name].typical
        values[name] = value * (stored / typical) if typical else value + stored
    plain = Card(card.family, card.polarity, values, card.name, version=card.version)
    return Resolved(plain, line, [(numbers(part.values), numbers(part.model)) for part in sizing.parts])


def points_for(card: Card, points: BiasPoints) -> BiasPoints:
    """The closest equivalent of these points that the card can simulate."""
    if card.cold:
        points = replace(points, temp=card.simulated_at(points.temp))
    if card.sizing is None:
        return points.for_family(card.family)
    return points if "nf" in card.sizing.takes or takes(card.family, "nf") else points.as_parallel_fingers()


def dropped(card: Card, points: BiasPoints) -> list[str]:
    """A note on the table's columns that the card's wrapper does not pass on."""
    names = [name for name in points_for(card, points).details if card.sizing and name not in card.sizing.takes]
    if not names:
        return []
    return [f"{card.name} does not pass on {', '.join(names)}, so that has no effect, as in ngspice."]


def frozen(card: Card) -> Card:
    """The model without its wrapper, with each formula replaced by its value at a typical instance."""
    if card.sizing is None:
        return card
    squares = _squares(card.sizing)
    return replace(card if squares is None else card.scaled("rsh", squares), sizing=None)


def check_plain(card: Card, verb: str) -> None:
    """Refuse a card that `frozen` would change. Our own wrapper chooses a bin by the finger, so that is no change."""
    sizing = card.sizing
    if sizing is None:
        return
    lost = list(sizing.surroundings)
    if sizing.shrink != 1:
        lost.append(".option scale")
    lost += [f"the formula for {name}" for formulas in sizing.models for name in formulas]
    squares = _squares(sizing)
    has_sheet_resistance = any(values.get("rsh") for values in card.models)
    for name, formula in sizing.line.items():
        default = _default(formula)
        if name in ("nrd", "nrs"):
            # A family with fingers uses rsh only where the squares are given.
            kept = not has_sheet_resistance or (default is not None and math.isnan(default))
            kept = kept or squares == 0 or (squares is not None and not takes(card.family, "nf"))
        elif name in ("w", "l"):
            kept = isinstance(formula.tree, tuple) and formula.tree[:2] == ("given", name)
        else:
            usual = DETAILS[name].default if name in DETAILS else None
            kept = (default is not None and (math.isnan(default) or default == usual)) or name in _SCALED
        if not kept:
            lost.append(f"the wrapper's {name}")
    if lost:
        raise InputError(
            f"`{verb}` writes models of plain numbers, which cannot hold {some(list(dict.fromkeys(lost)))} of "
            f"{card.name}. Give a card of plain numbers, such as one that `fit` makes from this one's curves."
        )


def _default(formula: Formula) -> float | None:
    """Its value for an instance that gives only a size, if that is fixed."""
    tree = formula.tree[2] if isinstance(formula.tree, tuple) and formula.tree[0] == "given" else formula.tree
    return tree if isinstance(tree, float) else None


def _squares(sizing: InstanceFormulas) -> float | None:
    """The wrapper's nrd and nrs, if both are the same constant."""
    drain, source = (_default(sizing.line[name]) if name in sizing.line else None for name in ("nrd", "nrs"))
    return drain if drain == source else None
