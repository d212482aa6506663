"""What `sensitivity` and `verify_against` return."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import pandas as pd

from harness._util.summaries import Brief, Summarised, counted
from harness.analysis import sensitivity
from harness.quality import versus_analytic as departure

if TYPE_CHECKING:
    from harness.report.notebook import Plot


@dataclass(frozen=True, repr=False)
class Sensitivity(Summarised, sensitivity.Sensitivity):
    """Which of a card's parameters the data determines.

    Attributes:
        findings: What follows from the rest, as sentences.
        parameters: Each with `name`, `value`, `standard_error`, `at_bound`, and as `rms_low` and `rms_high` the error
            in % at 0.9 and at 1.1 times the value.
        ranked: The same, from the one that matters most.
        rms: The RMS error of the card as it is in strong inversion, in %.
        points: How many measured points were used.
        eigenvalues: Of the Hessian in relative changes of the parameters, from the largest.
        eigenvectors: A row for each eigenvalue, and a column for each parameter.
        correlations: Between the parameters' errors, in the order of `parameters`.
        responses: For each parameter, the curve on which it acts most.
    """

    def to_frame(self) -> pd.DataFrame:
        """A row for each parameter, from the one that matters most."""
        numbers = dict.fromkeys(("rms_low", "rms_high", "standard_error"), float)
        return pd.DataFrame(map(asdict, self.ranked)).astype(numbers).set_index("name")

    def plot(self) -> "Plot":
        """A matplotlib figure of the parameters that matter most: the error when each moves, and their correlations."""
        from harness.report.notebook import sensitivity_plot

        return sensitivity_plot(self)

    def _brief(self) -> Brief:
        title = f"Sensitivity of {counted(len(self.parameters), 'parameter')}, over {counted(self.points, 'point')}"
        ranked = f"From the one that matters most: {' '.join(each.name for each in self.ranked)}"
        return Brief(title, [ranked, *self.findings], {"Parameters": self.to_frame()})


@dataclass(frozen=True, repr=False)
class Departure(Summarised, departure.Departure):
    """Where a card's largest device departs from an analytic model with the same oxide, doping and mobility.

    Attributes:
        regions: For each region of operation, the card's current over the model's, less one, as `median_pct` and
            `worst_pct`.
        card: The card.
        model: The analytic model, as a `Card`.
        size: W and L, in metres.
        vbs: The body biases, in volts and as for n-channel.
        vds: The drain voltages, likewise.
        vgs: The gate voltages, likewise.
        simulated: The card's |Id| in amperes, indexed by those three.
        physical: The model's, likewise.
    """

    def to_frame(self) -> pd.DataFrame:
        """A row for each region."""
        rows = [vars(each) | {"place": str(each.place or "")} for each in self.regions]
        return pd.DataFrame(rows).set_index("region")

    def _brief(self) -> Brief:
        lines = [
            f"{each.region}: median {each.median_pct:+.3g} %, worst {each.worst_pct:+.3g} %"
            for each in self.regions
            if each.points
        ]
        return Brief(f"Departure of {self.card.name} from {self.model.family}", lines, {"Regions": self.to_frame()})
