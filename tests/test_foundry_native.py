"""The native models with the versions and switches of foundry cards, and under different releases of ngspice."""

import json
from dataclasses import replace

import numpy as np
import pytest
from random_cards import random_foundry_card, random_points, with_random_layout
from synthetic import known_card
from test_native import NATIVE, assert_agree

import harness
from harness.cards.card import Card
from harness.cards.engine import currents
from harness.cards.write.render import render_card
from harness.core.bias_points import BiasPoints
from harness.core.releases import Release
from harness.native import bsim3
from harness.native.bsim4 import leakage
from harness.native.bsim4.versions import as_read_by, revision_of
from harness.native.engine import derivatives, why_unsupported

TUNNELLING = Card(
    "bsim4", 1, {"toxe": 1.6e-9, "vth0": 0.4, "k1": 0.5, "k2": -0.02, "ngate": 1e20, "igcmod": 1, "pigcd": 1}
)
RECORDED_AT = BiasPoints.of(
    w=1e-5, l=1e-6, vg=[1.2, 1.2, 0.8, 1.2, 0.4], vd=[0, 0.1, 0.6, 1.2, 1.2], vb=[0, 0, 0, -0.6, 0]
)
# The drain and gate currents of that card in two releases of ngspice.
RECORDED = {
    39: {
        "d": [-3.07939683e-07, 3.296567033e-04, 2.670404351e-04, 6.535374237e-04, 4.601873025e-07],
        "g": [6.158793667e-07, 5.874145581e-07, 1.323211306e-07, 5.086001761e-07, 1.512309350e-09],
    },
    46: {
        "d": [-3.54517776e-07, 3.296129839e-04, 2.670334454e-04, 6.535016315e-04, 4.601382565e-07],
        "g": [7.090355520e-07, 6.762652363e-07, 1.468918167e-07, 5.855296120e-07, 1.611043253e-09],
    },
}
SMALL_RANGE = {"w": (2e-6, 2e-6), "l": (1e-6, 1e-6), "temp": (85, 85), "jobs": 1}


@pytest.mark.parametrize("version", ["4.5", "4.62", "4.7.0", "4.8.1"])
def test_random_bsim4_cards_agree_with_ngspice(ngspice, version):
    for seed in range(18):
        rng = np.random.default_rng([seed, int(version[2])])
        card = random_foundry_card(version, rng)
        points, terminal = random_points(card, rng, devices=3, biases=12), "dbg"[seed % 3]
        if seed % 2:
            card, points = with_random_layout(card, points, rng)
        without_ignored = replace(card, parameters=as_read_by(revision_of(version), card.parameters))
        reference = currents(ngspice, without_ignored, points, terminal)
        # With rdsmod, ngspice has a milliohm at each end, and rounds the current through it to a picoampere.
        noise = 1e-12 * card.parameters["rdsmod"]
        ours = currents(NATIVE, card, points, terminal)
        np.testing.assert_allclose(ours, reference, rtol=1e-5, atol=1e-14 + noise, err_msg=f"seed {seed}")


@pytest.mark.parametrize("version", ["3.1", "3.2", "3.2.2", "3.2.4"])
def test_random_bsim3_cards_agree_with_ngspice(ngspice, version):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        card = random_foundry_card(version, rng)
        points = random_points(card, rng, devices=3, biases=12)
        if version == "3.1":
            # Behind a source resistance, ngspice's 3.1 loses current beside a drain junction that conducts.
            card = card.updated({"rsh": 0})
        without_ignored = replace(card, parameters=bsim3.as_read_by(version, card.parameters))
        assert_agree(currents(NATIVE, card, points), currents(ngspice, without_ignored, points), f"seed {seed}")


@pytest.mark.parametrize("release", RECORDED)
@pytest.mark.parametrize("terminal", "dg")
def test_gate_current_follows_the_release(monkeypatch, release, terminal):
    monkeypatch.setattr(leakage, "loaded_release", lambda: Release(release))
    np.testing.assert_allclose(currents(NATIVE, TUNNELLING, RECORDED_AT, terminal), RECORDED[release][terminal], 1e-7)


