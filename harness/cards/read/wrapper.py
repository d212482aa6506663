"""Wrapper subcircuits around one transistor, as in PDKs: its instance parameters, and the elements around it."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from harness.cards.formulas import Tree, combined
from harness.cards.instance_formulas import TERMINALS, Formula, Part
from harness.cards.read.assignments import RawValue, assignments, head
from harness.cards.read.deck import Statement
from harness.cards.read.definitions import Model, Subcircuit
from harness.cards.read.library import Library
from harness.cards.read.models import BiasDependenceError, given_by, value_of
from harness.cards.read.scope import Scope
from harness.errors import InputError

_MAX_DEPTH = 8
_MAX_ELEMENTS = 200
# The parameters that each kind of element may have. A resistor's or a capacitor's value is named by its letter.
_PART_VALUES = {"r": ("r", "m", "tc1", "tc2"), "c": ("c", "m"), "d": ("area", "pj", "m", "dtemp")}
_DIODE_NAMES = """
level is js jsw tnom tref rs trs trs1 trs2 n ns tt ttt1 ttt2 cjo cj0 cj vj pb m mj tm1 tm2 cjp cjsw php mjsw ikf ik ikr
nbv area pj tlev tlevc eg xti cta ctc ctp tpb tvj tphp jtun jtunsw ntun xtitun keg kf af fc fcs bv ibv ib tcv isr nr
"""
_DIODE_PARAMETERS = frozenset(_DIODE_NAMES.split())


@dataclass(frozen=True)
class Element:
    statement: Statement
    name: str
    nodes: tuple[str, ...]
    rest: list[str]
    """The words after its nodes: a model's name or a value."""
    inside: Subcircuit
    scopes: Mapping[Subcircuit | None, Scope]
    """The scope of each subcircuit that encloses it."""
    when: Tree


