"""What release 11c3911 wrote still opens, and what it offered is still there. The fixtures are never regenerated."""

import importlib
import inspect
import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import harness

RELEASE = Path(__file__).parent / "release" / "11c3911"
SURFACE = json.loads((RELEASE / "surface.json").read_text())
ONE_SIZE = RELEASE / "data" / "synthetic_one.csv"
CARD = RELEASE / "scalable" / "card.lib"
FORMS = ["fit.json", "card.lib"]
FAMILIES = "brews bsim3 bsim4 bsimpd ihantola level1 level2 level3 pao-sah pierret-shields spice2"
RANGES = {
    "scalable": {"w": (2e-6, 8e-6), "l": (0.6e-6, 8e-6), "temp": (27, 85), "vdd": 3, "vbb": 1.5},
    "binned": {"w": (2e-6, 8e-6), "l": (0.6e-6, 8e-6), "temp": (27, 27), "vdd": 1.5, "vbb": 1.5},
}


def stored_table(path):
    return pd.read_csv(path, comment="#")


def close_to(values, rel=1e-6):
    # The default absolute tolerance would pass any current near a picoampere.
    return pytest.approx(values, rel=rel, abs=0)


def assert_same_currents(card, table, column="id"):
    simulated = harness.simulate(card, table, jobs=1)
    assert simulated["id"].tolist() == close_to(stored_table(table)[column].tolist())


def assert_has(result, names):
    assert [name for name in names if not hasattr(result, name.removesuffix("()"))] == []
    assert [name for name in names if name.endswith("()") and not callable(getattr(result, name[:-2]))] == []


def assert_takes_the_same_calls(function, stored):
    now = inspect.signature(function).parameters
    for place, old in enumerate(stored):
        assert old["name"] in now
        new = now[old["name"]]
        if old["kind"] == "KEYWORD_ONLY":
            assert new.kind in (new.KEYWORD_ONLY, new.POSITIONAL_OR_KEYWORD), new
        else:
            assert new.kind.name == old["kind"], new
        if old["kind"] == "POSITIONAL_OR_KEYWORD":
            assert list(now).index(new.name) == place, new
        if "default" in old:
            assert new.default is not new.empty, new
            assert ("<function>" if callable(new.default) else repr(new.default)) == old["default"], new
    for name in now.keys() - {old["name"] for old in stored}:
        new = now[name]
        assert new.default is not new.empty or new.kind in (new.VAR_POSITIONAL, new.VAR_KEYWORD), f"{name} is required"


def fit_by_stored_recipe(model, **options):
    data = harness.read(ONE_SIZE, where="vb == 0")
    return harness.fit(data, model=model, recipe=RELEASE / "recipes" / f"{model}.toml", jobs=1, **options)


@pytest.fixture(scope="module")
def new_fit():
    return fit_by_stored_recipe("bsim3")


@pytest.fixture(scope="module")
def skewed_library():
    return harness.corners(CARD, RELEASE / "corners" / "skews.toml", jobs=1)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", ["scalable", "binned", "analytic"])
def test_cards_give_the_same_currents(kind, form):
    assert_same_currents(RELEASE / kind / form, RELEASE / "currents" / f"{kind}_{Path(form).stem}.csv")


@pytest.mark.parametrize(
    ("kind", "identity"),
    [("scalable", ("bsim3", 1, "nch", 0)), ("binned", ("bsim4", -1, "pch", 6)), ("analytic", ("brews", 1, "nch", 0))],
)
def test_a_folder_opens_as_its_card(kind, identity):
    card = harness.load_card(RELEASE / kind)
    assert (card.family, card.polarity, card.name, len(card.bins)) == identity
    saved = json.loads((RELEASE / kind / "fit.json").read_text())["parameters"]
    assert {name: card.parameters[name] for name in saved} == {name: each["value"] for name, each in saved.items()}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", RANGES)
