import json

import numpy as np
import pandas as pd
import pytest
from conftest import EXAMPLE
from synthetic import known_card, measured, omit_figures, save, sweeps_of

import harness
from harness.cards.bins import Grid
from harness.cards.engine import currents
from harness.core.bias_points import BiasPoints
from harness.fitting.cost.coordinates import BinSpace
from harness.native.engine import NativeEngine, derivatives

SIZES = [(w, l) for w in (0.6, 10) for l in (0.35, 0.6, 1.2, 3, 10)]
BINS_ONLY = """
format = 1
[defaults]
targets = { id = 1, weak = 0.2 }
points_per_curve = 8
[[stage]]
parameters = "vth0 u0"
[[stage]]
binned = true
parameters = "vth0 u0"
prior = 0.03
"""


def random_bins(family, seed):
    card, points = known_card(family, lvth0=0.01, wu0=5), sweeps_of(SIZES, vdd=1.5, steps=5)
    space = BinSpace.of(["vth0", "u0", "vsat"], card, Grid.of(card, points.w, points.l, None), points)
    return space, np.random.default_rng(seed).normal(0, 2, len(space.lower)), points


@pytest.mark.parametrize("family", ["bsim3", "bsim4"])
def test_any_correction_is_continuous_across_every_edge(ngspice, family):
    space, x, _ = random_bins(family, 0)
    card = space.card_at(space.scalable, x)
    for side, other in ("lw", "wl"):
        for below in card.bins:
            edge, along = below[f"{side}max"], min(0.8 * below[f"{other}max"], 20e-6)
            above = [
                each for each in card.bins if each[f"{side}min"] == edge and each[f"{other}max"] == below[f"{other}max"]
            ]
            points = BiasPoints.of(**{side: edge, other: along}, vd=1, vg=[0.4, 1.5])
            for each in above:
                one, two = (
                    currents(ngspice, harness.Card(family, 1, {**card.parameters, **values}), points)
                    for values in (below, each)
                )
                np.testing.assert_allclose(one, two, rtol=1e-6)
    on = BiasPoints.of(w=2e-6, l=1e-6, vg=1, vd=1)
    assert abs(currents(ngspice, card, on) / currents(ngspice, space.scalable, on) - 1) > 1e-3


def test_the_jacobian_of_bins_equals_finite_differences():
    space, x, points = random_bins("bsim3", 1)
    current, slopes = derivatives(space.card_at(space.scalable, x), space.names, points)
    step = 1e-5 * np.random.default_rng(2).normal(size=len(x))
    up, down = (currents(NativeEngine(), space.card_at(space.scalable, x + sign * step), points) for sign in (1, -1))
    assert (np.abs((up - down) / 2 - space.chain(x, slopes, points) @ step) <= 1e-9 * np.abs(current) + 1e-20).all()


def fit_shifted(ngspice, tmp_path, shifts, **options):
    """A fit of devices whose thresholds differ from the start card's by these shifts."""
    card = known_card("bsim3")
    parts = [
        measured(ngspice, card.updated({"vth0": 0.58 + shift}), sweeps_of([size], steps=17))
        for size, shift in zip(SIZES, shifts, strict=True)
    ]
    (tmp_path / "r.toml").write_text(BINS_ONLY)
    return harness.fit(
        save(pd.concat(parts), tmp_path / "a.csv"), start=card, recipe=tmp_path / "r.toml", jobs=1, **options
    )


def test_bins_learn_what_a_whole_row_shares_and_predict_unseen_sizes(ngspice, tmp_path, monkeypatch):
    omit_figures(monkeypatch)
    by_length = {0.35: 0, 0.6: -0.015, 1.2: -0.025, 3: -0.01, 10: 0.01}
    result = fit_shifted(
        ngspice, tmp_path, [by_length[l] for _, l in SIZES], bins="auto", validate=True, out=tmp_path / "out"
    )
    assert result.accepted
    assert result.errors.median["vth_mv"] < 2
    assert result.left_out.median["vth_mv"] < result.left_out_unbinned.median["vth_mv"] / 2
    assert harness.load_card(tmp_path / "out/card.lib").models == result.card.models
    assert harness.load_card(tmp_path / "out/fit.json").models == result.card.models
    assert len(json.loads((tmp_path / "out/fit.json").read_text())["left_out_errors"]["devices"]) == len(SIZES)


def test_bins_do_not_learn_one_transistors_mismatch(ngspice, tmp_path):
    mismatch = np.random.default_rng(0).normal(0, 0.01, len(SIZES))
    (tmp_path / "truth").mkdir()
    result = fit_shifted(ngspice, tmp_path, mismatch, bins="auto")
    truth = save(measured(ngspice, known_card("bsim3"), sweeps_of(SIZES)), tmp_path / "truth/a.csv")
    learnt = [device.figures["vth_mv"] for device in harness.compare(result.card, truth, jobs=1).devices]
    assert np.linalg.norm(learnt) < 0.85 * np.linalg.norm(1e3 * mismatch)


def test_explicit_edges(ngspice, tmp_path):
    card = fit_shifted(ngspice, tmp_path, [0.02 * (l < 1) for _, l in SIZES], bins="l=1u,3u").card
    assert sorted({each["lmax"] for each in card.bins}) == pytest.approx([0.35e-6, 1e-6, 3e-6, 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--bins", "0.5u"], "cannot be parsed"),
        (["--bins", "l=0.5"], "outside the measured"),
        (["--bins", "auto", "--model", "level2"], "cannot bin"),
        (["--bins", "auto", "--where", "l == 10u and w == 10u"], "at least three sizes"),
    ],
)
def test_bad_bins_get_one_message(cli, options, message):
    ran = cli("fit", EXAMPLE, *options)
    assert ran.status == 2 and message in ran.err
