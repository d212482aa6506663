"""Folders as labs keep them: kelvin, blank cells, results among the measurements, and manifests."""

import shutil

import pytest
from conftest import CASES, ROOT

import harness
from harness.measurements.tidy.defaults import complete
from harness.measurements.tidy.table import to_csv

SWEEP = "vg,vd,id\n1,0.1,1e-6\n2,0.1,2e-6\n3,0.1,3e-6\n"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def with_column(header, cells):
    return f"vg,vd,id,{header}\n" + "".join(f"{row},0.1,{row + 1}e-6,{cell}\n" for row, cell in enumerate(cells))


def temperatures(path, **options):
    return sorted(harness.read(path, **options).table["temp"].unique())


def noted(data, words):
    return any(words in note for note in data.notes)


def test_k_after_a_temperature_is_kelvin(tmp_path):
    assert temperatures(CASES / "kelvin_folders") == [-193.15, 26.85]
    assert temperatures(CASES / "kelvin_folders", where="temp == 80K and vg < 1k") == [-193.15]
    assert temperatures(write(tmp_path, {"a_4p2K.csv": SWEEP}), values={"temp": "80K"}) == [-193.15]
    for entry, expected in (('"*"\ntemp = "80 K"', -193.15), ('"a_{temp}*.csv"', -268.95)):
        assert temperatures(write(tmp_path, {"manifest.toml": f"[[file]]\nmatch = {entry}"})) == [expected]


def test_the_question_about_kelvin_can_be_answered_either_way():
    with pytest.raises(harness.InputError, match=r"kelvin.csv:2: is temp = 300, 373 in kelvin.*--set temp=K"):
        harness.read(CASES / "kelvin.csv")
    assert temperatures(CASES / "kelvin.csv", values={"temp": "K"}) == [26.85, 99.85]
    assert temperatures(CASES / "kelvin.csv", values={"temp": "C"}) == [300, 373]


@pytest.mark.parametrize("cells", [[77], [4.2], [295], [10, 20, 300], [358, 398]])
def test_bare_kelvin_is_asked_about(tmp_path, cells):
    with pytest.raises(harness.InputError, match="kelvin or Celsius"):
        harness.read(write(tmp_path, {"a.csv": with_column("temp", cells * 2)}))


@pytest.mark.parametrize(
    ("header", "cells"),
    [("temp", [25, 300]), ("temp", [400, 500]), ("temp", [27, 77]), ("temp (C)", [300]), ("temp", ["300C"])],
)
def test_high_celsius_temperatures_are_not_asked_about(tmp_path, header, cells):
    expected = [float(str(cell).rstrip("C")) for cell in cells]
    assert temperatures(write(tmp_path, {"a.csv": with_column(header, cells * 2)})) == expected


def test_kelvin_is_never_converted_twice(tmp_path):
    columns = {"a.csv": ("temp (K)", [573]), "b.csv": ("temp", ["573K"]), "c.csv": ("temp", [573])}
    write(tmp_path, {name: with_column(header, cells * 2) for name, (header, cells) in columns.items()})
    assert temperatures(tmp_path, values={"temp": "K"}) == [299.85]


def test_a_value_in_a_first_row_is_filled_down(tmp_path):
    data = harness.read(CASES / "temp_only_in_first_row.csv")
    assert data.table["temp"].tolist() == [27] * 238 + [100] * 238 and noted(data, "is filled down")
    write(tmp_path, {"a.csv": with_column("device,vb", ["a,-1", ",", "b,", ","])})
    assert harness.read(tmp_path).table[["device", "vb"]].to_numpy().tolist() == [["a", -1]] * 2 + [["b", -1]] * 2


def test_a_blank_within_a_sweep_is_named(tmp_path):
    write(tmp_path, {"a.csv": with_column("temp", [85, 85, 85, "", 85, 85])})
    with pytest.raises(harness.InputError, match=r"a\.csv:5: temp is blank"):
        harness.read(tmp_path)
    assert temperatures(tmp_path, values={"temp": 85}) == [85]


@pytest.mark.parametrize("word", ["NaN", "n/a", ""])
def test_missing_readings_are_left_out_while_few(tmp_path, word):
    data = harness.read(write(tmp_path, {"a.csv": (CASES / "nan_id.csv").read_text().replace("NaN", word)}))
    assert len(data.table) == 235 and noted(data, "a.csv:22, a.csv:52, a.csv:202")
    with pytest.raises(harness.InputError, match=r"a\.csv:3: column id"):
        harness.read(write(tmp_path, {"a.csv": SWEEP.replace("2e-6", word)}))


def test_results_are_read_only_when_named(tmp_path):
    folder = shutil.copytree(CASES / "simulated_beside_data", tmp_path / "lab")
    (folder / "all.csv").write_text(to_csv(harness.read(folder / "n.csv").table))
    shutil.copy(ROOT / "tests/release/11c3911/groups/die_a/simulated.csv", folder / "renamed.csv")
    data = harness.read(folder)
    assert [each.path.name for each in data.sources] == ["n.csv"] and data.place(237).endswith("n.csv:239")
    assert noted(data, "`harness simulate`") and noted(data, "`harness read`")
    assert len(harness.read([folder, folder / "sim.csv"]).sources) == 2


def test_measurements_in_the_tidy_layout_are_read(tmp_path):
    table = complete(harness.read(CASES / "simulated_beside_data/n.csv")).table
    shutil.copy(CASES / "simulated_beside_data/n.csv", tmp_path)
    again = table.assign(id=[float(f"{1.01 * each:.5g}") for each in table["id"]])
    write(tmp_path, {"again.csv": to_csv(again), "other.csv": to_csv(table.assign(id=table["id"] / 1.03, die="b"))})
    assert len(harness.read(tmp_path).sources) == 3


def test_a_manifest_above_is_used(monkeypatch):
    monkeypatch.chdir(CASES / "parent_manifest/hot")
    for path in (".", "a.csv"):
        data = harness.read(path)
        assert data.table.loc[0, ["temp", "vb"]].tolist() == [125, -2] and noted(data, "folder above")


def test_a_file_that_no_entry_matches_is_named():
    with pytest.raises(harness.InputError, match=r"N-20-500-bad/a.csv:2: .* No entry of \S+ matches this file"):
        complete(harness.read(CASES / "manifest_miss"))


def test_a_draft_loads_and_is_never_overwritten(cli, tmp_path):
    names = ("80K/W10u_L180nm_run1.csv", "300K/W2p5u_L500nm_run2.csv", "die3/T-40C_Vb-1.5V_W4_L2.csv", 'a{1}"b.csv')
    folder = write(tmp_path / "lab", dict.fromkeys(names, SWEEP) | {"odd.txt": "a,b\n1,2\n2,3\n"})
    assert cli("inspect", folder, "--manifest").status == 0
    text, table = (folder / "manifest.toml").read_text(), harness.read(folder).table
    assert table[["w", "l", "temp"]].dropna().drop_duplicates().to_numpy().tolist() == [
        [2.5e-6, 5e-7, 26.85],
        [1e-5, 1.8e-7, -193.15],
    ]
    assert table[["die", "temp", "vb"]].dropna().iloc[0].tolist() == ["3", -40, -1.5]
    assert "Columns recognised: vg, vd, id" in text and '# w = ""' in text and "# columns = {" in text
    with pytest.raises(harness.InputError, match="already"):
        harness.inspect(folder, manifest=True)
    assert (folder / "manifest.toml").read_text() == text
