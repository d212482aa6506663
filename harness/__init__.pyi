# The public names, for editors and type checkers. __init__.py loads each on first use.

from harness.cards.card import Card
from harness.errors import HarnessError, InputError, SimulationError, UnsupportedError
from harness.measurements.tidy.table import Measurements
from harness.workflows.analysing import sensitivity, verify_against
from harness.workflows.corner_library import corners
from harness.workflows.exporting import export
from harness.workflows.fitting import direct, fit
from harness.workflows.groups import fit_each
from harness.workflows.inputs import load_card, read
from harness.workflows.inspecting import inspect
from harness.workflows.libraries import check_all
from harness.workflows.results.analyses import Departure, Sensitivity
from harness.workflows.results.checks import CheckResult, LibraryResult, Verification
from harness.workflows.results.designs import CornerLibrary, LookupTables
from harness.workflows.results.errors import Errors
from harness.workflows.results.fits import DirectResult, FitResult
from harness.workflows.results.inspection import Inspection
from harness.workflows.simulating import check, compare, simulate, verify
from harness.workflows.tabulating import tables

__version__: str
__all__ = [
    "Card",
    "CheckResult",
    "CornerLibrary",
    "Departure",
    "DirectResult",
    "Errors",
    "FitResult",
    "HarnessError",
    "InputError",
    "Inspection",
    "LibraryResult",
    "LookupTables",
    "Measurements",
    "Sensitivity",
    "SimulationError",
    "UnsupportedError",
    "Verification",
    "check",
    "check_all",
    "compare",
    "corners",
    "direct",
    "export",
    "fit",
    "fit_each",
    "inspect",
    "load_card",
    "read",
    "sensitivity",
    "simulate",
    "tables",
    "verify",
    "verify_against",
]
