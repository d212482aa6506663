"""SPICE text to cards. A card is names and numbers, so nothing else in a file can ever run."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from harness.cards.arithmetic import Scope
from harness.cards.card import Card
from harness.cards.deck import Deck
from harness.cards.definitions import Assignments, Definitions, Model, Subcircuit, assignments, settings_of
from harness.cards.family import BIN_EDGES, Family, family_names, load_family
from harness.cards.wrapper import TRIAL_SIZES, scope_in, sheet_factor, wrapped_name
from harness.errors import InputError, suggest

# BSIM3's levels in PSpice and in HSPICE.
_OTHER_LEVELS: dict[float, float] = {7: 8, 53: 49}
# PSpice lets a card give the size for instances that state none. Here the data always states it.
_DEFAULT_SIZES = ("l", "w")

Defined = Mapping[str, float | str]


def parse_card(
    text: str,
    place: str = "card",
    choices: Sequence[str] = (),
    include: Sequence[Path] = (),
    define: Defined | None = None,
) -> Card:
    """The file's one MOSFET model, with all its bins. `choices` name a section, a model or subcircuit, or both."""
    found, place, name = _opened(text, place, choices, include)
    return _built(*_choose(found, place, name), found, _outer(found, define))


def parse_cards(
    text: str, place: str, choices: Sequence[str] = (), include: Sequence[Path] = (), define: Defined | None = None
) -> dict[str, Card | InputError]:
    """Every transistor of a file or a section, or the reason why it cannot be read."""
    found, place, name = _opened(text, place, choices, include)
    outer, cards = _outer(found, define), dict[str, Card | InputError]()
    names = [each.name for each in found.subcircuits if wrapped_name(each)]
    inner = {wrapped_name(each) for each in found.subcircuits}
    names += [each.stem.lower() for each in _mosfets(found) if each.stem.lower() not in inner]
    if not names:
        _choose(found, place, name)
    for each in [name] if name else dict.fromkeys(names):
        try:
            cards[each] = _built(*_choose(found, place, each), found, outer)
        except InputError as error:
            cards[each] = error
    return cards


def _outer(found: Definitions, define: Defined | None) -> Scope:
    return Scope(
        settings_of(found.settings) | {name.lower(): (str(value), "--define") for name, value in (define or {}).items()}
    )


def _opened(
    text: str, place: str, choices: Sequence[str], include: Sequence[Path]
) -> tuple[Definitions, str, str | None]:
    deck, choices = Deck(text, place, include), [each.lower() for each in choices]
    section = choices.pop(0) if choices and choices[0] in deck.sections else None
    found = Definitions.of(deck.statements(section))
    if section is None and deck.sections and not _mosfets(found):
        if len(deck.sections) > 1:
            listed = ", ".join(deck.sections[:30])
            raise InputError(
                f"{place}: it has several sections. Choose one of {listed}, as in {place}:{deck.sections[0]}"
            )
        found = Definitions.of(deck.statements(deck.sections[0]))
    return found, f"{place}:{section}" if section else place, ":".join(choices) or None


def _built(models: list[Model], wrapper: Subcircuit | None, found: Definitions, outer: Scope) -> Card:
    card = _joined(models, [_card(model, found, outer) for model in models])
    if wrapper is None:
        return card
    return replace(card.scaled("rsh", sheet_factor(wrapper, outer)), name=_legal_name(wrapper.name))


def _joined(models: list[Model], cards: list[Card]) -> Card:
    first = cards[0]
    if len(cards) == 1 and models[0].name == models[0].stem:
        return first
    seen = set()
    for model, card in zip(models, cards, strict=True):
        at = model.statement.at
        if model.name.lower() in seen or model.name == model.stem:
            raise InputError(f"{at}: model {model.stem} is defined twice. Copy the one you want to a file of its own.")
        seen.add(model.name.lower())
        if (card.family, card.polarity, card.version) != (first.family, first.polarity, first.version):
            raise InputError(
                f"{at}: bin {model.name} differs from the first in type, level or version. Make them agree."
            )
        if not card.definition.bins or not set(BIN_EDGES) <= set(card.parameters):
            raise InputError(f"{at}: bin {model.name} needs a BSIM model with all of {', '.join(BIN_EDGES)}.")
    return Card(first.family, first.polarity, {}, first.name, tuple(card.parameters for card in cards), first.version)


