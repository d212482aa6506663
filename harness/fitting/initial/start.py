"""The card that a fit begins from: defaults and direct extraction, or the user's own card."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from harness._util.expressions import evaluate
from harness._util.units import ZERO_CELSIUS
from harness.cards.card import Card
from harness.cards.family import SIZE_PREFIXES, Family
from harness.cards.instantiate import check_plain, frozen
from harness.cards.metadata import Cryogenic
from harness.errors import InputError, suggest
from harness.fitting.initial.cryogenic import at_effective_temperature, effective_temperature
from harness.fitting.initial.direct import DirectResult, extract
from harness.fitting.initial.direct.gate_stack import measured_oxide, usual_mobility
from harness.measurements.characteristics import ideality
from harness.measurements.sweeps import Sweeps
from harness.measurements.tidy.polarity import CHANNEL_NAMES
from harness.native.engine import with_defaults
from harness.native.scales import CM2


@dataclass(frozen=True)
class Start:
    card: Card
    origins: Mapping[str, str]
    """Where each value came from: default, direct, assumed, start, borrowed or held."""
    first_guesses: Mapping[str, float]
    """The value from which to fit a parameter that is absent, or whose default switches its effect off."""

    @property
    def fixed(self) -> set[str]:
        return {name for name, origin in self.origins.items() if origin in ("held", "borrowed")}


@dataclass(frozen=True)
class StartOptions:
    """What the user says of the first card."""

    family: Family
    fixed: Mapping[str, float] = field(default_factory=dict)
    given: Card | None = None
    borrowed: Mapping[str, float] = field(default_factory=dict)
    assumed_oxide: float | None = None
    self_heating: bool = False


def starting_point(sweeps: Sweeps, options: StartOptions) -> Start:
    """For a transistor with a width and a length."""
    family = options.family
    given_oxide = _oxide(family, options.fixed)
    fixed = _checked(family, options.fixed)
    cryogenic = None if family.analytic else effective_temperature(sweeps)

    def extracted() -> DirectResult:
        doping = next(
            (fixed[name] for name, row in family.parameters.items() if row.direct == "nch" and name in fixed), None
        )
        tox = given_oxide or measured_oxide(sweeps)
        celsius = cryogenic.effective if cryogenic else None
        direct = extract(sweeps, tox or options.assumed_oxide, doping, celsius=celsius)
        return replace(direct, tox_assumed=tox is None)

    start = assemble_start(sweeps, options, extracted, cryogenic)
    return replace(start, card=at_effective_temperature(start.card, start.fixed))


def width_for_oxide(sweeps: Sweeps, family: Family, fixed: Mapping[str, float]) -> float | None:
    """For a device of unknown size, the width that gives its gain with a usual mobility, if its oxide is given."""
    tox = _oxide(family, fixed)
    if tox is None:
        return None
    mobility = CM2 * extract(sweeps, tox, refine=False).parameters["mobility"]
    return float(f"{sweeps.points.w[0] * mobility / usual_mobility(tox, sweeps.polarity, sweeps.tnom):.1g}")


def assemble_start(
    sweeps: Sweeps, options: StartOptions, extracted: Callable[[], DirectResult], cryogenic: Cryogenic | None = None
) -> Start:
    """From direct extraction or the user's card, with the borrowed and the fixed values over it."""
    family = options.family
    fixed = _checked(family, options.fixed)
    if options.given is None:
        card, origins, guesses = _from_direct(extracted(), family)
        card = replace(card, heated=options.self_heating, cold=cryogenic)
        suited = _suited(card, sweeps)
        card = card.updated(suited)
        guesses = {name: value for name, value in guesses.items() if name not in suited}
    else:
        card, guesses = _from_card(options.given, family, sweeps)
        card = replace(card, heated=options.self_heating, cold=cryogenic)
        origins = dict.fromkeys(card.parameters, "start")
    # A borrowed value is the whole of it at every size.
    coefficients = {prefix + name for name in options.borrowed for prefix in SIZE_PREFIXES} & set(card.parameters)
    borrowed = dict(options.borrowed) | dict.fromkeys(sorted(coefficients), 0.0)
    origins |= dict.fromkeys(borrowed, "borrowed") | dict.fromkeys(fixed, "held")
    return Start(card.updated({**family.while_fitting, **borrowed, **fixed}), origins, guesses)


