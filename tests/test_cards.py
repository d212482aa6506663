import re

import pytest
from conftest import EXAMPLE, plain_ngspice, public_data
from hypothesis import given
from hypothesis import strategies as st

import harness
from harness import Card, InputError, load_card
from harness.cards.family import family_names, load_family
from harness.cards.instantiate import frozen
from harness.cards.read.parse import parse_card
from harness.cards.write.render import render_card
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
        (".model a nmos\n+ kp=1\n+ vto=nan", r"card:3: vto"),
        (".model a nmos level=12", "level 12 is not a supported family"),
        (".model a nmos vto", "not of the form name=value"),
        (".model a njf", "NJF"),
        (".model a nmos\n.model b pmos", "several models.* a, b"),
        (".model a nmos\n.model A nmos", "defined twice"),
        (".model a.1 nmos level=8 lmin=0", "lmin, lmax, wmin, wmax"),
        (".model a nmos level=8 version=`x`", "not a version"),
    ],
)
def test_bad_cards_name_the_place(text, message):
    with pytest.raises(InputError, match=message):
        parse_card(text)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (".model a nmos level=8\n+ vht0=1", r"card:2: .*no parameter 'vht0'.*'vth0'"),
        (".model a nmos level=49 vto=1", "no parameter 'vto'.*'vth0'"),
        (".model a nmos\n; why\n+ vto=1", "card:2: .*ignores the . lines"),
    ],
)
def test_what_ngspice_ignores_is_left_out_with_a_note(text, note):
    card = parse_card(text)
    assert card.parameters == {}
    assert re.search(note, *card.notes)


def test_oddities_that_ngspice_reads():
    cut = parse_card(".param a = 1 + 2 b=3\n.model n nmos vto={a}")
    assert (cut.parameters, "first space" in cut.notes[0]) == ({"vto": 1}, True)
    assert parse_card(".param a = {1+2} * agauss(4,0,1)\n.model n nmos vto={a}").parameters == {"vto": 9}
    assert parse_card(".model n nmos vto=1\n+ *kp=2").parameters == {"vto": 1, "kp": 2}
    assert parse_card('.param x="2"\n.func f(y) {x+y}\n.func g(x) {f(x)}\n.model n nmos vto={x+g(5)}').models == [
        {"vto": 12}
    ]
    assert parse_card(".model n nmos level=49 version=3.2.4 lmlt=0.5").parameters == {"lmlt": 0.5}
    assert parse_card(".model n nmos level=49 lmlt=0.5").parameters == {}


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


def loaded(folder, text, choice="", **others):
    for name, content in {"a": text, **others}.items():
        (folder / f"{name}.lib").write_text(content)
    return load_card(f"{folder}/a.lib{choice}")


def test_sections_includes_and_parameters(tmp_path):
    text = """Lot report, with prose.
.lib tt
.param shift=0
.lib 'a.lib' shared
.endl
.LIB ff
.param shift = -50m
.lib "a.lib" shared
.ENDL ff
.lib shared
.include b.lib
.endl
"""
    other = (
        ".param base = 0.5 + 0.2\n.param twice='2*base'\n"
        ".model n nmos vto={base+shift} kp='twice*1u' $ why\n.model p pmos\n"
    )
    assert loaded(tmp_path, text, ":FF:n", b=other).parameters == pytest.approx({"vto": 0.65, "kp": 1.4e-6})
    assert loaded(tmp_path, text, ":tt:n").parameters["vto"] == 0.7
    with pytest.raises(InputError, match="several sections. Choose one of tt, ff"):
        loaded(tmp_path, text)


@pytest.mark.parametrize(
    "expression",
    [
        "2+3*4-1/8",
        "2^3",
        "2**-1",
        "-(1m+1k)",
        "sqrt(16)+ln(2)*exp(1)",
        "max(1,2)*min(3,pow(2,0.5))",
        "1>2 ? 3 : 2<3 ? 4 : 5",
        "log10(1meg)",
        "-2^2",
    ],
)
def test_arithmetic_agrees_with_ngspice(tmp_path, expression):
    card = f".param a={{{expression}}}\n.model n nmos vto={{a}}\n"
    printed = plain_ngspice(f"t\n{card}m1 0 0 0 0 n\nr1 1 0 1\n.control\nop\nprint @n[vto]\n.endc\n.end\n", tmp_path)
    assert parse_card(card).parameters["vto"] == pytest.approx(float(re.search(r"vto] = (\S+)", printed)[1]), rel=1e-5)


WRAPPED = """.param switch=0 slope=3m
.subckt pdk__nfet d g s b
.param l=1 w=1 nf=1 nrd=0 nrs=0 ad=0 mult=1
mpdk d g s b inner l={l} w={w} nf={nf} nrd={nrd} nrs={nrs} ad={ad}
.model inner.0 nmos level=54 lmin=0 lmax=1 wmin=0 wmax=1 rsh=5
+ vth0={0.5 + switch*agauss(0, 1, 1)*slope/sqrt(l*w*mult)}
.ends
"""


