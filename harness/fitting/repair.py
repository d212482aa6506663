"""Keeping a fit clear of the physical checks: the curves that come near a limit join the objective as penalties."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from harness.errors import SimulationError
from harness.fitting.stages import Fitter
from harness.quality.checks import readings
from harness.quality.checks.probes import Curves
from harness.quality.checks.shapes import RULES
from harness.quality.domain import Domain
from harness.reference.engine import NativeEngine
from harness.simulation import BiasPoints, Probe

_ROUNDS = 5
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


def repair(fitter: Fitter, domain: Domain) -> None:
    """While the card fails a rule, refit all that was fitted with the offending curves penalised."""
    if (last := fitter.last_stage) is None or fitter.card.definition.analytic:
        return
    watched: dict[int, tuple[Curves, set[int]]] = {}
    scale = next(stage.rms_after for stage in reversed(fitter.stages) if stage.kept and stage.data == "id")
    for attempt in range(_ROUNDS):
        failing = set()
        try:
            found = list(readings(fitter.card, domain, NativeEngine() if fitter.use_twin else fitter.judge))
        except SimulationError:
            return  # The gate will say why.
        for reading in found:
            rule, worst = reading.rule, reading.magnitudes.max(axis=1)
            if rule.target is None or rule.name in fitter.card.definition.by_construction:
                continue
            if worst.max() > rule.limit:
                failing.add(rule.name)
            near = [int(index) for index in np.argsort(-worst) if worst[index] > (rule.target + rule.limit) / 2]
            if near:
                _, known = watched.setdefault(RULES.index(rule), (reading.curves, set()))
                known.update([index for index in near if index not in known][:_NEW_CURVES_PER_RULE])
        if not failing:
            return
        weight = _FIRST_WEIGHT * 3**attempt * scale
        fitter.guards = [
            ShapeBlock(rule, curves.chosen(np.array(sorted(known))), weight)
            for rule, (curves, known) in watched.items()
        ]
        name = f"physical checks ({', '.join(sorted(failing))})"
        parameters = last.parameters if last.binned else fitter.fitted_to("id")
        stage = replace(last, name=name, parameters=parameters, only_if=None, choose={}, min_gain=0.0, only_above=0.0)
        # What goes wrong between the measured sizes is mostly a size term gone far, so those are drawn in as well.
        stage = replace(stage, prior=last.prior * 2**attempt)
        fitter.advance(replace(stage, optimiser="least-squares", starts=1, iterations=_ITERATIONS), "Extra stage")
