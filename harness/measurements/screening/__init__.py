"""What is left out of a fit, and why. docs/inputs.md gives the rules and their limits."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from harness.core.limits import limit
from harness.errors import InputError
from harness.measurements.screening import conflicts, devices, readings, replicates
from harness.measurements.screening.neighbours import size_outliers
from harness.measurements.screening.readings import Suspect
from harness.measurements.sweeps import Sweeps, arrange
from harness.measurements.tidy.defaults import complete
from harness.measurements.tidy.table import Exclusion, Measurements

_MIN_POINTS_TO_FIT = limit("screening.min_points_to_fit")


@dataclass(frozen=True)
class Screening:
    everything: Sweeps
    """All that can be drawn: only markers that are no readings are gone."""
    left_out: np.ndarray
    """For each row of `everything`."""
    kept: Sweeps
    findings: tuple[Exclusion, ...]


def screen(
    data: Measurements, floor: float | None = None, keep_all: bool = False, examine_only: bool = False
) -> Screening:
    """With `keep_all`, findings become notes. With that or `examine_only`, what would stop a fit is a note too."""
    markers = list(readings.markers(data))
    data = readings.with_one_sign(complete(data.keep(~_mask(markers, len(data.table))) if markers else data))
    data, unread = readings.without_invalid_structure_readings(data)
    sweeps = arrange(data, floor)
    data = sweeps.data
    implausible = list(readings.implausible_structures(sweeps))
    size = len(sweeps.points)
    suspects = [*readings.flagged(data), *devices.faulty(sweeps)]
    found_conflicts = list(conflicts.forward_body(sweeps))
    # Each rule sees only what those before it left.
    for rule in (readings.compliance, devices.bad_contacts, devices.hysteresis, size_outliers, replicates.outliers):
        for found in rule(sweeps, ~_mask(suspects, size)):
            if isinstance(found, Suspect):
                suspects.append(found)
            else:
                found_conflicts.append(found)
    left_out = _mask(suspects, size)
    found_conflicts += conflicts.disagreements(sweeps, ~left_out)
    if not (keep_all or examine_only) and (conflict := next((each for each in found_conflicts if each.stops), None)):
        raise InputError(conflict.message)
    sweeps = sweeps.noting(*(each.message for each in found_conflicts))
    data = sweeps.data
    findings = [each.exclusion() for each in (*markers, *unread, *implausible, *suspects)]
    if keep_all:
        notes = (f"Kept {each.what}, though suspect: {each.reason}." for each in (*implausible, *suspects))
        kept = replace(data, notes=(*data.notes, *notes), screened=tuple(findings[: len(markers) + len(unread)]))
        return Screening(sweeps, left_out, replace(sweeps, data=kept), tuple(findings))
    if (sweeps.usable & ~left_out).sum() < _MIN_POINTS_TO_FIT:
        if examine_only:
            return Screening(sweeps, left_out, sweeps, tuple(findings))
        raise InputError(f"{data.place(0)}: screening leaves nothing to fit. {findings[-1]} --keep-all keeps it in.")
    rest = sweeps.keep(~left_out, floor) if left_out.any() else sweeps
    floors, noisy = devices.device_floors(rest) if floor is None else (np.zeros(len(rest.points)), [])
    findings += [each.exclusion() for each in noisy]
    kept = replace(rest.data, origin=rest.data.origin.assign(floor=floors), screened=tuple(findings))
    if kept.structures is not None:
        kept = replace(kept, structures=kept.structures[~_mask(implausible, len(kept.structures))])
    return Screening(sweeps, left_out, replace(rest, data=kept), tuple(findings))


def _mask(suspects: Iterable[Suspect], size: int) -> np.ndarray:
    chosen = np.zeros(size, dtype=bool)
    for each in suspects:
        chosen[each.rows] = True
    return chosen
