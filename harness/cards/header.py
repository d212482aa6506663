"""The parts of a card's file. They take plain values, since the card itself calls them."""

import json
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence

from harness._util.resources import render_spice
from harness._util.units import spice_number
from harness.cards.metadata import Cryogenic, about_pins

FAILED = "This card FAILED a gate of its fit."
_SAVED = "Saved by mosfet-harness. Any comments below tell of the card as it was fitted or read."
# What ends the name of the model inside a subcircuit of ours.
WRAPPED = "__model"
_HEADER_LINES = 10_000
# A corner library quotes its cards' headers after a dash.
_OF_ONE_CARD = re.compile(
    r"^\* (?:Measured mismatch |(?![- ]).*(?:fitted|exported|Saved) by mosfet-harness)", re.MULTILINE
)
_CONDITIONS = ("Use it as: m1 d g s ", "Hold tc at the case temperature", "Simulate it at .temp ")


def comment_block(comments: Iterable[str]) -> str:
    """Comment lines that cannot run: ngspice executes `*#` lines, and splits lines at more than newlines."""
    lines = []
    for comment in comments:
        plain = re.sub(r"[^ -~]|[`$;]", "?", comment.replace("µ", "u").replace("°", ""))
        lines += textwrap.wrap(plain, 110, subsequent_indent="  ", break_on_hyphens=False) or [""]
    return "".join(f"* {line}".rstrip() + "\n" for line in lines)


def model_text(
    family: str, name: str, polarity: int, version: str | None, models: Sequence[Mapping[str, float | str]]
) -> str:
    """`name` may hold {}, for each bin's number. A value that is text is an expression."""
    return "".join(
        render_spice(
            f"modelcards/{family}/card.j2",
            name=name.format(number),
            channel="nmos" if polarity > 0 else "pmos",
            version=version,
            assignments=[
                f"{key}={{{each}}}" if isinstance(each, str) else f"{key}={spice_number(each)}"
                for key, each in parameters.items()
            ],
        )
        for number, parameters in enumerate(models, start=1)
    )


def is_saved_fit(text: str) -> bool:
    return text.lstrip().startswith("{")


def headers_in(text: str) -> Callable[[str], str]:
    """From the name of a model or an exported subcircuit, to those of the file's comments that speak of it.

    Cards that were joined in one file each have a header. In a library, that at the top holds for all.
    """
    parts = re.split(r"(?im)^[ \t]*\.model\s+([^\s.]*).*\n?", text)
    above = ["".join(re.findall(r"(?m)^\* .*\n?", part)[:_HEADER_LINES]) for part in parts[::2]]
    top, headers = above[0], dict[str, str]()
    is_joined = _OF_ONE_CARD.search(top)
    for model, own in zip(parts[1::2], above, strict=False):
        stands_alone = is_joined or _OF_ONE_CARD.search(own) or "\n* Valid for " in f"\n{own}"
        headers.setdefault(model.lower().removesuffix(WRAPPED), own if stands_alone else top)
    return lambda name: headers.get(name.lower().removesuffix(WRAPPED), top)


def header_lines(header: str) -> list[str]:
    """The comments of a card's `header`, which may be its fit.json."""
    if is_saved_fit(header):
        saved = json.loads(header)
        lines = saved.get("header")
        return (list(map(str, lines)) if isinstance(lines, list) else []) + [FAILED] * (saved.get("accepted") is False)
    return [line[2:] for line in header.replace("\n*   ", " ").splitlines()]


def saved_header(header: str, name: str, heated: bool | None, cold: Cryogenic | None) -> str:
    """With the conditions that the card has now. `heated` is None for a family without thermal pins."""
    kept = [line for line in header_lines(header) if not line.startswith((_SAVED, *_CONDITIONS))]
    pins = [] if heated is None else about_pins(name, heated)
    return comment_block([_SAVED, *kept, *pins, *[str(cold)] * bool(cold)])
