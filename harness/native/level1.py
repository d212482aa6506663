"""SPICE level 1: the square law of Shichman and Hodges [ngspice, sec. 11.2.1]."""

import numpy as np

from harness.core.autodiff import Array
from harness.core.bias_points import BiasPoints
from harness.native import berkeley
from harness.native.transistor import Transistor, Values, require

# The default kp in A/V², for a card that gives no tox [ngspice, sec. 11.2].
_DEFAULT_KP = 2e-5


def with_defaults(values: Values, polarity: int) -> dict[str, Array]:
    """Every parameter, in a card's units [ngspice, sec. 11.2.5]."""
    if "tox" in values and np.all(values["tox"] != 0):
        return berkeley.with_defaults(values, polarity)
    # Without an oxide, nothing is derived from the mobility or the doping.
    electrical = {name: value for name, value in values.items() if name not in ("tox", "nsub")}
    return berkeley.with_defaults({"kp": _DEFAULT_KP} | electrical, polarity)


def transistor(values: Values, polarity: int, points: BiasPoints) -> Transistor:
    """The card's transistor at each point's size and temperature [Vladimirescu, level 1]."""
    p = with_defaults(values, polarity)
    # ngspice's level 1 divides by the drain's resistance even if it is zero. Levels 2 and 3 do not.
    if "nrd" in points.details and "rd" not in values:
        problem = "ngspice's level 1 cannot solve nrd=0 together with rsh"
        require((p["rsh"] == 0) | (points.details["nrd"] != 0), problem)
    at_temp = berkeley.at_temperature(p, polarity, points.temp)
    beta = p["kp"] * at_temp.mobility_factor * points.w / (points.l - 2 * p["ld"])

    def channel(vgs: Array, vds: Array, vbs: Array) -> Array:
        """Id = β (Vgs - Vth - V/2) V (1 + λ Vds) in A, where V is Vds up to Vgs - Vth. Biases are in V."""
        # Under forward body bias, the square root is continued by its tangent.
        root = np.sqrt(at_temp.phi - np.minimum(vbs, 0.0)) - np.maximum(vbs, 0.0) / (2 * np.sqrt(at_temp.phi))
        overdrive = np.maximum(vgs - at_temp.built_in - p["gamma"] * np.maximum(root, 0.0), 0.0)
        drop = np.minimum(vds, overdrive)
        return beta * (overdrive - drop / 2) * drop * (1 + p["lambda"] * vds)

    return berkeley.assemble(channel, p, values, at_temp, points, soft_reverse=False)
