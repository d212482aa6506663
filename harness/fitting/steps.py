"""A whole fit as a list of steps: the recipe's stages, the physical constraints, and bins if they are wanted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from harness.cards.bins import Edges, Grid, check_edges, parse_edges
from harness.cards.family import Family
from harness.errors import InputError, SimulationError
from harness.fitting import undoing
from harness.fitting.constraints import constrain
from harness.fitting.cost.penalties import ParameterPenalties
from harness.fitting.cost.stage import Recipe, Stage
from harness.fitting.stages import describe_stage, eligible_parameters, run_stage
from harness.fitting.state import FitContext, FitState, Step
from harness.measurements.sweeps import Sweeps
from harness.quality.metrics.corner_metric import corner_spread, metric_skews


@dataclass(frozen=True)
class Binning:
    stage: Stage
    edges: Edges | None
    """None leaves them to the measured sizes."""

    @classmethod
    def asked(cls, text: str, family: Family, recipe: Recipe, sweeps: Sweeps) -> "Binning":
        edges = parse_edges(text)
        if not family.bins:
            raise InputError(f"--bins: ngspice cannot bin {family.title}. Use --model bsim3 or bsim4.")
        stages = [stage for stage in recipe.stages if stage.binned]
        if not stages:
            raise InputError(
                "--bins: the recipe has no stage with binned = true. Copy the one of `harness recipe bsim4`."
            )
        if len(sweeps.sizes) < 3:
            raise InputError("--bins needs at least three sizes. Fit without it.")
        if edges:
            check_edges(edges, sweeps.points.w, sweeps.points.l)
        return cls(stages[0], edges)


def plan(
    context: FitContext,
    recipe: Recipe,
    binning: Binning | None = None,
    constrained: bool = True,
    save: Callable[[FitState], None] = lambda _: None,
) -> list[Step]:
    """Without the stages whose kind of data was not measured. `save` is given the state after each stage."""
    measured = [each for each in recipe.stages if each.data == "id" or each.data in context.regions.parasitics]
    scalable = [stage for stage in measured if not (stage.binned or stage.tries_oxides)]
    constraints: list[Step] = [partial(_unless_it_fails, constrain, "physical checks")] if constrained else []
    steps: list[Step] = [partial(_check_expressions, measured)]
    steps += [partial(_recipe_stage, scalable, number, save) for number in range(1, len(scalable) + 1)]
    steps += constraints
    if binning:
        steps += [partial(_unless_it_fails, partial(_fit_bins, binning), binning.stage.name), *constraints]
    return steps


def run(steps: Sequence[Step], state: FitState, context: FitContext) -> FitState:
    for step in steps:
        state = step(state, context)
    return state


def _check_expressions(stages: Sequence[Stage], state: FitState, context: FitContext) -> FitState:
    """A mistake in the last stage's expressions should not wait for the others to run, nor pass for a late failure."""
    sweeps = context.sweeps
    for stage in stages:
        eligible_parameters(state, context, stage, context.regions.weights(stage))
        ParameterPenalties.of(stage.penalties, sweeps).residuals(state.card)
        if stage.data == "id":
            context.regions.target_weights(stage)
        if stage.residual == "corner" and stage.spread_from is not None:
            corner_spread(stage.spread_from, sweeps, context.reference, metric_skews(sweeps, stage.skews))
    return state


def _recipe_stage(
    stages: Sequence[Stage], number: int, save: Callable[[FitState], None], state: FitState, context: FitContext
) -> FitState:
    if number <= state.finished:
        return state  # The fit was resumed after it.
    stage = stages[number - 1]
    if stage.data == "id":
        after = _unless_it_fails(partial(run_stage, stage=stage), stage.name, state, context)
    else:
        after = _secondary_stage(stages[:number], state, context)
    after = replace(after, finished=number)
    # Before it is announced, so that what the user saw finished is never lost.
    save(after)
    context.progress(f"Stage {number}/{len(stages)}, {describe_stage(stage, state, after)}")
    return after


def _unless_it_fails(step: Step, name: str, state: FitState, context: FitContext) -> FitState:
    """Run a step that fits drain currents. An error ends the fit only if there is no card to fall back on."""
    try:
        return step(state, context)
    except (InputError, SimulationError) as error:
        if not undoing.is_usable(state, context):
            raise
        return undoing.after_failure(state, context, name, "id", error)


def _secondary_stage(so_far: Sequence[Stage], state: FitState, context: FitContext) -> FitState:
    """Run the last of the stages, which fits C-V or leakage data. If it does harm, give up that kind of data."""
    stage = so_far[-1]
    try:
        after = run_stage(state, context, stage)
    except (InputError, SimulationError) as error:
        failed = undoing.after_failure(state, context, stage.name, stage.data, error)
        return undoing.without_data(failed, context, stage.data, so_far, undoing.FAILED)
    if not undoing.spoils(state, after, context):
        return after
    return undoing.without_data(
        replace(after, card=state.card, fitted=state.fitted), context, stage.data, so_far, undoing.SPOILS
    )


def _fit_bins(binning: Binning, state: FitState, context: FitContext) -> FitState:
    points = context.sweeps.points
    gridded = replace(state, grid=Grid.of(state.card, points.w, points.l, binning.edges))
    after = run_stage(gridded, context, binning.stage)
    context.progress(f"Last stage, {describe_stage(binning.stage, state, after)}")
    return after
