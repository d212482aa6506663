"""What the checks of a whole library found, and the rules that compare its sections."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from harness._util.summaries import Brief, Summarised, some
from harness.cards.card import Card
from harness.core.limits import limit
from harness.quality.checks.findings import CheckResult, by_rule


@dataclass(frozen=True)
class Transistor:
    """One model of one section: its result, or the reason why it has none."""

    section: str | None
    name: str
    card: Card | None = None
    result: CheckResult | None = None
    error: str | None = None
    temperature_response: float = np.nan
    """The largest change of ln Id over the temperature range."""

    @property
    def warming(self) -> float:
        """Another name for `temperature_response`."""
        return self.temperature_response

    @property
    def label(self) -> str:
        return ":".join(part for part in (self.section, self.name) if part)

    @property
    def outcome(self) -> str:
        if self.result is None:
            return "not checked"
        return "passed" if self.result.passed else "failed"

    def rules(self, advice: bool) -> str:
        """The rules that it breaks, with the number of findings."""
        if self.result is None:
            return ""
        found = self.result.advice if advice else self.result.failures
        return ", ".join(f"{rule} ({len(group)})" for rule, group in by_rule(found).items())

    def as_json(self) -> dict[str, Any]:
        own = {"section": self.section, "name": self.name, "outcome": self.outcome, "error": self.error}
        return own | (self.result.as_json() if self.result else {"passed": False})


@dataclass(frozen=True)
class LibraryFinding:
    """Advice about the library, which no single transistor shows."""

    rule: str
    message: str


@dataclass(frozen=True, repr=False)
class LibraryResult(Summarised):
    """The checks of every transistor of a library.

    Attributes:
        passed: Whether every transistor was checked, and passed.
        summary: How many passed, failed and were not checked, as text.
        transistors: Each with `section`, `name`, `outcome`, and the `result` of `check` or else an `error`.
        findings: Advice that no single transistor shows, each with `rule` and `message`.
        notes: Which sections were passed over, and why.
        source: The library, as it was named.
    """

    source: str
    transistors: tuple[Transistor, ...]
    findings: tuple[LibraryFinding, ...]
    notes: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether every transistor was checked, and passed."""
        return all(each.outcome == "passed" for each in self.transistors)

    @property
    def summary(self) -> str:
        outcomes = [each.outcome for each in self.transistors]
        return ", ".join(
            f"{outcomes.count(each)} {each}" for each in ("passed", "failed", "not checked") if each in outcomes
        )

    def as_json(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "transistors": [each.as_json() for each in self.transistors],
            "findings": [asdict(each) for each in self.findings],
            "notes": list(self.notes),
        }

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


def corner_findings(transistors: list[Transistor]) -> Iterator[LibraryFinding]:
    """Find the sections in which a transistor does not depend on temperature, although it does in another."""
    cards = [(each, each.card) for each in transistors if each.card]
    for own, card in cards:
        siblings = [(each, other) for each, other in cards if each.name == own.name and other.family == card.family]
        responsive = max(
            (each for each, _ in siblings if each.temperature_response > limit("checks.corner_temperature_change")),
            key=lambda each: each.temperature_response,
            default=None,
        )
        fullest, terms = max(
            ((each, _temperature_parameters(other)) for each, other in siblings), key=lambda pair: len(pair[1])
        )
        if (
            responsive
            and own.temperature_response < limit("checks.corner_temperature_ratio") * responsive.temperature_response
        ):
            seen = (
                f"its current changes by {np.expm1(own.temperature_response):.1%} at most, "
                f"and in {responsive.section} by {np.expm1(responsive.temperature_response):.0%}"
            )
        elif terms and not _temperature_parameters(card):
            seen = f"it sets none of {some(terms)}, which {fullest.section} sets"
        else:
            continue
        yield LibraryFinding("corner_temperature", f"{own.label} ignores temperature: {seen}")


def _temperature_parameters(card: Card) -> list[str]:
    """The temperature parameters that the card sets to a value other than zero."""
    given = {name for model in card.models for name, value in model.items() if value}
    return [
        name
        for name, row in card.definition.parameters.items()
        if name in given and not row.base and any(need.startswith("temperatures") for need in row.needs)
    ]
