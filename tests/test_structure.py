"""The package keeps to its design: kinds of device stay in their own files, and nothing lies loose."""

import ast
from collections import Counter

import pytest
from conftest import ROOT

import harness

PACKAGE = ROOT / "harness"
# The names by which code asks what kind of device it has.
FLAGS = {
    *("discrete", "sized", "sizeless", "nominal_size", "invents_size", "has_size", "stated_size", "instance_values"),
    *("heated", "self_heating", "heats", "thermal_pins", "can_self_heat"),
    *("cold", "cryogenic", "CRYOGENIC", "floating", "body_contact"),
}
OWN_FILES = {"discrete", "floating_body", "bulk", "terminals", "cryogenic", "vdmos", "temperature_ranges"}


@pytest.fixture(scope="module")
def nodes():
    return {path: list(ast.walk(ast.parse(path.read_text()))) for path in PACKAGE.rglob("*.py")}


def conditions(node):
    if isinstance(node, ast.If | ast.IfExp | ast.While):
        return [node.test]
    return node.ifs if isinstance(node, ast.comprehension) else []


def asks_the_kind(test):
    names = {getattr(each, "attr", None) or getattr(each, "id", None) for each in ast.walk(test)}
    return bool(names & FLAGS) or any(getattr(each, "attr", None) == "part" for each in ast.walk(test))


def test_few_conditions_on_the_kind_of_device_stand_outside_its_own_files(nodes):
    found = [
        f"{path.relative_to(PACKAGE)}:{test.lineno}"
        for path, every in nodes.items()
        if path.stem not in OWN_FILES
        for node in every
        for test in conditions(node)
        if asks_the_kind(test)
    ]
    assert len(found) < 40, found


def test_only_the_errors_and_the_entry_points_lie_at_the_top():
    assert {path.name for path in PACKAGE.glob("*.py")} == {"__init__.py", "__main__.py", "errors.py"}


def test_each_public_class_exists_once(nodes):
    classes = Counter(node.name for every in nodes.values() for node in every if isinstance(node, ast.ClassDef))
    assert {classes[name] for name in harness.__all__ if name[0].isupper()} == {1}
