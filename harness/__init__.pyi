# The public names, for editors and type checkers. __init__.py loads each on first use.

from harness.analysis.sensitivity import Sensitivity
from harness.api.check_all import check_all
from harness.api.corners import corners
from harness.api.export import export
from harness.api.fit import direct, fit
from harness.api.fit_each import fit_each
from harness.api.fit_result import FitResult
from harness.api.inputs import load_card, read
from harness.api.inspect import Inspection, inspect
from harness.api.sensitivity import sensitivity, verify_against
from harness.api.simulate import check, compare, simulate, verify
from harness.api.tables import tables
from harness.cards.card import Card
from harness.errors import HarnessError, InputError, SimulationError, UnsupportedError
from harness.fitting.initial.direct import DirectResult
from harness.gmid.tables import LookupTables
from harness.measurements.tidy.table import Measurements
from harness.quality.checks.findings import CheckResult
from harness.quality.checks.library import LibraryResult
from harness.quality.metrics.errors import Errors
from harness.quality.verify import Verification
from harness.quality.versus_analytic import Departure
from harness.variation.result import CornerLibrary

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
