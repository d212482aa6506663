"""Which of a file's comments belong to which card."""

from dataclasses import replace

import pytest
from synthetic_parts import part_card

import harness
from harness.cards.metadata import Cryogenic
from harness.cards.write.render import render_card
from harness.quality.valid_range import ValidRange

PLAIN = harness.Card("level1", 1, {"vto": 0.7}, "plain")


def fitted(name, vdd):
    domain = ValidRange((1e-6, 1e-5), (1e-6, 1e-5), (27, 27), vdd, 0.0)
    header = [f"Level 1 card {name}, fitted by mosfet-harness 0.1.0.", f"Valid for {domain}."]
    return render_card(replace(PLAIN, name=name), header)


def supplies(path, *names):
    stated = (ValidRange.stated(harness.load_card(f"{path}:{name}").header) for name in names)
    return [each and each.vdd for each in stated]


def test_joined_cards_keep_their_own_ranges(tmp_path):
    path = tmp_path / "all.lib"
    path.write_text(fitted("a", 3.3) + fitted("b", 1.8) + render_card(PLAIN))
    assert supplies(path, "a", "b", "plain") == [3.3, 1.8, None]


def test_joined_exports_keep_their_own_ranges(tmp_path):
    text = ""
    for name, vdd in (("a", 3.3), ("b", 1.8)):
        (tmp_path / "one.lib").write_text(fitted("nch", vdd))
        text += harness.export(tmp_path / "one.lib", subckt=name)
    path = tmp_path / "all.lib"
    path.write_text(text)
    assert supplies(path, "a", "b") == supplies(path, "a:a__model", "b:b__model") == [3.3, 1.8]


@pytest.mark.parametrize("order", [1, -1])
def test_joined_cards_keep_their_own_self_heating_and_cryogenic_settings(tmp_path, order):
    cards = [
        replace(part_card("1 kV"), name="steady", heated=True),
        replace(part_card("1 kV"), name="pulsed", heated=False),
        replace(PLAIN, name="cold", cold=Cryogenic(-269.15, -200.0)),
        PLAIN,
    ][::order]
    path = tmp_path / "all.lib"
    path.write_text("".join(each.save(tmp_path / "one.lib").read_text() for each in cards))
    back = [harness.load_card(f"{path}:{each.name}") for each in cards]
    assert [(each.heated, each.cold) for each in back] == [(each.heated, each.cold) for each in cards]


def test_the_top_of_a_library_holds_for_all_its_models(tmp_path):
    models = render_card(PLAIN) + render_card(replace(PLAIN, name="second"), ["The second model."])
    path = tmp_path / "all.lib"
    path.write_text(f"* Licensed to all.\n{models}")
    assert harness.load_card(f"{path}:second").header == "* Licensed to all.\n"
