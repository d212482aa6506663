"""What a fitted card must show before it is written as card.lib."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from harness.errors import SimulationError
from harness.quality.crosscheck import Verification
from harness.quality.metrics import Errors
from harness.simulation import BiasPoints
from harness.spice.engine import NgspiceEngine
from harness.workers import Pool

_REPRODUCED = 1e-5
# BSIM3 says this of every instance whose netlist line gives no perimeter; it is not about the card.
_ABOUT_THE_INSTANCE = re.compile(r"Warning: P[ds] = .* is less than W")


@dataclass(frozen=True)
class Gate:
    name: str
    passed: bool
    detail: str


def about_the_card(warnings: Iterable[str]) -> list[str]:
    return [warning for warning in dict.fromkeys(warnings) if not _ABOUT_THE_INSTANCE.search(warning)]


def reload_gates(text: str, model: str, points: BiasPoints, fitted: np.ndarray, floating: bool = False) -> list[Gate]:
    """The very text that will be written, in an ngspice that has seen nothing else."""
    try:
        with Pool(1) as fresh:
            reloaded, warnings = NgspiceEngine(fresh).load_text(text, model, points, floating)
    except SimulationError as error:
        return [Gate("loads", False, str(error))]
    warnings = about_the_card(warnings)
    difference = float(np.max(np.abs(reloaded - fitted) / np.maximum(np.abs(fitted), 1e-9)))
    return [
        Gate("loads", not warnings, " ".join(warnings[:3]) or "in a fresh ngspice, with no warning about the card"),
        Gate("reproduces", difference <= _REPRODUCED, f"the fitted currents, to {difference:.1e}"),
    ]


def accuracy_gate(errors: Errors, max_error: float) -> Gate:
    median = errors.median["strong_pct"]
    if median is None:
        return Gate("accuracy", False, "no point is in strong inversion, so it cannot be judged; check W and L")
    detail = f"median strong-inversion error {median:.3g} %, limit {max_error:g} %"
    return Gate("accuracy", median < max_error, detail)


def cross_check_gate(verification: Verification) -> Gate:
    worst = verification.worst
    detail = f"ngspice and the native model differ by at most {worst.relative:.1e} ({worst.quantity} at {worst.place})"
    return Gate("verify", verification.passed, detail)
