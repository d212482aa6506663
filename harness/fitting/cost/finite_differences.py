"""Derivatives by finite differences, for cards that have no native model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from harness.cards.card import Card
from harness.cards.engine import Engine, unwrap
from harness.errors import SimulationError
from harness.fitting.cost.coordinates import with_followers
from harness.fitting.cost.objective import Block

# A parameter is taken not to affect a block where its effect is below this fraction of its largest effect.
_NEGLIGIBLE = 1e-3
# Which blocks a parameter affects can change during a fit, so all are tried again after this many Jacobians.
_REFRESH_EVERY = 5


class Differences:
    def __init__(self, engine: Engine, blocks: Sequence[Block]) -> None:
        self._simulators = [engine.prepare(block.points, block.probe) for block in blocks]
        self._affects = np.ones((0, 0), dtype=bool)
        self._calls = 0
        self.simulations = 0.0
        """The number of simulations so far, where all the blocks together count as one."""

    def slopes(self, card: Card, names: Sequence[str], steps: np.ndarray) -> Iterator[np.ndarray]:
        """Yield each block's derivatives, with a row per name. A failed step gives zeros, so its parameter stays."""
        refresh = self._calls % _REFRESH_EVERY == 0
        if refresh:
            self._affects = np.ones((len(self._simulators), len(names)), dtype=bool)
        self._calls += 1
        perturbed = [_perturbed(card, name, step) for name, step in zip(names, steps.tolist(), strict=True)]
        effects = np.zeros(self._affects.shape)
        for number, simulate in enumerate(self._simulators):
            tried = np.flatnonzero(self._affects[number])
            first, *outcomes = simulate([card, *(perturbed[index] for index in tried)])
            base = unwrap(first)
            changes = np.zeros((len(names), len(base)))
            for index, outcome in zip(tried, outcomes, strict=True):
                if not isinstance(outcome, SimulationError):
                    changes[index] = outcome - base
            effects[number] = np.abs(changes / (np.abs(base) + 1e-9 * np.abs(base).max() + 1e-30)).max(axis=1)
            self.simulations += (len(tried) + 1) / len(self._simulators)
            yield changes / steps[:, None]
        if refresh:
            self._affects = effects >= _NEGLIGIBLE * effects.max(axis=0)


def _perturbed(card: Card, name: str, step: float) -> Card:
    bins = tuple({**each, name: each[name] + step} if name in each else each for each in card.bins)
    return replace(card.updated(with_followers(card, {name: card.parameters[name] + step})), bins=bins)
