"""Cryogenic data: effective temperatures, and a card for each range."""

import re

import pandas as pd
import pytest
from conftest import CASES, plain_ngspice
from synthetic import known_card, measured, omit_figures, save, single_start_recipe, sweeps_of

import harness


def as_the_header_says(result, folder):
    """The card's current in the ngspice program and the measured one, at the highest of those."""
    row, text = result.simulated.loc[result.simulated["id"].abs().idxmax()], result.files[0].read_text()
    stated = re.search(r"Simulate it at \.temp (\S+),", text)
    deck = f"""t\n{text}.temp {stated[1] if stated else row.temp}\nvd d 0 {row.vd}\nvg g 0 {row.vg}\nvb b 0 {row.vb}
m1 d g 0 b {result.card.name} w={row.w} l={row.l}\n.control\nop\nprint i(vd)\n.endc\n.end\n"""
    return -float(re.search(r"i\(vd\) = (\S+)", plain_ngspice(deck, folder))[1]), row.id


def test_a_card_at_4_kelvin_is_right_when_used_as_its_header_says(tmp_path):
    result = harness.fit(CASES / "cold_4K.csv", out=tmp_path / "out", jobs=1)
    simulated, wanted = as_the_header_says(result, tmp_path)
    assert result.accepted and simulated == pytest.approx(wanted, rel=0.02)
    assert set(result.simulated["temp"]) == {-269.15}
    for stored in (result.files[0], tmp_path / "out"):
        assert harness.compare(stored, CASES / "cold_4K.csv", jobs=1).median["strong_pct"] < 1
    assert harness.check(result.files[0], jobs=1).passed and harness.verify(result.files[0], jobs=1).passed
    assert "stands for the measured 4 K" in harness.export(result.files[0])


def cryogenic_table(ngspice, kelvin, like):
    """A transistor whose swing stopped falling at the temperature `like`, in °C."""
    card = known_card("bsim3", tnom=like, u0=900, vth0=0.8)
    table = measured(ngspice, card, sweeps_of([(10, 2)], temps=(like,), steps=67), noise=2e-3)
    return table.assign(temp=round(kelvin - 273.15, 2))


@pytest.mark.parametrize(("kelvin", "like", "stands_in"), [(10, -190, True), (77, -130, False)])
def test_a_swing_that_stops_falling(kelvin, like, stands_in, ngspice, tmp_path, monkeypatch):
    omit_figures(monkeypatch)
    data = save(cryogenic_table(ngspice, kelvin, like), tmp_path / "a.csv")
    result = harness.fit(data, recipe=single_start_recipe(tmp_path), out=tmp_path / "out", jobs=1)
    simulated, wanted = as_the_header_says(result, tmp_path)
    assert result.accepted, result.criteria
    assert result.errors.median["weak_dec"] < 0.1 and simulated == pytest.approx(wanted, rel=0.02)
    assert bool(result.card.cold) == stands_in


def test_a_card_at_77_kelvin_is_never_run_at_room_temperature(tmp_path, few_monte_carlo_runs):
    # At 27 °C the default of `at` takes this card's saturation velocity below zero, which is fatal in ngspice.
    card = known_card("bsim3", tnom=-196, vsat=6e4, at=3.3e4, vth0=0.8)
    assert "convergence" not in {each.rule for each in harness.check(card, temp=(-196, -196), jobs=1).violations}
    (tmp_path / "spec.toml").write_text('vdd = 3.3\n[nmos]\nw = "10u"\nl = "1u"\nvth = 0.03\nidsat = 0.1\n')
    assert harness.corners(card, tmp_path / "spec.toml", jobs=1).accepted


def test_room_temperature_and_cryogenic_data_in_one_folder(ngspice, tmp_path):
    warm = measured(ngspice, known_card("bsim3"), sweeps_of([(10, 2)], steps=20))
    path = save(pd.concat([warm, cryogenic_table(ngspice, 4, -190)]), tmp_path / "a.csv")
    result = harness.fit(path, model="level1", jobs=1)
    assert result.domain.temp == (27, 27) and "does not cover 4K. --each range" in " ".join(result.advice)
    summary = harness.fit_each(path, "range", tmp_path / "out", model="level1", jobs=1)
    assert summary["range"].tolist() == ["warm", "4K"] and "failed" not in set(summary["status"])
