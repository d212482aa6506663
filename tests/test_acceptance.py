"""Acceptance: the figures that a card is judged by, the criteria, and what is said of a card."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from conftest import CASES, ROOT, SHARED, public_data
from synthetic import (
    evidence_of,
    known_card,
    measured,
    omit_figures,
    one_stage_recipe,
    save,
    single_start_recipe,
    sweeps_of,
)

import harness
from harness.cards.engine import currents
from harness.core.bias_points import BiasPoints
from harness.fitting import steps
from harness.fitting.cost.penalties import ParameterPenalties
from harness.fitting.recipe import load_recipe
from harness.measurements.sweeps import arrange
from harness.native import level1
from harness.native.engine import NativeEngine
from harness.quality.acceptance.criteria import Assessment, assess
from harness.quality.acceptance.error_limits import capacitance_error, local_errors
from harness.quality.acceptance.extrapolation import bias_coverage, body_coverage, size_coverage
from harness.quality.acceptance.geometry import consistent_lengths, consistent_widths, possible_mobility
from harness.quality.acceptance.repeatability import repeatability
from harness.quality.acceptance.vth_tempco import vth_tempco
from harness.quality.metrics.errors import score
from harness.quality.verify import resolved_amps

TRUTH = known_card("bsim3")
SIZES = [(10, 10), (10, 2), (10, 1), (10, 0.5), (2, 10)]


@pytest.fixture
def arranged(ngspice, tmp_path):
    def arrange_measured(points, card=TRUTH, noise=1e-3, change=lambda table: table):
        return arrange(harness.read(save(change(measured(ngspice, card, points, noise)), tmp_path / "a.csv")))

    return arrange_measured


def judged(ngspice, sweeps, card=TRUTH, tolerance_factor=1):
    return local_errors(evidence_of(ngspice, sweeps, card, max_error=15 * tolerance_factor))


def failures(result):
    results = result.results if isinstance(result, Assessment) else result.criteria
    return {each.name: each for each in results if not each.passed}


def scaled(where, factor):
    return lambda table: table.assign(id=table["id"] * np.where(table.eval(where), factor, 1))


def header_of(result):
    return " ".join(" ".join(line[1:] for line in result.files[0].read_text().splitlines() if line[0] == "*").split())


def test_early_pct_is_the_log_ratio_of_early_voltages(ngspice, tmp_path):
    points = sweeps_of([(10, 10)], vdd=5)
    low_gate = points[points.vg == 2.0]
    data = save(measured(ngspice, known_card("level1"), low_gate), tmp_path / "a.csv")
    errors = harness.compare(known_card("level1", **{"lambda": 0.015}), data, jobs=1, report=tmp_path / "a.html")
    # Id / gds is 1 / lambda + Vds, and the window's middle is at 3.26 V.
    assert errors.median["early_pct"] == pytest.approx(64.7, abs=0.1)


def test_early_pct_agrees_with_the_independent_scorer():
    folder, card = public_data("ihp-sg13g2", "nmos_hv"), ROOT / "modelcards" / "ihp-sg13g2" / "nmos_hv.lib"
    files = sorted(folder.glob("*W10u0_L*~dc_idv*300K.mdm"))
    command = [sys.executable, "-B", SHARED / "yardstick" / "score.py", card, folder, "--early", "--json"]
    theirs = json.loads(subprocess.run([*command, "--only", "W10u0_L.*300K"], capture_output=True, check=True).stdout)
    ours = harness.compare(card, files, floor=1e-11, keep_all=True, jobs=1)
    assert len(ours.devices) == len(theirs["devices"]) > 3
    for ours_of, name in ((ours.median, "median"), (ours.p90, "p90")):
        assert ours_of["early_pct"] == pytest.approx(theirs[name]["early_pct"], rel=1e-3)


def test_the_true_card_passes_on_noisy_data_with_fine_steps(ngspice, arranged):
    verdict = judged(ngspice, arranged(sweeps_of([(10, 10), (10, 1)], steps=300), noise=0.05))
    assert (len(verdict.results), failures(verdict), verdict.caveats) == (6, {}, ())


@pytest.mark.parametrize(
    ("where", "factor", "criterion", "place"),
    [
        ("l == 1e-6 and temp == 27", 1.3, "devices", "W/L 10/1 µm, 27 °C"),
        ("temp == 110", 1.25, "conditions", "110 °C"),
        ("vb < -2", 1.25, "conditions", "Vbs -2.64 V"),
        ("l == 2e-6 and abs(vg - 2.31) < 1e-6 and vb == 0", 1.3, "curves", "W/L 10/2 µm, 27 °C, Vgs 2.31 V, Vbs 0 V"),
    ],
)
def test_what_the_median_hides_is_found_and_placed(ngspice, arranged, where, factor, criterion, place):
    points = BiasPoints.joined([sweeps_of(SIZES), sweeps_of(SIZES[:1], temps=(110,))])
    sweeps = arranged(points, change=scaled(where, factor))
    assert score(sweeps, currents(ngspice, TRUTH, sweeps.points)).median["strong_pct"] < 15
    assert place in failures(judged(ngspice, sweeps))[criterion].detail
    assert not failures(judged(ngspice, sweeps, tolerance_factor=2))


@pytest.mark.parametrize(
    ("change", "criterion"),
    [({"voff": -0.2}, "weak_inversion"), ({"vth0": 0.65}, "threshold"), ({"pdiblc2": 0.3}, "output_resistance")],
)
def test_a_card_that_is_wrong_outside_strong_inversion_fails(ngspice, arranged, change, criterion):
    assert criterion in failures(judged(ngspice, arranged(sweeps_of([(10, 10)]), noise=2e-4), TRUTH.updated(change)))


def test_replicates_may_disagree(ngspice, arranged):
    points = sweeps_of([(10, 1)])
    dies = np.repeat(["a", "b"], len(points))
    sweeps = arranged(
        BiasPoints.joined([points] * 2), change=lambda table: scaled("die == 'a'", 1.8)(table.assign(die=dies))
    )
    assert not failures(judged(ngspice, sweeps, TRUTH.updated({"u0": 550})))
    assert "conditions" in failures(judged(ngspice, sweeps, TRUTH.updated({"u0": 250})))


def test_one_outlier_size_among_many_is_named_and_two_fail(ngspice, arranged):
    points = sweeps_of([(w, l) for w in (2, 5, 10) for l in (1, 2, 5, 10)], steps=12)
    one = judged(ngspice, arranged(points, change=scaled("w == 2e-6 and l == 1e-6", 1.6)))
    assert not failures(one) and one.caveats[0].sentence.startswith("Do not use the card at W/L 2/1 µm")
    assert "devices" in failures(judged(ngspice, arranged(points, change=scaled("w == 2e-6 and l < 3e-6", 1.6))))


def test_only_a_gross_error_of_capacitance_fails(ngspice, arranged):
    evidence = evidence_of(ngspice, arranged(sweeps_of([(10, 10)], steps=12)), TRUTH)

    def verdicts(**figures):
        found = capacitance_error(replace(evidence, errors=replace(evidence.errors, parasitics=figures)))
        return [each.passed for each in found.results], list(found.skipped)

    assert [verdicts(inversion_pct=each) for each in (9, 50)] == [([True], []), ([False], [])]
    assert verdicts(ib_dec=3) == ([], ["capacitance"])


def test_an_analytic_fit_is_judged_by_the_card_that_is_written():
    result = harness.fit(CASES / "analytic_stand_in.csv", model="ihantola", max_error=1, jobs=1)
    written = result.nearest.errors.median["strong_pct"]
    assert result.errors.median["strong_pct"] < 0.1 and 1 < written < 5
    assert f"level 2 card's median error in strong inversion is {written:.3g} %" in failures(result)["accuracy"].detail


@pytest.mark.parametrize(
    ("case", "said"),
    [
        ("w_l_swapped", "about 44 times too large for the sizes: probably W and L are swapped"),
        ("current_in_mA", "about 1000 times too large for the sizes: probably they are in mA"),
    ],
)
def test_an_impossible_mobility_is_named_with_its_cause(cli, case, said, monkeypatch):
    omit_figures(monkeypatch)
    # The criterion looks at the data alone, so the simplest family serves.
    ran = cli("fit", CASES / f"{case}.csv", "--model", "level1", "--jobs", 1)
    assert ran.status == 1 and "FAILED    mobility: impossible in silicon" in ran.out and said in ran.out


@pytest.mark.parametrize(
    ("polarity", "u0", "temp", "tox", "passed", "caveat"),
    [
        (1, 600, 27, 7.5e-9, True, None),
        (-1, 600, 27, 7.5e-9, True, "too high"),
        (-1, 1000, 27, 7.5e-9, False, None),
        (1, 2000, 27, 7.5e-9, False, None),
        (1, 2000, 27, None, True, "too high"),
        (1, 2000, -196, 7.5e-9, True, None),
        (1, 2, 27, None, True, "thin film"),
    ],
)
def test_what_mobility_is_possible(ngspice, arranged, polarity, u0, temp, tox, passed, caveat):
    card = known_card("bsim3", polarity, u0=u0, tnom=temp)
    sweeps = arranged(sweeps_of([(10, 10)], polarity, temps=(temp,)), card)
    verdict = possible_mobility(evidence_of(ngspice, sweeps, card, known_oxide=tox))
    assert [each.passed for each in verdict.results] == [passed]
    assert [caveat in each.sentence for each in verdict.caveats] == ([True] if caveat else [])


def test_a_fault_in_what_was_not_measured_is_advice(tmp_path):
    recipe = single_start_recipe(tmp_path)
    result = harness.fit(CASES / "thick_oxide_12V.csv", discrete=True, recipe=recipe, out=tmp_path, jobs=1)
    assert result.accepted and result.errors.median["strong_pct"] < 1
    assert "Above a drain voltage of 5 V the card is an extrapolation" in header_of(result)
    assert harness.check(result.files[0], jobs=1).domain.vds == harness.check(tmp_path, jobs=1).domain.vds == 5


def test_a_fault_above_the_measured_drain_voltage_is_stated_and_not_penalised(ngspice, tmp_path, monkeypatch):
    omit_figures(monkeypatch)
    card, points = TRUTH.updated({"cdscd": 0.02, "dvt1": 0.01, "dvt0": 0.1}), sweeps_of([(10, 1)])
    assert not harness.check(card, w=(1e-5, 1e-5), l=(1e-6, 1e-6), temp=(27, 27), vdd=3.3, jobs=1).passed
    data = save(measured(ngspice, card, points[points.vd == 0.05]), tmp_path / "a.csv")
    result = harness.fit(data, start=card, recipe=single_start_recipe(tmp_path), out=tmp_path, jobs=1)
    assert result.accepted and not any("physical" in stage.name for stage in result.stages)
    assert "Unphysical where nothing was measured" in header_of(result)


def test_a_very_wide_device_is_accepted_and_a_simple_family_states_its_limits(tmp_path, monkeypatch):
    omit_figures(monkeypatch)
    result = harness.fit(CASES / "wide_device_1mm.csv", model="level1", out=tmp_path, jobs=1)
    assert result.accepted and result.verification.worst.relative < 5e-6
    assert "Do not rely on the card for the threshold" in header_of(result)


def test_verify_of_a_very_wide_device_still_sees_a_thousandth(monkeypatch):
    card, size = known_card("level1", rd=0.01, rs=0.01), {"w": (0.1, 0.1), "l": (2e-6, 2e-6), "jobs": 1}
    assert harness.verify(card, **size).passed
    right = level1.transistor
    monkeypatch.setattr(level1, "transistor", lambda values, *rest: right({**values, "kp": 8.008e-5}, *rest))
    assert not harness.verify(card, **size).passed
    assert resolved_amps(BiasPoints.of(w=1e-6, l=1e-6, m=[1, 1e4]), np.zeros(2)) == pytest.approx([1e-9, 1e-5])


def test_constraint_penalties_never_leave_a_ruined_card(ngspice, tmp_path, monkeypatch):
    card = TRUTH.updated({"ub": 3e-17})
    data = save(measured(NativeEngine(), card, sweeps_of([(10, 10)]), noise=0.003), tmp_path / "a.csv")
    monkeypatch.setattr("harness.fitting.undoing._HARMLESS", np.zeros(2))
    options = {"start": card, "recipe": one_stage_recipe(tmp_path, "vth0 u0 ua ub"), "jobs": 1}
    result = harness.fit(data, **options)
    monkeypatch.setattr(steps, "constrain", lambda state, _: state)
    before = harness.fit(data, **options).errors.median["strong_pct"]
    assert any("physical" in stage.name and not stage.kept for stage in result.stages)
    assert result.errors.median["strong_pct"] < 1.6 * before


def test_a_rejection_names_what_the_user_chose_and_max_error_overrides_it(ngspice, tmp_path, monkeypatch):
    omit_figures(monkeypatch)
    data = save(measured(ngspice, known_card("level1"), sweeps_of([(20, 5)])), tmp_path / "a.csv")
    options = {"model": "level1", "parameters": {"gamma": 0.1}, "jobs": 1}
    first, *_ = failures(harness.fit(data, **options)).values()
    assert "the fixed gamma may be wrong" in first.remedy
    knowing = harness.fit(data, max_error=100, out=tmp_path, **options)
    assert knowing.accepted and "judged with --max-error 100" in header_of(knowing)


def test_gaps_in_the_data_are_named_only_where_there_are_any(ngspice, arranged):
    def said(points, noise=1e-4):
        sweeps = arranged(points, noise=noise)
        found = assess([size_coverage, body_coverage, bias_coverage], evidence_of(ngspice, sweeps, TRUTH))
        return [each.sentence for each in found.caveats]

    assert said(sweeps_of([(10, 3), (10, 1), (10, 0.5), (5, 0.5), (2, 0.5)], temps=(27, 85))) == []
    sparse = sweeps_of([(10, 3), (10, 1.5), (10, 0.5), (4, 3)], steps=60)
    starts = ["No length was measured between 0.5 and 1.5 µm", "No device is both short", "The body bias", "Only 27 °C"]
    lines = said(sparse[sparse.vb == 0], noise=0.03)
    assert [line[: len(start)] for line, start in zip(lines, [*starts, "Noise hides"], strict=True)] == [
        *starts,
        "Noise hides",
    ]


@pytest.mark.parametrize(
    ("change", "failed"),
    [
        (lambda table: table, []),
        (lambda table: table.assign(id=table["id"] * np.linspace(1, 0.6, len(table))), ["drift"]),
        (lambda table: table.assign(temp=27), ["repeatability"]),
        (scaled("w == 2e-6", 0.6), ["widths"]),
    ],
)
def test_data_that_contradicts_itself_fails(ngspice, arranged, change, failed):
    sizes = [(10, 10), (10, 0.5), (2, 10), (1, 0.5)]
    sweeps = arranged(BiasPoints.joined([sweeps_of(sizes), sweeps_of(sizes[:1], temps=(110,))]), change=change)
    assert list(failures(assess([repeatability, consistent_widths], evidence_of(ngspice, sweeps, TRUTH)))) == failed


@pytest.mark.parametrize(("factor", "passed"), [(1, True), (1.15, True), (2, False), (0.5, False)])
def test_a_mu_cox_unlike_that_of_both_neighbouring_lengths_fails(ngspice, arranged, factor, passed):
    sweeps = arranged(sweeps_of([(10, 10), (10, 2), (10, 0.5)]), change=scaled("l == 2e-6", factor))
    (result,) = consistent_lengths(evidence_of(ngspice, sweeps, TRUTH)).results
    assert (result.passed, "10/2" in result.detail) == (passed, True)


def test_sizes_must_agree_on_the_vth_temperature_coefficient(ngspice, arranged):
    sweeps = arranged(sweeps_of([(10, 10), (10, 0.5)], temps=(27, 110), steps=12))
    found = [vth_tempco(evidence_of(ngspice, sweeps, TRUTH.updated({"kt1l": each}))) for each in (0, 1.2e-7)]
    assert [result.passed for each in found for result in each.results] == [True, False]


@pytest.mark.parametrize("family", ["bsim3", "bsim4"])
def test_gate_capacitance_keeps_a_length_for_charges_in_the_shortest_device(arranged, family):
    card, sweeps = known_card(family), arranged(sweeps_of([(10, 10), (10, 0.5)], steps=12))
    stage = next(each for each in load_recipe(card.definition).stages if each.name == "gate capacitance")
    penalties = ParameterPenalties.of(stage.penalties, sweeps)
    assert [penalties.residuals(card.updated({"dlc": each})).any() for each in (5e-8, 2.4e-7)] == [False, True]
