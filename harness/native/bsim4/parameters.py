"""BSIM4's parameters for a device's size and temperature: everything that does not depend on bias."""

import numpy as np

from harness.core.autodiff import Array
from harness.core.bias_points import BiasPoints
from harness.native import berkeley, bsim
from harness.native.bsim import ScaledParameters
from harness.native.bsim.parameters import CHARGE, EPS_SILICON, K_OVER_Q
from harness.native.bsim4 import leakage, stress
from harness.native.bsim4.versions import LATEST
from harness.native.scales import MICRON, PER_CM3, USUAL_TNOM
from harness.native.transistor import Values, require

# In F/m: the default `epsrox` times the vacuum's permittivity as BSIM4 rounds it.
EPS_OXIDE = 3.9 * 8.85418e-12
# 1 / (2 q εsi) for a doping in cm⁻³: the doping over (gamma Cox)² [BSIM4, eq. 2.15].
_DOPING_PER_CHARGE = 3.01248e22
# The constant that BSIM4 adds to the Fermi potential to get the surface potential, in V [BSIM4, eq. 2.11].
_PHI_OFFSET = 0.4
# With paramchk=1, ngspice raises a2 to this.
_MIN_A2 = 0.01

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
# These apply only with a switch, or replace another parameter on one side. Their defaults are set where they are used.
_OPTIONAL_SCALABLE = (
    "rdw", "rsw", "vtl", "xn", "agisl", "bgisl", "cgisl", "egisl", "aigs", "bigs", "cigs", "aigd", "bigd", "cigd",
)
_P_CHANNEL = {
    "u0": 0.025, "eu": 1.0, "aigc": 9.8e-3, "bigc": 7.59e-4, "cigc": 0.03, "aigsd": 9.8e-3, "bigsd": 7.59e-4,
    "cigsd": 0.03,
}
_NOT_SCALABLE = {
    "ados": 1.0, "bdos": 1.0, "binunit": 1, "dtox": 0.0, "igbmod": 0, "igcmod": 0, "ijthsfwd": 0.1, "jss": 1e-4,
    "jswgs": 0.0, "jsws": 0.0, "lint": 0.0, "mobmod": 0, "njs": 1.0, "paramchk": 1, "pditsl": 0.0, "permod": 1,
    "rdswmin": 0.0, "rsh": 0.0, "tnom": 27.0, "toxe": 3e-9, "toxref": 3e-9, "voffl": 0.0, "wint": 0.0, "xl": 0.0,
    "xtis": 3.0, "xw": 0.0, "dmcg": 0.0, "dmcgt": 0.0, "dmdg": 0.0, "geomod": 0, "rdsmod": 0, "tempmod": 0,
}
_EXTERNAL_RESISTANCES = {"rdw": 100.0, "rsw": 100.0, "rdwmin": 0.0, "rswmin": 0.0}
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
    large = _at_size_and_temperature(values, polarity, 1.0, 1.0, values.get("tnom", USUAL_TNOM))
    _derive_electrostatics(large, values, polarity)
    derived = {"k1": large.k1, "k2": large.k2, "ndep": large.ndep, "vth0": polarity * large.vth0}
    return _card_defaults(values, polarity) | derived | dict(values)


def scaled_parameters(values: Values, polarity: int, points: BiasPoints, revision: float = LATEST) -> ScaledParameters:
    """The parameters of one finger at each point, with K1 in √V and K2 at `toxe` [BSIM4, eqs. 2.41 and 2.42]."""
    p = _at_size_and_temperature(values, polarity, points.finger_width, points.l, points.temp)
    p.revision = revision
    _check(p)
    _derive_electrostatics(p, values, polarity)
    # Stress is applied after vfb is derived, which it does not change, and before anything that depends on vth0 or k2.
    stress.add_stress(p, points)
    bsim.add_instance_shifts(p, polarity, points)
    p.vbc = bsim.reverse_bias_limit(p)
    p.k1ox, p.k2ox = p.k1 * (p.toxe / p.toxm), p.k2 * (p.toxe / p.toxm)
    # The voltage that the bulk charge drops across the oxide at threshold.
    p.bulk_drop = np.maximum(p.vth0 - p.vfb - p.phi, 0.0)
    return p


