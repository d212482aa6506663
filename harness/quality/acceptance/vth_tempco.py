"""Whether a card's threshold moves with temperature alike at every size, as one process's must."""

from collections.abc import Iterator

import numpy as np

from harness.cards.card import Card
from harness.cards.engine import Engine, currents
from harness.core.bias_points import BiasPoints
from harness.measurements.characteristics import constant_current_threshold
from harness.measurements.sweeps import Sweeps
from harness.measurements.tidy.table import ONSET_AMPS, ONSET_OVER_THRESHOLD
from harness.quality.acceptance.criteria import CriterionResult
from harness.quality.acceptance.worst_errors import size_in_words

_MV_PER_KELVIN, _SHARE_OF_STEEPEST = 0.5, 0.6
# Below this, in °C, the threshold is no longer linear in temperature. Over a lesser span, mismatch hides its slope.
_COLDEST, _LEAST_SPAN = -60, 30
_DRAIN_VOLTS, _STEPS = 0.1, 80


def warming_gate(sweeps: Sweeps, card: Card, engine: Engine, tolerance_factor: float) -> Iterator[CriterionResult]:
    """If several sizes and temperatures were measured."""
    temps = sorted({device.temp for device in sweeps.devices if device.temp >= _COLDEST})
    if len(sweeps.sizes) < 2 or not temps or (span := temps[-1] - temps[0]) < _LEAST_SPAN:
        return
    sign, vgs = sweeps.polarity, np.linspace(-0.5, sweeps.vdd, _STEPS)
    curves = [
        BiasPoints.of(w=w, l=l, temp=temp, vg=sign * vgs, vd=sign * _DRAIN_VOLTS, vb=0)
        for w, l in sweeps.sizes
        for temp in (temps[0], temps[-1])
    ]
    simulated = sign * currents(engine, card, BiasPoints.joined(curves)).reshape(-1, 2, _STEPS)
    slopes = []
    for (w, l), pair in zip(sweeps.sizes, simulated, strict=True):
        cool, warm = (
            constant_current_threshold(vgs, each, ONSET_AMPS[sign] * w / l / ONSET_OVER_THRESHOLD) for each in pair
        )
        if np.isfinite(warm - cool):
            slopes.append((1e3 * (warm - cool) / span, size_in_words((w, l))))
    if len(slopes) > 1:
        (low, at_low), (high, at_high) = min(slopes), max(slopes)
        limit = tolerance_factor * max(_MV_PER_KELVIN, _SHARE_OF_STEEPEST * abs(low))
        detail = f"|Vth| moves by {low:.2f} mV/K at {at_low} and {high:.2f} at {at_high}, limit {limit:.2g} apart"
        yield CriterionResult("warming", high - low <= limit, detail)
