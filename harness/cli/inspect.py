from pathlib import Path

import harness
from harness.cli import options
from harness.cli.printing import print_json, print_table, say
from harness.units import micrometres


def inspect(
    paths: options.Paths,
    report: options.Report = Path("out/inspect.html"),
    values: options.Set = None,
    column: options.Column = None,
    where: options.Where = None,
    floor: options.Floor = None,
    as_json: options.Json = False,
) -> None:
    """Show what measurements hold and what screening finds in them, without fitting."""
    data = options.measurements(paths, values, column, where)
    result = harness.inspect(data, report=report, floor=options.optional_number("floor", floor))
    say(f"Report: {report}")
    if as_json:
        print_json(result.as_json())
        return
    rows = [
        [
            each["device"],
            each["die"],
            micrometres(each["w"]),
            micrometres(each["l"]),
            f"{each['m']:g}",
            *list(each.values())[5:],
        ]
        for each in result.as_json()["devices"]
    ]
    print_table(
        ["device", "die", "W µm", "L µm", "m", "°C", "curves", "points", "left out", "floor A", "Vth V", "Idsat A"],
        rows,
    )
    print("", result.summary, *result.notes, *(result.findings or ["Screening found nothing to leave out."]), sep="\n")
