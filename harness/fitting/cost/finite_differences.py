"""Derivatives by finite differences, for whatever has no twin."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from harness.cards.card import Card
from harness.cards.engine import Engine, unwrap
from harness.errors import SimulationError
from harness.fitting.cost.coordinates import with_followers
from harness.fitting.cost.objective import Block

# A parameter is taken not to reach a block on which it has under this share of its greatest effect.
_NEGLIGIBLE = 1e-3
# What a parameter reaches can change as the fit goes on, so every so many Jacobians try everything again.
_REVIEW_EVERY = 5


class Differences:
    def __init__(self, engine: Engine, blocks: Sequence[Block]) -> None:
        self._simulators = [engine.prepare(block.points, block.probe) for block in blocks]
        self._reaches = np.ones((0, 0), dtype=bool)
        self._calls = 0
        self.simulations = 0.0
        """In units of all the blocks together."""

    def slopes(self, card: Card, names: Sequence[str], steps: np.ndarray) -> Iterator[np.ndarray]:
        """For each block, derivatives with a row per name. A step that fails leaves zeros, so its parameter rests."""
        if review := self._calls % _REVIEW_EVERY == 0:
            self._reaches = np.ones((len(self._simulators), len(names)), dtype=bool)
        self._calls += 1
        nudged = [_nudged(card, name, step) for name, step in zip(names, steps.tolist(), strict=True)]
        effects = np.zeros(self._reaches.shape)
        for number, simulate in enumerate(self._simulators):
            tried = np.flatnonzero(self._reaches[number])
            first, *outcomes = simulate([card, *(nudged[index] for index in tried)])
            base = unwrap(first)
            changes = np.zeros((len(names), len(base)))
            for index, outcome in zip(tried, outcomes, strict=True):
                if not isinstance(outcome, SimulationError):
                    changes[index] = outcome - base
            effects[number] = np.abs(changes / (np.abs(base) + 1e-9 * np.abs(base).max() + 1e-30)).max(axis=1)
            self.simulations += (len(tried) + 1) / len(self._simulators)
            yield changes / steps[:, None]
        if review:
            self._reaches = effects >= _NEGLIGIBLE * effects.max(axis=0)


def _nudged(card: Card, name: str, step: float) -> Card:
    bins = tuple({**each, name: each[name] + step} if name in each else each for each in card.bins)
    return replace(card.updated(with_followers(card, {name: card.parameters[name] + step})), bins=bins)
