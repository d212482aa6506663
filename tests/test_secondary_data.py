"""C-V and leakage data never cost the card, and no late error loses a finished fit."""

import json

import numpy as np
import pandas as pd
import pytest
from conftest import CASES, public_data
from synthetic import known_card, measured, save, sweeps_of

import harness
from harness.cards.engine import currents
from harness.core.bias_points import BiasPoints

TRUTH = known_card("bsim3")
SIZES = [(10, 10), (10, 2), (10, 0.5)]
CHANNEL = 'format = 1\n[[stage]]\nname = "channel"\nparameters = "vth0 u0"\n'
GATE = '[[stage]]\nname = "overlap"\ndata = "gate"\nparameters = "cgso"\npoints_per_curve = 4\n'


@pytest.fixture(scope="module")
def drain(ngspice):
    return measured(ngspice, TRUTH, sweeps_of(SIZES, steps=18), noise=1e-3)


@pytest.fixture
def folder(tmp_path, drain):
    (tmp_path / "data").mkdir()
    return save(drain, tmp_path / "data/iv.csv").parent


def fitted(folder, recipe, **options):
    path = folder.parent / "recipe.toml"
    path.write_text(recipe)
    return harness.fit(folder, recipe=path, start=TRUTH, jobs=1, **options)


def save_gate(ngspice, path, l, stated_l=None, factor=1):
    points = BiasPoints.of(w=10e-6, l=l, m=100, vg=np.linspace(-3.3, 3.3, 23))
    cgc = factor * currents(ngspice, TRUTH.updated({"cgso": 1e-10, "cgdo": 1e-10}), points, "cgc")
    pd.DataFrame({"w": 10e-6, "l": stated_l or l, "m": 100, "vg": points.vg, "cgc": cgc}).to_csv(path, index=False)


def assert_sound(result):
    assert result.accepted and result.errors.median["strong_pct"] < 0.2


def test_junction_leakage_is_not_taken_for_impact_ionisation():
    result = harness.fit(CASES / "junction_leak_in_ib", parameters={"tox": 34e-9}, jobs=1)
    assert result.accepted and result.errors.median["strong_pct"] < 6
    assert not result.card.parameters.get("alpha0") and "ib_dec" not in result.errors.parasitics
    assert any("substrate current is not fitted, because fitting it spoils" in line for line in result.advice)
    assert "The measured substrate current is not fitted, so the card's is only an estimate." in result.header()


def test_a_last_stage_that_cannot_start_is_undone(ngspice, folder):
    # The stated gate is shorter than twice lint.
    save_gate(ngspice, folder / "cv.csv", 1e-7, stated_l=5e-8, factor=0.5)
    result = fitted(folder, CHANNEL + GATE)
    assert_sound(result)
    (note,) = (line for line in result.notes if "Effective channel length" in line)
    assert "--param" not in note
    assert any(line.startswith("The overlap capacitance could not be fitted, and is est") for line in result.header())
    assert json.dumps(result.as_json()["stages"], allow_nan=False)


def test_capacitance_that_the_card_cannot_follow_becomes_an_estimate(ngspice, folder):
    save_gate(ngspice, folder / "cv.csv", 10e-6, factor=0.6)
    result = fitted(folder, CHANNEL + GATE + "choose = { cgso = [0] }\n")
    assert_sound(result)
    assert not result.parasitics
    assert next(each.origin for each in result.parameters if each.name == "cgso") == "estimated"
    assert any("gate capacitance in inversion is off by 6" in line for line in result.notes)
    assert "gate capacitance (not fitted)" in result._limits_of_use()[0]
    assert any(line.startswith("It is not for delays or frequency response") for line in result.header())


def test_bins_that_fail_leave_the_scalable_card(folder):
    stage = '[[stage]]\nname = "bins"\nbinned = true\nparameters = "vth0"\n'
    result = fitted(folder, CHANNEL + stage, bins="auto", parameters={"lwl": 1e-22})
    assert_sound(result)
    assert not result.card.bins and any("Stage 'bins' could not be run" in line for line in result.advice)


def test_a_mistake_in_a_late_stage_is_still_an_error(folder):
    with pytest.raises(harness.InputError, match="'vgz' is not known"):
        fitted(folder, CHANNEL + '[[stage]]\nparameters = "k1"\nweight_of = { id = "vgz" }\n')


def test_a_given_value_that_no_card_can_have_is_still_an_error(folder):
    recipe = CHANNEL + 'where = "large"\n[[stage]]\nparameters = "k1"\n'
    with pytest.raises(harness.InputError, match="--param"):
        fitted(folder, recipe, parameters={"lint": 4e-7})


def test_the_drain_currents_outvote_mislabelled_gates(ngspice, folder):
    save_gate(ngspice, folder / "right.csv", 10e-6)
    assert not harness.inspect(folder).findings
    for name in "abc":
        save_gate(ngspice, folder / f"{name}.csv", 4e-6, stated_l=10e-6)
    assert [each.what for each in harness.inspect(folder).findings] == ["a.csv", "b.csv", "c.csv"]


def test_gates_that_the_drain_currents_cannot_tell_apart_are_all_left_out(ngspice, folder):
    save_gate(ngspice, folder / "a.csv", 10e-6, factor=1.2)
    save_gate(ngspice, folder / "b.csv", 5e-6, factor=0.8)
    findings = harness.inspect(folder).findings
    assert [each.what for each in findings] == ["a.csv", "b.csv"] and "cannot tell" in findings[0].reason


@pytest.mark.parametrize(("length", "wrong"), [(None, []), (2.5e-7, ["1", "1", "1", "3", "3", "3"])])
def test_real_gates_with_one_length_in_every_header(tmp_path, length, wrong):
    source = public_data("ihp-sg13g2", "nmos_lv")
    for path in (*source.glob("*~c_[dg]_*"), *source.glob("*W10u0_L10u0*dc_idvg~300K*")):
        lines = path.read_text(encoding="latin-1").splitlines()
        if length and "~c_" in path.name:
            lines = [f'  MAIN.L "{length}"' if "MAIN.L " in line else line for line in lines]
        (tmp_path / path.name).write_text("\n".join(lines), encoding="latin-1")
    findings = [each.what for each in harness.inspect(tmp_path).findings if "~c_" in each.what]
    assert sorted(name.split("_S350B")[0][-1] for name in findings) == wrong
