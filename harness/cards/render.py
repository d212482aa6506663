"""Cards to SPICE text."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence

from harness.cards.card import Card
from harness.resources import render_spice
from harness.units import spice_number

# For each bin, the expressions that stand in for some of its values.
Formulas = Sequence[Mapping[str, str]]


def render_card(card: Card, comments: Iterable[str] = (), formulas: Formulas = ()) -> str:
    """`.model` text in metres, under a header of comments."""
    text = comment_block(comments)
    for number, parameters in enumerate(card.heeded().models, start=1):
        given = {name: f"{{{each}}}" for name, each in (formulas[number - 1] if formulas else {}).items()}
        text += render_spice(
            f"modelcards/{card.family}/card.j2",
            name=f"{card.name}.{number}" if card.bins else card.name,
            channel="nmos" if card.polarity > 0 else "pmos",
            version=card.version or card.definition.version,
            assignments=[f"{name}={given.get(name) or spice_number(value)}" for name, value in parameters.items()],
        )
    return text


def comment_block(comments: Iterable[str]) -> str:
    """Comment lines that cannot run: ngspice executes `*#` lines, and splits lines at more than newlines."""
    lines = []
    for comment in comments:
        plain = re.sub(r"[^ -~]|[`$;]", "?", comment.replace("µ", "u").replace("°", ""))
        lines += textwrap.wrap(plain, 110, subsequent_indent="  ", break_on_hyphens=False) or [""]
    return "".join(f"* {line}".rstrip() + "\n" for line in lines)
