"""A least-squares problem over a card's parameters.

The residuals come from the reference simulator, and the Jacobians from the native model as long as the two agree.
If the native model is itself the reference, one pass gives both.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from harness._util.workers import Pool
from harness.cards.card import Card
from harness.cards.engine import Engine, Outcome, prepare_mixed, unwrap
from harness.core.bias_points import BiasPoints
from harness.errors import SimulationError
from harness.fitting.cost.coordinates import Coordinates, Space
from harness.fitting.cost.finite_differences import Differences
from harness.fitting.cost.objective import Block, robust
from harness.fitting.cost.penalties import ParameterPenalties
from harness.native.engine import NativeEngine, derivatives

# In typical changes of a parameter. Smaller steps are lost in the simulator's tolerances, or in rounding.
_NGSPICE_STEP = 1e-4
_NATIVE_STEP = 1e-7
# The native model is dropped if it differs from the reference by this fraction of the current, or of 1 nA.
DRIFT_LIMIT = 1e-3
_DRIFT_FLOOR = 1e-9
_PRIOR_REACH = 2.0
# For this many steps after a trial has violated a constraint, steps across that constraint are damped.
_BREACH_MEMORY = 15
# The damping halves at this distance from the constraint, in a problem with at least `_MANY_PARAMETERS`.
_NEAR_LIMIT = 0.4
_MANY_PARAMETERS = 80
S = TypeVar("S", bound=Coordinates)


@dataclass(frozen=True)
class Objective(Generic[S]):
    """Everything that defines the cost. It can be sent to a worker."""

    card: Card
    space: S
    blocks: Sequence[Block]
    penalties: ParameterPenalties | None
    prior: float
    anchor: float = 0.0
    """A fixed misfit that scales the prior, where an exact fit would only follow the noise."""

    def card_at(self, x: np.ndarray) -> Card:
        return self.space.card_at(self.card, x)


@dataclass(frozen=True)
class Normal:
    """The cost r·r, with Jᵀr and JᵀJ: all that a least-squares step needs, in a size independent of the data."""

    cost: float
    gradient: np.ndarray
    gram: np.ndarray

    @classmethod
    def of(cls, residuals: np.ndarray, jacobian: np.ndarray) -> "Normal":
        return cls(float(residuals @ residuals), residuals @ jacobian, jacobian.T @ jacobian)

    def __add__(self, other: "Normal") -> "Normal":
        return Normal(self.cost + other.cost, self.gradient + other.gradient, self.gram + other.gram)


class Problem(Generic[S]):
    def __init__(
        self,
        objective: Objective[S],
        reference: Engine,
        use_native: bool,
        pool: Pool | None = None,
        warn: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.objective = objective
        self.space = objective.space
        self.reference = reference
        self.use_native = use_native
        self.pool = pool
        self.warn = warn
        self.evaluations = self.rejected = 0
        self.worst_drift = 0.0
        self._steps = 0
        self._last_breach = np.array(-np.inf)
        self._step = _NATIVE_STEP if isinstance(reference, NativeEngine) else _NGSPICE_STEP
        self._native_only = use_native and isinstance(reference, NativeEngine)
        sizes = [len(block.points) for block in objective.blocks]
        points = BiasPoints.joined([block.points for block in objective.blocks])
        self._simulate = prepare_mixed(reference, points, np.repeat([block.probe for block in objective.blocks], sizes))
        self._splits = np.cumsum(sizes)[:-1]
        self._latest: tuple[bytes, Outcome] | None = None
        self._linearised: tuple[bytes, Normal] | None = None

    def cost(self, x: np.ndarray) -> float:
        """Raises SimulationError if the trial cannot be simulated."""
        return self._cost(x, self.misfit(x))

    def cost_of_step(self, x: np.ndarray) -> float:
        """The same, for a trial whose Jacobian will most likely be asked for next."""
        return self._cost(x, self.data_normal(x).cost) if self._native_only else self.cost(x)

    def costs(self, population: np.ndarray) -> list[float | SimulationError]:
        outcomes = self._outcomes(population)
        return [
            each if isinstance(each, SimulationError) else self._cost(x, self._misfit(each))
            for x, each in zip(population, outcomes, strict=True)
        ]

    def misfit(self, x: np.ndarray) -> float:
        """The sum of squared residuals, without penalties on parameters."""
        if self._native_only and self._linearised and self._linearised[0] == x.tobytes():
            return self._linearised[1].cost
        return self._misfit(unwrap(self._currents(x)))

    def normal(self, x: np.ndarray) -> Normal:
        """The normal equations of the whole cost, which is the misfit times (1 + prior + penalties).

        As factors, the prior and the penalties fade as the model comes to fit the data, and never bias an exact fit.
        """
        data = self.data_normal(x)
        pulls, softening = self._prior(x)
        extra = Normal(float(pulls @ pulls), pulls * softening, np.diag(softening**2))
        if self.objective.penalties and isinstance(self.space, Space):
            # A constraint has no slope where it is met, so trials would keep running into it and be cut short. Adding
            # only its curvature turns the next steps along it, and changes neither the cost nor its minimum.
            self._steps += 1
            lately = self._last_breach > self._steps - _BREACH_MEMORY
            values, slopes = self.objective.penalties.linearised(self.objective.card_at(x), self.space.names, lately)
            # With few parameters there is no way along a constraint, and the steps must be free to reach it.
            reach = _NEAR_LIMIT * min(len(x) / _MANY_PARAMETERS, 1.0)
            nearness = 1 / (1 + np.maximum(-values, 0.0) / reach)
            extra += Normal.of(np.maximum(values, 0.0), nearness[:, None] * slopes.T * self.space.slopes(x))
        anchor = self.objective.anchor
        if anchor:
            return data + Normal(anchor * extra.cost, anchor * extra.gradient, anchor * extra.gram)
        factor = 1 + extra.cost
        return Normal(
            factor * data.cost,
            factor * data.gradient + data.cost * extra.gradient,
            factor * data.gram + data.cost * extra.gram,
        )

    def data_normal(self, x: np.ndarray) -> Normal:
        if self._linearised is None or self._linearised[0] != x.tobytes():
            parts = self._from_native_only(x) if self._native_only else self._from_reference(x)
            self._linearised = (x.tobytes(), sum(parts[1:], parts[0]))
        return self._linearised[1]

    def _from_native_only(self, x: np.ndarray) -> list[Normal]:
        self.evaluations += 1
        try:
            return [normal for normal, _ in self._native_normals(x, [None] * len(self.objective.blocks))]
        except SimulationError:
            self.rejected += 1
            raise

    def _from_reference(self, x: np.ndarray) -> list[Normal]:
        currents = np.split(unwrap(self._currents(x)), self._splits)
        parts = self._from_native(x, currents) if self.use_native else None
        return parts or self._from_differences(x, currents)

    def _native_normals(self, x: np.ndarray, reference: Sequence[np.ndarray | None]) -> list[tuple[Normal, float]]:
        shared = self.objective.card_at(x), self.space, x
        pairs = list(zip(self.objective.blocks, reference, strict=True))
        if self.pool is None:
            return _normals_of_blocks(*shared, pairs)
        # One message for each worker. The sum is taken in the blocks' order, so it does not depend on their number.
        batches = min(len(self.pool.workers), len(pairs))
        answers = self.pool.map(_normals_of_blocks, [(*shared, pairs[batch::batches]) for batch in range(batches)])
        return [answers[index % batches][index // batches] for index in range(len(pairs))]

    def _outcomes(self, population: Sequence[np.ndarray] | np.ndarray) -> list[Outcome]:
        outcomes = self._simulate([self.objective.card_at(x) for x in population])
        self.evaluations += len(outcomes)
        self.rejected += sum(isinstance(outcome, SimulationError) for outcome in outcomes)
        return outcomes

    def _currents(self, x: np.ndarray) -> Outcome:
        if self._latest is None or self._latest[0] != x.tobytes():
            outcome = self._outcomes([x])[0]
            if isinstance(outcome, SimulationError):
                return outcome  # Not remembered: the cause may be a lost worker.
            self._latest = (x.tobytes(), outcome)
        return self._latest[1]

    def _misfit(self, currents: np.ndarray) -> float:
        parts = zip(self.objective.blocks, np.split(currents, self._splits), strict=True)
        return float(sum(np.square(block.residuals(part)).sum() for block, part in parts))

    def _cost(self, x: np.ndarray, misfit: float) -> float:
        penalties = self.objective.penalties
        violations = penalties.residuals(self.objective.card_at(x)) if penalties else np.zeros(0)
        self._last_breach = np.where(violations > 0, self._steps, self._last_breach)
        pulls, _ = self._prior(x)
        return float(misfit + (self.objective.anchor or misfit) * (pulls @ pulls + np.square(violations).sum()))

    def _prior(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A pull towards the start. It levels off after a few typical changes, where the start was simply wrong."""
        pulls, slopes = robust(x, "soft_l1", _PRIOR_REACH)
        return np.sqrt(self.objective.prior) * pulls, np.sqrt(self.objective.prior) * slopes

    def _from_native(self, x: np.ndarray, currents: list[np.ndarray]) -> list[Normal] | None:
        try:
            answers = self._native_normals(x, currents)
            drift = max(drift for _, drift in answers)
            self.worst_drift = max(self.worst_drift, drift)
            problem = f"differs from ngspice by {drift:.2%}" if is_too_far(drift) else None
        except SimulationError as error:
            problem = f"failed ({error})"
        if problem is None:
            return [normal for normal, _ in answers]
        self.warn(f"The native model {problem}; going on with ngspice alone.")
        self.use_native = False
        return None

    @cached_property
    def _differences(self) -> Differences:
        return Differences(self.reference, self.objective.blocks)

    def _from_differences(self, x: np.ndarray, currents: list[np.ndarray]) -> list[Normal]:
        before = self._differences.simulations
        slopes = self._differences.slopes(
            self.objective.card_at(x), self.space.names, self._step * self.space.strides(x)
        )
        normals = [
            _block_normal(block, current, self.space.chain(x, part, block.points))
            for block, current, part in zip(self.objective.blocks, currents, slopes, strict=True)
        ]
        self.evaluations += round(self._differences.simulations - before)
        return normals


def _block_normal(block: Block, current: np.ndarray, slopes: np.ndarray) -> Normal:
    residuals, by_current = block.linearised(current)
    return Normal.of(residuals, by_current @ slopes)


def _normals_of_blocks(
    card: Card, space: Coordinates, x: np.ndarray, blocks: Sequence[tuple[Block, np.ndarray | None]]
) -> list[tuple[Normal, float]]:
    """Each block's normal equations, and how far the native model is from the reference currents, if given."""
    found = []
    for block, reference in blocks:
        current, slopes = derivatives(card, space.names, block.points, block.probe)
        reference = current if reference is None else reference
        normal = _block_normal(block, reference, space.chain(x, slopes, block.points))
        found.append((normal, drift_of(current, reference, block.points)))
    return found


def is_too_far(drift: float) -> bool:
    """Whether the native model differs from ngspice by so much that it must not guide a fit."""
    return not drift <= DRIFT_LIMIT


def drift_of(native: np.ndarray, reference: np.ndarray, points: BiasPoints) -> float:
    """The greatest relative difference between the native model's currents and the reference simulator's."""
    return float(np.max(np.abs(native - reference) / np.maximum(np.abs(reference), _DRIFT_FLOOR * points.m)))
