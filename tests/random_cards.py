"""Random but plausible cards and bias points. Each parameter is there or not by chance, to exercise the defaults."""

from dataclasses import replace

import numpy as np

from harness.cards.card import Card
from harness.core.bias_points import BiasPoints

# fmt: off
BERKELEY = {
    "vto": (0.3, 1.2), "kp": (2e-5, 2e-4), "gamma": (0.1, 1.0), "phi": (0.55, 0.9), "uo": (150, 700),
    "tox": (1e-8, 6e-8), "nsub": (2e15, 1e17), "nss": (0, 1e11), "ld": (0, 1e-7), "is": (1e-15, 1e-12),
    "js": (1e-5, 1e-2), "pb": (0.7, 1.0), "tnom": (10, 60),
}
SHORT = {"nfs": (1e10, 2e12), "xj": (5e-8, 5e-7), "delta": (0, 3), "vmax": (4e4, 3e5)}
RANGES = {
    "level1": BERKELEY | {"lambda": (0, 0.1)},
    "level2": BERKELEY | SHORT | {"lambda": (0, 0.05), "ucrit": (1e4, 3e5), "uexp": (0, 0.4), "neff": (0.5, 10)},
    "level3": BERKELEY | SHORT | {
        "theta": (0, 0.3), "eta": (0, 0.2), "kappa": (0.05, 2), "wd": (0, 1e-7), "xl": (-5e-8, 5e-8),
        "xw": (-5e-8, 5e-8), "delvto": (-0.1, 0.1),
    },
    "bsim3": {
        "tox": (5e-9, 2e-8), "toxm": (8e-9, 1.5e-8), "tnom": (10, 60), "xj": (5e-8, 3e-7), "nch": (5e16, 8e17),
        "nsub": (2e16, 1e17), "ngate": (3e19, 5e20), "gamma1": (0.4, 0.8), "gamma2": (0.2, 0.5), "vbx": (-2, 2),
        "vbm": (-5, -2), "xt": (1e-7, 2e-7), "vfb": (-1, -0.5), "vth0": (0.3, 1.0), "k1": (0.3, 1.0),
        "k2": (-0.15, 0.05), "k3": (-10, 50), "k3b": (-3, 3), "w0": (1e-6, 5e-6), "nlx": (0, 4e-7), "dvt0": (0, 4),
        "dvt1": (0.3, 1), "dvt2": (-0.2, 0.3), "dvt0w": (0, 1), "dvt1w": (5e5, 6e6), "dvt2w": (-0.2, 0.3),
        "eta0": (0, 0.2), "etab": (-0.1, 0.05), "dsub": (0.3, 1), "voff": (-0.2, 0), "nfactor": (0.3, 2.5),
        "cit": (-2e-4, 1e-3), "cdsc": (0, 2e-3), "cdscb": (-2e-4, 2e-4), "cdscd": (0, 1e-3), "u0": (100, 700),
        "ua": (-3e-10, 3e-9), "ub": (0, 3e-18), "uc": (-1e-10, 1e-10), "rdsw": (50, 2000), "prwg": (-0.3, 0.3),
        "prwb": (-0.3, 0.3), "wr": (0.7, 1.1), "vsat": (6e4, 2e5), "a0": (0.2, 2), "ags": (-0.2, 0.9),
        "keta": (-0.1, 0.4), "b0": (0, 5e-7), "b1": (0, 1e-6), "a1": (-0.05, 0.2), "a2": (0.5, 1),
        "delta": (0.003, 0.05), "pclm": (0.3, 4), "pdiblc1": (0, 1), "pdiblc2": (0, 0.02), "pdiblcb": (-0.2, 0.4),
        "drout": (0.2, 1), "pvag": (-0.5, 3), "pscbe1": (1e8, 8e8), "pscbe2": (1e-8, 3e-5), "alpha0": (0, 1e-6),
        "alpha1": (0, 3), "beta0": (12, 35), "dwg": (-1e-8, 2e-8), "dwb": (-1e-8, 2e-8), "lint": (-3e-8, 5e-8),
        "wint": (-5e-8, 5e-8), "xl": (-3e-8, 3e-8), "xw": (-3e-8, 3e-8), "ll": (-2e-15, 2e-15),
        "lw": (-2e-15, 2e-15), "lwl": (-1e-21, 1e-21), "wl": (-2e-15, 2e-15), "ww": (-2e-15, 2e-15),
        "wwl": (-1e-21, 1e-21), "lln": (0.9, 1.0), "lwn": (0.9, 1.0), "wln": (0.9, 1.0), "wwn": (0.9, 1.0),
        "kt1": (-0.4, 0), "kt1l": (-2e-8, 2e-8), "kt2": (-0.05, 0.05), "ute": (-2, -1), "ua1": (0, 3e-9),
        "ub1": (-3e-18, 0), "uc1": (-6e-11, 6e-11), "at": (0, 5e4), "prt": (0, 40), "js": (1e-6, 1e-2),
        "jsw": (0, 1e-8), "nj": (1, 1.5), "xti": (2, 4), "ijth": (1e-7, 1e-3),
    },
}
_ONLY_BSIM3 = ("tox", "toxm", "nch", "nlx", "js", "jsw", "nj", "xti", "ijth")
RANGES["bsim4"] = {name: span for name, span in RANGES["bsim3"].items() if name not in _ONLY_BSIM3} | {
    "toxe": (2e-9, 8e-9), "toxm": (3e-9, 5e-9), "dtox": (0, 5e-10), "ndep": (5e16, 8e17), "nsd": (5e19, 2e20),
    "phin": (-0.05, 0.1), "lpe0": (0, 4e-7), "lpeb": (-2e-8, 1e-7), "dvtp0": (0, 1e-6), "dvtp1": (0, 2),
    "dvtp2": (0, 1e-4), "dvtp3": (0, 0.3), "dvtp4": (0, 2), "dvtp5": (0, 0.02), "minv": (-2, 3), "voffl": (-1e-8, 1e-8),
    "tvoff": (-2e-3, 2e-3), "tnfactor": (0, 0.5), "teta0": (0, 0.01), "ud": (0, 3e16), "ud1": (0, 1e16),
    "up": (-0.2, 0.3), "lp": (1e-7, 1e-6), "prwg": (0, 2), "rdswmin": (20, 200), "dwj": (-3e-8, 3e-8),
    "wwc": (-2e-15, 2e-15), "ados": (0.5, 1.5), "bdos": (0.8, 1.2), "fprout": (0, 300), "pdits": (0, 0.2),
    "pditsd": (0, 1), "pditsl": (0, 2e6), "agidl": (0, 1e-8), "bgidl": (3e8, 2e9), "cgidl": (0.1, 1),
    "egidl": (0.1, 1), "aigc": (0.009, 0.014), "bigc": (5e-4, 1.5e-3), "cigc": (0, 0.08), "nigc": (0.8, 2),
    "pigcd": (0.5, 3), "aigsd": (0.009, 0.014), "bigsd": (5e-4, 1e-3), "cigsd": (0, 0.08), "dlcig": (0, 3e-8),
    "poxedge": (0.9, 1.2), "ntox": (0.5, 2), "toxref": (2e-9, 4e-9), "vfbsdoff": (-0.1, 0.1), "tvfbsdoff": (0, 1e-3),
    "aigbinv": (0.008, 0.012), "eigbinv": (0.9, 1.2), "aigbacc": (0.009, 0.014), "nigbacc": (0.8, 2),
    "jss": (1e-6, 1e-2), "jsd": (1e-6, 1e-2), "jsws": (0, 1e-8), "jswgs": (0, 1e-8), "njs": (1, 1.5),
    "xtis": (2, 4), "ijthsfwd": (1e-7, 1e-3),
}
LWP_COEFFICIENTS = {"vth0": 0.02, "k1": 0.02, "k2": 0.003, "ua": 1e-10, "vsat": 2e3, "voff": 0.01, "pclm": 0.02}
LWP_COEFFICIENTS |= {"nch": 2e15, "ndep": 2e15}
# The ranges of wlod and kvsat reach past the limits that ngspice holds them to.
STRESS = {
    "saref": (3e-7, 3e-6), "sbref": (3e-7, 3e-6), "wlod": (-2e-7, 1e-6), "kvth0": (-2e-8, 2e-8), "lkvth0": (0, 1e-6),
    "wkvth0": (0, 1e-6), "pkvth0": (0, 1e-12), "llodvth": (0.8, 1.1), "wlodvth": (0.8, 1.1), "stk2": (-6e-9, 6e-9),
    "lodk2": (0.5, 2), "steta0": (-5e-9, 5e-9), "lodeta0": (0.5, 2), "ku0": (-4e-8, 4e-8), "lku0": (0, 1e-6),
    "wku0": (0, 1e-6), "pku0": (0, 1e-12), "llodku0": (0.8, 1.1), "wlodku0": (0.8, 1.1), "tku0": (-0.5, 0.5),
    "kvsat": (-1.3, 1.3),
}
# BSIM4's effects that foundry cards use and fits do not. Each group is there or not by chance.
FOUNDRY = (
    {"vtl": (6e4, 3e5), "xn": (3, 5), "lc": (0, 1e-7)},
    {"dmcg": (1e-7, 4e-7), "dmci": (1e-7, 4e-7), "dmdg": (1e-7, 4e-7), "dmcgt": (0, 5e-8)},
    {
        "jtss": (0, 100), "jtsd": (0, 100), "jtssws": (0, 1e-4), "jtsswd": (0, 1e-4), "jtsswgs": (0, 1e-4),
        "jtsswgd": (0, 1e-4), "jtweff": (0, 1e-6), "njts": (15, 40), "njtsd": (15, 40), "njtssw": (15, 40),
        "njtsswgd": (15, 40), "tnjts": (0, 0.5), "tnjtsswg": (0, 0.5), "tnjtsswd": (0, 0.5), "xtss": (0, 0.1),
        "xtsswd": (0, 0.1), "xtsswgs": (0, 0.1), "vtss": (3, 20), "vtsswd": (3, 20), "vtsswgs": (3, 20),
    },
    {
        "agisl": (0, 1e-8), "bgisl": (3e8, 2e9), "cgisl": (0.1, 1), "egisl": (0.1, 1), "aigs": (0.009, 0.014),
        "aigd": (0.009, 0.014), "bigs": (5e-4, 1e-3), "bigd": (5e-4, 1e-3), "cigs": (0, 0.08), "cigd": (0, 0.08),
        "dlcigd": (0, 3e-8),
    },
    {"rdw": (20, 500), "rsw": (20, 500), "rdwmin": (0, 100), "rswmin": (0, 100)},
)
# Per kelvin, as BSIM4's tempmod 1 to 3 take them.
RELATIVE_TEMPCOS = dict.fromkeys(("ua1", "ub1", "uc1", "ud1", "at", "prt"), (-0.002, 0.002))
# fmt: on


