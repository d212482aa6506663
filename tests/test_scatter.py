"""Device-to-device variation, Pelgrom's coefficients and the next sizes, on transistors with known offsets."""

import json
import re
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from synthetic import known_card, measured, save, sweeps_of

import harness
from harness.analysis.area_law import Usual, area_law
from harness.analysis.error_split import Scatter, split_error
from harness.analysis.next_sizes import suggest_sizes
from harness.analysis.pelgrom import Coefficient, Pelgrom, estimate_pelgrom
from harness.cards.engine import currents
from harness.cards.header import metadata_in
from harness.cards.read.parse import parse_card
from harness.cards.write.render import render_card
from harness.core.bias_points import BiasPoints
from harness.measurements.sweeps import arrange
from harness.native.engine import NativeEngine
from harness.quality.metrics.errors import score
from harness.quality.skews import pinned, skewed
from harness.report.pages.render import render_page
from harness.report.plots.variation import scatter_figure

AVT, ABETA = 12e-9, 2e-8
# Without series resistance, the current factor follows the mobility in full.
CARD = known_card("bsim3", rdsw=1)
GRID = list(product((0.6, 0.8, 1, 1.5, 2, 5, 20), (0.4, 0.5, 0.7, 1, 3, 10)))
STATED = Pelgrom(Coefficient(12e-9, 2e-9, 16e-9), Coefficient(None, None, 3e-8), "replicates", 24)


@pytest.fixture
def arranged(tmp_path):
    return lambda tables: arrange(harness.read(save(pd.concat(tables), tmp_path / "iv.csv")))


def transistor(engine, name, w, l, volts=0.0, mobility=0.0, m=1, die="a"):
    points = BiasPoints.of(w=w * 1e-6, l=l * 1e-6, m=m, vg=np.linspace(0, 3.3, 45), vd=0.05)
    own = skewed(CARD, {"flat_band": volts, "mobility": mobility})
    return measured(engine, own, points, 1e-3, name, device=f"t{name}", m=m, die=die)


def replicates(engine, geometries, count):
    """Each group's offsets have exactly the sigma of Pelgrom's law. The groups are on dies that are 40 mV apart."""
    angles = 2 * np.pi * np.arange(count) / count
    uncorrelated = np.column_stack([np.cos(angles), np.sin(angles)]) / np.cos(angles).std(ddof=1)
    return [
        transistor(engine, count * group + number, w, l, 0.04 * group + AVT * x, ABETA * y, m, f"d{group}")
        for group, (w, l, m) in enumerate(geometries)
        for number, (x, y) in enumerate(uncorrelated / np.sqrt(2e-12 * w * l * m))
    ]


@pytest.mark.parametrize(("family", "polarity"), [("bsim3", -1), ("bsim4", 1), ("level2", 1), ("binned", 1)])
def test_a_transistors_own_threshold_is_told_from_the_models_error(ngspice, arranged, family, polarity):
    shipped = ROOT / "modelcards" / "ihp-sg13g2" / "nmos_hv_binned.lib"
    card = parse_card(shipped.read_text(), "binned") if family == "binned" else known_card(family, polarity)
    vdd, shifts = (1.2, (4e-3, -3e-3)) if family == "bsim4" else (3.3, (0.012, -0.008))
    points = sweeps_of([(1, 1.2)], polarity, vdd, (27, 85), steps=18)
    tables = [measured(ngspice, skewed(pinned(card), {"flat_band": x}), points, device=f"t{x}") for x in shifts]
    sweeps = arranged(tables)
    scatter = split_error(card, sweeps, ngspice)
    assert {each.device: each.threshold for each in scatter.offsets} == pytest.approx(
        {f"t{x}": x for x in shifts}, rel=0.3
    )
    assert scatter.total_pct == pytest.approx(
        score(sweeps, currents(ngspice, card, sweeps.points)).median["strong_pct"], rel=1e-3
    )
    assert scatter.model_pct < 0.3 * scatter.total_pct


def test_an_error_that_is_no_offset_stays_the_models_and_is_reported(ngspice, arranged):
    tables = [measured(ngspice, CARD, sweeps_of([size], steps=18)) for size in ((10, 10), (10, 2))]
    sweeps = arranged(tables)
    scatter = split_error(CARD.updated({"k1": 0.7}), sweeps, NativeEngine())
    assert scatter.model_pct > 0.7 * scatter.total_pct > 1
    assert scatter.summary()[1].startswith("Mismatch was not estimated: it needs four transistors")
    page = render_page(
        "scatter_section.html.j2", scatter=scatter, scatter_image=scatter_figure(scatter, sweeps), next_sizes=None
    )
    assert f"strong-inversion error of {scatter.total_pct:.3g}" in page
    assert split_error(CARD, arranged(tables[:1]), ngspice) is None


def test_replicates_give_the_coefficients_despite_dies_arrays_and_an_outlier(ngspice, arranged):
    tables = replicates(ngspice, [(1, 1, 1), (1, 1, 9), (10, 10, 1)], 10)
    found = estimate_pelgrom(arranged([*tables, transistor(ngspice, 99, 10, 10, 0.2, die="d2")]))
    assert (found.basis, found.transistors) == ("replicates", 31)
    assert (found.avt.value, found.abeta.value) == pytest.approx((AVT, ABETA), rel=0.12)
    # A sigma from n degrees of freedom is uncertain by 1/√(2n), and here 18 to 27 of them count.
    assert 0.13 < found.avt.uncertainty / found.avt.value < 0.22
    assert [label.split()[0] for label in found.avt.strays] == ["t99"]


