"""What `fit` and `direct` return."""

from dataclasses import dataclass

from harness.fitting import direct, result
from harness.workflows.results.extending import extended


@dataclass(frozen=True)
class FitResult(result.FitResult):
    """A fitted card and its evidence."""


@dataclass(frozen=True)
class DirectResult(direct.DirectResult):
    """What direct extraction found."""


def public_fit(computed: result.FitResult) -> FitResult:
    return extended(FitResult, computed)


def public_direct(computed: direct.DirectResult) -> DirectResult:
    return extended(DirectResult, computed)