def test_the_stored_range_is_read(kind, form):
    found = harness.check(RELEASE / kind / form, jobs=1).as_json()["range"]
    for name, expected in RANGES[kind].items():
        assert found[name] == close_to(expected), name


class Started(Exception):
    """Ends a fit at its first line of progress, by which time it has read its recipe."""


def stop(_):
    raise Started


@pytest.mark.parametrize("model", FAMILIES.split())
def test_recipes_load(model, tmp_path):
    with pytest.raises(Started):
        fit_by_stored_recipe(model, progress=stop)
    # A fault in the last stage is met sooner, so getting that far does show that the whole recipe was read.
    spoilt = tmp_path / "spoilt.toml"
    spoilt.write_text((RELEASE / "recipes" / f"{model}.toml").read_text() + "\nnonsense = 1\n")
    with pytest.raises(harness.InputError, match="nonsense"):
        harness.fit(ONE_SIZE, model=model, recipe=spoilt, jobs=1, progress=stop)


@pytest.mark.parametrize("model", ["bsim3", "bsim4"])
def test_recipes_that_weigh_by_replicates_and_scatter_run(model, request):
    assert re.search(r"^weight = .*replicates.*scatter", (RELEASE / "recipes" / f"{model}.toml").read_text(), re.M)
    result = request.getfixturevalue("new_fit") if model == "bsim3" else fit_by_stored_recipe(model)
    saved = result.as_json()
    assert saved["model"] == model
    assert "large device" in [stage["name"] for stage in saved["stages"]]
    assert any(each["origin"] == "fitted" for each in saved["parameters"].values())


def test_the_manifest_gives_the_same_table():
    stored, table = stored_table(RELEASE / "manifest_table.csv"), harness.read(RELEASE / "manifest").table
    pd.testing.assert_frame_equal(table[list(stored)], stored, check_dtype=False, rtol=1e-12, atol=0)


def test_a_specification_of_targets_makes_a_library():
    library = harness.corners([CARD, RELEASE / "binned"], RELEASE / "corners" / "targets.toml", jobs=1)
    assert library.accepted
    sections = set(re.findall(r"^\.lib (\w+)$", library.text, re.M))
    assert sections >= {"tt", "ff", "ss", "fs", "sf", "mc_process", "mc_mismatch", "mc"}
    slow = {each.device: (each.vth_shift, each.idsat_shift) for each in library.figures if each.corner == "ss"}
    assert slow == {"nmos": close_to((0.04, -0.15), rel=0.02), "pmos": close_to((0.03, -0.14), rel=0.02)}


def test_a_specification_of_skews_makes_a_library(skewed_library):
    assert skewed_library.accepted
    moves = [abs(move) for move in skewed_library.moves["ss"].values() if move]
    assert sorted(moves) == close_to([20e-9, 0.04, 0.05, 0.1])


def test_the_stored_group_gives_the_same_currents():
    for form in FORMS:
        assert_same_currents(RELEASE / "groups/die_a" / form, RELEASE / "groups/die_a/simulated.csv", "id_sim")


@pytest.mark.parametrize("way", ["the same command", "fit_each with another seed"])
def test_a_stored_group_is_skipped_or_fitted_again(way, cli, tmp_path):
    """The fingerprint holds the version and a digest of the data, so either is right. Losing the card is not."""
    out = shutil.copytree(RELEASE / "groups", tmp_path / "groups")
    data, where = RELEASE / "data" / "synthetic_dies.csv", "die == 'a'"
    if way == "the same command":
        ran = cli("fit", data, "--model", "level1", "--each", "die", "--where", where, "--out", out, "--jobs", 1)
        assert ran.status == 0, ran.err
    else:
        harness.fit_each(harness.read(data, where=where), "die", out, model="level1", seed=1, jobs=1)
        assert json.loads((out / "die_a" / "fit.json").read_text())["seed"] == 1
    summary = stored_table(out / "summary.csv")
    assert set(summary) >= set(stored_table(RELEASE / "groups" / "summary.csv"))
    assert summary[["die", "folder", "status"]].to_numpy().tolist() == [["a", "die_a", "accepted"]]
    for path in (RELEASE / "groups" / "die_a").iterdir():
        assert (out / "die_a" / path.name).exists()
    for form in FORMS:
        assert harness.load_card(out / "die_a" / form).parameters["vto"] == close_to(summary["vto"][0])
    assert set(json.loads((out / "die_a" / "fit.json").read_text())) >= set(SURFACE["fit_json"][""])


