"""Parse SPICE text to cards. A card holds only names, numbers and arithmetic, so nothing in a file can be executed."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from harness._util.files import read_text
from harness._util.summaries import some
from harness.cards.card import Card
from harness.cards.read.assemble import model_card, wrapper_card
from harness.cards.read.assignments import Settings
from harness.cards.read.deck import Deck
from harness.cards.read.definitions import Definitions, Model, Subcircuit
from harness.cards.read.library import Defined, Library
from harness.cards.read.scope import UndefinedError
from harness.cards.read.wrapper import wrapped_models
from harness.errors import InputError, suggest

_Choice = Subcircuit | list[Model]
_MAX_FILES = 300
_MAX_BYTES = 30_000_000


def parse_card(
    text: str,
    place: str = "card",
    choices: Sequence[str] = (),
    include: Sequence[Path] = (),
    define: Defined | None = None,
) -> Card:
    """The file's one MOSFET, with all its bins. `choices` name a section, a subcircuit or a model, in that order."""
    catalogue = _Catalogue(text, place, choices, include, define or {})
    if catalogue.chosen is None and len(catalogue.offered) > 1:
        where = catalogue.library.place
        names = catalogue.offered
        raise InputError(f"{where}: it contains several models. Choose one of {some(names)}, as in {where}:{names[0]}")
    return catalogue.card(catalogue.chosen or catalogue.offered[0])


def parse_cards(
    text: str, place: str, choices: Sequence[str] = (), include: Sequence[Path] = (), define: Defined | None = None
) -> dict[str, Card | InputError]:
    """Every transistor of a file or a section, or the reason why it cannot be read."""
    catalogue = _Catalogue(text, place, choices, include, define or {})
    cards: dict[str, Card | InputError] = {}
    for name in [catalogue.chosen] if catalogue.chosen else catalogue.offered:
        try:
            cards[name] = catalogue.card(name)
        except InputError as error:
            if catalogue.chosen and name not in catalogue.options:
                raise
            cards[name] = error
    return cards


