"""The `name=value` parts of statements, as text."""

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
_STRAY = re.compile(r"[^\s,()=*/^]+|\S")
_FUNCTION = re.compile(r"\.\w+\s+(\w+)\s*\(([\w\s,]*)\)\s*=?(.*)", re.DOTALL)
_CLOSERS = {"{": "}", "'": "'", '"': '"'}
_PASTED = re.compile(r"\b(temper\b|(a?gauss|a?unif|limit)\s*\()", re.IGNORECASE)


class Written(NamedTuple):
    """A value's text and place."""

    text: str
    at: str
    problem: str = ""
    """Why it is refused, should anything use it."""
    remark: str = ""
    """A note for any card that uses it."""


@dataclass
class Settings:
    """What `.param`, `.func` and `.subckt` lines define. Of two definitions of a name, the last holds everywhere."""

    values: dict[str, Written] = field(default_factory=dict)
    functions: dict[str, tuple[tuple[str, ...], Written]] = field(default_factory=dict)

    @classmethod
    def of(cls, statements: list[Statement]) -> "Settings":
        """They may serve other devices, so what cannot be read is passed over."""
        found = cls()
        for statement in statements:
            if statement.keyword != ".subckt" and (match := _FUNCTION.match(statement.text)):
                arguments = tuple(re.findall(r"\w+", match[2].lower()))
                found.functions[match[1].lower()] = arguments, Written(match[3].strip(), statement.at)
                continue
            given: list[tuple[str, Written]] = []
            with suppress(InputError):
                given.extend(assignments(statement, head(statement)[1], spaces=True))
            local = statements[0].keyword == ".subckt"
            for name, written in given:
                found.values[name] = _as_read(name, written, len(given) == 1 and statement.keyword != ".subckt", local)
        return found


def _as_read(name: str, written: Written, alone: bool, local: bool) -> Written:
    """What ngspice makes of a definition that goes on after a space or a closing brace."""
    first = written.text[: _end_of_value(written.text, 0, False)]
    if first in ("", written.text):
        return written
    if alone and _PASTED.search(written.text):
        # It becomes a function, whose body loses its braces and gains no brackets for them.
        return written._replace(text=re.sub("[{}']", "", written.text))
    if alone and not local:
        return written._replace(problem="what follows its braces must go inside them") if first[0] in "{'" else written
    if written.text[len(first)] not in " \t\n,":
        return written._replace(problem="what follows its braces must go inside them")
    remark = (
        f"{written.at}: ngspice reads {name} only up to the first space, as {first[:40]}. Braces would keep it all."
    )
    return written._replace(text=first, remark=remark)


def head(statement: Statement) -> tuple[list[str], int]:
    """The words before the first assignment, in lower case, and where that begins."""
    first = re.search(r"\{[^}]*\}|'[^']*'|\s(params:|\w+\s*=)", text := statement.text, re.IGNORECASE)
    while first and not first[1]:
        first = first.re.search(text, first.end())
    start = first.start() if first else len(text)
    return re.findall(r"\{[^}]*\}|'[^']*'|[^\s(),]+", text[:start].lower()), start


def assignments(
    statement: Statement, position: int, spaces: bool = False, loose: bool = False
) -> Iterator[tuple[str, Written]]:
    """Each name with its value. With `spaces`, a bare expression runs up to the next name.

    With `loose`, as in a `.model`, the sign = may be left out, and a stray word comes with an empty name.
    """
    text, line, counted = statement.text, 0, 0
    while (match := _NAME.match(text, position)) and (match[1] or match.end() < len(text)):
        if loose and not match[1]:
            match = _WITHOUT_EQUALS.match(text, match.end()) or match
        position = match.end()
        line, counted = line + text.count("\n", counted, position), position
        at = f"{statement.file}:{statement.lines[line][0]}"
        end = _end_of_value(text, position, spaces) if match[1] else 0
        if loose and not match[1] and (stray := _STRAY.match(text, position)):
            end = stray.end()
        if end <= position:
            raise not_assigned(match[1] or text[position:].split()[0], at)
        yield (match[1] or "").lower(), Written(text[position:end].rstrip(", \t\n"), at)
        position = end


def not_assigned(word: str, at: str) -> InputError:
    return InputError(f"{at}: '{word[:40]}' is not of the form name=value. Correct or remove it.")


def _end_of_value(text: str, start: int, spaces: bool) -> int:
    closer = _CLOSERS.get(text[start : start + 1])
    closed = text.find(closer, start + 1) + 1 if closer else start
    if closer and not (spaces and closed):
        return closed
    if spaces:
        return following.start() if (following := _NEXT_NAME.search(text, closed)) else len(text)
    if _ASSIGNED.match(text, start):
        return 0
    if plain := _PLAIN_VALUE.match(text, start):
        return plain.end()
    depth = 0
    for position in range(start, len(text)):
        depth += (text[position] == "(") - (text[position] == ")")
        if depth < 0 or (not depth and text[position] in " \t\n,"):
            return position
    return len(text)
