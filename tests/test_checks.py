import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from conftest import EXAMPLE, ROOT, public_data
from synthetic import known_card, measured, save, single_start_recipe, sweeps_of

import harness
from harness.api.inputs import valid_range_of
from harness.cards.family import load_family
from harness.cards.metadata import ValidRange
from harness.cards.write.render import render_card
from harness.fitting import steps
from harness.quality.checks import check_card, circuits
from harness.quality.checks.bins import jump_violations
from harness.quality.checks.library import Transistor, corner_findings
from harness.quality.checks.shapes import RULES
from harness.quality.checks.values import value_violations

VALID_RANGE = ValidRange((1e-6, 10e-6), (0.35e-6, 10e-6), (-40, 125), 3.3, 2.0)
GOOD = known_card("bsim3", capmod=2)
CASES = ROOT / "tests" / "cases" / "cards"


def binned(*edges_um, step=0.0):
    bins = [{"lmin": low * 1e-6, "lmax": high * 1e-6, "wmin": 1e-6, "wmax": 1e-5} for low, high in edges_um]
    return replace(GOOD, bins=(bins[0] | {"vth0": 0.58 - step}, *bins[1:]))


@pytest.mark.parametrize("card", [GOOD, known_card("bsim3", -1, capmod=2), binned((0.35, 1), (1, 10))])
def test_a_sound_card_passes_with_advice_on_symmetry(ngspice, card):
    assert [(each.rule, each.advice) for each in check_card(card, VALID_RANGE, ngspice).violations] == [
        ("symmetry", True)
    ]


@pytest.mark.parametrize("family", ["level1", "level2"])
def test_the_kink_of_the_simple_levels_is_advice(ngspice, family):
    result = check_card(known_card(family), replace(VALID_RANGE, w=(3e-6, 2e-5), l=(2e-6, 2e-5), vdd=5), ngspice)
    assert result.passed
    assert {"kink", "thermal_limit"} & {each.rule for each in result.advice}


BROKEN = {
    "legal": GOOD.updated({"lpclm": -0.5}),
    "zero_bias": known_card("level1", **{"is": 3e-13}),
    "gm": GOOD.updated({"ub": 1.2e-17}),
    "gds": known_card("level1", **{"lambda": -0.01}),
    "kink": GOOD.updated({"delta": 1e-7, "pclm": 0.01, "pdiblc1": 0}),
    "thermal_limit": GOOD.updated({"nfactor": 0, "cit": -4e-4}),
    "single_peak": GOOD.updated({"voff": 0.15}),
    "swing": GOOD.updated({"cit": 0.016, "vth0": 1.0, "voff": -0.6, "nch": 5e17}),
    "length_trend": GOOD.updated({"lvsat": -2.2e4, "at": 0}),
    "width_trend": GOOD.updated({"wr": -1, "rdsw": 500}),
    "body_trend": GOOD.updated({"keta": -0.3, "a0": 2, "ags": 0, "k2": 0.1}),
    "threshold_trend": GOOD.updated({"lvth0": -0.1, "nlx": 0, "dvt0": -12, "dvt1": 0.4}),
    "temperature_trend": GOOD.updated({"kt1": 0.3}),
    "capacitance": GOOD.updated({"cgso": -3e-9}),
    "convergence": harness.Card("level2", 1, {"nsub": 7e16, "vmax": 2e5, "vto": 0.8}),
    "bin_gap": binned((0.35, 1), (1.5, 10)),
    "bin_overlap": binned((0.35, 1.5), (1, 10)),
    "bin_jump": binned((0.35, 1), (1, 10), step=-0.02),
}


# A check takes time in proportion to its sizes and temperatures, so each card gets only those that show its fault.
ONE_TRANSISTOR = replace(VALID_RANGE, w=(10e-6, 10e-6), l=(0.35e-6, 0.35e-6), temp=(27, 27))
LENGTHS = replace(ONE_TRANSISTOR, l=VALID_RANGE.l)
WHERE_BROKEN = {
    "width_trend": replace(ONE_TRANSISTOR, w=VALID_RANGE.w),
    "bin_overlap": replace(LENGTHS, w=VALID_RANGE.w),
    **dict.fromkeys(("zero_bias", "gm", "temperature_trend"), replace(LENGTHS, temp=VALID_RANGE.temp)),
    "convergence": VALID_RANGE,
}


