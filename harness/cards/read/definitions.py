"""The models, subcircuits, parameters and options that a deck's statements define."""

import re
from dataclasses import dataclass, field
from functools import cached_property

from harness.cards.family import family_of_type
from harness.cards.read.assignments import RawValue, Settings, head
from harness.cards.read.deck import Statement
from harness.errors import InputError

_MODEL = re.compile(r"\.model\s+([^\s(]+)\s+(?:ako:\s*([^\s(]+)\s*)?([a-z]\w*(?!\w|\s*=))?", re.IGNORECASE)
_BRANCH = re.compile(r"\.(if|elseif|else|endif)\b(.*)", re.IGNORECASE | re.DOTALL)
_OPTION = re.compile(r"(\w+)(?:\s*=\s*(\{[^}]*\}|'[^']*'|[^\s,]+))?")

# The tests of the `.if` blocks around a statement, each with the outcome that leads to it.
Conditions = tuple[tuple[RawValue, bool], ...]


@dataclass(eq=False)
class Subcircuit:
    name: str
    statement: Statement
    pins: list[str]
    inside: "Subcircuit | None"
    when: Conditions
    lines: list[Statement] = field(default_factory=list)
    """The statements that define its parameters and functions."""
    elements: list[tuple[Statement, Conditions]] = field(default_factory=list)

    @cached_property
    def settings(self) -> Settings:
        return Settings.of(self.lines)


@dataclass(frozen=True)
class Model:
    name: str
    kind: str
    like: str | None
    """The model that it inherits from with `ako:` ("a kind of"), in PSpice and LTspice."""
    statement: Statement
    start: int
    """Where its assignments begin in the statement's text."""
    inside: Subcircuit | None
    when: Conditions
    notes: list[str] = field(default_factory=list)

    @property
    def is_mosfet(self) -> bool:
        return self.kind in ("nmos", "pmos") or family_of_type(self.kind) is not None

    @cached_property
    def stem(self) -> str:
        """The name without its bin number."""
        return re.sub(r"\.\d+$", "", self.name)


@dataclass
class Definitions:
    models: list[Model] = field(default_factory=list)
    subcircuits: list[Subcircuit] = field(default_factory=list)
    lines: list[Statement] = field(default_factory=list)
    """The statements that define parameters and functions outside all subcircuits."""
    options: list[tuple[str, RawValue]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, statements: list[Statement]) -> "Definitions":
        found = cls()
        nested: list[Subcircuit] = []
        blocks: list[Conditions] = []
        for statement in statements:
            keyword = statement.keyword
            inside = nested[-1] if nested else None
            when = tuple(each for block in blocks for each in block)
            model = _MODEL.match(statement.text) if keyword == ".model" else None
            words = head(statement)[0] if keyword == ".subckt" else []
            if model:
                kind = (model[3] or "").lower()
                found.models.append(Model(model[1], kind, model[2], statement, model.end(), inside, when))
            elif len(words) > 1:
                nested.append(Subcircuit(words[1], statement, words[2:], inside, when, [statement]))
                found.subcircuits.append(nested[-1])
            elif keyword == ".ends":
                del nested[-1:]
            elif keyword in (".param", ".params", ".parameter", ".func"):
                (inside or found).lines.append(statement)
                if when and not found.notes:
                    found.notes.append(f"{statement.at}: ngspice applies a {keyword} in every branch of an .if.")
            elif keyword.startswith(".opt"):
                listed = _OPTION.findall(statement.text[len(keyword) :].lower())
                found.options += [(name, RawValue(text or "1", statement.at)) for name, text in listed]
            elif branch := _BRANCH.match(statement.text):
                _update_if_blocks(blocks, branch[1].lower(), RawValue(branch[2].strip(), statement.at))
            elif inside and keyword[0].isalpha():
                inside.elements.append((statement, when))
            elif keyword[0] != "." and len(statement.lines) > 1:
                found._note_lost_lines(statement)
        return found

    def _note_lost_lines(self, statement: Statement) -> None:
        if self.models and self.models[-1].statement.file == statement.file and not statement.keyword[0].isalpha():
            self.models[-1].notes.append(
                f"{statement.at}: this line ends the model above it, so ngspice ignores the + lines that follow. "
                "Start a comment with *."
            )


def _update_if_blocks(blocks: list[Conditions], word: str, test: RawValue) -> None:
    if word == "if":
        blocks.append(((test, True),))
    elif not blocks:
        raise InputError(f"{test.at}: .{word} has no .if before it. Add one, or remove it.")
    elif word == "endif":
        blocks.pop()
    else:
        failed = tuple((each, False) for each, _ in blocks[-1])
        blocks[-1] = (*failed, (test, True)) if word == "elseif" else failed