def _card_defaults(values: Values, polarity: int) -> dict[str, Array]:
    """The defaults in a card's units. Some depend on the polarity, a switch or another parameter [BSIM4, app. A]."""
    defaults: dict[str, Array] = _SCALABLE | _NOT_SCALABLE | stress.DEFAULTS | (_P_CHANNEL if polarity < 0 else {})
    if values.get("mobmod") in (1, 5):
        defaults |= _WITH_MOBMOD_1
    elif values.get("mobmod") in (2, 6):
        defaults |= _WITH_MOBMOD_2
    if values.get("rdsmod"):
        defaults |= _EXTERNAL_RESISTANCES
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


def _at_size_and_temperature(values: Values, polarity: int, w: Array, l: Array, celsius: Array) -> ScaledParameters:
    """The parameters at a finger's drawn width and length in m, and a temperature in °C.

    The effective sizes are [BSIM4, eqs. 1.9, 1.11 and 1.17]. U0 depends on the length by [BSIM4, eq. 5.9], and Voff by
    [BSIM4, eq. 3.1].
    """
    card = _card_defaults(values, polarity) | bsim.in_cubic_centimetres(values, _PER_CUBIC_METRE)
    asymmetric = not leakage.ONE_SIDED.isdisjoint(values)
    if asymmetric:
        card |= leakage.source_and_drain_parameters(card, values)
    # For gate depletion only, ngspice uses its own value of the elementary charge.
    p = ScaledParameters(**card, gate_charge=berkeley.CHARGE, polarity=polarity, pigcd_given="pigcd" in values)
    p.asymmetric = asymmetric
    p.limits_source_velocity = values.get("vtl", 0.0) > 0
    w, l = w + p.xw, l + p.xl
    p.leff = l - 2 * (p.lint + bsim.size_offset(card, "l", w, l))
    p.weff = w - 2 * (p.wint + bsim.size_offset(card, "w", w, l))
    p.weff_junction = w - 2 * (p.dwj + bsim.size_offset(card, "w", w, l, "c"))
    require(p.weff_junction > 0, "the effective junction width is not positive")
    bsim.add_lwp_terms(p, card, (*_SCALABLE, *(name for name in _OPTIONAL_SCALABLE if name in card)))
    _scale_to_temperature(p, celsius)
    p.u0 = p.u0 * (1 - p.up * np.exp(-p.leff / p.lp))
    p.voff = p.voff + p.voffl / p.leff
    return p


def _check(p: ScaledParameters) -> None:
    """Reject the values that ngspice rejects, or that it corrects for only some of a circuit's transistors."""
    for name in ("toxe", "toxp", "toxm", "ndep", "nsub", "xj", "u0", "vsat", "pclm"):
        require(getattr(p, name) > 0, f"{name} is not positive at some size or temperature")
    for name in ("ngate", "dvt1", "dvt1w", "dsub", "drout", "delta", "fprout", "pdits", "pditsl"):
        require(getattr(p, name) >= 0, f"{name} is negative at some size")
    require((p.lpe0 >= -p.leff) & (p.lpeb >= -p.leff), "lpe0 or lpeb is below minus the effective length")
    if p.paramchk == 1:
        within = (p.a2 >= _MIN_A2) & (p.a2 <= 1) & (p.prwg >= 0) & (p.rdsw >= 0) & (p.rds0 >= 0) & (p.rds_min >= 0)
        require(within, "a2, prwg, rdsw or rdswmin is out of range, and ngspice corrects that for one instance only")


