"""manifest.toml, which gives the values that a folder's files lack. docs/reference/inputs.md is the reference."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from harness._util.toml_reader import Section, open_settings
from harness.errors import InputError
from harness.measurements.options import SETTABLE, ReadOptions
from harness.measurements.tidy.table import LABEL_COLUMNS, VOLTAGES

FORMAT = 1
NAME = "manifest.toml"
_FIELD = re.compile(r"\{(\w+)(?::([kmunp]))?\}|\*+|\?")
_NUMBER = r"[-+]?\d+(?:[.p]\d+)?"
# File names often spell a minus as m, as in _m40_.
_SIGNED_NUMBER = r"(?:[-+]|(?<=[_ -])m)?\d+(?:[.p]\d+)?"
_UNIT_IN_NAME = re.compile(
    r"(?:°|deg)?(m?k|c)(?:elvin|elsius)?(?![a-z])|[ _](?:°|deg)?(m?k|c)(?:elvin|elsius)?(?![a-z\d])", re.IGNORECASE
)
MAX_FIELDS = 12


@dataclass(frozen=True)
class _Entry:
    section: Section
    text: str
    pattern: re.Pattern[str]
    suffixes: Mapping[str, str]
    options: ReadOptions

    def options_for(self, relative: str) -> ReadOptions | None:
        match = self.pattern.fullmatch(relative)
        if not match:
            return None
        captured = match.groupdict()
        for name, text in captured.items():
            if name not in LABEL_COLUMNS:
                # In a file name, p is the decimal point and m is a minus.
                captured[name] = text.lower().replace("p", ".").replace("m", "-") + self.suffixes[name]
        if "temp" in captured and not self.suffixes["temp"]:
            # The unit may stand in the pattern, or only in the name, under a wildcard.
            unit = _UNIT_IN_NAME.match(self.text.lower().partition("{temp}")[2])
            unit = unit or _UNIT_IN_NAME.match(relative[match.end("temp") :])
            captured["temp"] += (unit[1] or unit[2]) if unit else ""

        def make_error(option: str, name: str, problem: str) -> InputError:
            return self.section.error("match", f"in {relative}, {name}: {problem}")

        return ReadOptions.merged([self.options, ReadOptions.checked(captured, {}, True, make_error)])


class Manifest:
    def __init__(self, path: Path, entries: Sequence[_Entry]) -> None:
        self.path = path
        self._entries = entries
        first_patterns = {
            name: each.text for each in reversed(entries) for name in (*each.options.values, *each.suffixes)
        }
        self.patterns = tuple(first_patterns.items())
        # A manifest may have thousands of entries, so each is indexed by its rarest piece of literal text.
        self._by_literal: dict[str, list[int]] = {}
        literals = [_FIELD.sub("\0", each.text).lower().split("\0") for each in entries]
        uses = Counter(piece for pieces in literals for piece in pieces)
        for index, pieces in enumerate(literals):
            rarest = min(pieces, key=lambda piece: (not piece, uses[piece]))
            self._by_literal.setdefault(rarest, []).append(index)
        self._lengths = {len(literal) for literal in self._by_literal}

    @classmethod
    def load(cls, path: Path) -> "Manifest":
        top = open_settings(path, FORMAT)
        top.allow("format", "file")
        return cls(path, [_entry(section) for section in top.array("file")])

    def options_for(self, relative: str) -> list[ReadOptions]:
        """The options of each entry that matches a path relative to the manifest's folder, in order."""
        return [found for index in self._likely(relative) if (found := self._entries[index].options_for(relative))]

    def check_entries_match(self) -> None:
        folder = self.path.parent
        unmatched = set(range(len(self._entries)))
        for path in folder.rglob("*"):
            if not unmatched:
                return
            relative = "/".join(path.parts[len(folder.parts) :])
            likely = unmatched.intersection(self._likely(relative)) if path.is_file() else set()
            unmatched -= {index for index in likely if self._entries[index].pattern.fullmatch(relative)}
        if unmatched:
            section = self._entries[min(unmatched)].section
            raise section.error("match", "no file has such a name. Correct the pattern, or remove the entry.")

    def _likely(self, relative: str) -> list[int]:
        """The entries whose rarest piece of plain text is in the path."""
        text = relative.lower()
        pieces = {text[start : start + size] for size in self._lengths for start in range(len(text) - size + 1)}
        return sorted(index for piece in pieces for index in self._by_literal.get(piece, ()))


def _entry(section: Section) -> _Entry:
    section.allow("match", "columns", *SETTABLE)
    section.require("match")
    text = (section.text("match") or "").replace("\\", "/")
    pattern, suffixes = _pattern(section, text)
    headers = section.table("columns").values if "columns" in section.values else {}
    values = {
        name: str(value) if name in (*LABEL_COLUMNS, "temp") else section.number(name, 0.0, -float("inf"))
        for name, value in section.values.items()
        if name in SETTABLE
    }

    def make_error(option: str, name: str, problem: str) -> InputError:
        if option == "--set":
            return section.error(name, problem)
        return section.error("columns", f"{name}: {problem}")

    options = ReadOptions.checked(values, {name: str(header) for name, header in headers.items()}, True, make_error)
    return _Entry(section, text, pattern, suffixes, options)


def _pattern(section: Section, text: str) -> tuple[re.Pattern[str], dict[str, str]]:
    fields = list(_FIELD.finditer(text))
    if len(fields) > MAX_FIELDS:
        raise section.error("match", f"it has more than the limit of {MAX_FIELDS} wildcards. Simplify it.")
    # A pattern that names no folder matches a file in any folder.
    expression = "" if "/" in text else "(?:.*/)?"
    position = 0
    suffixes = {}
    for field in fields:
        expression += re.escape(text[position : field.start()])
        position = field.end()
        if not field[1]:
            expression += "[^/]" if field[0] == "?" else "[^/]*?"
            continue
        name = section.choice("match", field[1].lower(), SETTABLE)
        if name in suffixes:
            raise section.error("match", f"it takes {name} twice. Write * for one.")
        suffixes[name] = field[2] or ""
        number = _SIGNED_NUMBER if name in ("temp", *VOLTAGES) else _NUMBER
        expression += f"(?P<{name}>{'[^/]+?' if name in LABEL_COLUMNS else number})"
    return re.compile(expression + re.escape(text[position:]), re.IGNORECASE), suffixes
