"""What a fitted card says of itself: sentences for people, and the same facts as metadata.

The sentences hold numbers and parameter names, and never text from the user's files.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from harness import __version__
from harness._util.units import micrometres
from harness.analysis.evaluation import Evaluation
from harness.cards.header import REJECTED, header_comments
from harness.cards.metadata import CardMetadata
from harness.core.instances import takes
from harness.devices.bulk import DeviceType
from harness.fitting.initial.cryogenic import cryogenic_usage
from harness.fitting.initial.donor_card import TITLES
from harness.fitting.undoing import unfitted_data
from harness.measurements.kinds import KINDS
from harness.quality.acceptance.criteria import Caveat
from harness.quality.metrics.errors import SUMMARY


@dataclass(frozen=True)
class FitHeader:
    notes: tuple[str, ...]
    usage: tuple[str, ...]
    unmeasured: tuple[Caveat, ...]
    """Those of the notes that speak of what the card holds without a measurement."""
    metadata: CardMetadata

    @property
    def sentences(self) -> list[str]:
        first, *others = self.notes
        return [first, REJECTED, *others] if self.metadata.rejected else [first, *others]

    @property
    def comments(self) -> list[str]:
        return header_comments(self.sentences, self.usage, self.metadata)


def fit_header(fit: Evaluation, device: DeviceType, caveats: Sequence[Caveat]) -> FitHeader:
    card, median = fit.spice_card, fit.spice_errors.median
    figures = ", ".join(f"{name} {median[name]:.3g}" for name in SUMMARY if median[name] is not None)
    groups = _unmeasured_groups(fit)
    unmeasured = tuple(_about_unmeasured(fit, device, groups))
    notes = [
        f"{card.definition.title} card {card.name}, fitted by mosfet-harness {__version__}.",
        f"Valid for {fit.domain}.",
        *_about_layout(fit),
        f"Median RMS errors over all devices and temperatures ({len(fit.errors.devices)}): {figures}.",
        *_about_other_data(fit),
        *(each.sentence for each in (*unmeasured, *caveats)),
        *_about_origins(fit),
    ]
    usage = [*card.usage, *cryogenic_usage(card, fit.domain.nominal), *_about_instances(fit, device)]
    coefficients = fit.scatter.pelgrom.coefficients if fit.scatter else {}
    mismatch = {name: each.value for name, each in coefficients.items() if each.value}
    metadata = CardMetadata(fit.domain, card.heated, card.cold, mismatch, tuple(groups))
    return FitHeader(tuple(notes), tuple(usage), unmeasured, metadata)


def _about_instances(fit: Evaluation, device: DeviceType) -> Iterator[str]:
    card = fit.spice_card
    if size := device.example_size(fit.domain):
        yield f"It is fitted to one size, so write: {card.terminals.instance_line(card.name, size)}"
    if card.bins:
        fingers = ", or as w=10u nf=10 wnflag=1" if takes(card.family, "nf") else ""
        yield (
            "ngspice chooses a bin by the whole width, so write ten fingers of 1u as: "
            f"{card.terminals.instance_line(card.name, 'w=1u m=10')}{fingers}. "
            "The subcircuit of 'harness export' takes nf as it is."
        )


def _about_layout(fit: Evaluation) -> Iterator[str]:
    if not fit.domain.sa:
        return
    yield f"Measured with {fit.domain.layout_range}."
    if reference := fit.card.parameters.get("saref"):
        yield f"A transistor without sa and sb behaves as one with both at {1e6 * reference:.3g}u."
    if not fit.card.parameters.get("kvth0"):
        yield "It does not follow layout stress."


def _about_other_data(fit: Evaluation) -> Iterator[str]:
    kinds = [each.data.name for each in fit.parasitics]
    if kinds:
        verb = "fitted to or checked against" if {*kinds} & {*fit.card.definition.checked} else "fitted to"
        figures = ", ".join(f"{name} {value:.3g}" for name, value in fit.errors.parasitics.items())
        yield f"Also {verb} measured {', '.join(KINDS[name].title for name in kinds)}: {figures}."


def _about_origins(fit: Evaluation) -> Iterator[str]:
    if fit.nearest:
        yield from fit.scatter.pelgrom.header() if fit.scatter else ()
        yield f"It stands in for the {fit.card.definition.title} model in fit.json. {fit.nearest}"
        return
    yield from fit.scatter.header() if fit.scatter else ()
    if fit.card.bins:
        yield f"It has {len(fit.card.bins)} bins, continuous across every edge."
    if fixed := _with_origin(fit, "held"):
        yield f"Fixed at given values: {fixed}."
    if fit.undetermined:
        yield f"Not determined by the data, and left at default or start values: {' '.join(fit.undetermined)}."


def _with_origin(fit: Evaluation, origin: str) -> str:
    return " ".join(each.name for each in fit.parameters if each.origin == origin)


def _unmeasured_groups(fit: Evaluation) -> list[str]:
    """Those that a kind of measurement could have given, and that were not borrowed either."""
    measured = {each.data.name for each in fit.parasitics}
    borrowed = fit.borrowed.groups if fit.borrowed else {}
    return [
        group
        for group, rule in fit.spice_card.definition.borrowed.items()
        if rule.unless in KINDS and rule.unless not in measured and group not in borrowed
    ]


def _about_unmeasured(fit: Evaluation, device: DeviceType, groups: Sequence[str]) -> Iterator[Caveat]:
    family = fit.spice_card.definition
    borrowed = fit.borrowed.groups if fit.borrowed else {}
    unfitted = unfitted_data(fit.stages)
    for group in groups:
        lack = "could not be fitted" if family.borrowed[group].unless in unfitted else "was not measured"
        yield Caveat(f"The {TITLES[group]} {lack}, and is {_source(fit, device, group)}.")
    for title in (KINDS[name].title for name in unfitted):
        yield Caveat(f"The measured {title} is not fitted, so the card's is only an estimate.", f"{title} (not fitted)")
    yield from _about_gate_lengths(fit)
    if missing := device.missing_capacitance({*(each.data.name for each in fit.parasitics), *borrowed}):
        use, remedy = missing
        yield Caveat(f"It is not for {use}. Measure {remedy}, or take them from another card with --borrow.", use)
    if fit.borrowed:
        yield Caveat(str(fit.borrowed))
    if not family.value(family.flicker, fit.spice_card.parameters):
        yield Caveat("It has no flicker noise. --borrow takes some from another card.", "flicker noise (it has none)")
    elif "noise" not in borrowed:
        sentence = f"It has flicker noise, which was not measured, and is {_source(fit, device, 'noise')}."
        yield Caveat(sentence, "flicker noise (not measured)")
    assumed = _with_origin(fit, "assumed")
    if assumed and fit.spice_card is fit.card:
        yield Caveat(f"Assumed, not measured: {assumed}.", uncertain=f"{assumed} (assumed)")


def _about_gate_lengths(fit: Evaluation) -> Iterator[Caveat]:
    """One gate length cannot tell the capacitance under the gate from that of its edges."""
    gates = [each.data for each in fit.parasitics if each.data.name == "gate"]
    lengths = {float(length) for data in gates for length in data.points.l[data.inversion]}
    if len(lengths) == 1 and fit.domain.l[0] < fit.domain.l[1]:
        length = f"L {micrometres(lengths.pop())}u"
        yield Caveat(
            f"Gate C-V in inversion was fitted at {length} alone, so gate capacitance at other lengths is an estimate.",
            uncertain=f"gate capacitance except at {length}",
        )


def _source(fit: Evaluation, device: DeviceType, group: str) -> str:
    """Where the values of a group that was not borrowed came from."""
    card = fit.spice_card
    origins = {each.name: each.origin for each in fit.parameters}
    names = card.definition.borrowed[group].needs if group in card.definition.borrowed else ()
    stated = next((name for name in names if name in card.parameters), "")
    # The SPICE card of an analytic model has no origins of its own, and its overlap is always estimated.
    origin = origins.get(stated, "estimated") if stated else ""
    if origin == "estimated":
        return f"estimated from the oxide as {1e9 * card.parameters[stated]:.2g} fF/µm"
    return {"held": "as given", "start": "the start card's"}.get(origin, device.unstated_value(group))
