from pathlib import Path
from typing import Annotated

from typer import Option

import harness
from harness._util.units import micrometres
from harness.cli import options
from harness.cli.printing import print_json, print_table, say
from harness.core.instances import DETAILS, INSTANCE_COLUMNS, SIZE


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
    say(f"Report: {report}")
    if as_json:
        print_json(result.as_json())
        return
    details = [name for name in DETAILS if name in result.devices and result.devices[name].fillna(0).any()]
    counts = ("temp", "curves", "points", "left_out", "floor", "vth", "idsat")
    rows = [
        [
            each["device"],
            each["die"],
            *(_shown(name, each[name]) for name in (*SIZE, *details)),
            *(each[name] for name in counts),
        ]
        for each in result.as_json()["devices"]
    ]
    heads = [name + " µm" * (DETAILS[name].unit == "m") for name in details]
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
    print("", result.summary, *result.notes, *(result.findings or ["Screening found nothing to leave out."]), sep="\n")


def _shown(name: str, value: float | None) -> str | None:
    return None if value is None else micrometres(value) if INSTANCE_COLUMNS[name].unit == "m" else f"{value:g}"
