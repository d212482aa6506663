"""The sensitivity tables of Rykken et al. (1985), with each model as its own data."""

import json

import numpy as np
import pytest
from conftest import EXAMPLE
from synthetic import known_card, measured, save, sweeps_of

import harness
from harness.analysis.sensitivity import identify
from harness.cards.engine import currents
from harness.core.bias_points import BiasPoints
from harness.native.engine import NativeEngine

NAMES = {
    "ihantola": "phi gamma mobility degradation cox modulation vfb",
    "brews": "phi gamma mobility degradation cox vfb",
}
SETS = {
    ("brews", "AN12"): (0.28, 0.76, 0.082, 0.060, 5.7e-4, -0.25),
    ("brews", "AN21"): (0.18, 0.92, 0.13, 0.25, 7.3e-4, -0.73),
    ("ihantola", "AN12"): (0.40, 0.88, 0.065, 0.040, 6.3e-4, 0.014, -0.19),
    ("ihantola", "AN21"): (1.5, 1.8, 0.060, 0.078, 6.1e-4, 0.045, -3.2),
}
TABLES = {
    ("brews", "AN12"): [3.85, 3.75, 6.66, 6.25, 10, 10, 1.63, 1.57, 10, 10, 0.13, 0.13],
    ("brews", "AN21"): [2.24, 2.22, 6.90, 6.44, 10, 10, 4.98, 4.51, 10, 10, 0.99, 0.97],
    ("ihantola", "AN12"): [3.47, 3.41, 6.24, 5.91, 10, 10, 1.18, 1.15, 10, 10, 0.08, 0.08, 1.15, 1.16],
    ("ihantola", "AN21"): [12.53, 11.97, 15.15, 13.83, 10, 10, 2.21, 2.11, 10, 10, 0.20, 0.20, 15.95, 16.92],
}


def card_of(model, device, **switches):
    values = dict(zip(NAMES[model].split(), SETS[model, device], strict=True))
    return harness.Card(model, 1, values | ({"pre_erratum": 1} if model == "brews" else {}) | switches)


def grid(lowest_gate):
    return BiasPoints.of(w=1e-5, l=1e-5, vg=np.arange(lowest_gate, 6)[:, None], vd=np.linspace(0.25, 5, 20))


def own_sensitivity(card, folder):
    points = grid(2 if card.family == "brews" else 3)
    return harness.sensitivity(card, save(measured(NativeEngine(), card, points), folder / "a.csv"))


@pytest.mark.parametrize("case", TABLES)
def test_ten_percent_tables(tmp_path, case):
    found = own_sensitivity(card_of(*case), tmp_path).parameters
    assert [rms for each in found for rms in (each.rms_low, each.rms_high)] == pytest.approx(TABLES[case], abs=0.01)


def test_the_erratum_changes_the_flat_band_row(tmp_path):
    vfb = own_sensitivity(card_of("brews", "AN12", pre_erratum=0), tmp_path).parameters[-1]
    assert (vfb.rms_low, vfb.rms_high) == pytest.approx((2.00, 2.03), abs=0.01)


def test_the_two_fits_of_an12_agree():
    sheet, simple = (currents(NativeEngine(), card_of(model, "AN12"), grid(3)) for model in ("brews", "ihantola"))
    assert 100 * np.sqrt(np.mean((sheet / simple - 1) ** 2)) == pytest.approx(0.48, abs=0.01)


def test_hessian_and_its_null_vector(tmp_path):
    found = own_sensitivity(card_of("ihantola", "AN12"), tmp_path)
    assert found.eigenvalues == pytest.approx([295, 6.24, 0.290, 4.08e-3, 2.15e-3, 2.97e-5, 0], rel=3e-3, abs=1e-12)
    assert found.eigenvectors[-1] == pytest.approx(np.array([0, 0, 1, 0, -1, 0, 0]) / np.sqrt(2), abs=1e-6)
    assert found.findings[0] == "Only the product of mobility and Cox·W/L is determined."
    assert [each.name for each in found.parameters if each.standard_error is None] == ["mobility", "cox"]


def test_spice2_has_a_three_way_degeneracy(tmp_path):
    values = {"vfb": -0.9, "doping": 1e22, "mobility": 0.065, "ucrit": 2e6, "uexp": 0.15, "vmax": 5e4, "gamma": 0.9}
    card = harness.Card("spice2", 1, values | {"length_factor": 1, "width_factor": 1})
    data = save(measured(NativeEngine(), card, sweeps_of([(20, 5)], vdd=5)), tmp_path / "a.csv")
    findings = harness.sensitivity(card, data, parameters=["vfb", "gamma", "mobility", "width_factor", "vmax"]).findings
    assert "cannot separate mobility, width_factor and vmax" in findings[0]


def test_standard_errors_match_the_spread_of_repeated_fits():
    rng, x = np.random.default_rng(0), np.linspace(1, 2, 400)
    jacobian = np.column_stack([np.ones_like(x), x])
    noise = rng.normal(0, 0.01, (len(x), 500))
    solutions = np.linalg.lstsq(jacobian, noise, rcond=None)[0]
    found = identify(jacobian, noise[:, 0] - jacobian @ solutions[:, 0], ["a", "b"], [False, False])
    assert found.relative_errors == pytest.approx(solutions.std(axis=1), rel=0.15)
    assert found.correlations[0, 1] == pytest.approx(np.corrcoef(solutions)[0, 1], abs=0.005)


def test_a_card_without_a_native_model_gives_the_same_answer_through_ngspice(ngspice, tmp_path):
    card = known_card("bsim3", pvag=-0.5)
    data = save(measured(ngspice, card, sweeps_of([(10, 1)]), noise=0.01), tmp_path / "a.csv")
    native, simulated = (
        harness.sensitivity(each, data, parameters=["vth0", "u0", "pvag", "kt1"], jobs=1)
        for each in (card, card.updated({"nqsmod": 1}))
    )
    assert simulated.eigenvalues == pytest.approx(native.eigenvalues, rel=1e-3, abs=1e-9)
    assert "No effect on this data, or zero: kt1." in native.findings
    assert "On a bound" in native.findings[-1] and "pvag" in native.findings[-1]


def test_the_verb_and_the_fit(cli, tmp_path, example_fit):
    card, record, report, _ = example_fit.files
    saved = {each["name"]: each for each in json.loads(record.read_text())["sensitivity"]["parameters"]}
    found = json.loads(cli("sensitivity", card, EXAMPLE, "--only", "vth0,u0", "--json", "--report", "s.html").out)
    assert [each["rms_high"] for each in found["parameters"]] == pytest.approx(
        [saved[name]["rms_high"] for name in ("vth0", "u0")]
    )
    assert all("× 1.1" in page.read_text() for page in (report, tmp_path / "s.html"))
    assert "eigenvalue" in cli("sensitivity", card, EXAMPLE).out
