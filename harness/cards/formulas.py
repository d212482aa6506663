"""Parse and evaluate SPICE expressions, with ngspice's precedence.

ngspice has two parsers. The `.param` parser reads most values. A value that depends on `temper` goes to the parser of
behavioural sources instead, which treats signs and powers differently.
"""

import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

from harness._util.units import parse_number
from harness.core.releases import loaded_release

MAX_LENGTH = 20_000
# A number, or an operation and its operands. A name is ("name", text), and a call is ("call", text, *arguments).
Tree = float | tuple[Any, ...]

_DIGITS = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,4})?"
_TOKEN = re.compile(rf"{_DIGITS}[a-zµμ]*|[a-z_][\w.]*|\*\*|&&|\|\||[<>=!]=|<>|\S", re.ASCII)
_NUMBER = re.compile(rf"([-+]?{_DIGITS})([a-zµμ]*)", re.ASCII)
_SPELLINGS = {"**": "^", "=": "==", "<>": "!=", "{": "(", "}": ")"}
# Operators from the lowest precedence to the highest. All are left-associative.
_PARAM_LEVELS = (("||",), ("&&",), ("==", "!=", "<", "<=", ">", ">="), ("+", "-"), ("*", "/", "%", "\\"), ("^",))
_BEHAVIOURAL_LEVELS = (("||",), ("&&",), ("==", "!="), ("<", "<=", ">", ">="), ("+", "-"), ("*", "/"), ("^",))
_PRECEDENCE = [
    {symbol: number for number, level in enumerate(levels) for symbol in level}
    for levels in (_PARAM_LEVELS, _BEHAVIOURAL_LEVELS)
]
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


def leading_number(text: str, in_expression: bool) -> tuple[float, str] | None:
    """The number with which the text starts, and the rest of the text. Raises ValueError if it is not finite."""
    text = text.lower()
    match = _NUMBER.match(text)
    if not match:
        return None
    digits, letters = match.groups()
    if letters.startswith("a") and loaded_release().reads_atto:
        return parse_number(digits) * 1e-18, text[match.end() :]
    # In an expression, ngspice does not know the suffix mil, and reads only its m.
    suffix = letters[:3] if letters[:3] == "meg" or (letters[:3] == "mil" and not in_expression) else letters[:1]
    return parse_number(digits + suffix, any_unit=True), text[match.end() :]


@lru_cache(maxsize=8192)
def parse(text: str, behavioural: bool = False) -> Tree:
    """Parse an expression, as the behavioural parser does if `behavioural` is set. Raises ValueError."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"it is longer than the limit of {MAX_LENGTH:,} characters")
    tokens = [
        _SPELLINGS.get(each, each) for each in _TOKEN.findall(text.lower().replace("−", "-")) if each not in "'\""
    ]
    parser = _Parser(tokens, behavioural)
    tree = parser.conditional()
    parser.expect("")
    return tree


def _is_number(token: str) -> bool:
    return bool(_NUMBER.match(token))


class _Parser:
    def __init__(self, tokens: list[str], behavioural: bool) -> None:
        # The remaining tokens in reverse order, above an empty one that marks the end.
        self._tokens = ["", *reversed(tokens)]
        self._behavioural = behavioural
        self._precedence = _PRECEDENCE[behavioural]
        self._previous = "("

    def expect(self, token: str) -> None:
        if self._tokens[-1] != token:
            where = repr(self._tokens[-1][:20]) if self._tokens[-1] else "its end"
            raise ValueError(f"it cannot be parsed at {where}")
        self._take()

    def conditional(self) -> Tree:
        condition = self._binary(0)
        if self._tokens[-1] != "?":
            return condition
        self._take()
        then = self.conditional() if self._behavioural else self._binary(0)
        if self._tokens[-1] == "?":
            raise ValueError("ngspice misreads a conditional nested between ? and : unless it is in brackets")
        self.expect(":")
        return ("?", condition, then, self.conditional())

    def _take(self) -> str:
        self._previous = self._tokens.pop() if len(self._tokens) > 1 else ""
        return self._previous

    def _binary(self, lowest: int) -> Tree:
        tree = self._signed()
        while (precedence := self._precedence.get(self._tokens[-1], -1)) >= lowest:
            tree = (self._take(), tree, self._binary(precedence + 1))
        return tree

    def _signed(self) -> Tree:
        sign = self._tokens[-1]
        first = self._previous in ("(", ",")
        if sign not in ("-", "+", "!"):
            return self._atom()
        self._take()
        if self._behavioural:
            operand = self._binary(self._precedence["^"])
        elif sign == "!":
            operand = self._signed()
        elif first:
            # A leading minus acts as a subtraction from zero.
            operand = self._binary(self._precedence["*"])
        else:
            # After an operator, the sign goes to the next number, however far away that is.
            if sign == "-" and not _is_number(self._tokens[-1]) and self._number_follows():
                raise ValueError("ngspice moves a minus after an operator to the next number, so write it like a*(-b)")
            operand = self._signed()
        return operand if sign == "+" else ({"-": "negative", "!": "!"}[sign], operand)

    def _number_follows(self) -> bool:
        depth = 0
        for token in reversed(self._tokens):
            depth += (token == "(") - (token == ")")
            if depth < 0 or (not depth and token == ","):
                break
            if not depth and _is_number(token):
                return True
        return False

    def _argument(self) -> Tree:
        """Mark a bare `a==b`, since ngspice substitutes it into a `.func` without the brackets that others get."""
        bare = self._tokens[-2:-1] == ["=="] and self._tokens[-4:-3] in ([","], [")"])
        return ("bare", self.conditional()) if bare else self.conditional()

    def _atom(self) -> Tree:
        number = leading_number(self._tokens[-1], in_expression=True)
        if number:
            self._take()
            return number[0]
        if not re.match("[a-z_]", self._tokens[-1]):
            self.expect("(")
            tree = self.conditional()
            self.expect(")")
            return tree
        name = self._take()
        if self._tokens[-1] != "(":
            return ("name", name)
        self._take()
        arguments = [] if self._tokens[-1] == ")" else [self._argument()]
        while self._tokens[-1] == ",":
            self._take()
            arguments.append(self._argument())
        self.expect(")")
        return ("call", name, *arguments)


def combined(operation: str, *operands: Tree) -> Tree:
    """Apply the operation if its operands are numbers, and otherwise return it as a formula."""
    if operation == "?" and isinstance(operands[0], float):
        return operands[1] if operands[0] else operands[2]
    if all(isinstance(each, float) for each in operands):
        return _finite(_OPERATIONS[operation](*operands))
    # A term that is multiplied by zero becomes a plain number, whatever it depends on.
    if (operation == "*" and 0.0 in operands) or (operation == "/" and operands[0] == 0.0):
        return 0.0
    return (operation, *operands)


def evaluate(formula: Tree, given: Mapping[str, float]) -> float:
    """Evaluate a formula for the instance parameters in `given`. Raises ValueError or ArithmeticError.

    The result is NaN for an instance parameter that is absent and has no default.
    """
    # Formulas share subtrees, which would otherwise be evaluated many times.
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
    """The instance parameters that the formula uses, plus `random` and `probe` if it has such nodes."""
    names = set()
    seen = set()
    stack = [formula]
    while stack:
        tree = stack.pop()
        if isinstance(tree, tuple) and id(tree) not in seen:
            seen.add(id(tree))
            if tree[0] in ("given", "random", "probe"):
                names.add(tree[1] if tree[0] == "given" else tree[0])
            stack += tree[1:]
    return names


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError("it is not finite")
    return float(value)
