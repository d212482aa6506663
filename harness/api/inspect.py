"""The verb that looks at data without fitting it."""

import os
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from harness._util.summaries import Brief, Summarised, figure
from harness.api.inputs import Data, PathLike, Table, as_measurements, one_or_many
from harness.api.outputs import REPORT, check_outputs, files_of, write_file
from harness.devices.bulk import DeviceType
from harness.devices.floating_body import FloatingBody
from harness.errors import InputError
from harness.measurements.characteristics import on_current, threshold
from harness.measurements.discrete import sized_as_discrete
from harness.measurements.kinds import KINDS, parasitics_of
from harness.measurements.load.manifest_draft import write_draft
from harness.measurements.options import ReadOptions
from harness.measurements.screening import Screening, screen
from harness.measurements.screening.devices import device_floor
from harness.measurements.sweeps import Chosen, describe
from harness.measurements.tidy.table import Exclusion

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Inspection(Summarised):
    """What some data holds, and what screening would leave out of a fit.

    Attributes:
        summary: The points, devices, temperatures and noise floor, in a line.
        devices: A DataFrame with a row for each device and temperature: its size in metres, its points and how many
            are `left_out`, `vth` in volts, and `floor` and `idsat` in amperes.
        findings: What would be left out, each with `what`, `reason` and `points`.
        notes: What was assumed, skipped or not used.
    """

    summary: str
    devices: pd.DataFrame
    findings: tuple[Exclusion, ...]
    notes: tuple[str, ...]
    _screening: Screening | None = field(default=None, compare=False)

    def as_json(self) -> dict[str, Any]:
        """As `harness inspect --json` prints it."""
        devices = self.devices.astype(object).where(self.devices.notna(), None).to_dict("records")
        findings = [each.as_json() for each in self.findings]
        return {"summary": self.summary, "devices": devices, "findings": findings, "notes": list(self.notes)}

    def plot(self, devices: Chosen = None) -> "Figure":
        """Draw measured curves, with a cross on each point that screening leaves out.

        Args:
            devices: A device's name, a row number of the attribute `devices`, or a list of those. Default: three
                devices, from the one that loses most points to the one that loses least.

        Returns:
            A matplotlib figure, with a row for each device and temperature.
        """

        if self._screening is None:
            raise InputError("Drafting a manifest reads no curves. Call `inspect` again without `manifest`.")
        ranked = (-self.devices["left_out"]).argsort(kind="stable").tolist()
        return figure("inspection_plot", self._screening, devices, ranked)

    def _brief(self) -> Brief:
        return Brief(self.summary, [*map(str, self.findings), *self.notes], {"Devices": self.devices})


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
    """Show what the data holds, and what screening would leave out of a fit.

    Args:
        data: A DataFrame, a file or folder, a list of those, or what `read` returns.
        devices: A DataFrame or file of instance values, such as sa and sb, for each device or file. Default: none.
        report: The HTML page to write, with plots. Default: none.
        floor: The noise floor, in amperes. Smaller currents are ignored. Default: found from the noise.
        manifest: Whether to write a draft of manifest.toml instead. `data` is then one folder, which need not read yet.
            Default: False.

    Returns:
        A table of the devices, and the findings.
    """
    if manifest:
        return draft_manifest(data, {}, {})
    data = as_measurements(data, devices)
    if data.table[["w", "l"]].isna().all(axis=None):
        data = sized_as_discrete(data)
    check_outputs([(report, REPORT)], files_of(data))
    device_type = FloatingBody() if "ve" in data.table else DeviceType()
    screening = screen(device_type.prepare(data), floor, examine_only=True)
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
    others = [KINDS[name].title for name in parasitics_of(sweeps)]
    if others:
        notes.append(f"Also measured: {', '.join(others)}.")
    result = Inspection(describe(sweeps), table, screening.findings, tuple(notes), screening)
    if report is not None:
        from harness.report.pages.inspection import inspection_page

        write_file(report, inspection_page(screening, result.summary, result.notes))
    return result
