"""Checked access to the user's TOML files, with errors that name the line."""

import math
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from harness._util.files import read_text
from harness._util.units import parse_number
from harness.errors import InputError, suggest


@dataclass(frozen=True)
class Section:
    """One TOML table. It begins at `lines[start]`, and `fallback` supplies the keys that it lacks."""

    path: Path
    lines: list[str]
    values: Mapping[str, Any]
    start: int = 0
    fallback: "Section | None" = None

    def place(self, key: str | None = None, containing: str = "") -> str:
        """The `file:line` of a key, or of the first line from there on that has the word `containing`."""
        if key is not None and key not in self.values and self.fallback and key in self.fallback.values:
            return self.fallback.place(key, containing)
        line = self._find(key) if key else self.start
        word = re.compile(rf"\b{re.escape(containing)}\b", re.IGNORECASE)
        if containing:
            line = next((index for index in range(line, len(self.lines)) if word.search(self.lines[index])), line)
        return f"{self.path}:{line + 1}"

    def error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.place(key)}: {key}: {problem}")

    def over(self, fallback: "Section") -> "Section":
        return replace(self, fallback=fallback)

    def allow(self, *keys: str) -> None:
        for key in self.values:
            if key not in keys:
                raise InputError(f"{self.place(key)}: unknown key '{key}'. {suggest(key.lower(), keys)}")

    def require(self, *keys: str) -> None:
        for key in keys:
            if self._get(key) is None:
                raise InputError(f"{self.place()}: the key '{key}' is missing. Add it.")

    def text(self, key: str) -> str | None:
        value = self._get(key)
        if value is not None and not isinstance(value, str):
            raise self.error(key, "it must be text. Put it in quotes.")
        return value

    def flag(self, key: str, default: bool) -> bool:
        value = self._get(key, default)
        if not isinstance(value, bool):
            raise self.error(key, "it must be true or false, without quotes.")
        return value

    def number(self, key: str, default: float, least: float = 0.0) -> float:
        """A TOML number, or text with a SPICE suffix."""
        try:
            value = parse_number(str(self._get(key, default)))
        except ValueError as error:
            raise self.error(key, f'{error}. Write it like 0.5 or "10u".') from None
        if value < least:
            raise self.error(key, f"it must be at least {least:g}.")
        return value

    def numbers(self, key: str) -> tuple[float, ...]:
        items = self._get(key)
        if not isinstance(items, list) or not items:
            raise self.error(key, "it must list numbers, as in [1, 2].")
        return tuple(replace(self, values={key: item}).number(key, 0.0, -math.inf) for item in items)

    def integer(self, key: str, default: int, least: int = 1) -> int:
        value = self.number(key, default, least)
        if value != math.floor(value):
            raise self.error(key, "it must be a whole number.")
        return int(value)

    def words(self, key: str) -> list[str]:
        """A list of names, or one string of names separated by spaces."""
        value = self._get(key, [])
        items = value if isinstance(value, list) else [value]
        if not all(isinstance(item, str) for item in items):
            raise self.error(key, 'it must list names, as in ["a", "b"].')
        return " ".join(items).replace(",", " ").split()

    def choice(self, key: str, word: str, known: Collection[str]) -> str:
        if word not in known:
            raise InputError(f"{self.place(key, word)}: {key}: '{word}' is not known. {suggest(word, known)}")
        return word

    def table(self, key: str) -> "Section":
        if key not in self.values and self.fallback:
            return self.fallback.table(key)
        value = self.values.get(key, {})
        if not isinstance(value, dict):
            raise self.error(key, f"it must be a table, as in [{key}] or {key} = {{ name = value }}.")
        return Section(self.path, self.lines, value, self._find(key))

    def tables(self) -> dict[str, "Section"]:
        return {key: self.table(key) for key in self.values}

    def array(self, key: str) -> list["Section"]:
        items = self.values.get(key, [])
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise self.error(key, f"start each one with [[{key}]], in double brackets.")
        starts = [index for index, line in enumerate(self.lines) if re.match(rf"\s*\[\[\s*{key}\s*\]\]", line)]
        # Inline tables have no header of their own, so they take the line of the key.
        starts += [self._find(key)] * len(items)
        return [Section(self.path, self.lines, item, start) for item, start in zip(items, starts, strict=False)]

    def _get(self, key: str, default: Any = None) -> Any:
        return self.values.get(key, self.fallback._get(key, default) if self.fallback else default)

    def _find(self, key: str) -> int:
        assigned = re.compile(rf"""[^#]*?(?<![\w-])["']?{re.escape(key)}["']?\s*[=\].]""")
        return next(
            (index for index in range(self.start, len(self.lines)) if assigned.match(self.lines[index])), self.start
        )


def open_settings(path: Path, newest_format: int) -> Section:
    """Read a file's top-level table. A file without a `format` key has format 1."""
    text = read_text(path)
    try:
        top = Section(path, text.split("\n"), tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        stated = re.search(r"at line (\d+)", str(error))
        line = stated[1] if stated else text.count("\n")
        raise InputError(f"{path}:{line}: {error}. Correct the TOML there.") from None
    if not top.values:
        raise InputError(f"{path}:1: the file is empty. Write it again.")
    if top.integer("format", 1) > newest_format:
        raise top.error("format", f"this release reads formats up to {newest_format}. Upgrade mosfet-harness.")
    return top
