"""A whole fit: the recipe's stages, then bins if they are wanted, each kept clear of the physical checks."""

from dataclasses import dataclass

from harness.cards.bins import Edges, Grid, check_edges, parse_edges
from harness.cards.family import Family
from harness.errors import InputError
from harness.fitting.constraints import repair
from harness.fitting.cost.stage import Recipe, Stage
from harness.fitting.steps import Fitter
from harness.measurements.sweeps import Sweeps
from harness.quality.valid_range import ValidRange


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
        if not (stages := [stage for stage in recipe.stages if stage.binned]):
            raise InputError(
                "--bins: the recipe has no stage with binned = true. Copy the one of `harness recipe bsim4`."
            )
        if len(sweeps.sizes) < 3:
            raise InputError("--bins needs at least three sizes. Fit without it.")
        if edges:
            check_edges(edges, sweeps.points.w, sweeps.points.l)
        return cls(stages[0], edges)


def carry_out(fitter: Fitter, recipe: Recipe, binning: Binning | None = None) -> None:
    domain, points = ValidRange.measured(fitter.sweeps), fitter.sweeps.points
    fitter.run(recipe)
    repair(fitter, domain)
    if binning:
        fitter.grid = Grid.of(fitter.card, points.w, points.l, binning.edges)
        fitter.advance(binning.stage, "Last stage")
        repair(fitter, domain)
