"""Where a name that a card lacks is defined."""

import re
from contextlib import suppress
from pathlib import Path

from harness._util.files import read_text
from harness.cards.assignments import Settings
from harness.cards.deck import Deck
from harness.cards.definitions import Definitions
from harness.errors import InputError

_MOST_FILES = 300
_MOST_BYTES = 30_000_000


def how_to_define(name: str, file: str) -> str:
    """Advice that names a file or a section beside the card which defines the name, if there is one."""
    if found := _definer(name, Path(file)):
        return f"{found} defines it: add --include {found}, or --define {name}=VALUE."
    return f"Give it with --define {name}=VALUE, or the file that defines it with --include FILE."


def _definer(name: str, card: Path) -> str | None:
    assigned, budget = re.compile(rf"(?i)\b{re.escape(name)}\s*="), _MOST_BYTES
    with suppress(OSError):
        beside = [path for path in card.parent.iterdir() if path.is_file()] if card.is_file() else []
        for path in sorted(beside, key=lambda path: path.stat().st_size)[:_MOST_FILES]:
            if (budget := budget - path.stat().st_size) < 0:
                break
            with suppress(InputError):
                if assigned.search(text := read_text(path)):
                    deck = Deck(text, str(path))
                    for section in (None, *deck.sections):
                        if name in Settings.of(Definitions.of(deck.written(section)).lines).values:
                            return f"{path}:{section}" if section else str(path)
    return None
