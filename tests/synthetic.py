"""Synthetic measurements from known cards, made with ngspice."""

import re

import numpy as np
import pandas as pd

from harness.cards.card import Card
from harness.cards.engine import currents
from harness.cards.family import load_family
from harness.core.bias_points import BiasPoints
from harness.devices import device_type
from harness.measurements.tidy.table import to_csv
from harness.quality.acceptance.criteria import Evidence
from harness.quality.metrics.errors import score

# fmt: off
BSIM3 = {
    "tox": 7.5e-9, "nch": 2.3e17, "vth0": 0.58, "k1": 0.62, "k2": 0.012, "k3": 6, "k3b": -1, "w0": 2.5e-6,
    "nlx": 2.1e-7, "dvt0": 3.1, "dvt1": 0.6, "dvt2": -0.05, "u0": 410, "ua": 4e-10, "ub": 1.5e-18, "uc": 3e-11,
    "lint": 3e-8, "wint": 5e-8, "rdsw": 650, "vsat": 1.05e5, "a0": 1.15, "ags": 0.2, "keta": -0.01, "voff": -0.1,
    "nfactor": 1.2, "eta0": 0.05, "etab": -0.01, "dsub": 0.5, "pclm": 1.1, "pdiblc1": 0.2, "pdiblc2": 0.002,
    "drout": 0.6, "pscbe2": 1e-7, "kt1": -0.3, "kt2": -0.035, "ute": -1.6, "ua1": 8e-10, "ub1": -1e-18, "uc1": 0,
    "at": 2.5e4,
}
BSIM4 = {
    "toxe": 2.2e-9, "ndep": 4e17, "vth0": 0.35, "k1": 0.4, "k2": 0.01, "k3": 0, "lpe0": 8e-8, "dvt0": 1, "u0": 380,
    "ua": 3e-10, "ub": 8e-19, "uc": 2e-11, "lint": 1e-8, "rdsw": 250, "prwg": 0.1, "vsat": 1.2e5, "voff": -0.1,
    "nfactor": 1.3, "minv": 0.5, "eta0": 0.02, "etab": 0, "pclm": 0.8, "pdiblc1": 0.02, "pdiblc2": 0.004,
    "pscbe2": 1e-9, "ua1": 3e-10, "ub1": -3e-19, "uc1": 0, "igcmod": 2, "aigc": 0.0105, "aigsd": 0.0105, "dlcig": 1e-8,
    "alpha0": 2e-7, "beta0": 12, "pigcd": 1,
}
LEVEL2 = {
    "tox": 2.5e-8, "vto": 0.8, "gamma": 0.7, "phi": 0.75, "uo": 560, "ucrit": 1.2e5, "uexp": 0.16, "nsub": 2.5e16,
    "nfs": 6e11, "vmax": 7e4, "neff": 3, "xj": 2.5e-7, "ld": 1.2e-7, "delta": 1.4,
}
# fmt: on
LEVEL1 = {"vto": 0.7, "kp": 8e-5, "gamma": 0.5, "phi": 0.7, "lambda": 0.03}


def evidence_of(ngspice, sweeps, card, **known):
    """What the acceptance criteria are given, for a card that was not fitted."""
    simulated = currents(ngspice, card, sweeps.points)
    valid = device_type(card).measured_range(sweeps)
    return Evidence(card, sweeps, simulated, score(sweeps, simulated), valid, ngspice, **known)


def known_card(family, polarity=1, **changes):
    values = {"bsim3": BSIM3, "bsim4": BSIM4, "level2": LEVEL2, "level1": LEVEL1}[family] | changes
    return Card(family, polarity, {k: v * polarity if k in ("vth0", "vto") else v for k, v in values.items()})


def sweeps_of(sizes_um, polarity=1, vdd=3.3, temps=(27,), steps=34, **instance):
    """Transfer curves at three body biases and two drain voltages, and output curves at two body biases."""
    ramp = np.linspace(0, vdd, steps)
    curves = [(ramp, vd, vb) for vd in (0.05, vdd) for vb in (0, -vdd / 3, -vdd * 0.8)]
    curves += [(vg * vdd, ramp, vb) for vg in (0.4, 0.7, 1) for vb in (0, -vdd / 2)]
    return BiasPoints.joined(
        [
            BiasPoints.of(
                w=w * 1e-6, l=l * 1e-6, temp=temp, vg=polarity * vg, vd=polarity * vd, vb=polarity * vb, **instance
            )
            for temp in temps
            for w, l in sizes_um
            for vg, vd, vb in curves
        ]
    )


def measured(engine, card, points, noise=0.0, seed=0, **labels):
    current = currents(engine, card, points) * np.random.default_rng(seed).normal(1, noise, len(points))
    names = ("w", "l", "temp", "vg", "vd", "vs", "vb")
    return pd.DataFrame(
        {name: getattr(points, name) for name in names} | dict(points.details) | {"id": current} | labels
    )


def save(table, path):
    path.write_text("# synthetic\n" + to_csv(table))
    return path


def one_stage_recipe(folder, parameters):
    """For a test of what surrounds a fit, which starts near the truth."""
    path = folder / "one_stage.toml"
    path.write_text(f'[[stage]]\nparameters = "{parameters}"\n')
    return path


def single_start_recipe(folder, family="bsim3", oxide_trials=False):
    """The family's recipe without its extra starts and trial oxides, which take most of a small fit's time."""
    text = re.sub(r"(?m)^starts = \d+\n", "", load_family(family).recipe_path.read_text())
    stages = [each for each in text.split("[[stage]]") if oxide_trials or "tries_oxides = true" not in each]
    path = folder / "single_start.toml"
    path.write_text("[[stage]]".join(stages))
    return path


def omit_figures(monkeypatch):
    """Leave a report's matplotlib figures out, since they cost more than a small fit. The fit must have one job."""
    for name in ("trend", "gain", "error", "metric", "sensitivity"):
        monkeypatch.setattr(f"harness.report.pages.fit.{name}_figure", lambda *_: None)


# For each oxide: the gate voltage swept to, the least length in µm, and what else suits such a process.
PROCESSES = {
    2e-9: (1.2, 0.12, {"nch": 1.5e18, "vth0": 0.35, "k1": 0.4, "u0": 280, "lint": 1e-8, "rdsw": 200, "nlx": 5e-8}),
    4e-9: (1.8, 0.2, {"nch": 5e17, "vth0": 0.45, "k1": 0.5, "u0": 330, "lint": 1.5e-8, "rdsw": 300, "nlx": 1e-7}),
    14e-9: (3.3, 0.8, {"nch": 1e17, "vth0": 0.7, "k1": 0.75, "u0": 470, "lint": 6e-8, "rdsw": 1000}),
    40e-9: (5.0, 2.5, {"nch": 1e16, "vth0": 0.85, "k1": 0.7, "u0": 650, "lint": 2.5e-7, "rdsw": 1500, "xj": 4e-7}),
}


def process_data(engine, tox, polarity):
    """Three lengths of a BSIM3 process with that oxide, with 0.3 % noise."""
    vdd, least, values = PROCESSES[tox]
    card = known_card("bsim3", polarity, **values | {"tox": tox, "u0": values["u0"] / (1 if polarity > 0 else 3)})
    return measured(engine, card, sweeps_of([(20, least * each) for each in (20, 2.5, 1)], polarity, vdd), noise=3e-3)