@pytest.mark.parametrize("rule", BROKEN)
def test_each_rule_finds_its_own_fault(ngspice, rule):
    failures = check_card(BROKEN[rule], WHERE_BROKEN.get(rule, LENGTHS), ngspice).failures
    # That level-2 card conducts again once body bias has taken it below its threshold.
    others = ["body_trend"] if rule == "convergence" else []
    assert {each.rule for each in failures} == {rule, *others}
    assert all(each.magnitude > each.limit and each.place for each in failures)


def test_every_shape_rule_has_a_broken_card_and_is_documented():
    page = (ROOT / "docs" / "reference" / "criteria.md").read_text()
    assert {rule.name for rule in RULES} <= set(BROKEN)
    assert [name for name in BROKEN if f"`{name}`" not in page] == []


def test_the_verb_gives_place_magnitude_and_plot(cli, tmp_path):
    (tmp_path / "a.lib").write_text(render_card(BROKEN["bin_jump"]))
    ran = cli("check", "a.lib", "--vdd", 3.3, "--temp", 27, "--json", "--jobs", 1)
    (failure,) = json.loads(ran.out)["failures"]
    assert (ran.status, failure["place"]["l"]) == (1, 1e-6)
    assert failure["magnitude"] > 0.05
    assert "data:image/png" in (tmp_path / "out/check.html").read_text()


@pytest.mark.parametrize("name", ["nmos_hv", "pmos_hv"])
def test_the_shipped_cards_pass(name):
    assert harness.check(ROOT / "modelcards" / "ihp-sg13g2" / f"{name}.lib", jobs=1).passed


def foundry_failures(name, rule, **ranges):
    result = harness.check(public_data("cards", f"sky130_{name}.lib"), vdd=1.8, temp=(27, 27), jobs=1, **ranges)
    return [each for each in result.failures if each.rule == rule]


def test_the_gm_over_id_dip_of_sky130_pfet():
    (dip,) = foundry_failures("pfet_01v8", "single_peak", w=(1e-5, 1e-5), l=(0.15e-6, 0.15e-6))
    assert dip.magnitude == pytest.approx((15.4 - 14.3) / 17.1, abs=0.03)
    assert dip.place.vgs == pytest.approx(-0.4, abs=0.1)


def test_the_bin_jump_of_sky130_pfet_hvt():
    worst = foundry_failures("pfet_01v8_hvt", "bin_jump", w=(5.5e-6, 6.5e-6), l=(0.15e-6, 0.25e-6))[0]
    assert worst.place.l == 0.18e-6 and worst.magnitude > 1


def test_no_jump_at_the_smooth_edges_of_sky130_nfet(ngspice):
    card = harness.load_card(public_data("cards", "sky130_nfet_01v8.lib"))
    assert list(jump_violations(card, replace(valid_range_of(card), vdd=1.8, temp=(27, 27)), ngspice)) == []


def test_a_fit_is_steered_clear_of_a_fault_that_the_data_has(ngspice, tmp_path, monkeypatch):
    data = save(measured(ngspice, GOOD.updated({"ub": 3e-17}), sweeps_of([(10, 10)]), noise=0.01), tmp_path / "a.csv")
    options = {"recipe": single_start_recipe(tmp_path), "jobs": 1}
    assert harness.fit(data, **options).accepted
    monkeypatch.setattr(steps, "constrain", lambda state, _: state)
    unconstrained = harness.fit(data, **options)
    assert [each.name for each in unconstrained.criteria if not each.passed] == ["check"]
    assert {each.rule for each in unconstrained.check.failures} == {"gm"}


def test_the_fit_and_the_verb_check_the_same_range(example_fit):
    assert harness.check(example_fit.files[0], jobs=1).as_json() == example_fit.check.as_json()
    assert np.allclose(example_fit.domain.l, harness.read(EXAMPLE).table["l"].agg(["min", "max"]), atol=0)


