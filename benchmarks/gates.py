"""Remake the table of acceptance criteria in docs/methods/figures.md: python benchmarks/gates.py [WORD ...]

Synthetic data and fits are spoilt in ways that labs do, and each card is then held against the truth. With words, only
the trials whose names hold one of them are run, and nothing is published.
"""

import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, publish, table

import harness
from harness._util.workers import Pool
from harness.cards.engine import currents
from harness.core.bias_points import BiasPoints
from harness.spice.engine import NgspiceEngine

sys.path.insert(0, str(ROOT / "tests"))
from synthetic import known_card, measured, save, sweeps_of

VDD, HOT = 3.3, 110
TRUTH = known_card("bsim3")
# W and L in µm, and °C.
ONE = ((10, 1, 27),)
FEW = ((10, 10, 27), (10, 1, 27), (10, 0.5, 27), (1, 10, 27), (1, 0.5, 27))
HEATED = (*FEW[:3], (10, 10, HOT), (10, 0.5, HOT))
# For the worst device: strong inversion in %, weak inversion in decades, and output conductance as a factor.
SOUND, WRONG = np.array([5, 0.15, 1.5]), np.array([15, 0.5, 3])
SHORT_RECIPE = '[[stage]]\nname = "only"\nparameters = "vth0 u0 ua ub k1 vsat"\n'


@dataclass(frozen=True)
class Trial:
    name: str
    devices: tuple[tuple[float, float, float], ...] = FEW
    spoil: Callable[[pd.DataFrame], pd.DataFrame] = lambda rows: rows
    options: dict = field(default_factory=dict)
    truth: harness.Card = TRUTH
    noise: float = 2e-3
    steps: int = 26
    lead_ohms: float = 0.0
    invisible: bool = False
    """The spoilt data is just what another possible transistor would give, so that no criterion could tell."""


def changed(where=None, **columns):
    """Set columns to expressions, in the rows that `where` picks."""

    def spoil(rows):
        chosen = rows.eval(where) if where else rows["id"].notna()
        return rows.assign(**{name: np.where(chosen, rows.eval(text), rows[name]) for name, text in columns.items()})

    return spoil


def drifting(rows):
    """The current sags by a third over the session."""
    return rows.assign(id=rows["id"] * np.linspace(1, 0.67, len(rows)))


TRIALS = (
    Trial("sound, five sizes"),
    Trial("sound, two temperatures", HEATED),
    Trial("sound, p-channel", truth=known_card("bsim3", -1, u0=140)),
    Trial("sound, one size", ONE),
    Trial("sound, 2 % noise in fine steps", ONE, noise=0.02, steps=200),
    Trial("sound, 1 mm wide", ((1000, 1, 27),)),
    Trial("sound, thin-film mobility", ((100, 10, 27),), truth=known_card("bsim3", u0=20)),
    Trial("currents in mA", ONE, changed(id="1e3 * id")),
    Trial("currents in A, read as mA", ONE, changed(id="1e-3 * id")),
    Trial("W and L swapped, one size", ONE, changed(w="l", l="w")),
    Trial("W and L swapped, five sizes", FEW, changed(w="l", l="w")),
    Trial("m of 20 left out", ONE, changed(id="20 * id")),
    Trial("m of 4 left out, oxide given", ONE, changed(id="4 * id"), {"parameters": {"tox": 7.5e-9}}),
    Trial("m of 2 left out everywhere", ONE, changed(id="2 * id"), invisible=True),
    Trial("m of 2 left out for one size", FEW, changed("l == 1e-6", id="2 * id")),
    Trial("one length mislabelled", FEW, changed("l == 1e-6", l="2 * l")),
    Trial("one width mislabelled", FEW, changed("w < 2e-6 and l > 2e-6", w="1.5 * w")),
    Trial("one hot device labelled 27 °C", HEATED, changed("temp > 100 and l > 2e-6", temp="0 * temp + 27")),
    Trial("one device never heated", HEATED[:4], changed("l == 1e-6", temp=f"0 * temp + {HOT}")),
    Trial("30 Ω in the leads, five sizes", lead_ohms=30),
    Trial("100 Ω in the leads, one size", ONE, lead_ohms=100, invisible=True),
    Trial("body voltage of the wrong sign", ONE, changed(vb="-vb")),
    Trial("body not connected", FEW[:1], changed("vb < -2", vb="0 * vb")),
    Trial("one curve's gate voltage mislabelled", ONE, changed("abs(vg - 2.31) < 1e-6", vg="vg + 0.5")),
    Trial("drift of a third", FEW, drifting),
    Trial("meter offset of 20 nA", ONE, changed(id="id + 2e-8")),
    Trial("compliance at 1 mA", ONE, changed("id > 1e-3", id="0 * id + 1e-3")),
    Trial("oxide fixed ten times too thick", ONE, options={"parameters": {"tox": 7.5e-8}}),
    Trial("threshold fixed 0.3 V off", ONE, options={"parameters": {"vth0": 0.9}}),
    Trial("slope fixed at a wrong value", ONE, options={"parameters": {"nfactor": 5, "cit": 0, "voff": -0.1}}),
    Trial("body effect fixed at zero", ONE, options={"parameters": {"k1": 0.01, "k2": 0}}),
    Trial("output conductance fixed too high", FEW[:1], options={"parameters": {"pdiblc2": 0.05}}),
    Trial(
        "temperature terms fixed at zero",
        HEATED,
        options={"parameters": dict.fromkeys(("ute", "kt1", "ua1", "ub1"), 0)},
    ),
    Trial("start card of another process", ONE, options={"start": known_card("bsim3", tox=4e-8, vth0=1.5, rdsw=5e3)}),
    Trial("level 1 for five sizes", options={"model": "level1"}),
    Trial("level 3 for two temperatures", HEATED, options={"model": "level3"}),
    Trial("recipe cut short", options={"recipe": SHORT_RECIPE}),
)


