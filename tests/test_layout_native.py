"""The native models with fingers, layout stress and diffusion resistance."""

import numpy as np
import pytest
from random_cards import RANGES, random_card, random_points, with_random_layout
from synthetic import known_card
from test_native import NATIVE, assert_agree

import harness
from harness.cards.card import Card
from harness.cards.engine import currents
from harness.core.bias_points import BiasPoints
from harness.native import bsim4
from harness.native.bsim4 import stress
from harness.native.engine import derivatives
from harness.native.transistor import terminal_currents

# fmt: off
STRESS = {
    "saref": 1.1e-6, "sbref": 0.9e-6, "wlod": 2e-7, "kvth0": 2e-8, "lkvth0": 2e-7, "wkvth0": 5e-7, "pkvth0": 1e-13,
    "llodvth": 1.0, "wlodvth": 0.95, "stk2": 8e-9, "lodk2": 1.2, "steta0": 4e-9, "lodeta0": 0.8, "ku0": -5e-8,
    "lku0": 1e-7, "wku0": 3e-7, "pku0": 1e-13, "llodku0": 1.0, "wlodku0": 1.0, "tku0": 0.3, "kvsat": 0.6,
}
# fmt: on


def biased(polarity=1, **instance):
    """A transfer curve with body bias for each transistor; a list gives a value for each."""
    columns = {name: np.reshape(values, (-1, 1)) for name, values in ({"w": 4e-6, "l": 1.2e-7} | instance).items()}
    return BiasPoints.of(**columns, temp=70, vg=polarity * np.linspace(0, 1.2, 7), vd=polarity, vb=-0.5 * polarity)


def mixed_layouts(polarity):
    """No stress, one finger, several, and several without the `sd` that stress needs."""
    ends = {"sa": [0, 3e-7, 4e-7, 4e-7], "sb": [0, 5e-7, 2e-6, 2e-6], "sd": [0, 0, 3e-7, 0]}
    return biased(polarity, nf=[1, 1, 4, 3], nrd=[np.nan, 0.5, 0, 2], nrs=[np.nan, 1, 0.3, np.nan], **ends)


@pytest.mark.parametrize("family", RANGES)
def test_random_layouts_agree_with_ngspice(ngspice, family):
    seeds, terminals = (range(60), "dgb") if family == "bsim4" else (range(24), "ddb")
    compared = set()
    for seed in seeds:
        rng = np.random.default_rng(seed)
        card = random_card(family, rng)
        card, points = with_random_layout(card, random_points(card, rng), rng)
        terminal = terminals[seed % 3]
        (reference,) = ngspice.prepare(points, terminal)([card])
        # Level 2's current is discontinuous, so a circuit with series resistance may have no solution.
        if family == "level2" and isinstance(reference, harness.SimulationError):
            continue
        assert_agree(currents(NATIVE, card, points, terminal), reference, f"seed {seed}")
        compared.add((card.polarity, terminal))
    assert len(compared) == 2 * len(set(terminals))


@pytest.mark.parametrize(
    "changes",
    [{"lkvth0": -9e-7}, {"k2": -0.005, "stk2": 4e-8, "vbm": -1}, {"vfb": -0.9, "mobmod": 5, "uc": -0.04}],
    ids=["negative divisor", "k2 changes sign", "stated vfb"],
)
@pytest.mark.parametrize("polarity", [1, -1])
def test_side_effects_of_stress_agree_with_ngspice(ngspice, polarity, changes):
    card, points = known_card("bsim4", polarity, **STRESS | changes), mixed_layouts(polarity)
    assert_agree(currents(NATIVE, card, points), currents(ngspice, card, points))


@pytest.mark.parametrize("layout", [{"sa": 3e-7}, {"sb": 3e-7}, {"sa": 3e-7, "sb": 3e-7, "nf": 2}])
def test_an_incomplete_layout_has_no_stress(ngspice, layout):
    points = biased(**layout)
    for engine in (NATIVE, ngspice):
        assert_agree(
            currents(engine, known_card("bsim4", **STRESS), points), currents(engine, known_card("bsim4"), points)
        )


