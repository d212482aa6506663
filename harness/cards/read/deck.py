"""The statements of a SPICE file, with its includes and sections resolved. Nothing here is ever run."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from harness._util.files import read_text
from harness.errors import InputError, suggest

MAX_INCLUDE_DEPTH = 32
MAX_LINES = 5_000_000
_MOST_INCLUDES = 10_000
_COMMENT = re.compile(r";|(?:^|[\s,])\$|//")
_COMMENT_AFTER_PATH = re.compile(r";|\s\$|\s//")
_NAMES_A_FILE = re.compile(r"\.(inc|lib)", re.IGNORECASE)
_WORD = re.compile(r""""([^"]*)"|'([^']*)'|(\S+)""")


@dataclass(frozen=True)
class Statement:
    """A line with its continuations. `lines` holds each one's number and text."""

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
    def __init__(self, text: str, place: str, include: Sequence[Path] = ()) -> None:
        self._place, self._files = place, {place: _divided(_statements(text, place))}
        self._lines = self._includes = 0
        self._before = [each for path in include for each in self._included_first(path)]

    @property
    def sections(self) -> list[str]:
        return list(self._files[self._place].sections)

    def written(self, section: str | None) -> list[Statement]:
        """Those of one section, or those outside any, without what they include."""
        own = self._files[self._place]
        return own.sections[section] if section else own.top

    def statements(self, section: str | None) -> list[Statement]:
        """Those outside any section, and those of the one named."""
        own = self._files[self._place]
        self._lines = self._includes = 0
        return list(self._expanded(self._before + own.top + (own.sections[section] if section else []), 0))

    def _included_first(self, path: Path) -> list[Statement]:
        """What `--include FILE` or `--include FILE:SECTION` brings."""
        name, colon, section = str(path).rpartition(":")
        if path.exists() or not colon or not Path(name).is_file():
            name, section = str(path), ""
        try:
            file = _divided(_statements(read_text(Path(name)), name))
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
            if self._lines > MAX_LINES or self._includes > _MOST_INCLUDES:
                raise InputError(
                    f"{statement.at}: with its includes, it is beyond the limit of {MAX_LINES:,} lines or "
                    f"{_MOST_INCLUDES:,} includes. Give the file that holds the model."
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
                self._files[str(path)] = _divided(_statements(read_text(path), str(path)))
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
    in_control = runs_on = False
    for number, raw in enumerate(text.split("\n"), start=1):
        line = raw.strip()
        if line.startswith(";"):
            # To ngspice this is no comment, for the + lines after it continue it and are lost.
            line = ";"
        elif ";" in line or "$" in line or "//" in line:
            line = (_COMMENT_AFTER_PATH if _NAMES_A_FILE.match(line) else _COMMENT).split(line, maxsplit=1)[0].strip()
        if not line or line.startswith(("*", "#")):
            continue
        if in_control or line.lower().startswith(".control"):
            in_control = not line.lower().startswith(".endc")
        elif statements and (runs_on or line.startswith("+")):
            statements[-1].lines.append((number, line.removeprefix("+").rstrip("\\")))
        elif line.rstrip("\\"):
            statements.append(Statement(place, [(number, line.rstrip("\\"))]))
        # HSPICE continues a line that ends in a backslash.
        runs_on = line.endswith("\\") and not in_control
    return statements


def _divided(statements: list[Statement]) -> _File:
    file = _File()
    current, has_sections = file.top, any(each.keyword == ".endl" for each in statements)
    for statement in statements:
        # Without any .endl, `.lib FILE` is PSpice's and LTspice's way to include a whole file.
        if statement.keyword == ".lib" and has_sections and len(words := statement.words) == 2:
            current = file.sections.setdefault(words[1].lower(), [])
        elif statement.keyword == ".endl":
            current = file.top
        else:
            current.append(statement)
    return file
