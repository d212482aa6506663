"""The reverse drain current (idr) of a discrete device, which flows through the body diode and the channel."""

import numpy as np
import pandas as pd

from harness.core.limits import limit
from harness.measurements.kind import OnStructure
from harness.measurements.kinds import _common
from harness.measurements.sweeps import Sweeps

_BODY_DIODE_MIN_CURRENT = limit("screening.body_diode_min_current")


def _counted(curve: pd.DataFrame, sweeps: Sweeps) -> np.ndarray:
    size = curve["value"].abs().to_numpy()
    return size > _BODY_DIODE_MIN_CURRENT * size.max()


def _reversed(rows: pd.DataFrame, sweeps: Sweeps) -> pd.DataFrame:
    """Data sheets draw it in either quadrant, so only the magnitudes count."""
    device = _common.as_discrete_device(rows, sweeps)
    return device.assign(vd=-device["vd"], value=-sweeps.polarity * rows["value"].abs())


KIND = OnStructure(
    name="body_diode",
    title="reverse drain current",
    probes={"idr": "d"},
    unit="A",
    axes=("|Vsd| (V)", "|Reverse current| (A)"),
    in_decades=False,
    swept="vd",
    needs=(),
    counted=_counted,
    labels=_common.discrete_labels,
    as_transistor=_reversed,
)
