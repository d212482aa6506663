"""The spread of Vth and Idsat over measured dies."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from harness._util.units import micrometres
from harness.errors import InputError
from harness.measurements.characteristics import on_current, threshold
from harness.measurements.sweeps import Sweeps
from harness.variation.spec import DeviceSpec, Spec

# A sigma from ten dies is already uncertain by a quarter.
FEWEST_DIES = 10


def die_covariance(spec: Spec, measured: Mapping[int, Sweeps]) -> np.ndarray:
    """The covariance of each polarity's Vth (V) and relative Idsat. It is nan where too few dies have both."""
    columns = pd.concat(
        [_by_die(spec, spec.devices[polarity], polarity, sweeps) for polarity, sweeps in measured.items()], axis=1
    )
    return np.asarray(columns.cov(min_periods=FEWEST_DIES))


def _by_die(spec: Spec, wanted: DeviceSpec, polarity: int, sweeps: Sweeps) -> pd.DataFrame:
    size = f"W/L {micrometres(wanted.w)}/{micrometres(wanted.l)} µm at {spec.temp:g} °C"
    if sweeps.polarity != polarity:
        raise InputError(f"{wanted.place}: {wanted.dies} holds the other polarity. Swap the files.")
    rows = []
    for device in sweeps.devices:
        if (
            device.die
            and np.allclose([device.w, device.l], [wanted.w, wanted.l], rtol=1e-3, atol=0)
            and abs(device.temp - spec.temp) < 3
        ):
            if np.minimum(sweeps.vgs, sweeps.vds)[device.rows].max() < 0.85 * spec.vdd:
                raise InputError(
                    f"{sweeps.data.place(device.rows[0])}: die {device.die} has no point near Vgs = Vds = "
                    "vdd for Idsat. Add one."
                )
            rows.append(
                (
                    device.die,
                    threshold(sweeps, device, sweeps.current),
                    on_current(sweeps, device, sweeps.current) / device.m,
                )
            )
    table = pd.DataFrame(rows, columns=["die", "vth", "idsat"]).dropna().groupby("die").mean()
    if len(table) < FEWEST_DIES:
        raise InputError(
            f"{wanted.place}: {wanted.dies} has {len(table)} dies with a transfer curve of {size}, and a spread needs "
            f"at least {FEWEST_DIES}. Add dies and a `die` column, or state vth and idsat instead."
        )
    return table.assign(idsat=table["idsat"] / table["idsat"].mean())
