from pathlib import Path

import numpy as np
import pytest
from conftest import public_data

from harness.core.instances import DETAILS, INSTANCE_COLUMNS, InstanceColumn
from harness.errors import InputError
from harness.measurements.options import ReadOptions
from harness.measurements.readers.iccap.mdm import read_mdm
from harness.measurements.tidy.table import NoSweepError

PLAIN = "vd V D GROUND = 1; vg V G GROUND = 2"
DRAIN = "id I D GROUND"


def read(inputs=PLAIN, outputs=DRAIN, values="", name="a.mdm", given=None, columns=None):
    """The first row and the notes of a file of one point. An input ends in `= value`, and `~` for `=` sweeps it.

    The outputs read 1e-3, 2e-3 and so on.
    """
    sources = [each.replace("=", "SMU 0.1 CON").replace("~", "SMU 0.1 LIST 1 1") for each in inputs.split(";")]
    meters = outputs.split(";")
    lines = [
        *("BEGIN_HEADER", "ICCAP_INPUTS", *sources, "ICCAP_OUTPUTS", *meters, "ICCAP_VALUES", *values.split(";")),
        *("END_HEADER", "BEGIN_DB", *(f"ICCAP_VAR {each.split()[0]} {each.split()[-1]}" for each in sources)),
        "#" + " ".join(each.split()[0] for each in meters),
        " ".join(f"{number + 1}e-3" for number in range(len(meters))),
        "END_DB",
    ]
    found, notes = read_mdm(Path(name), "\n".join(lines), ReadOptions(values=given or {}, columns=columns or {}))
    return {key: column[0] for key, column in found.items()}, notes


def voltages(row):
    return {name: value for name, value in row.items() if name in ("vd", "vg", "vs", "vb", "ve")}


def read_public(path):
    return read_mdm(path, path.read_text(), ReadOptions())


@pytest.mark.parametrize("name", DETAILS)
def test_every_instance_column_is_read_from_values_and_inputs(name):
    for word in (name, *DETAILS[name].spellings):
        for row, notes in (
            read(values=f'MAIN.{word.upper()} "3"'),
            read(values=f'{word} "3"'),
            read(f"{PLAIN}; x P MAIN.{word} = 3", values=f'{word} "5"'),
        ):
            assert (row[name], notes) == (3, [])
    assert read("vg V G D ~ 1", "cg_ds C G D", f'MAIN.{name} "3"')[0][name] == 3


def test_a_new_instance_column_needs_no_other_edit(monkeypatch):
    assert "SCA" in read(values='MAIN.SCA "2"')[1][0]
    monkeypatch.setitem(INSTANCE_COLUMNS, "sca", InstanceColumn("sca", "well proximity"))
    row, notes = read(values='MAIN.SCA "2"')
    assert (row["sca"], notes) == (2, [])


def test_width_is_that_of_all_fingers():
    row, _ = read(values='MAIN.W "10.00u"; MAIN.NF "10.00"')
    assert (row["w"], row["nf"]) == (1e-5, 10)


def test_an_instance_value_that_is_no_number_names_its_line():
    with pytest.raises(InputError, match=r"a\.mdm:8: 'ten' is not a number"):
        read(values='NF "ten"')


