import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from conftest import EXAMPLE, ROOT, SHARED, public_data
from synthetic import known_card, measured, omit_figures, save, single_start_recipe, sweeps_of

import harness
from harness.cards.write.render import render_card
from harness.core.bias_points import BiasPoints
from harness.fitting.cost import problem
from harness.quality.acceptance.simulator import reload_criteria
from harness.quality.metrics.errors import HEADLINE

ONE_DEVICE = "w == 10u and l == 10u and temp == 27"


def worst_error(result):
    table = result.simulated[result.simulated["id"].abs() > 1e-9]
    return (table["id_sim"] / table["id"] - 1).abs().max()


def assert_recovered(result, card, names):
    found = {name: result.card.parameters[name] for name in names.split()}
    assert found == pytest.approx({name: card.parameters[name] for name in found}, rel=0.01, abs=0)
    assert worst_error(result) < 1e-3
    assert result.accepted


def test_recovers_a_bsim3_card(ngspice, tmp_path):
    card = known_card("bsim3")
    sizes = [(10, 10), (10, 2), (10, 0.8), (10, 0.5), (10, 0.35), (2, 10), (0.6, 10), (0.6, 0.35)]
    points = BiasPoints.joined([sweeps_of(sizes), sweeps_of([(10, 10), (10, 0.35)], temps=(110,))])
    result = harness.fit(save(measured(ngspice, card, points), tmp_path / "a.csv"), parameters={"tox": 7.5e-9}, jobs=1)
    names = "vth0 k1 k2 u0 ua ub uc voff nfactor nch lint wint nlx dvt0 dvt1 rdsw vsat a0 ags eta0 pclm kt1 kt2 ute at"
    assert_recovered(result, card, names)


@pytest.mark.parametrize("polarity", [1, -1])
def test_recovers_a_level2_card(ngspice, tmp_path, polarity):
    card = known_card("level2", polarity)
    points = sweeps_of([(20, 20), (20, 4), (20, 2), (3, 20)], polarity, vdd=5)
    data = save(measured(ngspice, card, points), tmp_path / "a.csv")
    result = harness.fit(data, model="level2", parameters={"tox": 2.5e-8}, jobs=1)
    assert_recovered(result, card, "vto gamma phi uo ucrit uexp nfs vmax ld delta xj nsub neff")


def test_ngspice_alone_reaches_the_same_card(ngspice, tmp_path):
    card = known_card("level1")
    data = save(measured(ngspice, card, sweeps_of([(20, 5)])), tmp_path / "a.csv")
    result = harness.fit(data, model="level1", engine="ngspice", jobs=1)
    assert_recovered(result, card, "vto gamma phi lambda")
    assert {stage.twin_difference for stage in result.stages} == {None}


def test_a_drifting_native_model_is_dropped_and_the_fit_goes_on(ngspice, tmp_path, monkeypatch):
    monkeypatch.setattr(problem, "DRIFT_LIMIT", 1e-18)
    card = known_card("level1")
    result = harness.fit(
        save(measured(ngspice, card, sweeps_of([(20, 5)])), tmp_path / "a.csv"), model="level1", jobs=1
    )
    assert sum("going on with ngspice alone" in note for note in result.notes) == 1
    assert_recovered(result, card, "vto gamma phi lambda")


def test_outputs(example_fit, cli):
    card, record, report, simulated = example_fit.files
    assert [path.name for path in example_fit.files] == ["card.lib", "fit.json", "report.html", "simulated.csv"]
    assert harness.load_card(card) == example_fit.card
    assert "Valid for W 0.6 to 10 um, L 0.35 to 10 um, 27 to 100 C" in card.read_text()
    assert "Assumed, not measured: tox" in card.read_text()
    saved = json.loads(record.read_text())
    assert (saved["format"], len(saved["inputs"][0]["sha256"]), len(saved["errors"]["devices"])) == (1, 64, 8)
    assert saved["parameters"]["kt1"]["origin"] == "fitted"
    assert 0 < saved["parameters"]["vth0"]["standard_error"] < 0.05
    assert saved["errors"]["median"]["strong_pct"] < 3
    assert json.loads(cli("compare", card, EXAMPLE, "--json").out) == saved["errors"]
    assert pd.read_csv(simulated)["id"].tolist() == pytest.approx(harness.read(EXAMPLE).table["id"].tolist())
    assert report.read_text().count('<svg class="plot"') == 8 * 6
    assert "://" not in report.read_text()


def test_any_number_of_jobs_gives_the_same_card(example_fit):
    assert harness.fit(EXAMPLE, jobs=3).card == example_fit.card


@pytest.mark.parametrize("model", ["bsim3", "level2", "level3"])
@pytest.mark.parametrize("sweep", ["vd == 0.1 and vb == 0 and curve == 0", "curve == 3", "curve == 5"])
def test_one_transistor_with_one_sweep(model, sweep, tmp_path):
    recipe = single_start_recipe(tmp_path, model, oxide_trials=True)
    result = harness.fit(harness.read(EXAMPLE, where=sweep), model=model, recipe=recipe, jobs=1)
    assert result.accepted
    assert result.errors.median["strong_pct"] < 6
    unseen = {"k1", "lint", "kt1", "k3"} if model == "bsim3" else {"ld", "delta", "phi"}
    assert unseen <= set(result.undetermined)
    assert {each.origin for each in result.parameters if each.name in unseen} == {"default"}
    assert all(result.card.parameters[name] == result.card.definition.parameters[name].default for name in unseen)


