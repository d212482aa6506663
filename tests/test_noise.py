"""Fits of noisy data, of few sizes, and of an unknown oxide."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import CASES
from synthetic import known_card, measured, process_data, save, single_start_recipe, sweeps_of

import harness
from harness.cards.engine import currents
from harness.cards.family import load_family
from harness.fitting.cost.objective import measured_blocks
from harness.fitting.cost.stage import Stage
from harness.fitting.initial.start import StartOptions, starting_point
from harness.fitting.stages import run_stage
from harness.fitting.state import FitContext, FitState
from harness.measurements.sweeps import arrange
from harness.measurements.tidy.noise_floor import averaged
from harness.quality.metrics.errors import score, transfer_errors


def noisy(ngspice, path, steps, relative, absolute=0.0, sizes=((10, 5),)):
    table = measured(ngspice, known_card("bsim3"), sweeps_of(sizes, steps=steps), relative)
    return save(table.assign(id=table["id"] + np.random.default_rng(1).normal(0, absolute, len(table))), path)


def test_absolute_and_relative_noise_are_found(ngspice, tmp_path):
    sweeps = arrange(harness.read(noisy(ngspice, tmp_path / "a.csv", 150, 5e-3, 2e-9)))
    assert np.median((sweeps.noise / sweeps.current)[sweeps.current > 1e-5]) == pytest.approx(5e-3, rel=0.2)
    assert sweeps.noise.min() == pytest.approx(2e-9, rel=0.2)


def test_averaging_lowers_noise_and_keeps_a_corner():
    x = np.linspace(0, 1, 400)
    truth, at = np.minimum(x, 0.5) + 0.1, np.arange(0, 400, 10)
    found, sigma = averaged(truth + np.random.default_rng(0).normal(0, 1e-4, 400), np.full(400, 1e-4), at, 10)
    assert np.median(sigma) < 4e-5 and sigma[20] == 1e-4
    assert np.median(np.abs(found - truth[at])) < 4e-5 and np.abs(found - truth[at]).max() < 4e-4


def test_the_truth_is_the_minimum_of_the_slopes_too(ngspice, tmp_path):
    """Slopes that were chosen by their own noise would ask for a higher output conductance."""
    sweeps = arrange(harness.read(noisy(ngspice, tmp_path / "a.csv", 400, 5e-3)))
    stage = Stage("", (), targets={"gds": 1, "early": 1}, by_noise=True, points_per_curve=36)
    blocks = measured_blocks(sweeps, stage, np.ones(len(sweeps.points)), model_error=0.02)

    def misfit(factor):
        card = known_card("bsim3").scaled("pdiblc2", factor).scaled("pclm", factor)
        return sum(np.square(each.residuals(currents(ngspice, card, each.points))).sum() for each in blocks)

    assert misfit(1) < min(misfit(0.6), misfit(1.6))


def test_finer_steps_give_a_better_fit(ngspice, tmp_path):
    truth = noisy(ngspice, tmp_path / "truth.csv", 34, 0.0)
    recipe = single_start_recipe(tmp_path)
    fits = [harness.fit(noisy(ngspice, tmp_path / "a.csv", steps, 0.02), recipe=recipe, jobs=1) for steps in (25, 400)]
    errors = [harness.compare(each.card, truth, jobs=1).median for each in fits]
    assert errors[1]["strong_pct"] < min(errors[0]["strong_pct"], 0.5)


def test_noise_in_fine_steps_derails_nothing(tmp_path):
    assert 0.55 < harness.direct(CASES / "noisy_fine_steps.csv").parameters["k1"] < 0.85
    result = harness.fit(CASES / "noisy_fine_steps.csv", recipe=single_start_recipe(tmp_path), jobs=1)
    assert result.accepted and result.errors.median["strong_pct"] < 2
    assert result.card.parameters["k1"] == pytest.approx(0.65, abs=0.15)


def test_a_discrete_device_gets_its_slope_and_series_resistance():
    result = harness.fit(CASES / "discrete_rs.csv", discrete=True, jobs=1)
    assert result.accepted
    assert result.errors.median["strong_pct"] < 5 and result.errors.median["weak_dec"] < 0.15
    assert {"nfactor", "rdsw", "vsat", "pclm"} <= {each.name for each in result.parameters if each.origin == "fitted"}


@pytest.mark.parametrize(("tox", "polarity"), [(2e-9, -1), (40e-9, 1)])
def test_an_unknown_oxide_is_found_roughly_and_said_to_be_assumed(ngspice, tmp_path, tox, polarity):
    data = save(process_data(ngspice, tox, polarity), tmp_path / "a.csv")
    result = harness.fit(data, recipe=single_start_recipe(tmp_path, oxide_trials=True), jobs=1)
    assert result.accepted and result.errors.median["strong_pct"] < 1
    assert 0.5 < result.card.parameters["tox"] / tox < 2
    assert any("were tried" in note and "assumed" in note for note in result.notes)


def test_a_threshold_just_before_the_sweep_is_not_an_error_of_the_whole_sweep(ngspice, tmp_path):
    points = sweeps_of([(10, 5)])
    sweeps = arrange(harness.read(save(measured(ngspice, known_card("bsim3", vth0=0.04), points), tmp_path / "a.csv")))
    simulated = currents(ngspice, known_card("bsim3", vth0=-0.06), sweeps.points)
    assert score(sweeps, simulated).median["vth_mv"] > 1000
    shifts = transfer_errors(sweeps, sweeps.devices[0], simulated, beyond_sweeps=True)["vth_mv"]
    assert np.sqrt(np.mean(np.square(shifts))) == pytest.approx(100, rel=0.15)


def test_a_stage_that_its_first_guess_derails_is_run_again_without_it(ngspice, tmp_path):
    sweeps = arrange(harness.read(noisy(ngspice, tmp_path / "a.csv", 20, 1e-3, sizes=[(10, 1)])))
    start = starting_point(sweeps, StartOptions(load_family("bsim3"), given=known_card("bsim3")))
    context = FitContext(sweeps, replace(start, first_guesses={"ngate": 2.1e19, "dwg": 1e-7}), ngspice)
    state = run_stage(FitState(start.card, use_native=True), context, Stage("first", ("vth0",)))
    state = run_stage(state, context, Stage("second", ("vth0", "ngate"), bounds={"ngate": (2e19, 2.2e19)}))
    result = state.stages[-1]
    assert result.parameters == ("vth0",) and result.rms_after < 2e-3 and "without ngate" in state.notes[0]
