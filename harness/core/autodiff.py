"""Exact derivatives of the native models, by reverse-mode automatic differentiation of plain NumPy code.

Every operation in a model acts on each bias point alone. One backward pass that never sums over points therefore
gives each point's derivative with respect to every parameter: the whole Jacobian, at the cost of about three
evaluations.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

# A float, an array or a Traced: models are written once for all three.
Array = Any
_Rule = Callable[..., Any]
_TINY = 1e-100

# For each operand, the contribution to its adjoint, from the result's adjoint g, the result y and the operands.
_RULES: dict[Any, tuple[_Rule | None, ...]] = {
    np.add: (lambda g, y, a, b: g, lambda g, y, a, b: g),
    np.subtract: (lambda g, y, a, b: g, lambda g, y, a, b: -g),
    np.multiply: (lambda g, y, a, b: g * b, lambda g, y, a, b: g * a),
    np.divide: (lambda g, y, a, b: g / b, lambda g, y, a, b: -g * y / b),
    np.power: (lambda g, y, a, b: g * b * a ** (b - 1), lambda g, y, a, b: g * y * np.log(a)),
    np.maximum: (lambda g, y, a, b: g * (a >= b), lambda g, y, a, b: g * (a < b)),
    np.minimum: (lambda g, y, a, b: g * (a <= b), lambda g, y, a, b: g * (a > b)),
    np.negative: (lambda g, y, a: -g,),
    np.absolute: (lambda g, y, a: g * np.sign(a),),
    # Finite at zero, so that a branch that was not taken contributes zero rather than nan.
    np.sqrt: (lambda g, y, a: g / (y + y + _TINY),),
    np.exp: (lambda g, y, a: g * y,),
    np.expm1: (lambda g, y, a: g * (y + 1),),
    np.log: (lambda g, y, a: g / a,),
    np.log1p: (lambda g, y, a: g / (1 + a),),
    np.arctan: (lambda g, y, a: g / (1 + a * a),),
    np.where: (None, lambda g, y, c, a, b: g * c, lambda g, y, c, a, b: g * np.logical_not(c)),
}
_COMPARISONS = {np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal}
_Step = tuple[Any, list[tuple[int, _Rule]], list[Any]]


class Traced(NDArrayOperatorsMixin):
    """A value whose computation is recorded on a tape."""

    __slots__ = ("index", "tape", "value")

    def __init__(self, tape: list[_Step], step: _Step) -> None:
        self.tape = tape
        self.index = len(tape)
        self.value = step[0]
        tape.append(step)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if ufunc in _COMPARISONS:
            return ufunc(*map(plain, operands))
        return self._record(ufunc, operands) if method == "__call__" and not options else NotImplemented

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Any:
        return self._record(function, operands)

    def _record(self, function: Any, operands: Sequence[Any]) -> "Traced":
        if function not in _RULES:
            raise TypeError(f"autodiff has no rule for numpy.{function.__name__}")
        values = [plain(operand) for operand in operands]
        parents = [
            (operand.index, rule)
            for operand, rule in zip(operands, _RULES[function], strict=True)
            if rule and type(operand) is Traced
        ]
        return Traced(self.tape, (function(*values), parents, values))


def plain(value: Array) -> Any:
    """The numeric value, without its tape."""
    return value.value if type(value) is Traced else value


def differentiate(function: Callable[[list[Traced]], Array], inputs: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """The function's values, and their derivatives with a row per input."""
    tape: list[_Step] = []
    result = function([Traced(tape, (np.float64(value), [], [])) for value in inputs])
    values = np.asarray(plain(result))
    adjoints: dict[int, Any] = {result.index: 1.0} if type(result) is Traced else {}
    while len(tape) > len(inputs):
        value, parents, operands = tape.pop()
        adjoint = adjoints.pop(len(tape), None)
        if adjoint is not None:
            for parent, rule in parents:
                share = rule(adjoint, value, *operands)
                adjoints[parent] = adjoints[parent] + share if parent in adjoints else share
    derivatives = np.zeros((len(inputs), *values.shape))
    for index, adjoint in adjoints.items():
        derivatives[index] = adjoint
    return values, derivatives
