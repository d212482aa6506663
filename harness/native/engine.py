"""The native engine: the same currents as ngspice, computed in NumPy, with derivatives."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from types import ModuleType

import numpy as np

from harness._util.expressions import evaluate
from harness.cards.card import Card
from harness.cards.engine import Outcome, Simulator
from harness.cards.instantiate import points_for
from harness.core.autodiff import Array, differentiate
from harness.core.bias_points import TERMINALS, BiasPoints, Probe
from harness.errors import SimulationError, UnsupportedError
from harness.native import bsim3, bsim4, level1, level2, level3, vdmos
from harness.native.analytic import ANALYTIC
from harness.native.instances import beyond_native_models, by_instance
from harness.native.transistor import Values, terminal_currents

# Each offers `transistor` and `with_defaults`, and `lacks` if there is anything that it does not model.
# A discrete device's model offers `terminal_currents` in place of `transistor`.
# A model with `VERSIONS`, the version prefixes that it supports, takes the card's version in `transistor` and `lacks`.
NATIVE_MODELS: dict[str, ModuleType] = {
    "level1": level1,
    "level2": level2,
    "level3": level3,
    "bsim3": bsim3,
    "bsim4": bsim4,
    "vdmos": vdmos,
}
# Arrays of this many values stay in the processor's cache, and still outweigh the cost of calling NumPy.
_CHUNK = 24576


def why_unsupported(card: Card) -> str | None:
    """Why the native model cannot simulate the card, or None if it can."""
    if card.family in ANALYTIC:
        return None
    if card.family not in NATIVE_MODELS:
        return f"{card.definition.title} has no native model"
    model = NATIVE_MODELS[card.family]
    lacking = [each for values in card.models for each in getattr(model, "lacks", lambda *_: [])(values, card.version)]
    if card.version is not None and not card.version.startswith(getattr(model, "VERSIONS", ())):
        lacking.append(f"version={card.version}")
    added = card.definition.added.get((card.version or "")[:3], ())
    lacking += [name for name in added for values in card.models if values.get(name, 1) != 1]
    lacking += beyond_native_models(card)
    if not lacking:
        return None
    return f"the native {card.definition.title} model lacks {', '.join(dict.fromkeys(lacking))}"


def is_differentiable(card: Card) -> bool:
    """Whether `derivatives` takes the card."""
    return card.family in NATIVE_MODELS and card.sizing is None and why_unsupported(card) is None


def with_defaults(card: Card) -> dict[str, float]:
    """An unbinned card's parameters in its table's units, with ngspice's values for those that it omits."""
    family = card.definition
    values = {name: row.default for name, row in family.parameters.items()} | dict.fromkeys(("xl", "xw", "dtox"), 0.0)
    given = family.in_table_units(card.parameters)
    for name, expression in family.implied.items():
        values[name] = float(evaluate(expression, values | given | {"polarity": card.polarity}, family.name))
    if card.family in NATIVE_MODELS:
        derived = NATIVE_MODELS[card.family].with_defaults(card.parameters, card.polarity)
        values |= family.in_table_units({name: float(value) for name, value in derived.items()})
    return values | given


