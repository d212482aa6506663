"""C-V, diode and leakage data: reading it, simulating it, and recovering the card that made it."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from conftest import EXAMPLE, plain_ngspice, public_data
from synthetic import known_card, measured, omit_figures, save, single_start_recipe, sweeps_of

import harness
from harness.cards.engine import currents
from harness.cards.write.render import render_card
from harness.core.bias_points import BiasPoints
from harness.measurements.kinds import parasitics_of
from harness.measurements.sweeps import arrange

# fmt: off
JUNCTION = {
    "cj": 9e-4, "mj": 0.37, "pb": 0.74, "cjsw": 1.6e-10, "mjsw": 0.22, "pbsw": 0.9, "tcj": 7e-4, "tpb": 1.5e-3,
    "js": 4e-7, "jsw": 6e-13, "nj": 1.05, "xti": 4,
}
GATE = {"cgso": 2e-10, "cgdo": 2e-10, "dlc": 3e-8, "cf": 0, "cgbo": 0, "dwc": 0, "capmod": 2}
# fmt: on
SHAPES = [(1e-8, 4e-4), (2e-9, 8e-3)]


def junction_table(kind, volts, values_of, temps=(27, 110)):
    """`values_of` takes the area, the perimeter and the temperature."""
    return pd.concat(
        pd.DataFrame(
            {"area": area, "perimeter": around, "temp": temp, "vj": volts, kind: values_of(area, around, temp)}
        )
        for area, around in SHAPES
        for temp in temps
    )


def graded(volts, zero_bias, built_in, grading):
    return zero_bias * (1 - volts / built_in) ** -grading


def gate_table(ngspice, card):
    points = BiasPoints.of(
        w=10e-6, l=np.array([[10e-6], [0.5e-6]]), m=20, vg=card.polarity * np.linspace(-3.3, 3.3, 23)
    )
    values = {kind: currents(ngspice, card, points, kind) for kind in ("cgg", "cgc")}
    return pd.DataFrame({"w": points.w, "l": points.l, "m": points.m, "vg": points.vg} | values)


def test_the_ac_testbench_gives_what_plain_ngspice_reports(ngspice, tmp_path):
    card = known_card("bsim3", **GATE)
    deck = f"""gate charge
{render_card(card)}
vg g 0 2 ac 1
m1 0 g 0 0 dut w=10u l=2u
.control
ac lin 1 1k 1k
print -imag(i(vg)) / (2 * pi * 1k)
.endc
.end
"""
    theirs = float(re.search(r"= (\S+e-\d+)", plain_ngspice(deck, tmp_path))[1])
    (ours,) = currents(ngspice, card, BiasPoints.of(w=10e-6, l=2e-6, vg=2), "cgg")
    assert ours == pytest.approx(theirs, rel=1e-4, abs=0)
    assert ours == pytest.approx(3.453e-11 / 7.5e-9 * 20e-12, rel=0.1, abs=0)


@pytest.mark.parametrize("polarity", [1, -1])
def test_recovers_oxide_overlap_and_junctions_unasked(ngspice, tmp_path, tmp_path_factory, polarity, monkeypatch):
    omit_figures(monkeypatch)
    card, j = known_card("bsim3", polarity, **GATE, **JUNCTION), JUNCTION
    save(measured(ngspice, card, sweeps_of([(10, 10), (10, 0.5)], polarity)), tmp_path / "iv.csv")
    gate_table(ngspice, card).to_csv(tmp_path / "gate.csv", index=False)
    reverse, forward = np.linspace(-3, 0, 16), np.linspace(0.3, 0.6, 16)

    # Both from the textbook's equations, so that they test the testbenches too.
    def capacitance(area, around, temp):
        warmer = temp - 27
        bottom = graded(reverse, j["cj"] * (1 + j["tcj"] * warmer), j["pb"] - j["tpb"] * warmer, j["mj"])
        return area * bottom + around * graded(reverse, j["cjsw"], j["pbsw"], j["mjsw"])

    def current(area, around, _):
        return polarity * (area * j["js"] + around * j["jsw"]) * np.expm1(forward / (j["nj"] * 0.025865))

    junction_table("cj", polarity * reverse, capacitance).to_csv(tmp_path / "cj.csv", index=False)
    junction_table("ij", polarity * forward, current, [27]).to_csv(tmp_path / "ij.csv", index=False)
    recipe = single_start_recipe(tmp_path_factory.mktemp("recipe"))
    result = harness.fit(tmp_path, recipe=recipe, out=tmp_path / "out", jobs=1)

    assert result.accepted
    expected = {name: card.parameters[name] for name in ("cj", "mj", "pb", "cjsw", "mjsw", "tcj", "js", "jsw", "nj")}
    assert {name: result.card.parameters[name] for name in expected} == pytest.approx(expected, rel=0.03, abs=0)
    assert result.card.parameters["tox"] == pytest.approx(7.5e-9, rel=0.03, abs=0)
    figures = json.loads((tmp_path / "out/fit.json").read_text())["errors"]["parasitics"]
    assert max(figures["inversion_pct"], figures["overlap_pct"], figures["junction_pct"]) < 1
    assert "not measured" not in (tmp_path / "out/card.lib").read_text()
    assert "unction capacitance" in (tmp_path / "out/report.html").read_text()


def test_a_card_without_such_data_says_so(example_fit):
    assert re.search(
        r"overlap capacitance was not measured.*\n.*junction capacitance was not measured",
        example_fit.files[0].read_text(),
    )


def test_level2_takes_what_it_has(ngspice, tmp_path):
    card = known_card("level2")
    save(measured(ngspice, card, sweeps_of([(20, 20)], vdd=5)), tmp_path / "iv.csv")
    volts = np.linspace(-5, 0, 16)
    table = junction_table(
        "cj", volts, lambda area, around, _: graded(volts, area * 3e-4 + around * 2e-10, 0.8, 0.4), [27]
    )
    table.to_csv(tmp_path / "cj.csv", index=False)
    found = harness.fit(tmp_path, model="level2", jobs=1).card.parameters
    assert (found["cj"], found["cjsw"], found["mj"]) == pytest.approx((3e-4, 2e-10, 0.4), rel=0.02, abs=0)


def test_bsim4_recovers_channel_gate_and_substrate_currents(ngspice, tmp_path):
    card, points = known_card("bsim4"), sweeps_of([(10, 10), (10, 0.15)], vdd=1.5)
    leakage = {name: currents(ngspice, card, points, name[1]) for name in ("ig", "ib")}
    save(measured(ngspice, card, points, **leakage), tmp_path / "a.csv")
    result = harness.fit(tmp_path, model="bsim4", parameters={"tox": 2.2e-9}, jobs=1)
    assert [each.detail for each in result.criteria if not each.passed] == []
    assert result.errors.median["strong_pct"] < 1
    assert max(result.errors.parasitics["ig_dec"], result.errors.parasitics["ib_dec"]) < 0.1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("w,l,vg,cgg\n10u,10u,0,3.2\n10u,10u,1,4.1\n", "cv.csv:2: gate capacitance = 3.2 is not plausible"),
        ("area,vj,cj\n100,0,1p\n100,-1,0.8p\n", "cv.csv:2: area = 100 is not plausible"),
        ("vj,cj\n0,1p\n-1,0.8p\n", "without area"),
    ],
)
def test_bad_capacitance_data_is_named(cli, tmp_path, text, message):
    (tmp_path / "cv.csv").write_text(text)
    ran = cli("read", EXAMPLE, "cv.csv")
    assert ran.status == 2 and message in ran.err


def test_units_in_headers_and_fingers(tmp_path):
    (tmp_path / "cv.csv").write_text("W (um),L (um),nf,Vg (V),Cgg (pF)\n100,2,10,0,0.5\n100,2,10,1,0.9\n")
    rows = harness.read([EXAMPLE, tmp_path / "cv.csv"]).structures
    np.testing.assert_allclose(rows[["w", "nf", "value"]], [[100e-6, 10, 0.5e-12], [100e-6, 10, 0.9e-12]])


@pytest.mark.parametrize(("folder", "polarity"), [("nmos_hv", 1), ("pmos_hv", -1)])
def test_the_real_structures_read_with_their_physical_signs(folder, polarity):
    files = public_data("ihp-sg13g2", folder).glob("*300K.mdm")
    found = parasitics_of(arrange(harness.read([f for f in files if "~dc_" not in f.name or "W10u0_L10u0" in f.name])))
    gate, junction, diode = (found[name] for name in ("gate", "junction", "diode"))
    points = gate.points
    longest = gate.inversion & (gate.probes == "cgc")
    longest &= points.l == points.l[longest].max()
    oxide = 3.453e-11 * (points.w * points.l * points.m / gate.measured)[longest]
    assert 7e-9 < oxide.min() < oxide.max() < 8.5e-9
    for trace in junction.traces:
        assert np.corrcoef(polarity * junction.points.vb[trace.rows], junction.measured[trace.rows])[0, 1] > 0.8
    assert (polarity * diode.points.vb[diode.measured * polarity > 1e-6] > 0.3).all()
