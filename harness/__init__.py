"""SPICE-in-the-loop MOSFET parameter extraction. docs/api.md lists the public names; all else may change."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Editors and type checkers cannot follow __getattr__, so __init__.pyi repeats these as imports.
_HOMES = {
    "cards.card": ["Card"],
    "measurements.tidy.table": ["Measurements"],
    "errors": ["HarnessError", "InputError", "SimulationError", "UnsupportedError"],
    "workflows.analysing": ["sensitivity", "verify_against"],
    "workflows.corner_library": ["corners"],
    "workflows.exporting": ["export"],
    "workflows.fitting": ["direct", "fit"],
    "workflows.groups": ["fit_each"],
    "workflows.inputs": ["load_card", "read"],
    "workflows.inspecting": ["inspect"],
    "workflows.libraries": ["check_all"],
    "workflows.results.analyses": ["Departure", "Sensitivity"],
    "workflows.results.checks": ["CheckResult", "LibraryResult", "Verification"],
    "workflows.results.designs": ["CornerLibrary", "LookupTables"],
    "workflows.results.errors": ["Errors"],
    "workflows.results.fits": ["DirectResult", "FitResult"],
    "workflows.results.inspection": ["Inspection"],
    "workflows.simulating": ["check", "compare", "simulate", "verify"],
    "workflows.tabulating": ["tables"],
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
