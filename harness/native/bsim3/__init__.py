"""BSIM3v3's DC currents [BSIM3, app. B]."""

from collections.abc import Callable
from functools import partial

import numpy as np

from harness.core.autodiff import Array
from harness.core.bias_points import BiasPoints
from harness.native import bsim
from harness.native.bsim import ScaledParameters
from harness.native.bsim3.channel import channel_currents
from harness.native.bsim3.parameters import scaled_parameters, with_defaults
from harness.native.transistor import BranchCurrents, Transistor, Values, diffusion_resistances

__all__ = ["VERSIONS", "lacks", "transistor", "with_defaults"]

VERSIONS = ("3.1", "3.2", "3.3")
# Version 3.1 ignores these parameters and their L/W/P coefficients.
_SINCE_3_2 = {prefix + name for name in ("alpha1", "vfb") for prefix in ("", "l", "w", "p")}
_SINCE_3_2 |= {"acm", "ijth", "toxm", "xl", "xw"}
# Above this forward bias, in volts, the junctions of ngspice's version 3.1 are resistors.
_DIODE_LIMIT_OF_3_1 = 0.5
# ngspice's default, in F/m.
_DEFAULT_CJSW = 5e-10
# The saturation current, in A, that ngspice gives a junction with neither area nor perimeter.
_DEFAULT_SATURATION_CURRENT = 1e-14


def lacks(values: Values, version: str | None = None) -> list[str]:
    """List the card's settings that change DC currents in ngspice but that the native model does not implement."""
    values = as_read_by(version, values)
    lacking = [name for name in ("acm", "nqsmod") if values.get(name, 0)]
    if _is_3_1(version) and "hdif" in values:
        lacking.append("hdif")
    if values.get("mobmod", 1) % 1 != 0:
        lacking.append("mobmod")
    return [f"{name}={values[name]:g}" for name in lacking]


def transistor(values: Values, polarity: int, points: BiasPoints, version: str | None = None) -> Transistor:
    """The card's transistor at each point's size and temperature, as that version runs it [BSIM3, app. B]."""
    p = scaled_parameters(as_read_by(version, values), polarity, points.w, points.l, points.temp)
    channel: Callable[..., tuple[Array, ...]]
    if _is_3_1(version):
        channel, junction = _channel_of_3_1, _junction_of_3_1
    else:
        channel, junction = channel_currents, _junction
        bsim.add_instance_shifts(p, polarity, points)
    drain, source = (junction(p, points.detail(f"a{end}"), points.detail(f"p{end}")) for end in "ds")
    resistances = diffusion_resistances(np.maximum(p.rsh, 0.0), points, default_squares=1.0)
    return Transistor(partial(channel, p), drain, source, *resistances)


def _is_3_1(version: str | None) -> bool:
    return version is not None and version.startswith("3.1")


def as_read_by(version: str | None, values: Values) -> Values:
    """The card's values without those that this version ignores."""
    return {name: value for name, value in values.items() if name not in _SINCE_3_2} if _is_3_1(version) else values


def _saturation_current(p: ScaledParameters, area: Array, perimeter: Array) -> Array:
    """A junction's saturation current in A, from its area in m² and its perimeter in m [BSIM3, ch. 9]."""
    by_size = bsim.junction_growth(p, p.xti, p.nj) * (area * np.maximum(p.js, 0.0) + perimeter * np.maximum(p.jsw, 0.0))
    return np.where((area > 0) | (perimeter > 0), by_size, _DEFAULT_SATURATION_CURRENT)


def _junction(p: ScaledParameters, area: Array, perimeter: Array) -> Callable[[Array], Array]:
    """Return I(V) of a junction with this area in m² and perimeter in m [BSIM3, ch. 9]."""
    return bsim.diode(_saturation_current(p, area, perimeter), p.nj * p.thermal, p.ijth)


def _junction_of_3_1(p: ScaledParameters, area: Array, perimeter: Array) -> Callable[[Array], Array]:
    """As `_junction`, but it turns into a resistor at a fixed voltage, not at the current `ijth`."""
    if getattr(p, "cjsw", _DEFAULT_CJSW) > 0 or getattr(p, "cjswg", 0.0) > 0:
        # ngspice raises the perimeter to the gate width, so that the sidewall capacitance cannot be negative.
        perimeter = np.maximum(perimeter, p.weff)
    saturation = _saturation_current(p, area, perimeter)
    slope_volts = p.nj * p.thermal
    return bsim.diode(saturation, slope_volts, saturation * np.expm1(_DIODE_LIMIT_OF_3_1 / slope_volts))


def _channel_of_3_1(p: ScaledParameters, vgs: Array, vds: Array, vbs: Array) -> BranchCurrents:
    """As `channel_currents`, but ngspice's 3.1 draws the substrate current from the source."""
    channel, substrate = channel_currents(p, vgs, vds, vbs)
    return BranchCurrents(channel, 0.0, source_to_body=substrate)
