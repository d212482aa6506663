"""Tables as people make them. All the samples are synthetic."""

import random
import re

import numpy as np
import pytest
from conftest import CASES
from test_reading import MDM

import harness
from harness.measurements.readers.tables.raw_table import MAX_COLUMNS, MAX_TITLE_ROWS

OUTPUT = [{"vg": 2, "vd": 0.5, "id": 0.000375}, {"vg": 3, "vd": 1, "id": 0.0015}]
POINTS = [[1, 0.5, 1e-3], [1, 1, 2e-3], [2, 0.5, 3e-3], [2, 1, 5e-3]]
MILLIAMPS = "1,0.5,1\n1,1,2\n2,0.5,3\n2,1,5\n"
AMPS = MILLIAMPS.replace("\n", "e-3\n")


def read(folder, text, **options):
    (folder / "a.csv").write_text(text, encoding="utf-8")
    return harness.read(folder / "a.csv", **options)


def assert_holds(table, point):
    assert np.isclose(table[list(point)], list(point.values()), rtol=1e-9, atol=0).all(axis=1).any(), point


@pytest.mark.parametrize(
    ("name", "options", "count", "points"),
    [
        ("side_table_temp.csv", {"values": {"vd": 4}}, 9, [{"vg": 3, "vd": 4, "id": 0.002, "curve": 0}]),
        ("sum_row.csv", {}, 34, []),
        ("total_in_device_column.csv", {}, 8, []),
        ("unit_in_mA.csv", {}, 18, OUTPUT),
        ("header_note.csv", {"columns": {"id": "3"}}, 18, OUTPUT),
        ("repeat_columns.csv", {"values": {"vd": 0.05}}, 36, [{"vg": 3, "vd": 0.05, "id": 9.875e-05}]),
        ("repeat_columns_isub.csv", {"columns": {"id": "ID1"}}, 18, [OUTPUT[0] | {"ib": -1e-9}]),
        ("commas_in_header.csv", {"values": {"vd": 1}}, 9, OUTPUT[1:]),
        ("aurora_table.dat", {}, 18, [{"vg": 3, "vd": 0.1, "id": 0.000195, "w": 1e-5, "l": 2e-6, "temp": 25}]),
        ("prose_preamble.dat", {"columns": {"vd": "1", "id": "2"}, "values": {"vg": 2}}, 9, OUTPUT[:1]),
        ("bare_I.csv", {"values": {"vg": 3}}, 9, OUTPUT[1:]),
        ("matrix.csv", {"columns": {"vg": "step"}}, 27, OUTPUT),
        ("prefixed_contacts.plt", {}, 9, OUTPUT[1:]),
        ("units_row_dash.csv", {}, 8, []),
    ],
)
def test_untidy_files(name, options, count, points):
    table = harness.read(CASES / name, **options).table
    assert len(table) == count
    for point in points:
        assert_holds(table, point)


def test_a_side_table_is_left_out_unless_it_is_asked_for():
    data = harness.read(CASES / "side_table_temp.csv")
    assert data.table["temp"].isna().all() and "--column temp=5" in " ".join(data.notes)
    asked = harness.read(CASES / "side_table_temp.csv", columns={"temp": "5"}, values={"temp": 27})
    assert asked.table["temp"][1] == 55


FORMS = {
    "unit after a comma": "Vg, V,Vd, V,Id, mA\n" + MILLIAMPS,
    "unit in words": 'Vg (volts),Vd in V,"Id (milliamps, run 2)"\n' + MILLIAMPS,
    "spaces in headers": "Gate Voltage (V)  Vd [V]  Drain Current (mA)\n" + MILLIAMPS.replace(",", "  "),
    "full-width brackets": "Vg（V）,Vd（V）,Id（mA）\n" + MILLIAMPS,
    "rule and footer": "Vg,Vd,Id\n---,---,---\n" + AMPS + "measured by Kim\n",
    "results below": "Vg,Vd,Id\n" + AMPS + "\nVth,0.7\n",
    "subtotals": "Vg,Vd,Id/mA\n1,0.5,1\n1,1,2\nSum:,1.5,3\n2,0.5,3\n2,1,5\nSum:,1.5,8\n",
    "statistics aside": "Vg,Vd,Id/mA\n1,0.5,1,,Mean,2.75\n1,1,2\n2,0.5,3\n2,1,5\n",
    "longer side table": "W,L,,Vg,Vd,Id/mA\n" + "".join(f"1,2,,{row}\n" for row in [*MILLIAMPS.split(), ",,"]),
    "stacked, reordered": "Vg,Vd,Id/mA\n1,0.5,1\n1,1,2\n\nSecond day\nId/A,Vg,Vd\n3e-3,2,0.5\n5e-3,2,1\n",
    "matrix with a corner": "Id (mA)\nVds\\Vgs,1,2\n0.5,1,3\n1,2,5\n",
    "current before voltage": "Id (Vg=1),Vd,Id (Vg=2),Vd\n1m,0.5,3m,.5\n2m,1,5m,1\n",
    "comma between biases": "Vd,Id (Vg=1, Vb=0),Id (Vg=2, Vb=0)\n0.5,1m,3m\n1,2m,5m\n",
    "row counter": "i,Vg,Vd,Id\n" + "".join(f"{at},{row}\n" for at, row in enumerate(AMPS.split())),
}


