"""Instance columns, from files and device tables to cards; and the schema's promise of one row and one file."""

import io
import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from conftest import CASES, EXAMPLE, ROOT, public_data
from synthetic import known_card, measured, save, sweeps_of

import harness
from harness.cards.engine import currents
from harness.cards.write.render import render_card
from harness.core.bias_points import BiasPoints
from harness.fitting.initial.dependent_defaults import settled
from harness.measurements.tidy.defaults import bias_points, complete
from harness.measurements.tidy.unsupported_layout import without_fingers
from harness.quality.acceptance.simulator import reload_criteria

STRESS = {"kvth0": 2e-8, "stk2": 2e-9, "saref": 2e-6, "sbref": 2e-6}
TWO_POINTS = "w,l,vg,vd,id\n10u,1u,1,1,1m\n10u,1u,2,1,2m\n"


def test_fingers_and_stress_tell_devices_apart(cli):
    table = pd.read_csv(io.StringIO(cli("read", CASES / "fingers_and_stress.csv").out))
    stated = pd.read_csv(CASES / "fingers_and_stress.csv")
    assert table[["nf", "sa"]].to_numpy().tolist() == stated[["nf", "sa"]].to_numpy().tolist()
    assert table["device"].nunique() == 2
    devices = harness.inspect(CASES / "fingers_and_stress.csv").devices
    assert sorted(devices["sa"]) == sorted(stated["sa"].unique())
    assert "sa µm" in cli("inspect", CASES / "fingers_and_stress.csv").out


def test_fingers_reach_ngspice_from_an_mdm_file(tmp_path):
    (tmp_path / "a.mdm").write_text((CASES / "fingers.mdm").read_text().replace(" 1.5 1.6e-4", " 2.0 1.6e-4"))
    table = harness.simulate(CASES / "fingers.lib", tmp_path / "a.mdm", jobs=1)
    assert table["id"].iloc[-1] == pytest.approx(2.293e-3, rel=1e-3)


def test_a_family_says_what_it_cannot_follow():
    notes = []
    harness.simulate(known_card("bsim3"), CASES / "fingers_and_stress.csv", jobs=1, progress=notes.append)
    assert any("parallel" in note for note in notes) and any("no sa" in note and "bsim4 can" in note for note in notes)
    harness.simulate(known_card("bsim4"), CASES / "fingers_and_stress.csv", jobs=1, progress=notes.append)
    assert "sa and sb are both given" in notes[-1]


def test_set_reaches_capacitances():
    result = harness.fit(harness.read(CASES / "cv_with_m", values={"m": 4}), jobs=1)
    assert result.card.parameters["tox"] == pytest.approx(7e-9, rel=0.01)
    (finding, *_) = harness.inspect(CASES / "cv_with_m").findings
    assert "oxide of 1.7 nm" in finding.reason or "oxide of 1.8 nm" in finding.reason


def test_each_and_where_reach_capacitances(tmp_path):
    table = harness.fit_each(CASES / "cv_of_two_dies", "die", tmp_path, model="level1", jobs=1)
    assert dict(zip(table["die"], table["tox"], strict=True)) == pytest.approx({"a": 6e-9, "b": 8e-9}, rel=0.01)
    kept = harness.read(CASES / "cv_of_two_dies", where="die == 'b' and id > 1n and vd < 1").structures
    assert kept["die"].unique().tolist() == ["b"]


def test_a_structure_serves_other_sizes_and_takes_no_bias_meant_for_sweeps(tmp_path):
    (tmp_path / "cv.csv").write_text("w,l,vg,cgg\n50u,50u,1,9p\n50u,50u,2,9.9e37\n50u,50u,3,9p\n")
    data = harness.read([EXAMPLE, tmp_path / "cv.csv"], values={"vd": 3}, where="w == 10u and l == 10u")
    assert len(data.structures) == 3 and data.structures["vd"].isna().all()
    assert [(each.what, each.points) for each in harness.inspect(data).findings] == [("cv.csv", 1)]


