from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import harness
from harness._util.summaries import counted, first_few
from harness._util.units import micrometres
from harness.cli import options
from harness.cli.printing import print_json, print_table, say
from harness.cli.summary import labelled, print_lines, wrote
from harness.core.instances import DETAILS, INSTANCE_COLUMNS, SIZE

if TYPE_CHECKING:
    from harness.api.inspect import Inspection

_MOST_DEVICES = 8


def inspect(
    paths: options.Paths,
    report: options.Report = Path("out/inspect.html"),
    values: options.Set = None,
    column: options.Column = None,
    where: options.Where = None,
    devices: options.Devices = None,
    floor: options.Floor = None,
    as_json: options.Json = False,
    manifest: Annotated[
        bool, Option("--manifest", help="Write a draft of the folder's manifest.toml instead. Never overwrites one.")
    ] = False,
    verbose: options.Verbose = False,
) -> None:
    """Show what measurements hold and what screening finds in them, without fitting."""
    if manifest:
        from harness.api.inspect import draft_manifest

        drafted = draft_manifest(paths, options.pairs("set", values), options.pairs("column", column))
        if as_json:
            print_json(drafted.as_json())
        else:
            print(drafted.summary, *drafted.notes, sep="\n")
        return
    data = options.measurements(paths, values, column, where, devices)
    result = harness.inspect(data, report=report, floor=options.optional_number("floor", floor))
    if as_json:
        say(f"Report: {report}")
        print_json(result.as_json())
        return
    points = sum(each.points for each in result.findings)
    outcome = (
        f"screening would leave out {counted(points, 'point')}" if points else "screening found nothing to leave out"
    )
    print_lines([*labelled("READ", result.summary), *labelled("", outcome.capitalize() + ".")])
    print()
    _print_devices(result, verbose)
    notes = [f"{'Note':10}{each}" for each in result.notes]
    findings = [f"{'Left out':10}{each.points} points of {each.what}: {each.reason}." for each in result.findings]
    if not verbose:
        notes, findings = (first_few(each, "in the report, and with --verbose", most=3) for each in (notes, findings))
    next_step = labelled(
        "Next", "Check the curves in the report. Then run `harness fit` with the same paths and options."
    )
    print()
    print_lines([*findings, *notes, *next_step, *wrote([report] if report else [])])


def _print_devices(result: "Inspection", verbose: bool) -> None:
    devices = result.as_json()["devices"]
    hidden = 0 if verbose else max(len(devices) - _MOST_DEVICES, 0)
    if hidden:
        devices = sorted(devices, key=lambda each: -each["left_out"])[:_MOST_DEVICES]
    details = [name for name in DETAILS if name in result.devices and result.devices[name].fillna(0).any()]
    counts = ("temp", "curves", "points", "left_out", "floor", "vth", "idsat")
    rows = [
        [
            each["device"],
            each["die"],
            *(_shown(name, each[name]) for name in (*SIZE, *details)),
            *(each[name] for name in counts),
        ]
        for each in devices
    ]
    heads = [f"{name} µm" if DETAILS[name].unit == "m" else name for name in details]
    print_table(
        [
            "device",
            "die",
            "W µm",
            "L µm",
            "m",
            *heads,
            "°C",
            "curves",
            "points",
            "left out",
            "floor A",
            "Vth V",
            "Idsat A",
        ],
        rows,
    )
    if hidden:
        print(f"and {hidden} more, in the report and with --verbose")


def _shown(name: str, value: float | None) -> str | None:
    return None if value is None else micrometres(value) if INSTANCE_COLUMNS[name].unit == "m" else f"{value:g}"
