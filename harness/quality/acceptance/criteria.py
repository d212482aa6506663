"""What a fitted card must show before it is written as card.lib."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from harness.core.bias_points import BiasPoints
from harness.core.instances import Wiring
from harness.errors import SimulationError
from harness.quality.metrics.errors import Errors
from harness.quality.verify import Verification, resolved_amps
from harness.spice.engine import NgspiceEngine
from harness.spice.modes import MODES, enter, included

USUAL_MAX_ERROR = 15.0
_REPRODUCED = 1e-5
_CURVES_IN_MODES = 12
# BSIM3 says this of every instance whose netlist line gives no perimeter; it is not about the card.
_ABOUT_THE_INSTANCE = re.compile(r"Warning: P[ds] = .* is less than W")
_NO_STRONG_INVERSION = (
    "The currents are small for the sizes. Check W and L and the unit of current, or sweep the gate further. "
    "For a thin film or a part of unknown size, leave the sizes out and use --discrete."
)


@dataclass(frozen=True)
class CriterionResult:
    name: str
    passed: bool
    detail: str
    remedy: str = ""
    """If it failed: the likely cause, and the next thing to try."""


@dataclass(frozen=True)
class Verdict:
    gates: tuple[CriterionResult, ...] = ()
    caveats: tuple[str, ...] = ()
    """What fails no gate, and yet belongs in the card's header."""


def about_the_card(warnings: Iterable[str]) -> list[str]:
    return [warning for warning in dict.fromkeys(warnings) if not _ABOUT_THE_INSTANCE.search(warning)]


def reload_gates(
    text: str, model: str, points: BiasPoints, fitted: np.ndarray, wiring: Wiring = "bulk"
) -> list[CriterionResult]:
    """The very text that will be written, in an ngspice that has seen nothing else."""
    try:
        with included(text) as (fresh, include):
            reloaded, warnings = fresh.load_text(include, model, points, wiring)
            faults = about_the_card(warnings)[:3] or list(_faults_in_modes(fresh, include, model, points, wiring))
    except SimulationError as error:
        return [CriterionResult("loads", False, str(error))]
    difference = _difference(points, reloaded, fitted)
    sound = f"in a fresh ngspice with no warning about the card, and alike in the modes {', '.join(MODES)}"
    return [
        CriterionResult("loads", not faults, " ".join(faults) or sound),
        CriterionResult("reproduces", difference <= _REPRODUCED, f"the fitted currents, to {difference:.1e}"),
    ]


def _faults_in_modes(
    fresh: NgspiceEngine, include: str, model: str, points: BiasPoints, wiring: Wiring
) -> Iterator[str]:
    # A mode changes what a text means, not how one bias is solved, so a few of the curves will do.
    curves = np.unique(points.curve)
    points = points[np.isin(points.curve, curves[:: len(curves) // _CURVES_IN_MODES + 1])]
    usual, _ = fresh.load_text(include, model, points, wiring)
    for mode in MODES:
        enter(fresh, mode)
        try:
            difference = _difference(points, fresh.load_text(include, model, points, wiring)[0], usual)
        except SimulationError as error:
            yield f"With ngbehavior={mode}: {error}"
            return
        if difference > _REPRODUCED:
            yield f"With ngbehavior={mode}, its currents differ by {difference:.2%}."


def _difference(points: BiasPoints, found: np.ndarray, wanted: np.ndarray) -> float:
    return float(np.max(np.abs(found - wanted) / np.maximum(np.abs(wanted), resolved_amps(points, wanted))))


def accuracy_gate(errors: Errors, max_error: float) -> CriterionResult:
    median = errors.median["strong_pct"]
    if median is None:
        return CriterionResult(
            "accuracy", False, "no point is in strong inversion, so it cannot be judged", _NO_STRONG_INVERSION
        )
    detail = f"median strong-inversion error {median:.3g} %, limit {max_error:g} %"
    if median >= max_error:
        regions = {"in the linear region": "linear_pct", "in saturation": "saturation_pct"}
        found = (f"{errors.median[key]:.3g} % {words}" for words, key in regions.items() if errors.median[key])
        detail += f" ({', '.join(found)})"
    return CriterionResult("accuracy", median < max_error, detail)


def cross_check_gate(verification: Verification) -> CriterionResult:
    worst = verification.worst
    detail = f"ngspice and the twin differ by at most {worst.relative:.1e} ({worst.quantity} at {worst.place})"
    return CriterionResult("verify", verification.passed, detail)
