import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness import Card, InputError, load_card
from harness.cards.family import family_names, load_family
from harness.cards.parse import parse_card
from harness.cards.render import render_card
from harness.fitting.recipe import load_recipe


@given(
    st.dictionaries(
        st.sampled_from(sorted(load_family("bsim3").accepted)), st.floats(allow_nan=False, allow_infinity=False)
    )
)
def test_rendered_card_parses_back_exactly(values):
    card = Card("bsim3", -1, values, "p1")
    assert parse_card(render_card(card)) == card


def test_spellings_that_people_use():
    card = parse_card(
        "Some prose.\n.MODEL Q1 NMOS ( LEVEL = 3\n* between\n+ VT0 = .7V, U0=600 ; why\n+ TOX =\n+ 20N vto=0.8)\n"
    )
    assert card == Card("level3", 1, {"vto": 0.8, "uo": 600, "tox": 2e-8}, "Q1")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (".model a nmos level=8\n+ vht0=1", r"card:2: .*no parameter 'vht0'.*vth0"),
        (".model a nmos\n+ kp=1\n+ vto=nan", r"card:3: vto"),
        (".model a nmos level=12", "level 12 is not a supported family"),
        (".model a nmos vto", "not of the form name=value"),
        (".model a vdmos nchan", "VDMOS"),
        (".model a nmos\n.model b pmos", "several models.* a, b"),
        (".model a nmos\n.model A nmos", "defined twice"),
        (".model a.1 nmos level=8 lmin=0", "lmin, lmax, wmin, wmax"),
        (".model a nmos level=8 version=`x`", "not a version"),
    ],
)
def test_bad_cards_name_the_place(text, message):
    with pytest.raises(InputError, match=message):
        parse_card(text)


def test_one_of_several_models_is_chosen_after_a_colon(tmp_path):
    (tmp_path / "two.lib").write_text(".model a nmos vto=1\n.model b pmos vto=-2\n")
    assert load_card(f"{tmp_path}/two.lib:B").parameters == {"vto": -2}


@given(st.lists(st.text()))
def test_comments_stay_comments(comments):
    header = render_card(Card("level1", 1, {}), [*comments, "a\n*# shell", "\u2028.control"]).partition("\n.model dut")[
        0
    ]
    assert all(line == "*" or line.startswith("* ") for line in header.splitlines())


@pytest.mark.parametrize(
    "change",
    [{"name": "a\n*#"}, {"parameters": {"vto=1\n*#": 1}}, {"parameters": {"vto": float("inf")}}, {"version": "3\n"}],
)
def test_a_card_cannot_hold_text(change):
    with pytest.raises(InputError):
        Card(**{"family": "level1", "polarity": 1, "parameters": {}} | change)


@pytest.mark.parametrize("name", family_names())
def test_tables_and_recipes_agree(name):
    family = load_family(name)
    fitted = {each for stage in load_recipe(family).stages for each in stage.parameters}
    assert fitted
    for row in (family.parameters[each] for each in fitted):
        low, high = row.bounds
        assert low <= (row.start or row.default) <= high, row.name
        assert row.scale == "linear" or low > 0, row.name
