"""Convert `.model` statements to a card, with formulas for the values that depend on the instance."""

import re
from dataclasses import dataclass, replace
from difflib import get_close_matches

from harness.cards.card import Card, is_model_name
from harness.cards.family import BIN_EDGES, Family, family_names, family_of_type, load_family
from harness.cards.formulas import Tree, depends_on, evaluate, leading_number
from harness.cards.instance_formulas import Formula
from harness.cards.read.assignments import RawValue, assignments, not_assigned
from harness.cards.read.definitions import Model
from harness.cards.read.library import Library
from harness.cards.read.scope import Scope
from harness.core.releases import loaded_release, newer_parameters
from harness.errors import InputError

# BSIM3's levels in PSpice and in HSPICE.
_OTHER_LEVELS: dict[float, float] = {7: 8, 53: 49}
# PSpice lets a card give the size for instances that state none. Here the data always states it.
_DEFAULT_SIZES = ("l", "w")
# The card shows instance-dependent values at the first of these sizes, (W, L), at which they can be evaluated.
_TYPICAL_SIZES = ((10e-6, 1e-6), (100e-6, 20e-6), (1e-6, 0.2e-6))
RANDOM = "agauss and other random functions are taken at their nominal values. ngspice draws new values in each run."


class BiasDependenceError(InputError):
    """A value depends on a node voltage or a branch current."""


@dataclass(frozen=True)
class Reading:
    """A parsed model: its card, and for each bin the formulas of the values that depend on the instance."""

    card: Card
    formulas: tuple[dict[str, Formula], ...]


def read_models(models: list[Model], library: Library, scope: Scope) -> Reading:
    """Read one model, or all the bins of one."""
    taken: dict[str, Model] = {}
    for model in (each for each in models if library.holds(each.when, scope)):
        first = taken.setdefault(model.name.lower(), model)
        if first.statement.text != model.statement.text or (len(taken) > 1 and model.stem.lower() in taken):
            raise InputError(
                f"{model.statement.at}: model {model.stem} is defined twice. Copy one to a file of its own."
            )
    if not taken:
        raise InputError(
            f"{models[0].statement.at}: {models[0].stem} is defined only in inactive branches of .if. See --define."
        )
    models = list(taken.values())
    ignored: dict[str, str] = {}
    readings = [_read(model, library, scope, ignored) for model in models]
    card = readings[0].card
    notes = (*(note for model in models for note in model.notes), *ignored.values())
    if models[0].name == models[0].stem:
        return replace(readings[0], card=replace(card, notes=notes))
    for model, each in zip(models, readings, strict=True):
        where = f"{model.statement.at}: bin {model.name}"
        if (each.card.family, each.card.polarity, each.card.version) != (card.family, card.polarity, card.version):
            raise InputError(f"{where} differs from the first in type, level or version. Make them agree.")
        if not card.definition.bins or not set(BIN_EDGES) <= each.card.parameters.keys() - each.formulas[0].keys():
            raise InputError(f"{where} needs a BSIM model with fixed values for all of {', '.join(BIN_EDGES)}.")
    binned = replace(card, parameters={}, bins=tuple(each.card.parameters for each in readings), notes=notes)
    return Reading(binned, tuple(each.formulas[0] for each in readings))


def value_of(name: str, written: RawValue, scope: Scope, notes: dict[str, str]) -> Tree:
    """Parse a value on a model's or an element's line. Each kind of assumption adds one entry to `notes`."""
    try:
        number = leading_number(written.text.replace("−", "-"), in_expression=False)
    except ValueError as error:
        raise InputError(f"{written.at}: {name}: {error}. Correct it.") from None
    if written.text.startswith('"') or (number and "=" in number[1]):
        raise InputError(f"{written.at}: ngspice misreads {name} = {written.text[:40]}. Put the value in braces.")
    if number:
        if re.match(r"(?i)[-+]?[\d.]+d\d", written.text):
            return value_of(name, written._replace(text=written.text.lower().replace("d", "e", 1)), scope, notes)
        if number[1]:
            note = f"{written.at}: ngspice reads {name} = {written.text[:40]} as {number[0]:g}."
            notes.setdefault(name, f"{note} An expression needs braces.")
        return number[0]
    formula = scope.formula(name, written)
    needs = depends_on(formula)
    if "probe" in needs:
        raise BiasDependenceError(f"{written.at}: {name} depends on a voltage or a current, which is not supported.")
    if "random" in needs:
        notes.setdefault(RANDOM, f"{written.at}: {RANDOM}")
    return scope.number(name, written) if needs == {"random"} else formula


def given_by(model: Model, library: Library, depth: int = 0) -> list[tuple[str, RawValue]]:
    """A model's assignments, preceded by those that it inherits with `ako:`."""
    own = list(assignments(model.statement, model.start, loose=True))
    if not model.like:
        return own
    bases = library.models_named(model.like.lower(), model.inside)
    if not bases or depth > 20:
        raise InputError(f"{model.statement.at}: ako: there is no other model {model.like} to inherit from. Add it.")
    restated = {name for name, _ in own}
    return [each for each in given_by(bases[0], library, depth + 1) if each[0] not in restated] + own


