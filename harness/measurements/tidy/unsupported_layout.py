"""What a family cannot follow of the way in which the transistors were built."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import digamma

from harness.core.bias_points import BiasPoints
from harness.core.instances import DETAILS, INSTANCE_COLUMNS, takes
from harness.measurements.tidy.table import Measurements


def unfollowed(points: BiasPoints, family: str) -> Iterator[str]:
    """A note for each instance value that will not act as it was given."""
    lacking = [name for name in points.details if not takes(family, name)]
    if "nf" in lacking:
        lacking.remove("nf")
        yield (
            f"{family} has no nf, so fingers are simulated as parallel transistors. "
            "Use its card in the same way, with w/nf as w and m times nf as m."
        )
    if lacking:
        able = " or ".join(dict.fromkeys(each for name in lacking for each in DETAILS[name].families or ()))
        yield f"{family} has no {' or '.join(lacking)}, so it cannot follow devices that differ in that; {able} can."
    elif takes(family, "sa") and (ignored := points.detail("sa") + points.detail("sb") > 0).any():
        ignored &= ~points.stressed
        if ignored.any():
            yield (
                f"Layout stress acts only where sa and sb are both given, and with several fingers sd too. "
                f"{ignored.sum()} points lack one, and count as having none; --set or --devices can give it."
            )


def without_fingers(data: Measurements) -> Measurements:
    """For bins, which ngspice chooses by the width of all fingers, though it evaluates them at the width of one."""
    if "nf" not in data.table or not (data.table["nf"] > 1).any():
        return data
    table = data.table.copy()
    fingers, length = table.pop("nf").fillna(1.0), table["l"]
    for name, row in INSTANCE_COLUMNS.items():
        if name in table and row.over_fingers:
            table[name] = table[name] / fingers**row.over_fingers
    table["m"] = table["m"].fillna(1.0) * fingers
    if {"sa", "sb"} <= set(table):
        pitch = table.pop("sd") if "sd" in table else np.nan
        for name in ("sa", "sb"):
            # One finger feels the mean reciprocal distance of them all, and that sum is a difference of digammas.
            steps = (table[name] + length / 2) / (pitch + length)
            mean = (digamma(steps + fingers) - digamma(steps)) / (fingers * (pitch + length))
            table[name] = table[name].mask(fingers > 1, (1 / mean - length / 2).where((table[name] > 0) & (pitch > 0)))
    note = (
        "ngspice chooses a bin by the total width, so fingers are fitted as parallel transistors. Use the card so too."
    )
    return replace(data, table=table).noting(note)
