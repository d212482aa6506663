"""The body current of impact ionisation."""

import numpy as np

from harness.measurements.characteristics import saturated
from harness.measurements.kind import BesideDrainCurrent
from harness.measurements.kinds._common import LEAST_SHARE, above_terminal_noise
from harness.measurements.sweeps import Sweeps


def _counted(sweeps: Sweeps, measured: np.ndarray) -> np.ndarray:
    """It is a small share of the channel current, and flows out of the body."""
    plausible = saturated(sweeps) & (sweeps.polarity * measured < 0) & (np.abs(measured) < sweeps.current / 5)
    return plausible & above_terminal_noise(sweeps, measured)


KIND = BesideDrainCurrent(
    name="ib",
    title="substrate current",
    probes={"ib": "b"},
    unit="A",
    axes=("Vg (V)", "|Ib| (A)"),
    counted=_counted,
    least_share=LEAST_SHARE,
)
