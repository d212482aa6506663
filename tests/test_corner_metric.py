import json

import numpy as np
import pytest
from conftest import EXAMPLE
from synthetic import known_card, measured, save, sweeps_of

import harness
from harness.cards.engine import currents
from harness.cards.write.render import render_card
from harness.measurements.characteristics import threshold
from harness.measurements.sweeps import arrange
from harness.quality.metrics.corner_metric import corner_metric, corner_spread, metric_skews
from harness.quality.skews import pinned, skewed

CARDS = {
    "bsim3": known_card("bsim3", -1),
    "bsim4": harness.Card("bsim4", 1, {"toxe": 7e-9, "vth0": 0.55, "k1": 0.6, "k2": 0, "k3": 0, "u0": 0.04}),
    "level2": known_card("level2", -1),
    "level3": harness.Card("level3", 1, {"tox": 2e-8, "nsub": 6e16, "nfs": 5e11, "kp": 9e-5}),
    "level1": known_card("level1"),
}


@pytest.fixture
def sweeps_for(ngspice, tmp_path):
    def make(card):
        points = sweeps_of([(10, 2)], card.polarity, steps=67)
        return arrange(harness.read(save(measured(ngspice, card, points), tmp_path / "a.csv")))

    return make


@pytest.mark.parametrize("family", CARDS)
def test_pinning_changes_nothing_and_each_skew_moves_the_threshold(ngspice, sweeps_for, family):
    card = CARDS[family]
    sweeps = sweeps_for(card)

    def vth(skews):
        current = card.polarity * currents(ngspice, skewed(pinned(card), skews), sweeps.points)
        return threshold(sweeps, sweeps.devices[0], current)

    np.testing.assert_allclose(
        currents(ngspice, pinned(card), sweeps.points), card.polarity * sweeps.current, rtol=1e-9, atol=1e-16
    )
    # A tenth more of the bulk charge's 0.4 to 0.7 V, or of its square.
    assert 0.03 < vth({"tox": 0.1}) - vth({}) < 0.11
    assert 0.01 < vth({"doping": 0.1}) - vth({}) < 0.06
    assert vth({"flat_band": 0.05}) - vth({}) == pytest.approx(0.05, abs=1e-3)


def test_an_error_of_c_times_the_spread_reads_c(ngspice, sweeps_for):
    card = CARDS["bsim3"]
    sweeps = sweeps_for(card)
    spread = corner_spread(card, sweeps, ngspice, metric_skews(sweeps, {}))
    hot = np.flatnonzero(sweeps.strong)[40]
    shares = np.where(np.arange(len(spread)) == hot, -0.5, 0.024)
    metric = corner_metric(sweeps, -sweeps.current * np.exp(shares * spread), card, ngspice, {})
    np.testing.assert_allclose(metric.errors[np.isfinite(spread)], shares[np.isfinite(spread)])
    assert metric.hot_spot_pct == pytest.approx(-50)
    assert metric.hot_spot.vgs == pytest.approx(-sweeps.vgs[hot])
    assert 2.4 < metric.total_pct < 3.5


def test_the_spread_of_the_square_law_is_the_size_skews(ngspice, sweeps_for):
    sweeps = sweeps_for(CARDS["level1"])
    spread = corner_spread(CARDS["level1"], sweeps, ngspice, {"l": 0.2e-6, "w": 0.5e-6})
    np.testing.assert_allclose(spread[sweeps.strong], np.hypot(np.log(0.9), np.log(1.05)), rtol=1e-6)


def test_compare_with_a_separate_model_i(cli, tmp_path):
    for name, card in (("a", known_card("bsim3")), ("b", known_card("level2"))):
        (tmp_path / f"{name}.lib").write_text(render_card(card))

    def total(*options):
        return json.loads(cli("compare", "a.lib", EXAMPLE, "--json", "--jobs", 1, *options).out)["corner_metric"][
            "total_pct"
        ]

    only_oxide = ("--skew=l=0", "--skew=w=0", "--skew=doping=0")
    assert total("--skew=tox=0.01", *only_oxide) == pytest.approx(2 * total("--skew=tox=0.02", *only_oxide), rel=0.03)
    assert total("--spread-from", "b.lib", "--report", "c.html") != total()
    assert "hot spot" in (tmp_path / "c.html").read_text()


def test_as_an_objective_it_beats_the_plain_one_on_its_own_measure(tmp_path):
    data, start = harness.read(EXAMPLE, where="l == 0.6u"), known_card("bsim3")
    (tmp_path / "i.lib").write_text(render_card(start))
    totals = {}
    for residual in ("log", "corner"):
        stage = f'[[stage]]\nparameters = "vth0 u0 vsat"\nresidual = "{residual}"\n'
        stage += 'targets = { all = 1 }\nspread_from = "i.lib"'
        (tmp_path / "r.toml").write_text(stage)
        card = harness.fit(data, start=start, recipe=tmp_path / "r.toml", jobs=1).card
        totals[residual] = harness.compare(card, data, spread_from=start, jobs=1).corner_metric.total_pct
    assert totals["corner"] < 0.9 * totals["log"]
