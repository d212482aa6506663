"""Building a card from a library's model, or from the subcircuit that wraps it."""

import math
from collections.abc import Mapping
from dataclasses import replace

from harness.cards.card import Card
from harness.cards.family import BIN_EDGES
from harness.cards.formulas import depends_on
from harness.cards.instance_formulas import Formula, InstanceFormulas
from harness.cards.read.definitions import Model, Subcircuit
from harness.cards.read.library import Library
from harness.cards.read.models import Reading, legal_name, read_models
from harness.cards.read.wrapper import Wrapper
from harness.core.instances import DETAILS, takes
from harness.errors import InputError

# Instance values that have no effect, and so are allowed even on a transistor that has no such parameter.
NEUTRAL = {"m": 1.0, "nf": 1.0, "mult": 1.0, "mulu0": 1.0} | dict.fromkeys(("delvto", "dtemp", "sa", "sb", "sd"), 0.0)
# ngspice's size for a transistor whose line gives none.
_DEFAULT_METRES = 100e-6


def model_card(models: list[Model], library: Library) -> Card:
    """The card of a model without a wrapper. It takes each instance's values unchanged."""
    inside = models[0].inside
    reading = read_models(models, library, library.scope_in(inside) if inside else library.scope)
    columns = ("w", "l", *(name for name in DETAILS if takes(reading.card.family, name)))
    line = {name: Formula(("given", name, math.nan), models[0].statement.at) for name in columns}
    card = _with_instance_formulas(reading, library, InstanceFormulas(reading.formulas, line, frozenset(columns)))
    assert card.sizing
    plain = not any(reading.formulas) and card.sizing.shrink == 1 and not card.sizing.bins_by_finger
    if not (plain or card.terminals.instance_values):
        raise InputError(
            f"{models[0].statement.at}: a {card.definition.title} model needs plain numbers, and no shrink."
        )
    return replace(card, sizing=None) if plain else card


def wrapper_card(subcircuit: Subcircuit, library: Library) -> Card:
    wrapper = Wrapper(subcircuit, library)
    reading = read_models(wrapper.models, library, wrapper.model_scope)
    line = _supported_values(wrapper.line(), reading.card, subcircuit.name)
    for side in "wl":
        line.setdefault(side, Formula(_default_size(side, library), subcircuit.statement.at))
    groups = [line, *reading.formulas, *(each for part in wrapper.parts for each in (part.values, part.model))]
    used = frozenset(name for group in groups for each in group.values() for name in depends_on(each.tree))
    sizing = InstanceFormulas(
        reading.formulas, line, used - {"random", "temper"}, nodes=wrapper.nodes, parts=wrapper.parts
    )
    card = _with_instance_formulas(reading, library, sizing)
    notes = (*card.notes, *wrapper.notes.values(), *_remarks(sizing, subcircuit))
    return replace(card, name=legal_name(subcircuit.name), notes=tuple(dict.fromkeys(notes)))


def _default_size(side: str, library: Library) -> float:
    return (library.option(f"def{side}") or _DEFAULT_METRES) / math.prod(library.scaling)


def _supported_values(line: Mapping[str, Formula], card: Card, wrapper: str) -> dict[str, Formula]:
    """The instance line without its neutral values. Any other value that the transistor cannot take is refused."""
    family = card.definition
    kept = {}
    known = family.on_the_line - family.ignored_by(card.version or "") | {"count"}
    for name, formula in line.items():
        name = "delvto" if name == "delvt0" else name
        default = formula.tree[2] if isinstance(formula.tree, tuple) and formula.tree[0] == "given" else formula.tree
        neutral = name in NEUTRAL and default == NEUTRAL[name]
        if name in known and (name != "m" or card.terminals.accepts_m):
            if not (neutral and isinstance(formula.tree, float)):
                kept[name] = formula
        elif not neutral:
            raise InputError(
                f"{formula.at}: {wrapper} gives its transistor {name}, which this version of {family.title} cannot "
                f"be given. To take the model without its wrapper, choose {wrapper}:{card.name.lower()}."
            )
    return kept


def _with_instance_formulas(reading: Reading, library: Library, sizing: InstanceFormulas) -> Card:
    library.check_options()
    card = reading.card
    notes = [*library.notes, *library.scope.take_remarks()]
    unit, shrink = (1.0, 1.0) if card.definition.ignores_scale else library.scaling
    if shrink != 1:
        notes.append(f"{library.option_at('scale')}: .option scale makes each size {shrink:g} times the one given.")
        # So that the edges, like all sizes outside the card, are as drawn.
        bins = tuple({**each, **{edge: each[edge] / shrink for edge in BIN_EDGES}} for each in card.bins)
        card = replace(card, bins=bins)
    if library.option("scalm") not in (None, 1.0):
        notes.append(f"{library.option_at('scalm')}: ngspice ignores .option scalm.")
    line = dict(sizing.line)
    flag = line.pop("wnflag", None)
    if flag and not isinstance(flag.tree, float):
        raise InputError(f"{flag.at}: wnflag depends on the instance. Write 0 or 1.")
    by_finger = bool(card.bins and (flag.tree if flag else library.option("wnflag")))
    sizing = replace(sizing, line=line, unit=unit, shrink=shrink, bins_by_finger=by_finger)
    return replace(card, sizing=sizing, notes=(*card.notes, *notes))


def _remarks(sizing: InstanceFormulas, subcircuit: Subcircuit) -> list[str]:
    where = f"{subcircuit.statement.at}: {subcircuit.name}"
    remarks = []
    fixed = [side for side in "wl" if side not in sizing.takes]
    if fixed:
        remarks.append(f"{where} sets its own {' and '.join(fixed)}, whatever the table says.")
    if "b" not in {*sizing.nodes, *(node for part in sizing.parts for node in part.nodes)}:
        remarks.append(f"{where} ties its body to its source, so vb has no effect.")
    for name in ("nf", "sa", "sb", "sd"):
        tree = sizing.line[name].tree if name in sizing.line else None
        if isinstance(tree, tuple) and tree[:2] == ("given", name) and tree[2] != NEUTRAL[name]:
            remarks.append(
                f"{where} has a default for {name}, which holds where the table gives none or {NEUTRAL[name]:g}. "
                f"--define {name}={NEUTRAL[name]:g} replaces it."
            )
    return remarks
