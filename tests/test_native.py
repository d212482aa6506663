"""The native models against ngspice and against published currents."""

import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from conftest import EXAMPLE, public_data
from random_cards import RANGES, random_card, random_points
from synthetic import known_card, measured, one_stage_recipe, save, sweeps_of

import harness
from harness.cards.card import Card
from harness.cards.engine import currents
from harness.cards.write.render import render_card
from harness.core.bias_points import BiasPoints
from harness.native import bsim3
from harness.native.engine import NativeEngine, derivatives
from harness.native.quartic import least_positive_root

NATIVE = NativeEngine()


def assert_agree(ours, theirs, what=""):
    """Assert agreement to a relative 1e-5 above 1 nA, and to 10 fA below."""
    assert (np.abs(ours - theirs) / np.maximum(np.abs(theirs), 1e-9)).max() <= 1e-5, what


def test_bsim3_matches_the_published_qa_currents():
    folder = public_data("bsim3-qa")
    reference = harness.read(folder / "nmos.csv")
    ours = harness.simulate(folder / "nmos.lib", reference, engine="native")["id"]
    above = reference.table["id"].abs() > 1e-9
    assert above.sum() > 1500
    np.testing.assert_allclose(ours[above], reference.table["id"][above], rtol=1e-5)


@pytest.mark.parametrize("family", RANGES)
def test_random_cards_agree_with_ngspice(ngspice, family):
    compared = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        card = random_card(family, rng)
        points, terminal = random_points(card, rng), "bddgd"[seed % 5]
        (reference,) = ngspice.prepare(points, terminal)([card])
        # Level 2's current is discontinuous, so a circuit with series resistance may have no solution.
        if family == "level2" and isinstance(reference, harness.SimulationError):
            continue
        assert_agree(currents(NATIVE, card, points, terminal), reference, f"seed {seed}")
        compared += 1
    assert compared >= 50


def test_the_quartic_has_its_least_positive_root_where_its_invariants_allow():
    coefficients = a, b, c, d = np.random.default_rng(0).uniform(-10, 10, (4, 500))
    allowed = (b * b - 3 * a * c + 12 * d > 0) & (72 * b * d + 9 * a * b * c <= 27 * (c * c + a * a * d) + 2 * b**3)
    roots = np.array([np.roots([1, *each]) for each in coefficients.T])
    least = np.where((roots.imag == 0) & (roots.real > 0), roots.real, np.inf).min(axis=1)
    assert np.isfinite(least[allowed]).sum() > 50 and np.isfinite(least[~allowed]).sum() > 50
    np.testing.assert_allclose(least_positive_root(a, b, c, d), np.where(allowed, least, np.inf), rtol=1e-9)


def test_level_2_falls_back_on_pinch_off_where_ngspice_does(ngspice):
    plain = Card("level2", 1, {"vto": 0.7, "gamma": 0.5, "tox": 2e-8, "uo": 500})
    limited = plain.updated({"vmax": 1e5})
    points = BiasPoints.of(w=1e-5, l=2e-5, vd=6, vg=np.linspace(1, 5, 81))
    reference = currents(ngspice, limited, points)
    assert_agree(currents(NATIVE, limited, points), reference)
    # vmax L / uo is 40 V, which is 16 to 20 times Vgs - Vfb somewhere between these two gate voltages.
    pinched_off = np.isclose(reference, currents(ngspice, plain, points), rtol=1e-9, atol=0)
    assert pinched_off[points.vg < 1.6].all() and not pinched_off[points.vg > 2.3].any()


def test_bins_are_chosen_as_ngspice_chooses_them(ngspice):
    edges = [(0.3e-6, 1e-6, 0.6), (1e-6, 5e-6, 0.5), (5e-6, 1e-4, 0.4)]
    bins = tuple({"lmin": low, "lmax": high, "wmin": 0, "wmax": 1, "vth0": vth} for low, high, vth in edges)
    card = replace(known_card("bsim3"), bins=bins)
    lengths = np.array([0.5, 0.9985, 1, 1.0005, 1.0015, 5, 20])[:, None] * 1e-6
    points = BiasPoints.of(w=2e-6, l=lengths, vd=1, vg=np.linspace(0, 2, 11))
    assert_agree(currents(NATIVE, card, points), currents(ngspice, card, points))
    with pytest.raises(harness.SimulationError, match="no bin"):
        currents(NATIVE, card, BiasPoints.of(w=1e-6, l=0.1e-6))


