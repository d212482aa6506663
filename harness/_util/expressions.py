"""A small, safe expression language over arrays, for `--where` and for recipes."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from functools import cache, reduce
from typing import Any

import numpy as np

from harness._util.units import celsius, parse_number
from harness.errors import InputError, suggest

MAX_LENGTH = 2000
_TOKEN = re.compile(r"""("[^"]*"|'[^']*')|([A-Za-z_]\w*)|((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?[A-Za-zµμ]*)""")
_ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": lambda x: np.abs(x),
    "sqrt": lambda x: np.sqrt(x),
    "exp": lambda x: np.exp(x),
    "log": lambda x: np.log(x),
    "min": lambda x, y: np.minimum(x, y),
    "max": lambda x, y: np.maximum(x, y),
}


def evaluate(expression: str, variables: Mapping[str, Any], place: str) -> Any:
    """The value of the expression. Errors name `place`, which says where the user wrote it."""
    try:
        with np.errstate(all="ignore"):
            return _value(_parse(expression), variables)
    except SyntaxError:
        problem = "it cannot be parsed. Write it like: l >= 1u and temp == 27"
    except (TypeError, RecursionError):
        problem = "it mixes text and numbers, or calls a function wrongly. Put quotes around text, but not numbers."
    except ValueError as error:
        problem = str(error)
    raise InputError(f"{place}: '{expression[:200]}': {problem}")


def select(expression: str, variables: Mapping[str, Any], place: str, size: int) -> np.ndarray:
    """Which of `size` rows meet the condition."""
    chosen = np.asarray(evaluate(expression, variables, place))
    if chosen.dtype != bool:
        raise InputError(f"{place}: '{expression}' is not a condition. Compare something, as in: l >= 1u")
    return np.broadcast_to(chosen, size)


def number(expression: str, variables: Mapping[str, Any], place: str) -> Any:
    """Like `evaluate`, for an expression that must give numbers."""
    value = evaluate(expression, variables, place)
    if isinstance(value, str | list) or getattr(value, "dtype", np.dtype(float)).kind != "f":
        raise InputError(
            f"{place}: '{expression}' must give a number, not text or a condition. Write it like: 3 - pclm"
        )
    return value


def names_in(expression: str) -> set[str]:
    return {match[2].lower() for match in _TOKEN.finditer(expression) if match[2]}


def conditions_of(expression: str) -> list[str]:
    """The parts that `and` joins at the top level of an expression that is known to parse."""
    tree = _parse(expression)
    parts = tree.values if isinstance(tree, ast.BoolOp) and isinstance(tree.op, ast.And) else [tree]
    # Remove the prefix that _parse gave to names.
    return [_TOKEN.sub(lambda token: token[0].removeprefix("_"), ast.unparse(part)) for part in parts]


@cache
def _parse(expression: str) -> ast.expr:
    if len(expression) > MAX_LENGTH:
        raise ValueError(f"it is longer than the limit of {MAX_LENGTH} characters.")

    def as_python(token: re.Match[str]) -> str:
        if token[3] and token[3][-1] in "kK" and not token[3][-2].isalpha():
            # K is kilo or kelvin, depending on the context. Mark the number as imaginary until that is known.
            return f"{parse_number(token[3][:-1])!r}j"
        if token[3]:
            return repr(parse_number(token[3]))
        if token[2]:
            # The prefix lets keywords of Python, such as `as` and `lambda`, be names.
            word = token[2].lower()
            return word if word in ("and", "or", "not", "in") else f"_{word}"
        return token[1]

    tree = ast.parse(_TOKEN.sub(as_python, expression).strip(), mode="eval").body
    _resolve_k_suffix(tree, kelvin=False)
    return tree


def _resolve_k_suffix(node: ast.AST, kelvin: bool) -> None:
    """`80K` is kelvin in a comparison with `temp`, and 80,000 elsewhere."""
    if isinstance(node, ast.Compare):
        kelvin = any(isinstance(each, ast.Name) and each.id == "_temp" for each in ast.walk(node))
    if isinstance(node, ast.Constant) and isinstance(node.value, complex):
        node.value = celsius(node.value.imag) if kelvin else parse_number(f"{node.value.imag!r}k")
    for child in ast.iter_child_nodes(node):
        _resolve_k_suffix(child, kelvin)


def _value(node: ast.expr, variables: Mapping[str, Any]) -> Any:
    match node:
        case ast.Constant(value=float() | str() as constant):
            return constant
        case ast.Name(id=name):
            if name[1:] not in variables:
                raise ValueError(f"'{name[1:]}' is not known here. {suggest(name[1:], variables)}")
            return variables[name[1:]]
        case ast.Tuple(elts=items) | ast.List(elts=items):
            return [_value(item, variables) for item in items]
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return np.logical_not(_value(operand, variables))
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return np.multiply(_value(operand, variables), -1.0 if isinstance(sign, ast.USub) else 1.0)
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _ARITHMETIC:
            return _ARITHMETIC[type(op)](_value(left, variables), _value(right, variables))
        case ast.BoolOp(op=op, values=parts):
            join = np.logical_and if isinstance(op, ast.And) else np.logical_or
            return reduce(join, (_value(part, variables) for part in parts))
        case ast.Compare(left=left, ops=ops, comparators=others):
            sides = [_value(side, variables) for side in (left, *others)]
            return reduce(np.logical_and, map(_compare, ops, sides, sides[1:]))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name[1:] in _FUNCTIONS:
            return _FUNCTIONS[name[1:]](*(_value(argument, variables) for argument in arguments))
    raise ValueError(f"only arithmetic, comparisons, in, and, or, not and {', '.join(_FUNCTIONS)} are allowed.")


def _compare(op: ast.cmpop, left: Any, right: Any) -> Any:
    if isinstance(op, ast.In | ast.NotIn):
        found = reduce(np.logical_or, (_equal(left, item) for item in (right if isinstance(right, list) else [right])))
        return found if isinstance(op, ast.In) else np.logical_not(found)
    equal = _equal(left, right)
    if isinstance(op, ast.Eq | ast.NotEq):
        return equal if isinstance(op, ast.Eq) else np.logical_not(equal)
    beyond = (operator.lt if isinstance(op, ast.Lt | ast.LtE) else operator.gt)(left, right)
    return beyond | equal if isinstance(op, ast.LtE | ast.GtE) else beyond & np.logical_not(equal)


def _equal(left: Any, right: Any) -> Any:
    """Equality within rounding error, so that 0.1 + 0.2 V equals 0.3 V. A number equals its text: die 3 is die "3"."""
    if any(np.asarray(side).dtype.kind in "OUS" for side in (left, right)):
        texts = [f"{side:g}" if isinstance(side, float) else side for side in (left, right)]
        if any(np.asarray(text).dtype.kind == "f" for text in texts):
            raise TypeError
        return np.asarray(texts[0], dtype=object) == np.asarray(texts[1], dtype=object)
    return np.isclose(left, right, rtol=1e-9, atol=0.0)
