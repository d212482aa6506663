import json
import re

import numpy as np
import pandas as pd
import pytest
from conftest import EXAMPLE, ONE_STAGE, ROOT, public_data
from synthetic import known_card, measured, save, sweeps_of

import harness
from harness.cards.family import load_family
from harness.cards.write.render import render_card
from harness.fitting.cost.regions import Regions
from harness.fitting.recipe import load_recipe
from harness.measurements.sweeps import arrange

SIZES = [(w, l) for w in (1, 10) for l in (0.35, 0.6, 2, 10)]


@pytest.fixture(scope="module")
def clean_table(ngspice):
    return measured(ngspice, known_card("bsim3"), sweeps_of(SIZES), noise=0.002)


def one_device(table):
    return np.isclose(table["w"], 10e-6, atol=0) & np.isclose(table["l"], 0.6e-6, atol=0)


def findings(tmp_path, table):
    return harness.inspect(save(table, tmp_path / "a.csv")).findings


def test_clean_data_has_no_findings(tmp_path, clean_table):
    assert findings(tmp_path, clean_table) == ()


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (lambda rows: rows["id"] * 3, "times the current"),
        (lambda rows: rows["id"] / 10, "times the current"),
        (lambda rows: np.random.default_rng(0).normal(0, 1e-12, len(rows)), "dead"),
        (lambda rows: rows["id"] / 100 + rows["vd"] / 50, "shorted"),
        (lambda rows: rows["id"].clip(upper=2e-3), "plateau at 0.002 A"),
        (lambda rows: rows["id"].mask(rows["id"] > 2e-3, 9.91e37), "overflow marker"),
        (lambda rows: rows["id"] + np.random.default_rng(0).normal(0, 1e-9, len(rows)), "noisier"),
    ],
)
def test_each_fault_is_found_on_its_device_alone(tmp_path, clean_table, fault, reason):
    table = clean_table.copy()
    table.loc[one_device(table), "id"] = fault(table[one_device(table)])
    (found,) = findings(tmp_path, table)
    assert reason in found.reason
    assert "10/0.6" in found.what or "marker" in reason
    if "plateau" in reason or "marker" in reason:
        assert (
            found.points
            == (clean_table["id"][one_device(clean_table)] > 2e-3 * (0.999 if "plateau" in reason else 1)).sum()
        )


def test_an_outlier_in_threshold_among_replicates_and_a_hint_at_layout(ngspice, tmp_path):
    shifts = {"a": -0.06, "b": 0, "c": 0.06, "d": 0.5}
    points = sweeps_of([(10, 10)])
    table = pd.concat(
        measured(ngspice, known_card("bsim3", vth0=0.58 + shift), points, device=name) for name, shift in shifts.items()
    )
    result = harness.fit(save(table, tmp_path / "a.csv"), model="level1", recipe=ONE_STAGE, jobs=1)
    assert [each.what[:2] for each in result.data.screened] == ["d,"]
    assert any("span 12" in line and "--devices" in line for line in result.advice)


