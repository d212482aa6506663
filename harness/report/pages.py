"""HTML templates. Everything put into one is escaped, so a name from a user's file stays text."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from harness._util.units import ZERO_CELSIUS, micrometres
from harness.cards.metadata import about_pins
from harness.report import explanations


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
        explained=explanations.explained,
        origin_meaning=explanations.origin_meaning,
        drawn_as=explanations.drawn_as,
        unmeasured=explanations.unmeasured,
        next_measurements=explanations.next_measurements,
    )
    environment.globals["about_pins"] = about_pins
    return environment
