"""BSIM4's junctions: their geometry, diode current and trap-assisted current [BSIM4, chs. 11 to 13]."""

from collections.abc import Callable

import numpy as np

from harness.core.autodiff import Array
from harness.core.bias_points import BiasPoints
from harness.native import bsim
from harness.native.berkeley import band_gap
from harness.native.bsim import ScaledParameters
from harness.native.bsim.limiters import LARGEST_EXPONENT, TINY_AMPS
from harness.native.bsim.parameters import K_OVER_Q

# For each `geomod`, the kind of the outermost source and drain diffusions [BSIM4, ch. 12].
OUTER_DIFFUSIONS = {
    0: ("isolated", "isolated"),
    1: ("isolated", "shared"),
    2: ("shared", "isolated"),
    3: ("shared", "shared"),
    4: ("isolated", "merged"),
    5: ("shared", "merged"),
    6: ("merged", "isolated"),
    7: ("merged", "shared"),
    8: ("merged", "merged"),
}
# The saturation current, in amperes, that version 4.5 gives a junction with neither area nor perimeter.
_DEFAULT_SATURATION_CURRENT = 1e-14
# The suffixes of the trap parameters for the bottom, the isolation-edge sidewall and the gate-edge sidewall.
_TRAP_PLACES = ("", "sw", "swg")
_TRAP_DENSITIES = frozenset(f"jts{place}{side}" for place in _TRAP_PLACES for side in "sd")
# ngspice's defaults of njts, vtss (in V) and xtss, and of their sidewall counterparts.
_TRAP_IDEALITY, _TRAP_VOLTS, _TRAP_TEMP_EXPONENT = 20.0, 10.0, 0.02
# The trap current's exponent has a pole at vtss. ngspice keeps the forward bias this fraction away from it.
_POLE_MARGIN = 1e-3

Current = Callable[[Array], Array]


def junction(p: ScaledParameters, side: str, points: BiasPoints) -> Current:
    """Return the current out of the body, in A, as a function of the forward bias of the junction "s" or "d".

    The diode is [BSIM4, eqs. 11.2 and 11.4], and with its traps [BSIM4, eq. 11.11].
    """

    def of(name: str) -> Array:
        return _of_side(p, name, side)

    area, outer, gate_edge = _geometry(p, side, points)
    parts = {"js{}": area, "jsw{}": outer, "jswg{}": gate_edge}
    present = (area > 0) | (outer > 0)
    nominal = sum(np.maximum(of(name), 0.0) * extent for name, extent in parts.items()) * present
    saturation = nominal * bsim.junction_growth(p, of("xti{}"), of("nj{}"))
    if p.revision < 4.7:
        saturation = np.where(
            present, np.maximum(saturation, 0.0), _DEFAULT_SATURATION_CURRENT if p.revision < 4.6 else 0.0
        )
    diode = bsim.diode(saturation, of("nj{}") * p.thermal, np.maximum(of("ijth{}fwd"), TINY_AMPS))
    if _TRAP_DENSITIES.isdisjoint(vars(p)):
        return diode
    # A narrow transistor has more gate-edge traps per unit of width.
    narrow = 1 + np.sqrt(np.maximum(getattr(p, "jtweff", 0.0), 0.0) / p.weff_junction)
    extents = zip(_TRAP_PLACES, (area, outer, narrow * gate_edge), strict=True)
    traps = [_trap_assisted(p, side, place, extent) for place, extent in extents]
    return lambda volts: diode(volts) + sum(current(volts) for current in traps)


def _of_side(p: ScaledParameters, name: str, side: str, default: float | None = None) -> Array:
    """The parameter whose name has the side in place of `{}`. The drain's defaults to the source's."""
    return getattr(p, name.format(side), getattr(p, name.format("s"), default))


def _geometry(p: ScaledParameters, side: str, points: BiasPoints) -> tuple[Array, Array, Array]:
    """The area in m², and the isolation-edge and gate-edge perimeters in m [BSIM4, ch. 12].

    Values given for the instance take precedence over those derived from the card.
    """
    area, perimeter = points.detail(f"a{side}"), points.detail(f"p{side}")
    fingers = points.details.get("nf", 1.0)
    gate_edge = fingers * p.weff_junction
    # With an even count of fingers, both of the outermost diffusions are sources.
    outermost = np.where(fingers % 2 == 1, 1.0, 2.0 if side == "s" else 0.0)
    kind = OUTER_DIFFUSIONS[p.geomod]["sd".index(side)]
    default_perimeter = outermost * p.weff_junction if kind == "isolated" else 0.0
    if p.dmcg or p.dmci or p.dmdg or p.dmcgt:
        to_contact = p.dmcg - p.dmcgt
        length = {"isolated": to_contact + p.dmci, "shared": to_contact, "merged": p.dmdg - p.dmcgt}[kind]
        # Each finger has one diffusion of this side. Those between two fingers count up to their contacts.
        total_length = outermost * length + (fingers - outermost) * to_contact
        area = np.where(area > 0, area, total_length * p.weff_junction)
        default_perimeter = default_perimeter + 2 * total_length
    outer = np.where(perimeter > 0, perimeter - p.permod * gate_edge, default_perimeter)
    # Older versions allow a negative area or perimeter.
    return (
        np.maximum(area, 0.0) if p.revision >= 4.7 else area,
        np.maximum(outer, 0.0) if p.revision >= 4.6 else outer,
        gate_edge,
    )


def _trap_assisted(p: ScaledParameters, side: str, place: str, extent: Array) -> Current:
    """Return the trap-assisted I(V) of the bottom or a sidewall, whose `extent` is in m² or m [BSIM4, eq. 11.11].

    The ideality factor and the current density depend on temperature [BSIM4, ch. 13].
    """

    def ideality_term(name: str, default: float) -> Array:
        """For these parameters, the source's name has no suffix for its side."""
        of_source = getattr(p, name + place, default)
        return getattr(p, f"{name}{place}d", of_source) if side == "d" else of_source

    ideality = ideality_term("njts", _TRAP_IDEALITY) * (1 + ideality_term("tnjts", 0.0) * p.relative_temp_rise)
    activation = _of_side(p, f"xts{place}{{}}", side, _TRAP_TEMP_EXPONENT) * band_gap(p.kelvin_nominal) / p.thermal
    saturation = _of_side(p, f"jts{place}{{}}", side, 0.0) * extent * _limited_exp(activation * p.relative_temp_rise)
    pole = _of_side(p, f"vts{place}{{}}", side, _TRAP_VOLTS)

    def current(volts: Array) -> Array:
        bent = volts * pole / np.maximum(pole - volts, _POLE_MARGIN * pole)
        return saturation * (1 - _limited_exp(-bent / (ideality * K_OVER_Q * p.kelvin_nominal)))

    return current


def _limited_exp(x: Array) -> Array:
    """exp(x), continued by its tangent above the largest exponent, and constant below the smallest."""
    clipped = np.maximum(np.minimum(x, LARGEST_EXPONENT), -LARGEST_EXPONENT)
    return np.exp(clipped) * (1 + np.maximum(x - LARGEST_EXPONENT, 0.0))
