"""What the physical checks report."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from harness.quality.valid_range import Place, ValidRange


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


@dataclass(frozen=True)
class Violation:
    """The worst breach of one rule at one size. Advice does not fail a card."""

    rule: str
    message: str
    magnitude: float
    limit: float
    place: Place | None
    sketch: Sketch | None = None
    advice: bool = False
    unmeasured: bool = False
    """Whether it is advice only because nothing was measured there."""


@dataclass(frozen=True)
class CheckResult:
    domain: ValidRange
    violations: tuple[Violation, ...]
    """By rule, the worst first."""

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


def by_rule(violations: list[Violation]) -> dict[str, list[Violation]]:
    groups: dict[str, list[Violation]] = {}
    for violation in violations:
        groups.setdefault(violation.rule, []).append(violation)
    return groups
