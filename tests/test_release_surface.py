"""What each release offered is still there: its calls, results, JSON and commands. More may be added."""

import importlib
import inspect
import json
import re
from collections.abc import Mapping
from functools import cache

import pytest
from conftest import ROOT
from test_release import (
    CARD,
    FIRST,
    ONE_SIZE,
    RELEASES,
    SECOND,
    SURFACES,
    Started,
    fit_by_first_recipe,
    short_name,
    skewed_library,
    stop,
)

import harness

pytestmark = pytest.mark.usefixtures("few_monte_carlo_runs")

SURFACE = SURFACES[SECOND]
DATA = SECOND / "data"
PLAIN, PLAIN_DATA = SECOND / "plain" / "card.lib", DATA / "synthetic_plain.csv"


def refit(kind, data, model, **options):
    return harness.fit(data, model=model, recipe=SECOND / kind / "recipe.toml", jobs=1, **options)


def binned_fit():
    data = harness.read(FIRST / "data" / "synthetic_n.csv", where="temp == 27")
    return refit("binned", data, "bsim3", parameters={"tox": 7.5e-9}, bins="l=2u")


def level1_fit(data, **options):
    return refit("plain", data, "level1", parameters={"tox": 20e-9}, **options)


# A function's name, and after it any variant whose result has more to show.
CALLS = {
    "read": lambda: harness.read(ONE_SIZE),
    "inspect": lambda: harness.inspect(DATA / "synthetic_dead.csv"),
    "load_card": lambda: harness.load_card(PLAIN),
    "fit": lambda: fit_by_first_recipe("bsim3"),
    "fit validated": lambda: level1_fit(PLAIN_DATA, validate=True, borrow=DATA / "lender.lib"),
    "fit mismatch": lambda: level1_fit(DATA / "synthetic_pairs.csv"),
    "fit binned": binned_fit,
    "fit discrete": lambda: refit("discrete", DATA / "synthetic_part.csv", "level3", discrete=True),
    "fit heated": lambda: refit(
        "heated", DATA / "synthetic_power.csv", "vdmos", self_heating=True, parameters={"rthjc": 0.7}
    ),
    "fit cryogenic": lambda: refit("cryogenic", DATA / "synthetic_4K.csv", "bsim3", parameters={"tox": 7.5e-9}),
    "fit analytic": lambda: harness.fit(
        harness.read(DATA / "synthetic_layout.csv", where="sa < 1u"), model="ihantola", jobs=1
    ),
    "direct": lambda: harness.direct(ONE_SIZE),
    "compare": lambda: harness.compare(CARD, ONE_SIZE, skews={"tox": 0.04}, jobs=1),
    "check": lambda: harness.check(SECOND / "unphysical" / "level3.lib", jobs=1),
    "check_all": lambda: harness.check_all(PLAIN, jobs=1),
    "verify": lambda: harness.verify(FIRST / "analytic" / "card.lib", jobs=1),
    "verify_against": lambda: harness.verify_against(CARD, "brews", jobs=1),
    "sensitivity": lambda: harness.sensitivity(CARD, ONE_SIZE, parameters=["vth0", "u0"], jobs=1),
    "corners": skewed_library,
    "corners guarded": lambda: harness.corners(
        PLAIN, SECOND / "corners" / "no_mismatch.toml", guard_band=PLAIN_DATA, jobs=1
    ),
    "tables": lambda: harness.tables(PLAIN, lengths=[2e-6, 4e-6], vgs=[1, 2], vds=[1, 2], vsb=[0, 1], jobs=1),
}


@cache
def result_of(call):
    return CALLS[call]()


def in_each_release(section):
    """Runs a test with the `name` and the `stored` value of each entry in that section of a surface.json."""
    entries = [
        pytest.param(name, stored, id=f"{release.name}-{name}")
        for release in RELEASES
        for name, stored in SURFACES[release].get(section, {}).items()
    ]
    return pytest.mark.parametrize(("name", "stored"), entries)


def found_at(value, place):
    """What lies at a path of keys or attributes. The step * takes every item of a list, or value of a mapping."""
    found = [value]
    for step in filter(None, place.split("/")):
        if step == "*":
            found = [item for each in found for item in (each.values() if isinstance(each, Mapping) else each)]
        elif step.isdigit():
            found = [each[int(step)] for each in found]
        else:
            found = [each[step] if isinstance(each, Mapping) else getattr(each, step) for each in found]
        found = [each for each in found if each is not None]
    return found


def assert_has_fields(value, stored):
    """`stored` gives the keys or attributes at each place."""
    for place, names in stored.items():
        found = found_at(value, place)
        assert found, place
        for each in found:
            missing = [
                name for name in names if not (name in each if isinstance(each, Mapping) else hasattr(each, name))
            ]
            assert missing == [], place


def arguments(command):
    """A stored command's words. A leading @ stands for the folder of the releases."""
    return [f"{FIRST.parent}/{word[1:]}" if word.startswith("@") else word for word in command.split()]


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


@in_each_release("functions")
def test_functions_take_the_same_calls(name, stored):
    assert name in harness.__all__
    assert_takes_the_same_calls(getattr(harness, name), stored)


