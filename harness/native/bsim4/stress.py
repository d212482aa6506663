"""Layout stress: how the length of diffusion (LOD) shifts BSIM4's parameters [BSIM4, ch. 14].

Unlike the manual, ngspice leaves the mobility as it is, so `ku0` acts only on the saturation velocity, through `kvsat`.
"""

from dataclasses import replace

import numpy as np

from harness.core.autodiff import Array
from harness.core.bias_points import BiasPoints
from harness.native.bsim import ScaledParameters
from harness.native.transistor import require

# ngspice's defaults, in SI units [BSIM4, app. A].
# lkvth0, lku0 and similar names look like L/W/P coefficients, but belong to `_size_divisor`.
# fmt: off
DEFAULTS = {
    "saref": 1e-6, "sbref": 1e-6, "wlod": 0.0, "kvth0": 0.0, "lkvth0": 0.0, "wkvth0": 0.0, "pkvth0": 0.0,
    "llodvth": 0.0, "wlodvth": 0.0, "stk2": 0.0, "lodk2": 1.0, "steta0": 0.0, "lodeta0": 1.0, "ku0": 0.0, "lku0": 0.0,
    "wku0": 0.0, "pku0": 0.0, "llodku0": 0.0, "wlodku0": 0.0, "tku0": 0.0, "kvsat": 0.0,
}
# fmt: on
# ngspice's dimensionless guard against a size divisor of zero.
_DIVISOR_GUARD = 1e-9


def edge_nearness(points: BiasPoints) -> np.ndarray:
    """1/(SA + L/2) + 1/(SB + L/2) in 1/m, with the drawn L, as a mean over the fingers [BSIM4, eq. 14.4]."""
    to_edges = [points.detail(name) + points.l / 2 for name in ("sa", "sb")]
    if "nf" not in points.details:
        return 1 / to_edges[0] + 1 / to_edges[1]
    from scipy.special import digamma  # Slow to import, and seldom needed.

    fingers = points.detail("nf")
    pitch = points.detail("sd") + points.l
    # Each finger is one pitch further from the edge. The digamma function sums that harmonic series at any length.
    from_a, from_b = (digamma(first / pitch + fingers) - digamma(first / pitch) for first in to_edges)
    return (from_a + from_b) / (fingers * pitch)


def add_stress(p: ScaledParameters, points: BiasPoints) -> None:
    """Shift the parameters from the reference layout, `saref` and `sbref`, to each point's layout.

    The shifts apply to vth0, k2 and eta0 [BSIM4, eq. 14.7], and to vsat [BSIM4, eqs. 14.3 and 14.6].
    """
    if "sa" not in points.details:
        return
    if p.dmcg:
        # If the instance gives no sd, the fingers are taken to have one contact between them.
        between = np.where(points.detail("sd") > 0, points.detail("sd"), 2 * p.dmcg)
        points = replace(points, details={**points.details, "sd": between})
    stressed = points.stressed
    if not stressed.any():
        return
    require((p.saref > 0) & (p.sbref > 0), "saref or sbref is not positive")
    reference = 1 / (p.saref + points.l / 2) + 1 / (p.sbref + points.l / 2)
    excess = stressed * (edge_nearness(points) - reference)
    length, width = points.l + p.xl, points.finger_width + p.xw + np.maximum(p.wlod, 0.0)

    signed = _size_divisor(length**p.llodvth, width**p.wlodvth, p.lkvth0, p.wkvth0, p.pkvth0)
    # ngspice takes the magnitude, so the shift keeps its sign on both sides of a size where the divisor vanishes.
    divisor = np.sqrt(signed * signed + _DIVISOR_GUARD)
    # kvth0 adds to the card's own vth0, which is negative for p-channel.
    p.vth0 = p.vth0 + p.polarity * p.kvth0 * excess / divisor
    p.k2 = p.k2 + p.stk2 * excess / divisor**p.lodk2
    p.eta0 = p.eta0 + p.steta0 * excess / divisor**p.lodeta0

    divisor = _size_divisor(length**p.llodku0, width**p.wlodku0, p.lku0, p.wku0, p.pku0)
    share = np.minimum(np.maximum(p.kvsat, -1.0), 1.0)
    reach = share * p.ku0 / (divisor * (1 + p.tku0 * p.relative_temp_rise) + _DIVISOR_GUARD)
    p.vsat = p.vsat * (1 + reach * excess / (1 + reach * reference))
    require(p.vsat > 0, "ku0 and kvsat make vsat zero or negative for some layout")


def _size_divisor(length_power: Array, width_power: Array, by_length: Array, by_width: Array, by_area: Array) -> Array:
    """Kstress, the size-dependent divisor of a stress coefficient [BSIM4, eq. 14.9]. Powers are of sizes in m."""
    return 1 + by_length / length_power + by_width / width_power + by_area / (length_power * width_power)
