"""The valid range states its lower ends where the data stops short of them."""

import json

import pandas as pd
import pytest
from conftest import CASES, EXAMPLE

import harness
from harness.cards.family import load_family
from harness.cards.metadata import CardMetadata
from harness.devices import device_type
from harness.measurements.sweeps import arrange

SATURATED = CASES / "saturation_only.csv"
SIZE = {"w": 5e-6, "l": 1e-6}


def range_of(data, model="bsim3"):
    device = device_type(load_family(model))
    valid = device.measured_range(arrange(device.prepare(data)))
    assert CardMetadata.from_json(CardMetadata(valid).as_json()).valid == valid
    return valid


def test_a_card_fitted_only_in_saturation_says_so(cli, tmp_path):
    ran = cli("fit", SATURATED, "--set", "w=5u", "--set", "l=1u", "--param", "tox=4n", "--jobs", 1)
    assert ran.status == 0 and "Vgs up to 1.8 V, Vds 1.8 V," in ran.out and "Vds below 1.8 V" in ran.out
    assert "Below a drain voltage of 1.8 V the card is an extrapolation" in (tmp_path / "out/card.lib").read_text()
    assert json.loads((tmp_path / "out/fit.json").read_text())["valid"]["vds_min"] == 1.8
    assert {harness.load_card(tmp_path / each).metadata.valid.vds_min for each in ("out", "out/card.lib")} == {1.8}


@pytest.mark.parametrize(
    ("where", "voltages"),
    [
        (None, "°C, up to 3.3 V,"),
        ("vg > 1.49", "Vgs 1.5 to 3.3 V, Vds up to 3.3 V,"),
        ("vd > 1.99", "Vgs up to 3.3 V, Vds 2 to 3.3 V,"),
        # With 2 V of overdrive, this is well inside the linear region.
        ("vd > 0.49", "°C, up to 3.3 V,"),
    ],
)
def test_lower_ends_are_stated_only_where_the_data_stops_short(where, voltages):
    assert voltages in str(range_of(harness.read(EXAMPLE, where=where)))


def test_a_depletion_device_that_is_on_at_zero_has_that_as_its_lowest_gate_voltage():
    table = pd.read_csv(SATURATED).query("vg > 0.89").eval("vg = vg - 0.9")
    assert range_of(harness.read(table, values=SIZE)).vgs_min == 0


def test_a_power_device_states_its_lowest_drain_voltage():
    assert "drain 1.8 V, up to" in str(range_of(harness.read(SATURATED), "vdmos"))
