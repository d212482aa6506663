"""Telling n-channel from p-channel data."""

from collections.abc import Sequence

import numpy as np

from harness.errors import InputError
from harness.measurements.table import Measurements
from harness.simulation import BiasPoints

CHANNEL_NAMES = {1: "n-channel", -1: "p-channel"}


def find_polarity(data: Measurements, points: BiasPoints, current: np.ndarray, devices: Sequence[np.ndarray]) -> int:
    """+1 or -1, from the rows of each device. All devices that conduct must agree."""
    vgs, vds = points.vg - points.vs, points.vd - points.vs
    examples: dict[int, int] = {}
    for rows in devices:
        size = np.abs(current[rows])
        on = rows[(size > 0.1 * size.max()) & (vds[rows] != 0)]
        agreement = np.mean(np.sign(current[on] * vds[on])) if on.size else 0.0
        if abs(agreement) < 0.8:
            continue  # Noise: a dead device has no polarity.
        peak = int(on[np.abs(current[on]).argmax()])
        if agreement < 0:
            raise InputError(
                f"{data.place(peak)}: the drain current {current[peak]:g} A flows against Vds = {vds[peak]:g} V. "
                "Currents count into the terminal, and a p-channel device has negative Vds and id. "
                "Turn a column's sign, as in --column id=-HEADER, or name magnitudes, as in --column vsd=HEADER. "
                "If the source was at the supply, give that, as in --set vs=1.8."
            )
        polarity = int(np.sign(vds[peak]))
        if (vds[on] > 0).any() and (vds[on] < 0).any():
            # A sweep through both signs of Vds: the gate decides.
            polarity = int(np.sign(vgs[on].mean() - vgs[rows].mean() or vgs[peak] or 1))
        examples.setdefault(polarity, peak)
    if len(examples) == 2:
        raise InputError(
            f"{data.place(examples[1])} is n-channel, but {data.place(examples[-1])} is p-channel. "
            "A card has one polarity: give the files apart, or choose rows with --where."
        )
    if not examples:
        raise InputError(
            f"{data.place(0)}: no usable sweep: no device conducts. Check the columns with `harness read`."
        )
    return next(iter(examples))
