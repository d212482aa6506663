"""The errors that the package raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_LISTED = 8
_EXAMPLES = 5


class HarnessError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(HarnessError):
    """A file, option or installation that the user must correct. The message names the place and the fix."""


class SimulationError(HarnessError):
    """An engine gave no currents for a card: a crash, a hang, a fatal parameter or no convergence."""


class UnsupportedError(HarnessError):
    """The card uses something that the native model lacks."""


class RejectedCardWarning(UserWarning):
    """A card that its fit rejected is being used for design."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the known words, or all of them if they are few."""
    words = list(known)
    near = get_close_matches(word, words, n=1)
    if near:
        return f"Did you mean '{near[0]}'?"
    if len(words) <= _MOST_LISTED:
        return f"Use one of: {', '.join(words)}."
    return f"Check its spelling. There are {len(words)} choices, such as {', '.join(words[:_EXAMPLES])}."
