"""HTML templates, and the words of a fit's report. Everything put into a template is escaped."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from harness._util.units import ZERO_CELSIUS, micrometres
from harness.cards.metadata import about_pins

if TYPE_CHECKING:
    from harness.analysis.fit_result import FitResult
    from harness.measurements.sweeps import Device
    from harness.quality.metrics.errors import Figures

_COLUMNS = {
    "strong_pct": ("Strong (%)", "Current in strong inversion, where the channel is fully on."),
    "weak_dec": ("Weak (dec)", "Current below threshold, in decades: 0.3 is a factor of two."),
    "vth_mv": ("Vth (mV)", "Threshold: the gate voltage at a fixed small current."),
    "gm_pct": ("gm (%)", "Transconductance, the current's slope with gate voltage, as a share of its peak."),
    "gds_pct": ("gds (%)", "Output conductance, the current's slope with drain voltage."),
    "early_pct": ("Early (%)", "Early voltage: current over gds in saturation, which sets the gain."),
    "linear_pct": ("Linear (%)", "Strong, at drain voltages below saturation."),
    "saturation_pct": ("Sat. (%)", "Strong, in saturation, where the current levels off."),
}
_ORIGINS = {
    "fitted": "adjusted to follow the data",
    "direct": "read off the curves by formula",
    "assumed": "a usual value, not measured",
    "estimated": "worked out from other values",
    "held": "fixed at a given value",
    "borrowed": "taken from another card",
    "start": "as in the card that the fit began from",
    "default": "the model's default",
    "setting": "a switch of the model",
}


class Column(NamedTuple):
    name: str
    heading: str
    meaning: str


def explained(names: Iterable[str], median: "Figures") -> list[Column]:
    """The error figures for which any device has a value."""
    return [Column(name, *_COLUMNS[name]) for name in names if median[name] is not None]


def origin_meaning(origin: str) -> str:
    return _ORIGINS[origin]


def drawn_as(device: "Device") -> str:
    """What a device's label says between its size and its temperature."""
    after_size = device.label.rpartition(f"W/L {micrometres(device.w)}/{micrometres(device.l)} µm")[2]
    return after_size.rpartition(",")[0].strip(", ")


def unmeasured(header: Iterable[str]) -> list[str]:
    """The lines of a card's header about what the card holds without a measurement."""
    return [line for line in header if "not measured" in line]


def next_measurements(result: "FitResult") -> list[str]:
    return list(_missing(result)) or ["Nothing stands out."]


def _missing(result: "FitResult") -> Iterator[str]:
    domain, family = result.domain, result.card.definition
    measured = {each.data.name for each in result.parasitics}
    if result.next_sizes:
        yield from result.next_sizes.summary()
    elif not domain.part and (domain.w[0] == domain.w[1] or domain.l[0] == domain.l[1]):
        yield "Other widths and lengths, if the card is to serve them."
    # A cold card stands for one temperature, so another would not improve it.
    if domain.temp[0] == domain.temp[1] and not result.card.cold:
        yield "The same curves at a second temperature."
    if domain.part and not measured & {"capacitance", "gate"}:
        yield "The capacitances against drain voltage, for switching times."
    elif not (domain.part or family.analytic or measured & {"gate", "junction"}):
        yield "Gate and junction capacitance against voltage, for delays and frequency response."
    if result.caveats:
        yield "Any bias or size that your circuit uses where the card is a guess."


def render_page(template: str, **values: object) -> str:
    return _templates().get_template(template).render(**values)


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("harness.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        # A template is mostly rendered once, so folding its constants costs more than it saves.
        optimized=False,
    )
    environment.filters["short"] = lambda value, digits=3: "–" if value is None else f"{value:.{digits}g}"
    environment.filters["um"] = micrometres
    environment.filters["kelvin"] = lambda celsius: celsius + ZERO_CELSIUS
    environment.filters.update(
        explained=explained,
        origin_meaning=origin_meaning,
        drawn_as=drawn_as,
        unmeasured=unmeasured,
        next_measurements=next_measurements,
    )
    environment.globals["about_pins"] = about_pins
    return environment
