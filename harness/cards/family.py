"""Model families. A family is data: a folder of modelcards/ with a card template, a parameter table and a recipe."""

import math
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal

from harness._util.expressions import evaluate, names_in
from harness._util.resources import resource
from harness.core.releases import newer_parameters
from harness.core.terminals import TERMINALS_OF, Terminals
from harness.errors import InputError, suggest

SIZE_PREFIXES = {"l": "length", "w": "width", "p": "area"}
BIN_EDGES = ("lmin", "lmax", "wmin", "wmax")


@dataclass(frozen=True)
class Parameter:
    """One row of a parameter table, for n-channel. docs/reference/families.md explains the keys."""

    name: str
    unit: str
    meaning: str
    default: float
    bounds: tuple[float, float]
    typical_change: float
    scale: Literal["linear", "log"] = "linear"
    needs: tuple[str, ...] = ()
    signed: bool = False
    start: float | None = None
    direct: str | None = None
    label: str | None = None
    tentative: bool = False
    optional: bool = False
    overrides: str | None = None
    also: str | None = None
    other_unit: Mapping[str, float] = field(default_factory=dict)
    grows_with: Literal["length", "width", None] = None
    base: str | None = None


@dataclass(frozen=True)
class Group:
    """Parameters that `--borrow` takes together. docs/reference/families.md explains the keys."""

    names: tuple[str, ...]
    needs: tuple[str, ...]
    unless: str = ""
    only_if: str = "1"
    law: str = ""
    implied: Mapping[str, str] = field(default_factory=dict)
    lends: Mapping[str, str] = field(default_factory=dict)
    takes: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Family:
    name: str
    title: str
    levels: tuple[int, ...]
    parameters: Mapping[str, Parameter]
    """The parameters that a recipe may fit, length, width and area terms included."""
    accepted: frozenset[str]
    """Every name that a card of the family may hold."""
    aliases: Mapping[str, str]
    mistaken: Mapping[str, str]
    """Names that ngspice ignores here, and what their writer meant."""
    on_the_line: frozenset[str]
    """The instance parameters that a transistor's netlist line may give."""
    ignored: Mapping[str, frozenset[str]]
    """For each version prefix, the parameters that those versions lack."""
    added: Mapping[str, frozenset[str]]
    """For each version prefix, the parameters that only those versions have."""
    holdable: frozenset[str]
    """`accepted`, with the names that only some version or release of ngspice has."""
    constants: Mapping[str, float]
    """Switches that every fitted card sets."""
    while_fitting: Mapping[str, float]
    """Switches that hold during a fit, and are then taken out of the card."""
    derived: Mapping[str, str]
    """Expressions for quantities that penalties may name, such as the effective length."""
    version: str | None
    bins: bool
    oxide: str
    """The name of the parameter that stands for the oxide."""
    conversions: Mapping[str, Mapping[str, str]]
    physics: Mapping[str, str]
    """Expressions for the long channel's tox, gamma, threshold and mobility, in SI units."""
    skews: Mapping[str, Mapping[str, str]]
    """For each physical skew `x`, expressions for the parameters that it moves."""
    older_skews: Mapping[str, Mapping[str, Any]]
    """For a skew: the parameter that it `needs`, and the `moves` for a version that lacks that."""
    suited: Mapping[str, str]
    """Expressions for initial values that depend on the data, in the card's values, `shortest`, `vds` and `swing`."""
    settled: Mapping[str, Mapping[str, str]]
    """For a parameter: `when` a fitted card must state it, and the value to set it `to`."""
    borrowed: Mapping[str, Group]
    estimated: Mapping[str, str]
    """Expressions for the overlap where nothing gives it, in its `length` and its capacitance `per_width`."""
    flicker: str
    """The condition under which a card has flicker noise."""
    switches: Mapping[str, float]
    """ngspice's defaults for the switches that conditions name, where those are not zero."""
    explicit: tuple[str, ...]
    """What a card must state, rather than leave to defaults, before it is skewed."""
    implied: Mapping[str, str]
    """Without a native model: expressions for what ngspice derives for absent parameters."""
    by_construction: tuple[str, ...]
    """The physical checks that no card of the family can be expected to pass."""
    follows: tuple[str, ...]
    """Which of the acceptance criteria weak_inversion and output_resistance apply, because it models them well."""
    tunnelling: tuple[str, ...]
    """The switches of gate current."""
    networks: tuple[str, ...]
    """The switches of the gate's and the body's resistance networks."""
    m_is_wrong: str
    """The condition under which ngspice's `m` is not that many transistors in parallel."""
    widened: Mapping[str, int]
    """If one wider transistor can then stand for them: the power of their number by which each parameter grows."""
    ignores_scale: bool
    """Whether its sizes stay in metres under `.option scale`."""
    type: str
    """The word that stands in its `.model` in place of nmos or pmos, if any."""
    device: str
    """The kind of device that it models: bulk, floating_body or discrete."""
    remarks: tuple[str, ...]
    """Names that its cards may hold for people to read."""
    checked: tuple[str, ...]
    """The kinds of measurement that a card is compared with without being fitted to them."""

    def terminals(self, self_heating: bool = False) -> Terminals:
        return TERMINALS_OF[self.device][self_heating]

    @property
    def can_self_heat(self) -> bool:
        return bool(self.terminals(self_heating=True).thermal_pins)

    @property
    def analytic(self) -> bool:
        """Whether it has no ngspice form."""
        return not (self.levels or self.type)

    @property
    def recipe_path(self) -> Path:
        return resource("modelcards", self.name, "recipe.toml")

    def in_table_units(self, values: Mapping[str, float]) -> dict[str, float]:
        """ngspice tells some units by magnitude, such as a mobility below 1 being in m²/Vs."""
        converted = dict(values)
        for name, row in self.parameters.items():
            rule = row.other_unit
            if name in values and not rule.get("below", -math.inf) < values[name] <= rule.get("above", math.inf):
                for each in (name, *(prefix + name for prefix in SIZE_PREFIXES if "below" in rule)):
                    if each in values:
                        converted[each] = values[each] * rule["factor"]
        return converted

    def ignored_by(self, version: str) -> frozenset[str]:
        return self.ignored.get(version[:3], frozenset())

    def value(self, expression: str, values: Mapping[str, float]) -> float:
        """One of the table's expressions, in which a name that the card lacks is zero or a switch's default."""
        known = dict.fromkeys(names_in(expression), 0.0) | dict(self.switches) | dict(values)
        return float(evaluate(expression, known, self.name))

    def reciprocal(self, side: str, values: Mapping[str, Any]) -> Any:
        """What the W or L coefficients are multiplied by. `values` has both sizes, which may be arrays."""
        expression = self.derived[f"{side}eff"]
        known = dict.fromkeys(names_in(expression), 0.0) | dict(self.switches) | dict(values)
        return (1e-6 if values.get("binunit", 1) == 1 else 1.0) / evaluate(expression, known, self.name)

    def at_size(self, name: str, model: Mapping[str, float], w: Any, l: Any) -> Any:
        """A parameter with its L/W/P terms added. The sizes are in metres, and may be arrays."""
        by_l, by_w, by_both = (model.get(prefix + name, 0.0) for prefix in SIZE_PREFIXES)
        if not (by_l or by_w or by_both):
            return model[name]
        x, y = (self.reciprocal(side, {**model, "w": w, "l": l}) for side in "lw")
        return model[name] + by_l * x + by_w * y + by_both * x * y

    def moves(self, skew: str, version: str | None) -> Mapping[str, str]:
        """Expressions for the parameters that a physical skew moves."""
        older = self.older_skews.get(skew)
        if older and older["needs"] in self.ignored_by(version or ""):
            moves: Mapping[str, str] = older["moves"]
            return moves
        return self.skews.get(skew, {})

    def canonical(self, name: str) -> str:
        return self.aliases.get(name.lower(), name.lower())


