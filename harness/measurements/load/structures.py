"""The table of test structures: C-V and diode points, once the options have filled in what their files lack."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from harness.core.instances import INSTANCE_COLUMNS
from harness.measurements.columns import STRUCTURE_KINDS, STRUCTURE_SIZES
from harness.measurements.tidy.defaults import check_plausible
from harness.measurements.tidy.table import LEAST_MARKER, Source, at_row


def incomplete(rows: pd.DataFrame) -> Iterator[tuple[int, str]]:
    """Each source whose readings cannot be used, and why."""
    for (source, column), part in rows.groupby(["source", "kind"]):
        kind = STRUCTURE_KINDS[column]
        for name in (*kind.needs, kind.swept):
            if part[name].isna().any():
                missing = kind.swept_as if name == kind.swept and kind.swept_as else name
                fix = "Add that column" + f", or give --set {name}=" * (name != kind.swept)
                yield source, f"{kind.title} data without {missing}. {fix}."
                break


def check_structures(rows: pd.DataFrame, sources: Sequence[Source]) -> None:
    for column, part in rows.groupby("kind"):
        kind = STRUCTURE_KINDS[column]
        limits = {name: row.plausible for name, row in (INSTANCE_COLUMNS | STRUCTURE_SIZES).items() if not row.is_label}
        limits[kind.title] = (-kind.largest, kind.largest, f"Its unit is {kind.unit}; state any other in the header.")
        readings = part.assign(**{kind.title: part["value"].where(np.abs(part["value"]) < LEAST_MARKER)})

        def place(row: int, part: pd.DataFrame = part) -> str:
            return at_row(sources[part["source"].iloc[row]].path, part["line"].iloc[row])

        check_plausible(readings, limits, place)
