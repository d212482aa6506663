from pathlib import Path
from typing import Annotated

from typer import Exit, Option

import harness
from harness.cli import options
from harness.cli.printing import print_json, print_table, say


def verify(
    card: options.CardFile,
    against: Annotated[
        str | None, Option(metavar="MODEL", help="Compare with an analytic model, such as pao-sah.")
    ] = None,
    report: Annotated[Path, Option(metavar="FILE", help="Where --against writes its plots.")] = Path(
        "out/against.html"
    ),
    w: options.Widths = None,
    l: options.Lengths = None,
    temp: options.Temperatures = None,
    vdd: options.Supply = None,
    tolerance: Annotated[str, Option(metavar="RELATIVE", help="The greatest difference that passes.")] = "1e-5",
    as_json: options.Json = False,
    include: options.Include = None,
    define: options.Define = None,
    jobs: options.Jobs = None,
) -> None:
    """Compare ngspice with the native model over bias, size and temperature, or with an analytic model."""
    loaded = options.card(card, include, define)
    for note in loaded.notes:
        say(note)
    if against:
        spans = options.ranges(w, l, None, vdd)
        found = harness.verify_against(loaded, against, report=report, jobs=jobs, **spans)
        rows = [
            [each.region, each.points, each.median_pct, each.worst_pct, str(each.place or "-")]
            for each in found.regions
        ]
        if as_json:
            print_json(found.as_json())
        else:
            print_table(["region", "points", "median departure %", "worst %", "where"], rows)
        say("A departure is no failure. Below threshold, a tenth of a volt makes thousands of percent.")
        say(f"Report: {report}")
        return
    limit = options.number("tolerance", tolerance)
    result = harness.verify(loaded, tolerance=limit, jobs=jobs, **options.ranges(w, l, temp, vdd))
    if as_json:
        print_json(result.as_json())
    else:
        rows = [
            [each.quantity, each.relative, each.ngspice, each.native, str(each.place)] for each in result.differences
        ]
        for note in result.notes:
            say(note)
        print_table(["quantity", "worst difference", "ngspice", "native", "where"], rows)
        print(f"\n{'passed' if result.passed else 'FAILED'}: {result.points} points, tolerance {result.tolerance:g}")
    raise Exit(0 if result.passed else 1)
