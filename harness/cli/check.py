from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import harness
from harness.cli import options
from harness.cli.printing import print_json, print_table, say

if TYPE_CHECKING:
    from harness.quality.checks.findings import CheckResult
    from harness.quality.checks.library import LibraryResult

_SHOWN_PER_RULE = 4


def check(
    card: options.CardFile,
    every: Annotated[bool, Option("--all", help="Every transistor of a library, or of FILE:SECTION.")] = False,
    w: options.Widths = None,
    l: options.Lengths = None,
    temp: options.Temperatures = None,
    vdd: options.Supply = None,
    report: Annotated[Path, Option(metavar="FILE", help="Where the plots go.")] = Path("out/check.html"),
    as_json: options.Json = False,
    include: options.Include = None,
    define: options.Define = None,
    jobs: options.Jobs = None,
) -> None:
    """Check that a card behaves physically over its whole range."""
    settings = {"report": report, "jobs": jobs, **options.ranges(w, l, temp, vdd)}
    if every:
        defined = options.pairs("define", define)
        library = harness.check_all(card, include=include or (), define=defined, progress=say, **settings)
        passed, shown, as_text = library.passed, library.as_json, partial(_print_library, library)
    else:
        result = harness.check(options.card(card, include, define), **settings)
        passed, shown, as_text = result.passed, result.as_json, partial(_print_card, result)
    if as_json:
        print_json(shown())
    else:
        as_text()
    say(f"Report: {report}")
    raise Exit(0 if passed else 1)


def _print_card(result: "CheckResult") -> None:
    from harness.quality.checks.findings import by_rule

    for severity, violations in (("FAILURE", result.failures), ("advice", result.advice)):
        for rule, group in by_rule(violations).items():
            print(f"{severity} {rule}")
            for each in group[:_SHOWN_PER_RULE]:
                print(f"  {each.message}" + (f", at {each.place}" if each.place else ""))
            if len(group) > _SHOWN_PER_RULE:
                print(f"  and {len(group) - _SHOWN_PER_RULE} more, in the report and with --json")
    layout = f", and {result.domain.layout_range}" if result.domain.sa else ""
    print(f"{'passed' if result.passed else 'FAILED'} over {result.domain}{layout}")


def _print_library(library: "LibraryResult") -> None:
    rows = [
        [
            each.label,
            each.outcome,
            each.result.domain.vdd if each.result else None,
            each.rules(advice=False) or "-",
            each.rules(advice=True) or "-",
        ]
        for each in library.transistors
    ]
    print_table(["transistor", "result", "up to V", "failures", "advice"], rows)
    for each in library.transistors:
        if each.error:
            print(f"not checked {each.label}: {each.error}")
    for finding in library.findings:
        print(f"advice {finding.rule}: {finding.message}")
    for note in library.notes:
        print(note)
    failed = any(each.outcome == "failed" for each in library.transistors)
    print(f"{'passed' if library.passed else 'FAILED' if failed else 'INCOMPLETE'}: {library.summary}")