@pytest.mark.parametrize(
    ("family", "extra"), [("bsim3", {"rsh": 40, "lvth0": 0.01}), ("level2", {"rd": 90, "rs": 60}), ("level1", {})]
)
def test_derivatives_equal_finite_differences(family, extra):
    card, points = known_card(family, -1, **extra), sweeps_of([(3, 2)], -1, temps=(60,))
    names = [name for name, value in card.parameters.items() if value]
    current, slopes = derivatives(card, names, points)
    for name, slope in zip(names, slopes, strict=True):
        value = card.parameters[name]
        up, down = (currents(NATIVE, card.updated({name: value * (1 + step)}), points) for step in (1e-6, -1e-6))
        assert (np.abs((up - down) / 2e-6 - slope * value) <= 1e-5 * np.abs(current) + 1e-15).all(), name


def test_parameter_sets_together_equal_each_alone():
    cards = [known_card("bsim3", vth0=vth, pclm=pclm) for vth, pclm in ((0.4, 1), (0.5, 2), (0.6, 3))]
    points = sweeps_of([(1, 1)])
    np.testing.assert_allclose(
        NATIVE.prepare(points)(cards), [currents(NATIVE, card, points) for card in cards], rtol=1e-12
    )
    good, bad = NATIVE.prepare(points)([cards[0], cards[0].updated({"pclm": -1})])
    assert isinstance(good, np.ndarray) and "pclm" in str(bad)


@pytest.mark.parametrize(
    ("card", "named"),
    [(known_card("bsim3", acm=2), "acm=2"), (replace(known_card("bsim3"), version="3.0"), "version=3.0")],
)
def test_what_the_native_model_lacks_is_named_and_goes_to_ngspice(cli, tmp_path, card, named):
    (tmp_path / "a.lib").write_text(render_card(card))
    native, reference = (
        cli("simulate", "a.lib", "--like", EXAMPLE, "--engine", engine) for engine in ("native", "ngspice")
    )
    assert named in native.err
    assert native.out == reference.out
    refused = cli("verify", "a.lib")
    assert refused.status == 2 and named in refused.err


@pytest.mark.parametrize("family", ["level1", "level2", "bsim3"])
def test_verify_passes(family):
    assert harness.verify(known_card(family, -1), jobs=1).passed


@pytest.fixture
def wrong_native_model(monkeypatch):
    """The native BSIM3, in this process, with its channel current 0.1 % high."""
    right = bsim3.channel_currents
    monkeypatch.setattr(bsim3, "channel_currents", lambda *given: tuple(1.001 * each for each in right(*given)))


def test_verify_fails_when_the_native_model_is_wrong_by_a_thousandth(cli, tmp_path, wrong_native_model):
    (tmp_path / "a.lib").write_text(render_card(known_card("bsim3")))
    ran = cli("verify", "a.lib", "--json")
    found = {each["quantity"]: each["relative"] for each in json.loads(ran.out)["differences"]}
    assert ran.status == 1
    assert found == pytest.approx(dict.fromkeys(["id", "gm", "gds", "gmb"], 1e-3), rel=0.02)


def test_fit_is_rejected_when_the_native_model_is_wrong(ngspice, tmp_path, wrong_native_model):
    data = save(measured(ngspice, known_card("bsim3"), sweeps_of([(10, 10)])), tmp_path / "a.csv")
    result = harness.fit(data, start=known_card("bsim3"), recipe=one_stage_recipe(tmp_path, "vth0 u0"), jobs=1)
    assert [criterion.name for criterion in result.criteria if not criterion.passed] == ["verify"]


def test_simulate_keeps_the_rows_in_order_with_either_engine(cli, tmp_path):
    (tmp_path / "a.lib").write_text(render_card(known_card("bsim3")))
    biases = harness.read(EXAMPLE).table.sample(200, random_state=0)[["w", "l", "temp", "vg", "vd", "vb"]]
    biases.to_csv(tmp_path / "biases.csv", index=False)
    native, reference = (
        pd.read_csv(io.StringIO(cli("simulate", "a.lib", "--like", "biases.csv", "--engine", engine).out))
        for engine in ("native", "ngspice")
    )
    np.testing.assert_allclose(reference[list(biases)], biases)
    assert_agree(native["id"], reference["id"])
