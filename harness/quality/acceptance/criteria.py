"""Acceptance criteria: functions from the evidence about a fitted card to what it passes, fails and leaves open."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from harness.cards.card import Card
from harness.cards.metadata import ValidRange
from harness.core.limits import limit
from harness.errors import SimulationError
from harness.measurements.sweeps import Sweeps
from harness.quality.checks.findings import CheckResult
from harness.quality.metrics.errors import Errors
from harness.quality.verify import Verification
from harness.spice.engine import NgspiceEngine

USUAL_MAX_ERROR = limit("criteria.median_error")


@dataclass(frozen=True)
class Evidence:
    """The card that is to be written, its data, and what has been simulated of it."""

    card: Card
    sweeps: Sweeps
    simulated: np.ndarray
    """ngspice's drain current at each measured point."""
    errors: Errors
    valid: ValidRange
    ngspice: NgspiceEngine
    max_error: float = USUAL_MAX_ERROR
    known_oxide: float | None = None
    """In metres, if the user gave it or C-V measured it."""
    verification: Verification | SimulationError | None = None
    """None if the card has no native model."""
    check: CheckResult | None = None

    @property
    def tolerance_factor(self) -> float:
        """What every limit on errors is multiplied by. A low `--max-error` tightens only the median."""
        return max(1.0, self.max_error / USUAL_MAX_ERROR)


@dataclass(frozen=True)
class CriterionResult:
    name: str
    passed: bool
    detail: str
    remedy: str = ""
    """If it failed: the likely cause, and the next thing to try."""


@dataclass(frozen=True)
class Caveat:
    """What fails no criterion, and yet belongs in the card's header. It holds no text from the user's files."""

    sentence: str
    not_for: str = ""
    """In a few words, the use that it rules out."""
    uncertain: str = ""
    """In a few words, where the card may be used with care. A caveat with neither is a warning, and is shown whole."""


@dataclass(frozen=True)
class Assessment:
    results: tuple[CriterionResult, ...] = ()
    caveats: tuple[Caveat, ...] = ()
    skipped: Mapping[str, str] = field(default_factory=dict)
    """For each criterion that could not be applied, the reason."""

    @classmethod
    def of(cls, name: str, passed: bool, detail: str, remedy: str = "") -> "Assessment":
        return cls((CriterionResult(name, bool(passed), detail, remedy),))

    @classmethod
    def skipping(cls, name: str, reason: str) -> "Assessment":
        return cls(skipped={name: reason})

    @classmethod
    def noting(cls, caveats: Iterable[Caveat]) -> "Assessment":
        return cls(caveats=tuple(caveats))

    def __add__(self, other: "Assessment") -> "Assessment":
        return Assessment(self.results + other.results, self.caveats + other.caveats, {**self.skipped, **other.skipped})

    @property
    def passed(self) -> bool:
        return all(each.passed for each in self.results)


Criterion = Callable[[Evidence], Assessment]


def assess(criteria: Iterable[Criterion], evidence: Evidence) -> Assessment:
    return sum((criterion(evidence) for criterion in criteria), Assessment())


def failure_lines(results: Iterable[CriterionResult]) -> list[str]:
    """A line for each criterion that failed, and one for its remedy."""
    failed = (each for each in results if not each.passed)
    return [line for each in failed for line in (f"FAILED {each.name}: {each.detail}", each.remedy) if line]
