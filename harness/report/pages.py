"""HTML templates. Everything put into one is escaped, so a name from a user's file stays text."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from harness.units import micrometres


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
    )
    environment.filters["short"] = lambda value, digits=3: "–" if value is None else f"{value:.{digits}g}"
    environment.filters["um"] = micrometres
    return environment
