"""The body current of impact ionisation."""

import numpy as np

from harness.core.limits import limit
from harness.measurements.characteristics import saturated
from harness.measurements.kind import BesideDrainCurrent
from harness.measurements.kinds._common import LEAKAGE_MIN_FRACTION, above_terminal_noise
from harness.measurements.sweeps import Sweeps

_DRAIN_OVER_SUBSTRATE_CURRENT = limit("screening.drain_over_substrate_current")


def _counted(sweeps: Sweeps, measured: np.ndarray) -> np.ndarray:
    """Substrate current flows out of the body in saturation, and is a small fraction of the drain current."""
    plausible = (
        saturated(sweeps)
        & (sweeps.polarity * measured < 0)
        & (np.abs(measured) < sweeps.current / _DRAIN_OVER_SUBSTRATE_CURRENT)
    )
    return plausible & above_terminal_noise(sweeps, measured)


KIND = BesideDrainCurrent(
    name="ib",
    title="substrate current",
    probes={"ib": "b"},
    unit="A",
    axes=("Vg (V)", "|Ib| (A)"),
    counted=_counted,
    min_fraction=LEAKAGE_MIN_FRACTION,
)
