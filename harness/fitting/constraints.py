"""Keeping a fit clear of the physical checks: the curves that come near a limit join the objective as penalties."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from harness.cards.engine import Engine, currents
from harness.core.bias_points import BiasPoints, Probe
from harness.errors import InputError, SimulationError
from harness.fitting.cost.stage import Stage
from harness.fitting.steps import Fitter
from harness.native.engine import NativeEngine
from harness.quality.checks import readings
from harness.quality.checks.probes import Curves
from harness.quality.checks.shapes import RULES
from harness.quality.metrics.errors import rms
from harness.quality.valid_range import ValidRange

_ROUNDS, _MOST_UNDONE = 5, 2
_ITERATIONS = 15
_NEW_CURVES_PER_RULE = 12
# A curve at a rule's limit first costs this share of the RMS error. Each round that still fails triples it.
_FIRST_WEIGHT = 0.05
# Repair may multiply the misfit by this, or add this much to it in strong and in weak inversion.
_MOST_GROWTH, _HARMLESS = 1.5, np.array([0.03, 0.15])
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


def repair(fitter: Fitter, domain: ValidRange) -> None:
    """While the card fails a rule, refit all that was fitted with the offending curves penalised.

    A discrete part's few parameters are kept physical by their bounds.
    """
    if (last := fitter.last_stage) is None or fitter.card.definition.analytic or domain.part:
        return
    watched: _Watched = {}
    scale = next(stage.rms_after for stage in reversed(fitter.stages) if stage.kept and stage.data == "id")
    weight, prior, bearable = _FIRST_WEIGHT * scale, last.prior, None
    kept = undone = 0
    while kept < _ROUNDS and undone <= _MOST_UNDONE:
        try:
            if not (failing := _watch(fitter, domain, watched)):
                return
            if bearable is None:
                bearable = np.maximum(_MOST_GROWTH * (before := _misfits(fitter)), before + _HARMLESS)
        except SimulationError:
            return  # The gate will say why.
        guards = [
            ShapeBlock(rule, curves.chosen(np.array(sorted(known))), weight)
            for rule, (curves, known) in watched.items()
        ]
        name = f"physical checks ({', '.join(sorted(failing))})"
        parameters = last.parameters if last.binned else fitter.fitted_to("id")
        stage = replace(last, name=name, parameters=parameters, only_if=None, choose={}, min_gain=0.0, only_above=0.0)
        stage = replace(stage, prior=prior, optimiser="least-squares", starts=1, iterations=_ITERATIONS)
        if _try_round(fitter, stage, guards, bearable):
            # What goes wrong between the measured sizes is mostly a size term gone far, so those are drawn in as well.
            weight, prior, kept = 3 * weight, 2 * prior, kept + 1
        else:
            weight, prior, undone = weight / 5, 4 * prior, undone + 1


def _watch(fitter: Fitter, domain: ValidRange, watched: _Watched) -> set[str]:
    """Add the curves that come near a limit to `watched`, and name the rules that fail."""
    failing = set()
    for reading in readings(fitter.card, domain, _fastest(fitter)):
        rule, worst = reading.rule, reading.magnitudes.max(axis=1)
        if rule.target is None or rule.name in fitter.card.definition.by_construction:
            continue
        if worst.max() > rule.limit:
            failing.add(rule.name)
        near = [int(index) for index in np.argsort(-worst) if worst[index] > (rule.target + rule.limit) / 2]
        if near:
            _, known = watched.setdefault(RULES.index(rule), (reading.curves, set()))
            known.update([index for index in near if index not in known][:_NEW_CURVES_PER_RULE])
    return failing


def _try_round(fitter: Fitter, stage: Stage, guards: list[ShapeBlock], bearable: np.ndarray) -> bool:
    """Run the stage, and undo it if it ruins the fit."""
    count = len(fitter.stages)
    before = fitter.card, dict(fitter.fitted), fitter.corrections, fitter.last_stage, fitter.guards
    fitter.guards = guards
    # A stage that cannot simulate its start takes that for a fault of the input. Here it must not lose the fit.
    with suppress(InputError, SimulationError):
        fitter.advance(stage, "Extra stage")
        if (_misfits(fitter) <= bearable).all():
            return True
    fitter.card, fitter.fitted, fitter.corrections, fitter.last_stage, fitter.guards = before
    fitter.stages[count:] = [replace(each, kept=False) for each in fitter.stages[count:]]
    fitter.progress(f"Extra stage, {stage.name}: it would spoil the fit, and is undone")
    return False


def _misfits(fitter: Fitter) -> np.ndarray:
    """The RMS of ln(simulated / measured) in strong inversion, and below it. The penalties are no part of it."""
    sweeps = fitter.sweeps
    simulated = sweeps.polarity * currents(_fastest(fitter), fitter.card, sweeps.points)
    regions = (sweeps.strong, sweeps.above_leakage & ~sweeps.strong)
    return np.array([rms(np.log(np.maximum(simulated[rows], 1e-20) / sweeps.current[rows])) or 0.0 for rows in regions])


def _fastest(fitter: Fitter) -> Engine:
    return NativeEngine() if fitter.use_native else fitter.reference
