"""The gate charge (qg) of a discrete device at each gate voltage, as it switches `iload` from the supply `vd`."""

import numpy as np
import pandas as pd

from harness.core.bias_points import GATE_CHARGE
from harness.core.instances import InstanceColumn
from harness.core.limits import limit
from harness.measurements.kind import OnStructure
from harness.measurements.kinds import _common
from harness.measurements.sweeps import Sweeps

_GATE_CHARGE_SCORED = limit("screening.gate_charge_scored")
_MAX_GATE_CHARGE = limit("screening.max_gate_charge")
_MIN_LOAD_CURRENT = limit("screening.min_load_current")
_MAX_LOAD_CURRENT = limit("screening.max_load_current")


def _counted(curve: pd.DataFrame, sweeps: Sweeps) -> np.ndarray:
    charge = curve["value"].to_numpy(float)
    return charge >= min((1 - _GATE_CHARGE_SCORED) * charge.max(), np.sort(charge)[-3:][0])


KIND = OnStructure(
    name="gate_charge",
    title="gate charge",
    probes={"qg": GATE_CHARGE},
    unit="C",
    axes=("Gate charge (nC)", "Vgs (V)"),
    in_decades=False,
    swept="vg",
    needs=("vd", "iload"),
    sizes={
        "iload": InstanceColumn(
            "iload", "switched current", "A", (_MIN_LOAD_CURRENT, _MAX_LOAD_CURRENT, "It is a magnitude, in amperes.")
        )
    },
    largest=_MAX_GATE_CHARGE,
    counted=_counted,
    labels=lambda row: (f"{abs(row['vd']):g} V, {row['iload']:g} A", f"{row['temp']:g} °C"),
    as_transistor=_common.as_discrete_device,
)
