"""The manual's examples run, and what it says of the code is so."""

import ast
import inspect
import json
import re
import shlex
from graphlib import TopologicalSorter

import pytest
from conftest import EXAMPLE, ROOT, plain_ngspice

import harness
from harness.fitting.cost.stage import Stage
from harness.variation.spec import load_spec

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


@pytest.fixture(scope="module")
def source_nodes():
    """For each source file, its imports and its `if` statements, which may hold imports for type checking."""
    kinds = ast.Import | ast.ImportFrom | ast.If
    return {
        path: [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, kinds)]
        for path in (ROOT / "harness").rglob("*.py")
    }


def test_the_tutorial(cli, tmp_path):
    (tmp_path / "data").symlink_to(ROOT / "data")
    for line in "".join(blocks("tutorial.md", "sh")).splitlines():
        verb, *arguments = shlex.split(line)[1:]
        ran = cli(verb, *arguments, *(["--jobs", 1] if verb not in ("read", "inspect") else []))
        assert ran.status == 0, (line, ran.out, ran.err)
    (deck,) = blocks("tutorial.md", "spice")
    fs, sf = (
        float(
            re.search(r"switching\s+=\s+(\S+)", plain_ngspice(deck.replace(".lib fs", f".lib {corner}"), tmp_path))[1]
        )
        for corner in ("fs", "sf")
    )
    assert 1 < fs < sf < 2.3


def test_the_python_examples(monkeypatch, capsys, tmp_path):
    (tmp_path / "data").symlink_to(ROOT / "data")
    monkeypatch.chdir(tmp_path)
    exec("".join(blocks("how-to/python.md", "python") + blocks("reference/api.md", "python")), {})
    assert capsys.readouterr().out.startswith("True 0.")
    assert (tmp_path / "out" / "nch.lib").exists()


def test_the_notebook_is_stored_without_outputs_and_runs(monkeypatch, tmp_path):
    (tmp_path / "data").symlink_to(ROOT / "data")
    (tmp_path / "examples").mkdir()
    monkeypatch.chdir(tmp_path / "examples")
    cells, names = json.loads((ROOT / "examples" / "first_fit.ipynb").read_text())["cells"], {}
    for cell in (each for each in cells if each["cell_type"] == "code"):
        assert (cell["outputs"], cell["execution_count"]) == ([], None)
        exec("".join(cell["source"]), names)
    assert names["result"].accepted
    assert names["shifted"].median["strong_pct"] > names["result"].errors.median["strong_pct"]
    assert harness.load_card("out/nch.lib").parameters == names["result"].card.parameters


def test_the_example_recipe_and_specifications(tmp_path):
    (tmp_path / "a.toml").write_text(*blocks("reference/recipes.md", "toml"))
    result = harness.fit(harness.read(EXAMPLE, where="l == 10u and w == 10u"), recipe=tmp_path / "a.toml", jobs=1)
    assert [stage.rms_after < stage.rms_before for stage in result.stages] == [True, True]
    for text, method in zip(
        blocks("reference/corner-specification.md", "toml"), ("targets", "skews", "dies"), strict=True
    ):
        (tmp_path / "a.toml").write_text(text)
        assert load_spec(tmp_path / "a.toml", [1]).method == method


def test_the_example_manifest(tmp_path):
    (tmp_path / "d7").mkdir()
    (tmp_path / "d7/W2p5_L0.35_hot.csv").write_text("V,I\n0.5,1e-3\n1,2e-3\n")
    (tmp_path / "manifest.toml").write_text(*blocks("reference/inputs.md", "toml"))
    row = harness.read(tmp_path).table.loc[1, ["die", "w", "l", "temp", "vd", "id"]]
    assert row.tolist() == ["d7", 2.5e-6, 0.35e-6, 125, 1, 2e-3]


@pytest.mark.parametrize("name", harness.__all__)
def test_the_api_page_lists_each_public_name_with_its_arguments(name):
    page, public = (DOCS / "reference" / "api.md").read_text(), getattr(harness, name)
    assert f"`{name}" in page
    if inspect.isfunction(public):
        assert re.findall(r"\w+", re.search(rf"\| `{name}\((.*?)\)`", page)[1]) == list(
            inspect.signature(public).parameters
        )


def test_every_key_of_a_stage_is_documented():
    page = (DOCS / "reference" / "recipes.md").read_text()
    assert [key for key in Stage.__dataclass_fields__ if f"`{key}" not in page] == ["place"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_manual_is_short():
    pages = [page for page in PAGES if not page.is_relative_to(DOCS / "methods")]
    assert sum(len(page.read_text().split()) for page in pages) < 16_000


@pytest.mark.parametrize("folder", ["harness", "benchmarks", "modelcards", "netlists", "scripts", "data"])
def test_every_page_that_a_file_names_exists(folder):
    files = [path for path in (ROOT / folder).rglob("*") if path.is_file() and "__pycache__" not in path.parts]
    assert files
    missing = [
        f"{path.relative_to(ROOT)}: {page}"
        for path in files
        for page in re.findall(r"docs/[\w/-]+\.md", path.read_text(errors="replace"))
        if not (ROOT / page).exists()
    ]
    assert missing == []


def test_imports_point_one_way(source_nodes):
    layers = [
        "cli",
        "api",
        "report",
        "devices",
        "variation gmid",
        "analysis",
        "fitting",
        "quality",
        "spice native",
        "cards measurements",
        "reference",
        "core",
        "_util",
    ]
    depth = {name: number for number, layer in enumerate(layers) for name in layer.split()}
    owners = {"PySpice": "spice", "matplotlib": "report"}
    for path in (ROOT / "harness").glob("*/**/*.py"):
        package = path.relative_to(ROOT / "harness").parts[0]
        nodes = source_nodes[path]
        blocks = (each for each in nodes if isinstance(each, ast.If) and ast.unparse(each.test) == "TYPE_CHECKING")
        for_types = [node for block in blocks for node in block.body if "matplotlib.figure" in ast.unparse(node)]
        for node in nodes:
            if isinstance(node, ast.Import | ast.ImportFrom):
                top, second, *_ = f"{getattr(node, 'module', node.names[0].name)}.".split(".")
                # The results name matplotlib's Figure as the type of their plots, which loads nothing.
                assert owners.get(top, package) == package or node in for_types, path
                assert top != "harness" or second == package or depth.get(second, 99) > depth[package], path


def test_no_files_import_each_other_in_a_circle(source_nodes):
    """Imports inside functions and for type checking count too."""
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path for path in source_nodes
    }
    imports = {name: set() for name in files}
    for name, path in files.items():
        for node in source_nodes[path]:
            if isinstance(node, ast.ImportFrom) and node.module in files:
                named = (f"{node.module}.{each.name}" for each in node.names)
                imports[name] |= {each if each in files else node.module for each in named}
    assert sum(map(len, imports.values())) > len(files)
    TopologicalSorter(imports).prepare()
