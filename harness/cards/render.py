"""Cards to SPICE text."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence

from harness.cards.card import Card
from harness.resources import render_spice


def render_card(card: Card, comments: Iterable[str] = (), expressions: Sequence[Mapping[str, str]] = ()) -> str:
    """`.model` text in metres, under a header of comments. For each bin, `expressions` stand in for some values."""
    text = comment_block(comments)
    for number, parameters in enumerate(card.heeded().models, start=1):
        text += render_spice(
            f"modelcards/{card.family}/card.j2",
            name=f"{card.name}.{number}" if card.bins else card.name,
            channel="nmos" if card.polarity > 0 else "pmos",
            version=card.version or card.definition.version,
            parameters=parameters,
            expressions=expressions[number - 1] if expressions else {},
        )
    return text


def comment_block(comments: Iterable[str]) -> str:
    """Comment lines that cannot run: ngspice executes `*#` lines, and splits lines at more than newlines."""
    lines = []
    for comment in comments:
        plain = re.sub(r"[^ -~]|[`$;]", "?", comment.replace("µ", "u").replace("°", ""))
        lines += textwrap.wrap(plain, 110, subsequent_indent="  ", break_on_hyphens=False) or [""]
    return "".join(f"* {line}".rstrip() + "\n" for line in lines)