def random_card(family, rng):
    polarity = int(rng.choice([1, -1]))
    values = {name: rng.uniform(*span) for name, span in RANGES[family].items() if rng.random() < 0.65}
    for name in {"vto", "vth0"} & values.keys():
        values[name] *= polarity
    if not family.startswith("bsim"):
        values |= {name: rng.uniform(1, 300) for name in ("rd", "rs", "rsh") if rng.random() < 0.2}
        return Card(family, polarity, values | {"tpg": int(rng.integers(-1, 2))})
    values |= {"mobmod": int(rng.integers(1, 4)), "binunit": int(rng.integers(1, 3)), "paramchk": int(rng.integers(2))}
    if family == "bsim4":
        values |= {name: int(rng.integers(count)) for name, count in (("igcmod", 3), ("igbmod", 2), ("permod", 2))}
        values |= {"mobmod": int(rng.choice([0, 1, 2, 4, 5, 6])), "paramchk": 0}
        if values["mobmod"] in (2, 6):
            values |= {"eu": rng.uniform(0.9, 1.05), "ua": rng.uniform(1e-10, 1e-9)}
    if values["mobmod"] in ((3,) if family == "bsim3" else (1, 5)):
        values |= {name: values[name] * 5e8 for name in ("uc", "uc1") if name in values}
    if "rdsw" not in values:
        values.pop("prt", None)
    if rng.random() < 0.3:
        values["rsh"] = rng.uniform(1, 300)
    unit = 1.0 if values["binunit"] == 1 else 1e-6
    for name, reach in LWP_COEFFICIENTS.items():
        for prefix, scale in (("l", unit), ("w", unit), ("p", unit**2)):
            if rng.random() < 0.3 and name in RANGES[family]:
                values[prefix + name] = scale * rng.uniform(-reach, reach)
    return Card(family, polarity, values)