class NativeEngine:
    def prepare(self, points: BiasPoints, terminal: Probe = "d") -> Simulator:
        """A function from cards to the current into that terminal at each point, in amperes."""
        if terminal not in TERMINALS:
            raise UnsupportedError("the native models give DC currents only")

        def simulator(cards: Sequence[Card]) -> list[Outcome]:
            per_batch = max(1, _CHUNK // len(points))
            batches = (cards[start : start + per_batch] for start in range(0, len(cards), per_batch))
            return [outcome for batch in batches for outcome in _outcomes(batch, points, terminal)]

        return simulator


def derivatives(
    card: Card, names: Sequence[str], points: BiasPoints, terminal: Probe = "d"
) -> tuple[np.ndarray, np.ndarray]:
    """The currents, and their derivatives with a row for each named parameter, in whichever bin a point lies."""

    def of_model(values: Values, part: BiasPoints) -> tuple[np.ndarray, np.ndarray]:
        def current(traced: Sequence[Array]) -> Array:
            return _evaluate(card, {**values, **dict(zip(names, traced, strict=True))}, part, terminal)

        with np.errstate(all="ignore"):
            return differentiate(current, [values[name] for name in names])

    _require_support(card)
    points = points_for(card, points)
    if not card.bins:
        current, slopes = of_model(card.parameters, points)
    else:
        current, slopes = np.empty(len(points)), np.empty((len(names), len(points)))
        for values, rows in _pieces(card, points):
            current[rows], slopes[:, rows] = of_model(values, points[rows])
    return _finite(current), _finite(slopes)


def _require_support(card: Card) -> None:
    reason = why_unsupported(card)
    if reason:
        raise UnsupportedError(reason)


def _evaluate(card: Card, values: Values, points: BiasPoints, terminal: Probe) -> Array:
    if card.family in ANALYTIC:
        drain_current = points.m * ANALYTIC[card.family](values, card.polarity, points)
        # An analytic model has no gate or body current.
        return drain_current if terminal == "d" else 0.0 * drain_current
    if not card.terminals.instance_values:
        with np.errstate(all="ignore"):
            return getattr(
                NATIVE_MODELS[card.family].terminal_currents(values, card.polarity, points, card.heated), terminal
            )
    model = NATIVE_MODELS[card.family].transistor
    if card.version is not None:
        model = partial(model, version=card.version)
    with np.errstate(all="ignore"):
        return getattr(terminal_currents(model, values, card.polarity, points), terminal)


def _finite(values: np.ndarray) -> np.ndarray:
    if not np.isfinite(values).all():
        raise SimulationError("native model: the result is not finite")
    return values


def _outcomes(cards: Sequence[Card], points: BiasPoints, terminal: Probe) -> list[Outcome]:
    _require_support(cards[0])
    try:
        if len(cards) == 1:
            return [_one_card(cards[0], points_for(cards[0], points), terminal)]
        columns = _as_columns(cards)
        if columns is not None:
            together = _evaluate(cards[0], columns, points_for(cards[0], points), terminal)
            return list(_finite(np.broadcast_to(together, (len(cards), len(points)))))
    except SimulationError as error:
        if len(cards) == 1:
            return [error]
    return [outcome for card in cards for outcome in _outcomes([card], points, terminal)]


def _as_columns(cards: Sequence[Card]) -> Values | None:
    """The parameters with a row per card, if the cards differ only in values that a fit could move."""
    first = cards[0]
    shape = (first.family, first.polarity, first.version, first.parameters.keys())
    if any(card.sizing for card in cards):
        return None
    if any(card.bins or (card.family, card.polarity, card.version, card.parameters.keys()) != shape for card in cards):
        return None
    columns = {name: np.array([[card.parameters[name]] for card in cards]) for name in first.parameters}
    varying = {name: column for name, column in columns.items() if np.ptp(column)}
    return {**first.parameters, **varying} if varying.keys() <= first.definition.parameters.keys() else None


def _one_card(card: Card, points: BiasPoints, terminal: Probe) -> np.ndarray:
    current = np.empty(len(points))
    if card.sizing:
        for plain, inner, rows in by_instance(card, points):
            _require_support(plain)
            current[rows] = _one_card(plain, inner, terminal)
        return current
    for values, rows in _pieces(card, points):
        current[rows] = _evaluate(card, values, points[rows], terminal)
    return _finite(current)


def _pieces(card: Card, points: BiasPoints) -> Iterator[tuple[Values, np.ndarray]]:
    """Each bin's values with the rows that lie in it, in chunks that fit the processor's cache."""
    index = card.bin_of(points.w, points.l)
    models = card.models
    for number in np.unique(index):
        rows = np.flatnonzero(index == number)
        for part in np.array_split(rows, math.ceil(len(rows) / _CHUNK)):
            yield {name: np.float64(value) for name, value in models[number].items()}, part
