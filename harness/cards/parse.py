"""SPICE text to cards. Only `.model` statements are read, so nothing else in a file can ever run."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from harness.cards.card import Card
from harness.cards.family import BIN_EDGES, Family, family_names, load_family
from harness.errors import InputError, suggest
from harness.units import parse_number

_MODEL = re.compile(r"\.model\s+([^\s(]+)\s+([a-z]\w*)", re.IGNORECASE)
_ASSIGNMENT = re.compile(r"(\w+)\s*=\s*(\{[^}]*\}|'[^']*'|[^\s=]+)|(\S+)")
_Lines = list[tuple[int, str]]


@dataclass(frozen=True)
class _Model:
    name: str
    kind: str
    lines: _Lines

    @property
    def stem(self) -> str:
        """The name without its bin number."""
        return re.sub(r"\.\d+$", "", self.name)


def parse_card(text: str, place: str = "card", name: str | None = None) -> Card:
    """The file's one MOSFET model, with all its bins, or the one called `name`."""
    models = _choose(list(_models(text)), place, name)
    cards = [_card(model, place) for model in models]
    first = cards[0]
    if len(cards) == 1 and models[0].name == models[0].stem:
        return first
    seen = set()
    for model, card in zip(models, cards, strict=True):
        at = f"{place}:{model.lines[0][0]}"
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


def _models(text: str) -> Iterator[_Model]:
    statements: list[_Lines] = []
    for number, raw in enumerate(text.split("\n"), start=1):
        line = re.split(r";|(?:^|\s)\$|//", raw, maxsplit=1)[0].strip()
        if line.startswith("+") and statements:
            statements[-1].append((number, line[1:]))
        elif line and not line.startswith("*"):
            statements.append([(number, line)])
    for (number, first), *rest in statements:
        if match := _MODEL.match(first):
            yield _Model(match[1], match[2].lower(), [(number, first[match.end() :]), *rest])


def _choose(models: list[_Model], place: str, name: str | None) -> list[_Model]:
    mosfets = [model for model in models if model.kind in ("nmos", "pmos")]
    if not mosfets:
        found = f"Its model {models[0].name} is of the unsupported type {models[0].kind.upper()}. " if models else ""
        raise InputError(f"{place}: no `.model NAME nmos` or `pmos` statement. {found}Give a MOSFET model card.")
    stems = list(dict.fromkeys(model.stem.lower() for model in mosfets))
    if name is None and len(stems) > 1:
        raise InputError(
            f"{place}: it holds several models. Choose one of {', '.join(stems)}, as in {place}:{stems[0]}"
        )
    if name is not None and name.lower() not in stems:
        raise InputError(f"{place}: it has no model {name}. {suggest(name.lower(), stems)}")
    return [model for model in mosfets if model.stem.lower() == (name or stems[0]).lower()]


def _assignments(model: _Model, place: str) -> Iterator[tuple[str, str, str]]:
    """Each name, its text and its place. An assignment may run over a line break."""
    text = "\n".join(re.sub(r"[(),]", " ", line) for _, line in model.lines)
    index = position = 0
    for match in _ASSIGNMENT.finditer(text):
        index, position = index + text.count("\n", position, match.start()), match.start()
        at = f"{place}:{model.lines[index][0]}"
        if match[3]:
            raise InputError(f"{at}: '{match[3][:40]}' is not of the form name=value. Correct or remove it.")
        yield match[1].lower(), match[2], at


def _number(name: str, text: str, at: str) -> float:
    try:
        return parse_number(text.strip("{}'"), any_unit=True)
    except ValueError as error:
        raise InputError(f"{at}: {name}: {error}. Write its value as a plain number.") from None


def _family(level: float, at: str) -> Family:
    families = [load_family(name) for name in family_names()]
    for family in families:
        if level in family.levels:
            return family
    known = ", ".join(str(number) for number in sorted(number for family in families for number in family.levels))
    raise InputError(f"{at}: level {level:g} is not a supported family. Use a card of level {known}.")


def _card(model: _Model, place: str) -> Card:
    assignments = list(_assignments(model, place))
    settings = {name: (text, at) for name, text, at in assignments if name in ("level", "version")}
    text, at = settings.get("level", ("1", place))
    family = _family(_number("level", text, at), at)
    parameters = {}
    for name, text, at in assignments:
        if name in settings:
            continue
        if family.canonical(name) not in family.accepted:
            raise InputError(
                f"{at}: {family.title} in ngspice has no parameter '{name}'. "
                f"{suggest(name, family.accepted)} Otherwise remove it."
            )
        parameters[family.canonical(name)] = _number(name, text, at)
    version = settings["version"][0].strip("\"'") if "version" in settings and family.version else None
    if version is not None and not re.fullmatch(r"[0-9]+(\.[0-9]+){0,2}", version):
        raise InputError(
            f"{settings['version'][1]}: '{version[:40]}' is not a version. Write it like {family.version}."
        )
    name = re.sub(r"[^A-Za-z0-9_]", "_", model.stem)[:99]
    polarity = 1 if model.kind == "nmos" else -1
    name = name if name[:1].isalpha() else f"m{name}"
    return Card(family.name, polarity, parameters, name, version=None if version == family.version else version)
