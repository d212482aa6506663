"""Nothing that disagrees is pooled, and the order of the points changes nothing."""

import re
import shutil
from functools import cache

import numpy as np
import pandas as pd
import pytest
from conftest import CASES, ONE_STAGE, public_data
from synthetic import known_card, measured, save, sweeps_of

import harness
from harness.measurements.screening import screen

LEVEL1 = ("--model", "level1", "--recipe", ONE_STAGE, "--jobs", 1)


@pytest.mark.parametrize(("folder", "options"), [("n_and_p", ["--discrete"]), ("n_and_p_same_size", [])])
def test_mixed_polarities_are_refused_by_file_and_fitted_apart(cli, tmp_path, folder, options):
    ran = cli("fit", CASES / folder, *options, *LEVEL1)
    assert ran.status == 2 and all(path.name in ran.err for path in (CASES / folder).iterdir())
    assert "--each polarity" in ran.err
    cli("fit", CASES / folder, *options, *LEVEL1, "--each", "polarity")
    assert [harness.load_card(tmp_path / f"out/polarity_{each}").polarity for each in "np"] == [1, -1]


def test_mixed_polarities_in_one_file(tmp_path):
    both = pd.concat(pd.read_csv(path) for path in (CASES / "n_and_p").iterdir())
    with pytest.raises(harness.InputError, match="is n-channel, but"):
        harness.fit(save(both, tmp_path / "a.csv"), discrete=True)


@pytest.mark.parametrize("folder", ["unlike_parts", "unlike_parts_far"])
def test_different_devices_are_named_with_a_way_to_fit_each(cli, tmp_path, folder):
    ran = cli("fit", CASES / folder, "--discrete", *LEVEL1)
    assert ran.status == 2 and re.search(r"3 files .* disagree at the same biases, by up to \d+%", ran.err)
    assert "--each file" in ran.err
    cli("fit", CASES / folder, "--discrete", *LEVEL1, "--each", "file")
    assert pd.read_csv(tmp_path / "out/summary.csv")["file"].tolist() == ["t1.csv", "t2.csv", "t3.csv"]


def test_discrete_devices_in_folders(cli, tmp_path):
    for name in ("t1", "t3"):
        (tmp_path / "parts" / name).mkdir(parents=True)
        shutil.copy(CASES / "unlike_parts_far" / f"{name}.csv", tmp_path / "parts" / name / "iv.csv")
    assert "--each folder" in cli("fit", "parts", "--discrete", *LEVEL1).err
    cli("fit", "parts", "--discrete", *LEVEL1, "--each", "folder")
    assert pd.read_csv(tmp_path / "out/summary.csv")["status"].tolist() == ["accepted"] * 2


@pytest.mark.parametrize(("factor", "outcome"), [(1.01, None), (1.05, "drift"), (1.15, "disagree")])
def test_repeats_on_other_steps_are_compared_too(ngspice, tmp_path, factor, outcome):
    for name, steps, gain in (("a", 34, 1), ("b", 47, factor)):
        table = measured(ngspice, known_card("level1"), sweeps_of([(10, 5)], steps=steps), 2e-3)
        save(table.assign(id=gain * table["id"]), tmp_path / f"{name}.csv")
    notes = " ".join(harness.inspect(tmp_path).notes)
    assert [word for word in ("drift", "disagree") if word in notes] == ([outcome] if outcome else [])


def test_two_groups_that_physics_cannot_tell_apart(cli, ngspice, tmp_path):
    sizes = [(10, 10), (12, 10), (10, 3), (8, 3), (10, 1), (12, 1), (2, 10), (2.5, 10)]
    table = measured(ngspice, known_card("level1"), sweeps_of(sizes, steps=8))
    save(table.assign(id=table["id"] * np.where(table.index // (len(table) // 8) % 2, 3, 1)), tmp_path / "a.csv")
    ran = cli("fit", "a.csv", *LEVEL1)
    assert ran.status == 2 and "two groups" in ran.err
    gains = []
    for where in re.findall(r'--where "(.*?)"', ran.err):
        result = harness.fit(harness.read(tmp_path / "a.csv", where=where), model="level1", recipe=ONE_STAGE, jobs=1)
        gains.append(result.card.parameters["uo"] / result.card.parameters["tox"])
    assert max(gains) / min(gains) == pytest.approx(3, rel=0.02)


def test_physics_keeps_the_plain_devices_though_they_are_fewer():
    found = screen(harness.read(public_data("sky130", "nfet_03v3_nvt")))
    assert {device.name.split("_")[3] for device in found.kept.devices} == {"8393"}
    assert sum("more than silicon can" in each.reason for each in found.findings) == 8


def figures(path):
    return harness.fit(path, model="level1", recipe=ONE_STAGE, jobs=1).errors.median


@cache
def ordered_figures():
    return figures(CASES / "ordered.csv")


@pytest.mark.parametrize("case", ["shuffled", "source_drain_swapped"])
def test_the_same_points_give_the_same_figures(case):
    # Where two noisy sweeps cross, nothing says which reading was whose.
    assert figures(CASES / f"{case}.csv") == pytest.approx(ordered_figures(), rel=0.01)


def test_doubled_rows_are_two_sweeps(tmp_path):
    once = save(pd.read_csv(CASES / "doubled_rows.csv").iloc[::2], tmp_path / "a.csv")
    assert figures(CASES / "doubled_rows.csv") == pytest.approx(figures(once), rel=0.01)


@pytest.mark.parametrize("order", ["vg", "vd", "id", 0, 1, 2])
def test_any_order_gives_the_same_curves(ngspice, tmp_path, order):
    table = measured(ngspice, known_card("bsim3"), sweeps_of([(10, 5), (10, 1)]))
    other = (
        table.sort_values(order, kind="stable") if isinstance(order, str) else table.sample(frac=1, random_state=order)
    )
    curves = []
    for each in (table, other):
        sweeps = screen(harness.read(save(each, tmp_path / "a.csv"))).kept
        curves.append(
            [(one.swept, sweeps.current[one.rows].tolist()) for device in sweeps.devices for one in device.curves]
        )
    assert [swept for swept, _ in curves[0]] == [swept for swept, _ in curves[1]]
    np.testing.assert_allclose(*([current for _, current in each] for each in curves), rtol=1e-6, atol=1e-18)


def test_a_body_bias_given_as_a_magnitude(cli):
    case = CASES / "body_bias_magnitude.csv"
    assert "the body is 3 V forward" in cli("inspect", case).out
    ran = cli("fit", case, *LEVEL1)
    assert ran.status == 2 and "the body is 3 V forward" in ran.err
    assert figures(harness.read(case, columns={"vb": "-vb"})) == pytest.approx(ordered_figures(), rel=1e-3)


def test_a_dead_device_with_an_offset():
    found = harness.inspect(CASES / "dead_offset")
    assert [(each.what[:7], each.reason[:10]) for each in found.findings] == [("W20_L1,", "it is dead")]
    assert not any("Reversed" in note for note in found.notes)
