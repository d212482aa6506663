"""The physics can be checked: its functions say what they compute, and their sources are in the bibliography."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PHYSICS = sorted(
    path
    for package in ("native", "reference", "fitting/initial/direct")
    for path in (ROOT / "harness" / package).rglob("*.py")
)
each_file = pytest.mark.parametrize("path", PHYSICS, ids=lambda path: str(path.relative_to(ROOT / "harness")))


def undocumented(scope):
    for node in scope.body:
        if isinstance(node, ast.FunctionDef) and not node.name.startswith("_") and not ast.get_docstring(node):
            yield node.name
        elif isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
            yield from undocumented(node)


@each_file
def test_every_public_function_has_a_docstring(path):
    assert list(undocumented(ast.parse(path.read_text()))) == []


@each_file
def test_every_cited_source_is_in_the_bibliography(path):
    bibliography = (ROOT / "docs" / "methods" / "bibliography.md").read_text()
    listed = re.findall(r"^\| \[(\w+)\] \|", bibliography, re.MULTILINE)
    # A subscript follows a name or a bracket, and a citation follows a space.
    cited = re.findall(r"(?<= )\[([A-Z][a-z]+|BSIM\d|ngspice)[,\]]", path.read_text())
    assert set(cited) <= set(listed)
