"""The statements of a SPICE file, with its includes and sections resolved. Nothing in the file is executed."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from harness._util.files import read_text
from harness.errors import InputError, suggest

MAX_INCLUDE_DEPTH = 32
MAX_LINES = 5_000_000
_MAX_INCLUDES = 10_000
_COMMENT = re.compile(r";|(?:^|[\s,])\$|//")
_COMMENT_AFTER_PATH = re.compile(r";|\s\$|\s//")
_NAMES_A_FILE = re.compile(r"\.(inc|lib)", re.IGNORECASE)
_WORD = re.compile(r""""([^"]*)"|'([^']*)'|(\S+)""")


@dataclass(frozen=True)
class Statement:
    """A line with its continuation lines. `lines` holds the number and text of each."""

    file: str
    lines: list[tuple[int, str]]

    @property
    def at(self) -> str:
        return f"{self.file}:{self.lines[0][0]}"

    @cached_property
    def keyword(self) -> str:
        return self.lines[0][1].split(maxsplit=1)[0].lower()

    @cached_property
    def text(self) -> str:
        return "\n".join(text for _, text in self.lines)

    @property
    def words(self) -> list[str]:
        return ["".join(groups) for groups in _WORD.findall(self.text)]


@dataclass
class _File:
    top: list[Statement] = field(default_factory=list)
    sections: dict[str, list[Statement]] = field(default_factory=dict)


class Deck:
    """A SPICE file, with any files that `--include` puts before it."""

    def __init__(self, text: str, place: str, include: Sequence[Path] = ()) -> None:
        self._place = place
        self._files = {place: _split_sections(_statements(text, place))}
        self._lines = self._includes = 0
        self._before = [each for path in include for each in self._included_first(path)]

    @property
    def sections(self) -> list[str]:
        return list(self._files[self._place].sections)

    def written(self, section: str | None) -> list[Statement]:
        """The statements of one section, or those outside all sections, without resolving includes."""
        own = self._files[self._place]
        return own.sections[section] if section else own.top

    def statements(self, section: str | None) -> list[Statement]:
        """The statements outside all sections and those of the named section, with includes resolved."""
        own = self._files[self._place]
        self._lines = self._includes = 0
        return list(self._expanded(self._before + own.top + (own.sections[section] if section else []), 0))

    def _included_first(self, path: Path) -> list[Statement]:
        """The statements that `--include FILE` or `--include FILE:SECTION` adds."""
        name, colon, section = str(path).rpartition(":")
        if path.exists() or not colon or not Path(name).is_file():
            name, section = str(path), ""
        try:
            file = _split_sections(_statements(read_text(Path(name)), name))
        except InputError as error:
            raise InputError(f"--include {error}") from None
        if section and section.lower() not in file.sections:
            raise InputError(
                f"--include {name}: it has no section {section}. {suggest(section.lower(), file.sections)}"
            )
        if not section and file.sections and not file.top:
            raise InputError(f"--include {name}: choose one of its sections, as in {name}:{next(iter(file.sections))}")
        return file.sections[section.lower()] if section else file.top

    def _expanded(self, statements: list[Statement], depth: int) -> Iterator[Statement]:
        for statement in statements:
            self._lines += len(statement.lines)
            if self._lines > MAX_LINES or self._includes > _MAX_INCLUDES:
                raise InputError(
                    f"{statement.at}: with its includes, the file exceeds the limit of {MAX_LINES:,} lines or "
                    f"{_MAX_INCLUDES:,} includes. Give the file that contains the model."
                )
            if statement.keyword not in (".include", ".inc", ".incl", ".lib"):
                yield statement
            elif depth >= MAX_INCLUDE_DEPTH:
                raise InputError(
                    f"{statement.at}: includes are nested over {MAX_INCLUDE_DEPTH} deep. Does a file include itself?"
                )
            else:
                self._includes += 1
                yield from self._expanded(self._included(statement), depth + 1)

    def _included(self, statement: Statement) -> list[Statement]:
        _, name, section, *_ = [*statement.words, "", ""]
        path = Path(statement.file).parent / name.replace("\\", "/")
        if str(path) not in self._files:
            try:
                self._files[str(path)] = _split_sections(_statements(read_text(path), str(path)))
            except InputError as error:
                raise InputError(f"{statement.at}: cannot include {error}") from None
        file = self._files[str(path)]
        if statement.keyword != ".lib" or not section:
            return file.top
        if section.lower() not in file.sections:
            raise InputError(
                f"{statement.at}: {name} has no section {section}. {suggest(section.lower(), file.sections)}"
            )
        return file.sections[section.lower()]


def _statements(text: str, place: str) -> list[Statement]:
    statements: list[Statement] = []
    in_control = continued = False
    for number, raw in enumerate(text.split("\n"), start=1):
        line = raw.strip()
        if line.startswith(";"):
            # ngspice does not treat this as a comment: the + lines after it continue it, and so are lost.
            line = ";"
        elif ";" in line or "$" in line or "//" in line:
            line = (_COMMENT_AFTER_PATH if _NAMES_A_FILE.match(line) else _COMMENT).split(line, maxsplit=1)[0].strip()
        if not line or line.startswith(("*", "#")):
            continue
        if in_control or line.lower().startswith(".control"):
            in_control = not line.lower().startswith(".endc")
        elif statements and (continued or line.startswith("+")):
            statements[-1].lines.append((number, line.removeprefix("+").rstrip("\\")))
        elif line.rstrip("\\"):
            statements.append(Statement(place, [(number, line.rstrip("\\"))]))
        # HSPICE continues a line that ends in a backslash.
        continued = line.endswith("\\") and not in_control
    return statements


def _split_sections(statements: list[Statement]) -> _File:
    file = _File()
    current = file.top
    has_sections = any(each.keyword == ".endl" for each in statements)
    for statement in statements:
        # Without any .endl, `.lib FILE` is PSpice's and LTspice's way to include a whole file.
        if statement.keyword == ".lib" and has_sections and len(statement.words) == 2:
            current = file.sections.setdefault(statement.words[1].lower(), [])
        elif statement.keyword == ".endl":
            current = file.top
        else:
            current.append(statement)
    return file
