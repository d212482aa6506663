from pathlib import Path
from typing import Annotated

from typer import Option

import harness
from harness.cli import options
from harness.cli.printing import say


def export(
    card: options.CardFile,
    subckt: Annotated[str | None, Option(metavar="NAME", help="The subcircuit's name. Default: the model's.")] = None,
    scale: options.Scale = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Default: standard output.")] = None,
    include: options.Include = None,
    define: options.Define = None,
) -> None:
    """Write a card as a subcircuit that can stand in for a PDK's transistor."""
    from harness.api.rejected_cards import rejection_notes

    loaded = options.card(card, include, define)
    for note in (*rejection_notes([loaded]), *loaded.notes):
        say(note)
    text = harness.export(loaded, subckt=subckt, scale=options.optional_number("scale", scale), out=out)
    print(text if out is None else f"Subcircuit: {out}\n", end="")
