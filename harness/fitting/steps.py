"""Running a recipe, stage by stage."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np

from harness._util.workers import Pool
from harness.cards.bins import Grid
from harness.cards.engine import Engine, currents
from harness.core.bias_points import TERMINALS, BiasPoints
from harness.errors import InputError, SimulationError
from harness.fitting import free_parameters
from harness.fitting.cost.coordinates import BinSpace, Space
from harness.fitting.cost.objective import Block, CurveTerms, measured_blocks, parasitic_blocks
from harness.fitting.cost.penalties import ParameterPenalties
from harness.fitting.cost.problem import Objective, Problem, drift_of, is_too_far
from harness.fitting.cost.regions import Regions
from harness.fitting.cost.stage import Recipe, Stage
from harness.fitting.initial.start import Start
from harness.fitting.optimisers import GLOBAL, OPTIMISERS
from harness.fitting.optimisers.local import Budget, Optimum
from harness.fitting.optimisers.restarts import best_of_starts
from harness.measurements.sweeps import Sweeps
from harness.native.engine import NativeEngine
from harness.quality.metrics.corner_metric import corner_spread, metric_skews

# A problem, where it starts, and the misfit to set its result against.
_Posed = tuple[Problem, np.ndarray, float]
# A problem, its optimum, the misfit before, and the evaluations of a search on the twin.
_Solved = tuple[Problem, Optimum, float, int]
_MUCH_WORSE = 1.3
_ERROR_SAMPLES = 1500
_CONFIRMING_POINTS = 10_000
# A stage will end nearer than the greatest of these, however far off it starts.
_MODEL_ERRORS = (1e-3, 0.02)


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
    """The greatest relative difference between the twin and ngspice, if the twin was used."""
    kept: bool = True
    data: str = "id"


@dataclass
class Fitter:
    """The state of a fit between stages."""

    sweeps: Sweeps
    start: Start
    reference: Engine
    pool: Pool | None
    use_native: bool
    seed: int = 0
    progress: Callable[[str], None] = lambda _: None
    after_stage: Callable[[], None] = lambda: None
    finished: int = 0
    """How many of the recipe's stages are behind it."""
    stages: list[StageResult] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    fitted: dict[str, float] = field(default_factory=dict)
    """The value at which each parameter that has been fitted began."""
    guards: Sequence[Block] = ()
    """Penalties on the shape of curves, added to every later stage."""
    last_stage: Stage | None = None
    """The last one that fitted drain currents."""
    grid: Grid | None = None
    corrections: np.ndarray | None = None
    """The coordinates of the bins, once they are fitted."""

    def __post_init__(self) -> None:
        self.card = self.start.card
        self.regions = Regions(self.sweeps, self.card.heated)
        self._curve_terms: CurveTerms = {}

    def run(self, recipe: Recipe) -> None:
        """Every stage that is not binned, and whose kind of data was measured."""
        stages = [each for each in recipe.stages if each.data == "id" or each.data in self.regions.parasitics]
        # A mistake in the last stage's expressions should not wait for the others to run.
        for stage in stages:
            self._eligible(stage, self.regions.weights(stage))
            ParameterPenalties.of(stage.penalties, self.sweeps).residuals(self.card)
        scalable = [stage for stage in stages if not (stage.binned or stage.tries_oxides)]
        for stage in scalable[self.finished :]:
            outcome = self._outcome(stage)
            self.finished += 1
            # Before it is announced, so that what the user saw finished is never lost.
            self.after_stage()
            self.progress(f"Stage {self.finished}/{len(scalable)}, {outcome}")

    def fitted_to(self, data: str) -> tuple[str, ...]:
        kept = (stage for stage in self.stages if stage.kept and stage.data == data)
        return tuple(dict.fromkeys(name for stage in kept for name in stage.parameters))

    def advance(self, stage: Stage, label: str) -> None:
        self.progress(f"{label}, {self._outcome(stage)}")

    def _outcome(self, stage: Stage) -> str:
        """Run the stage, and say how it went."""
        if result := self._run_choices(stage):
            self.stages.append(result)
            outcome = (
                f"{len(result.parameters)} parameters, {result.points} points, RMS {result.rms_before:.3g} to "
                f"{result.rms_after:.3g}, {result.seconds:.1f} s{'' if result.kept else '; too small a gain, undone'}"
            )
        return f"{stage.name}: {outcome if result else 'skipped, the data has nothing for it'}"

    def _run_choices(self, stage: Stage) -> StageResult | None:
        """Run the stage once for each setting of its switches, and keep the best."""
        free = {
            name: each
            for name, each in stage.choose.items()
            if self.start.origins.get(name) not in ("held", "borrowed", "start")
        }
        card, fitted, trials = self.card, self.fitted, []
        for values in product(*free.values()):
            self.card, self.fitted = card.updated(dict(zip(free, values, strict=True))), dict(fitted)
            if result := self.run_stage(stage):
                trials.append((result, self.card, self.fitted))
        self.card, self.fitted = card, fitted
        if not trials:
            return None
        best, best_card, best_fitted = min(trials, key=lambda trial: trial[0].rms_after)
        kept = not stage.min_gain or best.rms_after < (1 - stage.min_gain) * best.rms_before
        if kept:
            self.card, self.fitted = best_card, best_fitted
            self.last_stage = stage if stage.data == "id" else self.last_stage
        return replace(best, seconds=sum(trial[0].seconds for trial in trials), kept=kept)

    def run_stage(self, stage: Stage) -> StageResult | None:
        began = time.perf_counter()
        weights = self.regions.weights(stage)
        if not (names := self._eligible(stage, weights)) or not (blocks := self._blocks(stage, weights)):
            return None
        if not (solved := self._solve(stage, names, blocks)):
            return None
        problem, optimum, before, evaluations = solved
        after = problem.misfit(optimum.x)
        if self._derailed(stage, problem, blocks, after):
            guessed = self._guesses(problem.space.names)
            self._warn(
                f"Stage '{stage.name}' ended much worse than it began, and is run again without {' '.join(guessed)}."
            )
            return self.run_stage(replace(stage, parameters=tuple(name for name in names if name not in guessed)))
        if stage.binned:
            self.corrections = optimum.x
        else:
            self.fitted |= dict(zip(problem.space.names, problem.space.origin.tolist(), strict=True))
        self.card = problem.objective.card_at(optimum.x)
        if used_twin := self._twin_serves(blocks):
            self.use_native = problem.use_native
        return StageResult(
            stage.name,
            problem.space.names,
            sum(len(block.points) for block in blocks),
            float(np.sqrt(before)),
            float(np.sqrt(after)),
            problem.evaluations + evaluations,
            problem.rejected,
            optimum.stopped,
            time.perf_counter() - began,
            problem.worst_drift if used_twin else None,
            data=stage.data,
        )

    def _solve(self, stage: Stage, names: list[str], blocks: Sequence[Block]) -> _Solved | None:
        """On the twin, if ngspice then confirms the result. Otherwise ngspice judges each trial."""
        quick = stage.optimiser not in GLOBAL and self._twin_serves(blocks)
        if quick and not isinstance(self.reference, NativeEngine):
            with suppress(InputError, SimulationError):
                if (solved := self._solve_with(NativeEngine(), stage, names, blocks)) is None:
                    return None
                problem, optimum, *_ = solved
                card, probe = problem.objective.card_at(optimum.x), blocks[0].probe
                points = self._witnesses if stage.data == "id" else BiasPoints.joined([each.points for each in blocks])
                on_twin, judged = (currents(each, card, points, probe) for each in (problem.reference, self.reference))
                problem.worst_drift = drift_of(on_twin, judged, points)
                if not is_too_far(problem.worst_drift):
                    return solved
        return self._solve_with(self.reference, stage, names, blocks)

    @cached_property
    def _witnesses(self) -> BiasPoints:
        """Where ngspice confirms a stage: all the points, or of many, some whole curves of every device."""
        stride = len(self.sweeps.points) // _CONFIRMING_POINTS + 1
        rows = [
            curve.rows
            for number, device in enumerate(self.sweeps.devices)
            for curve in device.curves[number % min(stride, len(device.curves)) :: stride]
        ]
        return self.sweeps.points if stride == 1 else self.sweeps.points[np.concatenate(rows)]

    def _solve_with(self, reference: Engine, stage: Stage, names: list[str], blocks: Sequence[Block]) -> _Solved | None:
        if not (posed := (self._pose_bins if stage.binned else self._pose)(stage, names, blocks, reference)):
            return None
        problem, x, before = posed
        optimum, evaluations = self._optimise(problem, x, stage)
        return problem, optimum, before, evaluations

    def _derailed(self, stage: Stage, problem: Problem, blocks: Sequence[Block], after: float) -> bool:
        """Whether first guesses threw the stage so far off that it never got back to where the card stood."""
        if stage.binned or stage.min_gain or not self.fitted or not self._guesses(problem.space.names):
            return False
        try:
            return after > _MUCH_WORSE**2 * self.problem(stage, [], blocks, problem.reference).misfit(np.zeros(0))
        except SimulationError:
            return False

    def _guesses(self, names: Sequence[str]) -> dict[str, float]:
        """The first values of the new parameters, where those change the card."""
        guesses, known = self.start.first_guesses, self.card.parameters
        return {
            name: guesses[name]
            for name in names
            if name in guesses and name not in self.fitted and guesses[name] != known.get(name)
        }

    def _blocks(self, stage: Stage, weights: np.ndarray) -> Sequence[Block]:
        if stage.data != "id":
            return parasitic_blocks(self.regions.parasitics[stage.data], stage, weights)
        if stage.residual == "corner":
            model = self.card if stage.spread_from is None else stage.spread_from
            spread = corner_spread(model, self.sweeps, self.reference, metric_skews(self.sweeps, stage.skews))
            weights = weights * np.nan_to_num(spread**-2)
        model_error = self._model_error(weights) if stage.by_noise and not stage.tries_oxides else _MODEL_ERRORS[1]
        return measured_blocks(
            self.sweeps,
            stage,
            weights,
            self.regions.target_weights(stage),
            model_error,
            self._curve_terms,
            self.use_native,
        )

    def _model_error(self, weights: np.ndarray) -> float:
        """The typical share by which the card, as it stands, misses the region's currents."""
        rows = np.concatenate([device.rows for device in self.sweeps.devices])
        rows = rows[((weights > 0) & self.sweeps.strong)[rows]]
        if not len(rows := rows[:: len(rows) // _ERROR_SAMPLES + 1]):
            return _MODEL_ERRORS[1]
        (outcome,) = (NativeEngine() if self.use_native else self.reference).prepare(self.sweeps.points[rows])(
            [self.card]
        )
        if isinstance(outcome, SimulationError):
            return _MODEL_ERRORS[1]
        errors = np.abs(self.sweeps.polarity * outcome / self.sweeps.current[rows] - 1)
        # Two digits, so that both engines come to the same weights.
        return float(f"{np.clip(np.quantile(errors, 0.68), *_MODEL_ERRORS):.2g}")

    def _twin_serves(self, blocks: Sequence[Block]) -> bool:
        return self.use_native and all(block.probe in TERMINALS for block in blocks)

    def _pose(self, stage: Stage, names: list[str], blocks: Sequence[Block], reference: Engine) -> _Posed | None:
        problem, baseline = self.problem(stage, names, blocks, reference), None
        if stage.min_gain or stage.only_above:
            # Against the card as it stands: the first guesses of new parameters would flatter the gain.
            baseline = self.problem(stage, [], blocks, reference).misfit(np.zeros(0))
            if baseline < stage.only_above**2:
                return None
            local = stage.data == "id" and stage.optimiser not in GLOBAL
            if local and stage.min_gain and free_parameters.linear_best(problem) > (1 - stage.min_gain) ** 2 * baseline:
                return None
        if (determined := free_parameters.determined(problem, stage, self.fitted)) != names:
            if not determined:
                return None
            problem = self.problem(stage, determined, blocks, reference)
        x = problem.space.locate(problem.objective.card)
        return problem, x, problem.misfit(x) if baseline is None else baseline

    def _pose_bins(self, stage: Stage, names: list[str], blocks: Sequence[Block], reference: Engine) -> _Posed | None:
        fitted, table = self.fitted_to("id"), self.card.definition.parameters
        if self.grid is None or not (names := [name for name in names if name in fitted and f"l{name}" in table]):
            return None
        scalable = replace(self.card, bins=())
        space = BinSpace.of(names, scalable, self.grid, self.sweeps.points)
        unbinned = Problem(Objective(scalable, space, blocks, None, 0.0), reference, False).misfit(
            np.zeros(len(space.lower))
        )
        objective = Objective(scalable, space, [*blocks, *self.guards], None, stage.prior, anchor=unbinned)
        problem = Problem(objective, reference, self.use_native, self.pool, self._warn)
        x = np.zeros(len(space.lower)) if self.corrections is None else self.corrections
        return problem, x, problem.misfit(x)

    def _optimise(self, problem: Problem, x: np.ndarray, stage: Stage) -> tuple[Optimum, int]:
        """The optimum, and how many evaluations the twin spent searching for it."""
        budget = Budget(stage.iterations, stage.tolerance, self.seed + len(self.stages), stage.starts)
        optimiser = OPTIMISERS[stage.optimiser]
        if stage.optimiser not in GLOBAL:
            if stage.starts > 1:
                x = best_of_starts(
                    problem, x, [name not in self.fitted for name in problem.space.names], budget, self.pool
                )
            return optimiser(problem, x, budget), 0
        if not problem.use_native:
            return optimiser(problem, x, budget), 0
        search = Problem(problem.objective, NativeEngine(), use_native=True)
        optimum = optimiser(search, x, budget)
        # ngspice judges the result. If it finds the twin wrong there, it does the search itself.
        with suppress(SimulationError):
            problem.normal(optimum.x)
            if problem.use_native:
                return optimum, search.evaluations
        return optimiser(problem, x, budget), search.evaluations

    def problem(
        self, stage: Stage, names: Sequence[str], blocks: Sequence[Block], reference: Engine | None = None
    ) -> Problem[Space]:
        card = self.card.updated(self._guesses(names))
        space = Space.of(names, card, self.fitted, self.sweeps.points, stage.bounds)
        objective = Objective(
            card, space, [*blocks, *self.guards], ParameterPenalties.of(stage.penalties, self.sweeps), stage.prior
        )
        return Problem(objective, reference or self.reference, self._twin_serves(blocks), self.pool, self._warn)

    def _warn(self, message: str) -> None:
        self.notes.append(message)
        self.progress(message)

    def _eligible(self, stage: Stage, weights: np.ndarray) -> list[str]:
        return free_parameters.eligible(
            stage, self.regions.coverage(stage.data, weights > 0), self.card, self.start.held
        )
