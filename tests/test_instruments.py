"""Files as instruments and simulators write them. All the samples in this file are synthetic."""

import re
import struct

import numpy as np
import openpyxl
import pandas as pd
import pytest
from conftest import plain_ngspice, public_data
from hypothesis import example, given, settings
from hypothesis import strategies as st
from test_reading import CSV, MDM

import harness

# What each real file does not say.
OPTIONS = {
    "Kennlinie_ID_von_USD_bei_UGS_von_3.000000V.csv": {"columns": {"vd": "1", "id": "2"}, "values": {"vg": 3}},
    "Verstaerkungskennlinie_ID_von_UGS_bei_UDS_von_3.000000V.csv": {"columns": {"vg": "1", "id": "2"}},
    "ngspice_binary_idvg.raw": {"columns": {"vg": "net1", "vd": "net2", "id": "i(v1_meas)"}, "values": {"vb": 0}},
    "ngspice_wrdata_idvg.csv": {"columns": {"vg": "1", "id": "2"}, "values": {"vd": 1.8, "vb": 0}},
    "ngspice_wrdata_pmos_idvd.csv": {"values": {"vs": 1.8, "vb": 1.8}},
}


def test_every_real_file_reads_to_its_expected_values():
    folder = public_data("instruments")
    expected = pd.read_csv(folder / "expected.tsv", sep="\t", index_col=False)
    assert set(expected["file"]) == {path.name for path in folder.iterdir()} - {"expected.tsv"}
    for name, count, samples in expected.iloc[:, [0, 4, 5]].itertuples(index=False):
        table = harness.read(folder / name, **OPTIONS.get(name, {})).table
        assert len(table) == count, name
        for sample in samples.split(";"):
            matches = np.ones(count, dtype=bool)
            for column, value in re.findall(r"(\w+)=(\S+)", sample):
                found = table[column] - (table["vs"].fillna(0) if column != "id" else 0)
                matches &= (
                    found.isna() if value == "?" else np.isclose(found, float(value), 2e-6, 1e-9 * (column != "id"))
                )
            assert matches.any(), (name, sample)


