"""The gate current, which tunnels through the oxide."""

from harness.measurements.kind import BesideDrainCurrent
from harness.measurements.kinds._common import LEAKAGE_MIN_FRACTION, above_terminal_noise

KIND = BesideDrainCurrent(
    name="ig",
    title="gate current",
    probes={"ig": "g"},
    unit="A",
    axes=("Vg (V)", "|Ig| (A)"),
    counted=above_terminal_noise,
    min_fraction=LEAKAGE_MIN_FRACTION,
)
