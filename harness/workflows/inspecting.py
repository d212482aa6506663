"""The verb that looks at data without fitting it."""

import os
import shlex
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.measurements.characteristics import on_current, threshold
from harness.measurements.completion import sized_as_discrete, wired
from harness.measurements.drafting import write_draft
from harness.measurements.kinds import KINDS, parasitics_of
from harness.measurements.options import ReadOptions
from harness.measurements.screening import screen
from harness.measurements.screening.devices import device_floor
from harness.measurements.sweeps import describe
from harness.measurements.table import Exclusion
from harness.workflows.inputs import Data, PathLike, Table, as_measurements, one_or_many
from harness.workflows.outputs import write_page


@dataclass(frozen=True)
class Inspection:
    summary: str
    devices: pd.DataFrame
    findings: tuple[Exclusion, ...]
    notes: tuple[str, ...]

    def as_json(self) -> dict[str, Any]:
        devices = self.devices.astype(object).where(self.devices.notna(), None).to_dict("records")
        findings = [asdict(each) for each in self.findings]
        return {"summary": self.summary, "devices": devices, "findings": findings, "notes": list(self.notes)}


def draft_manifest(data: Data, values: Mapping[str, str], columns: Mapping[str, str]) -> Inspection:
    """Write a draft for one folder, with these values and columns in each entry."""
    paths = one_or_many(data)
    if len(paths) != 1 or not isinstance(paths[0], str | os.PathLike):
        raise InputError("--manifest describes one folder. Name just that.")
    path = write_draft(Path(paths[0]), ReadOptions.checked(values, columns, True))
    advice = f"Check its patterns and fill in its blanks. Then run: harness inspect {shlex.quote(str(path.parent))}"
    return Inspection(f"Wrote a draft: {path}", pd.DataFrame(), (), (advice,))


def inspect(
    data: Data,
    *,
    devices: Table | None = None,
    report: PathLike | None = None,
    floor: float | None = None,
    manifest: bool = False,
) -> Inspection:
    """What the data holds, and what screening would leave out of a fit.

    With `manifest`, `data` is a folder, which need not read yet, and a draft of its manifest.toml is written instead.
    """
    if manifest:
        return draft_manifest(data, {}, {})
    data = as_measurements(data, devices)
    if data.table[["w", "l"]].isna().all(axis=None):
        data = sized_as_discrete(data)
    screening = screen(wired(data, floating="ve" in data.table), floor, examine_only=True)
    sweeps = screening.everything
    rows = [
        {name: getattr(device, name) for name in ("die", "w", "l", "m", "temp")}
        | {
            "curves": len(device.curves),
            "points": len(device.rows),
            "left_out": int(screening.left_out[device.rows].sum()),
        }
        | {"floor": device_floor(sweeps, device) if device.sweeping("vg") else np.nan}
        | {"vth": threshold(sweeps, device, sweeps.current), "idsat": on_current(sweeps, device, sweeps.current)}
        for device in sweeps.devices
    ]
    table = pd.DataFrame(rows).join(pd.DataFrame([device.details for device in sweeps.devices]))
    table.insert(0, "device", [device.name for device in sweeps.devices])
    notes = [*sweeps.data.notes, *(f"Skipped {each.path}: {each.reason}" for each in data.skipped)]
    if others := [KINDS[name].title for name in parasitics_of(sweeps)]:
        notes.append(f"Also measured: {', '.join(others)}.")
    result = Inspection(describe(sweeps), table, screening.findings, tuple(notes))
    if report is not None:
        from harness.report.inspection_page import inspection_page

        write_page(report, inspection_page(screening, result.summary, result.notes))
    return result
