"""The junction diode of BSIM3 and BSIM4."""

from collections.abc import Callable

import numpy as np

from harness.core.autodiff import Array
from harness.native.berkeley import band_gap
from harness.native.bsim.constants import K_OVER_Q
from harness.native.bsim.limiters import TINY_AMPS
from harness.native.bsim.sizing import Sized
from harness.native.scales import SAFE_EXPONENT


def junction_growth(p: Sized, exponent: Array, emission: Array) -> Array:
    """A junction's saturation current over that at tnom, for its xti and nj [BSIM4, ch. 13] [BSIM3, ch. 9]."""
    activation = band_gap(p.kelvin_nominal) / (K_OVER_Q * p.kelvin_nominal) - band_gap(p.kelvin) / p.thermal
    return np.exp((activation + exponent * np.log(p.kelvin / p.kelvin_nominal)) / emission)


def diode(saturation_current: Array, slope_volts: Array, limit: Array) -> Callable[[Array], Array]:
    """From volts to amperes, for a diode that turns into a resistor above `limit` amperes.

    This is [BSIM4, eq. 11.4], as in [BSIM3, ch. 9]. `slope_volts` is n kT/q.
    """
    onset_current = np.where(limit > 0, np.log1p(limit / np.maximum(saturation_current, TINY_AMPS)), SAFE_EXPONENT)

    def current(volts: Array) -> Array:
        x = volts / slope_volts
        exponential = np.expm1(np.minimum(x, onset_current))
        return saturation_current * (exponential + (exponential + 1) * np.maximum(x - onset_current, 0.0))

    return current
