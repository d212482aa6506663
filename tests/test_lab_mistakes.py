"""Mistakes that a card would follow without a large error. Each is found and named, and costs only its own data."""

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from synthetic import evidence_of, known_card, measured, save, single_start_recipe, sweeps_of

import harness
from harness.analysis.fault_causes import likeliest_cause
from harness.analysis.outliers import Fitted, without_outliers
from harness.cards.engine import currents
from harness.core.bias_points import BiasPoints
from harness.fitting.cost.coordinates import Space
from harness.fitting.state import FitContext, FitState, StageResult
from harness.measurements.accounting import account
from harness.measurements.screening import screen
from harness.quality.acceptance.error_limits import local_errors
from harness.quality.acceptance.stated_conditions import body_effect, temperature_effect

CASES = ROOT / "tests" / "cases" / "verdicts"
TRUTH = known_card("bsim3")
SIZES = [(10, 10), (10, 2), (10, 1), (10, 0.5), (3, 0.5), (3, 5), (1, 10), (1, 0.5)]
THREE = [(10, 10), (10, 0.5), (1, 10)]


def lab(ngspice, sizes=THREE, really=lambda points: points, temps=(27,), seed=0):
    """The stated biases, with the currents of those that the transistors `really` saw."""
    points = sweeps_of(sizes, temps=temps)
    noise = np.random.default_rng(seed).standard_normal((2, len(points)))
    current = currents(ngspice, TRUTH, really(points)) * (1 + 2e-3 * noise[0]) + 1e-12 * noise[1]
    return measured(ngspice, TRUTH, points).assign(id=current)


def changed(name, value, where=lambda points: True):
    def really(points):
        columns = {each: getattr(points, each) for each in ("w", "l", "temp", "vg", "vd", "vs", "vb")}
        columns[name] = np.where(where(points), value(points), columns[name])
        return BiasPoints(**columns, m=points.m, curve=points.curve)

    return really


def short(points):
    return (points.l < 0.6e-6) & (points.w > 5e-6)


def screened(rows):
    return screen(harness.read(rows))


def test_sound_data_loses_nothing_and_shows_both_effects(ngspice):
    found = screened(lab(ngspice, temps=(27, 85)))
    assert not found.left_out.any()
    assert not [note for note in found.kept.data.notes if "offset" in note or "digit" in note]
    evidence = evidence_of(ngspice, found.kept, TRUTH)
    assert [each.passed for each in (body_effect(evidence) + temperature_effect(evidence)).results] == [True, True]


@pytest.mark.parametrize(
    ("name", "value", "criterion", "words"),
    [("vb", 0.0, body_effect, "tied to its source"), ("temp", 27.0, temperature_effect, "its stated temperature")],
)
def test_a_condition_without_effect_costs_one_device_or_the_card(ngspice, name, value, criterion, words):
    temps = (27, 85) if name == "temp" else (27,)
    one = screened(lab(ngspice, really=changed(name, lambda _: value, short), temps=temps))
    (finding,) = [each for each in one.findings if each.removed_currents]
    assert f"10/0.5 µm, {temps[-1]} °C" in finding.what and words in finding.reason
    assert criterion(evidence_of(ngspice, one.kept, TRUTH)).passed

    every = screened(lab(ngspice, really=changed(name, lambda _: value), temps=temps))
    assert not every.left_out.any()
    assert not criterion(evidence_of(ngspice, every.kept, TRUTH)).passed


def test_a_copy_under_another_size_is_left_out_with_its_original(ngspice):
    rows = lab(ngspice)
    found = screened(pd.concat([rows, rows[short(rows)].assign(l=0.6e-6)]))
    assert [device.name for device in found.kept.devices] == ["W1_L10", "W10_L10"]
    assert sum("digit for digit" in each.reason for each in found.findings) == 2


def test_a_wrong_unit_on_one_of_few_devices_is_left_out(ngspice):
    rows = lab(ngspice)
    found = screened(rows.assign(id=rows["id"].mask(rows["w"] < 2e-6, 1e-3 * rows["id"])))
    (finding,) = [each for each in found.findings if each.removed_currents]
    assert "1/10" in finding.what and "unit of current" in finding.reason


def test_long_devices_alone_cannot_buy_a_large_length_offset():
    def highest(sizes):
        space = Space.of(["lint"], TRUTH, {}, sweeps_of(sizes), {})
        return space.values(space.upper)["lint"]

    assert highest([(10, 10), (10, 2)]) == pytest.approx(75e-9)
    assert highest([(10, 10), (10, 0.5)]) > 1e-6


