"""BSIM4's parameters for a device's size and temperature: everything that does not depend on bias."""

import numpy as np

from harness.core.autodiff import Array
from harness.core.bias_points import BiasPoints
from harness.native import berkeley, bsim
from harness.native.bsim import Sized
from harness.native.bsim.constants import (
    CHARGE,
    EPS_SILICON,
    K_OVER_Q,
)
from harness.native.bsim4 import leakage, stress, temperature
from harness.native.bsim4.versions import LATEST
from harness.native.scales import PER_CM3, USUAL_TNOM
from harness.native.transistor import Values, require

# In F/m: the default `epsrox` times the vacuum's permittivity as BSIM4 rounds it.
EPS_OXIDE = 3.9 * 8.85418e-12
# 1 / (2 q εsi) for a doping in cm⁻³: the doping over (gamma Cox)² [BSIM4, eq. 2.15].
_DOPING_PER_CHARGE = 3.01248e22
# In V. What the surface potential has beyond the Fermi potential [BSIM4, eq. 2.11].
_PHI_OFFSET = 0.4
# With paramchk=1, ngspice raises a2 to this.
_LEAST_A2 = 0.01

# ngspice's defaults, in a card's units [BSIM4, app. A].
# fmt: off
_SCALABLE = {
    "a0": 1.0, "a1": 0.0, "a2": 1.0, "agidl": 0.0, "ags": 0.0, "aigbacc": 1.36e-2, "aigbinv": 1.11e-2, "aigc": 1.36e-2,
    "aigsd": 1.36e-2, "alpha0": 0.0, "alpha1": 0.0, "at": 3.3e4, "b0": 0.0, "b1": 0.0, "beta0": 0.0, "bgidl": 2.3e9,
    "bigbacc": 1.71e-3, "bigbinv": 9.49e-4, "bigc": 1.71e-3, "bigsd": 1.71e-3, "cdsc": 2.4e-4, "cdscb": 0.0,
    "cdscd": 0.0, "cgidl": 0.5, "cigbacc": 0.075, "cigbinv": 0.006, "cigc": 0.075, "cigsd": 0.075, "cit": 0.0,
    "delta": 0.01, "drout": 0.56, "dsub": 0.56, "dvt0": 2.2, "dvt0w": 0.0, "dvt1": 0.53, "dvt1w": 5.3e6,
    "dvt2": -0.032, "dvt2w": -0.032, "dvtp0": 0.0, "dvtp1": 0.0, "dvtp2": 0.0, "dvtp3": 0.0, "dvtp4": 0.0,
    "dvtp5": 0.0, "dwb": 0.0, "dwg": 0.0, "egidl": 0.8, "eigbinv": 1.1, "eta0": 0.08, "etab": -0.07, "eu": 1.67,
    "fprout": 0.0, "gamma1": 0.0, "gamma2": 0.0, "k1": 0.53, "k2": -0.0186, "k3": 80.0, "k3b": 0.0, "keta": -0.047,
    "kt1": -0.11, "kt1l": 0.0, "kt2": 0.022, "lp": 1e-8, "lpe0": 1.74e-7, "lpeb": 0.0, "minv": 0.0, "ndep": 1.7e17,
    "nfactor": 1.0, "ngate": 0.0, "nigbacc": 1.0, "nigbinv": 3.0, "nigc": 1.0, "nsd": 1e20, "nsub": 6e16, "ntox": 1.0,
    "pclm": 1.3, "pdiblc1": 0.39, "pdiblc2": 0.0086, "pdiblcb": 0.0, "pdits": 0.0, "pditsd": 0.0, "phin": 0.0,
    "pigcd": 1.0, "poxedge": 1.0, "prt": 0.0, "prwb": 0.0, "prwg": 1.0, "pscbe1": 4.24e8, "pscbe2": 1e-5, "pvag": 0.0,
    "rdsw": 200.0, "teta0": 0.0, "tnfactor": 0.0, "tvfbsdoff": 0.0, "tvoff": 0.0, "u0": 0.067, "ua": 1e-9, "ua1": 1e-9,
    "ub": 1e-19, "ub1": -1e-18, "uc": -4.65e-11, "uc1": -5.6e-11, "ud": 0.0, "ud1": 0.0, "up": 0.0, "ute": -1.5,
    "vbm": -3.0, "vbx": 0.0, "vfb": -1.0, "vfbsdoff": 0.0, "voff": -0.08, "vsat": 8e4, "vth0": 0.7, "w0": 2.5e-6,
    "wr": 1.0, "xj": 1.5e-7, "xt": 1.55e-7,
}
# Those that count only beside a switch, or stand in for another at one end. Their defaults are where they are used.
_SELDOM_SCALED = (
    "rdw", "rsw", "vtl", "xn", "agisl", "bgisl", "cgisl", "egisl", "aigs", "bigs", "cigs", "aigd", "bigd", "cigd",
)
_P_CHANNEL = {
    "u0": 0.025, "eu": 1.0, "aigc": 9.8e-3, "bigc": 7.59e-4, "cigc": 0.03, "aigsd": 9.8e-3, "bigsd": 7.59e-4,
    "cigsd": 0.03,
}
_UNSCALED = {
    "ados": 1.0, "bdos": 1.0, "binunit": 1, "dtox": 0.0, "igbmod": 0, "igcmod": 0, "ijthsfwd": 0.1, "jss": 1e-4,
    "jswgs": 0.0, "jsws": 0.0, "lint": 0.0, "mobmod": 0, "njs": 1.0, "paramchk": 1, "pditsl": 0.0, "permod": 1,
    "rdswmin": 0.0, "rsh": 0.0, "tnom": 27.0, "toxe": 3e-9, "toxref": 3e-9, "voffl": 0.0, "wint": 0.0, "xl": 0.0,
    "xtis": 3.0, "xw": 0.0, "dmcg": 0.0, "dmcgt": 0.0, "dmdg": 0.0, "geomod": 0, "rdsmod": 0, "tempmod": 0,
}
_OUTER_RESISTANCES = {"rdw": 100.0, "rsw": 100.0, "rdwmin": 0.0, "rswmin": 0.0}
_SOURCE_VELOCITY = {"xn": 3.0, "lc": 5e-9}
_WITH_MOBMOD_1 = {"uc": -0.0465, "uc1": -0.056}
_WITH_MOBMOD_2 = {"ua": 1e-15}
# fmt: on
# ngspice takes a doping above these to be in m⁻³.
_PER_CUBIC_METRE = {prefix + "ndep": 1e20 for prefix in ("", "l", "w", "p")} | {
    prefix + name: 1e23 if prefix else 1.000001e24 for prefix in ("", "l", "w", "p") for name in ("ngate", "nsd")
}


