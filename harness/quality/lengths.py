"""Whether the stated sizes of one width agree: a long transistor's gain must lie near those of its neighbours."""

from collections.abc import Iterator

from harness.measurements.sweeps import Sweeps
from harness.quality.gates import Gate
from harness.quality.misses import size_in_words
from harness.quality.widths import LONG, log_gains

_LIMIT_PERCENT = 25


def lengths_gate(sweeps: Sweeps, slack: float) -> Iterator[Gate]:
    """If a long size has both a shorter and a longer one of its width to be held against."""
    gains, excess = log_gains(sweeps), {}
    for (w, l), gain in gains.items():
        row = sorted(length for width, length in gains if width == w)
        if l >= LONG and row[0] < l < row[-1]:
            low, high = sorted(gains[w, row[row.index(l) + step]] for step in (-1, 1))
            excess[w, l] = 100 * max(gain - high, low - gain, 0.0)
    if excess:
        size, limit = max(excess, key=excess.__getitem__), slack * _LIMIT_PERCENT
        detail = (
            f"the gain per square at {size_in_words(size)} lies {excess[size]:.3g} % outside those of the next "
            f"shorter and longer device, limit {limit:.3g}"
        )
        yield Gate("lengths", excess[size] <= limit, detail)
