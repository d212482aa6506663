"""BSIM3's parameters for a device's size and temperature: everything that does not depend on bias."""

import numpy as np

from harness.core.autodiff import Array
from harness.native import bsim
from harness.native.bsim import ScaledParameters
from harness.native.bsim.parameters import (
    CHARGE,
    DRAIN_DOPING,
    EPS_OXIDE,
    EPS_SILICON,
    K_OVER_Q,
)
from harness.native.scales import MICRON, PER_CM3, USUAL_TNOM
from harness.native.transistor import Values, require

# ngspice's defaults, in a card's units [BSIM3, app. A].
# fmt: off
_SCALABLE = {
    "a0": 1.0, "a1": 0.0, "a2": 1.0, "ags": 0.0, "alpha0": 0.0, "alpha1": 0.0, "at": 3.3e4, "b0": 0.0, "b1": 0.0,
    "beta0": 30.0, "cdsc": 2.4e-4, "cdscb": 0.0, "cdscd": 0.0, "cit": 0.0, "delta": 0.01, "drout": 0.56, "dsub": 0.56,
    "dvt0": 2.2, "dvt0w": 0.0, "dvt1": 0.53, "dvt1w": 5.3e6, "dvt2": -0.032, "dvt2w": -0.032, "dwb": 0.0, "dwg": 0.0,
    "eta0": 0.08, "etab": -0.07, "gamma1": 0.0, "gamma2": 0.0, "k1": 0.53, "k2": -0.0186, "k3": 80.0, "k3b": 0.0,
    "keta": -0.047, "kt1": -0.11, "kt1l": 0.0, "kt2": 0.022, "nch": 1.7e17, "nfactor": 1.0, "ngate": 0.0,
    "nlx": 1.74e-7, "nsub": 6e16, "pclm": 1.3, "pdiblc1": 0.39, "pdiblc2": 0.0086, "pdiblcb": 0.0, "prt": 0.0,
    "prwb": 0.0, "prwg": 0.0, "pscbe1": 4.24e8, "pscbe2": 1e-5, "pvag": 0.0, "rdsw": 0.0, "u0": 0.067, "ua": 2.25e-9,
    "ua1": 4.31e-9, "ub": 5.87e-19, "ub1": -7.61e-18, "uc": -4.65e-11, "uc1": -5.6e-11, "ute": -1.5, "vbm": -3.0,
    "vbx": 0.0, "vfb": -1.0, "voff": -0.08, "vsat": 8e4, "vth0": 0.7, "w0": 2.5e-6, "wr": 1.0, "xj": 1.5e-7,
    "xt": 1.55e-7,
}
_NOT_SCALABLE = {
    "binunit": 1, "ijth": 0.1, "js": 1e-4, "jsw": 0.0, "lint": 0.0, "mobmod": 1, "nj": 1.0, "paramchk": 0, "rsh": 0.0,
    "tnom": 27.0, "tox": 1.5e-8, "wint": 0.0, "xl": 0.0, "xti": 3.0, "xw": 0.0,
}
_P_CHANNEL = {"u0": 0.025}
_WITH_MOBMOD_3 = {"uc": -0.0465, "uc1": -0.056}
# fmt: on
# 1 / (2 q εsi) for a doping in cm⁻³, as BSIM3 rounds it: the doping over (gamma Cox)².
_DOPING_PER_CHARGE = 3.021e22
# With paramchk=1, ngspice raises a2 to its minimum, and sets a series resistance below its minimum, in ohms, to zero.
_MIN_A2, _MIN_RDS = 0.01, 1e-3
# ngspice takes a doping above these to be in m⁻³.
_PER_CUBIC_METRE = {"nch": 1e20, "lnch": 1e20, "wnch": 1e20, "pnch": 1e20, "ngate": 1.000001e24}
_PER_CUBIC_METRE |= dict.fromkeys(("lngate", "wngate", "pngate"), 1e23)


def with_defaults(values: Values, polarity: int) -> dict[str, Array]:
    """Every parameter in a card's units, with those that BSIM3 derives as for a large device [BSIM3, app. A]."""
    large = _at_size_and_temperature(values, polarity, 1.0, 1.0, values.get("tnom", USUAL_TNOM))
    _derive_body_effect(large, values, polarity)
    derived = {"k1": large.k1, "k2": large.k2, "nch": large.nch, "vth0": polarity * large.vth0}
    return _card_defaults(values, polarity) | derived | dict(values)


