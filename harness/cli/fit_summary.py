"""What `fit` and `demo` print: whether to trust the card, and what to do next."""

from typing import TYPE_CHECKING

from harness._util.summaries import counted
from harness._util.units import micrometres
from harness.cli.printing import print_parasitics, print_table
from harness.cli.summary import (
    abridged,
    device_place,
    error_table,
    labelled,
    passed_criteria,
    print_lines,
    verdict,
    worst_device,
    wrote,
)
from harness.core.limits import limit

if TYPE_CHECKING:
    from harness.api.fit_result import FitResult
    from harness.quality.metrics.errors import Errors

_MOST_LINES = 20
_BLANK_LINES = 2
_NOTABLE_PERCENT = limit("criteria.notable_error")
_NOTABLE_OVER_MEDIAN = limit("criteria.notable_over_median")
_REST = "in the report"


def print_fit(result: "FitResult", verbose: bool = False) -> None:
    top = [
        *verdict(_subject(result), result.criteria),
        *labelled("Valid for" if result.accepted else "Measured", str(result.domain)),
    ]
    table = error_table(result.errors, _more_errors(result))
    end = [*_next_steps(result), *wrote(path for path in result.files if path.suffix in (".lib", ".html"))]
    room = _MOST_LINES - _BLANK_LINES - len(top) - len(table) - len(end)
    print_lines(top, table, [*_cautions(result, None if verbose else room), *end])
    if verbose:
        print()
        _print_details(result)


def _subject(result: "FitResult") -> str:
    card = result.card
    sizes = {(each.w, each.l) for each in result.errors.devices if each.w}
    facts = [card.name, card.definition.title]
    if sizes:
        facts.append(counted(len(sizes), "size"))
    if card.bins:
        facts.append(counted(len(card.bins), "bin"))
    return ", ".join(facts)


def _more_errors(result: "FitResult") -> list[tuple[str, "Errors"]]:
    rows = {"Id, size left out": result.left_out, "Id of card.lib": result.nearest and result.nearest.errors}
    return [(title, errors) for title, errors in rows.items() if errors]


def _cautions(result: "FitResult", room: int | None) -> list[str]:
    """Each kind is cut to fewer lines until all fit in the room."""
    warnings = result._warnings()
    if result.nearest:
        warnings.append(
            f"card.lib holds the nearest {result.spice_card.definition.title} card, and fit.json the model itself."
        )
    left_out = [f"{each.points} points of {each.what}: {each.reason}." for each in result.data.screened]
    left_out += result._readings.large_shares()
    unsuitable, uncertain = result._limits_of_use() if result.accepted else ([], [])

    def lines(most: int | None) -> list[str]:
        return [
            *abridged("Not for", unsuitable, most and most + 1, _REST, separator="; "),
            *abridged("Uncertain", uncertain, most and min(most, 2), _REST, separator="; "),
            *abridged("Warning", warnings, most, _REST),
            *abridged("Left out", left_out, most and min(most, 2), _REST),
        ]

    if room is None:
        return lines(None)
    if not result.accepted:
        return lines(3)
    for most in range(room, 0, -1):
        if len(lines(most)) <= room:
            return lines(most)
    # A single warning is too long, so only their number is given.
    count = len(uncertain) + len(warnings) + len(left_out)
    pointer = labelled("Warning", f"Read the {counted(count, 'further caution')} in the report, or with --verbose.")
    return [*abridged("Not for", unsuitable, max(room - 1, 1), _REST, separator="; "), *pointer]


def _next_steps(result: "FitResult") -> list[str]:
    if not result.accepted:
        return []
    card, errors = result.spice_card, result.errors
    steps = []
    worst = worst_device(errors, "strong_pct")
    notable = max(_NOTABLE_PERCENT, _NOTABLE_OVER_MEDIAN * (errors.median["strong_pct"] or 0.0))
    if worst and (worst.figures["strong_pct"] or 0.0) > notable:
        steps.append(f"Look at {device_place(errors, worst)} in the report.")
    if wanted := result._to_measure():
        steps.append(f"For a better card, measure {'; '.join(wanted)}.")
    size = f"w={micrometres(result.domain.w[1])}u l={micrometres(result.domain.l[0])}u"
    use = f"{'Use it':10}.include {result.files[0]}, then: {card.terminals.instance_line(card.name, size)}"
    if result._verdict.header.usage:
        use += "  (read Usage in its header first)"
    return [use, *labelled("Next", " ".join(steps))]


def _print_details(result: "FitResult") -> None:
    errors = result.errors
    rows = [["median", *errors.median.values()], ["90th percentile", *errors.p90.values()]]
    others = {
        "median of the SPICE card": result.nearest and result.nearest.errors,
        "median, size left out": result.left_out,
        "the same, before binning": result.left_out_unbinned,
    }
    rows += [[title, *other.median.values()] for title, other in others.items() if other]
    print_table(["RMS error", *errors.median], rows)
    print_parasitics(errors)
    print()
    print_table(["", *errors.overall], [["over every point", *errors.overall.values()]])
    skipped = [f"{'skipped':10}{name}: {reason}" for name, reason in result._verdict.assessment.skipped.items()]
    notes = [
        *result.caveats,
        *(line for part in (result.scatter, result.next_sizes) if part for line in part.summary()),
    ]
    if result.undetermined:
        notes.append(f"Not determined by the data: {' '.join(result.undetermined)}")
    if bounded := [each.name for each in result.parameters if each.at_bound]:
        notes.append(f"On a bound: {' '.join(bounded)}")
    print()
    print_lines([*passed_criteria(result.criteria), *skipped], notes)
