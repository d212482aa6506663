"""A fit between two steps. The state is frozen, so a step is undone by keeping the state before it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from harness._util.workers import Pool
from harness.cards.bins import Grid
from harness.cards.card import Card
from harness.cards.engine import Engine
from harness.core.bias_points import BiasPoints
from harness.fitting.cost.objective import Block, CurveTerms
from harness.fitting.cost.regions import Regions
from harness.fitting.cost.stage import Stage
from harness.fitting.initial.start import Start
from harness.measurements.sweeps import Sweeps
from harness.native.engine import NativeEngine

_CONFIRMING_POINTS = 10_000


@dataclass(frozen=True)
class StageResult:
    name: str
    parameters: tuple[str, ...]
    points: int
    rms_before: float
    rms_after: float
    evaluations: int
    rejected_trials: int
    stopped: str
    seconds: float
    twin_difference: float | None
    """The greatest relative difference between the native model and ngspice, if the native model was used."""
    kept: bool = True
    data: str = "id"


@dataclass(frozen=True)
class FitState:
    card: Card
    use_native: bool
    """Whether the native model may give derivatives. It is given up for good once it differs from ngspice."""
    fitted: Mapping[str, float] = field(default_factory=dict)
    """The value at which each parameter that has been fitted began."""
    stages: tuple[StageResult, ...] = ()
    notes: tuple[str, ...] = ()
    finished: int = 0
    """How many of the recipe's stages are behind it."""
    last_stage: Stage | None = None
    """The last one that fitted drain currents."""
    constraints: Sequence[Block] = ()
    """Penalties on the shape of curves, which are added to every later stage."""
    grid: Grid | None = None
    bin_coordinates: np.ndarray | None = None

    def fitted_to(self, data: str) -> tuple[str, ...]:
        kept = (stage for stage in self.stages if stage.kept and stage.data == data)
        return tuple(dict.fromkeys(name for stage in kept for name in stage.parameters))

    def remembering(self, undone: "FitState") -> "FitState":
        """This state, with what a later one that is undone has taught: its record, and whether to trust the engine."""
        discarded = (replace(each, kept=False) for each in undone.stages[len(self.stages) :])
        return replace(self, stages=(*self.stages, *discarded), notes=undone.notes, use_native=undone.use_native)


@dataclass(frozen=True)
class FitContext:
    """What stays the same throughout a fit."""

    sweeps: Sweeps
    start: Start
    reference: Engine
    """The engine whose currents count: ngspice, unless the model has no form there."""
    pool: Pool | None = None
    seed: int = 0
    progress: Callable[[str], None] = lambda _: None

    def fastest(self, state: FitState) -> Engine:
        return NativeEngine() if state.use_native else self.reference

    @cached_property
    def regions(self) -> Regions:
        return Regions(self.sweeps, self.start.card.heated)

    @cached_property
    def curve_terms(self) -> CurveTerms:
        """A cache, since most stages compare the same quantities along the same curves."""
        return {}

    @cached_property
    def confirming_points(self) -> BiasPoints:
        """Where ngspice confirms a stage: all the points, or of many, some whole curves of every device."""
        stride = len(self.sweeps.points) // _CONFIRMING_POINTS + 1
        if stride == 1:
            return self.sweeps.points
        rows = [
            curve.rows
            for number, device in enumerate(self.sweeps.devices)
            for curve in device.curves[number % min(stride, len(device.curves)) :: stride]
        ]
        return self.sweeps.points[np.concatenate(rows)]


Step = Callable[[FitState, FitContext], FitState]
