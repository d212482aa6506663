"""What several kinds share."""

import numpy as np
import pandas as pd

from harness.core.instances import InstanceColumn
from harness.core.limits import limit
from harness.measurements.sweeps import Sweeps

_MAX_JUNCTION_AREA = limit("screening.max_junction_area")
_MAX_JUNCTION_PERIMETER = limit("screening.max_junction_perimeter")
_LEAKAGE_LOWEST_FLOOR = limit("screening.leakage_lowest_floor")
_LEAKAGE_FLOOR_OVER_NOISE = limit("screening.leakage_floor_over_noise")
MAX_CAPACITANCE = limit("screening.max_capacitance")
LEAKAGE_MIN_FRACTION = limit("screening.leakage_min_fraction")
JUNCTION_SIZES = {
    "area": InstanceColumn("area", "junction area", "m2", (0.0, _MAX_JUNCTION_AREA, "Areas are in square metres.")),
    "perimeter": InstanceColumn(
        "perimeter", "junction perimeter", "m", (0.0, _MAX_JUNCTION_PERIMETER, "Perimeters are in metres.")
    ),
}


def junction_as_transistor(rows: pd.DataFrame, sweeps: Sweeps) -> pd.DataFrame:
    """Simulate a junction as the source and drain of a small transistor that is off, each with half its size."""
    smallest = min(sweeps.devices, key=lambda device: device.finger_width * device.l)
    area = rows["area"] / 2
    perimeter = rows["perimeter"] / 2
    ends = {"ad": area, "as": area, "pd": perimeter, "ps": perimeter}
    return rows[["m", "temp", "curve", "vg", "vd", "vs", "vb"]].assign(w=smallest.finger_width, l=smallest.l, **ends)


def junction_labels(row: pd.Series) -> tuple[str, str]:
    return f"{1e12 * row['area']:.5g} µm², {1e6 * row['perimeter']:.6g} µm around", f"{row['temp']:g} °C"


def rises_with(curve: pd.DataFrame, voltage: str) -> int:
    """1 if the reading is larger at the top of the sweep than at the bottom, and otherwise -1."""
    volts = curve[voltage].to_numpy(float)
    size = curve["value"].abs().to_numpy()
    return 1 if size[volts.argmax()] > size[volts.argmin()] else -1


def above_terminal_noise(sweeps: Sweeps, measured: np.ndarray) -> np.ndarray:
    """Which gate or body currents are above the noise.

    Most points carry no such current, so a low quantile at each temperature shows the noise and the offset.
    """
    floor = np.empty(len(measured))
    for temp in np.unique(sweeps.points.temp):
        rows = sweeps.points.temp == temp
        floor[rows] = max(
            _LEAKAGE_FLOOR_OVER_NOISE * np.quantile(np.abs(measured[rows]), 0.3), _LEAKAGE_LOWEST_FLOOR, sweeps.floor
        )
    return np.abs(measured) > floor


def as_discrete_device(rows: pd.DataFrame, sweeps: Sweeps) -> pd.DataFrame:
    """Give the rows the size of the discrete device. A data sheet states drain voltages as magnitudes."""
    w, l = sweeps.devices[0].size
    return rows.assign(w=w, l=l, vd=sweeps.polarity * rows["vd"].abs())


def discrete_labels(row: pd.Series) -> tuple[str, str]:
    return f"{row['temp']:g} °C", f"Vgs {row['vg']:g} V"
