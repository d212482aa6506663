"""Subcircuits that wrap one transistor, as open PDKs have."""

from harness.cards.arithmetic import Scope
from harness.cards.definitions import Subcircuit, assignments, head, settings_of
from harness.errors import InputError

# What a wrapper may give its transistor without changing the model's currents.
_NEUTRAL = {
    "m": 1.0,
    "nf": 1.0,
    "mult": 1.0,
    "mulu0": 1.0,
    "delvto": 0.0,
    "dtemp": 0.0,
    "sa": 0.0,
    "sb": 0.0,
    "sd": 0.0,
}
_FROM_THE_DATA = ("ad", "as", "pd", "ps")
# Two sizes at which a wrapper's arithmetic must agree, if it is not to depend on size.
TRIAL_SIZES = ({"w": 3e-6, "l": 2e-6}, {"w": 7e-6, "l": 5e-6})


def wrapped_name(subcircuit: Subcircuit) -> str | None:
    """The model of its transistor, if it has just one."""
    transistors = [words for each in subcircuit.elements if (words := head(each)[0])[0].startswith("m")]
    return transistors[0][-1] if len(transistors) == 1 and len(transistors[0]) >= 6 else None


def scope_in(subcircuit: Subcircuit, outer: Scope, size: dict[str, float]) -> Scope:
    sizes = {name: (repr(value), subcircuit.statement.at) for name, value in size.items()}
    return Scope(settings_of(subcircuit.settings) | sizes, outer)


def sheet_factor(subcircuit: Subcircuit, outer: Scope) -> float:
    """The squares of diffusion that it gives its transistor. Raises InputError unless it only passes one through."""
    advice = f"To take the model without its wrapper, choose it by its name, {wrapped_name(subcircuit)}."
    if others := [each for each in subcircuit.elements if not each.keyword.startswith("m")]:
        raise InputError(f"{others[0].at}: {subcircuit.name} holds {others[0].keyword} beside its transistor. {advice}")
    (transistor,) = subcircuit.elements
    words, start = head(transistor)
    if words[1:5] != subcircuit.pins[:4]:
        raise InputError(f"{transistor.at}: its four terminals are not the subcircuit's first four pins. {advice}")
    squares = set()
    for size in TRIAL_SIZES:
        scope = scope_in(subcircuit, outer, size)
        given = {
            name: scope.value(*each, name)
            for name, each in assignments(transistor, start)
            if name not in _FROM_THE_DATA
        }
        squares |= {given.pop("nrd", 1.0), given.pop("nrs", 1.0)}
        for name, value in ({"w": 0.0, "l": 0.0} | given).items():
            if value != (_NEUTRAL | size).get(name):
                raise InputError(
                    f"{transistor.at}: {subcircuit.name} sets {name} itself, which a card cannot hold. {advice}"
                )
    if len(squares) > 1:
        raise InputError(f"{transistor.at}: nrd and nrs differ or depend on size, which a card cannot hold. {advice}")
    return squares.pop()