def test_offsets_of_the_source_and_of_the_meter_are_taken_off(ngspice):
    rows = lab(ngspice, really=changed("vd", lambda points: points.vd + 0.012))
    kept = screened(rows).kept
    assert kept.vds.min() == pytest.approx(0.012, abs=1e-3)
    assert any("Vds is off by +1" in note for note in kept.data.notes)

    rows = lab(ngspice)
    kept = screened(rows.assign(id=rows["id"] - 5e-8)).kept
    assert np.sort(kept.current) == pytest.approx(np.sort(rows["id"]), abs=2e-12)


def test_an_offset_that_may_be_at_the_source_terminal_stops_the_fit(ngspice):
    with pytest.raises(harness.InputError, match=r"--set vs=0\.0[45]"):
        screened(lab(ngspice, really=changed("vs", lambda _: 0.05)))


@pytest.mark.parametrize("seed", range(3))
def test_compliance_is_found_under_noise_and_saturation_is_not_taken_for_it(ngspice, seed):
    rows = lab(ngspice, seed=seed)
    clipped = (rows["id"] > 2.1e-3).to_numpy()
    plateau = 2.1e-3 * np.random.default_rng(seed).normal(1, 2e-3, len(rows))
    found = screened(rows.assign(id=np.where(clipped, plateau, rows["id"])))
    assert found.kept.current.max() < 2.1e-3
    assert clipped.sum() <= found.left_out.sum() <= clipped.sum() + 8


@pytest.mark.parametrize(
    ("folder", "size", "words"), [("open_device", "5/8", "it is open"), ("device_never_off", "50/50", "it is leaky")]
)
def test_an_open_or_leaky_device_is_left_out(folder, size, words):
    (finding,) = screened(CASES / folder).findings
    assert size in finding.what and words in finding.reason


def test_two_transistors_that_share_no_bias_are_named():
    with pytest.raises(harness.InputError, match=r"output\.csv.* and .*transfer\.csv.* are different transistors"):
        screen(harness.read(CASES / "two_parts_no_shared_bias", values={"w": 5e-6, "l": 1e-6}))


def test_a_sweep_at_20_mv_is_judged_and_stays_out_of_the_error_figures(ngspice, tmp_path):
    low = measured(ngspice, TRUTH, BiasPoints.of(w=1e-5, l=1e-6, vg=np.linspace(0, 3.3, 34), vd=0.02))
    rows = pd.concat([measured(ngspice, TRUTH, sweeps_of([(10, 1)])), low.assign(id=1.5 * low["id"])])
    evidence = evidence_of(ngspice, screened(save(rows, tmp_path / "low.csv")).kept, TRUTH)
    assert evidence.errors.median["strong_pct"] < 1e-3
    (failed,) = [each for each in local_errors(evidence).results if each.name == "curves" and not each.passed]
    assert "Vds 0.02 V" in failed.detail and "low.csv" in failed.detail


def test_a_sweep_at_20_mv_is_fitted():
    data = harness.read(CASES / "linear_sweep_at_20mV.csv", values={"w": 5e-6, "l": 1e-6})
    simulated = harness.fit(data, parameters={"tox": 8e-9}, jobs=1).simulated
    assert simulated.query("vg == 0.9 and vd == 0.02")["id_sim"].item() == pytest.approx(7.28e-6, rel=0.1)


def test_a_noisy_device_has_its_threshold_judged_above_its_own_floor(ngspice):
    rows = lab(ngspice)
    noise = np.random.default_rng(0).normal(0, 4e-8, len(rows))
    sweeps = screened(rows.assign(id=rows["id"] + noise * (rows["w"] < 2e-6))).kept
    evidence = evidence_of(ngspice, sweeps, TRUTH)
    (threshold,) = [each for each in local_errors(evidence).results if each.name == "threshold"]
    assert max(each.figures["vth_mv"] for each in evidence.errors.devices) > 50
    assert threshold.passed


def test_every_reading_is_used_or_left_out_for_one_reason(ngspice):
    rows = lab(ngspice, really=changed("vb", lambda _: 0.0, short))
    rows.loc[:2, "id"] = 9.9e37
    data = harness.read(rows)
    readings = account(data, screen(data).kept)
    assert len(readings.removed) == 2 and len(readings.ignored) >= 2
    assert readings.read == len(rows) == readings.used + sum(each.points for each in readings.left_out)


