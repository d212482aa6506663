"""BSIM4.8 DC currents, from the equations in chapters 2 to 6, 11 and 13 of the BSIM4.8 manual (Berkeley, 2013)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from harness.reference import bsim
from harness.reference.autodiff import Array
from harness.reference.bsim import Sized
from harness.reference.bsim4.channel import currents
from harness.reference.bsim4.sizing import size, with_defaults
from harness.reference.transistor import Transistor, Values
from harness.simulation import BiasPoints

__all__ = ["lacks", "transistor", "with_defaults"]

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


def lacks(values: Values) -> list[str]:
    """What the card uses that changes DC currents in ngspice and is not modelled here."""
    names = [name for name, usual in _UNMODELLED.items() if values.get(name, usual) != usual]
    names += [name for name in values if name in (*_ONE_SIDED, "dlcigd") or name[1:] in _ONE_SIDED]
    names += ["mobmod"] * (values.get("mobmod") == 3)
    return [f"{name}={values[name]:g}" for name in names]


def transistor(values: Values, polarity: int, points: BiasPoints) -> Transistor:
    p = size(values, polarity, points.w, points.l, points.temp)
    drain, source = (_junction(p, end, points.detail(f"a{end}"), points.detail(f"p{end}")) for end in "ds")
    return Transistor(partial(currents, p), drain, source)


def _junction(p: Sized, side: str, area: Array, perimeter: Array) -> Callable[[Array], Array]:
    def of(name: str) -> Array:
        """The drain's value defaults to the source's."""
        return getattr(p, name.format(side), getattr(p, name.format("s")))

    beside_gate = p.weff_junction
    # Without a stated perimeter, ngspice takes one width.
    outer = np.where(perimeter > 0, np.maximum(perimeter - p.permod * beside_gate, 0.0), beside_gate)
    parts = {"js{}": area, "jsw{}": outer, "jswg{}": beside_gate}
    nominal = sum(np.maximum(of(name), 0.0) * extent for name, extent in parts.items()) * ((area > 0) | (outer > 0))
    growth = bsim.junction_growth(p, of("xti{}"), of("nj{}"))
    return bsim.diode(nominal * growth, of("nj{}") * p.thermal, np.maximum(of("ijth{}fwd"), 1e-60))