def test_only_what_matters_is_noted_as_unused():
    quiet = read(f"{PLAIN}; vx V X GROUND = 0", f"{DRAIN}; is I S GROUND", 'SCA "0.0"; MULU0 "1"; PIN_D "4"')
    assert quiet[1] == []
    notes = read(f"{PLAIN}; vx V X GROUND = 3", f"{DRAIN}; gm G D G", 'MAIN.DELVTO "10m"; MULU0 "0.9"')[1]
    assert len(notes) == 4 and all(any(word in note for note in notes) for word in ("DELVTO", "MULU0", "vx", "gm"))


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        (f"{PLAIN}; vsub V B GROUND = -1", {"vd": 1, "vg": 2, "vb": -1}),
        ("vd V D GROUND = 1; vg V G B = 2; vb V B GROUND = -1", {"vd": 1, "vg": 1, "vb": -1}),
        ("vgs V G S = 2; vds V D S = 1", {"vd": 1, "vg": 2}),
        ("vsg V S G = 2; vsd V S D = 1; vs V S GND = 3", {"vd": 2, "vg": 1, "vs": 3}),
        ("vgd V G D = 1; vdb V D B = 2; vbs V B S = -1; vs V S 0 = 4", {"vg": 6, "vd": 5, "vb": 3, "vs": 4}),
        ("v1 V DRAIN 0 = 1; v2 V GATE GND = 2; v3 V BULK 0 = -1", {"vd": 1, "vg": 2, "vb": -1}),
        ("v1 V GROUND D = 1; vg V G X = 2; offset V X 0 = 1; v3 V SUB 0 = -1", {"vd": -1, "vg": 3, "vb": -1}),
        (f"{PLAIN}; ve V E GROUND = 5", {"vd": 1, "vg": 2, "ve": 5}),
        (f"{PLAIN}; vsub V E GROUND = 5; vb V B GROUND = -1", {"vd": 1, "vg": 2, "ve": 5, "vb": -1}),
    ],
)
def test_voltages_follow_the_nodes(inputs, expected):
    row, notes = read(inputs)
    assert (voltages(row), notes) == (expected, [])


def test_sources_stand_on_a_source_voltage_that_the_user_gives():
    assert voltages(read("vsg V S G = 2; vsd V S D = 1", given={"vs": 3.0})[0]) == {"vd": 2, "vg": 1}


@pytest.mark.parametrize(
    ("inputs", "outputs", "expected"),
    [
        (
            "VG V B GROUND = 2; VS V E GROUND = 0; VD V S GROUND = 1; VB V C GROUND = -1",
            "ID I S 0",
            {"vs": 0, "vb": -1},
        ),
        ("VG V B GROUND = 2; VS V E GROUND = 0; VD V S GROUND = 1", "ID I S GROUND", {"vs": 0}),
        ("vgs V 2 3 = 1; vds V 1 3 = 0; vs V 3 0 = 1", "ids I 1 3", {"vs": 1}),
        (f"{PLAIN}; ve V SUB GROUND = 5", DRAIN, {"ve": 5}),
    ],
)
def test_names_decide_where_nodes_say_nothing(inputs, outputs, expected):
    row, (note,) = read(inputs, outputs)
    assert (voltages(row), row["id"]) == ({"vd": 1, "vg": 2} | expected, 1e-3) and "only evidence" in note


def test_nodes_outrank_names_and_the_user_outranks_both():
    crossed = "vg V D GROUND = 1; vd V G GROUND = 2"
    row, notes = read(crossed)
    assert voltages(row) == {"vd": 1, "vg": 2} and ["contradicts" in note for note in notes] == [True, True]
    row, notes = read(crossed, columns={"vg": "VG", "vd": "-vd", "id": "-id"})
    assert (voltages(row), row["id"], notes) == ({"vd": -2, "vg": 1}, -1e-3, [])
    row, _ = read("vd V D 0 = 1; x V 7 0 = 2; vs V S 0 = 1", values='LOT "A"', columns={"vgs": "x", "die": "lot"})
    assert (row["vg"], row["die"]) == (3, "A")


def test_currents_follow_the_nodes():
    row, notes = read(outputs="i1 I GATE 0; i2 I GROUND D; isub I B GROUND")
    assert (row["ig"], row["id"], row["ib"], notes) == (1e-3, -2e-3, 3e-3, [])


@pytest.mark.parametrize("source", ["t P TEMP", "ptemp P TEMP", "ptemp P T1"])
def test_temperature_as_an_input(source):
    assert read(f"{PLAIN}; {source} = 125", values='TEMP "27"')[0]["temp"] == 125


