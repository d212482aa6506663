"""HTML templates, and the words of a fit's report. Everything put into a template is escaped."""

from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from harness._util.units import ZERO_CELSIUS, micrometres

if TYPE_CHECKING:
    from harness.measurements.sweeps import Device
    from harness.quality.metrics.errors import Figures

_COLUMNS = {
    "strong_pct": ("Strong (%)", "Drain current in strong inversion."),
    "weak_dec": ("Weak (dec)", "Drain current in weak inversion, in decades: 0.3 is a factor of two."),
    "vth_mv": ("Vth (mV)", "Threshold voltage, by the constant-current method."),
    "gm_pct": ("gm (%)", "Transconductance, relative to its peak."),
    "gds_pct": ("gds (%)", "Output conductance."),
    "early_pct": ("Early (%)", "Early voltage, Id/gds in saturation, which sets the intrinsic gain."),
    "linear_pct": ("Linear (%)", "Strong-inversion current in the linear region."),
    "saturation_pct": ("Sat. (%)", "Strong-inversion current in saturation."),
}
_ORIGINS = {
    "fitted": "adjusted to follow the data",
    "direct": "extracted directly from the curves",
    "assumed": "a typical value, not measured",
    "estimated": "calculated from other values",
    "held": "fixed at a given value",
    "borrowed": "taken from another card",
    "start": "taken from the starting card",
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
    """A device's multiplier and layout values, in words."""
    multiplier = [] if device.m == 1 else [f"×{device.m:g}"]
    return ", ".join([*multiplier, *device.layout])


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
    )
    return environment
