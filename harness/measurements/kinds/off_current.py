"""The drain leakage current with the channel off and a high Vds."""

import numpy as np

from harness.core.limits import limit
from harness.measurements.kind import BesideDrainCurrent
from harness.measurements.sweeps import Sweeps

_OFF_CURRENT_MIN_VDS = limit("screening.off_current_min_vds")


def _counted(sweeps: Sweeps, measured: np.ndarray) -> np.ndarray:
    return sweeps.usable & ~sweeps.above_leakage & (sweeps.vgs <= 0) & (sweeps.vds >= _OFF_CURRENT_MIN_VDS * sweeps.vdd)


KIND = BesideDrainCurrent(
    name="off",
    title="off-state drain current",
    probes={"id": "d"},
    unit="A",
    axes=("Vg (V)", "|Id| (A)"),
    counted=_counted,
)
