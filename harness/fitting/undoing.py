"""Undoing the steps of a fit that fail, or that cost the drain currents more than they may."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from harness.cards.engine import currents
from harness.errors import HarnessError, SimulationError
from harness.fitting.cost.stage import Stage
from harness.fitting.state import FitContext, FitState, StageResult
from harness.measurements.kinds import KINDS
from harness.quality.metrics.errors import rms

# A step may multiply the misfit of the drain currents by this, or add this much to it in strong and in weak inversion.
_MOST_GROWTH, _HARMLESS = 1.5, np.array([0.03, 0.15])

# What `StageResult.stopped` holds for a stage that was undone for a fault, and not for gaining too little.
FAILED = "the stage could not be run"
SPOILS = "fitting it spoils the drain current"
MISSES = "the card cannot follow the data"
_ADVICE = {
    FAILED: "The report's notes give the cause.",
    SPOILS: "It may hold another current, such as the leakage of a junction or a pad.",
    MISSES: "Check each structure's size, m and unit, and that its pads are subtracted.",
}


def drain_misfits(state: FitState, context: FitContext) -> np.ndarray:
    """The RMS of ln(simulated / measured) in strong inversion, and below it. The penalties are no part of it."""
    sweeps = context.sweeps
    simulated = sweeps.polarity * currents(context.fastest(state), state.card, sweeps.points)
    regions = (sweeps.strong, sweeps.above_leakage & ~sweeps.strong)
    return np.array([rms(np.log(np.maximum(simulated[rows], 1e-20) / sweeps.current[rows])) or 0.0 for rows in regions])


def bearable_misfits(before: np.ndarray) -> np.ndarray:
    return np.maximum(_MOST_GROWTH * before, before + _HARMLESS)


def is_usable(state: FitState, context: FitContext) -> bool:
    """Whether the card has been fitted to drain currents, and simulates all of them."""
    return bool(state.fitted_to("id")) and _misfits_if_any(state, context) is not None


def spoils(before: FitState, after: FitState, context: FitContext) -> bool:
    """Whether a change of the card ruins drain currents that had been fitted."""
    if not before.fitted_to("id") or after.card == before.card:
        return False
    old = _misfits_if_any(before, context)
    if old is None:
        return False
    new = _misfits_if_any(after, context)
    return new is None or bool((new > bearable_misfits(old)).any())


def _misfits_if_any(state: FitState, context: FitContext) -> np.ndarray | None:
    """None if ngspice cannot simulate the card."""
    sweeps = context.sweeps
    try:
        # ngspice also refuses values that the native model never reads, such as a length for charges that is negative.
        currents(context.reference, state.card, sweeps.points[np.array([each.rows[0] for each in sweeps.devices])])
        return drain_misfits(state, context)
    except SimulationError:
        # The native model refuses some cards that ngspice would mend.
        return _misfits_if_any(replace(state, use_native=False), context) if state.use_native else None


def after_failure(state: FitState, context: FitContext, name: str, data: str, error: HarnessError) -> FitState:
    """The state before a step that raised an error, with a record of that step."""
    # The advice that was wrapped around ngspice's message is about the user's options, which are not at fault here.
    cause = error.__context__ if isinstance(error.__context__, SimulationError) else error
    note = f"Stage '{name}' could not be run: {str(cause).rstrip('.')}."
    context.progress(note)
    record = StageResult(name, (), 0, 0.0, 0.0, 0, 0, FAILED, 0.0, None, kept=False, data=data)
    return replace(state, stages=(*state.stages, record), notes=(*state.notes, note))


def without_data(state: FitState, context: FitContext, data: str, stages: Iterable[Stage], why: str) -> FitState:
    """Undo every stage that was fitted to a kind of secondary data, so that the data counts as not fitted.

    The values on which the fit of the drain currents has come to rest, such as the oxide, stay as they are.
    """
    start, by_channel = context.start.card.parameters, state.fitted_to("id")
    table = state.card.definition.parameters
    names = {*state.fitted_to(data), *(name for stage in stages if stage.data == data for name in stage.choose)}
    names |= {also for name in names if name in table and (also := table[name].also)}
    names -= {name for stage in state.stages if stage.kept and stage.data != data for name in stage.parameters}
    restored = names - {state.card.definition.oxide} if by_channel else names
    values = {
        name: start[name] if name in restored else value
        for name, value in state.card.parameters.items()
        if name in start or name not in restored
    }
    undone = replace(
        state,
        card=replace(state.card, parameters=values),
        fitted={name: value for name, value in state.fitted.items() if name not in names},
        stages=tuple(
            replace(each, kept=False, stopped=why) if each.kept and each.data == data else each for each in state.stages
        ),
    )
    return replace(undone, card=state.card) if spoils(state, undone, context) else undone


def unfitted_data(stages: Iterable[StageResult]) -> dict[str, str]:
    """The kinds of secondary data whose last stage was undone for a fault, each with that fault."""
    last = {stage.data: stage for stage in stages if stage.data != "id" and (stage.kept or is_faulty(stage))}
    return {data: stage.stopped for data, stage in last.items() if is_faulty(stage)}


def about_undone(state: FitState) -> Iterator[str]:
    """A warning for each fault that undid a stage."""
    for data, why in unfitted_data(state.stages).items():
        yield f"The measured {KINDS[data].title} is not fitted, because {why}. {_ADVICE[why]}"
    for stage in state.stages:
        if stage.data == "id" and is_faulty(stage):
            yield f"Stage '{stage.name}' could not be run, so the card is as it was before. {_ADVICE[FAILED]}"


def is_faulty(stage: StageResult) -> bool:
    return stage.stopped in (FAILED, SPOILS, MISSES)
