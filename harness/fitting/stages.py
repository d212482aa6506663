"""Running one stage of a recipe."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from harness.cards.engine import Engine, currents
from harness.core.bias_points import TERMINALS, BiasPoints
from harness.errors import InputError, SimulationError
from harness.fitting import free_parameters
from harness.fitting.cost.coordinates import BinSpace, Space
from harness.fitting.cost.objective import Block, measured_blocks, parasitic_blocks
from harness.fitting.cost.penalties import ParameterPenalties
from harness.fitting.cost.problem import Objective, Problem, drift_of, is_too_far
from harness.fitting.cost.stage import Stage
from harness.fitting.optimisers import GLOBAL, OPTIMISERS
from harness.fitting.optimisers.local import Budget, Optimum
from harness.fitting.optimisers.restarts import best_of_starts
from harness.fitting.state import FitContext, FitState, StageResult
from harness.fitting.undoing import is_faulty
from harness.native.engine import NativeEngine
from harness.quality.metrics.corner_metric import corner_spread, metric_skews

# A stage that multiplies the RMS error by this has been thrown off by its first guesses.
_MUCH_WORSE = 1.3
_ERROR_SAMPLES = 1500
# The least and the greatest relative error that the card is taken to have. A stage will end under the greatest,
# however far off it starts.
_MODEL_ERRORS = (1e-3, 0.02)


def run_stage(state: FitState, context: FitContext, stage: Stage) -> FitState:
    """Run the stage once for each setting of its switches, and keep the best. A stage without data changes nothing."""
    switches = {
        name: values
        for name, values in stage.choose.items()
        if context.start.origins.get(name) not in ("held", "borrowed", "start")
    }
    trials = []
    for values in product(*switches.values()):
        setting = replace(state, card=state.card.updated(dict(zip(switches, values, strict=True))))
        trial = _StageRun(setting, context, stage).finish()
        if len(trial.stages) > len(state.stages):
            trials.append(trial)
        state = replace(state, notes=trial.notes, use_native=trial.use_native)
    if not trials:
        return state
    best = min(trials, key=lambda trial: trial.stages[-1].rms_after)
    result = replace(best.stages[-1], seconds=sum(trial.stages[-1].seconds for trial in trials))
    best = replace(best, stages=(*state.stages, result), notes=state.notes, use_native=state.use_native)
    if stage.min_gain and not result.rms_after < (1 - stage.min_gain) * result.rms_before:
        return state.remembering(best)
    return replace(best, last_stage=stage) if stage.data == "id" else best


def describe_stage(stage: Stage, before: FitState, after: FitState) -> str:
    """A line of progress."""
    if len(after.stages) == len(before.stages):
        return f"{stage.name}: skipped, the data has nothing for it"
    result = after.stages[-1]
    if is_faulty(result):
        return f"{stage.name}: undone, since {result.stopped}"
    line = (
        f"{stage.name}: {len(result.parameters)} parameters, {result.points} points, "
        f"RMS {result.rms_before:.3g} to {result.rms_after:.3g}, {result.seconds:.1f} s"
    )
    return line if result.kept else f"{line}; undone, since it gained too little"


def eligible_parameters(state: FitState, context: FitContext, stage: Stage, weights: np.ndarray) -> list[str]:
    coverage = context.regions.coverage(stage.data, weights > 0)
    return free_parameters.eligible(stage, coverage, state.card, context.start.fixed)


@dataclass(frozen=True)
class _Posed:
    problem: Problem
    start: np.ndarray
    misfit_before: float


@dataclass(frozen=True)
class _Solved:
    problem: Problem
    optimum: Optimum
    misfit_before: float
    search_evaluations: int
    """Those that a global search spent on the native model."""


class _StageRun:
    """One stage, from one setting of its switches."""

    def __init__(self, state: FitState, context: FitContext, stage: Stage) -> None:
        self.state, self.context, self.stage = state, context, stage
        self.notes = list(state.notes)

    def finish(self) -> FitState:
        began = time.perf_counter()
        state, stage = self.state, self.stage
        weights = self.context.regions.weights(stage)
        names = eligible_parameters(state, self.context, stage, weights)
        blocks = self._blocks(weights) if names else []
        solved = self._solve(names, blocks) if blocks else None
        if solved is None:
            return replace(state, notes=tuple(self.notes))
        problem, optimum = solved.problem, solved.optimum
        after = problem.misfit(optimum.x)
        if self._was_thrown_off(problem, blocks, after):
            guessed = self._guesses(problem.space.names)
            self._warn(
                f"Stage '{stage.name}' ended much worse than it began, and is run again without {' '.join(guessed)}."
            )
            without = replace(stage, parameters=tuple(name for name in names if name not in guessed))
            return _StageRun(replace(state, notes=tuple(self.notes)), self.context, without).finish()
        used_native = self._native_serves(blocks)
        result = StageResult(
            stage.name,
            problem.space.names,
            sum(len(block.points) for block in blocks),
            float(np.sqrt(solved.misfit_before)),
            float(np.sqrt(after)),
            problem.evaluations + solved.search_evaluations,
            problem.rejected,
            optimum.stopped,
            time.perf_counter() - began,
            problem.worst_drift if used_native else None,
            data=stage.data,
        )
        state = replace(
            state,
            card=problem.objective.card_at(optimum.x),
            use_native=problem.use_native if used_native else state.use_native,
            stages=(*state.stages, result),
            notes=tuple(self.notes),
        )
        if stage.binned:
            return replace(state, bin_coordinates=optimum.x)
        origins = dict(zip(problem.space.names, problem.space.origin.tolist(), strict=True))
        return replace(state, fitted={**state.fitted, **origins})

    def _solve(self, names: list[str], blocks: Sequence[Block]) -> _Solved | None:
        """On the native model, if ngspice then confirms the result. Otherwise ngspice simulates each trial."""
        reference = self.context.reference
        is_local = self.stage.optimiser not in GLOBAL
        if is_local and self._native_serves(blocks) and not isinstance(reference, NativeEngine):
            with suppress(InputError, SimulationError):
                solved = self._solve_with(NativeEngine(), names, blocks)
                if solved is None or self._is_confirmed(solved, blocks):
                    return solved
        return self._solve_with(reference, names, blocks)

    def _is_confirmed(self, solved: _Solved, blocks: Sequence[Block]) -> bool:
        problem = solved.problem
        card = problem.objective.card_at(solved.optimum.x)
        if self.stage.data == "id":
            points = self.context.confirming_points
        else:
            points = BiasPoints.joined([block.points for block in blocks])
        engines = (problem.reference, self.context.reference)
        native, reference = (currents(engine, card, points, blocks[0].probe) for engine in engines)
        problem.worst_drift = drift_of(native, reference, points)
        return not is_too_far(problem.worst_drift)

    def _solve_with(self, engine: Engine, names: list[str], blocks: Sequence[Block]) -> _Solved | None:
        pose = self._pose_bins if self.stage.binned else self._pose
        posed = pose(names, blocks, engine)
        if posed is None:
            return None
        optimum, evaluations = self._optimise(posed.problem, posed.start)
        return _Solved(posed.problem, optimum, posed.misfit_before, evaluations)

    def _was_thrown_off(self, problem: Problem, blocks: Sequence[Block], after: float) -> bool:
        """Whether first guesses threw the stage so far off that it never got back to where the card stood."""
        if self.stage.binned or self.stage.min_gain or not self.state.fitted or not self._guesses(problem.space.names):
            return False
        try:
            return after > _MUCH_WORSE**2 * self._misfit_as_it_stands(blocks, problem.reference)
        except SimulationError:
            return False

    def _misfit_as_it_stands(self, blocks: Sequence[Block], engine: Engine) -> float:
        return self._problem([], blocks, engine).misfit(np.zeros(0))

    def _guesses(self, names: Sequence[str]) -> dict[str, float]:
        """The first values of the new parameters, where those change the card."""
        guesses = self.context.start.first_guesses
        return {
            name: guesses[name]
            for name in names
            if name in guesses
            and name not in self.state.fitted
            and guesses[name] != self.state.card.parameters.get(name)
        }

    def _blocks(self, weights: np.ndarray) -> Sequence[Block]:
        stage, context = self.stage, self.context
        sweeps = context.sweeps
        if stage.data != "id":
            return parasitic_blocks(context.regions.parasitics[stage.data], stage, weights)
        if stage.residual == "corner":
            model = self.state.card if stage.spread_from is None else stage.spread_from
            spread = corner_spread(model, sweeps, context.reference, metric_skews(sweeps, stage.skews))
            weights = weights * np.nan_to_num(spread**-2)
        model_error = self._model_error(weights) if stage.by_noise and not stage.tries_oxides else _MODEL_ERRORS[1]
        factors = context.regions.target_weights(stage)
        return measured_blocks(sweeps, stage, weights, factors, model_error, context.curve_terms, self.state.use_native)

    def _model_error(self, weights: np.ndarray) -> float:
        """The typical relative error of the card, as it stands, in the stage's region."""
        sweeps = self.context.sweeps
        rows = np.concatenate([device.rows for device in sweeps.devices])
        rows = rows[((weights > 0) & sweeps.strong)[rows]]
        rows = rows[:: len(rows) // _ERROR_SAMPLES + 1]
        if not len(rows):
            return _MODEL_ERRORS[1]
        (outcome,) = self.context.fastest(self.state).prepare(sweeps.points[rows])([self.state.card])
        if isinstance(outcome, SimulationError):
            return _MODEL_ERRORS[1]
        errors = np.abs(sweeps.polarity * outcome / sweeps.current[rows] - 1)
        # Two digits, so that both engines come to the same weights.
        return float(f"{np.clip(np.quantile(errors, 0.68), *_MODEL_ERRORS):.2g}")

    def _native_serves(self, blocks: Sequence[Block]) -> bool:
        return self.state.use_native and all(block.probe in TERMINALS for block in blocks)

    def _pose(self, names: list[str], blocks: Sequence[Block], engine: Engine) -> _Posed | None:
        """None if the stage is not worth running."""
        stage = self.stage
        problem = self._problem(names, blocks, engine)
        baseline = None
        if stage.min_gain or stage.only_above:
            # Against the card as it stands: the first guesses of new parameters would flatter the gain.
            baseline = self._misfit_as_it_stands(blocks, engine)
            if baseline < stage.only_above**2:
                return None
            is_local = stage.data == "id" and stage.optimiser not in GLOBAL
            if (
                is_local
                and stage.min_gain
                and free_parameters.linear_best(problem) > (1 - stage.min_gain) ** 2 * baseline
            ):
                return None
        determined = free_parameters.determined(problem, stage, self.state.fitted)
        if not determined:
            return None
        if determined != names:
            problem = self._problem(determined, blocks, engine)
        x = problem.space.locate(problem.objective.card)
        return _Posed(problem, x, problem.misfit(x) if baseline is None else baseline)

    def _pose_bins(self, names: list[str], blocks: Sequence[Block], engine: Engine) -> _Posed | None:
        state = self.state
        fitted = state.fitted_to("id")
        names = [name for name in names if name in fitted and f"l{name}" in state.card.definition.parameters]
        if state.grid is None or not names:
            return None
        scalable = replace(state.card, bins=())
        space = BinSpace.of(names, scalable, state.grid, self.context.sweeps.points)
        no_correction = np.zeros(len(space.lower))
        unbinned = Problem(Objective(scalable, space, blocks, None, 0.0), engine, False).misfit(no_correction)
        objective = Objective(scalable, space, [*blocks, *state.constraints], None, self.stage.prior, anchor=unbinned)
        problem = Problem(objective, engine, state.use_native, self.context.pool, self._warn)
        x = no_correction if state.bin_coordinates is None else state.bin_coordinates
        return _Posed(problem, x, problem.misfit(x))

    def _optimise(self, problem: Problem, x: np.ndarray) -> tuple[Optimum, int]:
        """The optimum, and how many evaluations the native model spent searching for it."""
        stage = self.stage
        budget = Budget(stage.iterations, stage.tolerance, self.context.seed + len(self.state.stages), stage.starts)
        optimiser = OPTIMISERS[stage.optimiser]
        if stage.optimiser not in GLOBAL:
            if stage.starts > 1:
                is_new = [name not in self.state.fitted for name in problem.space.names]
                x = best_of_starts(problem, x, is_new, budget, self.context.pool)
            return optimiser(problem, x, budget), 0
        if not problem.use_native:
            return optimiser(problem, x, budget), 0
        search = Problem(problem.objective, NativeEngine(), use_native=True)
        optimum = optimiser(search, x, budget)
        # ngspice checks the result. If it finds the native model wrong there, it does the search itself.
        with suppress(SimulationError):
            problem.normal(optimum.x)
            if problem.use_native:
                return optimum, search.evaluations
        return optimiser(problem, x, budget), search.evaluations

    def _problem(self, names: Sequence[str], blocks: Sequence[Block], engine: Engine) -> Problem[Space]:
        state, stage, sweeps = self.state, self.stage, self.context.sweeps
        card = state.card.updated(self._guesses(names))
        space = Space.of(names, card, state.fitted, sweeps.points, stage.bounds)
        penalties = ParameterPenalties.of(stage.penalties, sweeps)
        objective = Objective(card, space, [*blocks, *state.constraints], penalties, stage.prior)
        return Problem(objective, engine, self._native_serves(blocks), self.context.pool, self._warn)

    def _warn(self, message: str) -> None:
        self.notes.append(message)
        self.context.progress(message)