def test_a_subcircuit_that_wraps_one_transistor():
    card = parse_card(WRAPPED)
    assert (card.name, card.models[0]["vth0"], frozen(card).models[0]["rsh"]) == ("pdk__nfet", 0.5, 0)
    assert parse_card(WRAPPED.replace(".ends", "r1 d s 1\n.ends"), choices=["inner"]).models[0]["rsh"] == 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WRAPPED.replace(".ends", "e1 d s g s 1\n.ends"), "card:7: pdk__nfet holds e1.*pdk__nfet:inner"),
        (WRAPPED.replace(".ends", "r1 d s r={v(g,s)}\n.ends"), "card:7: .*r1, whose value depends on a voltage"),
        (WRAPPED.replace("w={w}", "w={w} dtemp=5"), "card:4: pdk__nfet gives its transistor dtemp"),
        (WRAPPED.replace("mpdk d g", "mpdk g d"), "card:4: .*on other pins"),
        (WRAPPED.replace("lmax=1", "lmax={l}"), "card:5: bin inner.0 needs"),
        (".param a={1+2}*3\n.model n nmos vto={a}", "card:1: .*what follows"),
        (WRAPPED.replace("w={w}", "w=2*w"), "card:4: .*braces"),
        (".func f(x) {x-6}\n.model n nmos vto={f(1==1)}", "card:2: .*misreads a==b"),
        (".model n nmos pmos", "two types"),
        (".param a=1\n.model n nmos vto={2*-a+1}", "card:2: .*moves a minus"),
        (".func f(x) {f(x)+f(x)}\n.model n nmos vto={f(1)}", "card:2: .*nested too deeply"),
        (".param a={b} b={a}\n.model n nmos vto={a}", "depends on itself"),
        (".model n nmos vto={__import__('os')}", "vto"),
        (".model n nmos vto={9^9^9^9^9}", "card:1: vto"),
        (".model n nmos vto={" + "1+" * 20_000 + "1}", "limit of 20,000 characters"),
        (".model n nmos vto= kp=1", "'vto' is not of the form"),
        (".include /dev/zero", "not an ordinary file"),
    ],
    ids=lambda text: text[-30:],
)
def test_what_a_card_cannot_hold_is_named(text, message):
    with pytest.raises(InputError, match=message):
        parse_card(text)


def test_a_file_that_includes_itself(tmp_path):
    with pytest.raises(InputError, match="nested over 32 deep"):
        loaded(tmp_path, ".include a.lib\n.include a.lib\n")


def test_pspice_and_ltspice_spellings():
    text = ".model base NMOS(Level=7 L=2u W=.5 Vth0=1 Tox=10nm)\n.model fast ako:base (Vth0=.9)\n"
    assert parse_card(text, choices=["fast"]) == Card("bsim3", 1, {"vth0": 0.9, "tox": 1e-8}, "fast")


def test_control_blocks_and_command_comments_never_run(cli, tmp_path):
    (tmp_path / "a.lib").write_text(
        f"*# shell touch {tmp_path}/ran\n.control\nshell touch {tmp_path}/ran\n"
        ".include nothing\n.endc\n.model n nmos vto=1\n"
    )
    assert cli("simulate", "a.lib", "--like", EXAMPLE, "--jobs", 1).status == 0
    assert not (tmp_path / "ran").exists()


@given(st.data())
def test_damage_never_gives_a_traceback(data):
    start = data.draw(st.integers(0, len(WRAPPED)))
    inserted = data.draw(
        st.text(max_size=3) | st.sampled_from([*"{}()'=?:+\n*\\", "\n.lib\n", "\n.subckt\n", "\n.endl\n"])
    )
    try:
        card = parse_card(WRAPPED[:start] + inserted + WRAPPED[start + data.draw(st.integers(0, 20)) :])
    except InputError as error:
        assert str(error).startswith("card")
    else:
        assert parse_card(render_card(card)).models == card.models


@pytest.mark.parametrize(
    ("file", "names", "length"),
    [
        ("cmosedu_models.txt", "N_1u P_1u", 2e-6),
        ("cmosedu_models.txt", "N_50n P_50n", 1e-7),
        ("ptm_45nm_HP.pm", "nmos pmos", 1e-7),
        ("minimalfab_soi_bsim3.lib", "nch pch", 1e-5),
        *((f"sky130_{name}.lib", name, 3e-7) for name in ("nfet_01v8", "pfet_01v8", "pfet_01v8_hvt")),
    ],
)
def test_real_cards_give_the_currents_of_plain_ngspice(tmp_path, file, names, length):
    path = public_data("cards", file)
    for name in names.split():
        sign = load_card(f"{path}:{name}").polarity
        deck = f"""t
.include {path}
.options reltol=1e-6 abstol=1e-15 gmin=1e-18
vg g 0 0
vd d 0 0
vb b 0 {-0.3 * sign}
m1 d g 0 b {name} w=6u l={length}
.control
dc vd {0.1 * sign} {sign} {0.1 * sign} vg {0.3 * sign} {1.5 * sign} {0.3 * sign}
write plain.raw
.endc
.end
"""
        plain_ngspice(deck, tmp_path)
        plain = harness.read(tmp_path / "plain.raw", columns={"id": "-i(vd)"}, values={"w": 6e-6, "l": length})
        assert plain.table["id"].abs().max() > 1e-7
        ours = harness.simulate(f"{path}:{name}", plain, jobs=1)["id"]
        assert ours.tolist() == pytest.approx(plain.table["id"].tolist(), rel=1e-4, abs=1e-13)
