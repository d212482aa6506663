"""The arithmetic of `.param` and of values in braces or quotes, at its nominal value."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from harness.errors import InputError
from harness.units import parse_number

MAX_LENGTH = 20_000
_TOKEN = re.compile(r"([A-Za-z_][\w.]*)|((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?[A-Za-zµμ]*)|(&&|\|\||!(?!=)|[\^{}'\"\s])")
_SYMBOLS = {"&&": " and ", "||": " or ", "!": " not ", "^": "**", "{": "(", "}": ")"}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv, ast.Pow: math.pow,
    ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge, ast.Eq: operator.eq,
    ast.NotEq: operator.ne, ast.USub: operator.neg, ast.UAdd: operator.pos, ast.Not: operator.not_,
}  # fmt: skip
_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{
        name: getattr(math, name)
        for name in ("sqrt", "exp", "log", "log10", "pow", "sin", "cos", "tan", "tanh", "atan", "floor", "ceil")
    },
    **{"ln": math.log, "abs": abs, "min": min, "max": max, "int": math.trunc},
    "pwr": lambda base, power: math.pow(abs(base), power),
    "sgn": lambda x: (x > 0) - (x < 0),
    # A card is read at its typical values.
    **dict.fromkeys(("agauss", "gauss", "aunif", "unif"), lambda nominal, *_: nominal),
}


@dataclass
class Scope:
    """Definitions by name, each with its text and place. They are worked out only when a value needs them."""

    definitions: Mapping[str, tuple[str, str]]
    outer: "Scope | None" = None
    _values: dict[str, float | None] = field(default_factory=dict)

    def value(self, text: str, at: str, name: str) -> float:
        try:
            return parse_number(text, any_unit=True)
        except ValueError:
            pass
        try:
            if not math.isfinite(value := float(self._evaluate(_parse(text)))):
                raise ValueError("it is not finite")
            return value
        except (SyntaxError, TypeError, RecursionError, MemoryError):
            problem = "it cannot be parsed, or is nested too deeply"
        except (ValueError, ArithmeticError) as error:
            problem = str(error)
        raise InputError(f"{at}: {name} = {text[:60]}: {problem}. Correct it, or write its value as a plain number.")

    def _lookup(self, name: str) -> float:
        if name not in self.definitions:
            if self.outer is None and name == "pi":
                return math.pi
            if self.outer is None:
                raise ValueError(f"no .param defines '{name}'")
            return self.outer._lookup(name)
        if name not in self._values:
            self._values[name] = None
            self._values[name] = self.value(*self.definitions[name], name)
        if (value := self._values[name]) is not None:
            return value
        # As in `.subckt x d g s b vt={vt}`, a name may pass on the one outside.
        if self.outer is None:
            raise ValueError(f"'{name}' depends on itself")
        return self.outer._lookup(name)

    def _evaluate(self, node: ast.expr) -> float:
        match node:
            case ast.Constant(value=float() as constant):
                return constant
            case ast.Name(id=name):
                return self._lookup(name[1:])
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return float(_OPERATORS[type(op)](self._evaluate(operand)))
            case ast.BinOp(left=left, op=op, right=right) | ast.Compare(left=left, ops=[op], comparators=[right]) if (
                type(op) in _OPERATORS
            ):
                return float(_OPERATORS[type(op)](self._evaluate(left), self._evaluate(right)))
            case ast.BoolOp(op=op, values=parts):
                return float((all if isinstance(op, ast.And) else any)(map(self._evaluate, parts)))
            case ast.Call(func=ast.Name(id="_if" | "_ternary_fcn"), args=[condition, then, otherwise]):
                return self._evaluate(then if self._evaluate(condition) else otherwise)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name[1:] not in _FUNCTIONS:
                    raise ValueError(f"the function {name[1:]} is not known")
                return float(_FUNCTIONS[name[1:]](*map(self._evaluate, arguments)))
        raise ValueError("only arithmetic, comparisons and the usual functions are allowed")


@lru_cache(maxsize=4096)
def _parse(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise ValueError(f"it is longer than the limit of {MAX_LENGTH:,} characters")

    def as_python(token: re.Match[str]) -> str:
        if token[2]:
            return repr(parse_number(token[2], any_unit=True))
        # The prefix lets keywords of Python, such as `as` and `lambda`, be names.
        return f"_{token[1].lower()}" if token[1] else _SYMBOLS.get(token[3], " ")

    if "#" in text:
        raise SyntaxError  # Python would take the rest for a comment.
    return ast.parse(_without_ternaries(_TOKEN.sub(as_python, text)).strip(), mode="eval").body


def _without_ternaries(text: str) -> str:
    """`a ? b : c` becomes `_if(a, b, c)`, from the last to the first."""
    while (mark := text.rfind("?")) >= 0:
        start, colon = _boundary(text, mark, -1, ",?:"), _boundary(text, mark, 1, ":")
        end = _boundary(text, colon, 1, ",:")
        parts = ",".join(text[after + 1 : before] for after, before in ((start, mark), (mark, colon), (colon, end)))
        text = f"{text[: start + 1]} _if({parts}){text[end:]}"
    return text


def _boundary(text: str, position: int, step: int, stops: str) -> int:
    """The next of `stops` at this depth of brackets, or where that depth ends."""
    depth, position = 0, position + step
    while 0 <= position < len(text):
        depth += step * ((text[position] == "(") - (text[position] == ")"))
        if depth < 0 or (depth == 0 and text[position] in stops):
            break
        position += step
    return position
