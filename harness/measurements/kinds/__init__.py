"""The kinds of measurement. Each file here whose name has no leading underscore defines one, as `KIND`."""

from importlib import import_module
from pkgutil import iter_modules

from harness.core.limits import limit
from harness.measurements.kind import CvLeakageData, Kind
from harness.measurements.sweeps import Sweeps

_KIND_MIN_POINTS = limit("screening.kind_min_points")
_MODULES = (import_module(f"{__name__}.{each.name}") for each in iter_modules(__path__) if each.name[0] != "_")
KINDS: dict[str, Kind] = {module.KIND.name: module.KIND for module in _MODULES}


def parasitics_of(sweeps: Sweeps) -> dict[str, CvLeakageData]:
    """The C-V and leakage data of each kind that has enough points above the noise."""
    found = (kind.arranged(sweeps) for kind in KINDS.values())
    return {each.name: each for each in found if each and each.counted.sum() >= _KIND_MIN_POINTS}
