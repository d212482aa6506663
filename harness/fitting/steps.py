"""A whole fit as a list of steps: the recipe's stages, the physical constraints, and bins if they are wanted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from harness.cards.bins import Edges, Grid, check_edges, parse_edges
from harness.cards.family import Family
from harness.errors import InputError
from harness.fitting.constraints import constrain
from harness.fitting.cost.penalties import ParameterPenalties
from harness.fitting.cost.stage import Recipe, Stage
from harness.fitting.stages import describe_stage, eligible_parameters, run_stage
from harness.fitting.state import FitContext, FitState, Step
from harness.measurements.sweeps import Sweeps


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
    constraints: list[Step] = [constrain] if constrained else []
    steps: list[Step] = [partial(_check_expressions, measured)]
    steps += [partial(_recipe_stage, stage, number, len(scalable), save) for number, stage in enumerate(scalable, 1)]
    steps += constraints
    if binning:
        steps += [partial(_fit_bins, binning), *constraints]
    return steps


def run(steps: Sequence[Step], state: FitState, context: FitContext) -> FitState:
    for step in steps:
        state = step(state, context)
    return state


def _check_expressions(stages: Sequence[Stage], state: FitState, context: FitContext) -> FitState:
    """A mistake in the last stage's expressions should not wait for the others to run."""
    for stage in stages:
        eligible_parameters(state, context, stage, context.regions.weights(stage))
        ParameterPenalties.of(stage.penalties, context.sweeps).residuals(state.card)
    return state


def _recipe_stage(
    stage: Stage, number: int, total: int, save: Callable[[FitState], None], state: FitState, context: FitContext
) -> FitState:
    if number <= state.finished:
        return state  # The fit was resumed after it.
    after = replace(run_stage(state, context, stage), finished=number)
    # Before it is announced, so that what the user saw finished is never lost.
    save(after)
    context.progress(f"Stage {number}/{total}, {describe_stage(stage, state, after)}")
    return after


def _fit_bins(binning: Binning, state: FitState, context: FitContext) -> FitState:
    points = context.sweeps.points
    gridded = replace(state, grid=Grid.of(state.card, points.w, points.l, binning.edges))
    after = run_stage(gridded, context, binning.stage)
    context.progress(f"Last stage, {describe_stage(binning.stage, state, after)}")
    return after