def scaled_parameters(values: Values, polarity: int, w: Array, l: Array, celsius: Array) -> ScaledParameters:
    """The parameters at a drawn width and length in m, and a temperature in °C [BSIM3, app. B]."""
    p = _at_size_and_temperature(values, polarity, w, l, celsius)
    _check(p)
    _derive_body_effect(p, values, polarity)
    return p


def _at_size_and_temperature(values: Values, polarity: int, w: Array, l: Array, celsius: Array) -> ScaledParameters:
    """Compute Leff and Weff in m, the L/W/P and temperature terms, and `rds0` in ohms [BSIM3, app. B]."""
    card = _card_defaults(values, polarity) | bsim.in_cubic_centimetres(values, _PER_CUBIC_METRE)
    p = ScaledParameters(**card, gate_charge=CHARGE)
    p.leff = l + p.xl - 2 * (p.lint + bsim.size_offset(card, "l", w, l))
    p.weff = w + p.xw - 2 * (p.wint + bsim.size_offset(card, "w", w, l))
    bsim.add_lwp_terms(p, card, _SCALABLE)
    bsim.set_temperature(p, celsius)
    bsim.add_temperature_terms(p)
    p.rds0 = (p.rdsw + p.prt * p.relative_temp_rise) * np.exp(-p.wr * np.log(p.weff / MICRON))
    return p


def _card_defaults(values: Values, polarity: int) -> dict[str, Array]:
    """The defaults in a card's units. Some depend on the polarity or on another parameter [BSIM3, app. A]."""
    defaults: dict[str, Array] = _SCALABLE | _NOT_SCALABLE | (_P_CHANNEL if polarity < 0 else {})
    defaults["dsub"] = values.get("drout", defaults["drout"])
    defaults["toxm"] = values.get("tox", defaults["tox"])
    if values.get("mobmod") == 3:
        defaults |= _WITH_MOBMOD_3
    return defaults


def _check(p: ScaledParameters) -> None:
    """Reject the values that ngspice rejects, and correct those that it corrects with paramchk=1."""
    for name in ("tox", "toxm", "nch", "nsub", "xj", "u0", "vsat", "pclm"):
        require(getattr(p, name) > 0, f"{name} is not positive at some size or temperature")
    for name in ("ngate", "dvt1", "dvt1w", "dsub", "drout", "delta", "ijth"):
        require(getattr(p, name) >= 0, f"{name} is negative at some size")
    require(p.nlx >= -p.leff, "nlx is below minus the effective length")
    if p.paramchk == 1:
        p.a1 = np.where(p.a2 > 1, 0.0, p.a1)
        p.a2 = np.minimum(np.maximum(p.a2, _MIN_A2), 1.0)
        p.rds0 = np.where((p.rdsw < 0) | ((p.rds0 > 0) & (p.rds0 < _MIN_RDS)), 0.0, p.rds0)


def _derive_body_effect(p: ScaledParameters, given: Values, polarity: int) -> None:
    """Set Cox in F/m², the potentials in V, the depletion depth in m/√V, and K1 and K2 at `tox` [BSIM3, app. B]."""
    p.cox = EPS_OXIDE / p.tox
    if "gamma1" in given and "nch" not in given:
        p.nch = _DOPING_PER_CHARGE * (p.gamma1 * p.cox) ** 2
    thermal = K_OVER_Q * p.kelvin_nominal
    p.phi = 2 * thermal * np.log(p.nch / bsim.intrinsic_density(p.kelvin_nominal))
    p.sqrt_phi = np.sqrt(p.phi)
    p.barrier = thermal * np.log(DRAIN_DOPING / p.nch)  # Vbi - phi
    p.depth_per_root_volt = np.sqrt(2 * EPS_SILICON / (PER_CM3 * CHARGE * p.nch))
    bsim.derive_threshold(p, given, polarity, p.nch)
    p.vbc = bsim.reverse_bias_limit(p)
    p.k1ox, p.k2ox = p.k1 * (p.tox / p.toxm), p.k2 * (p.tox / p.toxm)