@pytest.mark.parametrize("name", FORMS)
def test_other_forms(tmp_path, name):
    np.testing.assert_allclose(read(tmp_path, FORMS[name]).table[["vg", "vd", "id"]], POINTS)


@pytest.mark.parametrize(
    "text",
    [
        "Vg,Vd,Id (on bench B)\n" + AMPS,
        "Vg,Vd,Id (uA/um)\n" + AMPS.replace("e-3", "e3"),
        "Vg,Vd,Id,Drain\n" + AMPS,
        "Vds,1,2\n0.5,1e-3,3e-3\n1,2e-3,5e-3\n",
    ],
)
def test_a_refusal_shows_the_headers_and_an_option_that_works(tmp_path, text):
    with pytest.raises(harness.InputError, match="the headers 1 'V") as refusal:
        read(tmp_path, text)
    columns = dict(re.findall(r"--column (\w+)=(\w+)", str(refusal.value)))
    assert read(tmp_path, text, columns=columns).table["id"].tolist() == pytest.approx([1e-3, 2e-3, 3e-3, 5e-3])


def test_a_chosen_column_keeps_a_unit_from_anywhere_in_its_header(tmp_path):
    table = read(tmp_path, "Vg_at_50mV,Vd,I_mA_bench\n" + MILLIAMPS, columns={"vg": "1", "id": "3"}).table
    np.testing.assert_allclose(table[["vg", "vd", "id"]], POINTS)


def test_steps_of_a_bias_are_not_taken_for_repeats(tmp_path):
    with pytest.raises(harness.InputError, match="differ too much"):
        read(tmp_path, "Vd,Id1,Id2\n0.5,1,3\n1,2,5\n", values={"vg": 1})


def test_a_foundry_sheet_with_listed_sizes_and_captioned_blocks(tmp_path):
    blocks = ",-Id (A),vds=-0.05/Vs=0,-vgs,vbs =0,vbs =1,-Id (A),vbs=0,-vds (V),vgs =-2,Rds,vbs=0,-vds (V),vgs =-2"
    rows = [
        f"{size},,tt" + f",a,b,{v},{v}e-6,{v}e-7,a,b,{v},{v}e-4,a,b,{v},9e3" * 2
        for v, size in enumerate(["10,1", "5,2", ","], start=1)
    ]
    table = read(tmp_path, "\n".join(["W (um),L (um),,corners" + blocks * 2, *rows])).table
    assert len(table) == 18
    assert_holds(table, {"w": 5e-6, "l": 2e-6, "vg": -3, "vd": -0.05, "vb": 1, "id": -3e-7})
    assert_holds(table, {"w": 1e-5, "l": 1e-6, "vg": -2, "vd": -3, "vb": 0, "id": -3e-4})


def test_hundreds_of_blocks(tmp_path):
    rows = ["Id (A),vbs=0/Vs=0,vds (V),vgs =1,vgs =2,,", "part,lin,0.5,1e-3,3e-3,,", ",,1,2e-3,5e-3,,"]
    table = read(tmp_path, "\n".join(row * 300 for row in rows)).table
    np.testing.assert_allclose(table[["vg", "vd", "id"]], POINTS * 300)


@pytest.mark.parametrize(
    ("header", "cell"),
    [("temp", "80K"), ("temp", "80 °K"), ("T (K)", "80"), ("Temp [kelvin]", "80 K"), ("Temp_K", "80")],
)
def test_kelvin(tmp_path, header, cell):
    assert read(tmp_path, f"vg,id,{header}\n1,1e-3,{cell}\n").table["temp"][0] == -193.15


