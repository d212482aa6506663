from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import harness
from harness._util.summaries import counted, first_few
from harness.cli import options
from harness.cli.printing import print_json, print_table, say
from harness.cli.summary import labelled, print_lines, wrote

if TYPE_CHECKING:
    from harness.cards.card import Card
    from harness.quality.checks.findings import CheckResult
    from harness.quality.checks.library import LibraryResult

_MOST_ROWS = 10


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
    verbose: options.Verbose = False,
) -> None:
    """Check that a card behaves physically over its whole range."""
    settings = {"report": report, "jobs": jobs, **options.ranges(w, l, temp, vdd)}
    if every:
        defined = options.pairs("define", define)
        library = harness.check_all(card, include=include or (), define=defined, progress=say, **settings)
        if as_json:
            print_json(library.as_json())
        else:
            _print_library(library, report, verbose)
        passed = library.passed
    else:
        loaded = options.card(card, include, define)
        result = harness.check(loaded, **settings)
        if as_json:
            print_json(result.as_json())
        else:
            _print_card(loaded, result, report, verbose)
        passed = result.passed
    if as_json:
        say(f"Report: {report}")
    raise Exit(0 if passed else 1)


def _print_card(card: "Card", result: "CheckResult", report: Path, verbose: bool) -> None:
    from harness.quality.checks.findings import by_rule

    failures, advice = by_rule(result.failures), by_rule(result.advice)
    outcome = f"it breaks {counted(len(failures), 'physical rule')}" if failures else "it breaks no physical rule"
    checked = f"{result.domain}, and {result.domain.layout_range}" if result.domain.sa else str(result.domain)
    if card.metadata.valid is None:
        checked += ". The card states no range; --w, --l, --temp and --vdd set one."
    top = [
        *labelled("FAILED" if failures else "PASSED", f"{card.name}, {card.definition.title}; {outcome}"),
        *labelled("Over", checked),
    ]
    findings = []
    for label, groups in (("FAILURE", failures), ("Advice", advice)):
        for rule, group in groups.items():
            # A note is about the file, so the first does not stand for the others as the worst size does.
            shown = group if verbose else group[: _MOST_ROWS // 2 if rule == "note" else 1]
            lines = [
                f"{label:10}{rule}: {each.message}" + (f", at {each.place}" if each.place else "") for each in shown
            ]
            if len(group) > len(shown):
                lines[-1] += f" ({len(group) - len(shown)} more with --verbose)"
            findings += lines
    next_step = labelled("Next", "The report plots each failure." if failures else "")
    print_lines(top, findings, [*next_step, *wrote([report])])


def _print_library(library: "LibraryResult", report: Path, verbose: bool) -> None:
    failed = any(each.outcome == "failed" for each in library.transistors)
    outcome = "PASSED" if library.passed else "FAILED" if failed else "INCOMPLETE"
    print(f"{outcome:9} {library.source}: {library.summary}\n")
    worst_first = sorted(library.transistors, key=lambda each: each.outcome == "passed")
    shown = library.transistors if verbose else worst_first[:_MOST_ROWS]
    rows = [
        [
            each.label,
            each.outcome,
            each.result.domain.vdd if each.result else None,
            each.rules(advice=False) or "-",
            each.rules(advice=True) or "-",
        ]
        for each in shown
    ]
    print_table(["transistor", "result", "up to V", "failures", "advice"], rows)
    if len(shown) < len(library.transistors):
        print(f"and {len(library.transistors) - len(shown)} more, in the report and with --verbose")
    findings = [f"Not checked {each.label}: {each.error}" for each in shown if each.error]
    advice = [f"{'Advice':10}{each.rule}: {each.message}" for each in library.findings]
    findings += advice if verbose else first_few(advice, "with --verbose")
    print()
    print_lines([*findings, *library.notes, *wrote([report])])