def _mosfets(found: Definitions) -> list[Model]:
    kinds = {model.name.lower(): model.kind for model in found.models}
    typed = (replace(each, kind=each.kind or kinds.get((each.like or "").lower(), "")) for each in found.models)
    return [model for model in typed if model.kind in ("nmos", "pmos")]


def _choose(found: Definitions, place: str, name: str | None) -> tuple[list[Model], Subcircuit | None]:
    if not (mosfets := _mosfets(found)):
        other = next(
            (each for each in found.models if each.name.lower() == name), found.models[0] if found.models else None
        )
        told = f"Its model {other.name} is of the unsupported type {other.kind.upper()}. " if other else ""
        raise InputError(f"{place}: no `.model NAME nmos` or `pmos` statement. {told}Give a MOSFET model card.")
    options: dict[str, tuple[list[Model], Subcircuit | None]] = {}
    for model in mosfets:
        options.setdefault(model.stem.lower(), ([], None))[0].append(model)
    wrapped = set()
    for subcircuit in found.subcircuits:
        inner = [each for each in mosfets if each.stem.lower() == wrapped_name(subcircuit)]
        if models := [each for each in inner if each.inside is subcircuit] or [
            each for each in inner if not each.inside
        ]:
            options[subcircuit.name] = (models, subcircuit)
            wrapped |= {models[0].stem.lower()} - {subcircuit.name}
    offered = [each for each in options if each not in wrapped] or list(options)
    if name is None and len(offered) > 1:
        raise InputError(
            f"{place}: it holds several models. Choose one of {', '.join(offered[:30])}, as in {place}:{offered[0]}"
        )
    if name is not None and name not in options:
        other = next((each for each in found.models if each.name.lower() == name), None)
        told = f"{other.name} is of the unsupported type {other.kind.upper()}" if other else f"it has no model {name}"
        raise InputError(f"{place}: {told}. {suggest(name, offered)}")
    return options[name or offered[0]]


def _given(model: Model, found: Definitions, depth: int = 0) -> Assignments:
    inherited: Assignments = {}
    if model.like:
        base = next((each for each in found.models if each.name.lower() == model.like.lower()), None)
        if base is None or depth > 20:
            raise InputError(f"{model.statement.at}: ako: there is no other model {model.like} to start from. Add it.")
        inherited = _given(base, found, depth + 1)
    for name, value in assignments(model.statement, model.start):
        # The last one given wins, under whichever of its names.
        inherited.pop(name, None)
        inherited[name] = value
    return inherited


def _family(level: float, at: str) -> Family:
    families = [load_family(name) for name in family_names()]
    for family in families:
        if _OTHER_LEVELS.get(level, level) in family.levels:
            return family
    known = ", ".join(str(number) for number in sorted(number for family in families for number in family.levels))
    raise InputError(f"{at}: level {level:g} is not a supported family. Use a card of level {known}.")


def _card(model: Model, found: Definitions, outer: Scope) -> Card:
    given = _given(model, found)
    scopes = [scope_in(model.inside, outer, size) for size in TRIAL_SIZES] if model.inside else [outer]
    level, (version, version_at) = given.pop("level", ("1", model.statement.at)), given.pop("version", (None, ""))
    family = _family(scopes[0].value(*level, "level"), level[1])
    parameters = {}
    for name, (text, at) in given.items():
        if name in _DEFAULT_SIZES:
            continue
        if family.canonical(name) not in family.accepted:
            raise InputError(
                f"{at}: {family.title} in ngspice has no parameter '{name}'. "
                f"{suggest(name, family.accepted)} Otherwise remove it."
            )
        value, *others = (scope.value(text, at, name) for scope in scopes)
        if any(other != value for other in others):
            raise InputError(f"{at}: {name} depends on the instance's size, which a card cannot hold. Write its value.")
        parameters[family.canonical(name)] = value
    version = version.strip("\"'{}") if version and family.version else None
    if version is not None and not re.fullmatch(r"[0-9]+(\.[0-9]+){0,2}", version):
        raise InputError(f"{version_at}: '{version[:40]}' is not a version. Write it like {family.version}.")
    polarity = 1 if model.kind == "nmos" else -1
    return Card(
        family.name,
        polarity,
        parameters,
        _legal_name(model.stem),
        version=None if version == family.version else version,
    )


def _legal_name(name: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_]", "_", name)[:99]
    return name if name[:1].isalpha() else f"m{name}"
