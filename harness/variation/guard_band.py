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
    """The factor on every corner's skews, which is the paper's 1 + g."""
    points: int
    enclosed_before: float
    enclosed_after: float
    """The fraction of points between ss and ff, in the data set where it is lowest."""


def widen(process: Process, spread: Spread, measured: Sequence[Sweeps]) -> tuple[Spread, GuardBand]:
    """Widen the corners by the smallest factor at which ss and ff enclose enough points.

    The paper encloses every point, which would let one outlier set the factor.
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
        """The lowest fraction of points enclosed in any data set, or -1 if the corners cannot be simulated."""
        corners = [process.moved(factor * spread.moves[name]) for name in ("ss", "ff")]
        fractions = []
        for sweeps, counted, simulate in sets:
            slow, fast = simulate([cards[sweeps.polarity] for cards in corners])
            if isinstance(slow, SimulationError) or isinstance(fast, SimulationError):
                return -1.0
            # In a short channel with a reverse short-channel effect, the two can change places.
            low, high = np.sort([sweeps.polarity * slow, sweeps.polarity * fast], axis=0)
            fractions.append(float(((low <= sweeps.current) & (sweeps.current <= high))[counted].mean()))
        return min(fractions)

    before = fraction = best = enclosed(1.0)
    low = high = 1.0
    while fraction < ENCLOSED:
        if fraction < 0 or high >= _WIDEST:
            raise InputError(
                f"--guard-band: corners up to {low:.2g} times as wide enclose only {best:.1%} of the points. "
                "Fit the cards to this data first, or state a wider spread."
            )
        low, high = high, 1.25 * high
        fraction = enclosed(high)
        best = max(best, fraction)
    while high - low > 0.01:
        middle = (low + high) / 2
        trial = enclosed(middle)
        if trial >= ENCLOSED:
            high, fraction = middle, trial
        else:
            low = middle
    moves: Mapping[str, np.ndarray] = {name: high * move for name, move in spread.moves.items()}
    points = sum(int(counted.sum()) for _, counted, _ in sets)
    return replace(spread, moves=moves), GuardBand(high, points, before, fraction)