def test_stress_defaults_are_those_of_ngspice(ngspice):
    card = known_card("bsim4", kvth0=2e-8, lkvth0=0.5, stk2=8e-9, steta0=4e-9)
    defaults, points = bsim4.with_defaults(card.parameters, 1), mixed_layouts(1)
    stated = card.updated({name: defaults[name] for name in (*stress.DEFAULTS, "rsh")})
    assert_agree(currents(ngspice, stated, points), currents(ngspice, card, points))


@pytest.mark.parametrize("polarity", [1, -1])
def test_derivatives_by_stress_equal_finite_differences(polarity):
    card, points = known_card("bsim4", polarity, rsh=20, **STRESS), mixed_layouts(polarity)
    names = [*STRESS, "rsh", "vth0", "k2"]
    current, slopes = derivatives(card, names, points)
    for name, slope in zip(names, slopes, strict=True):
        value = card.parameters[name]
        up, down = (currents(NATIVE, card.updated({name: value * (1 + step)}), points) for step in (1e-5, -1e-5))
        change = (up - down) / 2e-5 / current
        assert np.abs(change).max() > 1e-4, name
        np.testing.assert_allclose(slope * value / current, change, rtol=1e-4, atol=1e-8, err_msg=name)


@pytest.mark.parametrize("rsh", [0.0, 1e-9, 1e-3])
@pytest.mark.parametrize("family", ["bsim3", "bsim4", "level2"])
def test_the_derivative_by_rsh_holds_down_to_zero(family, rsh):
    card, points = known_card(family, rsh=rsh), biased(l=1e-6, nrd=2, nrs=3)
    current, (slope,) = derivatives(card, ["rsh"], points)
    change = (currents(NATIVE, card.updated({"rsh": rsh + 0.01}), points) - current) / 0.01
    np.testing.assert_allclose(slope / current, change / current, rtol=1e-3, atol=1e-9)


def test_stress_parameters_may_be_columns():
    card, points, factors = known_card("bsim4", rsh=20, **STRESS), mixed_layouts(1), np.array([[1.0], [0.9], [1.05]])
    columns = {name: card.parameters[name] * factors for name in (*STRESS, "rsh")}
    together = terminal_currents(bsim4.transistor, {**card.parameters, **columns}, 1, points).d
    for row, current in enumerate(together):
        alone = card.updated({name: column[row, 0] for name, column in columns.items()})
        np.testing.assert_allclose(current, currents(NATIVE, alone, points), rtol=1e-9)


@pytest.mark.parametrize("family", ["level1", "level2", "bsim3"])
def test_ten_fingers_are_ten_narrow_transistors_in_parallel(ngspice, family):
    card = known_card(family, rsh=30)
    # Each finger has a tenth of the diffusion's width, and so ten times its squares.
    one = currents(ngspice, card, biased(w=2e-6, l=1e-6, nrd=2, nrs=3))
    for engine in (NATIVE, ngspice):
        assert_agree(currents(engine, card, biased(w=20e-6, l=1e-6, nf=10, nrd=0.2, nrs=0.3)), 10 * one)


def test_bsim4_narrows_each_finger(ngspice):
    card = Card("bsim4", 1, {"toxe": 3e-9, "vth0": 0.5, "wint": 1e-7})
    points = BiasPoints.of(w=10e-6, l=1e-6, nf=10, vg=2, vd=2)
    for engine in (NATIVE, ngspice):
        assert currents(engine, card, points) == pytest.approx(2.293e-3, rel=1e-3)


@pytest.mark.parametrize(
    ("card", "layout", "named"),
    [
        (known_card("bsim4", saref=0), {"sa": 3e-7, "sb": 3e-7}, "saref"),
        (known_card("bsim4", ku0=-3e-7, kvsat=1), {"sa": 3e-7, "sb": 3e-7}, "vsat"),
        (known_card("level1", rsh=30), {"nrd": 0}, "nrd=0"),
    ],
)
def test_what_ngspice_cannot_run_is_refused_by_name(ngspice, card, layout, named):
    with pytest.raises(harness.SimulationError):
        currents(ngspice, card, biased(**layout))
    with pytest.raises(harness.SimulationError, match=named):
        currents(NATIVE, card, biased(**layout))


def test_a_resistance_of_zero_together_with_rsh_is_refused(ngspice):
    card, points = known_card("level1", rsh=30, rd=0), biased()
    assert not currents(ngspice, card, points).any()
    with pytest.raises(harness.SimulationError, match="rd=0 together with rsh"):
        currents(NATIVE, card, points)
