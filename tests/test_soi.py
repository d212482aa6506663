"""BSIMPD, on synthetic floating-body devices. benchmarks/soi.py has the full fits."""

import re
import sys
from dataclasses import replace

import numpy as np
import pytest
from conftest import EXAMPLE, ROOT, plain_ngspice

import harness
from harness._util.expressions import evaluate
from harness.cards.engine import currents
from harness.cards.write.render import render_card
from harness.core.bias_points import BiasPoints
from harness.quality.metrics.floating_body import body_state

sys.path.insert(0, str(ROOT / "data"))
from make_soi import DEVICES, card_file, grid, measured

N, P = (harness.load_card(card_file(name)) for name in ("thin_n", "leaky_p"))


@pytest.mark.parametrize(("card", "name"), [(N, "thin_n"), (P, "leaky_p")])
def test_the_body_currents_balance_at_every_bias(ngspice, card, name):
    state = body_state(ngspice, card, replace(points := grid(name), m=3 * points.m))
    into, out_of = state["iii"] + state["igidl"] + state["igb"], state["ibs"] + state["ibd"]
    assert (np.abs(into - out_of) <= 1e-4 * (np.abs(state["ibs"]) + np.abs(state["ibd"])) + 1e-18).all()
    assert 0.7 < state["vbody"].max() < 1 and state["igb"].max() > 1e-11 and state["iii"].max() > 1e-7


def test_any_order_of_points_and_m_give_the_currents_of_a_sweep_from_zero(ngspice):
    points = grid("thin_n", (27,), gates=6, drains=16)
    swept = currents(ngspice, N, points)
    for rows in (np.arange(len(points))[::-1], np.arange(15, len(points), 16)):
        moved = replace(points[rows], m=np.full(len(rows), 2.0), curve=np.zeros(len(rows)))
        np.testing.assert_allclose(currents(ngspice, N, moved), 2 * swept[rows], rtol=1e-4, atol=1e-14)


def test_the_native_ratio_is_ngspices_until_the_clamp(ngspice):
    # Without a gate term the threshold, which the expression only estimates, drops out.
    card = N.updated({"sii0": 0, "isbjt": 0, "alpha0": 0.05})
    points = BiasPoints.of(w=1e-5, l=1e-7, temp=110, vg=1, vd=np.linspace(0.1, 1.3, 25))
    known = {name: row.default for name, row in card.definition.parameters.items()} | dict(card.parameters)
    known |= {
        "w": 1e-5,
        "l": 1e-7,
        "temp": 110,
        "vgs": 1,
        "vds": points.vd,
        "vdd": 1,
        "polarity": 1,
        "lwl": 0,
        "wwl": 0,
    }
    for name, expression in card.definition.derived.items():
        known[name] = evaluate(expression, known, name)
    ionised, ratio = body_state(ngspice, card, points)["iii"], np.exp(known["log_ratio"])
    assert ratio.max() > 20
    np.testing.assert_allclose(
        ionised / (currents(ngspice, card, points) - ionised), np.minimum(ratio, 10), rtol=1e-3, atol=1e-6
    )


@pytest.mark.parametrize(("penalties", "recovers"), [("[]", False), ('["ionisation"]', True)])
def test_above_the_clamp_only_the_penalty_gives_a_way_back(ngspice, tmp_path, penalties, recovers):
    (tmp_path / "a.csv").write_text(measured(ngspice, "thin_n", grid("thin_n", (27,), gates=4, drains=11)))
    (ionisation,) = re.findall(r"^ionisation = .*", N.definition.recipe_path.read_text(), re.MULTILINE)
    stage = f'parameters = "alpha0"\nwhere = "vds > 1.1 and vgs > 0.4"\npenalties = {penalties}'
    stage += "\nbounds = { alpha0 = [1e-9, 1e4] }"
    (tmp_path / "r.toml").write_text(f"[penalties]\n{ionisation}\n[[stage]]\n{stage}\n")
    start = N.updated({"alpha0": 500})
    found = harness.fit(tmp_path / "a.csv", start=start, recipe=tmp_path / "r.toml", jobs=1).card.parameters["alpha0"]
    assert found == pytest.approx(N.parameters["alpha0"] if recovers else 500, rel=0.05)


