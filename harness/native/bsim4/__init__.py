"""BSIM4's DC currents [BSIM4, chs. 1 to 6 and 11 to 14].

The gate and body resistance networks are omitted, since only leakage currents flow through them.
"""

from collections.abc import Callable, Container
from functools import partial

import numpy as np

from harness.core.autodiff import Array
from harness.core.bias_points import BiasPoints
from harness.native.bsim import ScaledParameters
from harness.native.bsim4 import leakage
from harness.native.bsim4.channel import currents, external_resistances
from harness.native.bsim4.junctions import OUTER_DIFFUSIONS, junction
from harness.native.bsim4.parameters import scaled_parameters, with_defaults
from harness.native.bsim4.versions import VERSIONS, as_read_by, revision_of
from harness.native.transistor import BranchCurrents, Transistor, Values, diffusion_resistances

__all__ = ["VERSIONS", "lacks", "least_resistance", "transistor", "with_defaults"]

# The supported values of each switch. Any other value changes DC currents in ngspice, or is illegal there.
_SUPPORTED: dict[str, Container[float]] = {
    "diomod": (1,),
    "epsrox": (3.9,),
    "geomod": OUTER_DIFFUSIONS,
    "igbmod": (0, 1),
    "igcmod": (0, 1, 2),
    "permod": (0, 1),
    "rdsmod": (0, 1),
    **dict.fromkeys(("gidlmod", "lambda", "mtrlmod", "rgeomod", "trnqsmod"), (0,)),
}
# With rdsmod=1, ngspice uses this resistance, in ohms, for a diffusion that has none.
_MIN_DIFFUSION_OHMS = 1e-3


def lacks(values: Values, version: str | None = None) -> list[str]:
    """List the card's settings that change DC currents in ngspice but that the native model does not implement."""
    revision = revision_of(version)
    values = as_read_by(revision, values)
    supported = _SUPPORTED | {
        "mobmod": (0, 1, 2) if revision < 4.8 else (0, 1, 2, 4, 5, 6),
        "tempmod": (0, 1, 2) if revision < 4.6 else (0, 1, 2, 3),
    }
    names = [name for name in supported if name in values and values[name] not in supported[name]]
    if revision == 4.7 and values.get("igcmod"):
        # This version uses a negative overlap as given for a circuit's first transistor, and zero for the others.
        overlaps = ("dlcig" if "dlcig" in values else "lint", "dlcigd")
        names += [name for name in overlaps if values.get(name, 0.0) < 0]
    return [f"{name}={values[name]:g}" for name in names]


def least_resistance(values: Values) -> float:
    """The smallest series resistance that ngspice may insert by itself, in ohms."""
    return _MIN_DIFFUSION_OHMS if values.get("rdsmod") else np.inf


def transistor(values: Values, polarity: int, points: BiasPoints, version: str | None = None) -> Transistor:
    """The card's transistor at each point's size, layout and temperature, as that version runs it.

    A diffusion's resistance, in ohms, is `rsh` times its squares [BSIM4, ch. 12].
    """
    revision = revision_of(version)
    p = scaled_parameters(as_read_by(revision, values), polarity, points, revision)
    # Unlike the older models, BSIM4 has no diffusion resistance at an end whose squares are not given.
    diffusions = diffusion_resistances(np.maximum(p.rsh, 0.0), points, default_squares=0.0)
    if p.rdsmod:
        diffusions = (_or_minimum(diffusions[0]), _or_minimum(diffusions[1]))
    return Transistor(
        _channel(p, points),
        junction(p, "d", points),
        junction(p, "s", points),
        *diffusions,
        reversed_channel=_channel(leakage.with_source_and_drain_swapped(p), points) if p.asymmetric else None,
        biased_resistances=partial(external_resistances, p, points.detail("nf")) if p.rdsmod else None,
    )


def _or_minimum(ohms: Array) -> Array:
    """Replace a resistance of zero by ngspice's minimum."""
    return np.where(ohms > 0, ohms, _MIN_DIFFUSION_OHMS)


def _channel(p: ScaledParameters, points: BiasPoints) -> Callable[[Array, Array, Array], BranchCurrents]:
    """Return the currents of all fingers together, in A, as a function of Vgs, Vds and Vbs in V."""
    return partial(_of_all_fingers, p, points.details["nf"]) if "nf" in points.details else partial(currents, p)


def _of_all_fingers(p: ScaledParameters, fingers: np.ndarray, vgs: Array, vds: Array, vbs: Array) -> BranchCurrents:
    """NF times the currents of one finger [BSIM4, eq. 5.49]."""
    return BranchCurrents(*(fingers * each for each in currents(p, vgs, vds, vbs)))
