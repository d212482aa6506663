"""A parsed file or section: its parameters, its options, and the definition that each name refers to."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

from harness.cards.formulas import Tree, combined
from harness.cards.read.assignments import RawValue, Settings
from harness.cards.read.definitions import Conditions, Definitions, Model, Subcircuit
from harness.cards.read.scope import Scope
from harness.core.instances import DETAILS
from harness.errors import InputError, suggest

Defined = Mapping[str, float | str]
# The table columns that are passed to a wrapper if it declares them. `m` multiplies the whole wrapper instead.
_COLUMNS = frozenset(("w", "l", *DETAILS))
# Unsupported options that change a transistor's current, each with the value at which it has no effect.
_UNSUPPORTED_OPTIONS = {"badmos3": 0.0, "defm": 1.0, "defad": 0.0, "defas": 0.0}


class Library:
    def __init__(self, found: Definitions, place: str, define: Defined, text: str = "") -> None:
        """`text` is everything that was read. It is searched to see whether each name in `define` is used."""
        self.found = found
        self.place = place
        self._defined = {name.lower(): _checked(name, value) for name, value in define.items()}
        settings = Settings.of(found.lines)
        self.notes = list(found.notes)
        for name in self._defined:
            if not re.search(rf"(?i)\b{name}\b", text):
                hint = suggest(name, settings.values) if settings.values else ""
                self.notes.append(f"--define {name}: nothing in {place} uses it. {hint}")
        self.scope = Scope(replace(settings, values=settings.values | self._defined))
        for name, written in self._defined.items():
            self.scope.formula(name, written)
        kinds = {model.name.lower(): model.kind for model in found.models}
        self.models = [
            replace(each, kind=each.kind or kinds.get((each.like or "").lower(), "")) for each in found.models
        ]
        self._by_stem: dict[tuple[Subcircuit | None, str], list[Model]] = {}
        for model in self.models:
            for name in {model.stem.lower(), model.name.lower()}:
                self._by_stem.setdefault((model.inside, name), []).append(model)

    @cached_property
    def mosfets(self) -> list[Model]:
        return [model for model in self.models if model.is_mosfet]

    def option(self, name: str) -> float | None:
        given = [written for each, written in self.found.options if each == name]
        # ngspice keeps the first scale, and the last of any other option.
        return self.scope.number(name, given[0 if name == "scale" else -1]) if given else None

    def option_at(self, name: str) -> str:
        return next(written.at for each, written in self.found.options if each == name)

    def check_options(self) -> None:
        for name, neutral in _UNSUPPORTED_OPTIONS.items():
            if self.option(name) not in (None, neutral):
                raise InputError(f"{self.option_at(name)}: .option {name} is not supported. Remove it from a copy.")

    @cached_property
    def scaling(self) -> tuple[float, float]:
        """`.option scale` as the unit in which netlists give sizes, such as 1e-6, and a shrink, such as 0.9."""
        scale = self.option("scale")
        if scale is None:
            return 1.0, 1.0
        if not 1e-12 <= scale <= 1e3:
            raise InputError(f"{self.option_at('scale')}: scale={scale:g} is out of range. Write it like 1u.")
        unit = float(f"1e{3 * round(math.log10(scale) / 3)}")
        return unit, round(scale / unit, 12)

    def scope_in(self, subcircuit: Subcircuit, caller: Scope | None = None, passed: Mapping[str, Tree] = {}) -> Scope:
        """The scope inside a subcircuit. Without a caller, it is that of the instance that a table row describes."""
        own = subcircuit.settings
        values = {name: self._defined.get(name, written) for name, written in own.values.items()}
        declared = {name: each for name, each in passed.items() if name in values}
        instance_names = frozenset() if caller else _COLUMNS.intersection(values)
        return Scope(replace(own, values=values), caller or self.scope, declared, instance_names, self.scope.remarks)

    def models_named(self, name: str, inside: Subcircuit | None) -> list[Model]:
        """A model or its bins, from the nearest enclosing subcircuit that has any, in every branch of `.if`."""
        while inside and (inside, name) not in self._by_stem:
            inside = inside.inside
        return self._by_stem.get((inside, name), [])

    def subcircuit_named(self, name: str, inside: Subcircuit | None) -> Subcircuit | None:
        """The nearest subcircuit of that name. Of two at the same level, ngspice keeps the first."""
        for each in self.found.subcircuits:
            if each.name == name and each.inside is inside and (inside or self.holds(each.when, self.scope)):
                return each
        return self.subcircuit_named(name, inside.inside) if inside else None

    @staticmethod
    def holds(conditions: Conditions, scope: Scope) -> bool:
        """Whether all the `.if` conditions are met."""
        return all(bool(scope.number(".if", test)) == outcome for test, outcome in conditions)

    @staticmethod
    def condition(conditions: Conditions, scope: Scope, so_far: Tree = 1.0) -> Tree:
        """Like `holds`, for tests that may depend on the instance."""
        for test, outcome in conditions:
            if so_far != 0.0:
                so_far = combined("*", so_far, combined("!=" if outcome else "==", scope.formula(".if", test), 0.0))
        return so_far


def _checked(name: str, value: float | str) -> RawValue:
    if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
        raise InputError(f"--define {name[:40]!r}: not a valid parameter name. Use letters, digits and underscores.")
    if not isinstance(value, str) and not math.isfinite(value):
        raise InputError(f"--define {name}: its value is {value}. Give it a finite one.")
    return RawValue(value if isinstance(value, str) else repr(float(value)), "--define")
