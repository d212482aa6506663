from pathlib import Path
from typing import Annotated

from typer import Exit, Option

import harness
from harness.cli import options
from harness.cli.printing import print_json, say

_SHOWN_PER_RULE = 4


def check(
    card: options.CardFile,
    w: options.Widths = None,
    l: options.Lengths = None,
    temp: options.Temperatures = None,
    vdd: options.Supply = None,
    report: Annotated[Path, Option(metavar="FILE", help="Where the plots go.")] = Path("out/check.html"),
    as_json: options.Json = False,
    jobs: options.Jobs = None,
) -> None:
    """Check that a card behaves physically over its whole range."""
    from harness.quality.checks.findings import by_rule

    result = harness.check(card, report=report, jobs=jobs, **options.ranges(w, l, temp, vdd))
    if as_json:
        print_json(result.as_json())
    else:
        for severity, violations in (("FAILURE", result.failures), ("advice", result.advice)):
            for rule, group in by_rule(violations).items():
                print(f"{severity} {rule}")
                for each in group[:_SHOWN_PER_RULE]:
                    print(f"  {each.message}" + (f", at {each.place}" if each.place else ""))
                if len(group) > _SHOWN_PER_RULE:
                    print(f"  and {len(group) - _SHOWN_PER_RULE} more, in the report and with --json")
        layout = f", and {result.domain.layout_range}" if result.domain.sa else ""
        print(f"{'passed' if result.passed else 'FAILED'} over {result.domain}{layout}")
    say(f"Report: {report}")
    raise Exit(0 if result.passed else 1)