@in_each_release("results")
def test_results_keep_their_attributes(name, stored):
    assert_has(result_of(name), stored)


@in_each_release("classes")
def test_classes_keep_their_methods(name, stored):
    assert name in harness.__all__
    result = result_of(stored["from"])
    assert isinstance(result, getattr(harness, name))
    for method, parameters in stored["methods"].items():
        assert_takes_the_same_calls(getattr(result, method), parameters)


@in_each_release("items")
def test_items_keep_their_fields(name, stored):
    assert_has_fields(result_of(name), stored)


@in_each_release("frames")
def test_frames_keep_their_columns(name, stored):
    frame = result_of(name).to_frame()
    assert frame.index.name == stored["index"]
    assert set(frame) >= set(stored["columns"])


@in_each_release("tables")
def test_tables_keep_their_columns(name, stored):
    call, attribute = name.split(".")
    assert set(getattr(result_of(call), attribute)) >= set(stored)


@in_each_release("as_json")
def test_json_keeps_its_keys(name, stored):
    assert_has_fields(json.loads(json.dumps(result_of(name).as_json())), stored)


@pytest.mark.parametrize("release", RELEASES, ids=short_name)
def test_fit_json_keeps_its_keys(release):
    assert_has_fields(result_of("fit").as_json(), SURFACES[release]["fit_json"])


@in_each_release("gates")
def test_acceptance_criteria_keep_their_names(name, stored):
    assert {each.name for each in result_of(name).gates} >= set(stored)


@in_each_release("rules")
def test_rules_keep_their_names(name, stored):
    found = harness.check(SECOND / "unphysical" / name, jobs=1).as_json()
    assert {each["rule"] for each in found["failures"] + found["advice"]} >= set(stored)


@in_each_release("documented")
def test_the_manual_keeps_every_criterion_and_rule(name, stored):
    """Most take a whole faulty fit to show, which other tests make. This catches a change of name."""
    manual = "".join(page.read_text() for page in (ROOT / "docs").rglob("*.md"))
    assert set(stored) - set(re.findall(r"\w+", manual)) == set()


@pytest.mark.parametrize("release", RELEASES, ids=short_name)
def test_card_keeps_its_arguments_and_attributes(release):
    stored = SURFACES[release]["card"]
    card = harness.Card("level1", -1, {"vto": -0.7})
    assert_takes_the_same_calls(harness.Card, stored["parameters"])
    assert_has(card, stored["attributes"])
    assert_takes_the_same_calls(card.updated, stored["updated"])
    assert (card.updated({"vto": -0.8}).parameters["vto"], card.parameters["vto"]) == (-0.8, -0.7)


@in_each_release("exceptions")
def test_exceptions_keep_their_bases(name, stored):
    assert {base.__name__ for base in getattr(harness, name).__mro__} >= set(stored)


@in_each_release("analytic")
def test_analytic_modules_take_the_same_calls(name, stored):
    module = importlib.import_module(f"harness.reference.{name}")
    for member, parameters in stored.items():
        assert_takes_the_same_calls(getattr(module, member), parameters)
    fields = [each["name"] for each in stored["Parameters"]]
    assert_has(module.Parameters(*[1.0] * len(fields)), fields)


def flags_in(help_text):
    flags = {}
    # An option's line starts with its spellings and any placeholder; two spaces then set off the description.
    for usage in re.findall(r"^  (-\S+(?: \S+)*)", help_text, re.M):
        words = re.split(r",? (?:/ )?", usage)
        kind = "switch" if words[-1].startswith("-") else "value"
        flags |= {word: kind for word in words if word.startswith("-")}
    return flags


@in_each_release("commands")
def test_commands_keep_their_flags(name, stored, cli):
    ran = cli(*name.split(), "--help")
    assert ran.status == 0, ran.err
    flags = flags_in(ran.out)
    assert {flag: flags.get(flag) for flag in stored} == stored


@in_each_release("runs")
def test_commands_keep_their_exit_status_and_json(name, stored, cli):
    ran = cli(*arguments(stored["command"]))
    assert ran.status == stored["status"], ran.err
    if "json" in stored:
        assert_has_fields(json.loads(ran.out), stored["json"])


@in_each_release("choices")
def test_options_keep_their_choices(name, stored, cli):
    for choice in stored["values"]:
        ran = cli(*arguments(stored["command"].format(choice)))
        assert ran.status == 0, (choice, ran.err)


@pytest.mark.parametrize(("option", "value"), [(k, v) for k, values in SURFACE["fit_choices"].items() for v in values])
def test_fit_keeps_its_choices(option, value):
    """A whole fit for each would be slow, and a fit has accepted its options by its first line of progress."""
    with pytest.raises(Started):
        harness.fit(PLAIN_DATA, parameters={"tox": 20e-9}, jobs=1, progress=stop, **{option: value})


def test_fit_still_offers_its_ways_of_grouping(cli):
    assert set(re.findall(r"\w+", cli("fit", "--help").out)) >= set(SURFACE["each_choices"])