def with_defaults(values: Values, polarity: int) -> dict[str, Array]:
    """Every parameter in a card's units, with those that BSIM4 derives as for a large device [BSIM4, app. A]."""
    large = _scaled(values, polarity, 1.0, 1.0, values.get("tnom", USUAL_TNOM))
    _derive_electrostatics(large, values, polarity)
    derived = {"k1": large.k1, "k2": large.k2, "ndep": large.ndep, "vth0": polarity * large.vth0}
    return _card_defaults(values, polarity) | derived | dict(values)


def size(values: Values, polarity: int, points: BiasPoints, revision: float = LATEST) -> Sized:
    """The parameters of one finger at each point, with K1 in √V and K2 at `toxe` [BSIM4, eqs. 2.41 and 2.42]."""
    p = _scaled(values, polarity, points.finger_width, points.l, points.temp)
    p.revision = revision
    _check(p)
    _derive_electrostatics(p, values, polarity)
    # Stress comes after vfb, which it leaves alone, and before all else that follows from vth0 and k2.
    stress.add_stress(p, points)
    bsim.add_instance_shifts(p, polarity, points)
    p.vbc = bsim.deepest_body_bias(p)
    p.k1ox, p.k2ox = p.k1 * (p.toxe / p.toxm), p.k2 * (p.toxe / p.toxm)
    # What the bulk charge drops across the oxide at threshold.
    p.bulk_drop = np.maximum(p.vth0 - p.vfb - p.phi, 0.0)
    return p


def _card_defaults(values: Values, polarity: int) -> dict[str, Array]:
    """In a card's units, with those that follow the polarity, a switch or another parameter [BSIM4, app. A]."""
    defaults: dict[str, Array] = _SCALABLE | _UNSCALED | stress.DEFAULTS | (_P_CHANNEL if polarity < 0 else {})
    if values.get("mobmod") in (1, 5):
        defaults |= _WITH_MOBMOD_1
    elif values.get("mobmod") in (2, 6):
        defaults |= _WITH_MOBMOD_2
    if values.get("rdsmod"):
        defaults |= _OUTER_RESISTANCES
    if "vtl" in values:
        defaults |= _SOURCE_VELOCITY
    if "toxp" in values:
        defaults["toxe"] = values["toxp"] + values.get("dtox", 0.0)
    known = defaults | dict(values)
    return defaults | {
        "toxm": known["toxe"],
        "toxp": known["toxe"] - known["dtox"] * ("toxe" in values),
        "dsub": known["drout"],
        "dwj": values.get("dwc", known["wint"]),
        "dlcig": known["lint"],
        "dmci": known["dmcg"],
    }


