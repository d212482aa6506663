"""A DataFrame is read as a file is."""

import numpy as np
import pandas as pd
import pytest
from conftest import EXAMPLE, ROOT

import harness

RELEASE = ROOT / "tests" / "release" / "11c3911"
CARD = RELEASE / "scalable" / "card.lib"


def sweep(**changed):
    columns = {"w": 1e-5, "l": 1e-6, "vg": [1, 2, 3, 4.0], "vd": 0.1, "id": [1e-5, 2e-5, 3e-5, 4e-5]}
    return pd.DataFrame(columns | changed)


def test_a_frame_gives_the_table_of_its_file_and_is_left_as_it_was():
    frame = pd.read_csv(EXAMPLE, comment="#")
    before = frame.copy()
    pd.testing.assert_frame_equal(harness.read(frame).table, harness.read(EXAMPLE).table, rtol=1e-14, atol=0)
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("W (um),L [nm],T (K),Vgs (mV),DrainV,Ids (uA)\n10,180,77,500,0.1,1.5\n10,180,77,600,0.1,2.5\n", {}),
        ("Vds,Id (mA) Vgs=1,Id (mA) Vgs=2\n0.5,1,2\n1,1.5,3\n", {}),
        ("Vg,Vd,Id,Vg,Vd,Id\n1,0.5,1e-3,2,0.5,2e-3\n1,1,1.5e-3,2,1,3e-3\n", {}),
        ("die,w,vg,vd,id\n3,10u,1,0.1,1m\n,,2,0.1,2m\n,,3,0.1,3m\n4,5u,1,0.1,1m\n,,2,0.1,2m\n", {}),
        ("vg,vd,id\n1,0.1,1e-3\n2,0.1,2e-3\n3,0.1,3e-3\nMean,0.1,2e-3\n", {}),
        ("Vg,Vd,Id\nV,mV,uA\n1,100,5\n2,100,7\n", {"header": [0, 1]}),
        ("vg,vd,id\n1,0.1,1e-3\n2,0.1,2e-3\n", {"index_col": ["vg", "vd"]}),
        ("vg,vd,id\n1,0.1,1e-3\n2,0.1,2e-3\n", {"dtype": "float32"}),
        ("die,vg,vd,id,ib\n1,1,0.1,1e-3,\n1,2,0.1,2e-3,1e-9\n", {"dtype_backend": "numpy_nullable"}),
    ],
    ids=["units", "wide", "repeated", "held", "summary", "two levels", "index", "single", "nullable"],
)
def test_headers_and_cells_mean_what_they_do_in_a_file(text, options, tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(text)
    pd.testing.assert_frame_equal(
        harness.read(pd.read_csv(path, **options)).table, harness.read(path).table, rtol=1e-14, atol=0
    )


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (sweep(vg=[1, 2, "x", 4]), "<DataFrame> row 2: column vg: "),
        (sweep(vg=[1, 2, np.inf, 4]).set_axis([40, 30, 20, 10]), "<DataFrame> row 20: column vg: "),
        (sweep(id=[1, 2, 3j, 4]).set_axis(list("abcd")), "<DataFrame> row 0: column id: "),
        ([sweep(), sweep(l=10)], "<DataFrame 1> row 0: l = 10 is not plausible"),
        (sweep(vb=[0, 0, None, 0]), "<DataFrame> row 2: vb is blank"),
        (sweep(temp=300), "<DataFrame> row 0: is temp = 300 in kelvin"),
        (sweep().rename(columns={"id": "Id (mV)"}), "<DataFrame>: 'mV' is not a unit of id"),
        (sweep().drop(columns="l"), r"<DataFrame> row 0: no channel length \(l\)"),
        (sweep().iloc[:0], "<DataFrame>: it is empty"),
        (pd.DataFrame(np.ones((3, 3))), "<DataFrame>: its columns have no names"),
        ({"vg": [1]}, "Expected a path or a pandas DataFrame, not dict"),
    ],
)
def test_errors_name_the_row_and_column(data, message):
    with pytest.raises(harness.InputError, match=f"^{message}"):
        harness.direct(data)


def test_a_gap_in_the_index_loses_no_row():
    frame = sweep().set_axis([0, 1, 7, 8])
    frame.insert(0, "device", ["1", "1", "a", "a"])
    assert len(harness.read(frame).table) == 4


def test_frames_and_files_mix_and_no_manifest_bears_on_a_frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sweep().to_csv("a.csv", index=False)
    (tmp_path / "manifest.toml").write_text('[[file]]\nmatch = "*"\ntemp = 85\n')
    data = harness.read([sweep(), "a.csv", sweep(**{"T (K)": 300.15})], values={"temp": 50})
    assert data.table["temp"].tolist() == [50] * 4 + [85] * 4 + [27] * 4


def test_a_frame_of_devices():
    devices = pd.DataFrame({"device": ["a", "b"], "SA (um)": [2, 3]})
    assert harness.read(sweep(device="b"), devices=devices).table["sa"].tolist() == [3e-6] * 4
    with pytest.raises(harness.InputError, match="<DataFrame of devices> row 1: 'a' has other values"):
        harness.read(sweep(device="a"), devices=devices.assign(device="a"))


def test_results_serve_as_data(example_fit):
    again = harness.read(example_fit.simulated)
    assert again.table["id"].tolist() == example_fit.simulated["id"].tolist()
    assert any("id_sim" in note for note in again.notes)
    assert set(harness.read(example_fit.simulated.assign(temp=77)).table["temp"]) == {77}
    simulated = harness.simulate(CARD, sweep(w=5e-6, temp=85).drop(columns="id"), jobs=1)
    assert harness.compare(CARD, simulated, jobs=1).median["strong_pct"] < 1e-6


def test_one_frame_is_one_guard_band():
    frame = pd.read_csv(RELEASE / "data" / "synthetic_p.csv", comment="#")
    with pytest.raises(harness.InputError, match=r"<DataFrame> row \d+: --guard-band: no card has this polarity"):
        harness.corners(CARD, RELEASE / "corners" / "skews.toml", guard_band=frame, jobs=1)
