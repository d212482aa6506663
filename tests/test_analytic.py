"""The analytic models against check values that were computed independently of this code."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from conftest import EXAMPLE, ROOT, public_data
from synthetic import known_card, measured, sweeps_of

import harness
from harness._util.workers import Pool
from harness.cards.engine import currents
from harness.cards.family import load_family
from harness.cards.write.render import render_card
from harness.core.bias_points import BiasPoints
from harness.fitting.initial.start import StartOptions, starting_point
from harness.fitting.recipe import load_recipe
from harness.fitting.state import FitContext, FitState
from harness.fitting.steps import plan, run
from harness.measurements.sweeps import arrange
from harness.native.engine import NativeEngine
from harness.reference import brews, ihantola, pao_sah, pierret_shields, spice2

IHANTOLA = ihantola.Parameters(0.7, 0.8, 0.06, 0.05, 7e-4, 0.02, -0.8)
SPICE2 = spice2.Parameters(-0.9, 1e22, 0.065, 2e6, 0.15, 5e-6, 2e-5, 5e4, 0.9)
BREWS = brews.Parameters(0.7, 0.8, 0.06, 0.05, 7e-4, -0.8)
THICK = pao_sah.Parameters(5e-8, 1e22, 0.06, -0.8)
THIN = pao_sah.Parameters(1.2e-9, 1e24, 0.1, -1.0)
BIAS = np.array([(0.4, 0.1, 0), (1, 2, 0), (3, 0.5, 0), (3, 5, 0), (5, 1, -2), (3, 5, -2)]).T
EXACT = [1.76657e-10, 1.56690e-6, 3.84750e-5, 7.58451e-5, 1.20620e-4, 4.24057e-5]
CASES = [
    (ihantola, IHANTOLA, {}, [0, 2.67020e-6, 3.88069e-5, 8.29400e-5, 1.09007e-4, 4.95737e-5]),
    (spice2, SPICE2, {"length_formula": "A"}, [0, 1.19034e-5, 1.36258e-4, 2.92199e-4, 3.68681e-4, 1.63765e-4]),
    (spice2, SPICE2, {}, [0, 1.18434e-5, 1.27892e-4, 2.96255e-4, 3.47947e-4, 1.66754e-4]),
    (brews, BREWS, {}, [2.59369e-10, 1.71419e-6, 3.49189e-5, 6.98431e-5, 1.01588e-4, 4.06944e-5]),
    (pierret_shields, THICK, {}, EXACT),
    (pao_sah, THICK, {}, EXACT),
]


@pytest.mark.parametrize(("model", "p", "switches", "expected"), CASES)
def test_check_values_for_either_polarity_and_direction(model, p, switches, expected):
    vgs, vds, vbs = BIAS
    np.testing.assert_allclose(model.drain_current(p, vgs, vds, vbs, **switches), expected, rtol=1e-5)
    np.testing.assert_allclose(
        -model.drain_current(replace(p, vfb=-p.vfb), *-BIAS, polarity=-1, **switches), expected, rtol=1e-5
    )
    np.testing.assert_allclose(-model.drain_current(p, vgs - vds, -vds, vbs - vds, **switches), expected, rtol=1e-5)
    assert model.drain_current(p, 3, 0.5, 0, **switches) == pytest.approx(expected[2], rel=1e-5)


@pytest.mark.parametrize("model", [pierret_shields, pao_sah])
def test_benchmark_device(model):
    found = model.drain_current(THIN, [0.25, 1, 1.75], [0.3, 0.1, 0.3])
    np.testing.assert_allclose(found, [5.85155e-6, 1.84635e-4, 1.08106e-3], rtol=1e-5)
    thicker = [model.drain_current(replace(THIN, tox=tox), 1.75, 0.3) for tox in (120e-9, 12e-9)]
    np.testing.assert_allclose(thicker, [9.24e-22, 3.70e-8], rtol=2e-3)


@pytest.mark.parametrize("p", [THICK, THIN, pao_sah.Parameters(1e-8, 3e23, 0.3, -0.9)])
def test_pierret_shields_equals_pao_sah(p):
    vgs, vds, vbs = np.meshgrid(np.linspace(-0.3, 5, 24), [1e-4, 0.05, 0.7, 5], [0.3, 0, -3])
    np.testing.assert_allclose(
        pierret_shields.drain_current(p, vgs, vds, vbs), pao_sah.drain_current(p, vgs, vds, vbs), rtol=1e-9
    )


@pytest.mark.parametrize(("model", "p"), [(brews, BREWS), (pierret_shields, THICK), (pao_sah, THICK)])
def test_stable_from_accumulation_to_saturation(model, p):
    current = model.drain_current(p, np.linspace(-2, 20, 111), np.array([0, 1e-6, 0.1, 3, 30])[:, None], -1)
    assert (current[0] == 0).all() and current[-1, -1] > 0
    assert (np.diff(current, axis=0) >= -1e-11 * current[1:]).all()
    assert (np.diff(current[-1]) >= 0).all()


def test_brews_lies_a_few_percent_below_pao_sah():
    sheet = brews.Parameters(THICK.phi, THICK.gamma, 0.06, 0, THICK.cox, THICK.vfb)
    vgs, vds = np.meshgrid([0.3, 0.6, 1, 3, 5], [0.1, 5])
    ratio = brews.drain_current(sheet, vgs, vds) / pao_sah.drain_current(THICK, vgs, vds)
    assert 0.94 < ratio.min() < ratio.max() < 1


def test_ihantola_core_equals_ngspice_level_2(ngspice):
    card = harness.Card(
        "level2", 1, {"vto": -0.1 + 0.8 * 0.7**0.5, "gamma": 0.8, "phi": 0.7, "kp": 0.06 * 7e-4, "is": 1e-30}
    )
    points = sweeps_of([(100, 100)], vdd=5)
    core = ihantola.drain_current(replace(IHANTOLA, degradation=0, modulation=0), points.vg, points.vd, points.vb)
    np.testing.assert_allclose(core, currents(ngspice, card, points), rtol=1e-9, atol=1e-16)


def test_spice2_formula_a_equals_ngspice_level_2_without_body_bias(ngspice):
    phi = pao_sah.Parameters(1, 1e22, 1, 0).phi
    tox = 1e-8 * 0.9 / pao_sah.Parameters(1e-8, 1e22, 1, 0).gamma
    values = {
        "vto": -0.9 + phi + 0.9 * phi**0.5,
        "gamma": 0.9,
        "phi": phi,
        "tox": tox,
        "nsub": 1e16,
        "uo": 650,
        "ucrit": 2e4,
        "uexp": 0.15,
    }
    points = BiasPoints.of(w=2e-5, l=5e-6, vg=np.array([[2], [3], [5]]), vd=np.linspace(0.25, 5, 20))
    ours = spice2.drain_current(SPICE2, points.vg, points.vd, length_formula="A")
    np.testing.assert_allclose(ours, currents(ngspice, harness.Card("level2", 1, values), points), rtol=1e-5)


TRUE_CARDS = {
    "ihantola": {
        "phi": 0.7,
        "gamma": 0.8,
        "mobility": 0.06,
        "degradation": 0.05,
        "cox": 7e-4,
        "modulation": 0.02,
        "vfb": -0.8,
    },
    "brews": {"phi": 0.7, "gamma": 0.8, "mobility": 0.06, "degradation": 0.05, "cox": 7e-4, "vfb": -0.8},
    "spice2": {
        "vfb": -0.9,
        "doping": 1e22,
        "mobility": 0.065,
        "ucrit": 2e6,
        "uexp": 0.15,
        "vmax": 5e4,
        "gamma": 0.9,
        "length_factor": 1,
        "width_factor": 1,
    },
    "pierret-shields": {"tox": 5e-8, "doping": 1e22, "mobility": 0.06, "vfb": -0.8},
    "pao-sah": {"tox": 5e-8, "doping": 1e22, "mobility": 0.06, "vfb": -0.8},
}


@pytest.mark.parametrize("model", TRUE_CARDS)
def test_each_model_fits_its_own_p_channel_curves(model):
    truth = harness.Card(model, -1, TRUE_CARDS[model] | {"vfb": -TRUE_CARDS[model]["vfb"]})
    ramp = np.linspace(0, -5, 12)
    curves = [(ramp, -0.05, 0), (ramp, -0.05, 2), (-3, ramp, 0), (-5, ramp, 0)]
    points = BiasPoints.joined([BiasPoints.of(w=20e-6, l=5e-6, vg=vg, vd=vd, vb=vb) for vg, vd, vb in curves])
    data = measured(NativeEngine(), truth, points)
    result = harness.fit(data, model=model, parameters={"cox": 7e-4} if "cox" in truth.parameters else {}, jobs=1)
    assert result.accepted and result.errors.median["strong_pct"] < 0.01
    for name in ("vfb", "gamma" if "gamma" in truth.parameters else "doping"):
        assert result.card.parameters[name] == pytest.approx(truth.parameters[name], rel=0.01)


@pytest.fixture
def short_search(tmp_path):
    """The Ihantola recipe, with fewer starts for its global search."""
    recipe = (ROOT / "modelcards" / "ihantola" / "recipe.toml").read_text()
    (tmp_path / "short.toml").write_text(re.sub(r"starts = \d+", "starts = 3", recipe))
    return tmp_path / "short.toml"


def test_a_saved_analytic_fit_works_with_the_other_commands(cli, tmp_path, short_search):
    large = ("--where", "w == 10u and l == 10u")
    options = ("--model", "ihantola", "--recipe", short_search, "--param", "tox=7n", "--jobs", 1)
    assert cli("fit", EXAMPLE, *large, *options).status == 0
    saved = json.loads((tmp_path / "out/fit.json").read_text())
    assert saved["parameters"]["cox"]["value"] == pytest.approx(4.933e-3, rel=1e-3)
    assert harness.load_card(tmp_path / "out/card.lib").family == "level2"

    nominal = ("--where", "w == 10u and l == 10u and temp == 27", "--jobs", 1)
    both = json.loads(cli("compare", "out", "out/card.lib", EXAMPLE, *nominal, "--json").out)["cards"]
    assert [each["median"] for each in both] == [saved["errors"]["median"], saved["nearest_card"]["errors"]]
    assert list(both[0]["devices"][0]["by_body_bias"]) == ["0", "-1.5", "-3"]
    assert "-1.5" in cli("compare", "out", "out/card.lib", EXAMPLE, *nominal, "--verbose").out

    (tmp_path / "model.csv").write_text(cli("simulate", "out/fit.json", "--like", EXAMPLE, *nominal).out)
    difference = harness.compare(tmp_path / "out/card.lib", tmp_path / "model.csv").median["strong_pct"]
    assert difference == pytest.approx(saved["nearest_card"]["difference"]["strong_pct"])
    assert "analytic" in cli("verify", "out").err


def test_verify_against_finds_the_region_that_departs(cli, tmp_path):
    card = harness.Card("level2", -1, {"tox": 5e-8, "nsub": 1e16, "uo": 250, "vto": -0.9, "lambda": 1e-9})
    ideal = {each.region: each for each in harness.verify_against(card, "ihantola", jobs=1).regions}
    assert max(abs(ideal[region].worst_pct) for region in ("linear", "saturation")) < 0.3
    assert ideal["weak inversion"].points == 0
    modulated = {
        each.region: each for each in harness.verify_against(card.updated({"lambda": 0.03}), "ihantola", jobs=1).regions
    }
    assert modulated["saturation"].worst_pct == pytest.approx(100 / (1 - 0.03 * 5) - 100, abs=0.5)

    (tmp_path / "a.lib").write_text(render_card(card))
    weak, *_, saturation = json.loads(cli("verify", "a.lib", "--against", "pao-sah", "--json").out)["regions"]
    assert weak["median_pct"] < -99 and 0 < saturation["median_pct"] < 25
    assert "data:image/png" in (tmp_path / "out/against.html").read_text()
    assert harness.verify_against(known_card("bsim3"), "brews", jobs=1).model.parameters["mobility"] == pytest.approx(
        0.041
    )


@pytest.mark.parametrize(("folder", "limit"), [("pmos_hv", 0.24), ("nmos_hv", 0.9)])
def test_ihantola_on_the_top_three_output_curves_of_a_real_device(folder, limit, short_search):
    files = list(public_data("ihp-sg13g2", folder).glob("*W10u0_L10u0*dc_idvd~300K.mdm"))
    data = harness.read(files, where="abs(vg) > 2")
    assert data.table["curve"].nunique() == 3
    # The stages alone, since most of a whole fit's time goes into the nearest level-2 card.
    sweeps, family = arrange(data), load_family("ihantola")
    start = starting_point(sweeps, StartOptions(family, {}))
    with Pool(1) as pool:
        context = FitContext(sweeps, start, NativeEngine(), pool, 0)
        steps = plan(context, load_recipe(family, short_search), constrained=False)
        card = run(steps, FitState(start.card, use_native=False), context).card
    assert harness.compare(card, data, jobs=1).median["strong_pct"] <= limit