def random_foundry_card(version, rng):
    """A BSIM card of this version. It may hold parameters that only later versions have."""
    card = replace(random_card(f"bsim{version[0]}", rng), version=version)
    if card.family == "bsim3":
        return card
    values = dict(card.parameters) | {"geomod": int(rng.integers(9)), "rdsmod": int(rng.random() < 0.3)}
    for group in FOUNDRY:
        if rng.random() < 0.5:
            values |= {name: rng.uniform(*span) for name, span in group.items() if rng.random() < 0.65}
    for name in ("agidl", "agisl", "aigsd", "aigs", "aigd", "rdw", "vtl"):
        if name in values and rng.random() < 0.3:
            values[f"l{name}"] = values[name] * rng.uniform(0, 0.05) * (1.0 if values["binunit"] == 1 else 1e-6)
    if rng.random() < 0.4:
        values["tempmod"] = int(rng.integers(1, 3 if version < "4.6" else 4))
        values |= {name: rng.uniform(*span) for name, span in RELATIVE_TEMPCOS.items()}
    if version < "4.8":
        values["mobmod"] %= 4
    if version.startswith("4.7"):
        # Its default, lint, may be negative, which this version treats differently from one transistor to the next.
        values.setdefault("dlcig", 1e-8)
    return replace(card, parameters=values)