def test_sizes_measured_once_give_the_coefficient_only_if_there_is_mismatch(ngspice, arranged):
    draws = np.random.default_rng(0).normal(size=len(GRID)) / np.sqrt(2e-12 * np.prod(GRID, axis=1))
    found, without = (
        estimate_pelgrom(arranged([transistor(ngspice, n, *size, avt * draws[n]) for n, size in enumerate(GRID)]))
        for avt in (AVT, 0)
    )
    assert found.basis == "trend"
    assert abs(found.avt.value - AVT) < 2 * found.avt.uncertainty
    assert without.avt.value is None
    assert without.avt.at_most < AVT / 5
    assert without.header() == []


def test_dies_and_layouts_are_not_taken_for_mismatch(ngspice, arranged):
    shifts = list(enumerate(np.linspace(-0.05, 0.05, 8)))
    dies = [transistor(ngspice, n, w, w, volts, die=f"d{n}") for n, volts in shifts for w in (1, 10)]
    scatter = split_error(CARD, arranged(dies), ngspice)
    assert scatter.pelgrom.why_not.startswith("it needs four transistors")
    assert [each.threshold for each in scatter.offsets if each.die == "d6"] == pytest.approx([0.0357] * 2, abs=2e-3)
    layouts = [transistor(ngspice, n, w, w, volts) for n, volts in shifts for w in (1, 10)]
    assert estimate_pelgrom(arranged(layouts)).why_not.endswith("by their layouts")


def test_the_stated_uncertainty_covers_the_truth_as_often_as_it_should():
    areas, random = np.repeat([0.25e-12, 2e-12, 50e-12], 8), np.random.default_rng(0)
    effects, usual = np.repeat(np.eye(3), 8, axis=0), Usual(7e-9, 3e-3, 0.05, 0.05)
    draws = random.normal(0, np.hypot(AVT / np.sqrt(2 * areas), 2e-3), (60, len(areas)))
    laws = [area_law(values, areas, effects, None, usual) for values in draws]
    errors = np.array([abs(each.coefficient - AVT) / each.uncertainty for each in laws])
    assert 0.55 < np.mean(errors < 1) < 0.82
    assert np.mean(errors < 2) > 0.85


@pytest.mark.parametrize(
    ("form", "specified", "avt", "words"),
    [
        ("card.lib", "", 12e-9, "12 mV µm (as measured in the card's fit) and 1 % µm (by rule of thumb)."),
        ("fit.json", "abeta = 2e-8", 12e-9, "12 mV µm (as measured in the card's fit) and 2 % µm."),
        ("card.lib", "avt = 5e-9", 5e-9, "5 mV µm and 1 % µm (by rule of thumb)."),
    ],
)
@pytest.mark.usefixtures("few_monte_carlo_runs")
def test_corners_takes_measured_mismatch_unless_it_is_specified(tmp_path, form, specified, avt, words):
    scatter = Scatter(3.0, 2.0, (), (), STATED)
    saved = {"model": "bsim3", "polarity": "n", "parameters": CARD.parameters, "scatter": scatter.as_json()}
    (tmp_path / form).write_text(json.dumps(saved) if form == "fit.json" else render_card(CARD, scatter.header()))
    (tmp_path / "spec.toml").write_text(f"vdd = 3.3\n[skews]\ntox = 0.04\n[nmos]\nw = 1e-5\nl = 1e-6\n{specified}\n")
    library = harness.corners(tmp_path / form, tmp_path / "spec.toml", jobs=1)
    assert library.notes[-1].endswith(words)
    assert float(re.search(r"local_vth=\{(\S+?)\*", library.text)[1]) == pytest.approx(avt / np.sqrt(2))


def test_a_header_speaks_only_for_the_model_below_it(tmp_path):
    path = tmp_path / "both.lib"
    path.write_text(render_card(replace(CARD, name="a"), STATED.header()) + render_card(replace(CARD, name="b")))
    found = [harness.load_card(f"{path}:{name}").metadata.mismatch for name in "ab"]
    assert found == [{"avt": pytest.approx(12e-9)}, {}]
    assert metadata_in('{"scatter": null}').mismatch == {}


def test_the_next_sizes_fill_the_gaps(ngspice, arranged):
    def suggested(sizes, names, card=CARD):
        return suggest_sizes(card, arranged([measured(ngspice, CARD, sweeps_of(sizes, steps=18))]), names)

    # With no transistor both narrow and short, only the area terms are unknown, and that corner shows them best.
    found = suggested([(20, 20), (20, 2), (2, 20)], ["vth0", "u0"])
    assert found.sizes[0] == pytest.approx((2e-6, 2e-6))
    assert found.remaining[0] < 0.7
    assert found.summary()[0].startswith("Measure next: W/L 2/2")
    # With both ends of the lengths measured, it is the roll-off between them that is unknown.
    w, l = suggested([(10, 10), (10, 0.35)], ["vth0", "u0", "dvt0", "dvt1", "nlx", "vsat", "lint"]).sizes[0]
    assert (w, 0.4e-6 <= l <= 2e-6) == (pytest.approx(10e-6), True)
    assert suggested([(10, 10)], ["vth0"]) is None
    assert suggested([(10, 10), (10, 1)], ["vth0"], replace(CARD, version="3.0")) is None
