"""Split SPICE statements into `name=value` pairs, with each value still as text."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from harness.cards.read.deck import Statement
from harness.errors import InputError

_NAME = re.compile(r"[\s,()]*(?:params:)?\s*(?:(\w+)\s*=\s*|(?=\S)|$)", re.IGNORECASE)
_NEXT_NAME = re.compile(r"[\s,]+\w+\s*=(?!=)")
_ASSIGNED = re.compile(r"\w+\s*=(?!=)")
_PLAIN_VALUE = re.compile(r"[^\s,()=]+(?![^\s,)])")
_WITHOUT_EQUALS = re.compile(r"([A-Za-z]\w*)\s+(?=[-+]?\.?\d|[{'])")
_LOOSE_WORD = re.compile(r"[^\s,()=*/^]+|\S")
_FUNCTION = re.compile(r"\.\w+\s+(\w+)\s*\(([\w\s,]*)\)\s*=?(.*)", re.DOTALL)
_CLOSERS = {"{": "}", "'": "'", '"': '"'}
_BECOMES_FUNCTION = re.compile(r"\b(temper\b|(a?gauss|a?unif|limit)\s*\()", re.IGNORECASE)


class RawValue(NamedTuple):
    """A value's text, and the file and line where it stands."""

    text: str
    at: str
    problem: str = ""
    """The reason to reject the value if anything uses it."""
    remark: str = ""
    """A note for any card that uses it."""


@dataclass
class Settings:
    """What `.param`, `.func` and `.subckt` lines define. If a name is defined twice, the last applies everywhere."""

    values: dict[str, RawValue] = field(default_factory=dict)
    functions: dict[str, tuple[tuple[str, ...], RawValue]] = field(default_factory=dict)

    @classmethod
    def of(cls, statements: list[Statement]) -> "Settings":
        """Collect the definitions. Unreadable ones are skipped, since they may serve only other devices."""
        found = cls()
        for statement in statements:
            match = _FUNCTION.match(statement.text) if statement.keyword != ".subckt" else None
            if match:
                arguments = tuple(re.findall(r"\w+", match[2].lower()))
                found.functions[match[1].lower()] = arguments, RawValue(match[3].strip(), statement.at)
                continue
            given: list[tuple[str, RawValue]] = []
            with suppress(InputError):
                given.extend(assignments(statement, head(statement)[1], spaces=True))
            local = statements[0].keyword == ".subckt"
            alone = len(given) == 1 and statement.keyword != ".subckt"
            for name, written in given:
                found.values[name] = _as_read(name, written, alone, local)
        return found


def _as_read(name: str, written: RawValue, alone: bool, local: bool) -> RawValue:
    """Interpret as ngspice does a definition that continues after a space or a closing brace."""
    first = written.text[: _end_of_value(written.text, 0, False)]
    if first in ("", written.text):
        return written
    if alone and _BECOMES_FUNCTION.search(written.text):
        # ngspice turns it into a function, and removes the braces from its body without adding brackets.
        return written._replace(text=re.sub("[{}']", "", written.text))
    outside_braces = "what follows its closing brace must be inside the braces"
    if alone and not local:
        return written._replace(problem=outside_braces) if first[0] in "{'" else written
    if written.text[len(first)] not in " \t\n,":
        return written._replace(problem=outside_braces)
    remark = (
        f"{written.at}: ngspice reads {name} only up to the first space, as {first[:40]}. "
        "Put the whole expression in braces."
    )
    return written._replace(text=first, remark=remark)


def head(statement: Statement) -> tuple[list[str], int]:
    """The words before the first assignment, in lower case, and the position where that assignment begins."""
    text = statement.text
    first = re.search(r"\{[^}]*\}|'[^']*'|\s(params:|\w+\s*=)", text, re.IGNORECASE)
    while first and not first[1]:
        first = first.re.search(text, first.end())
    start = first.start() if first else len(text)
    return re.findall(r"\{[^}]*\}|'[^']*'|[^\s(),]+", text[:start].lower()), start


def assignments(
    statement: Statement, position: int, spaces: bool = False, loose: bool = False
) -> Iterator[tuple[str, RawValue]]:
    """Yield each name with its value. With `spaces`, an expression without braces runs up to the next name.

    With `loose`, as in a `.model`, the = sign may be omitted, and a word without a value is yielded with an empty name.
    """
    text = statement.text
    line = counted = 0
    while True:
        match = _NAME.match(text, position)
        if not match or (not match[1] and match.end() == len(text)):
            return
        if loose and not match[1]:
            match = _WITHOUT_EQUALS.match(text, match.end()) or match
        position = match.end()
        line += text.count("\n", counted, position)
        counted = position
        at = f"{statement.file}:{statement.lines[line][0]}"
        end = _end_of_value(text, position, spaces) if match[1] else 0
        if loose and not match[1]:
            word = _LOOSE_WORD.match(text, position)
            end = word.end() if word else end
        if end <= position:
            raise not_assigned(match[1] or text[position:].split()[0], at)
        yield (match[1] or "").lower(), RawValue(text[position:end].rstrip(", \t\n"), at)
        position = end


def not_assigned(word: str, at: str) -> InputError:
    return InputError(f"{at}: '{word[:40]}' is not of the form name=value. Correct or remove it.")


def _end_of_value(text: str, start: int, spaces: bool) -> int:
    closer = _CLOSERS.get(text[start : start + 1])
    closed = text.find(closer, start + 1) + 1 if closer else start
    if closer and not (spaces and closed):
        return closed
    if spaces:
        following = _NEXT_NAME.search(text, closed)
        return following.start() if following else len(text)
    if _ASSIGNED.match(text, start):
        return 0
    plain = _PLAIN_VALUE.match(text, start)
    if plain:
        return plain.end()
    depth = 0
    for position in range(start, len(text)):
        depth += (text[position] == "(") - (text[position] == ")")
        if depth < 0 or (not depth and text[position] in " \t\n,"):
            return position
    return len(text)
