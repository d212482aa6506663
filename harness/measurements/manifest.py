"""manifest.toml: what the files of a folder do not say. docs/inputs.md is the reference."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from harness.errors import InputError
from harness.measurements.options import SETTABLE, ReadOptions
from harness.measurements.table import LABEL_COLUMNS
from harness.settings import Section, open_settings

FORMAT = 1
NAME = "manifest.toml"
_FIELD = re.compile(r"\{(\w+)(?::([kmunp]))?\}|\*+|\?")
_NUMBER = r"[-+]?\d+(?:[.p]\d+)?"
_MOST_FIELDS = 12


@dataclass(frozen=True)
class _Entry:
    pattern: re.Pattern[str]
    suffixes: Mapping[str, str]
    options: ReadOptions

    def options_for(self, relative: Path) -> ReadOptions | None:
        if not (match := self.pattern.fullmatch(relative.as_posix())):
            return None
        captured = {
            name: text if name in LABEL_COLUMNS else text.lower().replace("p", ".") + self.suffixes[name]
            for name, text in match.groupdict().items()
        }
        return ReadOptions.checked({**self.options.values, **captured}, self.options.columns, True)


@dataclass(frozen=True)
class Manifest:
    folder: Path
    entries: tuple[_Entry, ...]

    @classmethod
    def load(cls, path: Path) -> "Manifest":
        top = open_settings(path, FORMAT)
        top.allow("format", "file")
        sections = top.array("file")
        entries = tuple(map(_entry, sections))
        files = [each.relative_to(path.parent) for each in path.parent.rglob("*") if each.is_file()]
        for section, entry in zip(sections, entries, strict=True):
            if not any(entry.options_for(each) for each in files):
                raise section.error("match", "no file has such a name. Correct the pattern, or remove the entry.")
        return cls(path.parent, entries)

    def options_for(self, path: Path) -> list[ReadOptions]:
        """Of each entry that matches, in order."""
        return [found for entry in self.entries if (found := entry.options_for(path.relative_to(self.folder)))]


def _entry(section: Section) -> _Entry:
    section.allow("match", "columns", *SETTABLE)
    section.require("match")
    pattern, suffixes = _pattern(section)
    columns = {name: str(header) for name, header in section.table("columns").values.items()}
    values = {
        name: str(value) if name in LABEL_COLUMNS else section.number(name, 0.0, -float("inf"))
        for name, value in section.values.items()
        if name in SETTABLE
    }
    try:
        return _Entry(pattern, suffixes, ReadOptions.checked(values, columns, True))
    except InputError as error:
        raise section.error("columns", str(error).removeprefix("--column ")) from None


def _pattern(section: Section) -> tuple[re.Pattern[str], dict[str, str]]:
    text = (section.text("match") or "").replace("\\", "/")
    fields = list(_FIELD.finditer(text))
    if len(fields) > _MOST_FIELDS:
        raise section.error("match", f"it has more than the limit of {_MOST_FIELDS} wildcards. Simplify it.")
    # Without a folder, a pattern matches a file's name in any.
    expression, position, suffixes = "" if "/" in text else "(?:.*/)?", 0, {}
    for field in fields:
        expression, position = expression + re.escape(text[position : field.start()]), field.end()
        if not field[1]:
            expression += "[^/]" if field[0] == "?" else "[^/]*?"
            continue
        if (name := section.choice("match", field[1].lower(), SETTABLE)) in suffixes:
            raise section.error("match", f"it takes {name} twice. Write * for one.")
        suffixes[name] = field[2] or ""
        expression += f"(?P<{name}>{'[^/]+?' if name in LABEL_COLUMNS else _NUMBER})"
    return re.compile(expression + re.escape(text[position:]), re.IGNORECASE), suffixes
