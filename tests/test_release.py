"""What each release wrote still opens, and means the same. The fixtures are never regenerated."""

import json
import re
import shutil
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import harness

pytestmark = pytest.mark.usefixtures("few_monte_carlo_runs")

FIRST, SECOND = RELEASES = [Path(__file__).parent / "release" / name for name in ("11c3911", "ce7775a")]
SURFACES = {release: json.loads((release / "surface.json").read_text()) for release in RELEASES}
ONE_SIZE = FIRST / "data" / "synthetic_one.csv"
CARD = FIRST / "scalable" / "card.lib"
FORMS = ["fit.json", "card.lib"]
# Each fit's family, polarity, name and number of bins.
FITS = {
    FIRST / "scalable": ("bsim3", 1, "nch", 0),
    FIRST / "binned": ("bsim4", -1, "pch", 6),
    FIRST / "analytic": ("brews", 1, "nch", 0),
    **{SECOND / kind: ("level1", 1, "nch", 0) for kind in ("plain", "wrapped", "mismatch", "borrowed", "rejected")},
    SECOND / "layout": ("level1", 1, "nch", 0),
    SECOND / "discrete": ("level3", 1, "nch", 0),
    SECOND / "heated": ("vdmos", 1, "part", 0),
    SECOND / "cryogenic": ("bsim3", 1, "nch", 0),
    SECOND / "soi": ("bsimpd", 1, "dut", 0),
}
PLAIN_RANGE = {"w": (2e-6, 8e-6), "l": (2e-6, 8e-6), "temp": (27, 27), "vdd": 3, "vbb": 1.5}
FITTED_RANGES = {
    FIRST / "scalable": {"w": (2e-6, 8e-6), "l": (0.6e-6, 8e-6), "temp": (27, 85), "vdd": 3, "vbb": 1.5},
    FIRST / "binned": {"w": (2e-6, 8e-6), "l": (0.6e-6, 8e-6), "temp": (27, 27), "vdd": 1.5, "vbb": 1.5},
    SECOND / "wrapped": {
        "w": (0.333333e-6, 33.3333e-6),
        "l": (0.345e-6, 10.05e-6),
        "temp": (-40.15, 126.85),
        "vdd": 3.3,
        "vbb": 1.65,
    },
    SECOND / "layout": {"w": (8e-6, 8e-6), "vdd": 3, "vds": 0.05, "sa": (0.5e-6, 2e-6), "sb": (0.6e-6, 2.5e-6)},
    SECOND / "heated": {"temp": (30, 30), "part": {"gate": (3.4, 5), "drain": 10, "amps": 3.913, "watts": 39.12}},
}
RANGES = {folder / form: stated for folder, stated in FITTED_RANGES.items() for form in FORMS} | {
    SECOND / "saved/plain.lib": PLAIN_RANGE,
    SECOND / "exported/nfet.spice": PLAIN_RANGE,
    SECOND / "discrete/card.lib": {"w": (8e-3, 8e-3), "l": (2e-6, 2e-6), "vdd": 5, "vbb": 0},
    SECOND / "cryogenic/card.lib": {"temp": (-269.15, -269.15), "vdd": 1.8},
}


def short_name(value):
    return value.relative_to(FIRST.parent).as_posix() if isinstance(value, Path) else None


def stored_table(path):
    return pd.read_csv(path, comment="#")


def close_to(values, rel=1e-6):
    # The default absolute tolerance would pass any current near a picoampere.
    return pytest.approx(values, rel=rel, abs=0)


def assert_same_currents(card, table, column="id", engine="ngspice"):
    simulated = harness.simulate(card, table, engine=engine, jobs=1)
    assert simulated["id"].tolist() == close_to(stored_table(table)[column].tolist())


def assert_holds(found, expected):
    for name, value in expected.items():
        if isinstance(value, dict):
            assert_holds(found[name], value)
        else:
            assert found[name] == close_to(value), name


def stored_currents():
    """Each card with the table of its currents."""
    for kind in ("scalable", "binned", "analytic"):
        for form in FORMS:
            yield FIRST / kind / form, FIRST / "currents" / f"{kind}_{Path(form).stem}.csv"
    for card, table in json.loads((SECOND / "currents" / "index.json").read_text()).items():
        yield SECOND / card, SECOND / "currents" / table


CURRENTS = dict(stored_currents())


def fit_by_stored_recipe(recipe, **options):
    data = (
        SECOND / "data" / "synthetic_power.csv" if recipe.stem == "vdmos" else harness.read(ONE_SIZE, where="vb == 0")
    )
    return harness.fit(data, model=recipe.stem, recipe=recipe, jobs=1, **options)


