"""From a computed result to the subclass that callers get."""

from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Computed = TypeVar("_Computed")
_Public = TypeVar("_Public")


def extended(kind: type[_Public], computed: Any, **more: Any) -> _Public:
    """The same fields in the subclass `kind`, with `more` added or in their place."""
    return kind(**{each.name: getattr(computed, each.name) for each in fields(computed)} | more)


def returning(
    public: Callable[[_Computed], _Public],
) -> Callable[[Callable[_Arguments, _Computed]], Callable[_Arguments, _Public]]:
    """Decorates a verb, so that its result passes through `public` whichever way it returns."""

    def decorate(verb: Callable[_Arguments, _Computed]) -> Callable[_Arguments, _Public]:
        @wraps(verb)
        def decorated(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Public:
            return public(verb(*arguments, **options))

        # So that help() names the class that is returned.
        shown = signature(verb).replace(return_annotation=signature(public).return_annotation)
        vars(decorated)["__signature__"] = shown
        return decorated

    return decorate
