import io
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from conftest import EXAMPLE, public_data
from hypothesis import given
from hypothesis import strategies as st

import harness
from harness._util.units import parse_number
from harness.measurements.sweeps import arrange
from harness.measurements.tidy.table import to_csv

MDM = """! synthetic
BEGIN_HEADER
 ICCAP_INPUTS
  vg V G GROUND SMU2 0.001 LIN 1 0 1 3 0.5
  vb V B GROUND SMU4 0.1 LIST 2 2 0 -1
  vd V D GROUND SMU1 0.1 CON 0.1
  vs V S GROUND SMU3 0.1 CON 0
 ICCAP_OUTPUTS
  id I D GROUND SMU1 B
 ICCAP_VALUES
  TEMP " 70.0 "
  MAIN.W "10.00u"
  MAIN.L "350.0n"
END_HEADER

BEGIN_DB
 ICCAP_VAR vb 0
 #vg id
  0 1e-12
  0.5 2e-7
  1 3e-5
END_DB

BEGIN_DB
 ICCAP_VAR vb -1
 #vg id
  0 4e-13
  0.5 5e-9
  1 6e-6
END_DB
"""
CSV = "w,l,vg,vd,id\n1e-5,1e-6,0.5,0.1,2e-7\n1e-5,1e-6,1.5,0.1,3e-5\n1e-5,1e-6,2.5,0.1,6.5e-5\n"


def read_text(folder, text, name="a.csv", encoding="utf-8", **options):
    (folder / name).write_bytes(text.encode(encoding))
    return harness.read(folder / name, **options).table


def test_mdm_takes_biases_from_blocks_and_size_from_the_header(tmp_path):
    table = read_text(tmp_path, MDM, "a.mdm")
    assert table["id"].tolist() == [1e-12, 2e-7, 3e-5, 4e-13, 5e-9, 6e-6]
    assert table["vb"].tolist() == [0, 0, 0, -1, -1, -1]
    assert table["curve"].tolist() == [0, 0, 0, 1, 1, 1]
    assert table.loc[0, ["w", "l", "temp", "vd"]].tolist() == [1e-5, 3.5e-7, 70, 0.1]
    assert table["m"].isna().all()


def test_mdm_size_comes_from_the_name_when_the_header_has_none(tmp_path):
    text = "\n".join(line for line in MDM.split("\n") if "MAIN" not in line)
    table = read_text(tmp_path, text, "fet_w0p42u_l20u_m4(77_1_IDVG).mdm")
    assert table.loc[0, ["device", "w", "l", "m"]].tolist() == ["w0p42u_l20u_m4_77_1", 4.2e-7, 2e-5, 4]


def test_mdm_synchronised_source_follows_its_master(tmp_path):
    table = read_text(tmp_path, MDM.replace("0.1 CON 0.1", "0.1 SYNC 2 0.25 vg"), "a.mdm")
    assert table["vd"].tolist()[:3] == [0.25, 1.25, 2.25]


def test_mdm_temperature_that_may_be_kelvin_is_never_guessed(tmp_path):
    text = MDM.replace("70.0", "300")
    with pytest.raises(harness.InputError, match="kelvin or Celsius"):
        read_text(tmp_path, text, "a.mdm")
    assert read_text(tmp_path, text, "a.mdm", values={"temp": 26})["temp"][0] == 26
    assert read_text(tmp_path, text, "x~a~idvg~300K.mdm")["temp"][0] == 26.85


def test_nul_padding_hides_no_column(tmp_path):
    assert read_text(tmp_path, MDM.replace("#vg id", "#vg id\0\0"), "a.mdm")["id"][1] == 2e-7
    assert read_text(tmp_path, CSV.replace("vd,", "vd\0,"))["vd"][0] == 0.1


def test_mdm_cut_anywhere_is_refused(tmp_path):
    for length in range(1, len(MDM.rstrip())):
        with pytest.raises(harness.InputError, match=r"a\.mdm:\d+"):
            read_text(tmp_path, MDM[:length], "a.mdm")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CSV, "utf-8-sig"),
        (CSV, "utf-16"),
        (CSV, "utf-16-le"),
        (CSV.replace("\n", "\r"), "ascii"),
        (CSV.replace(",", ";").replace(".", ","), "ascii"),
        (CSV.replace(",", "\t"), "ascii"),
        (CSV.replace(",", "   "), "ascii"),
        (CSV.upper(), "ascii"),
        ("Messung 3 µm\n\n" + CSV.replace("\n", "\n,,,,\n"), "cp1252"),
        (
            "W (µm),L [nm],Vgs (mV),Vds (V),Id (uA)\n10,1000,500,0.1,0.2\n10,1000,1500,.1,30\n10,1000,2500,.1,65\n",
            "utf-8",
        ),
        (CSV.replace("1e-5,1e-6", "10u,1um"), "ascii"),
    ],
)
def test_csv_as_people_save_it_reads_like_the_clean_file(tmp_path, text, encoding):
    pd.testing.assert_frame_equal(
        read_text(tmp_path, text, encoding=encoding), read_text(tmp_path, CSV), rtol=1e-14, atol=0
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV[:-12], r"a\.csv:4: 3 cells under 5"),
        (CSV.replace("3e-5", "3e-5x"), r"a\.csv:3: column id: '3e-5x' is not a number"),
        (CSV.replace("3e-5", "nan"), r"a\.csv:3: column id"),
        (CSV.replace("3e-5", "1_0"), r"a\.csv:3: column id"),
        (CSV.replace("id", "id (furlong)"), r"a\.csv:1: 'furlong' is not a unit"),
        (CSV.replace("vd,", "vgs,"), r"a\.csv:1: two columns could be vg"),
        (CSV.replace("id", "current"), r"a\.csv:1: .*--column id=HEADER"),
        ('vg,id\n"1,500",1\n', r"a\.csv:2: .*decimals or thousands"),
    ],
)
def test_bad_csv_names_the_line(tmp_path, text, message):
    with pytest.raises(harness.InputError, match=message):
        read_text(tmp_path, text)


