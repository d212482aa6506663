"""Cards, exported subcircuits and libraries in designs as people draw them, run by the ngspice program."""

import re
from dataclasses import replace

import numpy as np
import pytest
from conftest import CASES, ROOT, plain_ngspice, public_data
from synthetic import known_card

import harness
from harness.cards.engine import currents
from harness.cards.write.render import render_card
from harness.core.bias_points import BiasPoints
from harness.quality.acceptance.simulator import reload_criteria

pytestmark = pytest.mark.usefixtures("few_monte_carlo_runs")

DESIGNS = CASES / "designs"
SHIPPED = ROOT / "modelcards"
BINNED = SHIPPED / "ihp-sg13g2" / "nmos_hv_binned.lib"


def printed(deck, folder, mode=None):
    """Each `name = value` that ngspice prints, in order."""
    text = plain_ngspice(deck.replace(" modelcards/", f" {SHIPPED}/"), folder, mode)
    return [float(value) for value in re.findall(r"(?m)^\S+ += +([-+.\de]+)", text)]


def case(name):
    return (DESIGNS / name).read_text()


def at_bias(library, instances, shown="i(v{n})", analysis="op", gate=0.8):
    lines = [f"v{n} d{n} 0 dc 1.65 ac 1\n{each.format(f'{n} d{n} g 0 0')}" for n, each in enumerate(instances)]
    prints = [f"print {shown.format(n=n)}" for n in range(len(instances))]
    control = [".control", "set num_threads=1", "set numdgt=9", analysis, *prints, ".endc", ".end", ""]
    return "\n".join(["t", library, f"vg g 0 {gate}", *lines, *control])


def test_a_bsim3_card_means_the_same_in_pspice_mode(tmp_path):
    usual, pspice = (printed(case("pspice_mode.cir"), tmp_path, mode) for mode in (None, "ps"))
    assert usual == pspice == pytest.approx([-0.99e-3], rel=0.03)


def test_the_loads_criterion_sees_a_text_that_one_mode_misreads(ngspice):
    card, points = known_card("bsim3"), BiasPoints.of(w=1e-5, l=1e-6, vg=[1, 1.5, 2, 2.5], vd=2)
    fitted, text = currents(ngspice, card, points), render_card(card)
    assert reload_criteria(text, card.name, points, fitted)[0].passed
    loads = reload_criteria(text.replace("level=49", "level=8"), card.name, points, fitted)[0]
    assert not loads.passed and "ngbehavior=ps" in loads.detail


def test_nothing_is_written_that_the_version_ignores():
    card = replace(known_card("bsim3"), version="3.1").updated({"xl": 1e-8, "toxm": 7e-9})
    assert not {"xl", "toxm"} & set(re.findall(r"(\w+)=", render_card(card)))


def test_fingers_written_as_a_binned_cards_header_says(tmp_path):
    assert "wnflag=1" in harness.load_card(BINNED).header
    found = printed(re.sub(r"(nf=\d+)", r"\1 wnflag=1", case("binned_fingers.cir")), tmp_path)
    assert found[::2] == pytest.approx(found[1::2], rel=0.03)


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "fet.spice"
    harness.export(BINNED, subckt="fet", scale=1e-6, out=path)
    return path


@pytest.mark.parametrize("mode", [None, "hsa"])
def test_an_exported_binned_card_takes_the_fingers_bin(exported, tmp_path, mode):
    instances = ["x{} fet w=9.6 l=0.6 nf=12", "x{} fet w=0.8 l=0.6 m=12", "m{} fet__model w=0.8 l=0.6 m=12"]
    fingers, parallel, bare = printed(at_bias(f".option scale=1u\n.include {exported}", instances), tmp_path, mode)
    assert fingers == pytest.approx(bare, rel=1e-3) and parallel == pytest.approx(bare, rel=1e-3)