def case_result(ngspice, name, strict=True, all_widths=False):
    card = harness.load_card(CASES / f"{name}.lib")
    valid = valid_range_of(card)
    if not all_widths:
        valid = replace(valid, w=(valid.w[1], valid.w[1]))
    return check_card(card, valid, ngspice, strict=strict)


def said(violations, rule):
    return "\n".join(each.message for each in violations if each.rule == rule)


def test_a_current_that_soars_at_low_temperature_fails_unless_it_was_measured(ngspice):
    failures = case_result(ngspice, "cold_mobility").failures
    assert re.match(r"linear Id at -40 °C is 3\.\d+ times that at 27 °C", said(failures, "temperature_current"))
    fitted = case_result(ngspice, "cold_mobility", strict=False)
    assert fitted.passed and said(fitted.advice, "temperature_current")
    assert not any(each.unmeasured for each in fitted.advice)


def test_a_wild_mobility_is_not_taken_for_a_rising_threshold(ngspice):
    # It fails in a fit too, in the place of the rule that it explains.
    failures = case_result(ngspice, "wrong_diagnosis", strict=False).failures
    assert re.match(r"linear Id at -40 °C is 3\d(\.\d)? times", said(failures, "temperature_current"))
    assert not said(failures, "temperature_trend")


def test_absurd_values_are_named():
    failures = harness.check(CASES / "absurd_values.lib", w=(1e-5, 1e-5), jobs=1).failures
    assert {line.split()[0] for line in said(failures, "values").splitlines()} == {"u0", "vsat", "cjs"}
    assert re.match(r"linear Id at 125 °C is 2\.\d+ times that at -40", said(failures, "temperature_current"))


@pytest.mark.parametrize("family", ["level1", "level2", "level3", "bsim3", "bsim4", "bsimpd"])
def test_no_value_within_a_fits_bounds_is_absurd(family):
    for end in (0, 1):
        rows = load_family(family).parameters.values()
        card = harness.Card(family, 1, {row.name: row.bounds[end] for row in rows if row.scale == "log"})
        assert list(value_violations(card, VALID_RANGE)) == []


def test_values_are_judged_with_their_lwp_coefficients_and_units():
    def named(**values):
        card = harness.Card("bsim4", 1, values)
        return [each.message.split()[0] for each in value_violations(card, replace(VALID_RANGE, l=(1e-6, 1e-6)))]

    assert named(vsat=5e6, lvsat=-4.9e6, u0=0.04) == []
    assert sorted(named(vsat=1e5, lvsat=4.9e6, u0=0.9, toxe=7)) == ["toxe", "u0", "vsat"]


def test_a_threshold_that_moves_with_width_is_advice(ngspice):
    result = case_result(ngspice, "width_threshold", all_widths=True)
    assert result.passed
    assert re.match(r"\|Vth\| goes from 0\.(29|3\d) to 0\.(59|6\d) V", said(result.advice, "width_threshold"))


@pytest.mark.parametrize(("name", "length"), [("thin_oxide_short", 45e-9), ("empty_reason", 0.32e-6)])
def test_the_shortest_length_is_tried_and_its_refusal_has_a_reason(ngspice, name, length):
    first = case_result(ngspice, name).failures[0]
    assert (first.message, first.place.l) == ("ngspice: the effective length is not positive", length)


def test_the_supply_lies_above_a_high_threshold(ngspice):
    result = case_result(ngspice, "high_threshold")
    assert result.passed and result.domain.vdd > 5.5


def test_the_range_keeps_to_the_limits_that_a_card_gives():
    domain = valid_range_of(GOOD.updated({"lmin": 0.18e-6, "wmax": 5e-6}))
    assert (domain.l, domain.w[1]) == ((0.18e-6, 20e-6), 5e-6)


def test_a_gate_resistance_is_no_negative_capacitance(ngspice):
    card = harness.load_card(CASES / "wrong_diagnosis.lib").updated({"rgatemod": 1, "rshg": 0.4})
    assert list(circuits.capacitance(card, valid_range_of(card), ngspice)) == []


