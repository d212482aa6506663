from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import harness
from harness._util.summaries import counted
from harness.cli import options
from harness.cli.printing import print_json, print_parasitics, print_table, say
from harness.cli.summary import error_table, labelled, print_lines, wrote

if TYPE_CHECKING:
    from harness.quality.metrics.errors import Errors


def compare(
    card: options.CardFile,
    paths: Annotated[
        list[Path], Argument(metavar="[CARD...] PATH...", help="More cards or fits, then the measurements.")
    ],
    spread_from: Annotated[
        str | None, Option(metavar="CARD", help="Model I of the corner metric. Default: each card itself.")
    ] = None,
    skew: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="For the corner metric, as in l=20n or tox=0.04.")
    ] = None,
    report: options.Report = None,
    values: options.Set = None,
    column: options.Column = None,
    where: options.Where = None,
    devices: options.Devices = None,
    floor: options.Floor = None,
    keep_all: options.KeepAll = False,
    self_heating: options.SelfHeating = None,
    as_json: options.Json = False,
    include: options.Include = None,
    define: options.Define = None,
    jobs: options.Jobs = None,
    verbose: options.Verbose = False,
) -> None:
    """Print the errors of one or several cards or fits against measurements."""
    from harness.api.inputs import is_card

    cards = [card]
    while len(paths) > 1 and is_card(paths[0]):
        cards.append(str(paths.pop(0)))
    data, least = options.measurements(paths, values, column, where, devices), options.optional_number("floor", floor)
    skews = {name: options.number(f"skew {name}", text) for name, text in options.pairs("skew", skew).items()}
    first, *others = (options.card(each, include, define) for each in cards)
    model = options.card(spread_from, include, define) if spread_from else None
    settings: dict[str, Any] = {
        "spread_from": model,
        "skews": skews,
        "floor": least,
        "keep_all": keep_all,
        "self_heating": self_heating,
        "jobs": jobs,
    }
    results = [harness.compare(first, data, report=report, progress=say, **settings)]
    for other in others:
        results.append(harness.compare(other, data, **settings))
        for note in (*other.notes, *results[-1].notes):
            say(note)
    if as_json:
        if report:
            say(f"Report of {card}: {report}")
        every = [{"card": name, **errors.as_json()} for name, errors in zip(cards, results, strict=True)]
        print_json({"cards": every} if len(cards) > 1 else results[0].as_json())
        return
    _print_summary(cards, results, report)
    if not verbose:
        return
    print()
    if len(cards) > 1:
        _print_side_by_side(cards, results)
    else:
        _print_one(results[0])
    print()
    for name, errors in zip(cards, results, strict=True):
        if errors.corner_metric:
            print(f"{name}: the total error is {errors.corner_metric}")


def _print_summary(cards: list[str], results: Sequence["Errors"], report: Path | None) -> None:
    groups = []
    for name, errors in zip(cards, results, strict=True):
        median = errors.median["strong_pct"]
        outcome = "no point is in strong inversion" if median is None else f"the median error in Id is {median:.3g} %"
        devices = counted(len({(each.device, each.die, each.w, each.l) for each in errors.devices}), "device")
        groups.append([f"{'COMPARED':10}{name} with {devices}; {outcome}", *error_table(errors)])
    next_step = labelled("Next", "--verbose lists every device and error figure.")
    print_lines(*groups, [*next_step, *wrote([report] if report else [])])


def _print_one(errors: "Errors") -> None:
    rows = [
        [each.device, 1e6 * each.w or None, 1e6 * each.l or None, each.temp, *each.figures.values()]
        for each in errors.devices
    ]
    rows += [
        [name, None, None, None, *figures.values()]
        for name, figures in (("90th percentile", errors.p90), ("median", errors.median))
    ]
    print_table(["device", "W µm", "L µm", "°C", *errors.median], rows)
    print_parasitics(errors)


def _print_side_by_side(cards: list[str], results: Sequence["Errors"]) -> None:
    rows = [
        [
            first.device,
            1e6 * first.w or None,
            1e6 * first.l or None,
            first.temp,
            vbs,
            *(each.by_body_bias[vbs] for each in (first, *others)),
        ]
        for first, *others in zip(*(errors.devices for errors in results), strict=True)
        for vbs in first.by_body_bias
    ]
    print("RMS error in strong inversion, %\n")
    print_table(["device", "W µm", "L µm", "°C", "Vbs V", *cards], rows)
    print()
    print_table(
        ["median", *results[0].median],
        [[name, *errors.median.values()] for name, errors in zip(cards, results, strict=True)],
    )