@pytest.mark.parametrize(
    ("inputs", "outputs"),
    [
        ("vb V B GROUND ~ 1; vc V C GROUND = 2; ve V E GROUND = 0", "ib I B GROUND; ic I C GROUND"),
        ("vb V B GROUND = 0; vc V C GROUND = 0; vs V S GROUND ~ 1", "ib I B GROUND; is I S GROUND"),
        ("vbc V B C ~ 1", "cbc C B C"),
        ("vbe V B E ~ 1", "cbe C B E"),
        ("vcs V C S ~ 1", "ccs C C S"),
    ],
)
def test_bipolar_files_are_skipped(inputs, outputs):
    with pytest.raises(NoSweepError):
        read(inputs, outputs)


def test_a_diode_is_known_by_its_nodes():
    row, _ = read("v1 V DRAIN 0 ~ 1; v2 V SUB 0 = 0", "isub I SUB 0", 'AD "1n"')
    assert (row["kind"], row["vb"], row["value"], row["area"]) == ("ij", -1, -1e-3, 1e-9)


@pytest.mark.parametrize(
    ("name", "size", "notes"),
    [
        ("fet_w0p42u_l20u_m4(1_IDVG)", (4.2e-7, 2e-5, 4), 1),
        ("W2.5um_L180nm", (2.5e-6, 1.8e-7, None), 1),
        ("nfet_20v0_w30_l5p5_m2(1_IDVG)", (3e-5, 5.5e-6, 2), 2),
        ("nfet_03v3_12p5_by_0p9_m8(1)", (1.25e-5, 9e-7, 8), 2),
        ("row3_l2", (None, None, None), 0),
        ("W10_L0u35", (None, None, None), 0),
    ],
)
def test_sizes_in_names(name, size, notes):
    row, said = read(name=f"{name}.mdm")
    assert (tuple(row.get(key) for key in "wlm"), len(said)) == (size, notes)


def test_a_size_without_a_unit_yields_to_the_header_and_the_user():
    row, notes = read(values='W "1u"', name="w30_l5.mdm", given={"l": 2e-6})
    assert (row["w"], "l" in row, notes) == (1e-6, False, [])


def test_gate_capacitance_that_only_the_name_describes():
    setup = {"inputs": "vbc V B C ~ -1", "outputs": "cbc C B C", "name": "pfet_10_by_1_m5(3_GDSB).mdm"}
    row, notes = read(**setup)
    assert [row[key] for key in ("kind", "vg", "polarity", "w", "l", "m")] == ["cgg", -1, -1, 1e-5, 1e-6, 5]
    assert all(any(word in note for note in notes) for word in ("GDSB", "vbc", "polarity", "micrometres"))
    assert read(**setup, columns={"vg": "-vbc"})[0]["vg"] == 1


def test_the_user_can_say_which_capacitance_it_is():
    setup = {"inputs": "vbc V B C ~ -1", "outputs": "cbc C B C", "values": 'SIZE "2n"'}
    row, _ = read(**setup, columns={"cox": "-cbc"})
    assert (row["kind"], row["vg"], row["value"]) == ("cox", -1, -1e-3)
    row, _ = read(**setup, columns={"cj": "cbc", "vj": "-vbc", "area": "size"})
    assert (row["kind"], row["vb"], row["area"]) == ("cj", 1, 2e-9)


@pytest.mark.parametrize(("channel", "polarity", "m"), [("nmos", 1, 600), ("pmos", -1, 584)])
def test_sky130_gate_capacitance_inverts_on_the_side_of_its_polarity(channel, polarity, m):
    cgc, cgg = (read_public(path)[0] for path in sorted(public_data("sky130", "overlap").glob(f"*{channel}*")))
    assert [(each["kind"][0], each["polarity"][0], each["m"][0]) for each in (cgc, cgg)] == [
        ("cgc", polarity, m),
        ("cgg", polarity, m),
    ]
    assert np.corrcoef(polarity * cgc["vg"], cgc["value"])[0, 1] > 0.8


def test_ihp_files_need_no_notes():
    folder = public_data("ihp-sg13g2", "pmos_hv")
    for setup in ("dc_idvg", "c_g_ds", "c_g_dsb", "c_bd_area", "di_bs_perim"):
        assert read_public(min(folder.glob(f"*~{setup}~300K.mdm")))[1] == []