def random_points(card, rng, devices=4, biases=30):
    """Random points with both signs of Vds and slightly forward body bias."""
    shortest = 0.4e-6 if card.definition.bins else 1.5e-6
    w, l = shortest * 30 ** rng.random((2, devices, 1))
    drawn = rng.random((devices, 1)) < 0.7
    shape = (devices, biases)
    vs = rng.uniform(-1, 1, shape)
    vds = rng.uniform(-2, 3.3, shape)
    low = vs + np.minimum(vds, 0)
    volts = {
        "vs": vs,
        "vd": vs + vds,
        "vg": low + rng.uniform(-0.3, 3.3, shape),
        "vb": low + rng.uniform(-3, 0.4, shape),
    }
    return BiasPoints.of(
        w=w,
        l=l,
        m=rng.integers(1, 4, (devices, 1)),
        temp=rng.uniform(-40, 125, (devices, 1)),
        ad=drawn * w * 1e-6,
        as_=drawn * w * 2e-6,
        pd=drawn * (2 * w + 2e-6),
        ps=drawn * (2 * w + 4e-6),
        **{name: card.polarity * value for name, value in volts.items()},
    )


def with_random_layout(card, points, rng):
    """The card with sheet resistance and stress, and the points with fingers and diffusions, some of them absent."""
    spans = {"rsh": (1, 100)} | (STRESS if card.family == "bsim4" else {})
    card = card.updated({name: rng.uniform(*span) for name, span in spans.items() if rng.random() < 0.8})
    devices = points.curve.max() + 1

    def column(values, absent, chance=0.2):
        return np.where(rng.random(devices) < chance, absent, values)[points.curve]

    layout = {"nf": column(rng.integers(2, 8, devices), 1.0, chance=0.35)}
    layout |= {name: column(2e-7 * 20 ** rng.random(devices), 0.0, chance=0.12) for name in ("sa", "sb", "sd")}
    for name in ("nrd", "nrs"):
        # ngspice's level 1 cannot solve a drain of no squares.
        zero = (rng.random(devices) < 0.2) & ((card.family, name) != ("level1", "nrd"))
        layout[name] = column(np.where(zero, 0.0, rng.uniform(0.1, 3, devices)), np.nan)
    return card, replace(points, w=points.w * layout["nf"], details={**points.details, **layout})
