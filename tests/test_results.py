"""Results show, plot and save themselves."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from conftest import ROOT
from matplotlib.figure import Figure

import harness
from harness.cards.metadata import Cryogenic
from harness.cards.write.render import render_card
from harness.quality.acceptance.criteria import CriterionResult

RELEASE = ROOT / "tests" / "release" / "11c3911"
ONE_SIZE, CARD = RELEASE / "data" / "synthetic_one.csv", RELEASE / "scalable" / "card.lib"
HOSTILE = "<script>x</script>"


@pytest.fixture(scope="module")
def results(example_fit):
    data = harness.read(ONE_SIZE, values={"device": HOSTILE})
    simple = RELEASE / "analytic" / "card.lib"
    axes = {"lengths": [1e-6, 2e-6], "vgs": np.linspace(0, 3, 13), "vds": [0.1, 1.5], "vsb": [0, 1]}
    found = [
        *(example_fit, example_fit.check, example_fit.sensitivity, example_fit.verification),
        *(data, harness.inspect(data), harness.direct(data), harness.load_card(RELEASE / "binned")),
        harness.compare(CARD, data, jobs=1),
        harness.check_all(simple, jobs=1),
        harness.verify_against(CARD, "brews", jobs=1),
        harness.corners(simple, RELEASE / "corners" / "skews.toml", jobs=1),
        harness.tables(CARD, jobs=1, **axes),
    ]
    return {type(each).__name__: each for each in found}


def test_every_result_is_of_its_public_class_and_shows_itself_briefly(results):
    public = {each for name in harness.__all__ if hasattr(each := getattr(harness, name), "__dataclass_fields__")}
    assert {type(each) for each in results.values()} == public
    for name, result in results.items():
        assert 40 < len(repr(result)) < 2000, name
        assert "<script" not in result._repr_html_(), name
    for name in ("Measurements", "Inspection", "Errors"):
        assert "&lt;script&gt;" in results[name]._repr_html_()


def test_a_summary_stays_short_and_leads_with_a_failure(example_fit):
    errors = replace(example_fit.errors, devices=example_fit.errors.devices * 50)
    failed = (CriterionResult("error", False, HOSTILE, "Measure again."),)
    large = replace(example_fit, errors=errors, criteria=failed, advice=("word " * 900,) * 300)
    assert len(repr(large)) < 2000
    assert repr(large).splitlines()[:2] == [
        f"Fit of nch ({large.card.definition.title}): REJECTED",
        f"  FAILED error: {HOSTILE}",
    ]
    assert repr(large).endswith(" more")
    assert "<script" not in large._repr_html_()


def test_a_cards_repr_follows_every_number():
    """Checkpoints and `fit_each` rely on it to tell start cards apart."""
    card = harness.load_card(RELEASE / "binned")
    last, name = card.bins[-1], list(card.parameters)[-1]
    changed = [
        card.updated({name: card.parameters[name] + 1e-12}),
        replace(card, bins=(*card.bins[:-1], {**last, "lmax": last["lmax"] * (1 + 1e-12)})),
    ]
    assert len({repr(each) for each in (card, *changed)}) == 3
    assert repr(card) == repr(harness.load_card(RELEASE / "binned"))


def test_tables_hold_the_results_numbers(results):
    fit, tables = results["FitResult"], results["LookupTables"]
    assert fit.to_frame()["value"].to_dict() == fit.card.to_frame()["value"].to_dict() == fit.card.parameters
    assert fit.errors.to_frame()["strong_pct"].median() == pytest.approx(fit.errors.median["strong_pct"])
    point = tables.to_frame().query("l == 2e-6 and vgs == 2 and vds == 1.5 and vsb == 0")
    assert point["ID"].tolist() == [tables.values["ID"][1, 8, 1, 0]]


@pytest.mark.parametrize(
    "name", ["Errors", "Inspection", "CheckResult", "Sensitivity", "CornerLibrary", "LookupTables"]
)
def test_results_plot(name, results):
    figure = results[name].plot()
    assert isinstance(figure, Figure)
    assert figure.axes[0].has_data() or not results[name].violations


def test_a_fit_plots_the_chosen_device(example_fit):
    worst = example_fit.errors.to_frame().sort_values("strong_pct").iloc[-1]
    assert example_fit.plot().axes[6].get_title().startswith(f"{worst.device}, ")
    figure = example_fit.plot(int(worst.name))
    own = example_fit.simulated.query("device == @worst.device and temp == @worst.temp")
    dots, line = figure.axes[0].lines[:2]
    assert set(dots.get_ydata()) <= set(own["id"]) and set(line.get_ydata()) <= set(own["id_sim"])
    assert figure._repr_png_().startswith(b"\x89PNG")
    for wrong, message in (("W10_L11", "Did you mean"), (999, "no row 999"), ([], "Choose 1 to")):
        with pytest.raises(harness.InputError, match=message):
            example_fit.plot(wrong)


def test_a_fit_that_is_saved_later_gives_the_same_files(example_fit, tmp_path):
    saved = pickle.loads(pickle.dumps(replace(example_fit, files=()))).save(tmp_path / "new")
    assert [path.name for path in saved] == [path.name for path in example_fit.files]
    assert [
        new.name for new, old in zip(saved, example_fit.files, strict=True) if new.read_text() != old.read_text()
    ] == []


@pytest.mark.parametrize("source", ["fit", "scalable", "binned/card.lib", "binned/fit.json", "analytic"])
def test_a_saved_card_loads_back_with_its_range(source, example_fit, tmp_path):
    card = example_fit.card if source == "fit" else harness.load_card(RELEASE / source)
    path = card.save(tmp_path / ("a.json" if source == "analytic" else "a.lib"))
    back = harness.load_card(path)
    assert (back.family, back.polarity, back.name, back.models) == (card.family, card.polarity, card.name, card.models)
    assert card.metadata.valid and str(back.metadata.valid) == str(card.metadata.valid)
    assert source == "analytic" or path.read_text().endswith(render_card(card))
    assert back.save(tmp_path / f"b{path.suffix}").read_text() == path.read_text()


def test_a_saved_card_keeps_the_conditions_that_it_has_now(tmp_path):
    part = harness.Card("vdmos", 1, {"vto": 3.0, "rthjc": 0.5}, heated=True, cold=Cryogenic(-268.95, -230.0))
    back = harness.load_card(part.save(tmp_path / "a.lib"))
    assert (back.heated, back.cold) == (True, part.cold)
    back = harness.load_card(replace(back, heated=False, cold=None).save(tmp_path / "a.lib"))
    assert (back.heated, back.cold) == (False, None)


def test_what_would_not_load_back_is_not_saved(tmp_path):
    (tmp_path / "a.lib").write_text(".subckt n d g s b w=1u l=1u\nm1 d g s b a w={2*w} l={l}\n.model a nmos\n.ends\n")
    for source, name, message in (
        (tmp_path / "a.lib", "b.lib", "read with a subcircuit"),
        (RELEASE / "analytic", "b.lib", "like nch.json"),
        (CARD, "b.json", "like nch.lib"),
    ):
        with pytest.raises(harness.InputError, match=message):
            harness.load_card(source).save(tmp_path / name)
        assert not (tmp_path / name).exists()
