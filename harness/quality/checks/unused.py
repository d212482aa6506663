"""Random parameters that a library draws and never uses, so that Monte Carlo shows less spread than was meant."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from harness._util.summaries import some
from harness.cards.read.deck import Statement
from harness.quality.checks.library import LibraryFinding

_RANDOM = re.compile(r"\b(?:a?gauss|a?unif)\s*\(")
_ASSIGNMENT = re.compile(r"(?<![\w.])([a-z_]\w*)\s*=(?!=)")
_NAME = re.compile(r"(?<![\w.])[a-z_]\w*")


@dataclass
class _Scope:
    """A subcircuit, or all that lies outside them."""

    name: str = ""
    has_transistor: bool = False
    used: set[str] = field(default_factory=set)
    reads: dict[str, set[str]] = field(default_factory=dict)
    """For each parameter, the names in its value."""
    drawn: dict[str, str] = field(default_factory=dict)
    """The file and line of each random parameter."""

    def add(self, statement: Statement) -> None:
        text = statement.text.lower()
        if not statement.keyword.startswith(".param"):
            self.has_transistor |= statement.keyword.startswith("m")
            self.used.update(_NAME.findall(_ASSIGNMENT.sub(" ", text)))
            return
        found = list(_ASSIGNMENT.finditer(text))
        for match, following in zip(found, [*found[1:], None], strict=False):
            value = text[match.end() : following.start() if following else None]
            self.reads.setdefault(match[1], set()).update(_NAME.findall(value))
            if _RANDOM.search(value):
                line = statement.lines[min(text.count("\n", 0, match.start()), len(statement.lines) - 1)][0]
                self.drawn.setdefault(match[1], f"{statement.file}:{line}")

    def reached(self) -> set[str]:
        """The names that a model or an element depends on, however indirectly."""
        reached: set[str] = set()
        waiting = list(self.used)
        while waiting:
            name = waiting.pop()
            if name not in reached:
                reached.add(name)
                waiting += self.reads.get(name, ())
        return reached


def unused_findings(chosen: Iterable[list[Statement]], others: Iterable[list[Statement]]) -> Iterator[LibraryFinding]:
    """Find the unused random parameters of the `chosen` sections. A use in one of the `others` counts too."""
    outer = _Scope()
    seen: set[str] = set()
    wrappers = [each for statements in chosen for each in _subcircuits(statements, outer, seen)]
    drawn = dict(outer.drawn)
    for each in wrappers + [each for statements in others for each in _subcircuits(statements, outer, seen)]:
        outer.used |= each.reached()
    unused: dict[str, dict[str, str]] = {}
    for wrapper in wrappers:
        if not wrapper.has_transistor:
            continue
        for name in sorted(wrapper.drawn.keys() - wrapper.reached()):
            unused.setdefault(name, {}).setdefault(wrapper.name, wrapper.drawn[name])
    for name, places in unused.items():
        message = f"{name} is drawn at random and never used, in {some(list(places))} ({next(iter(places.values()))})"
        yield LibraryFinding("unused_random", message)
    for name in sorted(drawn.keys() - outer.reached()):
        yield LibraryFinding("unused_random", f"{name} is drawn at random and never used ({drawn[name]})")


def _subcircuits(statements: list[Statement], outer: _Scope, seen: set[str]) -> Iterator[_Scope]:
    """Yield each subcircuit, and add the rest to `outer`. A statement that sections share is read only once."""
    nested: list[_Scope] = []
    for statement in statements:
        if statement.at in seen:
            continue
        seen.add(statement.at)
        if statement.keyword == ".subckt":
            nested.append(_Scope("".join(statement.words[1:2]).lower()))
        if statement.keyword == ".ends" and nested:
            inner = nested.pop()
            (nested[-1] if nested else outer).used |= inner.reached() - inner.reads.keys()
            yield inner
        else:
            (nested[-1] if nested else outer).add(statement)
