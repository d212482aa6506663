"""Options that several verbs share, and their conversion to Python values."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import harness
from harness._util.units import parse_number, parse_temperature
from harness.cli.printing import say
from harness.errors import InputError

if TYPE_CHECKING:
    from harness.cards.card import Card
    from harness.measurements.tidy.table import Measurements

Paths = Annotated[list[Path], Argument(metavar="PATH...", help="Measurement files or folders.")]
CardFile = Annotated[
    str, Argument(metavar="CARD", help="A card, a fit.json or a fit's folder. Of several models: FILE:NAME.")
]
Include = Annotated[
    list[Path] | None, Option("--include", metavar="FILE", help="A file to read before the card, such as its switches.")
]
Define = Annotated[
    list[str] | None, Option("--define", metavar="NAME=VALUE", help="A .param of the card. It wins over the files.")
]
Set = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="What the files lack, as in w=10u or temp=80K.")
]
Column = Annotated[
    list[str] | None, Option(metavar="NAME=HEADER", help="Which header is which column, as in id=IDRAIN.")
]
Devices = Annotated[
    Path | None, Option(metavar="FILE", help="A table of instance values, such as sa and sb, for each file or device.")
]
Where = Annotated[str | None, Option(metavar="EXPR", help='Rows to keep, as in "l >= 1u and temp == 27".')]
Floor = Annotated[str | None, Option(metavar="AMPS", help="Ignore smaller currents. Default: found from the noise.")]
KeepAll = Annotated[bool, Option("--keep-all", help="Keep in what screening would leave out.")]
Fixed = Annotated[list[str] | None, Option("--param", metavar="NAME=VALUE", help="A known parameter, as in tox=7.4n.")]
Jobs = Annotated[int | None, Option(min=1, help="Worker processes. Default: one for each core.")]
Report = Annotated[Path | None, Option(metavar="FILE", help="Write an HTML page with plots.")]
Verbose = Annotated[bool, Option("--verbose", help="Print every detail, and not only the summary.")]
Json = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]
Widths = Annotated[str | None, Option("--w", metavar="MIN:MAX", help="Widths. Default: the card's range.")]
Lengths = Annotated[str | None, Option("--l", metavar="MIN:MAX", help="Lengths. Default: the card's range.")]
Temperatures = Annotated[str | None, Option("--temp", metavar="MIN:MAX", help="In °C. Default: the card's range.")]
SelfHeating = Annotated[
    bool | None,
    Option(
        "--self-heating/--no-self-heating",
        help="For a discrete device: whether the curves are DC or pulsed. Default: as the files and the card show.",
        show_default=False,
    ),
]
Scale = Annotated[
    str | None, Option(metavar="FACTOR", help="The design's .option scale, such as 1u. Default: sizes in metres.")
]
Supply = Annotated[
    str | None, Option("--vdd", metavar="VOLTS", help="Default: the card's range, or what suits its oxide.")
]


def pairs(option: str, items: list[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for item in items or []:
        name, _, value = (part.strip() for part in item.partition("="))
        if not name or not value:
            raise InputError(f"--{option} {item}: write it as NAME=VALUE.")
        if found.setdefault(name.lower(), value) != value:
            raise InputError(f"--{option} {name} is given twice, with different values. Keep one.")
    return found


def card(source: str, include: list[Path] | None, define: list[str] | None) -> "Card":
    loaded: Card = harness.load_card(source, include=include or (), define=pairs("define", define))
    return loaded


def number(option: str, text: str) -> float:
    try:
        return parse_temperature(text) if option == "temp" else parse_number(text)
    except ValueError as error:
        raise InputError(f"--{option}: {error}. Write it like 7.4n or 7.4e-9.") from None


def optional_number(option: str, text: str | None) -> float | None:
    return None if text is None else number(option, text)


def fixed_values(items: list[str] | None) -> dict[str, float]:
    return {name: number(f"param {name}", text) for name, text in pairs("param", items).items()}


def ranges(w: str | None, l: str | None, temp: str | None, vdd: str | None) -> dict[str, Any]:
    """The keyword arguments that set the range over which a card is examined."""
    spans = {
        name: (number(name, text.partition(":")[0]), number(name, text.rpartition(":")[2]))
        for name, text in (("w", w), ("l", l), ("temp", temp))
        if text is not None
    }
    return spans | {"vdd": optional_number("vdd", vdd)}


def measurements(
    paths: list[Path],
    values: list[str] | None,
    columns: list[str] | None,
    where: str | None,
    devices: Path | None,
    needs_current: bool = True,
) -> "Measurements":
    given = {"values": pairs("set", values), "columns": pairs("column", columns)}
    data: Measurements = harness.read(paths, where=where, devices=devices, needs_current=needs_current, **given)
    if data.skipped:
        count = len(data.skipped)
        what = "1 file with no I-V sweep:" if count == 1 else f"{count} files with no I-V sweep, such as"
        say(f"Skipped {what} {data.skipped[0].path.name}")
    return data