def test_gate_current_of_an_older_version_does_not(monkeypatch):
    monkeypatch.setattr(leakage, "loaded_release", lambda: Release(46))
    older = currents(NATIVE, replace(TUNNELLING, version="4.7"), RECORDED_AT, "g")
    np.testing.assert_allclose(older, RECORDED[39]["g"], 1e-7)


def test_verify_passes_with_gate_current():
    verified = harness.verify(TUNNELLING, **SMALL_RANGE)
    assert verified.passed and not verified.notes


def test_verify_switches_the_networks_off_and_says_so(cli, tmp_path):
    card = replace(TUNNELLING.updated({"rbodymod": 1, "rgatemod": 1, "rshg": 50}), version="4.5")
    (tmp_path / "a.lib").write_text(render_card(card))
    verified = json.loads(cli("verify", "a.lib", "--json", "--jobs", "1").out)
    assert verified["passed"] and "rgatemod=0 and rbodymod=0" in verified["notes"][0]


@pytest.mark.parametrize(
    ("version", "name", "value"),
    [
        (None, "igcmod", 3),
        (None, "igbmod", 2),
        (None, "mobmod", 7),
        (None, "permod", 0.5),
        (None, "geomod", 9),
        (None, "diomod", 2),
        (None, "lambda", 2e-5),
        ("4.7", "mobmod", 4),
        ("4.5", "tempmod", 3),
    ],
)
def test_a_switch_that_is_illegal_or_not_modelled_is_named(version, name, value):
    with pytest.raises(harness.UnsupportedError, match=f"{name}={value:g}"):
        harness.verify(replace(TUNNELLING.updated({name: value}), version=version))


def test_neutral_values_and_ignored_switches_are_not_named():
    assert why_unsupported(replace(TUNNELLING.updated({"lambda": 0, "vtl": 0, "gidlmod": 1}), version="4.6")) is None
    assert "version=4.9" in why_unsupported(replace(TUNNELLING, version="4.9"))


@pytest.mark.parametrize(("level", "version"), [(49, "3.2.4"), (54, "4.5"), (54, "4.8.2")])
def test_a_wrappers_delvto_and_mulu0_agree_with_ngspice(ngspice, tmp_path, level, version):
    (tmp_path / "a.lib").write_text(
        ".subckt x d g s b w=1u l=1u\nm1 d g s b p w={w} l={l} delvto=-0.07 mulu0=0.8\n.ends\n"
        f".model p pmos level={level} version={version} vth0=-0.5 k1=0.5 k2=0 ngate=1e20\n"
    )
    card = harness.load_card(f"{tmp_path / 'a.lib'}:x")
    points = BiasPoints.of(w=2e-6, l=1e-6, vg=np.linspace(0, -2, 9), vd=-1, vb=0.5)
    assert_agree(currents(NATIVE, card, points), currents(ngspice, card, points))


def test_verify_allows_for_rounding_through_the_milliohm_of_rdsmod():
    assert harness.verify(known_card("bsim4", rdsmod=1), vdd=5, **SMALL_RANGE).passed


def test_derivatives_hold_with_every_foundry_effect():
    effects = {"rdsmod": 1, "vtl": 8e4, "agisl": 1e-8, "jtss": 10, "dmcg": 2e-7, "tempmod": 1, "at": 1e-3}
    card = replace(TUNNELLING.updated(effects | {"u0": 0.03, "wint": 1e-8, "prwg": 0.5}), version="4.6")
    points = BiasPoints.of(w=1e-6, l=2e-7, temp=80, vg=[0.3, 1.0, 1.0], vd=[1.0, 1.0, -0.4], vb=-0.6)
    names = ["vth0", "u0", "wint", "prwg", "toxe", "at"]
    current, slopes = derivatives(card, names, points)
    for name, slope in zip(names, slopes, strict=True):
        up, down = (currents(NATIVE, card.scaled(name, 1 + step), points) for step in (1e-5, -1e-5))
        assert (np.abs((up - down) / 2e-5 - slope * card.parameters[name]) <= 1e-5 * np.abs(current)).all(), name
