"""SPICE-in-the-loop MOSFET parameter extraction. docs/reference/api.md lists the public names; all else may change."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Editors and type checkers cannot follow __getattr__, so __init__.pyi repeats these as imports.
_HOMES = {
    "cards.card": ["Card"],
    "measurements.tidy.table": ["Measurements"],
    "errors": ["HarnessError", "InputError", "SimulationError", "UnsupportedError"],
    "api.sensitivity": ["sensitivity", "verify_against"],
    "api.corners": ["corners"],
    "api.export": ["export"],
    "api.fit": ["direct", "fit"],
    "api.fit_each": ["fit_each"],
    "api.inputs": ["load_card", "read"],
    "api.inspect": ["Inspection", "inspect"],
    "api.check_all": ["check_all"],
    "api.fit_result": ["FitResult"],
    "analysis.sensitivity": ["Sensitivity"],
    "fitting.initial.direct": ["DirectResult"],
    "gmid.tables": ["LookupTables"],
    "quality.checks.findings": ["CheckResult"],
    "quality.checks.library": ["LibraryResult"],
    "quality.metrics.errors": ["Errors"],
    "quality.verify": ["Verification"],
    "quality.versus_analytic": ["Departure"],
    "variation.result": ["CornerLibrary"],
    "api.simulate": ["check", "compare", "simulate", "verify"],
    "api.tables": ["tables"],
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `harness --help` and worker processes start without SciPy and pandas.
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"harness.{module}"), name)
    raise AttributeError(f"module 'harness' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
