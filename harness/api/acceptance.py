"""Putting the card that is to be written through the acceptance criteria."""

from dataclasses import dataclass, replace

from harness.analysis.evaluation import Evaluation
from harness.api.fit_header import FitHeader, fit_header
from harness.cards.engine import currents
from harness.cards.instantiate import points_for
from harness.cards.write.render import render_card
from harness.devices.bulk import DeviceType
from harness.errors import SimulationError
from harness.measurements.sweeps import Sweeps
from harness.native.engine import NativeEngine, why_unsupported
from harness.quality.acceptance.criteria import Assessment, Evidence, assess
from harness.quality.acceptance.remedies import with_remedies
from harness.quality.acceptance.simulator import reload_criteria
from harness.quality.checks import as_unmeasured
from harness.quality.checks.findings import CheckResult
from harness.quality.verify import Verification, cross_check
from harness.spice.engine import NgspiceEngine

_CAPACITANCE_KINDS = {"gate", "junction", "capacitance"}


@dataclass(frozen=True)
class Verdict:
    assessment: Assessment
    header: FitHeader
    verification: Verification | None
    check: CheckResult


def verdict_on(
    fit: Evaluation,
    sweeps: Sweeps,
    device: DeviceType,
    ngspice: NgspiceEngine,
    max_error: float,
    own_recipe: bool,
    among_sizes: Assessment,
) -> Verdict:
    """`among_sizes` is the outcome of checking each device against the others."""
    card = fit.spice_card
    simulated = currents(ngspice, card, sweeps.points) if fit.nearest else fit.simulated["id_sim"].to_numpy()
    verification = _verified(fit, device, ngspice)
    check = device.check(card, fit.domain, ngspice)
    if not _CAPACITANCE_KINDS & {each.data.name for each in fit.parasitics}:
        check = as_unmeasured(check, "capacitance")
    evidence = Evidence(
        card,
        sweeps,
        simulated,
        fit.spice_errors,
        fit.domain,
        ngspice,
        max_error,
        _known_oxide(fit),
        verification,
        check,
    )
    # Its caveats come first, because a summary has room for only a few.
    assessment = Assessment.noting(among_sizes.caveats) + assess(device.criteria, evidence)
    assessment += replace(among_sizes, caveats=())

    header = fit_header(fit, device, assessment.caveats)
    text = render_card(card, header.comments)
    reloaded = reload_criteria(text, card.name, points_for(card, sweeps.points), simulated, card.terminals)
    suspects = [*_choices(fit, own_recipe), *device.suspects(fit.card.definition, sweeps)]
    assessment = replace(assessment, results=with_remedies([*reloaded, *assessment.results], device.remedies, suspects))
    header = replace(header, metadata=replace(header.metadata, rejected=not assessment.passed))
    return Verdict(assessment, header, verification if isinstance(verification, Verification) else None, check)


def _choices(fit: Evaluation, own_recipe: bool) -> list[str]:
    """What the user chose, as likely causes of a rejection."""
    choices = []
    fixed = [each.name for each in fit.parameters if each.origin == "held"]
    if fixed:
        choices.append(f"the fixed {', '.join(fixed)} may be wrong (fit without --param)")
    if any(each.origin == "start" for each in fit.parameters):
        choices.append("the start card may not suit (fit without --start)")
    if own_recipe:
        choices.append("the recipe may free too little (fit without --recipe)")
    return choices


def _known_oxide(fit: Evaluation) -> float | None:
    """The card's oxide thickness, if the user gave it or C-V measured it."""
    name = fit.card.definition.oxide
    given = any(each.name == name and each.origin == "held" for each in fit.parameters)
    measured = any(stage.kept and stage.data == "gate" and name in stage.parameters for stage in fit.stages)
    card = fit.spice_card
    return card.parameters.get(card.definition.oxide) if given or measured else None


def _verified(fit: Evaluation, device: DeviceType, ngspice: NgspiceEngine) -> Verification | SimulationError | None:
    card = fit.spice_card
    if why_unsupported(card):
        return None
    try:
        return cross_check(card, device.verification_biases(card, fit.domain, ngspice), ngspice, NativeEngine())
    except SimulationError as error:
        return error
