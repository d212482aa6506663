"""Which of a file's comments belong to which card."""

import textwrap
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic_parts import part_card

import harness
from harness.cards.header import header_comments
from harness.cards.metadata import CardMetadata, Cryogenic, DiscreteRange, Ratings, ValidRange
from harness.cards.write.render import render_card

PLAIN = harness.Card("level1", 1, {"vto": 0.7}, "plain")


@pytest.fixture(params=["metadata", "prose"])
def fitted(request):
    """The text of a card, as this release writes it or as earlier ones did."""

    def text(name, vdd):
        header = [f"Level 1 card {name}, fitted by mosfet-harness 0.1.0."]
        if request.param == "prose":
            header.append(f"Valid for W 1u to 10u, L 1u to 10u, 27 to 27 C, up to {vdd} V with 0 V of body bias.")
        else:
            header = header_comments(header, [], CardMetadata(ValidRange((1e-6, 1e-5), (1e-6, 1e-5), (27, 27), vdd, 0)))
        return render_card(replace(PLAIN, name=name), header)

    return text


def supplies(path, *names):
    stated = (harness.load_card(f"{path}:{name}").metadata.valid for name in names)
    return [each and each.vdd for each in stated]


def test_joined_cards_keep_their_own_ranges(tmp_path, fitted):
    path = tmp_path / "all.lib"
    path.write_text(fitted("a", 3.3) + fitted("b", 1.8) + render_card(PLAIN))
    assert supplies(path, "a", "b", "plain") == [3.3, 1.8, None]


def test_joined_exports_keep_their_own_ranges(tmp_path, fitted):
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


def spans(low, high):
    return st.tuples(*[st.floats(low, high)] * 2).map(lambda ends: tuple(sorted(ends)))


SIZES, VOLTS = spans(1e-8, 1e-2), st.floats(0.1, 1e3)
RANGES = st.builds(
    ValidRange, SIZES, SIZES, spans(-270, 300), VOLTS, VOLTS, st.none() | SIZES, st.none() | SIZES, st.none() | VOLTS
) | st.builds(DiscreteRange.of, st.builds(Ratings, spans(-20, 20), VOLTS, VOLTS, VOLTS), spans(-270, 300))
METADATA = st.builds(
    CardMetadata,
    valid=st.none() | RANGES,
    cryogenic=st.none() | st.builds(Cryogenic, st.floats(-273, -200), st.floats(-250, 27)),
    mismatch=st.dictionaries(st.sampled_from(["avt", "abeta"]), st.floats(1e-10, 1e-7)),
    unmeasured=st.just(()) | st.just(("overlap", "junction")),
    rejected=st.booleans(),
)


@given(METADATA, st.integers(30, 400), st.sampled_from(["\n", "\r\n"]))
def test_metadata_survives_any_wrapping_and_another_save(tmp_path, metadata, width, line_end):
    comments = header_comments(["A card."], [], metadata)
    label, facts = comments.pop().split(" {", 1)
    lines = [*comments, label, *textwrap.wrap("{" + facts, width, break_on_hyphens=False, break_long_words=False)]
    text = "".join(f"* {line}\n" for line in lines) + render_card(PLAIN)
    (tmp_path / "a.lib").write_bytes(text.replace("\n", line_end).encode())
    card = harness.load_card(tmp_path / "a.lib")
    assert card.metadata == metadata
    once = card.save(tmp_path / "b.lib").read_text()
    again = harness.load_card(tmp_path / "b.lib")
    assert again.metadata == metadata and again.save(tmp_path / "b.lib").read_text() == once


@pytest.mark.parametrize(
    ("facts", "said"),
    [
        ('{"format": 2}', "up to format 1. Upgrade"),
        ('{"format": 1, "valid": {"w": [1e-6,', "is damaged"),
        ('{"format": 1, "valid": {"w": [1e-6, 1e-5]}}', "is damaged"),
        ('{"format": 1, "mismatch": {"avt": NaN}}', "is damaged"),
    ],
)
def test_metadata_that_cannot_be_read_is_refused_by_name(tmp_path, facts, said):
    (tmp_path / "a.lib").write_text(f"* mosfet-harness metadata: {facts}\n{render_card(PLAIN)}")
    with pytest.raises(harness.InputError, match=f"a.lib: .*{said}"):
        harness.load_card(tmp_path / "a.lib")