@dataclass
class Wrapper:
    """A subcircuit, flattened with all those that it calls. Raises InputError for what is not supported."""

    subcircuit: Subcircuit
    library: Library
    notes: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.scope = self.library.scope_in(self.subcircuit)
        self._inner_nodes: dict[tuple[str, str], str] = {}
        self._count = 0
        pins = dict(zip(self.subcircuit.pins, TERMINALS, strict=False))
        elements = list(self._flatten(self.subcircuit, {None: self.library.scope, self.subcircuit: self.scope}, pins))
        transistors = [each for each in elements if each.statement.keyword[0] == "m"]
        self._guards = [each for each in transistors if self._is_guard(each)]
        self._transistors = [each for each in transistors if not self._is_guard(each)]
        if not self._transistors:
            raise self._unsupported(self.subcircuit.statement, "no transistor")
        first = self._transistors[0]
        for other in self._transistors[1:]:
            if 1.0 in (first.when, other.when) or (other.nodes, other.rest) != (first.nodes, first.rest):
                raise self._unsupported(other.statement, f"a second transistor, {other.name}")
        self.nodes = first.nodes
        self.models, self.model_scope = self._models(first, ("nmos", "pmos"))
        self.parts = tuple(self._part(each) for each in elements if each.statement.keyword[0] != "m")
        self._check_pins(first)

    def line(self) -> dict[str, Formula]:
        """The transistor's instance parameters. If `.if` chooses among several lines, so does each formula."""
        lines = [(each, self._values(each)) for each in self._transistors]
        merged = {}
        for name in dict.fromkeys(name for _, values in lines for name in values):
            tree: Tree = math.nan
            for element, values in lines:
                tree = combined("?", element.when, values[name].tree if name in values else math.nan, tree)
            merged[name] = Formula(tree, lines[0][0].statement.at)
        if len(lines) > 1 or lines[0][0].when != 1.0 or self._guards:
            # Each active line is a transistor, and exactly one must be active.
            count: Tree = 0.0
            for element in (*self._transistors, *self._guards):
                count = combined("+", count, element.when)
            merged["count"] = Formula(count, lines[0][0].statement.at)
        return merged

    def _is_guard(self, element: Element) -> bool:
        """Whether it is a conditional line without a model, which wrappers use to stop ngspice at illegal sizes."""
        return element.when != 1.0 and not self.library.models_named("".join(element.rest), element.inside)

    def _unsupported(self, statement: Statement, what: str) -> InputError:
        name = self.subcircuit.name
        inner = wrapped_models(self.subcircuit, self.library)
        advice = f" To take the model without its wrapper, choose {name}:{inner[0].stem.lower()}." if inner else ""
        return InputError(f"{statement.at}: {name} holds {what}. That is not supported.{advice}")

    def _flatten(
        self,
        subcircuit: Subcircuit,
        scopes: Mapping[Subcircuit | None, Scope],
        pins: Mapping[str, str],
        path: str = "",
        when: Tree = 1.0,
    ) -> Iterator[Element]:
        scope = scopes[subcircuit]
        for statement, conditions in subcircuit.elements:
            holds = self.library.condition(conditions, scope, when)
            if holds == 0.0:
                continue
            (name, *words), start = head(statement)
            self._count += 1
            count = {"m": 4, "x": len(words) - 1}.get(name[0], 2)
            if name[0] not in "mxrcd" or not 0 < count <= len(words) or self._count > _MAX_ELEMENTS:
                raise self._unsupported(statement, path + name)
            extra = [each for each in words[:count] if each in subcircuit.pins and each not in pins]
            if extra:
                raise self._unsupported(statement, f"{name} on a fifth pin, {extra[0]}")
            nodes = tuple(pins.get(each) or self._inner_node(path, each) for each in words[:count])
            if name[0] != "x":
                yield Element(statement, path + name, nodes, words[count:], subcircuit, scopes, holds)
                continue
            called = self.library.subcircuit_named(words[-1], subcircuit)
            if called is None or len(called.pins) != count or len(scopes) > _MAX_DEPTH or called in scopes:
                why = "is not defined" if called is None else "has a different number of pins or is nested too deeply"
                raise self._unsupported(statement, f"{name}, whose subcircuit {words[-1]} {why}")
            passed = {key: scope.formula(key, written) for key, written in assignments(statement, start)}
            if "m" not in called.settings.values and passed.get("m", 1.0) != 1.0:
                raise self._unsupported(statement, f"{name} with an m that {called.name} does not declare")
            inner = {**scopes, called: self.library.scope_in(called, scope, passed)}
            yield from self._flatten(called, inner, dict(zip(called.pins, nodes, strict=True)), f"{path}{name}.", holds)

    def _inner_node(self, path: str, name: str) -> str:
        return "0" if name in ("0", "gnd") else self._inner_nodes.setdefault((path, name), f"i{len(self._inner_nodes)}")

    def _models(self, element: Element, kinds: tuple[str, ...]) -> tuple[list[Model], Scope]:
        if len(element.rest) != 1:
            raise self._unsupported(element.statement, f"{element.name} with extra nodes or without a model")
        models = self.library.models_named(element.rest[0], element.inside)
        if not models or models[0].kind not in kinds:
            why = f"is of the type {models[0].kind.upper()}" if models else "is not defined"
            raise self._unsupported(element.statement, f"{element.name}, whose model {element.rest[0]} {why}")
        return models, element.scopes.get(models[0].inside, self.library.scope)

    def _values(self, element: Element) -> dict[str, Formula]:
        given = list(assignments(element.statement, head(element.statement)[1]))
        for name, written in given:
            if re.match(r"[-+]?[\d.]+\w*[-+*/^]", re.sub(r"(?i)(?<=[\d.]e)[-+]", "", written.text)):
                raise InputError(f"{written.at}: ngspice cannot read {name} = {written.text[:40]}. Put it in braces.")
        scope = element.scopes[element.inside]
        return {name: Formula(value_of(name, written, scope, self.notes), written.at) for name, written in given}

    def _part(self, element: Element) -> Part:
        letter = element.statement.keyword[0]
        at = element.statement.at
        model = {}
        if element.when != 1.0:
            raise self._unsupported(element.statement, f"{element.name} under an .if that depends on the instance")
        try:
            values = self._values(element)
        except BiasDependenceError:
            raise self._unsupported(element.statement, f"{element.name}, whose value depends on a voltage") from None
        if letter == "d":
            model = self._diode(element)
        elif len(element.rest) == 1 and not self.library.models_named(element.rest[0], element.inside):
            scope = element.scopes[element.inside]
            values[letter] = Formula(value_of(element.name, RawValue(element.rest[0], at), scope, self.notes), at)
        elif element.rest or letter not in values:
            raise self._unsupported(element.statement, f"{element.name} with a model or without a value")
        others = [name for name in values if name not in _PART_VALUES[letter]]
        if others:
            raise self._unsupported(element.statement, f"{element.name} with {others[0]}")
        nominal = self.library.option("tnom")
        if nominal is not None and ("tc1" in values or "tc2" in values):
            raise self._unsupported(element.statement, f"{element.name} with tc1 or tc2 under .option tnom={nominal:g}")
        return Part(letter, element.name, element.nodes, values, model)

    def _diode(self, element: Element) -> dict[str, Formula]:
        models, scope = self._models(element, ("d",))
        active = [each for each in models if self.library.holds(each.when, scope)]
        given = [each for model in active[:1] for each in given_by(model, self.library)]
        others = [name or written.text for name, written in given if name not in _DIODE_PARAMETERS]
        if others:
            raise self._unsupported(models[0].statement, f"{element.name}, a diode with the parameter {others[0][:40]}")
        if not active or self.library.scaling != (1.0, 1.0):
            raise self._unsupported(element.statement, f"{element.name}, a diode under .if or .option scale")
        nominal = self.library.option("tnom")
        values = {} if nominal is None else {"tnom": Formula(nominal, element.statement.at)}
        return values | {name: Formula(value_of(name, each, scope, self.notes), each.at) for name, each in given}

    def _check_pins(self, transistor: Element) -> None:
        """Check that the pins lead to drain, gate, source and body in that order, directly or through resistors."""
        resistors = [set(part.nodes) for part in self.parts if part.letter == "r"]
        for terminal, node in zip(TERMINALS, self.nodes, strict=True):
            reached = {node}
            for _ in resistors:
                reached = reached.union(*(each for each in resistors if each & reached))
            if terminal not in reached and not (terminal == "b" and "s" in reached):
                what = f"{transistor.name} on other pins than drain, gate, source and body, in that order"
                raise self._unsupported(transistor.statement, what)


def wrapped_models(subcircuit: Subcircuit, library: Library, depth: int = 0) -> list[Model]:
    """The first model or bin of each MOSFET in the subcircuit, or in those that it calls."""
    found = []
    for statement, _ in subcircuit.elements[:_MAX_ELEMENTS]:
        name = head(statement)[0][-1] if statement.keyword[0] in "mx" else ""
        if statement.keyword[0] == "m":
            found += [each for each in library.models_named(name, subcircuit)[:1] if each.kind in ("nmos", "pmos")]
        elif name and depth < 2:
            called = library.subcircuit_named(name, subcircuit)
            if called:
                found += wrapped_models(called, library, depth + 1)
    return found
