"""What `inspect` returns."""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from harness._util.summaries import Brief, Summarised
from harness.api.results.devices import Chosen, chosen_devices
from harness.errors import InputError
from harness.measurements.screening import Screening
from harness.measurements.tidy.table import Exclusion

if TYPE_CHECKING:
    from harness.report.notebook import Plot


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
        findings = [asdict(each) for each in self.findings]
        return {"summary": self.summary, "devices": devices, "findings": findings, "notes": list(self.notes)}

    def plot(self, devices: Chosen = None) -> "Plot":
        """Draw measured curves, with a cross on each point that screening leaves out.

        Args:
            devices: A device's name, a row number of the attribute `devices`, or a list of those. Default: three
                devices, from the one that loses most points to the one that loses least.

        Returns:
            A matplotlib figure, with a row for each device and temperature.
        """
        from harness.report.notebook import curves_plot

        if self._screening is None:
            raise InputError("Drafting a manifest reads no curves. Call `inspect` again without `manifest`.")
        sweeps, ranked = self._screening.everything, (-self.devices["left_out"]).argsort(kind="stable").tolist()
        return curves_plot(sweeps, chosen_devices(sweeps, devices, ranked), left_out=self._screening.left_out)

    def _brief(self) -> Brief:
        return Brief(self.summary, [*map(str, self.findings), *self.notes], {"Devices": self.devices})
