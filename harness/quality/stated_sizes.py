"""Whether the stated widths and lengths agree with each other, judged by the gain per square."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from harness.measurements.sweeps import Sweeps
from harness.quality.gates import Gate
from harness.quality.misses import size_in_words
from harness.quality.mobility import gain_per_square

_LIMIT_PERCENT = 25
# In metres. In a shorter device, series resistance and the scatter of its length move the gain as much.
_LONG = 0.99e-6
# A device shows what edges do only beside one that is this many times as wide.
_WIDER = 2


def widths_gate(sweeps: Sweeps, slack: float) -> Iterator[Gate]:
    """What its edges do to a transistor's gain must fade as it widens. It takes a wider and a narrower size."""
    departures, excess = _departures(sweeps), {}
    for (w, l), departure in departures.items():
        if l >= _LONG and (narrower := [each for (other, _), each in departures.items() if other < w]):
            excess[w, l] = max(departure - max(narrower), 0.0)
    if excess:
        size, limit = max(excess, key=excess.__getitem__), slack * _LIMIT_PERCENT
        detail = (
            f"the gain per square at {size_in_words(size)} departs from a wide device's by {excess[size]:.3g} % more "
            f"than at any narrower size, limit {limit:.3g}"
        )
        yield Gate("widths", excess[size] <= limit, detail)


def lengths_gate(sweeps: Sweeps, slack: float) -> Iterator[Gate]:
    """A long transistor's gain must lie near those of the next shorter and longer one of its width."""
    gains, excess = _log_gains(sweeps), {}
    for (w, l), gain in gains.items():
        row = sorted(length for width, length in gains if width == w)
        if l >= _LONG and row[0] < l < row[-1]:
            low, high = sorted(gains[w, row[row.index(l) + step]] for step in (-1, 1))
            excess[w, l] = 100 * max(gain - high, low - gain, 0.0)
    if excess:
        size, limit = max(excess, key=excess.__getitem__), slack * _LIMIT_PERCENT
        detail = (
            f"the gain per square at {size_in_words(size)} lies {excess[size]:.3g} % outside those of the next "
            f"shorter and longer device, limit {limit:.3g}"
        )
        yield Gate("lengths", excess[size] <= limit, detail)


def _log_gains(sweeps: Sweeps) -> dict[tuple[float, float], float]:
    """By size, the median logarithm of the gain per square at the nominal temperature."""
    gains = defaultdict(list)
    for device in sweeps.devices:
        if device.temp == sweeps.tnom and (gain := gain_per_square(sweeps, device)) > 0:
            gains[device.size].append(np.log(gain))
    return {size: float(np.median(found)) for size, found in gains.items()}


def _departures(sweeps: Sweeps) -> dict[tuple[float, float], float]:
    """By size, how far the gain per square is from that of the widest device of the same length, in percent."""
    gains = _log_gains(sweeps)
    widest = {l: w for w, l in sorted(gains)}
    return {(w, l): 100 * abs(gain - gains[widest[l], l]) for (w, l), gain in gains.items() if widest[l] >= _WIDER * w}
