"""Third-party cards and libraries give the currents of plain ngspice, or are refused with the reason."""

import importlib.util
import pickle
import random
import re
import shutil
import sys

import numpy as np
import pytest
from conftest import ROOT, plain_ngspice, public_data

import harness
from harness import InputError, load_card
from harness._util.workers import Pool
from harness.api.inputs import transistors_of, valid_range_of
from harness.cards.engine import currents
from harness.cards.instantiate import check_plain, frozen
from harness.cards.read.parse import parse_card, parse_cards
from harness.cards.write.render import render_card
from harness.core import releases
from harness.core.bias_points import BiasPoints
from harness.native.engine import NativeEngine, why_unsupported
from harness.quality.acceptance.simulator import reload_criteria
from harness.spice.engine import NgspiceEngine

CASES = ROOT / "tests" / "cases" / "cards"
BIAS = BiasPoints.of(w=10e-6, l=1e-6, vg=3, vd=3)
POINT = BiasPoints.of(w=10e-6, l=1e-6, vg=2, vd=2)
BSIM4 = "level=54 version=4.8.2 toxe=7n vth0=0.6 u0=400 k1=0.6 k2=0 ndep=2e17 rsh=100"


@pytest.fixture(scope="module")
def spice():
    with Pool(1) as pool:
        yield NgspiceEngine(pool)


@pytest.fixture
def release(monkeypatch):
    """Make this process treat the loaded library as another release."""
    return lambda number: monkeypatch.setattr(releases, "_loaded_number", lambda: number)