def _scaled(values: Values, polarity: int, w: Array, l: Array, celsius: Array) -> Sized:
    """The parameters at a finger's drawn width and length in m, and a temperature in °C.

    The effective sizes are [BSIM4, eqs. 1.9, 1.11 and 1.17]. The length moves U0 by [BSIM4, eq. 5.9], and Voff by
    [BSIM4, eq. 3.1].
    """
    card = _card_defaults(values, polarity) | bsim.in_cubic_centimetres(values, _PER_CUBIC_METRE)
    ends_differ = not leakage.ONE_SIDED.isdisjoint(values)
    if ends_differ:
        card |= leakage.of_each_end(card, values)
    # For gate depletion alone, ngspice takes its own value of the electron's charge.
    p = Sized(**card, gate_charge=berkeley.CHARGE, polarity=polarity, states_partition="pigcd" in values)
    p.ends_differ, p.limits_source_velocity = ends_differ, values.get("vtl", 0.0) > 0
    w, l = w + p.xw, l + p.xl
    p.leff = l - 2 * (p.lint + bsim.size_offset(card, "l", w, l))
    p.weff = w - 2 * (p.wint + bsim.size_offset(card, "w", w, l))
    p.weff_junction = w - 2 * (p.dwj + bsim.size_offset(card, "w", w, l, "c"))
    require(p.weff_junction > 0, "the effective junction width is not positive")
    bsim.add_size_terms(p, card, (*_SCALABLE, *(name for name in _SELDOM_SCALED if name in card)))
    temperature.heat(p, celsius)
    p.u0 = p.u0 * (1 - p.up * np.exp(-p.leff / p.lp))
    p.voff = p.voff + p.voffl / p.leff
    return p


def _check(p: Sized) -> None:
    """Refuse what ngspice refuses, or does not mend for every transistor alike."""
    for name in ("toxe", "toxp", "toxm", "ndep", "nsub", "xj", "u0", "vsat", "pclm"):
        require(getattr(p, name) > 0, f"{name} is not positive at some size or temperature")
    for name in ("ngate", "dvt1", "dvt1w", "dsub", "drout", "delta", "fprout", "pdits", "pditsl"):
        require(getattr(p, name) >= 0, f"{name} is negative at some size")
    require((p.lpe0 >= -p.leff) & (p.lpeb >= -p.leff), "lpe0 or lpeb is below minus the effective length")
    if p.paramchk == 1:
        within = (p.a2 >= _LEAST_A2) & (p.a2 <= 1) & (p.prwg >= 0) & (p.rdsw >= 0) & (p.rds0 >= 0) & (p.rds_least >= 0)
        require(within, "a2, prwg, rdsw or rdswmin is out of range, which ngspice mends for one instance only")


def _derive_electrostatics(p: Sized, given: Values, polarity: int) -> None:
    """Cox in F/m², the depletion depth in m/√V [BSIM4, eq. 2.27], and the potentials in V.

    Those are phi [BSIM4, eq. 2.11], Vbi - phi [BSIM4, eq. 2.24] and the overlap's flat band [BSIM4, eq. 4.18].
    """
    p.cox = EPS_OXIDE / p.toxe
    if "gamma1" in given and "ndep" not in given:
        p.ndep = _DOPING_PER_CHARGE * (p.gamma1 * p.cox) ** 2
    thermal, intrinsic = K_OVER_Q * p.kelvin_nominal, bsim.intrinsic_density(p.kelvin_nominal)
    p.phi = thermal * np.log(p.ndep / intrinsic) + p.phin + _PHI_OFFSET
    p.root_phi = np.sqrt(p.phi)
    p.barrier = thermal * np.log(p.nsd * p.ndep / (intrinsic * intrinsic)) - p.phi
    p.depth_per_root_volt = np.sqrt(2 * EPS_SILICON / (PER_CM3 * CHARGE * p.ndep))
    p.vfbsd = thermal * np.log(np.where(p.ngate > 0, p.ngate / p.nsd, 1.0))
    bsim.derive_threshold(p, given, polarity, p.ndep)