def test_set_column_and_where(cli, tmp_path):
    (tmp_path / "a.csv").write_text("gate,I(d)\n0,0\n1,1e-6\n2,4e-6\n")
    ran = cli("read", "a.csv", "--column=vg=gate", "--column=id=I(d)", "--set=w=10u", "--where=vg >= 1 and temp == 27")
    table = pd.read_csv(io.StringIO(ran.out))
    assert table[["w", "vg", "id"]].to_numpy().tolist() == [[1e-5, 1, 1e-6], [1e-5, 2, 4e-6]]
    assert table["l"].isna().all()


def test_set_does_not_overwrite_the_file_and_says_so(cli, tmp_path):
    (tmp_path / "a.csv").write_text(CSV)
    ran = cli("read", "a.csv", "--set", "w=3u")
    assert "3 rows keep their own w" in ran.err
    assert set(pd.read_csv(io.StringIO(ran.out))["w"]) == {1e-5}


@pytest.mark.parametrize(
    "where", ["__import__('os')", "vg.real > 0", "vg >", "length > 1", "vg + 1", "vg > 'a'", "vg[0]"]
)
def test_where_runs_nothing_but_conditions(where):
    with pytest.raises(harness.InputError, match="--where"):
        harness.read(EXAMPLE, where=where)


def test_folder_skips_other_files_in_one_line(cli, tmp_path):
    for name, text in {"a.csv": CSV, "notes.txt": "w and l and vg and id", "cv.mdm": MDM.replace("id", "cgg")}.items():
        (tmp_path / name).write_text(text)
    ran = cli("read", ".")
    assert (ran.status, ran.out.count("\n"), ran.err.count("\n")) == (0, 4, 1)
    assert "Skipped 2 files" in ran.err


def test_curves_split_where_the_sweep_turns_or_steps(tmp_path):
    vg, vd = [0, 1, 2, 1, 0, 0, 1, 2, 2, 2, 2], [1, 1, 1, 1, 1, 2, 2, 2, 0, 0.5, 1]
    text = "vg,vd,id\n" + "".join(f"{g},{d},1e-6\n" for g, d in zip(vg, vd, strict=True))
    assert read_text(tmp_path, text)["curve"].tolist() == [0, 0, 0, 1, 1, 2, 2, 2, 3, 3, 3]


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=8),
    st.sampled_from(["a", "=1+1", "#3", 'x,"y"']),
)
def test_written_table_reads_back_exactly(tmp_path, currents, device):
    table = pd.DataFrame({"device": device, "vg": np.arange(len(currents)), "id": currents})
    text = to_csv(table)
    back = read_text(tmp_path, text)
    assert (back["id"].tolist(), set(back["device"])) == (currents, {device})
    assert "\n=" not in text


@pytest.mark.parametrize(
    ("text", "value"), [("10u", 1e-5), ("7.4N", 7.4e-9), ("1meg", 1e6), ("2M", 2e-3), ("1e-3k", 1), ("3.3V", 3.3)]
)
def test_spice_suffixes(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(("noise", "floor"), [(0, 1e-11), (2e-9, 5e-8), (4e-11, 1e-9)])
def test_noise_floor_follows_the_noise(tmp_path, noise, floor):
    table = harness.read(EXAMPLE).table
    table["id"] += np.random.default_rng(0).normal(0, noise, len(table))
    (tmp_path / "a.csv").write_text(to_csv(table))
    assert arrange(harness.read(tmp_path / "a.csv")).floor == floor


@pytest.mark.parametrize(
    ("folder", "points", "devices", "polarity", "floor"),
    [("ihp-sg13g2/pmos_hv", 66132, 36, -1, 1e-11), ("sky130/nfet_01v8", 12654, 19, 1, 5e-8)],
)
def test_public_folders(folder, points, devices, polarity, floor):
    sweeps = arrange(harness.read(public_data(folder)))
    assert (len(sweeps.points), len(sweeps.devices), sweeps.polarity, sweeps.floor) == (
        points,
        devices,
        polarity,
        floor,
    )


def test_a_terminal_that_knows_only_ascii(tmp_path):
    (tmp_path / "a.csv").write_text("device,vg,id\nµ,1,1e-6\n", encoding="utf-8")
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    done = subprocess.run(
        [sys.executable, "-m", "harness", "read", tmp_path / "a.csv"], env=environment, capture_output=True
    )
    assert done.returncode == 0 and b"1e-06" in done.stdout


def test_an_isolated_reading_does_not_take_the_first_point_of_the_next_sweep(tmp_path):
    rows = [(4, 0), (4, 2), (4, 4), (4, 1.5), (5, 0), (5, 2), (5, 4)]
    (tmp_path / "a.csv").write_text("vg,vd,id\n" + "".join(f"{vg},{vd},{vg * vd}e-3\n" for vg, vd in rows))
    assert harness.read(tmp_path / "a.csv").table["curve"].tolist() == [0, 0, 0, 1, 2, 2, 2]
