"""A user's script, which check-install.sh puts through `mypy --strict` against the installed package.

Strict mode reports an ignore that is not needed, so each one below shows that a mistake is caught.
"""

from pathlib import Path
from typing import assert_type

from matplotlib.figure import Figure

import harness
from harness import Card, FitResult


def sound(folder: Path) -> Figure:
    result = harness.fit(harness.read(folder, where="l >= 1u"), model="bsim4", parameters={"toxe": 4e-9})
    assert_type(result, FitResult)
    assert_type(result.card.updated({"vth0": 0.4}), Card)
    assert_type(result.card.save("nch.lib"), Path)
    assert_type(result.errors.median["strong_pct"], float | None)
    assert_type(harness.check(result.card, l=(1e-6, 1e-5)).passed, bool)
    assert_type(harness.compare(result.card, [folder, "more.csv"]), harness.Errors)
    return result.plot(["m1", 3])


def mistaken(result: FitResult) -> None:
    harness.fit("a.csv", modle="bsim4")  # type: ignore[call-arg]
    harness.fit("a.csv", max_error="15")  # type: ignore[arg-type]
    harness.check(result)  # type: ignore[arg-type]
    harness.fitt("a.csv")  # type: ignore[attr-defined]
    print(result.acepted)  # type: ignore[attr-defined]
