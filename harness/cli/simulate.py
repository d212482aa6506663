import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import harness
from harness.cli import options
from harness.cli.printing import say


def simulate(
    card: options.CardFile,
    like: Annotated[list[Path], Option(metavar="PATH...", help="Files or folders whose bias points to simulate.")],
    more: Annotated[list[Path] | None, Argument(metavar="", hidden=True)] = None,
    engine: Annotated[str, Option(metavar="ngspice|native", help="What computes the currents.")] = "ngspice",
    self_heating: options.SelfHeating = None,
    values: options.Set = None,
    column: options.Column = None,
    where: options.Where = None,
    devices: options.Devices = None,
    include: options.Include = None,
    define: options.Define = None,
    jobs: options.Jobs = None,
) -> None:
    """Print the tidy table with a card's currents in place of the measured ones."""
    from harness.measurements.tidy.table import to_csv

    # An option takes one value, so the further paths of `--like A B` arrive as arguments.
    data = options.measurements(like + (more or []), values, column, where, devices, needs_current=False)
    sys.stdout.write(
        to_csv(
            harness.simulate(
                options.card(card, include, define),
                data,
                engine=engine,
                self_heating=self_heating,
                jobs=jobs,
                progress=say,
            )
        )
    )
