"""What the physical checks report."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from harness._util.summaries import Brief, Summarised, figure
from harness.cards.metadata import ValidRange
from harness.quality.valid_range import Place

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Sketch:
    """The curve that shows a violation, which lies at `x[at]`."""

    x: np.ndarray
    y: np.ndarray
    at: int
    x_label: str
    y_label: str
    log_x: bool = False
    log_y: bool = False
    si_prefixes: bool = False
    """Whether the y axis is labelled 1 µ, 2 µ and so on."""


@dataclass(frozen=True)
class Violation:
    """The worst violation of one rule at one size. Advice does not fail a card."""

    rule: str
    message: str
    magnitude: float
    limit: float
    place: Place | None
    sketch: Sketch | None = None
    advice: bool = False
    unmeasured: bool = False
    """Whether it is advice only because nothing was measured there."""
    as_measured: bool = False
    """Whether it is advice only because the measurements break the rule too."""


@dataclass(frozen=True, repr=False)
class CheckResult(Summarised):
    """Whether a card behaves as a transistor must, over a range of sizes, voltages and temperatures.

    Attributes:
        passed: Whether there is no failure.
        failures: Each rule's worst violation per size, with `rule`, `message`, `magnitude`, `limit` and `place`.
        advice: Findings of the same form that do not fail the card.
        violations: Both together, by rule and the worst first.
        domain: The range that was examined, in metres, volts and °C.
    """

    domain: ValidRange
    violations: tuple[Violation, ...]

    @property
    def failures(self) -> list[Violation]:
        return [each for each in self.violations if not each.advice]

    @property
    def advice(self) -> list[Violation]:
        return [each for each in self.violations if each.advice]

    @property
    def passed(self) -> bool:
        return not self.failures

    def as_json(self) -> dict[str, Any]:
        def listed(violations: list[Violation]) -> list[dict[str, Any]]:
            names = ("rule", "message", "magnitude", "limit")
            return [
                {name: getattr(each, name) for name in names} | {"place": each.place and asdict(each.place)}
                for each in violations
            ]

        return {
            "passed": self.passed,
            "range": asdict(self.domain),
            "failures": listed(self.failures),
            "advice": listed(self.advice),
        }

    def to_frame(self) -> pd.DataFrame:
        """A row for each finding."""
        names = ["rule", "advice", "magnitude", "limit", "message"]
        rows = [[*(getattr(each, name) for name in names), str(each.place or "")] for each in self.violations]
        return pd.DataFrame(rows, columns=[*names, "place"])

    def plot(self) -> "Figure":
        """A matplotlib figure of the curve that shows each rule's worst violation, with the point circled."""
        return figure("check_plot", self)

    def _brief(self) -> Brief:
        lines = [
            f"{word} {rule} ({len(group)}): {group[0].message}"
            for word, found in (("FAILED", self.failures), ("Advice on", self.advice))
            for rule, group in by_rule(found).items()
        ]
        return Brief(
            f"Check {'passed' if self.passed else 'FAILED'}, for {self.domain}", lines, {"Findings": self.to_frame()}
        )


def by_rule(violations: list[Violation]) -> dict[str, list[Violation]]:
    groups: dict[str, list[Violation]] = {}
    for violation in violations:
        groups.setdefault(violation.rule, []).append(violation)
    return groups
