# The public names, for editors and type checkers. __init__.py loads each on first use.

from harness.api.check_all import check_all
from harness.api.corners import corners
from harness.api.export import export
from harness.api.fit import direct, fit
from harness.api.fit_each import fit_each
from harness.api.inputs import load_card, read
from harness.api.inspect import inspect
from harness.api.results.analyses import Departure, Sensitivity
from harness.api.results.checks import CheckResult, LibraryResult, Verification
from harness.api.results.designs import CornerLibrary, LookupTables
from harness.api.results.errors import Errors
from harness.api.results.fits import DirectResult, FitResult
from harness.api.results.inspection import Inspection
from harness.api.sensitivity import sensitivity, verify_against
from harness.api.simulate import check, compare, simulate, verify
from harness.api.tables import tables
from harness.cards.card import Card
from harness.errors import HarnessError, InputError, SimulationError, UnsupportedError
from harness.measurements.tidy.table import Measurements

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