@pytest.mark.parametrize(
    ("case", "points", "milliamps", "note"),
    [
        ("old_version_offsets.lib", BIAS, 1.597183, "version 3.1 .* 'xw'"),
        ("ignored_parameter.lib", BIAS, 2.42, "'rg'.*'xj'"),
        ("sized_sheet.lib:n", BIAS, 2.275556, ""),
        ("wrapper_squares.lib:n", BIAS, 1.925476, ""),
        ("wrapper_short.lib", BiasPoints.of(w=10e-6, l=0.35e-6, vg=2, vd=2), 1.860, ""),
        ("local_names.lib:part_a:core", BIAS, 2.0, ""),
        ("local_names.lib:part_b", BIAS, 50.0, "its own w and l.*ties its body"),
        ("temper.lib", BIAS, 1.597183, ""),
        ("option_tnom.lib", BIAS, 1.745409, ""),
        ("option_shrink.lib", POINT, 1.041, "0.9 times"),
        ("hash_comment.lib", POINT, 1.125, ""),
        ("power_sign.lib", POINT, 1.758, ""),
        ("power_order.lib", POINT, 1.874, ""),
        ("not_precedence.lib", POINT, 0.32, ""),
        ("two_levels.lib", POINT, 1.125, "'theta'"),
        ("func_override.lib", POINT, 1.805, ""),
        ("bsim3_v30.lib", POINT, 1.169, ""),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_cases_give_the_currents_of_ngspice(spice, case, points, milliamps, note):
    card = pickle.loads(pickle.dumps(load_card(f"{CASES}/{case}")))
    digits = len(str(milliamps).partition(".")[2])
    for engine in [spice] if why_unsupported(card) else [spice, NativeEngine()]:
        assert 1e3 * currents(engine, card, points)[0] == pytest.approx(milliamps, abs=0.6 * 10 ** -max(digits, 3))
    assert re.search(note, " ".join(card.notes)) if note else not card.notes


def test_what_ngspice_ignores_is_a_note_in_simulate_and_advice_in_check(cli):
    ran = cli("simulate", CASES / "old_version_offsets.lib", "--like", CASES / "bias.csv", "--jobs", 1)
    assert (ran.status, "old_version_offsets.lib:2: version 3.1" in ran.err) == (0, True)
    checked = harness.check(CASES / "old_version_offsets.lib", jobs=1)
    assert checked.passed
    assert "'xw'" in str(checked.as_json()["advice"])


def test_our_own_card_must_load_without_an_unknown_parameter():
    (criterion,) = reload_criteria(".model n nmos level=1 vto=0.5 rg=5\n", "n", POINT, np.ones(1))
    assert (criterion.name, criterion.passed) == ("loads", False)
    assert [path.name for path in (ROOT / "modelcards").glob("ihp*/*mos*.lib") if load_card(path).notes] == []


def test_a_switch_comes_from_define_or_include(cli, tmp_path):
    shutil.copy(CASES / "switch_elsewhere.lib", tmp_path / "a.lib")
    (tmp_path / "switches.lib").write_text(".param noisy=1\n")
    with pytest.raises(InputError, match=r"a.lib:2: noia.*'noisy'.*--include .*switches.lib, or --define noisy="):
        load_card(tmp_path / "a.lib")
    assert load_card(tmp_path / "a.lib", include=tmp_path / "switches.lib").parameters["noia"] == pytest.approx(1.1e42)
    card = load_card(tmp_path / "a.lib", include=[tmp_path / "switches.lib"], define={"NOISY": 0, "noise": 1})
    assert card.parameters["noia"] == 1e41
    assert re.match("--define noise: nothing .* uses it. Did you mean 'noisy'", *card.notes)
    ran = cli("simulate", "a.lib", "--define", "noisy=0", "--like", CASES / "bias.csv", "--jobs", 1)
    assert float(ran.out.split(",")[-1]) == pytest.approx(2.293633e-3, rel=1e-6)


def test_commands_in_includes_and_defines_never_run(spice, tmp_path):
    command = f"shell touch {tmp_path}/ran"
    (tmp_path / "b.lib").write_text(f"*# {command}\n.control\n{command}\n.endc\n.param a=1\n")
    (tmp_path / "a.lib").write_text(
        f".subckt n d g s b w=1u l=1u\nm1 i`x` g s b c w=w l=l\n*# {command}\nr`y` d i`x` 1\n.ends\n"
        ".model c nmos vto=a\n"
    )
    card = load_card(f"{tmp_path}/a.lib:n", include=tmp_path / "b.lib")
    assert currents(spice, card, POINT)[0] > 0
    for define in ({"a": f"1\n*# {command}"}, {f"a=1\n*# {command}": 1}, {"a": f"`{command}`"}, {"a": np.nan}):
        with pytest.raises(InputError, match="--define"):
            load_card(f"{tmp_path}/a.lib:n", define=define)
    assert not (tmp_path / "ran").exists()


def test_what_depends_on_the_release(release):
    two = np.array([10e-6, 10e-6]), np.array([1e-6, 2e-6])
    for number, vto, milliamps, newer in ((39, 5e17, 1.394, False), (46, 0.5, 0.5474, True)):
        release(number)
        assert load_card(CASES / "atto.lib").parameters["vto"] == pytest.approx(vto)
        card = load_card(CASES / "bin_edge.lib")
        assert card.bin_of(*two)[0] == card.bin_of(two[0][:1], two[1][:1])[0]
        assert 1e3 * currents(NativeEngine(), card, POINT)[0] == pytest.approx(milliamps, rel=5e-4)
        for name, parameter in (("n", "ketac"), ("l", "nlev")):
            card = load_card(f"{CASES}/newer_parameters.lib:{name}")
            assert (parameter in render_card(card), bool(card.notes)) == (newer, not newer)


def test_the_loaded_release_runs_the_cases_that_depend_on_it(spice):
    loaded = releases.loaded_release()
    assert loaded.number == spice.version()
    card, both = load_card(CASES / "bin_edge.lib"), BiasPoints.of(w=10e-6, l=[1e-6, 2e-6], vg=2, vd=2)
    expected = pytest.approx(0.5474e-3 if loaded.last_bin_wins else 1.394e-3, rel=5e-4)
    assert [currents(spice, card, points)[0] for points in (POINT, both)] == [expected, expected]
    atto = currents(spice, load_card(CASES / "atto.lib"), POINT)[0]
    assert atto == pytest.approx(1.125e-3 if loaded.reads_atto else 0.0, abs=1e-9)
    assert currents(spice, load_card(f"{CASES}/newer_parameters.lib:n"), POINT)[0] > 1e-4


def random_expression(pick, depth, with_temper):
    def part():
        return random_expression(pick, depth - 1, with_temper)

    kind = pick.random() if depth else 0
    if kind < 0.15:
        return pick.choice(["a", "b", "c", "0", "1", "2", "3", ".5", "1.5e0", "250m", "0.0023k", "2V", "-2", "-1.5"])
    if kind < 0.65:
        symbols = "+ + - - * * / ^ ** < > <= >= == != && ||"
        if not with_temper:
            symbols += " % \\"
        spacings = [" ", " "] if with_temper else ["", " "]
        return part() + pick.choice(spacings).join(["", pick.choice(symbols.split()), ""]) + part()
    if kind < 0.75:
        return pick.choice(["({})", "(-{})", "!({})", "!a+{}"]).format(part())
    if kind < 0.82:
        return f"({part()} ? {part()} : {part()})"
    if kind < 0.9:
        # Add brackets, since ngspice does not recognise a .func after some operators.
        return f"({pick.choice(['min', 'max', 'pow', 'pwr', 'min' if with_temper else 'f'])}({part()},{part()}))"
    names = "sqrt abs exp ln log log10 sin cos tanh atan sgn floor ceil nint"
    if not with_temper:
        names += " int sqr"
    return f"{pick.choice(names.split())}({part()})"


@pytest.mark.parametrize("with_temper", [False, True], ids=["param", "temper"])
def test_random_expressions_agree_with_ngspice(tmp_path, with_temper):
    pick, ours = random.Random(7), {}
    # No name equals a number in the expressions, since ngspice's rounding would decide such a comparison.
    prelude = ".param a=3.17 b=-0.73 c={a*b}\n.func f(x,y) {x-2*y}\n"
    while len(ours) < 300:
        text = random_expression(pick, 3, with_temper)
        text = f"({text})+temper-27" if with_temper else text
        # ngspice stops at a minus between an operator and anything but a number.
        if not with_temper and re.search(r"[-+*/^%\\<>=&|?:!] ?-(?![\d.])|-- ?-|- ?- ?-", text):
            continue
        # In an expression with temper, it also stops at a name before !=.
        if with_temper and re.search("[abc] !=", text):
            continue
        try:
            value = parse_card(f"{prelude}.model n nmos vto={{{text}}}").parameters["vto"]
        except InputError as error:
            assert re.search("domain|division|range|finite|minus|a==b", str(error)), text
        else:
            ours[text] = value
    lines = (f".model n{i} nmos vto={{{text}}}\nm{i} 0 0 0 0 n{i}\n" for i, text in enumerate(ours))
    prints = "".join(f"print @n{i}[vto]\n" for i in range(len(ours)))
    printed = plain_ngspice(f"t\n{prelude}{''.join(lines)}r1 1 0 1\n.control\nop\n{prints}.endc\n.end\n", tmp_path)
    found = re.findall(r"vto] = (\S+)", printed)
    assert len(found) == len(ours), printed[-2000:]
    theirs = dict(zip(ours, map(float, found), strict=True))
    assert ours == pytest.approx(theirs, rel=2e-5, abs=1e-9)


LIBRARIES = {
    "branches": """.param corner=1
.if (corner==0)
.model c nmos level=1 vto=0.1
.elseif (corner==1)
.model c nmos level=1 vto 0.7 // another comment
+ kp=2*corner , stray gamma=0.4
.else
.model c nmos level=1 vto=0.2
.endif
.subckt n d g s b w=1u l=1u nf=1
.if (l < 1.5u)
m1 d g s b c w={w/nf} l=l m={2*nf}
.else
m1 d g s b c w=w l={l-0.1u} dtemp=20
.endif
.ends""",
    "micrometres": f""".option scale=0.9u
.subckt n d g s b mult=1
.param w=1 l=1 nf=1 sa=0 sb=0 nrd={{0.2/w}} shift={{0.02/sqrt(w*l)}}
x1 d g s b inner w=w l=l nf=nf sa=sa sb=sb nrd=nrd
.ends
.subckt inner d g s b w=1 l=1 nf=1 sa=0 sb=0 nrd=0
m1 d g s b c w=w l=l nf=nf sa=sa sb=sb nrd=nrd ad={{w}} as=0 delvto=shift mulu0={{1-0.1/l}}
.model c.1 nmos {BSIM4} lmin=0 lmax=1.9u wmin=0 wmax=1 kvth0=1e-8 rdsw={{200+temper*l}}
.model c.2 nmos {BSIM4} lmin=1.9u lmax=1 wmin=0 wmax=1 rdsw=900
.ends""",
    "fingers": f""".option wnflag=1
.subckt n d g s b w=1u l=1u nf=1
m1 d g s b c w=w l=l nf=nf
.ends
.model c.1 nmos {BSIM4} lmin=0 lmax=1 wmin=0 wmax=7u rdsw=100
.model c.2 nmos {BSIM4} lmin=0 lmax=1 wmin=7u wmax=1 rdsw=900""",
    "parts": """.subckt n 1 2 3 4 w=1u l=1u
m1 5 2 6 4 c w=w l=l
rd 1 5 {1m/w} tc1=4m
rs 6 3 r=20
c1 2 3 1p
d1 1 3 leak area=2
.model leak d is=1e-12 n=4 rs=10
.model c nmos level=1 vto=0.5 kp=1e-4
.ends""",
}


@pytest.mark.parametrize("name", LIBRARIES)
def test_wrappers_give_the_currents_of_plain_ngspice(spice, tmp_path, name):
    card, unit = parse_card(LIBRARIES[name], choices=["n"]), 1e-6 if name == "micrometres" else 1.0
    rows = [(10e-6, 1e-6, 1, 0), (10e-6, 2e-6, 2, 0), (3e-6, 1e-6, 1, 0.5e-6), (4e-6, 3e-6, 1, 0)]
    rows = [(w, l, nf if name != "parts" else 1, sa) for w, l, nf, sa in rows]
    lines = "".join(
        f"x{i} d{i} g 0 0 n w={w / unit:g} l={l / unit:g} nf={nf} sa={sa} sb={sa}\nv{i} d{i} 0 2\n"
        for i, (w, l, nf, sa) in enumerate(rows)
    )
    prints = "".join(f"print i(v{i})\n" for i in range(len(rows)))
    deck = f"t\n{LIBRARIES[name]}\n{lines}vg g 0 2\n.options temp=85 reltol=1e-7\n.control\nop\n{prints}.endc\n.end\n"
    plain = [-float(each) for each in re.findall(r"i\(v\d\) = (\S+)", plain_ngspice(deck, tmp_path))]
    w, l, nf, sa = np.transpose(rows)
    points = BiasPoints.of(w=w, l=l, nf=nf, sa=sa, sb=sa, vg=2, vd=2, temp=85)
    assert currents(spice, card, points).tolist() == pytest.approx(plain, rel=2e-5)
    if name == "parts":
        assert "the wrapper's rd" in why_unsupported(card)
    else:
        assert currents(NativeEngine(), card, points).tolist() == pytest.approx(plain, rel=2e-5)


def test_a_column_that_the_wrapper_drops_is_named(tmp_path):
    (tmp_path / "a.csv").write_text("w,l,nf,vg,vd\n10u,1u,2,3,3\n")
    messages = []
    harness.simulate(
        f"{CASES}/wrapper_squares.lib:n", tmp_path / "a.csv", engine="native", jobs=1, progress=messages.append
    )
    assert "n does not pass on nf" in " ".join(messages)


def test_commands_that_write_plain_numbers_refuse_what_they_would_lose():
    for case, lost in (("temper", "formula for vth0"), ("wrapper_short", "delvto"), ("wrapper_squares", "nrd")):
        with pytest.raises(InputError, match=f"`corners` .*{lost}"):
            check_plain(load_card(CASES / f"{case}.lib"), "corners")
    card = parse_card(".subckt n d g s b w=1 l=1\nm1 d g s b c w=w l=l nrd=2 nrs=2 m=1\n.ends\n.model c nmos rsh=5")
    check_plain(card, "corners")
    assert frozen(card).parameters == {"rsh": 10}


def test_one_bad_model_does_not_stop_the_others(tmp_path):
    (tmp_path / "a.lib").write_text(".lib tt\n.model a nmos vto={x}\n.model b pmos\n.endl\n.lib ff\n.endl\n")
    found = transistors_of(f"{tmp_path}/a.lib:tt")
    assert [type(each) for each in found.values()] == [InputError, harness.Card]
    assert list(parse_cards((CASES / "local_names.lib").read_text(), "card")) == ["part_a", "part_b"]


def test_a_loaded_card_keeps_its_stated_range():
    card = load_card(ROOT / "tests" / "release" / "11c3911" / "scalable" / "card.lib")
    assert valid_range_of(card).w == pytest.approx((2e-6, 8e-6))


@pytest.mark.parametrize(("file", "only"), [("opensusi", ":nmos"), ("gf180", ":pmos_3p3")])
def test_a_sample_of_the_public_libraries(spice, file, only):
    folder = public_data("cards").resolve()
    if not shutil.which("ngspice"):
        pytest.skip("the ngspice program is not installed")
    spec = importlib.util.spec_from_file_location("libraries", ROOT / "benchmarks" / "libraries.py")
    libraries = sys.modules["libraries"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(libraries)
    source = next(each for each in libraries.SOURCES if each.file.startswith(file))
    found = list(libraries.compared(folder, source, spice.pool, only))
    assert found
    assert all(agrees and "worst" in message for _, agrees, message in found), found
