"""Gate C-V: against all other terminals (cgg), against source and drain (cgc), or of a MOS capacitor (cox)."""

import numpy as np
import pandas as pd

from harness._util.units import micrometres
from harness.core.limits import limit
from harness.core.silicon import EPS_OXIDE, thinnest_oxide
from harness.measurements.kind import CvLeakageData, OnStructure
from harness.measurements.kinds._common import MAX_CAPACITANCE, rises_with
from harness.measurements.sweeps import Sweeps

_THINNEST_OXIDE = limit("screening.cv_thinnest_oxide")
_THICKEST_OXIDE = limit("screening.cv_thickest_oxide")


def _counted(curve: pd.DataFrame, sweeps: Sweeps) -> np.ndarray:
    # A capacitor has no source to supply an inversion layer, which a transistor's model always has.
    return ((curve["value"] > 0) & ((sweeps.polarity * curve["vg"] < 0) | (curve["kind"] != "cox"))).to_numpy()


def _polarity(curve: pd.DataFrame) -> int | None:
    """Only Cgc shows the polarity, since Cgg rises in both accumulation and inversion."""
    return rises_with(curve, "vg") if curve["kind"].iloc[0] == "cgc" else None


def _fault(curve: pd.DataFrame, sweeps: Sweeps) -> str | None:
    per_area = (curve["value"] / (curve["w"] * curve["l"] * curve["m"])).max()
    volts = max(sweeps.vdd, curve["vg"].abs().max())
    if per_area * max(thinnest_oxide(volts), _THINNEST_OXIDE) >= EPS_OXIDE:
        objection = f"which would break down at {volts:.2g} V"
    elif 0 < per_area * _THICKEST_OXIDE <= EPS_OXIDE and (sweeps.polarity * curve["vg"]).max() > 0:
        objection = "which is thicker than any gate's"
    else:
        return None
    nanometres = float(f"{1e9 * EPS_OXIDE / per_area:.2g}")
    return f"it implies an oxide of {nanometres:g} nm, {objection}; its w, l or m is probably wrong"


def _figures(data: CvLeakageData, percent: np.ndarray) -> dict[str, np.ndarray]:
    inverted = data.inversion
    by_curve = [percent[trace.rows][inverted[trace.rows]] for trace in data.traces]
    worst = max(by_curve, key=lambda errors: np.square(errors).sum() / max(len(errors), 1))
    return {"inversion_pct": worst, "overlap_pct": percent[data.overlap]}


KIND = OnStructure(
    name="gate",
    title="gate capacitance",
    probes={"cgg": "cgg", "cgc": "cgc", "cox": "cgg"},
    unit="F",
    axes=("Vg (V)", "Capacitance (F)"),
    in_decades=False,
    figures=_figures,
    swept="vg",
    largest=MAX_CAPACITANCE,
    counted=_counted,
    labels=lambda row: (f"L {micrometres(row['l'])} µm", row["kind"].capitalize()),
    polarity=_polarity,
    fault=_fault,
)
