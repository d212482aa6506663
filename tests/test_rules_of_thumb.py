"""A measurement outranks a rule of thumb, and what is assumed agrees with what is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from conftest import CASES
from synthetic import known_card, measured, sweeps_of

import harness
from harness.measurements.sweeps import arrange
from harness.quality.checks import check_card
from harness.quality.swing import unusual_swing

THICK = CASES / "thick_oxide_swing.csv"


def test_a_card_that_follows_a_slow_swing_is_accepted_with_a_note(ngspice, tmp_path):
    result = harness.fit(harness.read(THICK, values={"w": 5e-6, "l": 2e-6}), parameters={"tox": 30e-9}, jobs=1)
    assert result.accepted and result.errors.median["strong_pct"] < 1
    assert result.domain.swing == pytest.approx(8.1, rel=0.05)
    assert any("times the thermal limit, as measured" in line for line in result.caveats)
    assert harness.check(result.card.save(tmp_path / "a.lib"), jobs=1).passed
    for shown in (None, 5.0):
        failures = check_card(result.card, replace(result.domain, swing=shown), ngspice).failures
        assert [each.rule for each in failures] == ["swing"]


@pytest.mark.parametrize(
    ("step", "law", "expected"),
    [
        (0.02, lambda vg: 1e-10 * 10 ** (vg / 0.5), pytest.approx(500 / 59.6, rel=0.1)),
        (0.02, lambda vg: 1e-5 * (vg + 0.05) ** 2, None),
        (1.0, lambda vg: 1e-10 + 1e-5 * vg, None),
    ],
    ids=["exponential", "square law", "coarse steps"],
)
def test_only_an_exponential_curve_shows_a_swing(step, law, expected):
    vg = np.arange(0, 3.01, step)
    current = law(vg) * np.random.default_rng(0).normal(1, 0.02, len(vg))
    table = pd.DataFrame({"w": 1e-5, "l": 1e-6, "vg": vg, "vd": 5.0, "id": current})
    assert unusual_swing(arrange(harness.read(table), 1e-11)) == expected


def test_a_low_gain_does_not_put_a_thick_oxide_under_a_short_gate(ngspice):
    card = known_card("bsim4", toxe=1.5e-9, lint=0, lpe0=0, dvt0=0, u0=60, igcmod=0)
    table = measured(ngspice, card, sweeps_of([(1, 0.03)], vdd=1.0, steps=21))
    assert harness.direct(table).parameters["tox"] == pytest.approx(3e-9)


def test_the_nominal_size_suits_a_given_oxide():
    result = harness.fit(THICK, discrete=True, parameters={"tox": 700e-9}, jobs=1)
    assert result.accepted and result.errors.median["strong_pct"] < 2
    assert result.domain.w == (40e-6, 40e-6) and 400 < result.card.parameters["u0"] < 1400