# Each holds these four points, as vg, vd and id.
POINTS = [[1, 0.5, 1e-3], [1, 1, 2e-3], [2, 0.5, 3e-3], [2, 1, 5e-3]]
SETUP = """Channel.VName,Vg,Vd,Vs,Vsub
Channel.Mode,V,V,COMMON,V
Channel.Func,VAR2,VAR1,CONST,CONST
Measurement.Primary.Count,2
Measurement.Secondary.Start,1
Measurement.Secondary.Count,2
Measurement.Secondary.Step,1
Measurement.Bias.Source,9,9,9,-0.5
"""
TAGGED = (
    "\nSetupTitle, a\n"
    + "".join(f"TestParameter, {line}\n" for line in SETUP.splitlines())
    + "Dimension1, 2, 2\nDimension2, 2, 2\nDataName, Vd, Id\n"
    + "".join(f"DataValue, {vd}, {current}\n" for _, vd, current in POINTS)
)
LONG = "".join(f"{vg},{vd},{current}\n" for vg, vd, current in POINTS)
TEXTS = {
    "tagged": TAGGED,
    "untagged": f"Setup title,a\n{SETUP}Id,Vd,R\nmA,V,kOhm\n1,0.5,1\n2,1,1\n3,0.5,1\n5,1,1\n",
    "application": f'Setup title,a\nName,Gate,VgStart,Vsubs\nValue,"SMU1\tMP",1,0\nVgate,Vdrain,Idrain\n{LONG}',
    "short": f"Setup title,a\nTest date,1/2/2020\nTest time,10:00:00\nDevice ID,\nCount,1\nFlags,\nVg,Vd,Id\n{LONG}",
    "keithley": "DrainI(1)\tDrainV(1)\tGateV(1)\tGateV(2)\tDrainI(2)\tDrainV(2)\tID\n"
    "1e-3\t.5\t1\t2\t3e-3\t.5\t7\n2e-3\t1\t1\t2\t5e-3\t1\t\n",
    "kickstart": "App.Name,I-V\nDRAIN.Source.Limit,0.1\n\nIndex,GATE = 1VDRAIN Voltage (V),GATE = 1VDRAIN Current (A),"
    'GATE = 2VDRAIN Voltage (V),GATE = 2VDRAIN Current (A)\n"1","0.5","1e-3","0.5","3e-3"\n"2","1","2e-3","1","5e-3"\n'
    "Min,0.5,1e-3,0.5,3e-3\nStdDev,1,1,1,1\n",
    "ltspice": "vds\tIx(U1:DRAIN)\nStep Information: Vgs=1000m  (Run: 1/2)\n.5\t1e-3\n1\t2e-3\n"
    "Step Information: Vgs=2  (Run: 2/2)\n.5\t3e-3\n1\t5e-3\n",
    "wide": "V_DS (V),Id (Vg=1V) [mA],Id (Vg=2V) [mA]\n0.5,1,3\n1,2,5\n",
    "wide, run together": "vd,id_vg = 1V,id_vg = 2V\n0.5,1m,3m\n1,2m,5m\n",
    "matrix": "Vds,Vgs=1,Vgs=2\n0.5,1e-3,3e-3\n1,2e-3,5e-3\n",
    "side by side": "Vg = 1 V,,,Vg = 2 V,\nVd,Id/mA,,Vd,Id/mA\n0.5,1,,0.5,3\n1,2,,1,5\n",
    "stacked": "Vg = 1 V\nVd;Id\n0,5;0,001\n1;0,002\n\nVg = 2 V\nVd;Id\n0,5;0,003\n1;0,005\n",
    "units in cells": "VG\tVD\tID\n1.0 V\t500 mV\tN 1000.0 uA\n1 V\t1 V\t2 mA\n2 V\t.5 V\t3 mA\n2 V\t1 V\tC 5 mA\n",
    "units twice": "n,Vg (V),Vd,Id\n-,,mV,A\n1,1 V,500,1e-3\n2,1 V,1000,2e-3\n"
    "3,2 V,500,3e-3\n4,2 V,1000,5e-3\nTotal,6,3,1\n",
    "commented header": "# Ugs Uds Id\n" + LONG.replace(",", "  "),
    "sentaurus": 'DF-ISE text\nInfo {\n datasets = [ "gate OuterVoltage" "drain eCurrent"\n"drain OuterVoltage" '
    '"drain TotalCurrent" ]\n}\nData {\n1 7 .5 1e-3 1\n7 1 2e-3 2 7 .5\n3e-3 2 7 1 5e-3\n}\n',
    "tracer": "% Column 1: PSU1 voltage measurement (V)\n% Column 2: PSU1 current measurement (I)\n"
    "% Column 3: PSU2 voltage measurement (V)\n" + "".join(f" {vd} {i} {vg}\n" for vg, vd, i in POINTS),
}
RAW_HEADER = (
    "Title: t\nPlotname: DC\nFlags: real\nNo. Variables: 3\nNo. Points: 4\nVariables:\n"
    "\t0\tv(vg)\tvoltage\n\t1\tV(d)\tvoltage\n\t2\tId(M1)\tcurrent\n"
)
FILES = {name: text.encode() for name, text in TEXTS.items()} | {
    "raw": f"{RAW_HEADER}Binary:\n".encode() + np.array(POINTS).tobytes(),
    "text raw": (f"{RAW_HEADER}Values:\n" + "".join(f"0\t{a}\n\t{b}\n\t{c}\n" for a, b, c in POINTS)).encode(),
    "ltspice raw": f"{RAW_HEADER}Binary:\n".encode("utf-16-le") + b"".join(struct.pack("<dff", *row) for row in POINTS),
}


def read(folder, content, **options):
    (folder / "a.dat").write_bytes(content if isinstance(content, bytes) else content.encode())
    return harness.read(folder / "a.dat", **options).table