def test_the_harness_reads_its_own_export_as_ngspice_does(exported, tmp_path):
    (tmp_path / "bias.csv").write_text("w,l,nf,vg,vd\n9.6u,0.6u,12,0.8,1.65\n")
    (plain,) = printed(at_bias(f".include {exported}", ["x{} fet w=9.6 l=0.6 nf=12"]), tmp_path)
    assert harness.simulate(f"{exported}:fet", tmp_path / "bias.csv")["id"][0] == pytest.approx(-plain, rel=1e-4)
    assert "Apache-2.0" in exported.read_text() and "* Valid for W" in exported.read_text()


def test_sizes_in_other_units_stop_ngspice(exported, tmp_path):
    text = plain_ngspice(at_bias(f".include {exported}", ["x{} fet w=2u l=1u"]), tmp_path)
    assert "this_library_takes_sizes_in_micrometres" in text and "i(v0) =" not in text


def test_an_export_never_replaces_its_card(cli, tmp_path):
    (tmp_path / "a.lib").write_text(text := render_card(known_card("level1")))
    ran = cli("export", "a.lib", "--out", "a.lib")
    assert ran.status == 2 and "a.lib: it is an input" in ran.err
    assert (tmp_path / "a.lib").read_text() == text


@pytest.mark.parametrize("family", ["level1", "level2", "level3", "bsim3", "bsim4", "bsimpd"])
def test_fingers_and_their_junctions_follow_from_w_and_nf_at_any_scale(family, tmp_path):
    soi = harness.load_card(ROOT / "data" / "soi" / "thin_n.lib")
    extra = {"delta": 2.0} if family == "level2" else {}
    others = {"bsimpd": soi, "level3": harness.load_card(f"{DESIGNS}/level3_pair.lib:n")}
    card = others.get(family) or known_card(family).updated(extra)
    card = replace(card.updated({"cjs" if family == "bsim4" else "cj": 1e-3} if card is not soi else {}), name="n")
    (tmp_path / "a.lib").write_text(text := harness.export(card, scale=1e-6))
    (tmp_path / "b.lib").write_text(render_card(card))
    length = 1e-6 * float(re.search(r"([\d.]+) um long", text.replace("\n*  ", ""))[1])
    # Four fingers share two drains, so each has half of one.
    finger = (
        f"m{{}} n w=3u l=2u ad={1.5e-6 * length} pd={3e-6 + length} as={2.25e-6 * length} ps={4.5e-6 + 1.5 * length}"
    )
    for shown, analysis in (("i(v{n})", "op"), ("imag(i(v{n}))", "ac lin 1 1e9 1e9")):
        (whole,) = printed(at_bias(".include a.lib", ["x{} n w=12 l=2 nf=4 m=2"], shown, analysis, 1.5), tmp_path)
        (one,) = printed(at_bias(".include b.lib", [finger], shown, analysis, 1.5), tmp_path)
        assert whole == pytest.approx(8 * one, rel=5e-3, abs=0)


def test_layout_stress_is_in_the_designs_units(tmp_path):
    card = replace(known_card("bsim4").updated({"kvth0": 3e-8, "saref": 2e-6, "sbref": 2e-6}), name="n")
    (tmp_path / "a.lib").write_text(harness.export(card, scale=1e-6))
    instances = ["x{} n w=2 l=1 sa=0.3 sb=0.4", "m{} n w=2 l=1 sa=0.3u sb=0.4u", "x{} n w=2 l=1"]
    wrapped, bare, free = printed(at_bias(".include a.lib", instances), tmp_path)
    assert wrapped == pytest.approx(bare, rel=1e-5) and wrapped != pytest.approx(free, rel=0.1)


def library(tmp_path, cards, spec="spec.toml", **options):
    made = harness.corners([DESIGNS / each for each in cards], DESIGNS / spec, jobs=1, **options)
    assert made.accepted, made.gates
    (tmp_path / "c.lib").write_text(made.text)
    return made