@pytest.mark.parametrize("name", SURFACE["functions"])
def test_functions_take_the_same_calls(name):
    assert name in harness.__all__
    assert_takes_the_same_calls(getattr(harness, name), SURFACE["functions"][name])


@pytest.mark.parametrize("name", SURFACE["results"])
def test_results_keep_their_attributes(name, request):
    level2 = RELEASE / "analytic" / "card.lib"
    calls = {
        "read": lambda: harness.read(ONE_SIZE),
        "inspect": lambda: harness.inspect(ONE_SIZE),
        "fit": lambda: request.getfixturevalue("new_fit"),
        "direct": lambda: harness.direct(ONE_SIZE),
        "compare": lambda: harness.compare(CARD, ONE_SIZE, jobs=1),
        "check": lambda: harness.check(level2, jobs=1),
        "verify": lambda: harness.verify(level2, jobs=1),
        "verify_against": lambda: harness.verify_against(CARD, "brews", jobs=1),
        "sensitivity": lambda: harness.sensitivity(CARD, ONE_SIZE, parameters=["vth0", "u0"], jobs=1),
        "corners": lambda: request.getfixturevalue("skewed_library"),
    }
    assert_has(calls[name](), SURFACE["results"][name])


def test_card_keeps_its_arguments_and_attributes():
    card = harness.Card("level1", -1, {"vto": -0.7})
    assert_takes_the_same_calls(harness.Card, SURFACE["card"]["parameters"])
    assert_has(card, SURFACE["card"]["attributes"])
    assert_takes_the_same_calls(card.updated, SURFACE["card"]["updated"])
    assert (card.updated({"vto": -0.8}).parameters["vto"], card.parameters["vto"]) == (-0.8, -0.7)


@pytest.mark.parametrize("name", SURFACE["exceptions"])
def test_exceptions_keep_their_bases(name):
    assert {base.__name__ for base in getattr(harness, name).__mro__} >= set(SURFACE["exceptions"][name])


@pytest.mark.parametrize("name", SURFACE["analytic"])
def test_analytic_modules_take_the_same_calls(name):
    module = importlib.import_module(f"harness.reference.{name}")
    for member, stored in SURFACE["analytic"][name].items():
        assert_takes_the_same_calls(getattr(module, member), stored)
    fields = [each["name"] for each in SURFACE["analytic"][name]["Parameters"]]
    assert_has(module.Parameters(*[1.0] * len(fields)), fields)


@pytest.mark.parametrize("place", SURFACE["fit_json"], ids=lambda place: place or "top")
def test_fit_json_keeps_its_keys(place, new_fit):
    found = new_fit.as_json()
    for step in filter(None, place.split("/")):
        found = found[int(step) if step.isdigit() else step]
    assert set(found) >= set(SURFACE["fit_json"][place])


@pytest.mark.parametrize("verb", SURFACE["commands"], ids=lambda verb: verb or "harness")
def test_commands_keep_their_flags(verb, cli):
    ran = cli(*verb.split(), "--help")
    assert ran.status == 0, ran.err
    flags = {}
    # An option's line starts with its spellings and any placeholder; two spaces then set off the description.
    for usage in re.findall(r"^  (-\S+(?: \S+)*)", ran.out, re.M):
        words = re.split(r",? (?:/ )?", usage)
        kind = "switch" if words[-1].startswith("-") else "value"
        flags |= {word: kind for word in words if word.startswith("-")}
    assert {flag: flags.get(flag) for flag in SURFACE["commands"][verb]} == SURFACE["commands"][verb]
