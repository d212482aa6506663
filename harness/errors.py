"""The errors that the package raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class HarnessError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(HarnessError):
    """A file, option or installation that the user must correct. The message names the place and the fix."""


class SimulationError(HarnessError):
    """An engine gave no currents for a card: a crash, a hang, a fatal parameter or no convergence."""


class UnsupportedError(HarnessError):
    """The card uses something that the twin lacks."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the known words, or all of them if they are few."""
    words = list(known)
    if near := get_close_matches(word, words, n=1):
        return f"Did you mean '{near[0]}'?"
    return f"Use one of: {', '.join(words)}." if len(words) <= 30 else "Check its spelling."
