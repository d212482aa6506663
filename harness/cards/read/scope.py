"""Resolve the names of a file or a subcircuit, and reduce values to numbers or formulas."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from harness.cards.formulas import BEHAVIOURAL, FUNCTIONS, Tree, combined, depends_on, evaluate, parse
from harness.cards.read.assignments import RawValue, Settings
from harness.errors import InputError

# The random functions, each with its number of arguments.
_RANDOM = {"agauss": 3, "gauss": 3, "aunif": 2, "unif": 2, "limit": 2}
_MAX_CALLS = 20_000
_TEMPER = ("given", "temper", 27.0)


class UndefinedError(InputError):
    """A value uses a name that nothing defines."""

    name = ""


@dataclass
class Scope:
    """The names that are visible in a file or a subcircuit. A definition is evaluated only when a value needs it."""

    settings: Settings
    outer: "Scope | None" = None
    passed: Mapping[str, Tree] = field(default_factory=dict)
    """The values on the line that calls the subcircuit."""
    instance_names: frozenset[str] = frozenset()
    """The names that each instance may override."""
    remarks: list[str] = field(default_factory=list)
    """Notes on the definitions that were used. All scopes of one library share the list."""
    _formulas: dict[str, Tree | None] = field(default_factory=dict)
    _behavioural: dict[str, bool] = field(default_factory=dict)
    _calls: int = 0

    def formula(self, name: str, written: RawValue) -> Tree:
        """Reduce a value to a number, or to a formula of the instance's parameters. Raises InputError."""
        if written.remark:
            self.remarks.append(written.remark)
        try:
            if written.problem:
                raise ValueError(written.problem)
            try:
                behavioural = self._is_behavioural(parse(written.text, True))
            except ValueError:
                behavioural = False
            self._calls = 0
            return self._folded(parse(written.text, behavioural), behavioural, {})
        except KeyError as error:
            undefined = UndefinedError(f"{written.at}: {name} = {written.text[:60]}: no .param defines {error}.")
            undefined.name = error.args[0]
            raise undefined from None
        except TypeError:
            problem = "a function has the wrong number of arguments"
        except (RecursionError, MemoryError):
            problem = "it is nested too deeply"
        except (ValueError, ArithmeticError) as error:
            problem = str(error)
        raise InputError(
            f"{written.at}: {name} = {written.text[:60]}: {problem}. Correct it, or write its value as a plain number."
        )

    def number(self, name: str, written: RawValue) -> float:
        """Evaluate a value that must be the same for every instance."""
        formula = self.formula(name, written)
        varying = depends_on(formula) - {"random"}
        if varying:
            raise InputError(f"{written.at}: {name} cannot depend on {', '.join(sorted(varying))}. Write its value.")
        try:
            return evaluate(formula, {})
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"{written.at}: {name} = {written.text[:60]}: {error}. Correct it.") from None

    def take_remarks(self) -> list[str]:
        """Return and clear the remarks. The cache is cleared too, so that the next card gets the same remarks."""
        taken = list(dict.fromkeys(self.remarks))
        if taken:
            self.remarks.clear()
            self._formulas.clear()
        return taken

    def _lookup(self, name: str) -> Tree:
        if name in self.passed:
            return self.passed[name]
        if name in self.settings.values and name not in self._formulas:
            self._formulas[name] = None
            try:
                self._formulas[name] = self._defined(name)
            except BaseException:
                del self._formulas[name]
                raise
        formula = self._formulas.get(name)
        if formula is not None:
            return formula
        # As in `.subckt x d g s b vt={vt}`, a definition may refer to the same name in the outer scope.
        if self.outer is not None:
            return self.outer._lookup(name)
        if name in self._formulas:
            raise ValueError(f"'{name}' depends on itself")
        return {"pi": math.pi, "temper": _TEMPER}[name]  # type: ignore[return-value]

    def _defined(self, name: str) -> Tree:
        if name not in self.instance_names:
            calls = self._calls
            formula = self.formula(name, self.settings.values[name])
            self._calls += calls
            return formula
        # Every instance gives w and l, so their defaults need not be valid.
        return ("given", name, math.nan if name in ("w", "l") else self.formula(name, self.settings.values[name]))

    def _function(self, name: str) -> tuple[tuple[str, ...], RawValue] | None:
        return self.settings.functions.get(name) or (self.outer._function(name) if self.outer else None)

    def _is_behavioural(self, tree: Tree) -> bool:
        """Whether it uses `temper`, v() or i(), even indirectly. If so, ngspice's behavioural parser reads it."""
        if not isinstance(tree, tuple):
            return False
        if tree[0] in ("name", "call") and self._name_is_behavioural(tree[1], tree[0] == "call"):
            return True
        return any(map(self._is_behavioural, tree[1:]))

    def _name_is_behavioural(self, name: str, called: bool) -> bool:
        function = self.settings.functions.get(name)
        written = (function and function[1]) if called else self.settings.values.get(name)
        if not written:
            own = name in (("v", "i") if called else ("temper",))
            return self.outer._name_is_behavioural(name, called) if self.outer else own
        # A function and a parameter may have the same name.
        key = f"{name}(" if called else name
        if key not in self._behavioural:
            self._behavioural[key] = False
            self._behavioural[key] = self._is_behavioural(parse(written.text, True))
        return self._behavioural[key]

    def _folded(self, tree: Tree, behavioural: bool, arguments: Mapping[str, Tree]) -> Tree:
        """Substitute names and functions, and evaluate whatever is constant."""

        def folded(part: Tree) -> Tree:
            return self._folded(part, behavioural, arguments)

        match tree:
            case float():
                return tree
            case ("bare", inner):
                return folded(inner)
            case ("name", name):
                return arguments[name] if name in arguments else self._lookup(name)
            case ("call", name, *parts) if function := self._function(name):
                self._calls += 1
                if self._calls > _MAX_CALLS or len(parts) != len(function[0]):
                    raise ValueError(f"{name} is called too often, or with the wrong number of arguments")
                if any(isinstance(each, tuple) and each[0] == "bare" for each in parts):
                    raise ValueError(f"ngspice misreads a==b as an argument of {name} unless it is in brackets")
                # ngspice substitutes the body as text, so it also sees the arguments of the calling function.
                given = {**arguments, **dict(zip(function[0], map(folded, parts), strict=True))}
                return self._folded(parse(function[1].text, behavioural), behavioural, given)
            case ("?", condition, then, otherwise) | ("call", "ternary_fcn" | "if", condition, then, otherwise):
                test = folded(condition)
                if isinstance(test, float):
                    return folded(then if test else otherwise)
                return ("?", test, folded(then), folded(otherwise))
            case ("call", "v" | "i", *_):
                return ("probe",)
            case ("call", name, nominal, spread, *rest) if _RANDOM.get(name) == 2 + len(rest):
                return folded(nominal) if folded(spread) == 0.0 else ("random", folded(nominal))
            case ("call", str(name), *parts):
                if name not in FUNCTIONS:
                    raise ValueError(f"no function {name} of {len(parts)} arguments is known")
                return combined(BEHAVIOURAL.get(name, name) if behavioural else name, *map(folded, parts))
            case (operation, *parts):
                return combined(operation, *map(folded, parts))
        raise ValueError("it cannot be parsed")