@pytest.mark.parametrize(
    ("really", "words"),
    [
        (changed("l", lambda _: 0.8e-6), "as if L were 0.8 µm"),
        (changed("vb", lambda _: 0.0), "tied to the source"),
        (changed("temp", lambda _: 100.0), "as at 100 °C"),
        (changed("vg", lambda points: points.vg - 0.3), "off by +300 mV"),
        (changed("w", lambda points: points.w * np.exp(np.sin(6 * points.vg))), "no single mistake"),
    ],
)
def test_the_likeliest_cause_is_the_true_one(ngspice, really, words):
    sweeps = screen(harness.read(lab(ngspice, [(10, 0.5)], really)), keep_all=True).kept
    assert words in likeliest_cause(TRUTH, sweeps, sweeps.devices)


def cross_checked(ngspice, rows, keep_all=False, refit=None):
    """The true card stands for each fit, so that only the check itself is under test."""
    stage = StageResult("all", ("vth0", "u0", "ua", "k1", "vsat", "rdsw", "lint", "wint"), 0, 0, 0, 0, 0, "", 0, None)

    def fit(sweeps):
        return Fitted(FitContext(sweeps, None, ngspice), FitState(TRUTH, True, stages=(stage,)))

    return without_outliers(fit(screened(rows).kept), refit or fit, keep_all)


def test_sizes_that_nothing_can_confirm_are_named(ngspice):
    for sizes in (THREE[:2], THREE):
        _, assessment = cross_checked(ngspice, lab(ngspice, sizes))
        (caveat,) = assessment.caveats
        assert assessment.passed and "own label" in caveat.sentence and "10/0.5" in caveat.uncertain


def test_keep_all_keeps_a_contradicted_device_with_a_warning(ngspice):
    rows = lab(ngspice, SIZES, changed("w", lambda _: 7e-6, short))
    fitted, assessment = cross_checked(ngspice, rows, keep_all=True)
    assert len(fitted.context.sweeps.sizes) == len(SIZES)
    assert "10/0.5 µm is off by" in assessment.caveats[0].sentence


def test_a_contradiction_that_cannot_be_set_aside_rejects_the_card(ngspice):
    def failing(_):
        raise harness.InputError("The rest cannot be fitted.")

    rows = lab(ngspice, SIZES, changed("w", lambda _: 7e-6, short))
    fitted, assessment = cross_checked(ngspice, rows, refit=failing)
    (result,) = assessment.results
    assert len(fitted.context.sweeps.sizes) == len(SIZES)
    assert not result.passed and "10/0.5 µm is off by" in result.detail and "--keep-all" in result.remedy


def test_a_device_stays_if_the_fit_without_it_predicts_it(ngspice):
    rows = lab(ngspice, SIZES, changed("w", lambda _: 7e-6, short))
    weaker = TRUTH.updated({"wint": 1.55e-6})

    def refit(sweeps):
        return Fitted(FitContext(sweeps, None, ngspice), FitState(weaker, True))

    fitted, assessment = cross_checked(ngspice, rows, refit=refit)
    assert assessment.passed and fitted.state.card is TRUTH


def test_a_fit_sets_aside_a_poor_contact_and_is_right_at_that_size(ngspice, tmp_path):
    rows = lab(ngspice, SIZES)
    true = rows[short(rows)]
    rows.loc[short(rows), "id"] = _behind_resistance(ngspice, sweeps_of([(10, 0.5)]), 300)
    result = harness.fit(rows, parameters={"tox": 7.5e-9}, recipe=single_start_recipe(tmp_path), jobs=1)
    (finding,) = [each for each in result.excluded if "predict" in each.reason]
    assert result.accepted and "10/0.5" in finding.what and "Ω at the drain" in finding.reason
    assert "contradict the one of W/L 10/0.5 µm" in " ".join(result.header())
    predicted = currents(ngspice, result.card, sweeps_of([(10, 0.5)]))
    on = (true["id"] > 1e-4).to_numpy()
    assert np.sqrt(np.mean(np.log(predicted[on] / true["id"][on]) ** 2)) < 0.03
    readings = result.as_json()["readings"]
    assert readings["read"] == len(rows) == readings["used"] + sum(each["points"] for each in readings["left_out"])


def _behind_resistance(ngspice, points, ohms):
    current = np.zeros(len(points))
    for _ in range(40):
        current += 0.3 * (currents(ngspice, TRUTH, points.shifted("vd", -ohms * current)) - current)
    return current
