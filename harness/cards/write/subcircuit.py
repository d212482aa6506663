"""Writing a card as the open PDKs do: a subcircuit that takes fingers, junction sizes and layout, at any scale."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from harness._util.units import micrometres, spice_number
from harness.cards.card import Card, check_model_name, check_not_reserved
from harness.cards.header import WRAPPED
from harness.cards.write.dialect import NGSPICE, Dialect
from harness.cards.write.render import Formulas, render_card
from harness.core.instances import INSTANCE_COLUMNS, takes
from harness.core.silicon import DIFFUSION_IN_GATES, GATE_IN_OXIDES
from harness.errors import InputError

PARAMETERS = "w l nf m mult ad as pd ps nrd nrs sa sb sd"


@dataclass(frozen=True)
class Wrapping:
    """How one card appears in a design."""

    name: str
    model: str
    scale: float
    """The design's `.option scale`."""
    diffusion: float
    """The length, in metres, of a source or drain whose size is not given."""
    dialect: Dialect = NGSPICE

    @classmethod
    def of(cls, card: Card, name: str | None, scale: float | None, shortest: float) -> "Wrapping":
        """`shortest` is the least gate length of the card's range."""
        if scale is not None and not 1e-10 <= scale <= 1:
            raise InputError(f"--scale {scale:g}: give the design's `.option scale`, such as 1u, or leave it out.")
        name = name or card.name
        check_model_name(name)
        check_not_reserved(name, is_subcircuit=name != card.name)
        # ngspice takes the first of two models of one name, so each subcircuit's has a name of its own.
        model = card.name if name == card.name else name + WRAPPED
        return cls(name, model, scale or 1.0, DIFFUSION_IN_GATES * process_length(card, shortest))

    @property
    def transistor(self) -> str:
        """As the PDKs name it, for designs that save `@m.x1.mNAME[gm]`."""
        return "m1" if self.name == self.model else f"m{self.name}"

    @property
    def option(self) -> str:
        """The PDKs' libraries set the scale, so their designs do not."""
        return self.dialect.scale(self.scale)

    @property
    def units(self) -> str:
        return {1.0: "metres", 1e-6: "micrometres", 1e-9: "nanometres"}.get(self.scale, f"units of {self.scale:g} m")

    def about_scale(self) -> list[str]:
        rule = "Do not use it with .option scale" if self.scale == 1 else f"It sets .option scale={self.scale:g} itself"
        return [f"All sizes are in {self.units}, sa, sb and sd too. {rule}. A length in other units stops ngspice."]

    def about_use(self, card: Card) -> Iterator[str]:
        size = f"w={4e-6 / self.scale:g} l={1e-6 / self.scale:g} nf=2"
        yield f"x1 d g s b {self.name} {size}. Its transistor is {self.transistor}."
        yield (
            f"It takes {PARAMETERS}. w is of all fingers together. m multiplies the transistor, and mult only its area "
            "for mismatch. Junction sizes and sd, if not given, are those of shared diffusions "
            f"{micrometres(self.diffusion)} µm long."
        )
        if not takes(card.family, "sa"):
            yield f"{card.definition.title} has no layout stress, so sa, sb and sd have no effect."
        if _multiplies_wrongly(card) and not card.definition.widened:
            yield "ngspice's own m is wrong for this card, so sources copy one finger's currents, noise included."


class DiscreteWrapping(Wrapping):
    """A discrete device has no sizes to pass on, and may have thermal pins."""

    @classmethod
    def of(cls, card: Card, name: str | None, scale: float | None, shortest: float) -> "DiscreteWrapping":
        named = Wrapping.of(card, name, scale, shortest)
        return cls(named.name, named.model, 1.0, 0.0)

    def about_scale(self) -> list[str]:
        return []

    def about_use(self, card: Card) -> Iterator[str]:
        pins = " ".join([*card.terminals.pins, *card.terminals.thermal_pins])
        yield f"x1 {pins} {self.name}. For mismatch, each instance draws the whole process anew."


def process_length(card: Card, shortest: float) -> float:
    """The shortest gate of the process, in metres. Long test devices say nothing of it, but their oxide does."""
    if not shortest:
        return 0.0
    oxide = card.definition.oxide
    tox = card.models[0].get(oxide) or card.definition.parameters[oxide].default
    return float(f"{min(shortest, GATE_IN_OXIDES * tox):.2g}")


def takes_mismatch(card: Card) -> bool:
    """Whether an instance's line can shift its threshold and mobility. Otherwise it needs a model of its own."""
    family = card.definition
    return {"delvto", "mulu0"} <= family.on_the_line - family.ignored_by(card.version or "")


