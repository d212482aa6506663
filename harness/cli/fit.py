from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

import harness
from harness._util.workers import started_early
from harness.cli import options
from harness.cli.fit_summary import print_fit
from harness.cli.printing import print_table, say
from harness.errors import InputError

_WORKERS_NEED = ("harness.fitting.optimisers.restarts", "harness.report.pages.fit")


def fit(
    paths: options.Paths,
    model: Annotated[str | None, Option(help="The family; `harness recipe` lists them. Default: bsim3.")] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Where the card and its evidence go.")] = Path("out"),
    name: Annotated[str | None, Option(help="The model's name in the card. Default: nch or pch.")] = None,
    start: Annotated[str | None, Option(metavar="CARD", help="Begin from this card.")] = None,
    borrow: Annotated[
        str | None,
        Option(metavar="CARD", help="Take unmeasured capacitances, noise and temperature terms from this card."),
    ] = None,
    held: options.Fixed = None,
    recipe: Annotated[Path | None, Option(metavar="FILE", help="A recipe, as `harness recipe` prints.")] = None,
    bins: Annotated[
        str | None, Option(metavar="auto|EDGES", help='Add continuous bins. Edges are given as in "l=0.5u,2u w=1u".')
    ] = None,
    engine: Annotated[str, Option(metavar="auto|ngspice", help="ngspice does without the native model.")] = "auto",
    validate: Annotated[bool, Option("--validate", help="Also refit with sizes left out, and score those.")] = False,
    max_error: Annotated[str, Option(metavar="PERCENT", help="The limit on the median strong-inversion error.")] = "15",
    each: Annotated[
        str | None,
        Option(metavar="COLUMN", help="One fit for each die, say; or for each file, folder, polarity or range."),
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run --each on this Dask cluster.")] = None,
    values: options.Set = None,
    column: options.Column = None,
    where: options.Where = None,
    devices: options.Devices = None,
    floor: options.Floor = None,
    keep_all: options.KeepAll = False,
    discrete: Annotated[
        bool, Option("--discrete", help="A device of unknown size: the card states a W and L.")
    ] = False,
    self_heating: options.SelfHeating = None,
    resume: Annotated[bool, Option("--resume", help="Continue an interrupted fit in --out.")] = False,
    seed: Annotated[int, Option(min=0, help="Seeds the extra starts and the global optimisers.")] = 0,
    include: options.Include = None,
    define: options.Define = None,
    jobs: options.Jobs = None,
    verbose: options.Verbose = False,
) -> None:
    """Fit a model card to measurements, validate it, and write it with a report."""
    if scheduler and not each:
        raise InputError("--scheduler spreads the groups of --each over a cluster. Add --each COLUMN, or use --jobs.")
    if (include or define) and not (start or borrow):
        raise InputError("--include and --define are for reading a card. Add --start or --borrow, or leave them out.")
    settings: dict[str, Any] = {
        "model": model,
        "name": name,
        "start": options.card(start, include, define) if start and (include or define) else start,
        "borrow": options.card(borrow, include, define) if borrow and (include or define) else borrow,
        "recipe": recipe,
        "bins": bins,
        "engine": engine,
        "seed": seed,
        "validate": validate,
        "keep_all": keep_all,
        "discrete": discrete,
        "self_heating": self_heating,
        "resume": resume,
        "parameters": options.fixed_values(held),
        "max_error": options.number("max-error", max_error),
        "floor": options.optional_number("floor", floor),
    }
    if each is None:
        with started_early(jobs, _WORKERS_NEED):
            data = options.measurements(paths, values, column, where, devices)
            result = harness.fit(data, out=out, jobs=jobs, progress=say, **settings)
        print_fit(result, verbose)
        raise Exit(0 if result.accepted else 1)
    from harness.quality.metrics.errors import HEADLINE

    data = options.measurements(paths, values, column, where, devices)
    table = harness.fit_each(data, each, out, scheduler=scheduler, jobs=jobs, progress=say, **settings)
    shown = table.reindex(columns=[each, "status", *HEADLINE]).astype(object)
    print_table(list(shown), shown.where(shown.notna(), None).to_numpy().tolist())
    print(f"\nParameters and errors: {out / 'summary.csv'}")
    raise Exit(0 if (table["status"] == "accepted").all() else 1)
