"""The names of a file or a subcircuit, and the formulas that values come to there."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from harness.cards.formulas import BEHAVIOURAL, FUNCTIONS, Tree, combined, depends_on, evaluate, parse
from harness.cards.read.assignments import Settings, Written
from harness.errors import InputError

_RANDOM = {"agauss": 3, "gauss": 3, "aunif": 2, "unif": 2, "limit": 2}
_MOST_CALLS = 20_000
_TEMPER = ("given", "temper", 27.0)


class UndefinedError(InputError):
    """A value uses a name that nothing defines."""

    name = ""


@dataclass
class Scope:
    """A definition is worked out only when a value needs it."""

    settings: Settings
    outer: "Scope | None" = None
    passed: Mapping[str, Tree] = field(default_factory=dict)
    """What the line that calls a subcircuit gives it."""
    open_names: frozenset[str] = frozenset()
    """Those that each instance may give anew."""
    remarks: list[str] = field(default_factory=list)
    """Those of the definitions that were used. Scopes of one library share the list."""
    _formulas: dict[str, Tree | None] = field(default_factory=dict)
    _heated: dict[str, bool] = field(default_factory=dict)
    _calls: int = 0

    def formula(self, name: str, written: Written) -> Tree:
        self.remarks += [written.remark] * bool(written.remark)
        try:
            if written.problem:
                raise ValueError(written.problem)
            try:
                behavioural = self._is_heated(parse(written.text, True))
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

    def number(self, name: str, written: Written) -> float:
        """For a value that must be the same in every instance."""
        formula = self.formula(name, written)
        if varying := depends_on(formula) - {"random"}:
            raise InputError(f"{written.at}: {name} cannot depend on {', '.join(sorted(varying))}. Write its value.")
        try:
            return evaluate(formula, {})
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"{written.at}: {name} = {written.text[:60]}: {error}. Correct it.") from None

    def take_remarks(self) -> list[str]:
        """Those made so far. What they are about is worked out anew for the next card, which then gets them too."""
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
        if (formula := self._formulas.get(name)) is not None:
            return formula
        # As in `.subckt x d g s b vt={vt}`, a name may pass on the one outside.
        if self.outer is not None:
            return self.outer._lookup(name)
        if name in self._formulas:
            raise ValueError(f"'{name}' depends on itself")
        return {"pi": math.pi, "temper": _TEMPER}[name]  # type: ignore[return-value]

    def _defined(self, name: str) -> Tree:
        if name not in self.open_names:
            calls, formula = self._calls, self.formula(name, self.settings.values[name])
            self._calls += calls
            return formula
        # Every instance gives its size, so those defaults need not even make sense.
        return ("given", name, math.nan if name in ("w", "l") else self.formula(name, self.settings.values[name]))

    def _function(self, name: str) -> tuple[tuple[str, ...], Written] | None:
        return self.settings.functions.get(name) or (self.outer._function(name) if self.outer else None)

    def _is_heated(self, tree: Tree) -> bool:
        """Whether `temper` or a probe is in its text, or in that of a definition which it uses."""
        if not isinstance(tree, tuple):
            return False
        if tree[0] in ("name", "call") and self._name_is_heated(tree[1], tree[0] == "call"):
            return True
        return any(map(self._is_heated, tree[1:]))

    def _name_is_heated(self, name: str, called: bool) -> bool:
        function = self.settings.functions.get(name)
        written = (function and function[1]) if called else self.settings.values.get(name)
        if not written:
            own = name in (("v", "i") if called else ("temper",))
            return self.outer._name_is_heated(name, called) if self.outer else own
        if (key := name + "(" * called) not in self._heated:
            self._heated[key] = False
            self._heated[key] = self._is_heated(parse(written.text, True))
        return self._heated[key]

    def _folded(self, tree: Tree, behavioural: bool, arguments: Mapping[str, Tree]) -> Tree:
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
                if self._calls > _MOST_CALLS or len(parts) != len(function[0]):
                    raise ValueError(f"{name} is called too often, or with the wrong number of arguments")
                if any(isinstance(each, tuple) and each[0] == "bare" for each in parts):
                    raise ValueError(f"ngspice misreads a==b as an argument of {name} unless it is in brackets")
                # ngspice pastes the body in, so it sees the arguments of the function that calls it too.
                given = {**arguments, **dict(zip(function[0], map(folded, parts), strict=True))}
                return self._folded(parse(function[1].text, behavioural), behavioural, given)
            case ("?", condition, then, otherwise) | ("call", "ternary_fcn" | "if", condition, then, otherwise):
                if isinstance(test := folded(condition), float):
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
