"""BSIM3v3.3 DC currents, from the equations in appendix B of the BSIM3v3.3 manual (Berkeley, 2005)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from harness.reference import bsim
from harness.reference.autodiff import Array
from harness.reference.bsim import Sized
from harness.reference.bsim3.channel import channel_currents
from harness.reference.bsim3.sizing import size, with_defaults
from harness.reference.transistor import Transistor, Values, diffusion_resistances
from harness.simulation import BiasPoints

__all__ = ["VERSIONS", "lacks", "transistor", "with_defaults"]

VERSIONS = ("3.3",)


def lacks(values: Values, version: str | None = None) -> list[str]:
    """What the card uses that changes DC currents in ngspice and is not modelled here."""
    return [f"{name}={values[name]:g}" for name in ("acm", "nqsmod") if values.get(name, 0)]


def transistor(values: Values, polarity: int, points: BiasPoints, version: str | None = None) -> Transistor:
    p = size(values, polarity, points.w, points.l, points.temp)
    drain, source = (_junction(p, points.detail(f"a{end}"), points.detail(f"p{end}")) for end in "ds")
    resistances = diffusion_resistances(np.maximum(p.rsh, 0.0), points, usual_squares=1.0)
    return Transistor(partial(channel_currents, p), drain, source, *resistances)


def _junction(p: Sized, area: Array, perimeter: Array) -> Callable[[Array], Array]:
    by_size = bsim.junction_growth(p, p.xti, p.nj) * (area * np.maximum(p.js, 0.0) + perimeter * np.maximum(p.jsw, 0.0))
    return bsim.diode(np.where((area > 0) | (perimeter > 0), by_size, 1e-14), p.nj * p.thermal, p.ijth)
