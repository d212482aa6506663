"""BSIM4.8 DC currents, from the equations in chapters 2 to 6 and 11 to 14 of the BSIM4.8 manual (Berkeley, 2013)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from harness.reference import bsim
from harness.reference.autodiff import Array
from harness.reference.bsim import Sized
from harness.reference.bsim4.channel import currents
from harness.reference.bsim4.sizing import size, with_defaults
from harness.reference.transistor import Flows, Transistor, Values, diffusion_resistances
from harness.simulation import BiasPoints

__all__ = ["VERSIONS", "lacks", "transistor", "with_defaults"]

VERSIONS = ("4.8",)

# Each of these changes DC currents in ngspice unless it is absent or has the value here.
_UNMODELLED = dict.fromkeys(
    """
    rdsmod rgatemod rbodymod rgeomod geomod mtrlmod tempmod gidlmod trnqsmod lambda vtl dmcg dmci dmcgt
    jtss jtsd jtssws jtsswd jtsswgs jtsswgd
    """.split(),  # noqa: SIM905
    0.0,
) | {"diomod": 1.0, "epsrox": 3.9}
# Leakage is modelled alike at both ends. These would set the source's apart from the drain's.
_ONE_SIDED = ("agisl", "bgisl", "cgisl", "egisl", "aigs", "bigs", "cigs", "aigd", "bigd", "cigd")


def lacks(values: Values, version: str | None = None) -> list[str]:
    """What the card uses that changes DC currents in ngspice and is not modelled here."""
    names = [name for name, usual in _UNMODELLED.items() if values.get(name, usual) != usual]
    names += [name for name in values if name in (*_ONE_SIDED, "dlcigd") or name[1:] in _ONE_SIDED]
    names += ["mobmod"] * (values.get("mobmod") == 3)
    return [f"{name}={values[name]:g}" for name in names]


def transistor(values: Values, polarity: int, points: BiasPoints, version: str | None = None) -> Transistor:
    p = size(values, polarity, points)
    channel = partial(_of_all_fingers, p, points.details["nf"]) if "nf" in points.details else partial(currents, p)
    # Unlike the older models, BSIM4 has no diffusion resistance at an end whose squares are not given.
    resistances = diffusion_resistances(np.maximum(p.rsh, 0.0), points, usual_squares=0.0)
    return Transistor(channel, _junction(p, "d", points), _junction(p, "s", points), *resistances)


def _of_all_fingers(p: Sized, fingers: np.ndarray, vgs: Array, vds: Array, vbs: Array) -> Flows:
    return Flows(*(fingers * each for each in currents(p, vgs, vds, vbs)))


def _outer_diffusions(side: str, fingers: Array) -> Array:
    """How many of the two outermost diffusions are this side's. With an even count of fingers, both are sources."""
    return np.where(fingers % 2 == 1, 1.0, 2.0 if side == "s" else 0.0)


def _junction(p: Sized, side: str, points: BiasPoints) -> Callable[[Array], Array]:
    def of(name: str) -> Array:
        """The drain's value defaults to the source's."""
        return getattr(p, name.format(side), getattr(p, name.format("s")))

    area, perimeter, fingers = points.detail(f"a{side}"), points.detail(f"p{side}"), points.details.get("nf", 1.0)
    beside_gate = fingers * p.weff_junction
    # Without a stated perimeter, ngspice takes one finger's width for each outermost diffusion.
    unstated = _outer_diffusions(side, fingers) * p.weff_junction
    outer = np.where(perimeter > 0, np.maximum(perimeter - p.permod * beside_gate, 0.0), unstated)
    parts = {"js{}": area, "jsw{}": outer, "jswg{}": beside_gate}
    nominal = sum(np.maximum(of(name), 0.0) * extent for name, extent in parts.items()) * ((area > 0) | (outer > 0))
    growth = bsim.junction_growth(p, of("xti{}"), of("nj{}"))
    return bsim.diode(nominal * growth, of("nj{}") * p.thermal, np.maximum(of("ijth{}fwd"), 1e-60))
