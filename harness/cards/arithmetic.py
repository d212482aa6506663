"""Formulas: trees in which all is worked out but what depends on the instance.

What is left is `("given", name, default)` for an instance's value or `temper`, `("random", nominal)` for a value that
ngspice draws, and `("probe",)` for a voltage or a current.
"""

import math
import operator
from collections.abc import Callable, Mapping

from harness.cards.syntax import Tree

_SAME_IN_MATH = "sqrt exp log log10 sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh floor ceil pow"
FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in _SAME_IN_MATH.split()},
    **{"ln": math.log, "arctan": math.atan, "abs": abs, "min": min, "max": max, "int": math.trunc, "nint": round},
    "sqr": lambda x: x * x,
    "pwr": lambda base, power: math.pow(abs(base), power),
    "sgn": lambda x: (x > 0) - (x < 0),
}
_OPERATIONS: dict[str, Callable[..., float]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "%": math.fmod,
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq, "!=": operator.ne,
    "negative": operator.neg, "!": operator.not_, "^": FUNCTIONS["pwr"],
    "\\": lambda a, b: math.trunc(abs(a / b)),
    "&&": lambda a, b: bool(a and b),
    "||": lambda a, b: bool(a or b),
    "signed power": lambda base, power: math.pow(abs(base), power) * (-1 if base < 0 else 1),
    **FUNCTIONS,
}  # fmt: skip
# The behavioural parser gives these names other meanings.
BEHAVIOURAL = {"pow": "pwr", "pwr": "signed power"}


def combined(operation: str, *operands: Tree) -> Tree:
    """The operation's value if that is known already, and otherwise its formula."""
    if operation == "?" and isinstance(operands[0], float):
        return operands[1] if operands[0] else operands[2]
    if all(isinstance(each, float) for each in operands):
        return _finite(_OPERATIONS[operation](*operands))
    # So that a term which is switched off leaves a plain number.
    if (operation == "*" and 0.0 in operands) or (operation == "/" and operands[0] == 0.0):
        return 0.0
    return (operation, *operands)


def evaluate(formula: Tree, given: Mapping[str, float]) -> float:
    """NaN for an instance's value that is absent and has no default. Raises ValueError or ArithmeticError."""
    # Formulas share their parts, which would otherwise be worked out over and over.
    known: dict[int, float] = {}

    def value(tree: Tree) -> float:
        if not isinstance(tree, tuple):
            return tree
        if id(tree) not in known:
            match tree:
                case ("given", name, default):
                    known[id(tree)] = given[name] if name in given else value(default)
                case ("random", nominal):
                    known[id(tree)] = value(nominal)
                case ("?", condition, then, otherwise):
                    known[id(tree)] = value(then if value(condition) else otherwise)
                case _:
                    known[id(tree)] = _finite(_OPERATIONS[tree[0]](*map(value, tree[1:])))
        return known[id(tree)]

    try:
        return value(formula)
    except (TypeError, RecursionError):
        raise ValueError("a function has the wrong number of arguments, or it is nested too deeply") from None


def depends_on(formula: Tree) -> set[str]:
    """The instance's values that it uses, with `random` and `probe` if it has those."""
    names, seen, waiting = set(), set(), [formula]
    while waiting:
        if isinstance(tree := waiting.pop(), tuple) and id(tree) not in seen:
            seen.add(id(tree))
            if tree[0] in ("given", "random", "probe"):
                names.add(tree[1] if tree[0] == "given" else tree[0])
            waiting += tree[1:]
    return names


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError("it is not finite")
    return float(value)
