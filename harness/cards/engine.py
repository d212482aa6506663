"""The one question that both engines answer: what current or capacitance does each card give at these bias points?"""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from harness.cards.card import Card
from harness.core.bias_points import BiasPoints, Probe
from harness.errors import SimulationError

Outcome = np.ndarray | SimulationError
Simulator = Callable[[Sequence[Card]], list[Outcome]]


class Engine(Protocol):
    def prepare(self, points: BiasPoints, probe: Probe = "d") -> Simulator:
        """A function from cards to the probe's reading at each point, or to the reason why there is none."""
        ...


def unwrap(outcome: Outcome) -> np.ndarray:
    if isinstance(outcome, SimulationError):
        raise outcome
    return outcome


def currents(engine: Engine, card: Card, points: BiasPoints, probe: Probe = "d") -> np.ndarray:
    """One card's readings. Raises SimulationError."""
    return unwrap(engine.prepare(points, probe)([card])[0])


def prepare_mixed(engine: Engine, points: BiasPoints, probes: np.ndarray) -> Simulator:
    """Like `Engine.prepare`, with a probe for each point."""
    kinds = list(dict.fromkeys(probes.tolist()))
    if len(kinds) == 1:
        return engine.prepare(points, kinds[0])
    simulators = [engine.prepare(points[probes == kind], kind) for kind in kinds]
    order = np.argsort(np.concatenate([np.flatnonzero(probes == kind) for kind in kinds]))

    def joined(parts: Sequence[Outcome]) -> Outcome:
        try:
            return np.concatenate([unwrap(part) for part in parts])[order]
        except SimulationError as error:
            return error

    return lambda cards: [joined(parts) for parts in zip(*(each(cards) for each in simulators), strict=True)]
