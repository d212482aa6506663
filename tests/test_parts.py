"""Discrete power devices: VDMOS cards, their native model, self-heating, and a data sheet's curves."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from conftest import CASES, ROOT, plain_ngspice, public_data
from synthetic import evidence_of, omit_figures, single_start_recipe
from synthetic_parts import OTHER_LAW_DEVICES, PARTS, part_card, plain_error, trace, trace_other_law

import harness
from harness.api.inputs import as_sweeps
from harness.cards.engine import currents
from harness.cards.metadata import DiscreteRange, Ratings
from harness.cards.write.render import render_card
from harness.core.bias_points import BiasPoints
from harness.devices import device_type
from harness.native.engine import NativeEngine, derivatives
from harness.quality.acceptance.discrete import curve_order
from harness.quality.verify import cross_check


def verified(card, valid, ngspice):
    return cross_check(card, device_type(card).verification_biases(card, valid, ngspice), ngspice, NativeEngine())


@pytest.mark.parametrize("seed", range(12))
def test_the_native_model_agrees_with_ngspice_on_random_cards(ngspice, seed):
    rng, sign = np.random.default_rng(seed), (-1) ** seed
    spans = {"kp": (0.1, 20), "ksubthres": (0.08, 0.5), "lambda": (1e-4, 0.03), "rs": (0.005, 0.3), "rd": (0.01, 3)}
    spans |= {"mtriode": (0.4, 2), "theta": (1e-3, 0.04), "tcvth": (1e-3, 7e-3), "tksubthres1": (1e-4, 3e-3)}
    spans |= {"is": (1e-13, 1e-8), "n": (1, 1.6), "rb": (0.005, 0.1), "rthjc": (0.2, 2), "trb1": (1e-4, 3e-3)}
    optional = {"texp0": (0.5, 2), "trd1": (1e-3, 6e-3), "rq": (0.01, 1), "vq": (2, 50), "rds": (1e5, 1e8)}
    spans |= {name: span for name, span in optional.items() if rng.random() < 0.7}
    values = {name: float(np.exp(rng.uniform(*np.log(span)))) for name, span in spans.items()}
    threshold = rng.uniform(-3, 4)
    values |= {"vto": sign * threshold, "mu": rng.uniform(-1.5, 0), "bv": 200, "subshift": rng.uniform(-0.1, 0.1)}
    card = harness.Card("vdmos", sign, values, heated=seed % 4 < 2)
    valid = DiscreteRange.of(Ratings((threshold, threshold + 5), 60, 10, 40), (-40, 100))
    verification = verified(card, valid, ngspice)
    assert verification.passed and verification.points > 300, verification.worst


def test_the_native_models_derivatives_pass_through_the_heat_balance():
    card, points = part_card("p-channel"), BiasPoints.of(w=0, l=0, vg=-4.6, vd=[-1, -8, -20], temp=40)
    names = ["vto", "rs", "rthjc", "tcvth", "mu"]
    for name, slopes in zip(names, derivatives(card, names, points)[1], strict=True):
        up, down = (currents(NativeEngine(), card.scaled(name, 1 + step), points) for step in (1e-5, -1e-5))
        assert slopes == pytest.approx((up - down) / (2e-5 * card.parameters[name]), rel=1e-3)


@pytest.mark.parametrize("name", PARTS)
def test_a_tracers_file_needs_only_the_model(name, ngspice, tmp_path, monkeypatch):
    omit_figures(monkeypatch)
    recipe = None if name == "p-channel" else single_start_recipe(tmp_path, "vdmos")
    result = harness.fit(
        trace(ngspice, name, tmp_path / "part.dat"), model="vdmos", recipe=recipe, out=tmp_path / "out", jobs=1
    )
    assert result.accepted, result.criteria
    assert plain_error(result, tmp_path) < 1
    assert "rthjc cannot be told from" in " ".join(result.caveats) and not {"w", "l"} & set(result.simulated)
    for stored in (result.files[0], tmp_path / "out"):
        again = harness.compare(stored, tmp_path / "part.dat", jobs=1)
        assert again.median["strong_pct"] == pytest.approx(result.errors.median["strong_pct"], rel=1e-3)


@pytest.mark.parametrize("name", OTHER_LAW_DEVICES)
def test_a_device_that_follows_another_law(name, tmp_path):
    recipe = single_start_recipe(tmp_path, "vdmos")
    result = harness.fit(trace_other_law(name, tmp_path / "part.dat"), model="vdmos", recipe=recipe, jobs=1)
    assert result.accepted, result.criteria
    table = result.simulated[result.simulated["id"] > 0.02 * result.simulated["id"].max()]
    assert np.sqrt(np.mean((table["id_sim"] / table["id"] - 1) ** 2)) < 0.02
    assert ("on-resistance is a guess" in " ".join(result.caveats)) == (name == "near runaway")
    assert not any("Not used" in note for note in result.notes)


def test_the_test_points_of_a_device_whose_gain_rises_with_heat_do_not_run_away(ngspice):
    values = {"vto": 3.8, "kp": 1.2, "ksubthres": 0.7, "lambda": 0.05, "rs": 0.001, "rd": 0.07, "tnom": 77}
    card = harness.Card(
        "vdmos", 1, values | {"tcvth": -0.005, "mu": 1.25, "tksubthres1": 0.0048, "rthjc": 2.5}, heated=True
    )
    assert verified(card, DiscreteRange.of(Ratings((3, 8), 40, 11, 78), (50, 50)), ngspice).passed


def test_a_hot_die_is_not_thrown_from_one_short_curve_to_the_next(ngspice):
    values = {"vto": 3.3726312, "kp": 226.36672, "ksubthres": 0.17729194, "lambda": 0.010812838, "rs": 0.013815797}
    values |= {"rd": 0.038184409, "rb": 0.019092204, "tcvth": 0.0025939869, "mu": -0.84620451, "texp0": 1, "tnom": 57}
    card = harness.Card("vdmos", 1, values | {"rthjc": 2.998038, "tksubthres1": 0.003743514}, heated=True)
    gates, drains = np.array([[3.6], [3.7], [3.8]]), [-0.0025, 1.25, 2.5]
    points = BiasPoints.of(w=0, l=0, temp=30, vg=gates, vd=drains)
    assert currents(ngspice, card, points) == pytest.approx(currents(NativeEngine(), card, points), rel=1e-5)


@pytest.mark.parametrize(("name", "floor"), [("lateral", 0.01), ("TO-92", 0.001)])
def test_a_tracers_floor_is_ten_counts_of_its_meter(name, floor, tmp_path):
    assert as_sweeps(trace_other_law(name, tmp_path / "a.dat"), part_card("1 kV").definition).floor == floor


def test_the_user_can_say_that_curves_were_pulsed(cli, ngspice, tmp_path, monkeypatch):
    omit_figures(monkeypatch)
    path = trace(ngspice, "p-channel", tmp_path / "part.dat")
    ran = cli("fit", path, "--model", "vdmos", "--no-self-heating", "--name", "2SJ162", "--jobs", 1)
    header = next((tmp_path / "out").glob("card*.lib")).read_text()
    assert "taken as pulsed" in ran.err and "Usage: m1 d g s 2SJ162." in header and "rthjc" not in header


def test_another_family_suggests_this_one(ngspice, tmp_path):
    data = trace(ngspice, "p-channel", tmp_path / "a.dat")
    result = harness.fit(data, model="level1", discrete=True, jobs=1)
    assert any("--model vdmos" in line for line in result.advice)


def test_a_part_number_that_starts_with_a_digit(cli, tmp_path, monkeypatch):
    omit_figures(monkeypatch)
    ran = cli("fit", CASES / "one_transfer.csv", "--model", "level1", "--name", "2N7000", "--jobs", 1)
    assert ran.status == 0 and harness.load_card(tmp_path / "out" / "card.lib").name.upper() == "2N7000"
    assert cli("fit", CASES / "one_transfer.csv", "--name", "1e3").status == 2


@pytest.mark.parametrize("heated", [False, True])
def test_corners_of_a_depletion_mode_device(heated, tmp_path, monkeypatch):
    monkeypatch.setattr("harness.variation.proof._CLOUD_RUNS", 60)
    (tmp_path / "spec.toml").write_text("vdd = 1\n[nmos]\nvth = 0.3\nidsat = 0.1\n")
    library = harness.corners(replace(part_card("depletion"), heated=heated), tmp_path / "spec.toml", jobs=1)
    shifts = {each.corner: (each.vth_shift, each.idsat_shift) for each in library.figures}
    assert library.accepted and shifts["ff"] == pytest.approx((-0.3, 0.1), abs=2e-3)
    assert library.cloud[:, 0, 0].std() == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize(
    ("change", "rule"),
    [({"is": 0.01}, "leakage"), ({"tcvth": -0.006}, "temperature_trend"), ({"cgdmin": 1e-9}, "capacitance")],
)
def test_check_finds_what_is_wrong_with_a_discrete_device(change, rule, tmp_path):
    card = replace(part_card("1 kV").updated({"cgs": 1e-9, "cgdmax": 3e-10, "cgdmin": 1e-11}), heated=False)
    assert harness.check(card, jobs=1).passed
    (tmp_path / "a.lib").write_text(render_card(card.updated(change)))
    assert rule in {each.rule for each in harness.check(tmp_path / "a.lib", jobs=1).failures}


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_check_all_finds_the_discrete_devices_in_sections(tmp_path):
    card = replace(part_card("1 kV"), heated=False)
    sections = {"sound": card, "leaky": card.updated({"is": 0.01})}
    (tmp_path / "a.lib").write_text(
        "".join(f".lib {key}\n{render_card(each)}.endl\n" for key, each in sections.items())
    )
    found = harness.check_all(tmp_path / "a.lib", jobs=1).transistors
    assert [(each.section, each.outcome) for each in found] == [("sound", "passed"), ("leaky", "failed")]


def test_verbs_for_sized_transistors_refuse_a_discrete_device():
    for verb in (harness.export, harness.tables):
        with pytest.raises(harness.InputError, match="a width and a length"):
            verb(part_card("1 kV"))


def test_ngspices_own_examples_are_read(tmp_path):
    path = public_data("cards", "ngspice_vdmos.lib")
    (tmp_path / "bias.csv").write_text("vg,vd\n-6,-10\n")
    deck = f"t\n.include {path}\nvd d 0 -10\nvg g 0 -6\nm1 d g 0 irfp9240\n.control\nop\nprint i(vd)\n.endc\n.end\n"
    plain = -float(re.search(r"i\(vd\) = (\S+)", plain_ngspice(deck, tmp_path))[1])
    assert harness.simulate(f"{path}:IRFP9240", tmp_path / "bias.csv")["id"][0] == pytest.approx(plain, rel=1e-3)
    assert harness.verify(f"{path}:IRFP240", jobs=1).passed


def test_the_irfp150_at_three_case_temperatures(tmp_path):
    result = harness.fit(public_data("power", "irfp150"), model="vdmos", out=tmp_path / "out", jobs=1)
    assert result.accepted and plain_error(result, tmp_path) <= 2


def test_a_data_sheets_curves_and_two_that_are_misnamed(ngspice, tmp_path):
    folder = shutil.copytree(public_data("power", "c3m0016120k"), tmp_path / "c3m", copy_function=shutil.copyfile)
    folder.chmod(0o755)
    manifest = (ROOT / "data" / "manifests" / "c3m0016120k.toml").read_text()
    (folder / "manifest.toml").write_text(manifest)
    result = harness.fit(folder, model="vdmos", out=tmp_path / "out", jobs=1)
    assert result.accepted and max(each.figures["strong_pct"] for each in result.errors.devices) <= 10
    assert result.errors.parasitics["capacitance_pct"] <= 20 and result.errors.parasitics["gate_charge_pct"] < 25
    assert all(title in result.files[2].read_text() for title in ("Gate charge (nC)", "Crss", "Reverse current"))
    (folder / "manifest.toml").write_text(re.sub(r'.*\n.*_25_1[13]V.csv"\nvg = \d+\n', "", manifest))
    (order,) = curve_order(evidence_of(ngspice, as_sweeps(folder, result.card.definition), result.card)).results
    assert not order.passed and "25 °C, Vgs 13 V" in order.detail
