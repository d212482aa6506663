"""Whether a card's threshold moves with temperature alike at every size, as one process's must."""

import numpy as np

from harness.cards.engine import currents
from harness.core.bias_points import BiasPoints
from harness.core.limits import limit
from harness.measurements.characteristics import constant_current_threshold
from harness.measurements.sweeps import size_in_words
from harness.measurements.tidy.table import ONSET_AMPS, ONSET_OVER_THRESHOLD
from harness.quality.acceptance.criteria import Assessment, Evidence

_MV_PER_KELVIN = limit("criteria.vth_tempco_spread")
_SHARE_OF_STEEPEST = limit("criteria.vth_tempco_share")
_COLDEST = limit("criteria.vth_tempco_coldest")
_LEAST_SPAN = limit("criteria.vth_tempco_span")
_DRAIN_VOLTS, _STEPS = 0.1, 80


def vth_tempco(evidence: Evidence) -> Assessment:
    sweeps = evidence.sweeps
    temps = sorted({device.temp for device in sweeps.devices if device.temp >= _COLDEST})
    span = temps[-1] - temps[0] if temps else 0.0
    if len(sweeps.sizes) < 2 or span < _LEAST_SPAN:
        return Assessment.skipping("warming", f"it needs two sizes, and temperatures {_LEAST_SPAN:g} K apart")
    sign, vgs = sweeps.polarity, np.linspace(-0.5, sweeps.vdd, _STEPS)
    curves = [
        BiasPoints.of(w=w, l=l, temp=temp, vg=sign * vgs, vd=sign * _DRAIN_VOLTS, vb=0)
        for w, l in sweeps.sizes
        for temp in (temps[0], temps[-1])
    ]
    simulated = sign * currents(evidence.ngspice, evidence.card, BiasPoints.joined(curves)).reshape(-1, 2, _STEPS)
    slopes = []
    for (w, l), pair in zip(sweeps.sizes, simulated, strict=True):
        cool, warm = (
            constant_current_threshold(vgs, each, ONSET_AMPS[sign] * w / l / ONSET_OVER_THRESHOLD) for each in pair
        )
        if np.isfinite(warm - cool):
            slopes.append((1e3 * (warm - cool) / span, size_in_words((w, l))))
    if len(slopes) < 2:
        return Assessment.skipping("warming", "the threshold could not be found at two sizes")
    (low, at_low), (high, at_high) = min(slopes), max(slopes)
    allowed = evidence.tolerance_factor * max(_MV_PER_KELVIN, _SHARE_OF_STEEPEST * abs(low))
    detail = (
        f"the temperature coefficient of |Vth| is {low:.2f} mV/K at {at_low} and {high:.2f} at {at_high} "
        f"(limit {allowed:.2g} apart)"
    )
    return Assessment.of("warming", high - low <= allowed, detail)
