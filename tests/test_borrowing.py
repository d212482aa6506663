"""`fit --borrow`, and what a card holds and says where nothing was measured or borrowed."""

import json
import re
from dataclasses import replace

import pytest
from conftest import plain_ngspice
from synthetic import known_card, measured, omit_figures, one_stage_recipe, save, sweeps_of

import harness
from harness.api.inputs import as_sweeps
from harness.cards.family import load_family
from harness.cards.write.render import render_card
from harness.fitting.initial.donor_card import borrow

STATED = {"cgso": 2e-10, "cgdo": 2e-10, "cgsl": 5e-11, "cgdl": 5e-11, "cf": 1e-11, "cjs": 1.3e-3, "mjs": 0.44}
DONOR = replace(known_card("bsim4", **STATED, noia=2.5e42, noib=0, noic=0, kt1=-0.3, lkt1=-0.02), name="foundry")


@pytest.fixture(scope="module")
def data(ngspice, tmp_path_factory):
    table = measured(ngspice, known_card("bsim3"), sweeps_of([(10, 2)], steps=20), noise=1e-3)
    return save(table, tmp_path_factory.mktemp("borrow") / "n.csv")


def lent(data, family, donor=DONOR, held=()):
    return borrow(donor, load_family(family), as_sweeps(data, load_family(family)), held)


def test_a_fit_fixes_what_it_borrows_and_says_so(cli, data, tmp_path, monkeypatch):
    omit_figures(monkeypatch)
    (tmp_path / "foundry.lib").write_text(render_card(DONOR))
    recipe = one_stage_recipe(tmp_path, "vth0 u0 k1 k2 ua ub uc voff nfactor a0 ags keta pclm")
    ran = cli("fit", data, "--recipe", recipe, "--borrow", "foundry.lib", "--param", "mj=0.3", "--jobs", "1")
    saved = json.loads((tmp_path / "out" / "fit.json").read_text())
    found = {name: (each["value"], each["origin"]) for name, each in saved["parameters"].items()}
    assert ran.status == 0 and saved["borrowed"]["from"] == "foundry"
    assert (found["cj"], found["mj"], found["dlc"]) == ((1.3e-3, "borrowed"), (0.3, "held"), (1e-8, "borrowed"))
    # With its L coefficient, at the measured 2 µm.
    assert found["kt1"][0] == pytest.approx(-0.3 - 0.02 / 1.98)
    header = (tmp_path / "out" / "card.lib").read_text()
    assert "Borrowed from foundry, not measured: overlap capacitance" in header and "flicker" not in header


def test_borrowed_flicker_noise_is_the_donors_in_another_family(data, tmp_path):
    def density(card):
        deck = f"""t\n{render_card(card)}vg g 0 dc 1 ac 1\nvd d 0 0.1\nh1 o 0 vd 1k\nm1 d g 0 0 {card.name} w=10u l=2u
.control\nnoise v(o) vg dec 1 1 10\nsetplot noise1\nprint inoise_spectrum[0]\n.endc\n.end\n"""
        return float(re.search(r"\] = (\S+)", plain_ngspice(deck, tmp_path))[1])

    alike = known_card("bsim3", tox=2.2e-9, vth0=0.35, k1=0.4, nch=4e17, u0=380)
    assert density(alike.updated(lent(data, "bsim3").groups["noise"])) == pytest.approx(density(DONOR), rel=0.3)
    assert density(alike) < density(DONOR) / 30


def test_a_simple_family_takes_the_whole_overlap_and_no_noise_of_another_law(data):
    borrowed = lent(data, "level3", DONOR.updated({"kf": 1e-25}))
    assert borrowed.values == {"cgso": 2.6e-10, "cgdo": 2.6e-10, "cj": 1.3e-3, "mj": 0.44}
    assert "states no noise" in borrowed.notes[0]


def test_temperature_terms_of_another_meaning_are_not_borrowed(data):
    assert "temperature" not in lent(data, "bsim4", DONOR.updated({"tempmod": 1})).groups


def test_what_was_measured_is_not_borrowed(ngspice, tmp_path):
    table = measured(ngspice, known_card("bsim3"), sweeps_of([(10, 2)], temps=(27, 85), steps=20))
    assert set(lent(save(table, tmp_path / "n.csv"), "bsim3").groups) == {"overlap", "junction", "noise"}


def test_the_other_polarity_is_refused(data):
    with pytest.raises(harness.InputError, match="Borrow from the other model"):
        lent(data, "bsim3", known_card("bsim3", -1))


def test_without_it_the_overlap_is_estimated_and_the_header_says_so(example_fit):
    header = " ".join(example_fit.header())
    assert 1.5e-10 < example_fit.card.parameters["cgdo"] < 3e-10 and example_fit.card.parameters["cf"] == 0
    assert "is estimated from the oxide" in header and "It has no flicker noise" in header