def _derive_electrostatics(p: ScaledParameters, given: Values, polarity: int) -> None:
    """Set Cox in F/m², the depletion depth in m/√V [BSIM4, eq. 2.27], and the potentials in V.

    Those are phi [BSIM4, eq. 2.11], Vbi - phi [BSIM4, eq. 2.24] and the overlap's flat band [BSIM4, eq. 4.18].
    """
    p.cox = EPS_OXIDE / p.toxe
    if "gamma1" in given and "ndep" not in given:
        p.ndep = _DOPING_PER_CHARGE * (p.gamma1 * p.cox) ** 2
    thermal = K_OVER_Q * p.kelvin_nominal
    intrinsic = bsim.intrinsic_density(p.kelvin_nominal)
    p.phi = thermal * np.log(p.ndep / intrinsic) + p.phin + _PHI_OFFSET
    p.sqrt_phi = np.sqrt(p.phi)
    p.barrier = thermal * np.log(p.nsd * p.ndep / (intrinsic * intrinsic)) - p.phi
    p.depth_per_root_volt = np.sqrt(2 * EPS_SILICON / (PER_CM3 * CHARGE * p.ndep))
    p.vfbsd = thermal * np.log(np.where(p.ngate > 0, p.ngate / p.nsd, 1.0))
    bsim.derive_threshold(p, given, polarity, p.ndep)


def _scale_to_temperature(p: ScaledParameters, celsius: Array) -> None:
    """Scale the parameters from tnom to this temperature in °C [BSIM4, ch. 13].

    Voff, Vfbsdoff, Nfactor and Eta0 follow [BSIM4, eqs. 13.3 and 13.5 to 13.7].
    """
    bsim.set_temperature(p, celsius)
    rise = p.kelvin - p.kelvin_nominal
    _scale_mobility_and_vsat(p, rise)
    _scale_resistances(p, rise)
    # The thermal voltage of the pocket's barrier [BSIM4, eqs. 2.20 and 2.21] and of tunnelling.
    p.barrier_thermal = p.thermal if p.tempmod < 2 else K_OVER_Q * p.kelvin_nominal
    p.voff = p.voff * (1 + p.tvoff * rise)
    p.vfbsdoff = p.vfbsdoff * (1 + p.tvfbsdoff * rise)
    p.nfactor = p.nfactor + p.tnfactor * p.relative_temp_rise
    p.eta0 = p.eta0 + p.teta0 * p.relative_temp_rise


def _scale_mobility_and_vsat(p: ScaledParameters, rise: Array) -> None:
    """Scale ua, ub, uc, ud [BSIM4, eqs. 13.9 to 13.23] and vsat [BSIM4, eqs. 13.24 and 13.25] with temperature.

    `rise` is in kelvin above tnom, and `tempmod` chooses the law.
    """
    if p.tempmod == 0:
        bsim.add_temperature_terms(p)
        p.ud = p.ud + p.ud1 * p.relative_temp_rise
        return
    for name in ("ua", "ub", "uc", "ud"):
        coefficient = getattr(p, f"{name}1")
        factor = (1 + p.relative_temp_rise) ** coefficient if p.tempmod == 3 else 1 + coefficient * rise
        setattr(p, name, getattr(p, name) * factor)
    p.vsat = p.vsat * (1 - p.at * rise)


def _scale_resistances(p: ScaledParameters, rise: Array) -> None:
    """Set the series resistances of one finger in ohms, at `rise` kelvin above tnom [BSIM4, eqs. 13.26 to 13.37].

    Each has a constant part and a part that the gate voltage modulates.
    """
    per_width = np.exp(-p.wr * np.log(p.weff_junction / MICRON))

    def ohms(of_unit_width: Array) -> Array:
        return (
            of_unit_width * (1 + p.prt * rise) if p.tempmod else of_unit_width + p.prt * p.relative_temp_rise
        ) * per_width

    p.rds0, p.rds_min = ohms(p.rdsw), ohms(p.rdswmin)
    if p.rdsmod:
        p.rd0, p.rd_min, p.rs0, p.rs_min = (np.maximum(ohms(each), 0.0) for each in (p.rdw, p.rdwmin, p.rsw, p.rswmin))