def test_a_bad_contact_is_named_and_noise_is_not(tmp_path, clean_table):
    rng, chosen = np.random.default_rng(0), one_device(clean_table)
    open_circuit = chosen & (rng.random(len(clean_table)) < 0.2)
    (found,) = findings(tmp_path, clean_table.assign(id=clean_table["id"].mask(open_circuit, clean_table["id"] / 300)))
    assert found.reason.startswith("a bad contact") and found.points == chosen.sum()
    outputs = clean_table[clean_table.groupby(clean_table.index // 34)["vg"].transform("nunique") == 1]
    outputs = pd.concat([outputs, outputs.assign(vg=0.0, id=0.0)])
    assert findings(tmp_path, outputs.assign(id=outputs["id"] + rng.normal(0, 1e-8, len(outputs)))) == ()


def test_the_bad_contacts_of_sky130():
    found = harness.inspect(public_data("sky130", "pfet_01v8")).findings
    named = {each.what.split(",")[0].partition("m1_")[2] for each in found if "bad contact" in each.reason}
    assert named == {"8405_8_7", "8405_9_8", "8405_10_9", "8405_11_10", "8405_12_11", "8407_5_4", "8407_7_6"}


def test_flat_saturation_at_a_round_current_is_no_compliance(ngspice, tmp_path):
    card = harness.Card("level1", 1, {"vto": 1, "kp": 5e-4})
    points = sweeps_of([(10, 10)], vdd=3)
    table = measured(ngspice, card, points)
    assert table["id"].max() == pytest.approx(1e-3)
    assert findings(tmp_path, table) == ()


@pytest.mark.parametrize(("lag", "expected"), [(1.02, 0), (1.3, 1)])
def test_hysteresis(tmp_path, clean_table, lag, expected):
    there = clean_table[one_device(clean_table)].iloc[:34]
    found = findings(tmp_path, pd.concat([there, there[::-1].assign(id=lambda rows: rows["id"] * lag)]))
    assert [(each.points, each.reason[:10]) for each in found] == [(34, "hysteresis")] * expected


def test_a_file_of_the_other_sign_is_reversed_and_named(tmp_path, clean_table):
    save(clean_table[~one_device(clean_table)], tmp_path / "a.csv")
    save(clean_table[one_device(clean_table)].assign(id=lambda rows: -rows["id"]), tmp_path / "b.csv")
    result = harness.inspect(tmp_path)
    assert result.findings == () and (result.devices["idsat"] > 0).all()
    assert any("Reversed the drain current of b.csv" in note for note in result.notes)


def test_what_is_left_out_is_listed_everywhere_and_one_option_keeps_it(cli, tmp_path, clean_table):
    table = clean_table[one_device(clean_table)].assign(id=lambda rows: rows["id"].clip(upper=3e-3), device="<b>=x")
    save(table, tmp_path / "a.csv")
    command = ("fit", "a.csv", "--model", "level1", "--recipe", ONE_STAGE, "--max-error", 100, "--jobs", 1)
    summary = cli(*command).out
    (excluded, *_) = json.loads((tmp_path / "out/fit.json").read_text())["excluded"]
    report = (tmp_path / "out/report.html").read_text()
    assert all("compliance" in text for text in (summary, report, excluded["reason"]))
    assert len(pd.read_csv(tmp_path / "out/simulated.csv")) == len(table) - excluded["points"] < len(table)
    assert "though suspect" in cli(*command, "--keep-all").err
    assert len(pd.read_csv(tmp_path / "out/simulated.csv")) == len(table)
    assert "compliance" in cli("inspect", "a.csv").out
    assert "<b>" not in report + (tmp_path / "out/inspect.html").read_text()


def test_the_suspect_structures_of_sky130():
    devices = harness.inspect([public_data("sky130", name) for name in ("nfet_01v8", "nfet_01v8_extra")]).devices
    suspect = devices["device"].str.contains("_5290_|_2602_")
    assert suspect.sum() == 18
    assert (devices["left_out"] == devices["points"] * suspect).all()


def test_a_discrete_device_with_its_compliance_plateau(cli, tmp_path):
    files = [public_data("instruments", f"app_2n7000_{sweep}.csv") for sweep in ("idvd", "idvg")]
    assert "--discrete" in cli("fit", *files, "--model", "level3").err
    result = harness.fit(files, model="level3", discrete=True, out=tmp_path, jobs=1)
    table = result.simulated.query("id > 1e-3")
    assert result.accepted and table["id"].max() < 0.0999
    assert np.sqrt(np.mean((table["id_sim"] / table["id"] - 1) ** 2)) < 0.1
    assert "w=0.001 l=2e-06" in (tmp_path / "card.lib").read_text()


def test_series_resistance_of_a_single_size_is_recovered(ngspice, tmp_path):
    table = measured(ngspice, known_card("level1", rs=2, rd=5), sweeps_of([(2000, 2)], vdd=5))
    result = harness.fit(
        save(table.drop(columns=["w", "l"]), tmp_path / "a.csv"), model="level1", discrete=True, jobs=1
    )
    assert (result.card.parameters["rs"], result.card.parameters["rd"]) == pytest.approx((2, 5), rel=0.01)


def test_discrete_refuses_a_known_size(cli):
    assert "a size is given" in cli("fit", EXAMPLE, "--discrete").err


@pytest.mark.parametrize(("modulation", "is_needed"), [(0.12, True), (0.002, False)])
def test_level2_searches_for_lambda_only_if_the_device_hardly_saturates(ngspice, tmp_path, modulation, is_needed):
    """The default recipe's last resort, with a shorter search. benchmarks/accuracy.py runs it on real devices."""
    start = known_card("level2", vmax=0, **{"lambda": 1e-9})
    table = measured(ngspice, start.updated({"lambda": modulation}), sweeps_of([(100, 2)], vdd=5, steps=12))
    recipe = (ROOT / "modelcards" / "level2" / "recipe.toml").read_text()
    defaults, *stages = recipe.split("[[stage]]")
    (search,) = (stage for stage in stages if "empirical length modulation" in stage)
    search = re.sub(r"starts = \d+", "starts = 2", search)
    (tmp_path / "r.toml").write_text(f'{defaults}[[stage]]\nparameters = "uo"\n[[stage]]{search}')
    result = harness.fit(table.query("vb == 0"), start=start, recipe=tmp_path / "r.toml", jobs=1)
    assert ("empirical length modulation" in [stage.name for stage in result.stages]) == is_needed
    assert result.card.parameters["lambda"] == pytest.approx(modulation if is_needed else 1e-9, rel=0.01)


def test_replicates_that_disagree_do_not_outvote_the_other_sizes(ngspice):
    """By the weights of the default recipe. benchmarks/accuracy.py checks the outcome on the SKY130 data."""
    mobilities = {10: [410], 5: [410] * 4, 3: [350, 390, 430, 470]}
    table = pd.concat(
        measured(ngspice, known_card("bsim3", u0=u0), sweeps_of([(10, length)], steps=12), device=f"t{length}_{number}")
        for length, values in mobilities.items()
        for number, u0 in enumerate(values)
    )
    sweeps = arrange(harness.read(table))
    polish = next(stage for stage in load_recipe(load_family("bsim3")).stages if stage.name == "polish")
    weights = Regions(sweeps).weights(polish)
    single, agreeing, disagreeing = (
        weights[np.isclose(sweeps.points.l, length * 1e-6, atol=0)].sum() for length in mobilities
    )
    assert agreeing == pytest.approx(single, rel=0.05)
    assert 0 < disagreeing < single / 2


@pytest.mark.usefixtures("few_monte_carlo_runs")
def test_no_command_leaves_data_out_in_silence(cli, tmp_path, clean_table):
    save(clean_table[one_device(clean_table)].assign(id=lambda rows: rows["id"].clip(upper=3e-3)), tmp_path / "a.csv")
    (tmp_path / "a.lib").write_text(render_card(known_card("bsim3")))
    (tmp_path / "a.toml").write_text('vdd = 3.3\n[nmos]\nw = "10u"\nl = "0.6u"\nvth = 0.06\nidsat = 0.12\n')
    for verb, *arguments in (
        ("compare", "a.csv"),
        ("sensitivity", "a.csv", "--only", "vth0"),
        ("corners", "--spec", "a.toml", "--guard-band", "a.csv", "--out", "c.lib"),
    ):
        ran = cli(verb, "a.lib", *arguments, "--jobs", 1)
        assert ran.status == 0 and "compliance" in ran.out + ran.err, verb
