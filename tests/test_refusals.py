"""Mistakes in recipes, selections and device tables: each error names the place and the fix."""

import pandas as pd
import pytest

import harness
from harness._util.toml_reader import open_settings
from harness.cards.family import load_family
from harness.fitting.recipe import load_recipe
from harness.measurements.load.device_table import DeviceTable
from harness.measurements.load.missing_values import with_shared_devices
from harness.measurements.selection import groups

STAGE = '[[stage]]\nparameters = "vth0"\n'
ANALYTIC_STAGE = f'[[stage]]\nparameters = "{next(iter(load_family("brews").parameters))}"\n'
SWEEP = pd.DataFrame({"w": 1e-5, "l": 1e-6, "vg": [1.0, 2, 3], "vd": 0.1, "id": [1e-5, 2e-5, 3e-5], "device": "a"})


@pytest.mark.parametrize(
    ("family", "text", "message"),
    [
        ("level3", '[[stage]]\nparameters = "vto"\nbinned = true', r":3: binned: only a BSIM3 or BSIM4"),
        ("bsim3", f"{STAGE}binned = true\nstarts = 3", r":3: binned: .* Remove optimiser and starts"),
        ("bsim3", f"{STAGE}binned = true\n{STAGE}binned = true", r":6: binned: a recipe has one binned stage"),
        ("brews", f'{ANALYTIC_STAGE}data = "gate"', r":3: data: an analytic model gives drain currents only"),
        ("brews", f'{ANALYTIC_STAGE}residual = "corner"', r":3: residual: an analytic model has no process skews"),
        ("bsim3", f"{STAGE}targets = {{ id = 0 }}", r":3: targets: every weight is zero"),
        ("bsim3", '[[stage]]\nname = "a"', r":1: the key 'parameters' is missing"),
        ("bsim3", f"{STAGE}name = 3", r":3: name: it must be text"),
        ("bsim3", f'{STAGE}binned = "yes"', r":3: binned: it must be true or false"),
        ("bsim3", f'{STAGE}iterations = "many"', r":3: iterations: .* Write it like"),
        ("bsim3", f"{STAGE}iterations = -1", r":3: iterations: it must be at least"),
        ("bsim3", "[[stage]]\nparameters = [1]", r":2: parameters: it must list names"),
        ("bsim3", f"{STAGE}targets = 1", r":3: targets: it must be a table"),
        ("bsim3", '[stage]\nparameters = "vth0"', r"stage: start each one with \[\[stage\]\]"),
        ("bsim3", f"[defaults]\nname_of = 1\n{STAGE}", r":2: unknown key 'name_of'"),
        ("bsim3", f"[defaults]\nwhere = 1\n{STAGE}", r":2: where: it must be text"),
    ],
)
def test_a_mistake_in_a_recipe(tmp_path, family, text, message):
    (tmp_path / "recipe.toml").write_text(text + "\n")
    with pytest.raises(harness.InputError, match=message):
        load_recipe(load_family(family), tmp_path / "recipe.toml")


def test_a_single_number_where_a_list_is_needed(tmp_path):
    (tmp_path / "a.toml").write_text("lengths = 1\n")
    with pytest.raises(harness.InputError, match=r"a\.toml:1: lengths: it must list numbers"):
        open_settings(tmp_path / "a.toml", 1).numbers("lengths")


def test_a_selection_that_keeps_nothing():
    with pytest.raises(harness.InputError, match="keeps no row. Sizes are in metres"):
        harness.read(SWEEP, where="w == 10")


@pytest.mark.parametrize(
    ("column", "message"), [("wafer", "has no such column"), ("die", "no die. Give it with --set")]
)
def test_groups_by_a_column_that_rows_lack(column, message):
    data = harness.read([SWEEP.assign(die="1"), SWEEP.assign(device="b")])
    with pytest.raises(harness.InputError, match=message):
        list(groups(data, column))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "no file holds an I-V sweep. docs/reference/inputs.md lists the formats"),
        ({"notes.csv": "name,colour\na,red\n"}, r"no file holds an I-V sweep\. .*notes\.csv"),
        ({"cv.csv": "w,l,vg,cgg\n1e-5,1e-5,0,1e-13\n1e-5,1e-5,1,3e-13\n1e-5,1e-5,2,4e-13\n"}, "only beside drain"),
    ],
)
def test_a_folder_without_drain_currents(tmp_path, files, message):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(harness.InputError, match=message):
        harness.read(tmp_path)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"sa": [1e-6]}, "a column called file or device"),
        ({"device": ["a"], "sa": [1e-6], "SA": [2e-6]}, "two columns"),
    ],
)
def test_a_device_table_that_cannot_be_read(table, message):
    with pytest.raises(harness.InputError, match=message):
        harness.read(SWEEP, devices=pd.DataFrame(table))


def test_a_device_table_must_match_one_of_several_data_sets(tmp_path):
    (tmp_path / "devices.csv").write_text("device,sa\na,1e-6\n")
    table = DeviceTable.load(tmp_path / "devices.csv")
    matching, other = harness.read(SWEEP), harness.read(SWEEP.assign(device="b"))
    filled, unchanged = with_shared_devices([matching, other], table)
    assert filled.table["sa"].tolist() == [1e-6] * 3 and unchanged is other
    with pytest.raises(harness.InputError, match=r"devices\.csv"):
        with_shared_devices([other], table)


BIN = "level=49 lmin=1u lmax=2u wmin=1u wmax=2u"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (".if (0)\n.model a nmos level=1\n.endif", "defined only in inactive branches"),
        (f".model a.1 nmos {BIN}\n.model a.2 pmos {BIN}", r"bin a\.2 differs from the first"),
        (".model a nmos level=1 vto={v(d)}", "vto depends on a voltage or a current"),
        (".model a ako:b nmos vto=1", "there is no other model b"),
        (".model a nmos level=49 version=3.3 version=3.2", "two versions"),
        (".model a nmos level=1 vto={x}", "no .param defines .x.. Give it with --define"),
    ],
)
def test_a_card_that_cannot_be_read(tmp_path, text, message):
    (tmp_path / "a.lib").write_text(text + "\n")
    with pytest.raises(harness.InputError, match=message):
        harness.load_card(tmp_path / "a.lib")


@pytest.mark.parametrize(("section", "message"), [(":fast", "it has no section fast"), ("", "choose one of its")])
def test_an_included_library_needs_one_of_its_sections(tmp_path, section, message):
    (tmp_path / "a.lib").write_text(".model a nmos level=1 vto={x}\n")
    (tmp_path / "values.lib").write_text(".lib tt\n.param x=1\n.endl\n")
    with pytest.raises(harness.InputError, match=message):
        harness.load_card(tmp_path / "a.lib", include=f"{tmp_path / 'values.lib'}{section}")


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (SWEEP.drop(columns=["w", "l"]).assign(id=0.0), {"discrete": True}, "no current flows"),
        (SWEEP.assign(vb=-1.0), {"model": "vdmos"}, "has its body on its source"),
        (pd.concat([SWEEP, SWEEP.assign(l=2e-6)]), {"model": "vdmos"}, "the data has several sizes"),
    ],
)
def test_data_that_is_not_of_one_discrete_device(rows, options, message):
    with pytest.raises(harness.InputError, match=message):
        harness.fit(rows, jobs=1, **options)