@cache
def family_names() -> tuple[str, ...]:
    return tuple(sorted(path.parent.name for path in resource("modelcards").glob("*/parameters.toml")))


@cache
def load_family(name: str) -> Family:
    if name not in family_names():
        raise InputError(f"There is no model family '{name}'. {suggest(name, family_names())}")
    table = _table(name)
    scalable = table.get("scalable", "").split()
    accepted = {*table["parameters"], *table.get("others", "").split(), *scalable}
    inherited = _table(table["extends"])["parameters"] if "extends" in table else {}
    rows = table["parameters"] | {
        key: row for key, row in inherited.items() if key in accepted - {*table["parameters"]}
    }
    parameters = {
        key: Parameter(key, **row | {"bounds": tuple(row["bounds"]), "needs": tuple(row.get("needs", ()))})
        for key, row in rows.items()
    }
    aliases = dict(table.get("aliases", {}))
    for prefix in SIZE_PREFIXES:
        accepted |= {prefix + base for base in scalable}
        aliases |= {prefix + old: prefix + new for old, new in table.get("aliases", {}).items() if new in scalable}
        parameters |= {
            prefix + base: _lwp_coefficient(prefix, parameters[base]) for base in scalable if base in parameters
        }
    added = {start: frozenset(names.split()) for start, names in table.get("added", {}).items()}
    return Family(
        name=name,
        title=table["title"],
        levels=tuple(table.get("levels", ())),
        parameters=parameters,
        accepted=frozenset(accepted),
        aliases=aliases,
        added=added,
        holdable=frozenset(accepted).union(newer_parameters(name), *added.values()),
        mistaken=table.get("mistaken", {}),
        on_the_line=frozenset(table.get("on_the_line", "").split()),
        ignored={
            start: frozenset(names.split())
            for starts, names in table.get("ignored", {}).items()
            for start in starts.split()
        },
        version=table.get("version"),
        bins=bool(scalable) and table.get("bins", True),
        type=table.get("type", ""),
        device=table.get("device", "bulk"),
        remarks=tuple(table.get("remarks", "").split()),
        checked=tuple(table.get("checked", ())),
        oxide=table.get("oxide", "tox"),
        m_is_wrong=table.get("m_is_wrong", "0"),
        widened=table.get("widened", {}),
        ignores_scale=table.get("ignores_scale", False),
        borrowed={
            group: Group(**row | {key: tuple(row[key].split()) for key in ("names", "needs")})
            for group, row in table.get("borrowed", {}).items()
        },
        switches=table.get("switches", {}),
        estimated=table.get("estimated", {}),
        flicker=table.get("flicker", "kf > 0"),
        older_skews=table.get("older_skews", {}),
        **{
            key: table.get(key, {})
            for key in (
                "constants",
                "while_fitting",
                "derived",
                "conversions",
                "physics",
                "skews",
                "implied",
                "settled",
                "suited",
            )
        },
        by_construction=tuple(table.get("by_construction", ())),
        follows=tuple(table.get("follows", ())),
        tunnelling=tuple(table.get("tunnelling", ())),
        networks=tuple(table.get("networks", ())),
        explicit=tuple(table.get("explicit", ())),
    )


def family_of_type(word: str) -> Family | None:
    """The family whose `.model` has a type of its own."""
    return next((load_family(name) for name in family_names() if name == word and load_family(name).type), None)


def _table(name: str) -> dict[str, Any]:
    return tomllib.loads(resource("modelcards", name, "parameters.toml").read_text(encoding="utf-8"))


def _lwp_coefficient(prefix: str, base: Parameter) -> Parameter:
    """The coefficient that adds `value / Leff`, `value / Weff` or `value / (Leff Weff)` to a parameter, sizes in µm."""
    needs = {"l": ("lengths>=2",), "w": ("widths>=2",), "p": ("corners>=1",)}[prefix]
    return replace(
        base,
        name=prefix + base.name,
        unit=f"{base.unit}·µm{'²' if prefix == 'p' else ''}".lstrip("·"),
        meaning=f"{SIZE_PREFIXES[prefix]} dependence of {base.name}",
        default=0.0,
        bounds=(-math.inf, math.inf),
        scale="linear",
        needs=base.needs + needs,
        start=None,
        direct=None,
        optional=True,
        other_unit={},
        also=None,
        base=base.name,
    )
