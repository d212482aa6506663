"""Putting the card that is to be written through the gates, and saying where it is not to be trusted."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.analysis.fit_result import FitResult
from harness.cards.engine import currents
from harness.cards.instantiate import points_for
from harness.cards.write.render import render_card
from harness.errors import SimulationError
from harness.measurements.sweeps import Sweeps
from harness.native.engine import NativeEngine, why_unsupported
from harness.quality.acceptance.criteria import (
    USUAL_MAX_ERROR,
    CriterionResult,
    Verdict,
    accuracy_gate,
    cross_check_gate,
    reload_gates,
)
from harness.quality.acceptance.discrete import order_gate, part_gaps
from harness.quality.acceptance.error_limits import agreement, capacitance_gate
from harness.quality.acceptance.extrapolation import gaps, noise_advice
from harness.quality.acceptance.geometry import lengths_gate, mobility_verdict, widths_gate
from harness.quality.acceptance.remedies import with_remedies
from harness.quality.acceptance.repeatability import repeatability_gates
from harness.quality.acceptance.vth_tempco import warming_gate
from harness.quality.acceptance.worst_errors import excused
from harness.quality.checks import check_card, excusing
from harness.quality.checks.findings import CheckResult, Violation, by_rule
from harness.quality.verify import Verification, cross_check
from harness.spice.engine import NgspiceEngine

_ONE_SIZE = "Only one size was measured, so the card holds for that size alone."


def with_gates(
    result: FitResult,
    sweeps: Sweeps,
    ngspice: NgspiceEngine,
    max_error: float,
    discrete: bool = False,
    own_recipe: bool = False,
) -> FitResult:
    card = result.spice_card
    discrete = discrete or not card.definition.sized
    fitted = currents(ngspice, card, sweeps.points) if result.nearest else result.simulated["id_sim"].to_numpy()
    against_data = _against_data(result, sweeps, fitted, ngspice, max_error, discrete)
    verification, verified = _verified(result, ngspice)
    checked = check_card(card, result.domain, ngspice)
    if not {"gate", "junction", "capacitance"} & {each.data.name for each in result.parasitics}:
        checked = excusing(checked, "capacitance")
    has_body = not (discrete or card.definition.floating)
    left_open = (
        part_gaps(sweeps, card, result.errors.parasitics)
        if result.domain.part
        else gaps(sweeps, result.domain, has_body)
    )
    caveats = (*against_data.caveats, *_unmeasured_faults(checked), *left_open)
    # The header has its own line for that.
    one_size = [_ONE_SIZE] * (len(sweeps.sizes) == 1 and not discrete)
    advice = (*caveats, *one_size, *noise_advice(sweeps, result.errors.median["strong_pct"]), *result.advice)
    result = replace(result, caveats=caveats, advice=advice, verification=verification, check=checked)

    text, points = render_card(card, result.header()), points_for(card, sweeps.points)
    gates = reload_gates(text, card.name, points, fitted, card.wiring)
    gates += [*against_data.gates, *verified, _physics_gate(checked)]
    held = [each.name for each in result.parameters if each.origin == "held"]
    started = any(each.origin == "start" for each in result.parameters)
    return replace(result, gates=with_remedies(gates, result.card.definition, held, started, own_recipe))


def _against_data(
    result: FitResult, sweeps: Sweeps, fitted: np.ndarray, ngspice: NgspiceEngine, max_error: float, discrete: bool
) -> Verdict:
    card, errors, tolerance_factor = result.spice_card, result.spice_errors, max(1.0, max_error / USUAL_MAX_ERROR)
    accuracy = accuracy_gate(errors, max_error)
    if result.nearest:
        accuracy = replace(accuracy, detail=f"the {card.definition.title} card's {accuracy.detail}")
    # The size of a discrete part is invented, and so its mobility means nothing.
    mobility = Verdict() if discrete else mobility_verdict(sweeps, _known_oxide(result), tolerance_factor)
    closer = agreement(sweeps, errors, excused(sweeps, card, fitted, ngspice), card.definition, tolerance_factor)
    # A discrete part heats itself, so its readings depend on what came before.
    repeated = () if discrete else repeatability_gates(sweeps, tolerance_factor)
    sized = (
        order_gate(sweeps, tolerance_factor)
        if result.domain.part
        else (*widths_gate(sweeps, tolerance_factor), *lengths_gate(sweeps, tolerance_factor))
    )
    consistent = (*repeated, *sized, *warming_gate(sweeps, card, ngspice, tolerance_factor))
    widened = [f"It was judged with --max-error {max_error:g}, which widens every limit on its errors."] * (
        tolerance_factor > 1
    )
    return Verdict(
        (
            *mobility.gates,
            accuracy,
            *closer.gates,
            *consistent,
            *capacitance_gate(result.errors.parasitics, tolerance_factor),
        ),
        (*widened, *mobility.caveats, *closer.caveats),
    )


def _known_oxide(result: FitResult) -> float | None:
    """The card's oxide thickness, if the user gave it or C-V measured it."""
    name = result.card.definition.oxide
    held = any(each.name == name and each.origin == "held" for each in result.parameters)
    measured = any(stage.kept and stage.data == "gate" and name in stage.parameters for stage in result.stages)
    card = result.spice_card
    return card.parameters.get(card.definition.oxide) if held or measured else None


def _verified(result: FitResult, ngspice: NgspiceEngine) -> tuple[Verification | None, list[CriterionResult]]:
    if why_unsupported(result.spice_card):
        return None, []
    try:
        verification = cross_check(result.spice_card, result.domain, ngspice, NativeEngine())
    except SimulationError as error:
        return None, [CriterionResult("verify", False, str(error))]
    return verification, [cross_check_gate(verification)]


def _physics_gate(checked: CheckResult) -> CriterionResult:
    also = "and it switches an inductive load" if checked.domain.part else "between the measured sizes too"
    found = "; ".join(_worst_of_each_rule(checked.failures))
    return CriterionResult("check", checked.passed, found or f"physical over the measured range, {also}")


def _unmeasured_faults(checked: CheckResult) -> Iterator[str]:
    for fault in _worst_of_each_rule([each for each in checked.advice if each.unmeasured]):
        yield f"Unphysical where nothing was measured: {fault}."


def _worst_of_each_rule(violations: list[Violation]) -> list[str]:
    worst = (group[0] for group in by_rule(violations).values())
    return [each.message + (f" at {each.place}" if each.place else "") for each in worst]