def as_wrapped(card: Card, wrapping: Wrapping) -> Card:
    return replace(card, name=wrapping.model)


def render_subcircuit(
    card: Card, wrapping: Wrapping, formulas: Formulas = (), sigmas: Mapping[str, float] | None = None
) -> str:
    """The subcircuit alone. `sigmas` are of `vth` and `beta` for a square metre of gate.

    `formulas` stand for some of each bin's values. They count where the subcircuit needs a model of its own, and there
    they must follow `local_vth` and `local_beta`, unless the card `takes_mismatch`.
    """
    line = _line(card, wrapping)
    copies = local_model = ""
    own = [dict(each) for each in formulas] or [{} for _ in card.models]
    widened = card.definition.widened if _multiplies_wrongly(card) else {}
    if widened:
        line = {key: formula + _times(line["m"], INSTANCE_COLUMNS[key].over_fingers) for key, formula in line.items()}
        count = line.pop("m")
        for values, found in zip(card.models, own, strict=True):
            for key in widened.keys() & values.keys():
                found[key] = f"({found.get(key) or spice_number(values[key])}){_times(count, widened[key])}"
    elif _multiplies_wrongly(card):
        copies = line.pop("m")
    if widened or (sigmas and not takes_mismatch(card)):
        local_model = render_card(replace(card, name=f"{card.name}_local"), formulas=own, dialect=wrapping.dialect)
    elif sigmas:
        line |= {"delvto": "local_vth", "mulu0": "1+local_beta"}
    assigned = {key: f"{{{formula}}}" for key, formula in line.items()}
    if card.bins and takes(card.family, "nf"):
        # Without it, the bin follows the finger's width in some modes and the whole width in others.
        assigned["wnflag"] = "1"
    return wrapping.dialect.subcircuit(
        "transistor",
        name=wrapping.name,
        model=f"{wrapping.model}_local" if local_model else wrapping.model,
        transistor=wrapping.transistor,
        micrometre=_in_units(1e-6, wrapping),
        lengths=[_in_units(each, wrapping) for each in INSTANCE_COLUMNS["l"].plausible[:2]],
        complaint=f"this_library_takes_sizes_in_{wrapping.units if ' ' not in wrapping.units else 'other_units'}",
        sigmas={what: sigma / wrapping.scale for what, sigma in (sigmas or {}).items()},
        local_model=local_model,
        copies=copies,
        line=assigned,
    )


def _line(card: Card, wrapping: Wrapping) -> dict[str, str]:
    """Formulas for what the transistor is given."""
    length = spice_number(_in_units(wrapping.diffusion, wrapping))
    has_fingers = takes(card.family, "nf")
    # What the card means when its line is silent: no squares with fingers, and otherwise one for each.
    squares = "0" if has_fingers else "1/nf"
    absent = {
        "ad": f"drains*w/nf*{length}",
        "as": f"sources*w/nf*{length}",
        "pd": f"2*drains*(w/nf+{length})",
        "ps": f"2*sources*(w/nf+{length})",
        "nrd": squares,
        "nrs": squares,
    }
    line = {"w": "w", "l": "l"} | {name: f"(({name}<0) ? ({usual}) : ({name}))" for name, usual in absent.items()}
    metres = "" if wrapping.scale == 1 else f"*{spice_number(wrapping.scale)}"
    if has_fingers:
        # ngspice leaves these three in metres, whatever the scale. Without sd it would drop the stress of fingers.
        layout = {"sa": "sa", "sb": "sb", "sd": f"((sd>0) ? (sd) : ({length}))"}
        return line | {"nf": "nf", "m": "m"} | {name: formula + metres for name, formula in layout.items()}
    line = {name: formula + _times("nf", -INSTANCE_COLUMNS[name].over_fingers) for name, formula in line.items()}
    if card.definition.ignores_scale:
        powers = {"": 0, "m": 1, "m2": 2}
        line = {name: formula + metres * powers[INSTANCE_COLUMNS[name].unit] for name, formula in line.items()}
    return line | {"m": "m*nf"}


def _times(factor: str, power: int) -> str:
    return {1: f"*({factor})", 0: "", -1: f"/({factor})"}[power]


def _multiplies_wrongly(card: Card) -> bool:
    return bool(card.definition.value(card.definition.m_is_wrong, card.models[0]))


def _in_units(metres: float, wrapping: Wrapping) -> float:
    return float(f"{metres / wrapping.scale:.12g}")
