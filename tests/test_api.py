"""What help(), an editor and a type checker see of the package."""

import ast
import dataclasses
import inspect
import re
import subprocess
import sys

import pytest
from conftest import ROOT

import harness

PUBLIC = {name: getattr(harness, name) for name in harness.__all__}
CLASSES = {name: each for name, each in PUBLIC.items() if dataclasses.is_dataclass(each)}
# What the package's own layers use of its public classes.
INTERNAL = {
    "Card": {"definition", "terminals", "metadata", "usage", "models", "simulated_at", "scaled", "covering", "bin_of"},
    "Measurements": {"place", "noting", "keep"},
    "Sensitivity": {"direction"},
}


def members(name, kind):
    found = inspect.getmembers(CLASSES[name], kind)
    return {key: each for key, each in found if key[0] != "_" and key not in INTERNAL.get(name, ())}


FUNCTIONS = {name: each for name, each in PUBLIC.items() if inspect.isfunction(each)}
FUNCTIONS |= {f"{name}.{key}": each for name in CLASSES for key, each in members(name, inspect.isfunction).items()}


def explained(public, section):
    """The entries of a section of its docstring."""
    text = inspect.getdoc(public) or ""
    body = text.partition(f"\n{section}:\n")[2].partition("\n\n")[0]
    return dict(re.findall(r"^    \**(\w+): (\S.*)", re.sub(r"\n {8}", " ", body), re.MULTILINE))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_explains_every_argument_with_its_default_and_unit(name):
    arguments = {key: each for key, each in inspect.signature(FUNCTIONS[name]).parameters.items() if key != "self"}
    entries = explained(FUNCTIONS[name], "Args")
    assert list(entries) == list(arguments)
    for key, each in arguments.items():
        assert ("Default: " in entries[key]) == (each.default is not each.empty), key
        if re.search(r"\bfloat\b", str(each.annotation)) and key not in ("scale", "define"):
            assert re.search("metres|volts|amperes|°C|%|cm⁻³|fraction|units", entries[key]), key


@pytest.mark.parametrize("name", CLASSES)
def test_help_explains_every_attribute(name):
    fields = {each.name for each in dataclasses.fields(CLASSES[name]) if each.name[0] != "_"}
    properties = members(name, lambda each: isinstance(each, property))
    assert set(explained(CLASSES[name], "Attributes")) == {*fields, *properties}


def test_the_stub_names_what_is_loaded():
    stub = ast.parse((ROOT / "harness" / "__init__.pyi").read_text()).body
    homes = {each.name: node.module for node in stub if isinstance(node, ast.ImportFrom) for each in node.names}
    assert homes == {name: each.__module__ for name, each in PUBLIC.items()}
    assert ast.literal_eval(stub[-1].value) == harness.__all__


def test_importing_the_command_loads_nothing_heavy():
    code = "import sys, harness.cli.main; print({'pandas', 'scipy', 'matplotlib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
