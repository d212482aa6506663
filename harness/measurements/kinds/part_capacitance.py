"""A data sheet's capacitances against the drain voltage: input (ciss), output (coss) and reverse transfer (crss)."""

import numpy as np

from harness.measurements.kind import CvLeakageData, OnStructure
from harness.measurements.kinds import _common

_PROBES = {"ciss": "cgg", "coss": "cdd", "crss": "cgd"}


def _figures(data: CvLeakageData, percent: np.ndarray) -> dict[str, np.ndarray]:
    return {f"{name}_pct": percent[data.counted & (data.probes == probe)] for name, probe in _PROBES.items()}


KIND = OnStructure(
    name="capacitance",
    title="terminal capacitance",
    probes=_PROBES,
    unit="F",
    axes=("|Vds| (V)", "Capacitance (F)"),
    in_decades=False,
    figures=_figures,
    swept="vd",
    needs=(),
    largest=_common.MAX_CAPACITANCE,
    counted=lambda curve, sweeps: (curve["value"] > 0).to_numpy(),
    labels=lambda row: (f"{row['temp']:g} °C", row["kind"].capitalize()),
    as_transistor=_common.as_discrete_device,
)
