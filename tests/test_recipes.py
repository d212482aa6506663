import re
from itertools import cycle

import numpy as np
import pytest
from conftest import EXAMPLE
from synthetic import known_card, measured, save, sweeps_of

import harness
from harness.cards.family import load_family
from harness.fitting.cost.objective import LOSSES, RESIDUALS, measured_blocks
from harness.fitting.cost.regions import Regions
from harness.fitting.recipe import TARGETS, Stage, load_recipe
from harness.measurements.sweeps import arrange

STAGE = 'format = 1\n[[stage]]\nparameters = ["vto"]\n[[stage]]\nname = "second"\nparameters = "uo"\n'


def test_a_printed_recipe_is_the_default_one(cli, tmp_path):
    (tmp_path / "mine.toml").write_text(cli("recipe", "bsim3").out)
    mine, default = (load_recipe(load_family("bsim3"), path) for path in (tmp_path / "mine.toml", None))
    assert [stage.parameters for stage in mine.stages] == [stage.parameters for stage in default.stages]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STAGE + 'wher = "wide"', r"r\.toml:7: unknown key 'wher'\. Did you mean 'where'"),
        (
            STAGE.replace('"uo"', '"""\nuo\ngama"""'),
            r"r\.toml:8: parameters: 'gama' is not known\. Did you mean 'gamma'",
        ),
        (STAGE + "targets = { gmm = 1 }", r"r\.toml:7: unknown key 'gmm'"),
        (STAGE + 'loss = "l3"', r"r\.toml:7: loss"),
        (STAGE + "starts = 1.5", r"r\.toml:7: starts: .*whole number"),
        (STAGE + 'where = "wied"', r"r\.toml:4: where: .*Did you mean 'wide'"),
        (STAGE + 'weight = "device"', r"r\.toml:4: weight: .*must give a number"),
        (STAGE + 'penalties = "a"\n[penalties]\na = { keep_positive = "vto > 0" }', r"r\.toml:9: .*must give a number"),
        (STAGE + "prior = ", r"r\.toml:\d: Invalid value"),
        (STAGE.replace("format = 1", "format = 2"), r"r\.toml:1: format: .*Upgrade"),
        ('model = "bsim3"\n' + STAGE, "--model bsim3"),
    ],
)
def test_a_wrong_recipe_names_the_line(cli, tmp_path, text, message):
    (tmp_path / "r.toml").write_text(text)
    ran = cli("fit", EXAMPLE, "--model", "level1", "--recipe", "r.toml", "--jobs", 1)
    assert ran.status == 2
    assert re.search(message, ran.err)


def fit_with(tmp_path, table, recipe, **options):
    (tmp_path / "r.toml").write_text(recipe)
    return harness.fit(save(table, tmp_path / "a.csv"), recipe=tmp_path / "r.toml", jobs=1, **options).card.parameters


@pytest.mark.parametrize(
    ("setting", "vto"), [('where = "l > 10u"', 0.6), ('where = "l < 10u"', 0.9), ('weight = "(l / 20u) ** 8"', 0.6)]
)
def test_region_and_weight_choose_the_data(ngspice, tmp_path, setting, vto):
    table = measured(ngspice, known_card("level1", vto=0.6), sweeps_of([(20, 20), (20, 5)]))
    table.update(measured(ngspice, known_card("level1", vto=0.9), sweeps_of([(20, 20), (20, 5)]))[table["l"] < 1e-5])
    found = fit_with(tmp_path, table, f'[[stage]]\nparameters = "vto"\n{setting}', start=known_card("level1", vto=0.5))
    assert found["vto"] == pytest.approx(vto, abs=1e-3)


def test_a_penalty_holds_a_parameter_back(ngspice, tmp_path):
    table = measured(ngspice, known_card("level1"), sweeps_of([(20, 5)]), noise=0.01)
    recipe = (
        '[penalties]\nlow = { keep_positive = "0.01 - lambda", weight = 1e4 }\n[[stage]]\nparameters = "lambda kp"\n'
    )
    start = known_card("level1", **{"lambda": 0.005})
    assert fit_with(tmp_path, table, recipe, start=start)["lambda"] == pytest.approx(0.03, rel=0.05)
    assert fit_with(tmp_path, table, recipe + 'penalties = ["low"]', start=start)["lambda"] == pytest.approx(
        0.01, rel=0.02
    )


@pytest.fixture(scope="module")
def sweeps():
    return arrange(harness.read(EXAMPLE, where="l == 0.35u and temp == 27"))


@pytest.mark.parametrize(("residual", "loss"), list(zip(RESIDUALS, cycle(LOSSES))))
@pytest.mark.parametrize("target", TARGETS)
def test_residuals_vanish_at_the_data_and_their_slopes_are_right(sweeps, target, residual, loss):
    stage = Stage("test", (), targets={target: 0.7}, residual=residual, loss=loss)
    (block,) = measured_blocks(sweeps, stage, Regions(sweeps).weights(stage))
    rows = zip(sweeps.points.curve, sweeps.points.vg, sweeps.points.vd, strict=True)
    lookup = dict(zip(rows, sweeps.current, strict=True))
    data = np.array([lookup[key] for key in zip(block.points.curve, block.points.vg, block.points.vd, strict=True)])
    assert np.abs(block.residuals(data)).max() < 1e-12
    direction = data * np.random.default_rng(0).normal(size=len(data))
    residuals, slopes = block.linearised(1.2 * data)
    differences = (
        block.residuals(1.2 * data + 1e-8 * direction) - block.residuals(1.2 * data - 1e-8 * direction)
    ) / 2e-8
    assert np.abs(residuals).max() > 0
    np.testing.assert_allclose(slopes @ direction, differences, rtol=1e-4, atol=1e-7)


def test_a_target_can_have_weights_of_its_own(tmp_path):
    data = harness.read(EXAMPLE, where="w == 10u and l == 10u and temp == 27")

    def fitted(keys):
        (tmp_path / "r.toml").write_text(f'[[stage]]\nparameters = "vto uo"\n{keys}\n')
        return harness.fit(data, model="level1", recipe=tmp_path / "r.toml", jobs=1).card.parameters["vto"]

    both = "targets = { all = 1, gm = 10 }"
    without_gm = fitted("targets = { all = 1 }")
    assert without_gm == pytest.approx(fitted(both + '\nweight_of = { gm = "0" }'), rel=1e-4)
    assert without_gm != pytest.approx(fitted(both), rel=1e-3)


def test_an_empty_recipe_is_refused(tmp_path):
    (tmp_path / "r.toml").write_text("# nothing\n")
    with pytest.raises(harness.InputError, match="r.toml:1: the file is empty"):
        harness.fit(EXAMPLE, recipe=tmp_path / "r.toml")