def measure(engine, trial):
    polarity = trial.truth.polarity
    parts = [sweeps_of([(w, l)], polarity, VDD, (temp,), trial.steps) for w, l, temp in trial.devices]
    # Half of the leads' resistance is at either end.
    card = trial.truth.updated({"rsh": trial.lead_ohms / 2}) if trial.lead_ohms else trial.truth
    squares = {"nrd": 1, "nrs": 1} if trial.lead_ohms else {}
    points = BiasPoints.joined(parts)
    wired = replace(points, details={name: np.full(len(points), 1.0) for name in squares})
    rows = measured(engine, card, wired, trial.noise).drop(columns=list(squares))
    rows["id"] += 1e-12 * np.random.default_rng(1).standard_normal(len(rows))
    return trial.spoil(rows)


def errors_against_truth(engine, card, trial):
    """The worst over the true devices, without noise and at biases of its own. It shares nothing with the criteria."""
    sign, found = card.polarity, []
    vb, vd, vg = np.meshgrid([0, -1.5], [0.2, 1.9, 2.5], np.linspace(0.2, 3.2, 31), indexing="ij")
    for w, l, temp in trial.devices:
        points = BiasPoints.of(w=w * 1e-6, l=l * 1e-6, temp=temp, vg=sign * vg, vd=sign * vd, vb=sign * vb)
        true, fitted = (
            np.maximum(sign * currents(engine, each, points), 1e-20).reshape(vg.shape) for each in (trial.truth, card)
        )
        ratio, share = np.log(fitted / true), true / true.max()
        # A rise that is lost in the noise of one reading counts as none.
        true_rise, rise = (np.maximum(each[:, 2] / each[:, 1] - 1, 0) + trial.noise for each in (true, fitted))
        saturated = (vg[:, 0] > 1.3) & (vg[:, 0] < 2.2)
        strong, weak = share > 0.02, (share < 1e-3) & (share > 1e-6) & (true > 1e-10)
        found.append(
            [100 * rms(ratio[strong]), rms(ratio[weak]) / np.log(10), np.exp(rms(np.log(rise / true_rise)[saturated]))]
        )
    return np.max(found, axis=0)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def run(engine, trial, folder):
    """What the card is, what became of it, and its row of the table."""
    options = dict(trial.options)
    if "recipe" in options:
        (folder / "recipe.toml").write_text(options["recipe"])
        options["recipe"] = folder / "recipe.toml"
    try:
        result = harness.fit(save(measure(engine, trial), folder / "iv.csv"), jobs=1, **options)
    except harness.InputError:
        return [trial.name, None, None, None, "none", "refused as input"]
    try:
        errors = errors_against_truth(engine, result.spice_card, trial)
    except harness.SimulationError:
        errors = np.full(3, np.inf)
    # The manual promises only strong inversion of levels 1 to 3.
    judged = errors * ([1, 0, 0] if result.card.family.startswith("level") else 1)
    card = "wrong" if (judged > WRONG).any() else "sound" if (judged <= SOUND).all() else "fair"
    failed = ", ".join(gate.name for gate in result.gates if not gate.passed)
    warned = any(line.startswith(("Do not", "The card is off", "With an oxide")) for line in result.caveats)
    outcome = "accepted, with a warning" if warned else "accepted"
    if failed:
        outcome = f"rejected: {failed}"
    elif any(each.removed_currents for each in result.excluded):
        outcome = "accepted, with data left out"
    name = f"{trial.name} †" if trial.invisible else trial.name
    return [name, *map(float, errors), card, outcome]


if __name__ == "__main__":
    words, rows = sys.argv[1:], []
    with Pool(1) as pool, tempfile.TemporaryDirectory() as scratch:
        for trial in (each for each in TRIALS if not words or any(word in each.name for word in words)):
            row = run(NgspiceEngine(pool), trial, Path(scratch))
            rows.append(row)
            print(trial.name, row[-2], row[-1], sep="; ", file=sys.stderr, flush=True)
    text = table(["Trial", "Strong (%)", "Weak (decades)", "gds (factor)", "Card", "Outcome"], rows)
    print(text) if words else publish("gates", text)
