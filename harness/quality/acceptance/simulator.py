"""The criteria on the card alone: it loads, it means what the equations say, and it behaves physically."""

from collections.abc import Iterator

import numpy as np

from harness.core.bias_points import BiasPoints
from harness.core.limits import limit
from harness.core.terminals import BULK, Terminals
from harness.errors import SimulationError
from harness.native.engine import why_unsupported
from harness.quality.acceptance.criteria import Assessment, Caveat, CriterionResult, Evidence
from harness.quality.checks.circuits import about_the_card
from harness.quality.checks.findings import Violation, by_rule
from harness.quality.verify import resolved_amps
from harness.spice.engine import NgspiceEngine
from harness.spice.modes import MODES, enter, included

_REPRODUCED = limit("criteria.reproduced")
_CURVES_IN_MODES = 12


def reload_criteria(
    text: str, model: str, points: BiasPoints, fitted: np.ndarray, terminals: Terminals = BULK
) -> list[CriterionResult]:
    """The very text that will be written, in an ngspice that has seen nothing else."""
    try:
        with included(text) as (fresh, include):
            reloaded, warnings = fresh.load_text(include, model, points, terminals)
            faults = about_the_card(warnings)[:3] or list(_faults_in_modes(fresh, include, model, points, terminals))
    except SimulationError as error:
        return [CriterionResult("loads", False, str(error))]
    difference = _difference(points, reloaded, fitted)
    sound = f"a fresh ngspice loads it without a warning, and gives the same currents in the modes {', '.join(MODES)}"
    return [
        CriterionResult("loads", not faults, " ".join(faults) or sound),
        CriterionResult(
            "reproduces", difference <= _REPRODUCED, f"the written card gives the fitted currents to {difference:.1e}"
        ),
    ]


def native_agreement(evidence: Evidence) -> Assessment:
    found = evidence.verification
    if found is None:
        return Assessment.skipping("verify", why_unsupported(evidence.card) or "the native model was not run")
    if isinstance(found, SimulationError):
        return Assessment.of("verify", False, str(found))
    worst = found.worst
    detail = f"ngspice and the native model differ by at most {worst.relative:.1e} ({worst.quantity} at {worst.place})"
    return Assessment.of("verify", found.passed, detail)


def physical_behaviour(evidence: Evidence) -> Assessment:
    checked = evidence.check
    assert checked is not None
    failures = [_in_words(group[0]) for group in by_rule(checked.failures).values()]
    detail = "; ".join(failures) or "it passes the physical checks over the whole measured range"
    unmeasured = by_rule([each for each in checked.advice if each.unmeasured])
    caveats = (
        Caveat(
            f"Unphysical where nothing was measured: {_in_words(group[0])}.",
            "AC or transient analysis (a capacitance is negative)" if rule == "capacitance" else _above_drain(evidence),
        )
        for rule, group in unmeasured.items()
    )
    unusual = (
        Caveat(f"The card follows the data beyond a usual limit: {group[0].message}.")
        for group in by_rule([each for each in checked.advice if each.as_measured]).values()
    )
    return Assessment.of("check", checked.passed, detail) + Assessment.noting([*caveats, *unusual])


def _above_drain(evidence: Evidence) -> str:
    return f"Vds above {evidence.valid.drain:.3g} V"


def _in_words(violation: Violation) -> str:
    return f"{violation.message} at {violation.place}" if violation.place else violation.message


def _faults_in_modes(
    fresh: NgspiceEngine, include: str, model: str, points: BiasPoints, terminals: Terminals
) -> Iterator[str]:
    # A mode changes what a text means, not how one bias is solved, so a few of the curves will do.
    curves = np.unique(points.curve)
    points = points[np.isin(points.curve, curves[:: len(curves) // _CURVES_IN_MODES + 1])]
    usual, _ = fresh.load_text(include, model, points, terminals)
    for mode in MODES:
        enter(fresh, mode)
        try:
            difference = _difference(points, fresh.load_text(include, model, points, terminals)[0], usual)
        except SimulationError as error:
            yield f"With ngbehavior={mode}: {error}"
            return
        if difference > _REPRODUCED:
            yield f"With ngbehavior={mode}, its currents differ by {difference:.2%}."


def _difference(points: BiasPoints, found: np.ndarray, wanted: np.ndarray) -> float:
    return float(np.max(np.abs(found - wanted) / np.maximum(np.abs(wanted), resolved_amps(points, wanted))))