@cache
def fit_by_first_recipe(model):
    return fit_by_stored_recipe(FIRST / "recipes" / f"{model}.toml")


@cache
def skewed_library():
    return harness.corners(CARD, FIRST / "corners" / "skews.toml", jobs=1)


@pytest.mark.parametrize("card", CURRENTS, ids=short_name)
def test_cards_give_the_same_currents(card):
    # Starting ngspice is most of the cost, so the native model takes the cards that differ only in their numbers.
    needs_ngspice = FIRST in card.parents or card.parent.name in ("heated", "cryogenic", "soi", "exported")
    assert_same_currents(card, CURRENTS[card], engine="ngspice" if needs_ngspice else "twin")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", ["heated", "cryogenic"])
def test_conditions_outlast_saving_a_stored_card(kind, form, tmp_path):
    saved = harness.load_card(SECOND / kind / form).save(tmp_path / "saved.lib")
    assert_same_currents(saved, CURRENTS[SECOND / kind / "card.lib"], engine="twin")


@pytest.mark.parametrize("folder", FITS, ids=short_name)
def test_a_folder_opens_as_its_card(folder):
    card = harness.load_card(folder)
    assert (card.family, card.polarity, card.name, len(card.bins)) == FITS[folder]
    saved = json.loads((folder / "fit.json").read_text())["parameters"]
    assert {name: card.parameters[name] for name in saved} == {name: each["value"] for name, each in saved.items()}


@pytest.mark.parametrize("card", RANGES, ids=short_name)
def test_the_stored_range_is_read(card):
    assert_holds(harness.check(card, jobs=1).as_json()["range"], RANGES[card])


def library_numbers(card, spec):
    library = harness.corners(SECOND / "mismatch" / card, SECOND / "corners" / spec, jobs=1)
    statements = re.sub(r"(?m)^\*.*", "", library.text)
    return [float(each) for each in re.findall(r"(?<![\w.])\d+\.?\d*(?:e[-+]?\d+)?", statements)]


def test_measured_mismatch_reaches_a_library():
    """It is as if the specification stated the coefficients, which are far from the rules of thumb."""
    stated = library_numbers("card.lib", "stated_mismatch.toml")
    for form in FORMS:
        assert library_numbers(form, "no_mismatch.toml") == close_to(stated, rel=0.01), form


def test_tables_warn_of_an_overlap_that_was_not_measured(tmp_path):
    card, silent = SECOND / "plain" / "card.lib", tmp_path / "silent.lib"
    silent.write_text(re.sub(r"\* The overlap capacitance .*\n", "", card.read_text()))
    grid = {"lengths": [2e-6, 4e-6], "vgs": [1, 2], "vds": [1, 2], "vsb": [0, 1]}
    warned, unwarned = (harness.tables(each, jobs=1, **grid).notes for each in (card, silent))
    assert set(warned) > set(unwarned)


class Started(Exception):
    """Ends a fit at its first line of progress, by which time it has read its recipe."""


def stop(_):
    raise Started


@pytest.mark.parametrize("recipe", sorted(FIRST.parent.glob("*/recipes/*.toml")), ids=short_name)
def test_recipes_load(recipe, tmp_path):
    with pytest.raises(Started):
        fit_by_stored_recipe(recipe, progress=stop)
    # A fault in the last stage is met sooner, so getting that far does show that the whole recipe was read.
    spoilt = tmp_path / recipe.name
    spoilt.write_text(recipe.read_text() + "\nnonsense = 1\n")
    with pytest.raises(harness.InputError, match="nonsense"):
        fit_by_stored_recipe(spoilt, progress=stop)


@pytest.mark.parametrize("model", ["bsim3", "bsim4"])
def test_recipes_that_weigh_by_replicates_and_scatter_run(model):
    assert re.search(r"^weight = .*replicates.*scatter", (FIRST / "recipes" / f"{model}.toml").read_text(), re.M)
    saved = fit_by_first_recipe(model).as_json()
    assert saved["model"] == model
    assert "large device" in [stage["name"] for stage in saved["stages"]]
    assert any(each["origin"] == "fitted" for each in saved["parameters"].values())


@pytest.mark.parametrize("release", RELEASES, ids=short_name)
def test_the_manifest_gives_the_same_table(release):
    stored, table = stored_table(release / "manifest_table.csv"), harness.read(release / "manifest").table
    pd.testing.assert_frame_equal(table[list(stored)], stored, check_dtype=False, rtol=1e-12, atol=0)


