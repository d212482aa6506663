"""How temperature moves BSIM4's parameters [BSIM4, ch. 13]."""

import numpy as np

from harness.core.autodiff import Array
from harness.native import bsim
from harness.native.bsim import Sized
from harness.native.bsim.constants import (
    K_OVER_Q,
)
from harness.native.scales import MICRON


def heat(p: Sized, celsius: Array) -> None:
    """Move the parameters from tnom to this temperature in °C.

    Voff, Vfbsdoff, Nfactor and Eta0 follow [BSIM4, eqs. 13.3 and 13.5 to 13.7].
    """
    bsim.heat(p, celsius)
    rise = p.kelvin - p.kelvin_nominal
    _heat_degradation(p, rise)
    _heat_resistances(p, rise)
    # The thermal voltage of the pocket's barrier [BSIM4, eqs. 2.20 and 2.21] and of tunnelling.
    p.barrier_thermal = p.thermal if p.tempmod < 2 else K_OVER_Q * p.kelvin_nominal
    p.voff, p.vfbsdoff = p.voff * (1 + p.tvoff * rise), p.vfbsdoff * (1 + p.tvfbsdoff * rise)
    p.nfactor, p.eta0 = p.nfactor + p.tnfactor * p.warming, p.eta0 + p.teta0 * p.warming


def _heat_degradation(p: Sized, rise: Array) -> None:
    """ua, ub, uc, ud [BSIM4, eqs. 13.9 to 13.23] and vsat [BSIM4, eqs. 13.24 and 13.25], in their own units.

    `rise` is in kelvin above tnom, and `tempmod` chooses the law.
    """
    if p.tempmod == 0:
        bsim.add_temperature_terms(p)
        p.ud = p.ud + p.ud1 * p.warming
        return
    for name in ("ua", "ub", "uc", "ud"):
        coefficient = getattr(p, f"{name}1")
        factor = (1 + p.warming) ** coefficient if p.tempmod == 3 else 1 + coefficient * rise
        setattr(p, name, getattr(p, name) * factor)
    p.vsat = p.vsat * (1 - p.at * rise)


def _heat_resistances(p: Sized, rise: Array) -> None:
    """The series resistances of one finger in ohms, at `rise` kelvin above tnom [BSIM4, eqs. 13.26 to 13.37].

    Each has a part that the gate modulates and a part that stays.
    """
    per_width = np.exp(-p.wr * np.log(p.weff_junction / MICRON))

    def ohms(of_unit_width: Array) -> Array:
        return (of_unit_width * (1 + p.prt * rise) if p.tempmod else of_unit_width + p.prt * p.warming) * per_width

    p.rds0, p.rds_least = ohms(p.rdsw), ohms(p.rdswmin)
    if p.rdsmod:
        p.rd0, p.rd_least, p.rs0, p.rs_least = (
            np.maximum(ohms(each), 0.0) for each in (p.rdw, p.rdwmin, p.rsw, p.rswmin)
        )