class _Catalogue:
    """The transistors that a file or a section defines, by name."""

    def __init__(self, text: str, place: str, choices: Sequence[str], include: Sequence[Path], define: Defined) -> None:
        deck = Deck(text, place, include)
        names = [each.lower() for each in choices]
        section = names.pop(0) if names and names[0] in deck.sections else None
        statements = deck.statements(section)
        found = Definitions.of(statements)
        if section is None and deck.sections and not any(each.is_mosfet for each in found.models):
            if len(deck.sections) > 1:
                listed = some(deck.sections)
                raise InputError(
                    f"{place}: it has several sections. Choose one of {listed}, as in {place}:{deck.sections[0]}"
                )
            statements = deck.statements(deck.sections[0])
            found = Definitions.of(statements)
        searched = "\n".join(each.text for each in statements) if define else ""
        self.library = Library(found, f"{place}:{section}" if section else place, define, searched)
        self.chosen = ":".join(names) or None
        self._file = place
        self._advice: dict[str, str] = {}
        if not self.library.mosfets:
            other = self._other_type(self.chosen) or next(iter(self.library.models), None)
            reason = f"Its model {other.name} is of the unsupported type {other.kind.upper()}. " if other else ""
            raise InputError(
                f"{self.library.place}: no `.model NAME nmos` or `pmos` statement. {reason}Give a MOSFET model card."
            )

    @cached_property
    def _wrappers(self) -> dict[str, tuple[Subcircuit, list[Model]]]:
        library = self.library
        wrappers = {}
        for each in library.found.subcircuits:
            subcircuit = library.subcircuit_named(each.name, None)
            if subcircuit is None:
                continue
            models = wrapped_models(subcircuit, library)
            if models:
                wrappers[subcircuit.name] = (subcircuit, models)
        return wrappers

    @cached_property
    def options(self) -> dict[str, _Choice]:
        """Every name that may be chosen.

        A wrapper hides a model of the same name. A model inside a subcircuit also has its bare name, if that is unique.
        """
        groups: dict[str, list[Model]] = {}
        for model in self.library.mosfets:
            groups.setdefault(_full_name(model), []).append(model)
        bare = [models[0].stem.lower() for models in groups.values()]
        options: dict[str, _Choice] = {
            name: models for name, models in zip(bare, groups.values(), strict=True) if bare.count(name) == 1
        }
        options |= groups
        for name, (subcircuit, models) in self._wrappers.items():
            options[name] = subcircuit
            options |= {f"{name}:{each.stem.lower()}": groups[_full_name(each)] for each in models}
        return options

    @cached_property
    def offered(self) -> list[str]:
        """The names to list: wrappers, and models without one. A circuit of several transistors is not a wrapper."""
        wrappers = {
            name: models[0]
            for name, (subcircuit, models) in self._wrappers.items()
            if len(models) == 1 or (len(set(map(_full_name, models))) == 1 and any(w for _, w in subcircuit.elements))
        }
        wrapped = set(map(_full_name, wrappers.values()))
        models = [
            _full_name(each)
            for each in self.library.mosfets
            if _full_name(each) not in wrapped or (not each.inside and self._is_only_in_circuits(each))
        ]
        return list(dict.fromkeys([*wrappers, *models]))

    def card(self, name: str) -> Card:
        if name not in self.options:
            local = [each for each in self.options if each.endswith(f":{name}")]
            if local:
                raise InputError(
                    f"{self.library.place}: several subcircuits have a {name}. Choose one of {some(local)}."
                )
            other = self._other_type(name)
            if other:
                reason = f"{other.name} is of the unsupported type {other.kind.upper()}"
            else:
                reason = f"it has no model {name}"
            raise InputError(f"{self.library.place}: {reason}. {suggest(name, self.offered)}")
        try:
            choice = self.options[name]
            return model_card(choice, self.library) if isinstance(choice, list) else wrapper_card(choice, self.library)
        except UndefinedError as error:
            if error.name not in self._advice:
                self._advice[error.name] = how_to_define(error.name, self._file)
            raise InputError(f"{error} {self._advice[error.name]}") from None

    def _is_only_in_circuits(self, model: Model) -> bool:
        """Whether every wrapper of the model adds other elements, so that the model is a device in its own right."""
        return all(
            any(statement.keyword[0] != "m" for statement, _ in subcircuit.elements)
            for subcircuit, models in self._wrappers.values()
            if _full_name(models[0]) == _full_name(model)
        )

    def _other_type(self, name: str | None) -> Model | None:
        return next((each for each in self.library.models if each.name.lower() == name), None)


def _full_name(model: Model) -> str:
    return f"{model.inside.name}:{model.stem.lower()}" if model.inside else model.stem.lower()


def how_to_define(name: str, file: str) -> str:
    """Advice on an undefined name. It names a file or a section in the card's folder that defines it, if any does."""
    found = _find_definition(name, Path(file))
    if found:
        return f"{found} defines it: add --include {found}, or --define {name}=VALUE."
    return f"Give it with --define {name}=VALUE, or the file that defines it with --include FILE."


def _find_definition(name: str, card: Path) -> str | None:
    assigned = re.compile(rf"(?i)\b{re.escape(name)}\s*=")
    budget = _MAX_BYTES
    with suppress(OSError):
        neighbours = [path for path in card.parent.iterdir() if path.is_file()] if card.is_file() else []
        for path in sorted(neighbours, key=lambda path: path.stat().st_size)[:_MAX_FILES]:
            budget -= path.stat().st_size
            if budget < 0:
                break
            with suppress(InputError):
                text = read_text(path)
                if assigned.search(text):
                    deck = Deck(text, str(path))
                    for section in (None, *deck.sections):
                        if name in Settings.of(Definitions.of(deck.written(section)).lines).values:
                            return f"{path}:{section}" if section else str(path)
    return None
