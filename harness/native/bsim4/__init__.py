"""BSIM4's DC currents [BSIM4, chs. 1 to 6 and 11 to 14].

The gate's and the body's resistance networks are left out, since only leakage flows through them.
"""

from collections.abc import Callable, Container
from functools import partial

import numpy as np

from harness.core.autodiff import Array
from harness.core.bias_points import BiasPoints
from harness.native.bsim import Sized
from harness.native.bsim4 import leakage
from harness.native.bsim4.channel import currents, outer_resistances
from harness.native.bsim4.junctions import OUTER_DIFFUSIONS, junction
from harness.native.bsim4.sizing import size, with_defaults
from harness.native.bsim4.versions import VERSIONS, as_read_by, revision_of
from harness.native.transistor import Flows, Transistor, Values, diffusion_resistances

__all__ = ["VERSIONS", "lacks", "least_resistance", "transistor", "with_defaults"]

# The values that are modelled. Any other changes DC currents in ngspice, or is illegal there.
_MODELLED: dict[str, Container[float]] = {
    "diomod": (1,),
    "epsrox": (3.9,),
    "geomod": OUTER_DIFFUSIONS,
    "igbmod": (0, 1),
    "igcmod": (0, 1, 2),
    "permod": (0, 1),
    "rdsmod": (0, 1),
    **dict.fromkeys(("gidlmod", "lambda", "mtrlmod", "rgeomod", "trnqsmod"), (0,)),
}
# Ohms. With rdsmod=1, ngspice puts this in place of a diffusion that has no resistance.
_LEAST_DIFFUSION = 1e-3


def lacks(values: Values, version: str | None = None) -> list[str]:
    """What the card uses that changes DC currents in ngspice and is not modelled here."""
    revision = revision_of(version)
    values = as_read_by(revision, values)
    modelled = _MODELLED | {
        "mobmod": (0, 1, 2) if revision < 4.8 else (0, 1, 2, 4, 5, 6),
        "tempmod": (0, 1, 2) if revision < 4.6 else (0, 1, 2, 3),
    }
    names = [name for name in modelled if name in values and values[name] not in modelled[name]]
    if revision == 4.7 and values.get("igcmod"):
        # This version takes a negative overlap as it is for the first transistor, and as zero for the others.
        overlaps = ("dlcig" if "dlcig" in values else "lint", "dlcigd")
        names += [name for name in overlaps if values.get(name, 0.0) < 0]
    return [f"{name}={values[name]:g}" for name in names]


def least_resistance(values: Values) -> float:
    """The fewest ohms that ngspice may put in series of its own accord."""
    return _LEAST_DIFFUSION if values.get("rdsmod") else np.inf


def transistor(values: Values, polarity: int, points: BiasPoints, version: str | None = None) -> Transistor:
    """The card's transistor at each point's size, layout and temperature, as that version runs it.

    A diffusion's resistance, in ohms, is `rsh` times its squares [BSIM4, ch. 12].
    """
    revision = revision_of(version)
    p = size(as_read_by(revision, values), polarity, points, revision)
    # Unlike the older models, BSIM4 has no diffusion resistance at an end whose squares are not given.
    diffusions = diffusion_resistances(np.maximum(p.rsh, 0.0), points, usual_squares=0.0)
    if p.rdsmod:
        diffusions = (_or_least(diffusions[0]), _or_least(diffusions[1]))
    return Transistor(
        _channel(p, points),
        junction(p, "d", points),
        junction(p, "s", points),
        *diffusions,
        reversed_channel=_channel(leakage.with_ends_exchanged(p), points) if p.ends_differ else None,
        biased_resistances=partial(outer_resistances, p, points.detail("nf")) if p.rdsmod else None,
    )


def _or_least(ohms: Array) -> Array:
    """The ohms, or ngspice's least in place of none."""
    return np.where(ohms > 0, ohms, _LEAST_DIFFUSION)


def _channel(p: Sized, points: BiasPoints) -> Callable[[Array, Array, Array], Flows]:
    """From Vgs, Vds and Vbs in V to the amperes of the whole transistor."""
    return partial(_of_all_fingers, p, points.details["nf"]) if "nf" in points.details else partial(currents, p)


def _of_all_fingers(p: Sized, fingers: np.ndarray, vgs: Array, vds: Array, vbs: Array) -> Flows:
    """NF times one finger's amperes [BSIM4, eq. 5.49]."""
    return Flows(*(fingers * each for each in currents(p, vgs, vds, vbs)))