def test_a_cards_notes_are_advice(ngspice):
    card = replace(harness.load_card(CASES / "empty_reason.lib"), notes=("a.lib:2: xl is ignored",))
    assert (
        said(check_card(card, replace(VALID_RANGE, temp=(27, 27)), ngspice).advice, "note") == "a.lib:2: xl is ignored"
    )


LIBRARY = """
.lib devices
.subckt wrapped d g s b w=1u l=1u
.param draw=agauss(0, 1, 1) idle_draw=agauss(0, 1, 1) idle='2 * idle_draw' shift='switch * draw'
m1 d g s b core w=w l=l
.model core nmos level=1 tox=20n vto='threshold + shift' kp=1e-4 is=1e-30
.ends
.endl
.lib tt
.param threshold=0.7 process=agauss(0, 1, 1) spare=agauss(0, 1, 1)
.lib 'a.lib' devices
.model falling nmos level=1 tox=20n vto=0.7 kp=1e-4 is=1e-30 lambda=-0.01
.model unknown nmos level=99
.endl
.lib again
.param threshold='0.7 + 0 * process'
.param process=0
.lib 'a.lib' devices
.endl
"""


def test_every_transistor_of_a_library_is_checked_and_a_bad_one_stops_no_other(cli, tmp_path):
    (tmp_path / "a.lib").write_text(LIBRARY)
    ran = cli("check", "a.lib", "--all", "--define", "switch=0", "--w", "5u", "--l", "2u", "--json", "--jobs", 2)
    found = json.loads(ran.out)
    assert (ran.status, found["passed"]) == (1, False)
    assert {(each["section"], each["name"]): each["outcome"] for each in found["transistors"]} == {
        ("tt", "wrapped"): "passed",
        ("tt", "falling"): "failed",
        ("tt", "unknown"): "not checked",
        ("again", "wrapped"): "passed",
    }
    assert [each["message"].split()[0] for each in found["findings"]] == ["idle_draw", "spare"]
    assert "devices" in found["notes"][0]
    page = (tmp_path / "out/check.html").read_text()
    assert "level 99" in page and "tt:wrapped, again:wrapped" in page and "data:image/png" in page


def test_one_section_gives_one_table(cli, tmp_path):
    (tmp_path / "a.lib").write_text(LIBRARY)
    ran = cli("check", "a.lib:again", "--all", "--define", "switch=0", "--w", "5u", "--l", "2u", "--jobs", 1)
    assert ran.status == 0 and "again:wrapped" in ran.out and ran.out.startswith("PASSED    a.lib:again: 1 passed\n")
    assert "spare" not in ran.out
    with pytest.raises(harness.InputError, match="--vdd"):
        harness.check_all(tmp_path / "a.lib", vdd=-1)


def test_a_corner_that_ignores_temperature_is_named():
    def corner(section, response, **terms):
        return Transistor(section, "n", harness.Card("bsim3", 1, {"vth0": 0.6, **terms}), temperature_response=response)

    corners = [corner("tt", 0.8, ute=-1.2), corner("ff", 0.7, ute=-1.2), corner("ss", 0.01, ute=0.1), corner("fs", 0.9)]
    flat, bare = (each.message for each in corner_findings(corners))
    assert flat.startswith("ss:n ignores temperature: its current changes by 1.0%")
    assert bare == "fs:n ignores temperature: it sets none of ute, which tt sets"


def test_body_bias_measured_only_in_the_linear_region_does_not_bend_saturation():
    result = harness.fit(harness.read(EXAMPLE, where="l == 10u and w == 10u and temp == 27"), jobs=1)
    bias = pd.DataFrame({"w": 1e-5, "l": 1e-5, "vg": 3.3, "vd": 3.3, "vb": [0, -3]})
    unbiased, biased = harness.simulate(result.card, bias, jobs=1)["id"]
    # The synthetic transistor's own equations give 0.744.
    assert result.accepted and biased / unbiased == pytest.approx(0.744, rel=0.1)
    assert any("effect in saturation is a guess" in line for line in result.caveats)
