"""Adapters from a card's values and each point's size to the parameters of the analytic models."""

from collections.abc import Callable
from types import ModuleType

from harness.core.autodiff import Array
from harness.core.bias_points import BiasPoints
from harness.native.transistor import Values
from harness.reference import brews, ihantola, pao_sah, pierret_shields, spice2

Evaluator = Callable[[Values, int, BiasPoints], Array]


def _bias(points: BiasPoints) -> tuple[Array, Array, Array]:
    """Vgs, Vds and Vbs, in V."""
    return points.vg - points.vs, points.vd - points.vs, points.vb - points.vs


def _common_parameters(v: Values, points: BiasPoints) -> tuple[Array, ...]:
    """The first five parameters of the Ihantola and Brews models, in SI units."""
    return v["phi"], v["gamma"], v["mobility"], v["degradation"], v["cox"] * points.w / points.l


def _ihantola(v: Values, polarity: int, points: BiasPoints) -> Array:
    """Amperes into the drain [Rykken, eqs. 1 to 4]."""
    phi, gamma, mobility, degradation, cox_w_over_l = _common_parameters(v, points)
    p = ihantola.Parameters(phi, gamma, mobility, degradation, cox_w_over_l, v["modulation"], v["vfb"])
    return ihantola.drain_current(p, *_bias(points), polarity)


def _brews(v: Values, polarity: int, points: BiasPoints) -> Array:
    """Amperes into the drain [Rykken, Brews model]."""
    phi, gamma, mobility, degradation, cox_w_over_l = _common_parameters(v, points)
    p = brews.Parameters(phi, gamma, mobility, degradation, cox_w_over_l, v["vfb"])
    return brews.drain_current(p, *_bias(points), polarity, bool(v.get("pre_erratum")))


def _spice2(v: Values, polarity: int, points: BiasPoints) -> Array:
    """Amperes into the drain [Rykken, eqs. 7 to 9]."""
    length, width = v["length_factor"] * points.l, v["width_factor"] * points.w
    p = spice2.Parameters(
        v["vfb"], v["doping"], v["mobility"], v["ucrit"], v["uexp"], length, width, v["vmax"], v["gamma"]
    )
    return spice2.drain_current(p, *_bias(points), polarity, "A" if v.get("formula_a") else "B")


def _surface_model(module: ModuleType) -> Evaluator:
    """Return an evaluator of the drain current in A for `module`, which is `pao_sah` or `pierret_shields`."""

    def evaluate(v: Values, polarity: int, points: BiasPoints) -> Array:
        p = module.Parameters(v["tox"], v["doping"], v["mobility"] * points.w / points.l, v["vfb"])
        return module.drain_current(p, *_bias(points), polarity)

    return evaluate


ANALYTIC: dict[str, Evaluator] = {
    "ihantola": _ihantola,
    "spice2": _spice2,
    "brews": _brews,
    "pierret-shields": _surface_model(pierret_shields),
    "pao-sah": _surface_model(pao_sah),
}
