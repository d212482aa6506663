"""The text of a corner library."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from harness._util.units import spice_number
from harness.cards.card import Card
from harness.cards.write.render import Formulas, render_card
from harness.cards.write.subcircuit import as_wrapped, render_subcircuit, takes_mismatch
from harness.core.silicon import ABETA
from harness.quality.skews import skewed
from harness.variation.process import Process
from harness.variation.spread import CORNERS, Spread

# Whether each statistical section varies the process, and each instance.
STATISTICAL = {"mc_process": (True, False), "mc_mismatch": (False, True), "mc": (True, True)}
SECTIONS = (*CORNERS, *STATISTICAL)
# The rule of thumb: 1 mV·µm for each nanometre of oxide.
_AVT_PER_OXIDE = 1.0
SPECIFIED, MEASURED, ASSUMED = "as specified", "as measured in the card's fit", "by rule of thumb"

# For each bin and parameter: how far one unit of each named random variable moves it.
Terms = list[dict[str, dict[str, float]]]


@dataclass(frozen=True)
class Mismatch:
    """Pelgrom's coefficients: the difference within a pair has a sigma of A over the root of the area."""

    avt: float
    abeta: float
    sources: tuple[str, str]
    """Where each of the two came from: SPECIFIED, MEASURED or ASSUMED."""

    def __str__(self) -> str:
        first, second = ("" if each == SPECIFIED else f" ({each})" for each in self.sources)
        if first == second:
            first = ""  # Said once, at the end.
        return f"{1e9 * self.avt:.3g} mV µm{first} and {1e8 * self.abeta:.3g} % µm{second}"


def mismatch_of(process: Process, polarity: int) -> Mismatch:
    device = process.spec.devices[polarity]
    card = process.cards[polarity]
    measured = process.measured_mismatch.get(polarity, {})

    def chosen(name: str, specified: float | None, usual: float) -> tuple[float, str]:
        if specified is not None:
            return specified, SPECIFIED
        return (measured[name], MEASURED) if name in measured else (usual, ASSUMED)

    avt, avt_source = chosen("avt", device.avt, _AVT_PER_OXIDE * card.models[0].get(card.definition.oxide, 1e-8))
    abeta, abeta_source = chosen("abeta", device.abeta, ABETA)
    return Mismatch(avt, abeta, (avt_source, abeta_source))


def render_library(process: Process, spread: Spread, comments: Iterable[str]) -> str:
    dialect = process.dialect
    sections = (dialect.section(name, render_section(process, spread, name, process.cards)) for name in SECTIONS)
    return dialect.comments(comments) + "".join(sections)


def render_section(process: Process, spread: Spread, name: str, cards: Mapping[int, Card]) -> str:
    """`cards` are the process's, or those with fewer bins."""
    varies, mismatches = STATISTICAL.get(name, (False, False))
    if not next(iter(cards.values())).terminals.instance_values:
        return _discrete_section(process, spread, name, cards)
    drawn = [(each, sigma) for each, sigma in zip(process.variables, spread.sigmas, strict=True) if varies and sigma]
    text = next(iter(process.wrappings.values())).option
    text += process.dialect.random_variables([f"mc_{each.name}" for each, _ in drawn])
    for polarity, moved in process.moved(spread.moves.get(name, np.zeros(len(spread.sigmas))), cards).items():
        wrapping = process.wrappings[polarity]
        card = as_wrapped(moved, wrapping)
        terms = _terms(
            card, {f"mc_{each.name}": {each.skew: sigma} for each, sigma in drawn if each.polarity in (0, polarity)}
        )
        text += _render_with(process, card, terms)
        if mismatches and not takes_mismatch(card):
            own = _terms(card, {"local_vth": {"flat_band": 0.01}, "local_beta": {"mobility": 0.01}}, per=0.01)
            terms = [
                {key: shared.get(key, {}) | each.get(key, {}) for key in shared | each}
                for shared, each in zip(terms, own, strict=True)
            ]
        pelgrom = mismatch_of(process, polarity)
        sigmas = {"vth": pelgrom.avt / np.sqrt(2), "beta": pelgrom.abeta / np.sqrt(2)} if mismatches else None
        text += render_subcircuit(card, wrapping, _formulas(card, terms), sigmas)
    return text


def _discrete_section(process: Process, spread: Spread, name: str, cards: Mapping[int, Card]) -> str:
    varies, mismatches = STATISTICAL.get(name, (False, False))
    drawn = [(each, sigma) for each, sigma in zip(process.variables, spread.sigmas, strict=True) if sigma]
    drawn = drawn if varies or mismatches else []
    draws = process.dialect.random_variables([f"mc_{each.name}" for each, _ in drawn])
    text = draws
    for polarity, moved in process.moved(spread.moves.get(name, np.zeros(len(spread.sigmas))), cards).items():
        wrapping = process.wrappings[polarity]
        card = as_wrapped(moved, wrapping)
        own = {f"mc_{each.name}": {each.skew: sigma} for each, sigma in drawn if each.polarity in (0, polarity)}
        local = replace(card, name=f"{card.name}_local")
        text += _render_with(process, card, _terms(card, own if varies else {})) + process.dialect.subcircuit(
            "discrete",
            name=wrapping.name,
            model=local.name if mismatches else card.name,
            terminals=card.terminals,
            local_model=draws + _render_with(process, local, _terms(local, own)) if mismatches else "",
        )
    return text


def _terms(card: Card, variables: Mapping[str, Mapping[str, float]], per: float = 1.0) -> Terms:
    terms: Terms = [{} for _ in card.models]
    for variable, skews in variables.items():
        up, down = (skewed(card, {name: sign * amount for name, amount in skews.items()}).models for sign in (1, -1))
        for found, high, low in zip(terms, up, down, strict=True):
            for key in (key for key in high if high[key] != low[key]):
                found.setdefault(key, {})[variable] = (high[key] - low[key]) / (2 * per)
    return terms


def _render_with(process: Process, card: Card, terms: Terms) -> str:
    return render_card(card, formulas=_formulas(card, terms), dialect=process.dialect)


def _formulas(card: Card, terms: Terms) -> Formulas:
    return [
        {
            key: spice_number(values[key]) + "".join(f"{slope:+.8g}*{name}" for name, slope in slopes.items())
            for key, slopes in found.items()
        }
        for values, found in zip(card.models, terms, strict=True)
    ]
