"""Finding faulty measurements, and leaving them out of a fit. docs/methods/reading-and-screening.md gives the rules."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from harness.core.limits import limit
from harness.errors import InputError
from harness.measurements.screening import (
    conflicts,
    copies,
    devices,
    no_effect,
    offsets,
    readings,
    replicates,
    structures,
)
from harness.measurements.screening.neighbours import size_outliers
from harness.measurements.screening.readings import Suspect
from harness.measurements.sweeps import Sweeps, arrange
from harness.measurements.tidy.defaults import complete
from harness.measurements.tidy.table import Exclusion, Measurements

_MIN_POINTS_TO_FIT = limit("screening.min_points_to_fit")
_RULES = (
    devices.faulty,
    readings.compliance,
    devices.bad_contacts,
    devices.hysteresis,
    size_outliers,
    devices.faint,
    copies.copied_readings,
    no_effect.tied_bodies,
    no_effect.wrong_temperatures,
    replicates.outliers,
)


@dataclass(frozen=True)
class Screening:
    everything: Sweeps
    """All the data that can be plotted. Only overflow markers have been removed."""
    left_out: np.ndarray
    """For each row of `everything`, whether it is suspect."""
    kept: Sweeps
    findings: tuple[Exclusion, ...]


def screen(
    data: Measurements, floor: float | None = None, keep_all: bool = False, examine_only: bool = False
) -> Screening:
    """Apply every screening rule.

    With `keep_all`, suspect data is kept and reported in notes. With `keep_all` or `examine_only`, a conflict that
    would stop a fit becomes a note too.
    """
    markers = list(readings.markers(data))
    if markers:
        data = data.keep(~_mask(markers, len(data.table)))
    data = readings.with_one_sign(complete(data))
    data, invalid = readings.without_invalid_structure_readings(data)
    sweeps, found_conflicts = offsets.without_offsets(arrange(data, floor), floor)
    data = sweeps.data
    implausible = list(structures.implausible_structures(sweeps))
    size = len(sweeps.points)
    suspects = list(readings.flagged(data))
    found_conflicts += conflicts.forward_body(sweeps)
    # Each rule sees only the rows that the earlier rules kept.
    for rule in _RULES:
        for found in rule(sweeps, ~_mask(suspects, size)):
            if isinstance(found, Suspect):
                suspects.append(found)
            else:
                found_conflicts.append(found)
    left_out = _mask(suspects, size)
    disagreements = list(conflicts.disagreements(sweeps, ~left_out))
    found_conflicts += disagreements or conflicts.different_transistors(sweeps, ~left_out)
    for conflict in found_conflicts:
        if conflict.stops and not (keep_all or examine_only):
            raise InputError(conflict.message)
    sweeps = sweeps.noting(*(each.message for each in found_conflicts))
    data = sweeps.data
    findings = [each.exclusion(removed_currents=True) for each in markers]
    findings += [each.exclusion() for each in (*invalid, *implausible)]
    findings += [each.exclusion(removed_currents=True) for each in suspects]
    if keep_all:
        notes = (f"Kept {each.what}, though suspect: {each.reason}." for each in (*implausible, *suspects))
        kept = replace(data, notes=(*data.notes, *notes), screened=tuple(findings[: len(markers) + len(invalid)]))
        return Screening(sweeps, left_out, replace(sweeps, data=kept), tuple(findings))
    if (sweeps.usable & ~left_out).sum() < _MIN_POINTS_TO_FIT:
        if examine_only:
            return Screening(sweeps, left_out, sweeps, tuple(findings))
        raise InputError(f"{data.place(0)}: screening leaves nothing to fit. {findings[-1]} --keep-all keeps them.")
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