def test_an_unused_column_is_named_once(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("vg,vd,id,sca,Time (s),cgg\n1,1,1m,3,0,1p\n2,1,2m,3,1,1p\n")
    assert [note.partition(". ")[0] for note in harness.read(tmp_path).notes] == ["Not used: sca, Time (s), cgg"]


@pytest.mark.parametrize(
    "table",
    [
        "file,sa,nf\na.csv,0.5u,2\nelsewhere.csv,1u,4\n",
        "Layout of the tile\nFile;SA (µm);fingers\nRUN\\A.CSV;0,5;2\n",
        "filename\tsa\tnf\tpad\na\t500n\t2\t17\n",
        "device,sa,nf\nW10_L1,0.5u,2\n",
    ],
)
def test_a_device_table(tmp_path, table):
    (tmp_path / "run").mkdir()
    (tmp_path / "run/a.csv").write_text(TWO_POINTS)
    (tmp_path / "run/b.csv").write_text(TWO_POINTS.replace("10u", "20u"))
    (tmp_path / "layout.csv").write_text(table)
    read = harness.read(tmp_path / "run", devices=tmp_path / "layout.csv")
    np.testing.assert_array_equal(read.table[["sa", "nf"]], [[5e-7, 2]] * 2 + [[np.nan] * 2] * 2)
    assert any("pad" in note for note in read.notes) == ("pad" in table)
    later = harness.simulate(
        known_card("bsim4"), harness.read(tmp_path / "run"), devices=tmp_path / "layout.csv", jobs=1
    )
    np.testing.assert_array_equal(later["sa"], read.table["sa"])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("file,sa\nother.csv,1u\n", "no row gives a value"),
        ("name,sa\na.csv,1u\n", "layout.csv:1: no table with a column called file or device"),
        ("file,sa\na.csv,1u\na.csv,2u\n", "layout.csv:3: 'a.csv' has other values"),
        ("file,sa\na.csv,0.5\n", "layout.csv:2: sa = 0.5 is not plausible"),
        ("file,nf\na.csv,2.5\n", "layout.csv:2: nf = 2.5 is not plausible"),
        ("file,sa\na.csv,wide\n", "layout.csv:2: column sa"),
        ("file,pad\na.csv,3\n", "gives a value"),
    ],
)
def test_a_bad_device_table_is_named(cli, tmp_path, table, message):
    (tmp_path / "a.csv").write_text(TWO_POINTS)
    (tmp_path / "layout.csv").write_text(table)
    ran = cli("read", "a.csv", "--devices", "layout.csv")
    assert ran.status == 2 and message in ran.err


def test_the_public_layout_table():
    data = harness.read(public_data("sky130", "pfet_01v8"), devices=public_data("sky130", "layout.csv"))
    by_device = data.table.groupby("device")["sa"].first()
    assert by_device["w1u_l0p5u_m1_8405_12_11"] == 0.265e-6 and np.isnan(by_device["w7u_l8u_m1_8397_6_5"])


def test_a_fit_recovers_layout_stress_and_says_so(ngspice, tmp_path):
    card = known_card("bsim4", -1, igcmod=0, lint=-5e-9, dlcig=0, **STRESS)
    layouts = [{"sa": each, "sb": each} for each in (0.3e-6, 0.6e-6)] + [
        {"sa": 1e-6, "sb": 1e-6, "nf": 4, "sd": 0.4e-6}
    ]
    parts = [
        sweeps_of([(4, 4), (4, 0.2)], -1, 1.5, steps=16),
        *(sweeps_of([(4, 0.2)], -1, 1.5, steps=16, **each) for each in layouts),
    ]
    path = save(measured(ngspice, card, BiasPoints.joined(parts)), tmp_path / "a.csv")
    result = harness.fit(path, model="bsim4", parameters={"tox": 2.2e-9}, out=tmp_path / "out", jobs=1)
    assert result.accepted and result.errors.p90["strong_pct"] < 0.5
    assert {name: result.card.parameters[name] for name in STRESS} == pytest.approx(STRESS, rel=0.15, abs=0)
    assert not result.card.parameters.get("ku0")
    assert "sa 0.3 to 1 um and sb 0.3 to 1 um" in (tmp_path / "out/card.lib").read_text()
    assert 'id="layout"' in (tmp_path / "out/report.html").read_text()


