"""A fitted card set against its data, before the acceptance criteria judge it."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from harness.analysis.error_split import Scatter
from harness.analysis.next_sizes import NextSizes
from harness.analysis.sensitivity import Estimate, Sensitivity
from harness.cards.card import Card
from harness.cards.metadata import ValidRange
from harness.fitting.initial.donor_card import Borrowed
from harness.fitting.state import StageResult
from harness.measurements.tidy.table import Exclusion, Measurements
from harness.quality.metrics.cv_leakage import Comparison
from harness.quality.metrics.errors import Errors
from harness.quality.metrics.floating_body import BodyCurve


@dataclass(frozen=True)
class Nearest:
    """The SPICE card nearest to an analytic model, with its errors against that model and against the data."""

    card: Card
    difference: Errors
    errors: Errors

    def __str__(self) -> str:
        against_model, against_data = (each.median["strong_pct"] or 0.0 for each in (self.difference, self.errors))
        return (
            f"The nearest {self.card.definition.title} card differs from the analytic model by "
            f"{against_model:.3g} % RMS "
            f"in strong inversion, and from the data by {against_data:.3g} %."
        )


@dataclass(frozen=True, repr=False)
class Evaluation:
    """`FitResult` explains the fields, and adds the verdict."""

    card: Card
    errors: Errors
    parameters: tuple[Estimate, ...]
    undetermined: tuple[str, ...]
    sensitivity: Sensitivity | None
    stages: tuple[StageResult, ...]
    domain: ValidRange
    data: Measurements
    simulated: pd.DataFrame
    excluded: tuple[Exclusion, ...]
    notes: tuple[str, ...]
    versions: Mapping[str, str]
    seed: int
    scatter: Scatter | None
    next_sizes: NextSizes | None
    nearest: Nearest | None
    borrowed: Borrowed | None
    parasitics: tuple[Comparison, ...]
    body: tuple[BodyCurve, ...]

    @property
    def spice_card(self) -> Card:
        return (self.nearest or self).card

    @property
    def spice_errors(self) -> Errors:
        return (self.nearest or self).errors
