"""Diode I-V: the current from the body into a diffusion."""

import numpy as np
import pandas as pd

from harness.core.limits import limit
from harness.measurements.kind import OnStructure
from harness.measurements.kinds import _common
from harness.measurements.sweeps import Sweeps

_DIODE_MIN_SLOPE = limit("screening.diode_min_slope")
_DIODE_FORWARD_VOLTAGE = limit("screening.diode_forward_voltage")
_DIODE_FORWARD_CURRENT = limit("screening.diode_forward_current")
_DIODE_MAX_SPAN = limit("screening.diode_max_span")


def _counted(curve: pd.DataFrame, sweeps: Sweeps) -> np.ndarray:
    """The readings above the noise floor, up to where series resistance bends the forward curve."""
    volts = sweeps.polarity * curve["vb"].to_numpy(float)
    value = curve["value"].to_numpy(float)
    above = (np.abs(value) >= sweeps.floor) & (sweeps.polarity * value * volts > 0)
    forward = np.flatnonzero(above & (volts > _DIODE_FORWARD_VOLTAGE))
    forward = forward[np.argsort(volts[forward])]
    if len(forward) >= 3:
        slopes = np.gradient(np.log(np.abs(value[forward])), volts[forward])
        steepest = slopes.argmax()
        bent = np.flatnonzero((np.arange(len(slopes)) > steepest) & (slopes < _DIODE_MIN_SLOPE * slopes[steepest]))
        above &= volts < volts[forward[bent]].min(initial=np.inf)
    return above


def _polarity(curve: pd.DataFrame) -> int | None:
    """A current of microamperes within a volt or so is a forward current, so its voltage shows the polarity."""
    volts = curve["vb"].to_numpy(float)
    size = curve["value"].abs().to_numpy()
    if size.max() > _DIODE_FORWARD_CURRENT > size.min() and np.ptp(volts) < _DIODE_MAX_SPAN:
        return int(np.sign(volts[size.argmax()]))
    return None


KIND = OnStructure(
    name="diode",
    title="junction current",
    probes={"ij": "b"},
    unit="A",
    axes=("Body over junction (V)", "|Current| (A)"),
    swept="vb",
    swept_as="vj",
    needs=("area",),
    sizes=_common.JUNCTION_SIZES,
    counted=_counted,
    labels=_common.junction_labels,
    polarity=_polarity,
    as_transistor=_common.junction_as_transistor,
)