@pytest.fixture(scope="module")
def fitted(ngspice, tmp_path_factory):
    folder = tmp_path_factory.mktemp("soi")
    (folder / "a.csv").write_text(measured(ngspice, "thin_n", grid("thin_n", (27,), gates=6, drains=16)))
    return harness.fit(folder / "a.csv", model="bsimpd", parameters=DEVICES["thin_n"][2], out=folder / "out", jobs=1)


def test_the_default_recipe_and_a_card_that_runs_an_inverter(fitted, ngspice, tmp_path):
    assert fitted.accepted
    assert fitted.errors.overall["id_pct"] < 2 and fitted.errors.overall["rout_pct"] < 8
    assert any("cannot be separated" in note for note in fitted.notes)
    assert "vb" not in fitted.simulated
    assert all(text in fitted.files[2].read_text() for text in ("The floating body", "Output resistance"))
    deck = f"""SOI inverter
.include {fitted.files[0]}
{render_card(P)}
vdd vdd 0 1.2
vin in 0 pulse(0 1.2 0.1n 20p 20p 0.2n 0.5n)
mn out in 0 0 nch w=10u l=0.1u
mp out in vdd 0 dut w=20u l=0.12u
c1 out 0 20f
.control
tran 2p 0.5n
meas tran low find v(out) at=0.3n
meas tran high find v(out) at=0.49n
.endc
.end
"""
    printed = plain_ngspice(deck, tmp_path)
    low, high = (float(re.search(rf"{name}\s+=\s+(\S+)", printed)[1]) for name in ("low", "high"))
    assert (low, high) == pytest.approx((0, 1.2), abs=0.02)


def test_check_does_not_mistake_the_kink_for_a_fault():
    sizes = {"w": (1e-5, 1e-5), "l": (1e-7, 1e-7), "vdd": 1.5, "temp": (27, 170), "jobs": 1}
    assert harness.check(N, **sizes).passed
    assert "temperature_trend" in {each.rule for each in harness.check(N.updated({"kt1": 0.5}), **sizes).failures}


def test_corners_of_a_floating_pair_and_their_multiplier(tmp_path, few_monte_carlo_runs):
    device = 'w = "10u"\nl = "0.12u"\nvth = 0.03\nidsat = 0.08\n'
    (tmp_path / "a.toml").write_text(f"vdd = 1.2\n[nmos]\n{device}[pmos]\n{device}")
    library = harness.corners([N, replace(P, name="pch")], tmp_path / "a.toml", out=tmp_path / "a.lib", jobs=1)
    assert library.accepted
    lanes = "".join(f"v{m} d{m} 0 1.2\nx{m} d{m} g 0 0 dut w=10u l=0.12u m={m}\n" for m in (1, 2))
    printed = plain_ngspice(
        f"t\n.lib a.lib ff\nvg g 0 1.2\n{lanes}.control\nop\nprint i(v2)/i(v1)\n.endc\n.end\n", tmp_path
    )
    assert float(re.search(r"i\(v1\) = (\S+)", printed)[1]) == pytest.approx(2, rel=1e-3)


def test_the_fourth_terminal_is_never_mistaken(cli, tmp_path):
    assert "--column ve=HEADER" in cli("fit", EXAMPLE, "--model", "bsimpd").err
    (tmp_path / "a.csv").write_text("w,l,vg,vd,ve,id\n1u,1u,1,1,-2,1m\n")
    assert "no back gate" in cli("fit", "a.csv").err
    assert harness.simulate(N, tmp_path / "a.csv", jobs=1)["ve"].tolist() == [-2]


def test_a_start_card_keeps_the_meaning_of_what_it_omits(ngspice, tmp_path):
    sparse = harness.Card("bsimpd", 1, {"tox": 4e-9, "vth0": 0.5, "k1": 0.5, "k2": 0})
    (tmp_path / "a.csv").write_text(measured(ngspice, "thin_n", points := grid("thin_n", (27, 110), 4, 8)))
    (tmp_path / "r.toml").write_text("format = 1\n")
    result = harness.fit(tmp_path / "a.csv", start=sparse, recipe=tmp_path / "r.toml", jobs=1)
    np.testing.assert_allclose(result.simulated["id_sim"], currents(ngspice, sparse, points), rtol=1e-4, atol=1e-15)
