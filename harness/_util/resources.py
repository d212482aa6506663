"""The templates, tables and examples that ship with the package."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jinja2 import Environment


def resource(*parts: str) -> Path:
    """The path of a file under netlists/, modelcards/ or data/, in a wheel or in a checkout."""
    package = Path(__file__).parent.parent
    shipped = package / "_shipped"
    return (shipped if shipped.is_dir() else package.parent).joinpath(*parts)


def render_spice(template: str, **values: object) -> str:
    """Render a card or testbench template, named by its path from the top of the project."""
    return _spice_templates().get_template(template).render(**values)


@cache
def _spice_templates() -> "Environment":
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    from harness._util.units import spice_number

    environment = Environment(
        loader=FileSystemLoader(resource()),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        auto_reload=False,
    )
    environment.filters["number"] = spice_number
    return environment