def test_check_covers_the_range_of_layouts(tmp_path):
    header = "* Valid for W 1u to 4u, L 0.2u to 4u, 27 to 27 C, up to 1.5 V with 0 V of body bias.\n"
    # The divisor of the stress passes through zero at L = 0.5 µm.
    card = render_card(known_card("bsim4", **STRESS, llodvth=1, lkvth0=-5e-7))
    (tmp_path / "a.lib").write_text(header + card)
    assert harness.check(tmp_path / "a.lib", jobs=1).passed
    (tmp_path / "a.lib").write_text(header + "* Measured with sa 0.3u to 1u and sb 0.3u to 1u.\n" + card)
    failures = harness.check(tmp_path / "a.lib", jobs=1).failures
    assert failures and all(each.place.sa for each in failures)


def test_fingers_become_equivalent_transistors_for_bins(ngspice, tmp_path):
    card = known_card("bsim4", **STRESS, wint=2e-8)
    points = sweeps_of([(12, 0.3)], vdd=1.5, steps=5, nf=6, sa=0.3e-6, sb=0.7e-6, sd=0.4e-6)
    data = without_fingers(harness.read(save(table := measured(ngspice, card, points), tmp_path / "a.csv")))
    assert "nf" not in data.table
    np.testing.assert_allclose(currents(ngspice, card, bias_points(complete(data).table)), table["id"], 1e-4, 1e-12)


@pytest.mark.parametrize("fitted", [{"lint": -1e-8}, {"ndep": 2e15}])
def test_no_default_fails_a_card(ngspice, fitted):
    card, points = harness.Card("bsim4", 1, {"toxe": 3e-9, **fitted}), BiasPoints.of(w=1e-6, l=1e-6, vg=1, vd=1)
    before = currents(ngspice, card, points)
    assert not reload_criteria(render_card(card), "dut", points, before)[0].passed
    assert all(each.passed for each in reload_criteria(render_card(settled(card, ())), "dut", points, before))


NEW_KIND = """
from harness.measurements.kind import OnStructure

KIND = OnStructure(
    name="drain", title="drain capacitance", probes={"cdd": "cdd"}, unit="F", axes=("Vd (V)", "Cdd (F)"),
    in_decades=False, swept="vd", counted=lambda curve, sweeps: (curve["value"] > 0).to_numpy(),
    labels=lambda row: ("Drain", "Cdd"),
)
"""


def test_an_instance_column_is_one_row_and_a_kind_one_file(ngspice, tmp_path):
    for folder in ("harness", "netlists", "modelcards"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    rows = tmp_path / "harness/core/instances.py"
    row = '_ROWS = (InstanceColumn("delvto", "threshold shift", "V", (-1.0, 1.0, ""), families=("bsim3",)),'
    rows.write_text(rows.read_text().replace("_ROWS = (", row))
    (tmp_path / "harness/measurements/kinds/drain_capacitance.py").write_text(NEW_KIND)
    card = known_card("bsim3", cgdo=3e-10, cf=0)
    points = BiasPoints.of(w=1e-5, l=1e-6, vd=np.linspace(0, 3, 7))
    pd.DataFrame({"w": 1e-5, "l": 1e-6, "vd": points.vd, "cdd": currents(ngspice, card, points, "cdd")}).to_csv(
        tmp_path / "cv.csv", index=False
    )
    shifted = card.updated({"vth0": card.parameters["vth0"] + 0.1})
    save(measured(ngspice, shifted, sweeps_of([(10, 1)], steps=12)), tmp_path / "iv.csv")
    (tmp_path / "a.lib").write_text(render_card(card.updated({"cgdo": 1e-10})))
    (tmp_path / "r.toml").write_text('[[stage]]\nparameters = "u0"\n[[stage]]\ndata = "drain"\nparameters = "cgso"\n')
    options = "--set delvto=100mV --start a.lib --recipe r.toml --engine ngspice --jobs 1"
    command = [sys.executable, "-m", "harness", "fit", "iv.csv", "cv.csv", *options.split()]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": ""}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    found = harness.load_card(tmp_path / "out").parameters
    assert (found["cgdo"], found["u0"]) == pytest.approx((3e-10, card.parameters["u0"]), rel=0.01, abs=0)
    assert "Drain capacitance" in (tmp_path / "out/report.html").read_text()
