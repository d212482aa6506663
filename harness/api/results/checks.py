"""What `check`, `check_all` and `verify` return."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from harness._util.summaries import Brief, Summarised, counted
from harness.quality import verify as crosscheck
from harness.quality.acceptance.criteria import CriterionResult
from harness.quality.checks import findings, library

if TYPE_CHECKING:
    from harness.report.notebook import Plot


@dataclass(frozen=True, repr=False)
class CheckResult(Summarised, findings.CheckResult):
    """Whether a card behaves as a transistor must, over a range of sizes, voltages and temperatures.

    Attributes:
        passed: Whether there is no failure.
        failures: The worst breach of each rule at each size, with `rule`, `message`, `magnitude`, `limit` and `place`.
        advice: Findings of the same form that do not fail the card.
        violations: Both together, by rule and the worst first.
        domain: The range that was examined, in metres, volts and °C.
    """

    def to_frame(self) -> pd.DataFrame:
        """A row for each finding."""
        names = ["rule", "advice", "magnitude", "limit", "message"]
        rows = [[*(getattr(each, name) for name in names), str(each.place or "")] for each in self.violations]
        return pd.DataFrame(rows, columns=[*names, "place"])

    def plot(self) -> "Plot":
        """A matplotlib figure of the curve that shows each rule's worst breach, with the spot ringed."""
        from harness.report.notebook import check_plot

        return check_plot(self)

    def _brief(self) -> Brief:
        lines = [
            f"{word} {rule} ({len(group)}): {group[0].message}"
            for word, found in (("FAILED", self.failures), ("Advice on", self.advice))
            for rule, group in findings.by_rule(found).items()
        ]
        return Brief(f"Check {_verdict(self.passed)}, for {self.domain}", lines, {"Findings": self.to_frame()})


@dataclass(frozen=True, repr=False)
class LibraryResult(Summarised, library.LibraryResult):
    """The checks of every transistor of a library.

    Attributes:
        passed: Whether every transistor was checked, and passed.
        summary: How many passed, failed and were not checked, as text.
        transistors: Each with `section`, `name`, `outcome`, and the `result` of `check` or else an `error`.
        findings: Advice that no single transistor shows, each with `rule` and `message`.
        notes: Which sections were passed over, and why.
        source: The library, as it was named.
    """

    def to_frame(self) -> pd.DataFrame:
        """A row for each transistor, with the rules that it breaks."""
        rows = [
            (each.section, each.name, each.outcome, each.rules(advice=False), each.rules(advice=True), each.error)
            for each in self.transistors
        ]
        return pd.DataFrame(rows, columns=["section", "name", "outcome", "failures", "advice", "error"])

    def _brief(self) -> Brief:
        lines = [
            f"{each.label} {each.outcome}: {each.error or each.rules(advice=False)}"
            for each in self.transistors
            if each.outcome != "passed"
        ]
        lines += [*(each.message for each in self.findings), *self.notes]
        return Brief(f"Library check: {self.summary}, in {self.source}", lines, {"Transistors": self.to_frame()})


@dataclass(frozen=True, repr=False)
class Verification(Summarised, crosscheck.Verification):
    """ngspice against the twin, which is the same model written anew in NumPy.

    Attributes:
        passed: Whether the worst difference is within the tolerance.
        differences: The largest in each of id, gm, gds and gmb, with `quantity`, `relative` and `place`.
        worst: The largest of those.
        tolerance: The relative difference that is allowed.
        points: How many bias points were compared.
        notes: What the comparison left out.
    """

    def to_frame(self) -> pd.DataFrame:
        """A row for each quantity, with its largest relative difference and both values there, in A or S."""
        rows = [(each.quantity, each.relative, each.ngspice, each.native, str(each.place)) for each in self.differences]
        return pd.DataFrame(rows, columns=["quantity", "relative", "ngspice", "twin", "place"]).set_index("quantity")

    def _brief(self) -> Brief:
        title = f"Verification {_verdict(self.passed)}, over {counted(self.points, 'point')}"
        worst = self.worst
        line = f"{worst.quantity} differs by {worst.relative:.2g} at {worst.place}; {self.tolerance:g} is allowed."
        return Brief(title, [line, *self.notes], {"Largest differences": self.to_frame()})


def failed_gates(gates: Iterable[CriterionResult]) -> list[str]:
    """A line for each, and one for its remedy."""
    failed = (gate for gate in gates if not gate.passed)
    return [line for gate in failed for line in (f"FAILED {gate.name}: {gate.detail}", gate.remedy) if line]


def _verdict(passed: bool) -> str:
    return "passed" if passed else "FAILED"
