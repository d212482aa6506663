"""Keeping a fit clear of the physical checks: the curves that come near a limit join the objective as penalties."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from harness.cards.metadata import ValidRange
from harness.core.bias_points import BiasPoints, Probe
from harness.errors import InputError, SimulationError
from harness.fitting.cost.stage import Stage
from harness.fitting.stages import describe_stage, run_stage
from harness.fitting.state import FitContext, FitState
from harness.fitting.undoing import bearable_misfits, drain_misfits
from harness.quality.checks import readings
from harness.quality.checks.probes import Curves, probes
from harness.quality.checks.shapes import RULES
from harness.quality.valid_range import measured_range

_ROUNDS, _MOST_UNDONE = 5, 2
_ITERATIONS = 15
_NEW_CURVES_PER_RULE = 12
# A curve at a rule's limit first costs this share of the RMS error. Each round that still fails triples it.
_FIRST_WEIGHT = 0.05
_NUDGE = 1e-7


@dataclass(frozen=True)
class ShapeBlock:
    """One residual per curve: by how far its worst points exceed the rule's target."""

    rule: int
    """An index into RULES, since a rule's functions cannot be sent to a worker."""
    curves: Curves
    weight: float
    probe: Probe = "d"

    @property
    def points(self) -> BiasPoints:
        return self.curves.points

    def residuals(self, current: np.ndarray) -> np.ndarray:
        return self._excess(current.reshape(len(self.curves), -1))

    def linearised(self, current: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        current = current.reshape(len(self.curves), -1)
        excess, step = self._excess(current), _NUDGE * np.abs(current) + 1e-30
        # The same point of every curve is nudged at once, since curves do not affect each other.
        slopes = (self._excess(current + np.eye(self.curves.length)[:, None, :] * step) - excess).T / step
        return excess, sparse.csr_array(sparse.block_diag(list(slopes[:, None, :])))

    def _excess(self, current: np.ndarray) -> np.ndarray:
        rule = RULES[self.rule]
        target = rule.target or 0.0
        over = np.maximum(rule.measure(self.curves, self.curves.polarity * current) - target, 0.0) / (
            rule.limit - target
        )
        # Tempered, so that one curve that is far off does not throw the whole fit.
        return self.weight * np.arcsinh((over**4).sum(axis=-1) ** 0.25)


_Watched = dict[int, tuple[Curves, set[int]]]


def constrain(state: FitState, context: FitContext) -> FitState:
    """While the card fails a physical check, refit all that was fitted, with the offending curves penalised."""
    last = state.last_stage
    if last is None:
        return state
    domain = measured_range(context.sweeps)
    watched: _Watched = {}
    last_error = next(stage.rms_after for stage in reversed(state.stages) if stage.kept and stage.data == "id")
    weight = _FIRST_WEIGHT * last_error
    prior = last.prior
    bearable = None
    kept = undone = 0
    while kept < _ROUNDS and undone <= _MOST_UNDONE:
        try:
            failing = _watch(state, context, domain, watched)
            if not failing:
                break
            if bearable is None:
                bearable = bearable_misfits(drain_misfits(state, context))
        except SimulationError:
            break  # The acceptance criteria will say why.
        penalties = [
            ShapeBlock(rule, curves.chosen(np.array(sorted(known))), weight)
            for rule, (curves, known) in watched.items()
        ]
        stage = replace(
            last,
            name=f"physical checks ({', '.join(sorted(failing))})",
            parameters=last.parameters if last.binned else state.fitted_to("id"),
            only_if=None,
            choose={},
            min_gain=0.0,
            only_above=0.0,
            prior=prior,
            optimiser="least-squares",
            starts=1,
            iterations=_ITERATIONS,
        )
        after, is_bearable = _try_round(replace(state, constraints=penalties), context, stage, bearable)
        if is_bearable:
            state = after
            # What goes wrong between the measured sizes is mostly an L, W or P coefficient that has gone far, so the
            # prior draws those in as well.
            weight, prior, kept = 3 * weight, 2 * prior, kept + 1
        else:
            state = state.remembering(after)
            context.progress(f"Extra stage, {stage.name}: it would spoil the fit, and is undone")
            weight, prior, undone = weight / 5, 4 * prior, undone + 1
    return state


def _watch(state: FitState, context: FitContext, domain: ValidRange, watched: _Watched) -> set[str]:
    """Add the curves that come near a limit to `watched`, and name the rules that fail."""
    card = state.card
    failing = set()
    for reading in readings(card, probes(card, domain), context.fastest(state)):
        rule = reading.rule
        if rule.target is None or rule.name in card.definition.by_construction:
            continue
        worst = reading.magnitudes.max(axis=1)
        if worst.max() > rule.limit:
            failing.add(rule.name)
        near = [int(index) for index in np.argsort(-worst) if worst[index] > (rule.target + rule.limit) / 2]
        if near:
            _, known = watched.setdefault(RULES.index(rule), (reading.curves, set()))
            known.update([index for index in near if index not in known][:_NEW_CURVES_PER_RULE])
    return failing


def _try_round(state: FitState, context: FitContext, stage: Stage, bearable: np.ndarray) -> tuple[FitState, bool]:
    """The state after the stage, and whether its errors are still bearable."""
    after = state
    # A stage that cannot simulate its start takes that for a fault of the input. Here it must not lose the fit.
    with suppress(InputError, SimulationError):
        after = run_stage(state, context, stage)
        context.progress(f"Extra stage, {describe_stage(stage, state, after)}")
        return after, bool((drain_misfits(after, context) <= bearable).all())
    return after, False