def assert_points(table, points=POINTS):
    np.testing.assert_allclose(table[["vg", "vd", "id"]], points, rtol=1e-7)
    assert table["curve"].tolist() == [index // 2 for index in range(len(points))]


@pytest.mark.parametrize("name", FILES)
def test_each_format(tmp_path, name):
    assert_points(read(tmp_path, FILES[name]))


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize(("encoding", "end"), [("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_each_format_as_windows_and_old_macs_save_it(tmp_path, name, encoding, end):
    assert_points(read(tmp_path, TEXTS[name].replace("\n", end).encode(encoding)))


def test_easyexpert_biases_that_stand_only_in_the_header(tmp_path):
    table = read(tmp_path, TAGGED * 2)
    assert_points(table, POINTS * 2)
    assert (set(table["vb"]), set(table["vs"])) == ({-0.5}, {0})
    unnamed = TAGGED.replace("Vg", "V1")
    with pytest.raises(harness.InputError, match="V1 is stepped.*--column vg=V1"):
        read(tmp_path, unnamed)
    assert_points(read(tmp_path, unnamed, columns={"vg": "V1"}))


def test_a_status_letter_becomes_a_flag(tmp_path):
    assert read(tmp_path, FILES["units in cells"])["flag"].fillna("").tolist() == ["", "", "", "limit"]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_keithley_workbook_takes_each_runs_biases_from_its_settings(tmp_path):
    def run(name, gate):
        terminals = [
            ["Device Terminal", "Source", "Drain", "Gate"],
            ["Operation Mode", "Common", "Voltage Sweep", "Voltage Bias"],
        ]
        return [["== =="], [name], ["== =="], *terminals, ["Start/Bias", "N/A", 0.5, gate]]

    sheets = {f"Run{vg}": [["DrainI", "DrainV"], *([i, vd] for g, vd, i in POINTS if g == vg)] for vg in (1, 2)}
    book = openpyxl.load_workbook(workbook(tmp_path / "a.xlsx", **sheets, Settings=run("Run2", 2) + run("Run1", 1)))
    for (cell,) in book["Settings"].iter_rows(max_col=1):
        cell.data_type = "s"  # The rules begin with "=", and are no formulas.
    book.save(tmp_path / "renamed.csv")
    assert_points(harness.read(tmp_path / "renamed.csv").table)


def test_a_stepped_gate_that_only_the_settings_record(tmp_path):
    data = [["DrainI(1)", "DrainV(1)", "DrainI(2)", "DrainV(2)"], [1e-3, 0.5, 3e-3, 0.5], [2e-3, 1, 5e-3, 1]]
    settings = [
        ["Device Terminal", "Gate"],
        ["Forcing Function", "Voltage Step"],
        ["Start/Level", 1],
        ["Step", 1],
    ]
    assert_points(harness.read(workbook(tmp_path / "a.xlsx", Data=data, Settings=settings)).table)


def test_a_voltage_that_is_not_used_is_named(tmp_path):
    (tmp_path / "a.csv").write_text("Vg,Vd,Id,Vbg,Vx\n1,1,1m,-2,0\n2,1,2m,-2,0\n")
    assert harness.read(tmp_path / "a.csv").notes[0].startswith("Not used: Vbg, Vx.")


def test_mdm_sources_that_stand_on_the_source(tmp_path):
    table = read(tmp_path, MDM.replace("V G GROUND", "V G S").replace("CON 0\n", "CON 2\n"))
    assert table["vg"].tolist()[:3] == [2, 2.5, 3]


def test_a_home_made_workbook(tmp_path):
    rows = [["Lab 3"], [], [None, "Vds (V)", "Vgs=1", "Vgs=2"], [None, 0.5, 1e-3, 3e-3], [None, 1, 2e-3, 5e-3]]
    assert_points(harness.read(workbook(tmp_path / "a.xlsx", Data=rows)).table)


def test_what_ngspice_itself_writes(tmp_path):
    deck = """t
.model n nmos vto=0.5 kp=2e-3
vg g 0 0
vd d 0 0
m1 d g 0 0 n w=1u l=1u
.control
dc vd 2 3 1 vg 1 1.5 0.5
write binary.raw
wrdata plain.txt v(g) i(vd)
set filetype=ascii
write text.raw
.endc
.end
"""
    plain_ngspice(deck, tmp_path)
    expected = [[1, 2, 0.25e-3], [1, 3, 0.25e-3], [1.5, 2, 1e-3], [1.5, 3, 1e-3]]
    for name in ("binary.raw", "text.raw"):
        assert_points(harness.read(tmp_path / name, columns={"id": "-i(vd)"}).table, expected)
    assert_points(harness.read(tmp_path / "plain.txt", columns={"vd": "1", "vg": "2", "id": "-4"}).table, expected)


def test_p_channel_magnitudes(tmp_path):
    assert_points(read(tmp_path, "V_SG,V_SD,I_SD\n" + LONG), -np.array(POINTS))


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        (LONG, "--column id=2", {"columns": {"vg": "1", "vd": "2", "id": "3"}}),
        ("Vds,I_D (1V),I_D (2V)\n0.5,1e-3,3e-3\n1,2e-3,5e-3\n", "--column vg=step", {"columns": {"vg": "step"}}),
        ("Vg,Vd,I2\n" + LONG, "--column id=HEADER", {"columns": {"id": "I2"}}),
        ("Vg,Vsd,Id\n1,2.5,1m\n1,2,2m\n2,2.5,3m\n2,2,5m\n", "--set vs=", {"values": {"vs": 3}}),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(tmp_path, text, message, options):
    with pytest.raises(harness.InputError, match=message):
        read(tmp_path, text)
    assert_points(read(tmp_path, text, **options))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TAGGED.rpartition("DataValue")[0], "3 points do not make the 2 whole curves"),
        (FILES["raw"][:-3], "do not match the header"),
        (TEXTS["sentaurus"].replace(" 5e-3", ""), "15 values do not fill"),
        ("Vd,Id1,Id2\n0.5,1,3\n1,2,5\n", "the bias of each is not stated"),
        ("Vg,Vd,Id\n1,1,2 mV\n1,2,3 mV\n", "not in a unit of id"),
        (b"PK\x03\x04broken", "not a readable workbook"),
    ],
)
def test_damaged_files_are_refused(tmp_path, content, message):
    with pytest.raises(harness.InputError, match=message):
        read(tmp_path, content)


def test_mdm_with_a_logarithmic_sweep_user_inputs_and_the_source_at_the_supply(tmp_path):
    text = (
        MDM.replace("LIN 1 0 1 3 0.5", "LOG 1 0.01 1 1 D 3")
        .replace("CON 0\n", "CON 1.8\n")
        .replace('  MAIN.L "350.0n"\n', "")
    )
    text = text.replace(" ICCAP_INPUTS", " USER_INPUTS\n  L LIST 1 2 1u 2u\n ICCAP_INPUTS")
    text = text.replace(" ICCAP_VAR vb 0", " USER_VAR L 1u\n ICCAP_VAR vb 0").replace(
        " ICCAP_VAR vb -1", " USER_VAR L 2u\n ICCAP_VAR vb -1"
    )
    table = read(tmp_path, text)
    assert (table["l"].tolist(), set(table["vs"])) == ([1e-6] * 3 + [2e-6] * 3, {1.8})


def test_a_manifest_gives_what_files_lack(tmp_path):
    (tmp_path / "x7").mkdir()
    for name in ("x7/W2p5_700mV.txt", "x7/W10_900mV.txt"):
        (tmp_path / name).write_text("0.5 1e-3\n1 2e-3\n")
    manifest = '[[file]]\nmatch = "{die}/W{w:u}_{vg:m}mV.txt"\nl = "1u"\ncolumns = { vd = 1, id = 2 }\n'
    (tmp_path / "manifest.toml").write_text(manifest + '[[file]]\nmatch = "W10_*"\ntemp = 85\n')
    table = harness.read(tmp_path, values={"temp": 20}).table
    rows = table[["die", "w", "l", "vg", "temp"]].drop_duplicates().to_numpy().tolist()
    assert rows == [["x7", 1e-5, 1e-6, 0.9, 85], ["x7", 2.5e-6, 1e-6, 0.7, 20]]
    (tmp_path / "manifest.toml").write_text(manifest + '[[file]]\nmatch = "W11_*"\n')
    with pytest.raises(harness.InputError, match=r"manifest.toml:6: match: no file"):
        harness.read(tmp_path)


@pytest.mark.parametrize("name", [*FILES, "csv", "mdm"])
@given(st.data())
def test_damage_never_gives_a_traceback(tmp_path, name, data):
    content = FILES.get(name) or {"csv": CSV, "mdm": MDM}[name].encode()
    start = data.draw(st.integers(0, len(content)))
    inserted = data.draw(st.binary(max_size=3) | st.sampled_from([b"\n", b",", b'"', b"=", b"(", b"1e999", b"-"]))
    try:
        table = read(tmp_path, content[:start] + inserted + content[start + data.draw(st.integers(0, 40)) :])
    except harness.InputError as error:
        assert str(tmp_path) in str(error)
    else:
        assert len(table) and table["id"].dtype == float


@pytest.mark.parametrize("name", [name for name, text in TEXTS.items() if "5e-3" in text or "0.005" in text])
@settings(max_examples=15)
@example(-1.2345678901234567e-12)
@example(987.6543210987654)
@given(st.floats(-1e3, 1e3, allow_subnormal=False))
def test_no_reader_changes_a_number(tmp_path, name, value):
    text = re.sub(r"5e-3|0\.005", repr(value), TEXTS[name])
    assert read(tmp_path, text)["id"].iloc[-1] == value