def test_a_corner_library_keeps_fingers(tmp_path):
    library(tmp_path, ["fingers_wrapper.lib:n"])
    found = printed(case("corner_fingers.cir").replace("out/fingers.lib", "c.lib"), tmp_path)
    assert found == pytest.approx([-34.5e-6] * 2, rel=5e-3)


def test_a_library_in_metres_refuses_a_design_in_micrometres(tmp_path):
    text = plain_ngspice(case("mismatch_scale.cir").replace(" modelcards/", f" {SHIPPED}/"), tmp_path)
    assert "this_library_takes_sizes_in_metres" in text and not re.search(r"i\(v1\) = ", text)


def relative_sigma(size, tmp_path, count):
    deck = at_bias(".option seed=1\n.lib c.lib mc_mismatch", [f"x{{}} fet {size}"] * count, gate=3.3)
    amps = printed(deck, tmp_path)
    return np.std(amps) / abs(np.mean(amps))


def test_mismatch_is_drawn_once_for_each_instance_and_quantity(tmp_path):
    library(tmp_path, ["mismatch_level3.lib"], "mismatch.toml", subckt="fet")
    # 5 % µm for a pair is 2.5 % for one transistor of 2 µm².
    assert relative_sigma("w=2u l=1u", tmp_path, 600) == pytest.approx(0.025, rel=0.08)


@pytest.mark.parametrize("card", ["old_version_plain.lib", "fingers_wrapper.lib:n"])
def test_mismatch_follows_the_whole_gate_area_at_any_scale(card, tmp_path):
    library(tmp_path, [card], "mismatch.toml", subckt="fet")
    single = relative_sigma("w=1u l=1u", tmp_path, 30)
    library(tmp_path, [card], "mismatch.toml", subckt="fet", scale=1e-6)
    # One seed gives the same draws, so four times the area halves the sigma exactly.
    for size in ("w=2 l=1 nf=2 m=2", "w=1 l=1 m=4 mult=4"):
        assert 0.005 < relative_sigma(size, tmp_path, 30) == pytest.approx(single / 2, rel=0.02)


def test_an_ordinary_level3_pair_gives_a_library_whose_ring_runs(tmp_path):
    made = library(tmp_path, ["level3_pair.lib:n", "level3_pair.lib:p"], "spec_pair.toml")
    assert made.circuits.ring_hertz["ff"] > made.circuits.ring_hertz["tt"] > made.circuits.ring_hertz["ss"]


def test_unmeasured_overlap_is_physical(tmp_path):
    (femtofarads,) = printed(case("sky130_overlap.cir"), tmp_path)
    assert 0.2 < femtofarads < 0.3


def test_the_header_says_when_there_is_no_flicker_noise(tmp_path):
    low, high = printed(case("no_flicker.cir"), tmp_path)
    assert low == pytest.approx(high, rel=0.01)
    assert "It has no flicker noise" in (SHIPPED / "ihp-sg13g2" / "nmos_hv.lib").read_text()


@pytest.mark.parametrize(
    ("design", "lowest", "highest"),
    [
        ("inverter", [0.7, 2e-11, 2e-11], [1.0, 9e-11, 9e-11]),
        ("ring", [1.5e-10], [5e-10]),
        ("amplifier", [30, 1e7], [50, 5e7]),
    ],
)
def test_sky130_designs_run_with_either_library(design, lowest, highest, tmp_path):
    deck = (ROOT / "benchmarks" / "designs" / f"{design}.cir").read_text()
    ours = printed(deck, tmp_path)
    assert np.all((lowest < np.array(ours)) & (np.array(ours) < highest)), ours
    if design == "ring":
        line = f".include {public_data('cards', 'sky130_continuous', 'tt.lib')}"
        assert ours == pytest.approx(printed(re.sub(r"(?m)^\.lib .*", line, deck), tmp_path), rel=0.3)