def legal_name(name: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_]", "_", name)[:99]
    return name if is_model_name(name) else f"m{name}"


def _read(model: Model, library: Library, scope: Scope, notes: dict[str, str]) -> Reading:
    given = given_by(model, library)
    # ngspice uses the first level, but the last value of any other parameter.
    level = next((written for name, written in given if name == "level"), RawValue("1", model.statement.at))
    family = family_of_type(model.kind) or _family(scope.number("level", level), level.at)
    words = {written.text.lower() for name, written in given if not name}
    version = _version([written for name, written in given if name == "version"], family, scope)
    type_words = (model.kind, "nchan", "pchan") if family.type else (model.kind,)
    raw_values: dict[str, RawValue] = {}
    for name, written in given:
        if not name and family.canonical(written.text) in family.accepted:
            raise not_assigned(written.text, written.at)
        if name in ("level", "version", *_DEFAULT_SIZES, *family.remarks):
            continue
        if not name and written.text.lower() in type_words:
            continue
        if not name and written.text.lower() in ("nmos", "pmos"):
            raise InputError(f"{written.at}: the model gives two types. Remove {written.text}.")
        if not name:
            notes.setdefault(written.text, f"{written.at}: ngspice ignores the extra word '{written.text[:40]}'.")
        elif name in notes and family.canonical(name) not in family.holdable:
            continue
        elif reason := _why_ignored(name, family, version):
            notes.setdefault(name, f"{written.at}: {reason}")
        else:
            raw_values[family.canonical(name)] = written
    parameters, formulas = {}, {}
    for name, written in raw_values.items():
        value = value_of(name, written, scope, notes)
        if isinstance(value, float):
            parameters[name] = value
        else:
            parameters[name] = _typical(name, value, written, library.scaling[0])
            formulas[name] = Formula(value, written.at, parameters[name])
    nominal = library.option("tnom")
    if nominal is not None:
        parameters.setdefault("tnom", nominal)
    polarity = -1 if model.kind == "pmos" or (family.type and "pchan" in words) else 1
    return Reading(Card(family.name, polarity, parameters, legal_name(model.stem), version=version), (formulas,))


def _why_ignored(name: str, family: Family, version: str | None) -> str | None:
    own = family.canonical(name)
    if own in family.accepted:
        if version and own in family.ignored_by(version):
            return f"version {version} of {family.title} has no parameter '{name}', so ngspice ignores it."
        return None
    if own in family.added.get((version or "")[:3], ()):
        return None
    if own in newer_parameters(family.name):
        release = loaded_release()
        lacking = f"ngspice {release.number} has no parameter '{name}' and ignores it. Later releases have it."
        return lacking if release.lacks(family.name, own) else None
    hint = f"Did you mean '{family.mistaken[name]}'?" if name in family.mistaken else _spelling_hint(name, family)
    return f"{family.title} in ngspice has no parameter '{name}', so it is ignored. {hint}".rstrip()


def _spelling_hint(name: str, family: Family) -> str:
    """Suggest a name only for a likely typing error. Among short names, the nearest is usually unrelated."""
    if any(name in load_family(other).accepted for other in family_names()):
        return "It belongs to another model."
    alike = sorted(each for each in family.accepted if each[0] == name[0])
    swapped = [each for each in alike if sorted(each) == sorted(name)]
    near = swapped or get_close_matches(name, alike, n=1, cutoff=0.65)
    return f"Did you mean '{near[0]}'?" if near and len(name) > 2 else ""


def _typical(name: str, formula: Tree, written: RawValue, unit: float) -> float:
    for w, l in _TYPICAL_SIZES:
        try:
            return evaluate(formula, {"w": w / unit, "l": l / unit})
        except (ValueError, ArithmeticError) as error:
            problem = error
    raise InputError(f"{written.at}: {name} = {written.text[:60]}: {problem}. Correct it.")


def _version(given: list[RawValue], family: Family, scope: Scope) -> str | None:
    if not given or not family.version:
        return None
    version, at = given[0].text.strip("\"'{} "), given[0].at
    if any(each.text != given[0].text for each in given):
        raise InputError(f"{at}: the model gives two versions. Keep one.")
    if re.match("[A-Za-z]", version) and given[0].text[0] in "{'":
        version = repr(scope.number("version", given[0]))
    if not re.fullmatch(r"[0-9]+(\.[0-9]+){0,2}", version):
        raise InputError(f"{at}: '{version[:40]}' is not a version. Write it like {family.version}.")
    return None if version == family.version else version


def _family(level: float, at: str) -> Family:
    families = [load_family(name) for name in family_names()]
    for family in families:
        if _OTHER_LEVELS.get(level, level) in family.levels:
            return family
    known = ", ".join(str(number) for number in sorted(number for family in families for number in family.levels))
    raise InputError(f"{at}: level {level:g} is not a supported family. Use a card of level {known}.")
