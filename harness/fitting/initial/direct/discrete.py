"""First values for a discrete part: the square law that explains most of its currents, found on a grid."""

from itertools import product

import numpy as np

from harness.core.terminals import THERMAL_CIRCUIT_TEMP
from harness.fitting.initial.direct import DirectResult
from harness.measurements.characteristics import most_watts
from harness.measurements.sweeps import Sweeps

# The method and its values are this project's own.
_MOST_POINTS, _THRESHOLDS_TRIED = 400, 120
# In V. Thresholds are tried down to at least this far below the lowest gate voltage.
_LEAST_REACH = 3.0
# The quantile of Vds/Id that stands for the least resistance, so that a few stray points do not set it.
_LEAST_QUANTILE = 0.03
# The share of Vds that is always left to the channel.
_LEAST_CHANNEL_SHARE = 0.02
# The source's first resistance, as a share of the drain's or of 1/gm.
_SOURCE_SHARE = 0.1
# The lowest curve starts at most this many times the softness above the threshold.
_MOST_SOFTNESSES = 4
# Of the least resistance that the part shows, the shares that are tried for its drift region.
_DRIFT_SHARES = (0.03, 0.3, 0.6, 0.85)
# The widths of the turn-on that are tried.
_SOFTNESS_VOLTS = (0.1, 0.25, 0.6)
# In V/K. Data sheets of silicon and silicon-carbide parts give 2 to 8 mV/K.
_USUAL_THRESHOLD_DRIFT = 0.005
# In kelvin, at the highest power measured. It is low, since a start that is too hot may run away.
_FIRST_HEATING = 15.0


def extract_discrete(sweeps: Sweeps, heated: bool) -> DirectResult:
    """The threshold and softness in V, the gain in A/V² and the resistances in ohms of a VDMOS [ngspice, sec. 11.3].

    With `heated`, the result has a thermal resistance too, in K/W.
    """
    chosen = sweeps.strong & (sweeps.points.temp == sweeps.tnom)
    rows = np.flatnonzero(chosen if chosen.sum() >= 3 else sweeps.usable)
    rows = rows[:: len(rows) // _MOST_POINTS + 1]
    vgs, vds, amps = sweeps.vgs[rows], sweeps.vds[rows], sweeps.current[rows] / sweeps.points.m[rows]
    least = float(np.quantile(vds / amps, _LEAST_QUANTILE))
    lowest, span = vgs.min(), np.ptp(vgs)
    thresholds = np.linspace(lowest - max(span, _LEAST_REACH), lowest + span / 2, _THRESHOLDS_TRIED)[:, None]
    trials = []
    for share, softness in product(_DRIFT_SHARES, _SOFTNESS_VOLTS):
        # The measured current gives the drop over the resistance, so nothing has to be solved.
        overdrive = softness * np.logaddexp(0.0, (vgs - thresholds) / softness)
        drop = np.minimum(np.maximum(vds - amps * share * least, _LEAST_CHANNEL_SHARE * vds), overdrive)
        log_gains = np.log(amps / (drop * (overdrive - drop / 2)))
        log_gain = np.median(log_gains, axis=1, keepdims=True)
        best = (misfit := np.abs(log_gains - log_gain).mean(axis=1)).argmin()
        trials.append((misfit[best], thresholds[best, 0], np.exp(log_gain[best, 0]), softness, share * least))
    _, threshold, gain, softness, resistance = min(trials)
    # A data sheet's curves may all lie far above the threshold. A fit can move the softness only if they feel it.
    softness = max(softness, (lowest - threshold) / _MOST_SOFTNESSES)
    values = {"vth0": threshold, "gain": gain, "softness": softness, "threshold_drift": _USUAL_THRESHOLD_DRIFT}
    values |= {
        "drain_resistance": resistance,
        "source_resistance": _SOURCE_SHARE * min(resistance, 1 / np.sqrt(gain * amps.max())),
    }
    if heated:
        values["thermal_resistance"] = _FIRST_HEATING / most_watts(sweeps)
    found = {name: float(value) for name, value in values.items()}
    return DirectResult(found, {}, False, sweeps.polarity, sweeps.tnom + THERMAL_CIRCUIT_TEMP * heated)