def _from_direct(direct: DirectResult, family: Family) -> tuple[Card, dict[str, str], dict[str, float]]:
    card = direct.card(family.name)
    origins, guesses = {}, {}
    for name, row in family.parameters.items():
        found = row.direct in direct.parameters
        if found and row.tentative:
            guesses[name], card = card.parameters[name], card.updated({name: row.default})
            if row.optional:
                card = replace(card, parameters={key: value for key, value in card.parameters.items() if key != name})
        elif not found and (row.start or row.optional):
            guesses[name] = row.start or row.default
        if name in card.parameters:
            origins[name] = "direct" if found and not row.tentative else "default"
    return card, origins | {name: "assumed" for name in origins if name == family.oxide and direct.tox_assumed}, guesses


def _suited(card: Card, sweeps: Sweeps) -> dict[str, float]:
    family = card.definition
    known = {**card.parameters, "shortest": sweeps.points.l.min(), "vds": max(sweeps.vds.max(), sweeps.vdd)}
    measured, simulated = (each + ZERO_CELSIUS for each in (sweeps.tnom, card.simulated_at(sweeps.tnom)))
    known["heated"] = float(card.heated)
    known["swing"] = np.nan_to_num(ideality(sweeps) * measured / simulated, nan=1.0)
    return {
        name: float(np.clip(evaluate(expression, known, family.name), *family.parameters[name].bounds))
        for name, expression in family.suited.items()
    }


def _oxide(family: Family, fixed: Mapping[str, float]) -> float | None:
    for name, value in fixed.items():
        if name.lower() == "tox" or (family.canonical(name) == family.oxide and family.oxide.startswith("tox")):
            if not 3e-10 <= value <= 5e-6:
                raise InputError(
                    f"--param {name}={value:g}: the oxide thickness is in metres. Write it like {name}=7.4n."
                )
            return value
    return None


def _checked(family: Family, fixed: Mapping[str, float]) -> dict[str, float]:
    values = {}
    for given, value in fixed.items():
        if rule := family.conversions.get(given.lower()):
            given, value = rule["to"], float(evaluate(rule["by"], {given.lower(): value}, family.name))
        if (name := family.canonical(given)) not in family.accepted:
            raise InputError(f"--param {given}: {family.title} has no such parameter. {suggest(name, family.accepted)}")
        values[name] = value
    return family.in_table_units(values)


def _from_card(given: Card, family: Family, sweeps: Sweeps) -> tuple[Card, dict[str, float]]:
    if given.family != family.name:
        raise InputError(f"--start: the card is {given.family}, not {family.name}. Give --model {given.family}.")
    if given.polarity != sweeps.polarity:
        raise InputError(
            f"--start: the card is {CHANNEL_NAMES[given.polarity]} and the data {CHANNEL_NAMES[sweeps.polarity]}. "
            "Start from the other model."
        )
    if given.bins:
        raise InputError(f"--start: the card has {len(given.bins)} bins. Start from one model: copy a bin to a file.")
    check_plain(given, "fit --start")
    given = frozen(given)
    implied = with_defaults(given)
    # What the card omits keeps the meaning that ngspice gives it, so the fit starts from the very same currents.
    explicit = {name: value for name, value in implied.items() if name in family.parameters and value}
    explicit = {name: value for name, value in explicit.items() if not family.parameters[name].optional}
    values = family.in_table_units({"tnom": 27.0, **explicit, **given.parameters})
    card = replace(given, parameters=values, notes=(), header="", cold=None)
    guesses = {}
    for name, row in family.parameters.items():
        value = card.parameters.get(name, implied.get(name, row.default))
        if row.scale == "log" and value <= 0:
            guesses[name] = row.start or row.default
        elif name not in card.parameters:
            guesses[name] = value
    return card, guesses
