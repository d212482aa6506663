"""Layout parameters that a model family does not support: notes on them, and fingers as parallel devices."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import digamma

from harness.core.bias_points import BiasPoints
from harness.core.instances import DETAILS, INSTANCE_COLUMNS, takes
from harness.measurements.tidy.table import Measurements


def unfollowed(points: BiasPoints, family: str) -> Iterator[str]:
    """A note for each instance parameter that the family will ignore or treat differently."""
    lacking = [name for name in points.details if not takes(family, name)]
    if "nf" in lacking:
        lacking.remove("nf")
        yield (
            f"{family} has no nf, so fingers are simulated as parallel transistors. "
            "Use its card in the same way, with w/nf as w and m times nf as m."
        )
    if lacking:
        able = " or ".join(dict.fromkeys(each for name in lacking for each in DETAILS[name].families or ()))
        yield f"{family} has no {' or '.join(lacking)}, so it cannot model devices that differ in that; {able} can."
    elif takes(family, "sa"):
        ignored = (points.detail("sa") + points.detail("sb") > 0) & ~points.stressed
        if ignored.any():
            yield (
                f"Layout stress acts only where sa and sb are both given, and with several fingers sd too. "
                f"{ignored.sum()} points lack one, and are treated as unstressed; --set or --devices can give it."
            )


def without_fingers(data: Measurements) -> Measurements:
    """Turn fingers into parallel transistors, for a binned model.

    ngspice chooses a bin by the total width, but evaluates it at the width of one finger.
    """
    if "nf" not in data.table or not (data.table["nf"] > 1).any():
        return data
    table = data.table.copy()
    fingers = table.pop("nf").fillna(1.0)
    length = table["l"]
    for name, row in INSTANCE_COLUMNS.items():
        if name in table and row.over_fingers:
            table[name] = table[name] / fingers**row.over_fingers
    table["m"] = table["m"].fillna(1.0) * fingers
    if {"sa", "sb"} <= set(table):
        pitch = table.pop("sd") if "sd" in table else np.nan
        for name in ("sa", "sb"):
            # Stress depends on the mean reciprocal distance over all fingers, which is a difference of digammas.
            steps = (table[name] + length / 2) / (pitch + length)
            mean = (digamma(steps + fingers) - digamma(steps)) / (fingers * (pitch + length))
            table[name] = table[name].mask(fingers > 1, (1 / mean - length / 2).where((table[name] > 0) & (pitch > 0)))
    note = (
        "ngspice chooses a bin by the total width, so fingers are fitted as parallel transistors. "
        "Use the card in the same way."
    )
    return replace(data, table=table).noting(note)
