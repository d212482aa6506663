"""Widening the corners by the fitting error, as Sakamoto and Iizuka propose."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from harness.errors import InputError, SimulationError
from harness.measurements.sweeps import Sweeps
from harness.quality.metrics.corner_metric import corner_spread, metric_skews
from harness.variation.process import Process
from harness.variation.spread import Spread

ENCLOSED = 0.99
_WIDEST = 12.0


@dataclass(frozen=True)
class GuardBand:
    factor: float
    """By which every corner's move was multiplied: the paper's 1 + g."""
    points: int
    enclosed_before: float
    enclosed_after: float
    """For the data set that is worst off."""


def widen(process: Process, spread: Spread, measured: Sequence[Sweeps]) -> tuple[Spread, GuardBand]:
    """By the least factor at which ss and ff enclose enough points.

    The paper's worst point would set it by one outlier.
    """
    sets = []
    for sweeps in measured:
        if sweeps.polarity not in process.cards:
            raise InputError(f"{sweeps.data.place(0)}: --guard-band: no card has this polarity. Leave the data out.")
        counted = np.isfinite(
            corner_spread(process.cards[sweeps.polarity], sweeps, process.engine, metric_skews(sweeps, {}))
        )
        sets.append((sweeps, counted, process.engine.prepare(sweeps.points)))

    def enclosed(factor: float) -> float:
        """-1 if the corners have moved so far that they cannot be simulated."""
        corners, shares = [process.moved(factor * spread.moves[name]) for name in ("ss", "ff")], []
        for sweeps, counted, simulate in sets:
            slow, fast = simulate([cards[sweeps.polarity] for cards in corners])
            if isinstance(slow, SimulationError) or isinstance(fast, SimulationError):
                return -1.0
            # In a short channel with a reverse short-channel effect, the two can change places.
            low, high = np.sort([sweeps.polarity * slow, sweeps.polarity * fast], axis=0)
            shares.append(float(((low <= sweeps.current) & (sweeps.current <= high))[counted].mean()))
        return min(shares)

    before = share = best = enclosed(1.0)
    low = high = 1.0
    while share < ENCLOSED:
        if share < 0 or high >= _WIDEST:
            raise InputError(
                f"--guard-band: corners up to {low:.2g} times as wide enclose only {best:.1%} of the points. "
                "Fit the cards to this data first, or state a wider spread."
            )
        low, high = high, 1.25 * high
        best = max(best, share := enclosed(high))
    while high - low > 0.01:
        if (trial := enclosed(middle := (low + high) / 2)) >= ENCLOSED:
            high, share = middle, trial
        else:
            low = middle
    moves: Mapping[str, np.ndarray] = {name: high * move for name, move in spread.moves.items()}
    return replace(spread, moves=moves), GuardBand(
        high, sum(int(counted.sum()) for _, counted, _ in sets), before, share
    )