def test_fixed_values_stay_and_a_start_card_keeps_its_meaning(ngspice, tmp_path):
    truth = known_card("bsim3", u0=0.041, cj=1e-3)
    data = save(measured(ngspice, truth, sweeps_of([(10, 10)])), tmp_path / "a.csv")
    recipe = single_start_recipe(tmp_path)
    result = harness.fit(data, start=truth.updated({"vth0": 0.5}), recipe=recipe, parameters={"K2": 0.012}, jobs=1)
    assert (result.card.parameters["k2"], result.card.parameters["cj"], result.card.parameters["lint"]) == (
        0.012,
        1e-3,
        3e-8,
    )
    assert result.card.parameters["u0"] == pytest.approx(410, rel=0.01)
    assert worst_error(result) < 1e-3


def test_a_start_card_with_kp_has_kp_fitted(ngspice, tmp_path):
    data = save(measured(ngspice, known_card("level1"), sweeps_of([(20, 5)])), tmp_path / "a.csv")
    assert_recovered(harness.fit(data, start=known_card("level1", kp=3e-5), jobs=1), known_card("level1"), "kp vto")


def test_a_failed_run_leaves_the_good_result_whole(cli, tmp_path, monkeypatch):
    omit_figures(monkeypatch)
    command = ("fit", EXAMPLE, "--model", "level1", "--where", ONE_DEVICE, "--jobs", 1)
    assert cli(*command, "--max-error", 0.001).status == 1
    assert not (tmp_path / "out/card.lib").exists()
    assert cli(*command).status == 0
    good = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    assert sorted(good) == ["card.lib", "fit.json", "report.html", "simulated.csv"]
    ran = cli(*command, "--max-error", 0.001)
    assert ran.status == 1 and "FAILED    accuracy" in ran.out
    assert all((tmp_path / "out" / name).read_bytes() == content for name, content in good.items())
    assert (tmp_path / "out/card.rejected.lib").exists()


def test_reload_criteria_catch_a_warning_and_a_different_current(ngspice):
    points, card = sweeps_of([(10, 10)]), known_card("bsim3")
    fitted = measured(ngspice, card, points)["id"].to_numpy()
    for change, expected in (({}, [True, True]), ({"moin": 100}, [False, True]), ({"u0": 411}, [True, False])):
        assert [
            each.passed for each in reload_criteria(render_card(card.updated(change)), "dut", points, fitted)
        ] == expected


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.drop(columns="w"), "a.csv:3: no channel width (w). Give it, as in --set w=10u"),
        (lambda table: table.assign(l=table["l"] * 1e6), "a.csv:3: l = 10 is not plausible. Sizes are in metres"),
        (lambda table: table.assign(id=1e-14), "no usable sweep"),
        (lambda table: table.assign(id=-table["id"]), "flows against Vds"),
        (lambda table: pd.concat([table, (-table[["vg", "vd", "id"]]).assign(w=1e-6, l=1e-6)]), "is p-channel"),
    ],
)
def test_bad_data_gets_one_message(cli, tmp_path, change, message):
    save(change(harness.read(EXAMPLE, where=ONE_DEVICE).table[["w", "l", "vg", "vd", "id"]]), tmp_path / "a.csv")
    ran = cli("fit", "a.csv", "--jobs", 1)
    assert (ran.status, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert message in ran.err and "a.csv:" in ran.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--param", "tox=7.4"], "tox=7.4n"),
        (["--param", "vht0=1"], "Did you mean 'vth0'"),
        (["--param", "pclm=-1"], "Pclm = -1 is not positive"),
        (["--model", "bsim"], "Did you mean"),
        (["--name", "a b"], "cannot name a model"),
        (["--engine", "spectre"], "--engine spectre"),
        (["--out", EXAMPLE], "cannot write there"),
    ],
)
def test_bad_options_get_one_message(cli, options, message):
    ran = cli("fit", EXAMPLE, "--jobs", 1, *options)
    assert ran.status == 2 and message in ran.err.splitlines()[-1]


def test_help_loads_no_heavy_library():
    code = "import sys, harness.cli.main as m\ntry: m.main()\nfinally: print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", code, "--help"], capture_output=True, text=True, check=True)
    assert "fit" in done.stdout
    assert not {"numpy", "scipy", "pandas", "matplotlib", "PySpice", "jinja2"} & set(done.stderr.split())


def test_the_example_data_is_what_its_script_makes(tmp_path):
    script = tmp_path / "make_synthetic.py"
    script.write_text((ROOT / "data" / script.name).read_text())
    subprocess.run([sys.executable, script], check=True)
    np.testing.assert_allclose(
        harness.read(tmp_path / EXAMPLE.name).table["id"], harness.read(EXAMPLE).table["id"], rtol=2e-4
    )


def test_real_data_and_the_independent_scorer():
    """benchmarks/accuracy.py fits this card, and stops if it is rejected or worse."""
    folder = public_data("sky130/nfet_01v8")
    card = ROOT / "modelcards" / "sky130" / "nfet_01v8.lib"
    errors = harness.compare(card, folder, jobs=1)
    assert errors.median["strong_pct"] < 4
    if not (SHARED / "yardstick").exists() or not shutil.which("ngspice"):
        pytest.skip("the independent scorer, or the ngspice program that it needs, is absent")
    command = [sys.executable, "-B", SHARED / "yardstick/score.py", card, folder, "--json"]
    theirs = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert {name: errors.median[name] for name in HEADLINE} == pytest.approx(theirs["median"], rel=1e-3)


@pytest.mark.parametrize("folder", ["nmos_hv", "pmos_hv"])
def test_level2_fits_the_real_large_device(folder):
    data = harness.read(sorted(public_data("ihp-sg13g2", folder).glob("*W10u0_L10u0*")))
    assert harness.fit(data, model="level2", jobs=1).errors.median["strong_pct"] <= 11