@pytest.mark.parametrize("text", ["T = 80 K\nvg,id\n1,1m\n", "vg,Id (T=80K)\n1,1m\n", MDM.replace("70.0", "80K")])
def test_kelvin_in_a_statement(tmp_path, text):
    assert read(tmp_path, text).table["temp"][0] == -193.15


def test_limits_are_named(tmp_path):
    assert len(read(tmp_path, "title\n" * MAX_TITLE_ROWS + "vg,vd,id\n" + AMPS).table) == 4
    with pytest.raises(harness.InputError, match="limit of 1,000 rows above"):
        read(tmp_path, "title\n" * (MAX_TITLE_ROWS + 1) + "vg,vd,id\n" + AMPS)
    with pytest.raises(harness.InputError, match="limit of 16,384 columns"):
        read(tmp_path, "vd" + ",vg=1" * MAX_COLUMNS + "\n1" + ",1" * MAX_COLUMNS)


def test_a_guessed_code_page_gets_a_note():
    assert "encoding is a guess" in " ".join(harness.read(CASES / "labels_cp1251.csv").notes)


def test_control_characters_never_reach_the_terminal(cli, tmp_path):
    (tmp_path / "a.csv").write_text("\x1b[2Jx,\x9by\n1,2\n")
    for arguments in (["read", CASES / "label_escape_codes.csv"], ["read", "a.csv"], ["read", "--\x1b[2J"]):
        ran = cli(*arguments)
        assert r"\x1b" in ran.out + ran.err and not set(ran.out + ran.err) & set("\x1b\x9b")


def test_labels_survive_a_round_trip(cli, tmp_path):
    dies = ["-1_2", "-3", "1.10", "1.1", "-cmd()", "Max"]
    read(tmp_path, "die,vg,id\n" + "".join(f"{die},{vg},1m\n" for die in dies for vg in (1, 2)))
    written = cli("read", "a.csv").out
    assert ",-1_2\n" in written and ",'-cmd()\n" in written
    assert read(tmp_path, written).table["die"].unique().tolist() == dies


def numbers(data):
    return sorted(data.table[["w", "temp", "vg", "vd", "id"]].fillna(-1).to_numpy().tolist())


@pytest.mark.parametrize("seed", range(30))
def test_order_titles_side_tables_and_summaries_change_no_number(tmp_path, seed):
    chance = random.Random(seed)
    headers = ["device", "W (um)", "Vgs", "Vds (V)", "Id (mA)"]
    rows = [["n1", 10, vg, vd, chance.uniform(0, 9)] for vg in (1, 2, 3) for vd in (0.1, 0.5, 2)]
    clean = numbers(read(tmp_path, "\n".join(",".join(map(str, row)) for row in [headers, *rows])))
    order, separator, folder = chance.sample(range(5), 5), chance.choice(",;\t"), tmp_path / "untidy"
    folder.mkdir()
    chance.shuffle(rows)
    for name, part in zip(chance.sample("abc", 2), (rows[:5], rows[5:]), strict=True):
        sums = [chance.choice(["Total", "Sum", "Mean", "Max"]), *(sum(row[at] for row in part) for at in range(1, 5))]
        lines = [[row[at] for at in order] for row in [headers, *part, *[sums] * chance.randrange(2)]]
        if chance.random() < 0.7:
            side = [["Temp", chance.choice(["Gain", "Vgs"])], *([25 + at, at] for at in range(chance.choice([2, 3])))]
            side += [["", ""]] * len(lines)
            sides = chance.choice([1, -1])
            lines = [[*pair[::sides][0], "", *pair[::sides][1]] for pair in zip(lines, side, strict=False)]
        title = chance.choice(["", "Id against Vds for each Vgs\n", "Lab 3, 2024\n\n", "# W and L as drawn\n"])
        (folder / f"{name}.csv").write_text(title + "\n".join(separator.join(map(str, line)) for line in lines))
    assert numbers(harness.read(folder)) == clean


@pytest.mark.parametrize(
    "text",
    ["Gate (V),Drain (V),Drain (mA)\n2,1,0.5\n2,2,0.6\n", "UDS [V];ID [mA] bei UGS=2,0V\n1;0,5\n2;0,6\n"],
)
def test_terminals_with_units_and_words_before_a_bias(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert harness.read(tmp_path / "a.csv").table.loc[0, ["vg", "vd", "id"]].tolist() == [2, 1, 5e-4]
