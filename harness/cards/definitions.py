"""The models, subcircuits and parameters that a deck's statements define."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from harness.cards.deck import Statement
from harness.errors import InputError

_MODEL = re.compile(r"\.model\s+([^\s(]+)\s+(?:ako:\s*([^\s(]+)\s*)?([a-z]\w*(?!\w|\s*=))?", re.IGNORECASE)
_NAME = re.compile(r"[\s,()]*(?:params:)?\s*(?:(\w+)\s*=\s*|(?=\S)|$)", re.IGNORECASE)
_NEXT_NAME = re.compile(r"[\s,]+\w+\s*=(?!=)")
_ASSIGNED = re.compile(r"\w+\s*=(?!=)")
_PLAIN_VALUE = re.compile(r"[^\s,()=]+(?![^\s,)])")
_CLOSERS = {"{": "}", "'": "'", '"': '"'}

# A value's text and place, by name.
Assignments = dict[str, tuple[str, str]]


@dataclass
class Subcircuit:
    name: str
    statement: Statement
    pins: list[str]
    settings: list[Statement] = field(default_factory=list)
    elements: list[Statement] = field(default_factory=list)


@dataclass(frozen=True)
class Model:
    name: str
    kind: str
    like: str | None
    """The model that it is "a kind of", in PSpice and LTspice."""
    statement: Statement
    start: int
    """Where its assignments begin in the statement's text."""
    inside: Subcircuit | None

    @property
    def stem(self) -> str:
        """The name without its bin number."""
        return re.sub(r"\.\d+$", "", self.name)


@dataclass
class Definitions:
    models: list[Model] = field(default_factory=list)
    subcircuits: list[Subcircuit] = field(default_factory=list)
    settings: list[Statement] = field(default_factory=list)

    @classmethod
    def of(cls, statements: list[Statement]) -> "Definitions":
        found, nested = cls(), list[Subcircuit]()
        for statement in statements:
            keyword, inside = statement.keyword, nested[-1] if nested else None
            if keyword == ".model" and (match := _MODEL.match(statement.text)):
                found.models.append(Model(match[1], (match[3] or "").lower(), match[2], statement, match.end(), inside))
            elif keyword == ".subckt" and len(words := head(statement)[0]) > 1:
                nested.append(Subcircuit(words[1], statement, words[2:], [statement]))
                found.subcircuits.append(nested[-1])
            elif keyword == ".ends":
                del nested[-1:]
            elif keyword in (".param", ".params", ".parameter"):
                (inside or found).settings.append(statement)
            elif keyword == ".if":
                raise InputError(
                    f"{statement.at}: .if is not supported. Copy the branch that you want to a file of its own."
                )
            elif inside and not keyword.startswith("."):
                inside.elements.append(statement)
        return found


def head(statement: Statement) -> tuple[list[str], int]:
    """The words before the first assignment, in lower case, and where that begins."""
    first = re.search(r"\s(params:|\w+\s*=)", statement.text, re.IGNORECASE)
    start = first.start() if first else len(statement.text)
    return statement.text[:start].lower().split(), start


def settings_of(statements: list[Statement]) -> Assignments:
    """What `.param` and `.subckt` lines define. They may serve other devices, so what cannot be read is passed over."""
    found: Assignments = {}
    for statement in statements:
        try:
            for name, value in assignments(statement, head(statement)[1], spaces=True):
                found[name] = value
        except InputError:
            continue
    return found


def assignments(statement: Statement, position: int, spaces: bool = False) -> Iterator[tuple[str, tuple[str, str]]]:
    """Each name, with its value's text and place. With `spaces`, a bare expression runs up to the next name."""
    text, line, counted = statement.text, 0, 0
    while (match := _NAME.match(text, position)) and (match[1] or match.end() < len(text)):
        position = match.end()
        line, counted = line + text.count("\n", counted, position), position
        at = f"{statement.file}:{statement.lines[line][0]}"
        end = _end_of_value(text, position, spaces) if match[1] else 0
        if end <= position:
            shown = match[1] or text[position:].split()[0][:40]
            raise InputError(f"{at}: '{shown}' is not of the form name=value. Correct or remove it.")
        yield match[1].lower(), (text[position:end], at)
        position = end


def _end_of_value(text: str, start: int, spaces: bool) -> int:
    if closer := _CLOSERS.get(text[start : start + 1]):
        return text.find(closer, start + 1) + 1
    if spaces:
        return following.start() if (following := _NEXT_NAME.search(text, start)) else len(text)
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
