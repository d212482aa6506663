"""Faults of C-V and diode data. The rows of each suspect are those of the table of structures."""

from collections.abc import Iterator
from dataclasses import replace

from harness.measurements.columns import STRUCTURE_KINDS
from harness.measurements.screening.readings import OVERFLOW_REASON, Suspect
from harness.measurements.sweeps import Sweeps
from harness.measurements.tidy.table import LEAST_MARKER, Measurements


def without_unread(data: Measurements) -> tuple[Measurements, list[Suspect]]:
    """Less the points that are markers, or that the instrument flagged."""
    if (rows := data.structures) is None:
        return data, []
    flags = rows.reindex(columns=["flag"])["flag"].astype("string")
    reasons = ("the instrument flagged them (" + flags + ")").mask(rows["value"].abs() >= LEAST_MARKER, OVERFLOW_REASON)
    suspects = [
        Suspect(data.sources[source].path.name, reason, part.index.to_numpy())
        for (source, reason), part in rows.groupby([rows["source"], reasons])
    ]
    return replace(data, structures=rows[reasons.isna()].reset_index(drop=True)), suspects


def implausible(sweeps: Sweeps) -> Iterator[Suspect]:
    """The curves that cannot be of a structure of their stated size, in this process."""
    if (rows := sweeps.data.structures) is None:
        return
    for (source, column, _), curve in rows.groupby(["source", "kind", "curve"]):
        if reason := STRUCTURE_KINDS[column].fault(curve, sweeps):
            yield Suspect(sweeps.data.sources[source].path.name, reason, curve.index.to_numpy())
