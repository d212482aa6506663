"""What is left out of a fit, and why. docs/inputs.md gives the rules and their limits."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from harness.core.limits import limit
from harness.errors import InputError
from harness.measurements.screening import conflicts, devices, readings, replicates, structures
from harness.measurements.screening.neighbours import at_odds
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
    data = readings.with_one_sign(complete(data.keep(~_any(markers, len(data.table))) if markers else data))
    data, unread = structures.without_unread(data)
    sweeps = arrange(data, floor)
    data = sweeps.data
    doubtful = list(structures.implausible(sweeps))
    size = len(sweeps.points)
    suspects = [*readings.flagged(data), *devices.faulty(sweeps)]
    stoppers = list(conflicts.forward_body(sweeps))
    # Each rule sees only what those before it left.
    for rule in (readings.compliance, devices.bad_contacts, devices.hysteresis, at_odds, replicates.strays):
        for found in rule(sweeps, ~_any(suspects, size)):
            if isinstance(found, Suspect):
                suspects.append(found)
            else:
                stoppers.append(found)
    left_out = _any(suspects, size)
    stoppers += conflicts.disagreements(sweeps, ~left_out)
    if not (keep_all or examine_only) and (stopper := next((each for each in stoppers if each.stops), None)):
        raise InputError(stopper.message)
    sweeps = sweeps.noting(*(each.message for each in stoppers))
    data = sweeps.data
    findings = [each.exclusion() for each in (*markers, *unread, *doubtful, *suspects)]
    if keep_all:
        notes = (f"Kept {each.what}, though suspect: {each.reason}." for each in (*doubtful, *suspects))
        kept = replace(data, notes=(*data.notes, *notes), screened=tuple(findings[: len(markers) + len(unread)]))
        return Screening(sweeps, left_out, replace(sweeps, data=kept), tuple(findings))
    if (sweeps.usable & ~left_out).sum() < _MIN_POINTS_TO_FIT:
        if examine_only:
            return Screening(sweeps, left_out, sweeps, tuple(findings))
        raise InputError(f"{data.place(0)}: screening leaves nothing to fit. {findings[-1]} --keep-all keeps it in.")
    rest = sweeps.keep(~left_out, floor) if left_out.any() else sweeps
    floors, noisy = devices.own_floors(rest) if floor is None else (np.zeros(len(rest.points)), [])
    findings += [each.exclusion() for each in noisy]
    kept = replace(rest.data, origin=rest.data.origin.assign(floor=floors), screened=tuple(findings))
    if kept.structures is not None:
        kept = replace(kept, structures=kept.structures[~_any(doubtful, len(kept.structures))])
    return Screening(sweeps, left_out, replace(rest, data=kept), tuple(findings))


def _any(suspects: Iterable[Suspect], size: int) -> np.ndarray:
    chosen = np.zeros(size, dtype=bool)
    for each in suspects:
        chosen[each.rows] = True
    return chosen
