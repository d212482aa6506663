"""No command replaces an input, or a file that it did not write. The inputs are synthetic."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from conftest import CASES, ROOT
from synthetic import known_card

import harness

RELEASES = ROOT / "tests" / "release"
SPEC = "vdd = 3.3\n[skews]\ntox = 0.04\n[nmos]\nw = 1e-5\nl = 1e-6\n"
QUICK = ("--model", "level1", "--max-error", 100, "--jobs", 1)
TABLES = ("tables", "good_card.lib", "--lengths", "1u,2u", "--vgs", "1,2", "--vds", "1,2", "--vsb", "0,1", "--jobs", 1)


@pytest.fixture(autouse=True)
def inputs(tmp_path):
    shutil.copytree(CASES / "outputs", tmp_path, dirs_exist_ok=True)
    (tmp_path / "spec.toml").write_text(SPEC)


@pytest.fixture(scope="module")
def stored_fit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    harness.fit(CASES / "outputs" / "a.csv", model="level1", max_error=100, out=folder, jobs=1)
    return folder


@pytest.fixture
def fitted(stored_fit, tmp_path):
    return shutil.copytree(stored_fit, tmp_path / "o")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("command", "kept"),
    [
        ("inspect --report a.csv b.csv", "a.csv"),
        ("inspect a.csv --report a.csv", "a.csv"),
        ("compare good_card.lib --report a.csv b.csv", "a.csv"),
        ("check good_card.lib --report good_card.lib", "good_card.lib"),
        ("check good_card.lib --all --report o/fit.json", "o/fit.json"),
        ("verify good_card.lib --against brews --report a.csv", "a.csv"),
        ("sensitivity good_card.lib a.csv --report b.csv", "b.csv"),
        ("tables good_card.lib --report good_card.lib", "good_card.lib"),
        ("tables good_card.lib --out mine.mat", "mine.mat"),
        ("export o --out o/card.lib", "o/card.lib"),
        ("export good_card.lib --out o/card.lib", "o/card.lib"),
        ("export good_card.lib --out link.lib", "link.lib"),
        ("corners good_card.lib --spec spec.toml --out good_card.lib", "good_card.lib"),
        ("corners good_card.lib --spec spec.toml --out mine.lib", "mine.html"),
        ("fit a.csv --start o --out o", "o/fit.json"),
        ("fit a.csv --borrow o/card.lib --out o", "o/card.lib"),
        ("fit o/simulated.csv --out o", "o/simulated.csv"),
        ("fit a.csv --out mine", "mine/card.lib"),
        ("fit a.csv --each temp --out mine", "mine/summary.csv"),
    ],
)
def test_a_file_that_is_no_earlier_output_of_that_kind_is_kept(cli, tmp_path, fitted, command, kept):
    (tmp_path / "mine").mkdir()
    for name in ("mine.mat", "mine.html", "mine/card.lib", "mine/summary.csv"):
        (tmp_path / name).write_text("<!doctype html>\n* A week of work.\n")
    (tmp_path / "link.lib").symlink_to("good_card.lib")
    before = contents(tmp_path)
    ran = cli(*command.split())
    assert ran.status == 2 and f"harness: {kept}: " in ran.err and "Name another place" in ran.err
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "command",
    [
        ("inspect", "a.csv", "--report", "empty.html"),
        ("export", "good_card.lib", "--out", "sub.lib"),
        ("corners", "good_card.lib", "--spec", "spec.toml", "--jobs", 1),
        TABLES,
        ("fit", "a.csv", *QUICK),
    ],
    ids=lambda command: command[0],
)
def test_a_command_replaces_its_own_earlier_output(cli, tmp_path, command):
    (tmp_path / "empty.html").touch()
    for _ in range(2):
        ran = cli(*command)
        assert ran.status == 0, ran.err


def test_an_output_of_the_same_kind_is_kept_if_it_is_the_input(cli):
    assert cli("export", "good_card.lib", "--out", "sub.lib").status == 0
    ran = cli("export", "sub.lib", "--out", "sub.lib")
    assert ran.status == 2 and "it is an input" in ran.err


@pytest.mark.parametrize("release", ["11c3911", "ce7775a"])
def test_a_fit_replaces_what_an_earlier_release_wrote(cli, tmp_path, release):
    shutil.copytree(next((RELEASES / release / "groups").glob("*/fit.json")).parent, tmp_path / "out")
    style = "body { font: 15px/1.45 system-ui, sans-serif; color: #1c2127; background: #fff; }"
    (tmp_path / "out" / "report.html").write_text(f"<!doctype html>\n<html>\n<style>\n{style}")
    ran = cli("fit", "a.csv", *QUICK)
    assert ran.status == 0, ran.err


def test_a_card_is_saved_over_one_of_ours_and_never_over_a_library(tmp_path):
    card, path = known_card("level1"), tmp_path / "good_card.lib"
    own = path.read_text()
    assert harness.load_card(card.save(path)).parameters == card.parameters
    for library in (".model mine nmos level=1\n", own + ".model mine nmos level=1\n", path.read_text() * 2):
        path.write_text(library)
        with pytest.raises(harness.InputError, match="not a model card that this program wrote"):
            card.save(path)
        assert path.read_text() == library


def test_an_edit_of_a_fits_card_is_not_passed_over_in_silence(cli, fitted):
    assert cli("export", "o").err == ""
    card = fitted / "card.lib"
    card.write_text(re.sub(r"vto=\S+", "vto=0.123", card.read_text()))
    ran = cli("export", "o")
    assert ran.status == 0 and "o/card.lib differs from fit.json in vto, and fit.json was read" in ran.err
    assert "vto=0.123" not in ran.out and "vto=0.123" in cli("export", "o/card.lib").out


@pytest.mark.parametrize("release", ["11c3911", "ce7775a"])
def test_no_stored_fit_is_taken_for_an_edited_one(release):
    fits = list((RELEASES / release).rglob("fit.json"))
    assert fits and [path for path in fits if harness.load_card(path.parent).notes] == []


def test_a_fit_says_when_it_replaces_one_of_the_other_polarity(cli, fitted):
    assert "held a fit" not in cli("fit", "a.csv", "--out", "o", *QUICK).err
    table = pd.read_csv("a.csv")
    table.iloc[:, 3:] *= -1
    table.to_csv("p.csv", index=False)
    ran = cli("fit", "p.csv", "--out", "o", *QUICK)
    said = "o held a fit of n-channel level1, which an accepted fit of p-channel level1 replaces"
    assert ran.status == 0 and said in ran.err and said in " ".join(ran.out.split())


def test_a_folder_that_is_no_fit_is_refused_as_such(cli):
    ran = cli("check", ".", "--all")
    assert ran.status == 2 and "a folder must be that of a fit" in ran.err


@pytest.mark.parametrize(
    "command",
    [
        "export good_card.lib --subckt temper",
        "fit a.csv --name GND",
        "fit a.csv --name off",
        "fit a.csv --name thermal",
    ],
)
def test_a_name_that_ngspice_reserves_is_refused(cli, command):
    ran = cli(*command.split())
    assert ran.status == 2 and "is a reserved word in ngspice" in ran.err


def test_compare_names_the_capacitances_outside_a_cards_bins_and_scores_the_rest(cli, ngspice):
    edges = {"lmin": 1e-7, "lmax": 2e-5, "wmin": 1e-7, "wmax": 2e-5}
    harness.Card("bsim3", 1, known_card("bsim3").parameters, bins=(edges,)).save("binned.lib")
    gates = np.linspace(-1, 3.3, 20)
    for name, side in (("inside.csv", 1e-5), ("outside.csv", 1e-4)):
        farads = 4.6e-3 * side**2 * (0.65 + 0.35 * np.tanh(4 * (gates - 0.6)))
        pd.DataFrame({"w": side, "l": side, "vg": gates, "cgg": farads}).to_csv(name, index=False)

    def compared(*files):
        ran = cli("compare", "binned.lib", "a.csv", *files, "--json", "--jobs", 1)
        assert all(note in ran.err for note in json.loads(ran.out)["notes"])
        return json.loads(ran.out)

    inside, both, outside = compared("inside.csv"), compared("inside.csv", "outside.csv"), compared("outside.csv")
    assert inside["notes"] == [] and both["parasitics"] == inside["parasitics"] != {} == outside["parasitics"]
    assert re.match(r"20 of the 40 points of gate capacitance are not scored.*W/L = 100/100 µm", *both["notes"])
    assert outside["notes"][0].startswith("20 of the 20 points")
