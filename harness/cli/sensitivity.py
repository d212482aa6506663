from typing import Annotated

from typer import Option

import harness
from harness.cli import options
from harness.cli.printing import print_json, print_table, say


def sensitivity(
    card: options.CardFile,
    paths: options.Paths,
    only: Annotated[str | None, Option(metavar="NAME,...", help="Examine just these parameters.")] = None,
    report: options.Report = None,
    values: options.Set = None,
    column: options.Column = None,
    where: options.Where = None,
    devices: options.Devices = None,
    floor: options.Floor = None,
    as_json: options.Json = False,
    include: options.Include = None,
    define: options.Define = None,
    jobs: options.Jobs = None,
) -> None:
    """Show which of a card's parameters the data determines."""
    data, names = options.measurements(paths, values, column, where, devices), (only or "").replace(",", " ").split()
    result = harness.sensitivity(
        options.card(card, include, define),
        data,
        parameters=names,
        report=report,
        floor=options.optional_number("floor", floor),
        jobs=jobs,
    )
    if report:
        say(f"Report: {report}")
    if as_json:
        print_json(result.as_json())
        return
    rows = [[each.name, each.value, each.standard_error, each.rms_low, each.rms_high] for each in result.ranked]
    print_table(
        ["parameter", "value", "standard error", "RMS % at ×0.9", "RMS % at ×1.1"],
        [*rows, ["as it is", None, None, result.rms, result.rms]],
    )
    print()
    print_table(
        ["eigenvalue", "main components"],
        [[value, result.direction(index)] for index, value in enumerate(result.eigenvalues)],
    )
    print("", *result.findings, sep="\n")
