"""Faults of C-V and diode curves."""

from collections.abc import Iterator

from harness.measurements.columns import STRUCTURE_KINDS
from harness.measurements.screening.readings import Suspect
from harness.measurements.sweeps import Sweeps


def implausible_structures(sweeps: Sweeps) -> Iterator[Suspect]:
    """The C-V and diode curves that are impossible for their stated size. Their rows index `data.structures`."""
    rows = sweeps.data.structures
    if rows is None:
        return
    for (source, column, _), curve in rows.groupby(["source", "kind", "curve"]):
        reason = STRUCTURE_KINDS[column].fault(curve, sweeps)
        if reason:
            yield Suspect(sweeps.data.sources[source].path.name, reason, curve.index.to_numpy())
