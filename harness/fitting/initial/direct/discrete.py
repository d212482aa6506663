"""Initial values for a discrete device: the square law that best explains its currents, found by a grid search."""

from itertools import product

import numpy as np

from harness.core.terminals import THERMAL_CIRCUIT_TEMP
from harness.fitting.initial.direct import DirectResult
from harness.measurements.characteristics import most_watts
from harness.measurements.sweeps import Sweeps

# The method and its values are this project's own.
_MOST_POINTS = 400
_THRESHOLDS_TRIED = 120
# In V. Thresholds are tried down to at least this far below the lowest gate voltage.
_LEAST_REACH = 3.0
# The quantile of Vds/Id that stands for the least resistance, so that a few outliers do not set it.
_LEAST_QUANTILE = 0.03
# At least this fraction of Vds drops across the channel.
_LEAST_CHANNEL_FRACTION = 0.02
# The initial source resistance, as a fraction of the drain resistance or of 1/gm.
_SOURCE_FRACTION = 0.1
# The lowest curve starts at most this many times the softness above the threshold.
_MOST_SOFTNESSES = 4
# The drift-region resistances that are tried, as fractions of the lowest measured Vds/Id.
_DRIFT_FRACTIONS = (0.03, 0.3, 0.6, 0.85)
# The values that are tried for the softness, which is the width of the transition from off to on.
_SOFTNESS_VOLTS = (0.1, 0.25, 0.6)
# In V/K. Data sheets of silicon and silicon-carbide devices give 2 to 8 mV/K.
_USUAL_VTH_TEMPCO = 0.005
# In kelvin, at the highest power measured. It is low, since a start that is too hot may run away.
_INITIAL_TEMPERATURE_RISE = 15.0


def extract_discrete(sweeps: Sweeps, self_heating: bool) -> DirectResult:
    """The threshold and softness in V, the gain in A/V² and the resistances in ohms of a VDMOS [ngspice, sec. 11.3].

    With `self_heating`, the result has a thermal resistance too, in K/W.
    """
    chosen = sweeps.strong & (sweeps.points.temp == sweeps.tnom)
    rows = np.flatnonzero(chosen if chosen.sum() >= 3 else sweeps.usable)
    rows = rows[:: len(rows) // _MOST_POINTS + 1]
    vgs, vds, amps = sweeps.vgs[rows], sweeps.vds[rows], sweeps.current[rows] / sweeps.points.m[rows]
    least = float(np.quantile(vds / amps, _LEAST_QUANTILE))
    lowest, span = vgs.min(), np.ptp(vgs)
    thresholds = np.linspace(lowest - max(span, _LEAST_REACH), lowest + span / 2, _THRESHOLDS_TRIED)[:, None]
    trials = []
    for fraction, softness in product(_DRIFT_FRACTIONS, _SOFTNESS_VOLTS):
        # The measured current gives the drop over the resistance, so nothing has to be solved.
        overdrive = softness * np.logaddexp(0.0, (vgs - thresholds) / softness)
        drop = np.minimum(np.maximum(vds - amps * fraction * least, _LEAST_CHANNEL_FRACTION * vds), overdrive)
        log_gains = np.log(amps / (drop * (overdrive - drop / 2)))
        log_gain = np.median(log_gains, axis=1, keepdims=True)
        misfit = np.abs(log_gains - log_gain).mean(axis=1)
        best = misfit.argmin()
        trials.append((misfit[best], thresholds[best, 0], np.exp(log_gain[best, 0]), softness, fraction * least))
    _, threshold, gain, softness, resistance = min(trials)
    # A data sheet's curves may all lie far above the threshold. A fit can adjust the softness only if it affects them.
    softness = max(softness, (lowest - threshold) / _MOST_SOFTNESSES)
    values = {"vth0": threshold, "gain": gain, "softness": softness, "threshold_drift": _USUAL_VTH_TEMPCO}
    values |= {
        "drain_resistance": resistance,
        "source_resistance": _SOURCE_FRACTION * min(resistance, 1 / np.sqrt(gain * amps.max())),
    }
    tnom = sweeps.tnom
    if self_heating:
        tnom += THERMAL_CIRCUIT_TEMP
        values["thermal_resistance"] = _INITIAL_TEMPERATURE_RISE / most_watts(sweeps)
    found = {name: float(value) for name, value in values.items()}
    return DirectResult(found, {}, False, sweeps.polarity, tnom)