def test_the_manifest_of_a_data_sheet_gives_the_same_errors():
    errors = harness.compare(SECOND / "data" / "part.lib", SECOND / "data_sheet", jobs=1)
    assert_holds(errors.parasitics, json.loads((SECOND / "data_sheet_errors.json").read_text()))


def test_a_specification_of_targets_makes_a_library():
    library = harness.corners([CARD, FIRST / "binned"], FIRST / "corners" / "targets.toml", jobs=1)
    assert library.accepted
    sections = set(re.findall(r"^\.lib (\w+)$", library.text, re.M))
    assert sections >= {"tt", "ff", "ss", "fs", "sf", "mc_process", "mc_mismatch", "mc"}
    slow = {each.device: (each.vth_shift, each.idsat_shift) for each in library.figures if each.corner == "ss"}
    assert slow == {"nmos": close_to((0.04, -0.15), rel=0.02), "pmos": close_to((0.03, -0.14), rel=0.02)}


def test_a_specification_of_skews_makes_a_library():
    assert skewed_library().accepted
    moves = [abs(move) for move in skewed_library().moves["ss"].values() if move]
    assert sorted(moves) == close_to([20e-9, 0.04, 0.05, 0.1])


def test_a_specification_without_sizes_makes_a_library_of_a_discrete_device():
    library = harness.corners(SECOND / "heated", SECOND / "corners" / "part.toml", jobs=1)
    assert library.accepted
    slow = next(each for each in library.figures if each.corner == "ss")
    assert (slow.vth_shift, slow.idsat_shift) == close_to((0.1, -0.15), rel=0.02)


@pytest.mark.parametrize("release", RELEASES, ids=short_name)
def test_the_stored_group_gives_the_same_currents(release):
    for form in FORMS:
        assert_same_currents(release / "groups/die_a" / form, release / "groups/die_a/simulated.csv", "id_sim")


@pytest.mark.parametrize(
    ("release", "way"),
    [(FIRST, "the same command"), (FIRST, "fit_each with another seed"), (SECOND, "the same command")],
    ids=short_name,
)
def test_a_stored_group_is_skipped_or_fitted_again(release, way, cli, tmp_path):
    """The fingerprint holds the version and a digest of the data, so either is right. Losing the card is not."""
    out = shutil.copytree(release / "groups", tmp_path / "groups")
    data, where = FIRST / "data" / "synthetic_dies.csv", "die == 'a'"
    if way == "the same command":
        ran = cli("fit", data, "--model", "level1", "--each", "die", "--where", where, "--out", out, "--jobs", 1)
        assert ran.status == 0, ran.err
    else:
        harness.fit_each(harness.read(data, where=where), "die", out, model="level1", seed=1, jobs=1)
        assert json.loads((out / "die_a" / "fit.json").read_text())["seed"] == 1
    summary = stored_table(out / "summary.csv")
    assert set(summary) >= set(stored_table(release / "groups" / "summary.csv"))
    assert summary[["die", "folder", "status"]].to_numpy().tolist() == [["a", "die_a", "accepted"]]
    for path in (release / "groups" / "die_a").iterdir():
        assert (out / "die_a" / path.name).exists()
    for form in FORMS:
        assert harness.load_card(out / "die_a" / form).parameters["vto"] == close_to(summary["vto"][0])
    assert set(json.loads((out / "die_a" / "fit.json").read_text())) >= set(SURFACES[release]["fit_json"][""])
    if way != "the same command":
        record = json.loads((out / "die_a" / "group.json").read_text())
        assert set(record) >= set(SURFACES[SECOND]["group_json"][""])
        assert set(record["row"]) >= set(SURFACES[SECOND]["group_json"]["row"])


def test_a_stored_checkpoint_is_resumed_or_refused(tmp_path):
    """A checkpoint is only promised to its own release. Another may refuse it, but must then leave it as it is."""
    stored = SECOND / "interrupted"
    out = shutil.copytree(stored, tmp_path / "interrupted")
    options = {"model": "level1", "recipe": stored / "recipe.toml", "parameters": {"tox": 20e-9}, "jobs": 1}
    before = (stored / "checkpoint.json").read_bytes()

    def stop_at_the_next_checkpoint(_):
        if (out / "checkpoint.json").read_bytes() != before:
            raise Started

    with pytest.raises((Started, harness.InputError)) as end:
        data = SECOND / "data" / "synthetic_layout.csv"
        harness.fit(data, out=out, resume=True, progress=stop_at_the_next_checkpoint, **options)
    if end.type is not Started:
        assert "checkpoint.json" in str(end.value)
        assert (out / "checkpoint.json").read_bytes() == before
