"""Look-up tables, as pygmid reads them, against decks written by hand for the ngspice program."""

import re
from itertools import product

import numpy as np
import pytest
import typer
from conftest import ROOT, plain_ngspice, public_data
from pygmid import Lookup
from scipy.io import loadmat
from typer.testing import CliRunner

import harness
from harness.api.tables import tables
from harness.cards.family import load_family
from harness.cli import tables as command
from harness.gmid import grid as table_grid

NMOS = ROOT / "modelcards" / "sky130" / "nfet_01v8_bsim4.lib"
PMOS = ROOT / "modelcards" / "ihp-sg13g2" / "pmos_hv.lib"
SMALL = {"lengths": [1e-6, 2e-6], "vgs": [0.3, 1.5], "vds": [0.1, 1.2], "vsb": [0, 0.4], "jobs": 1}
LEVEL3 = """.model dut pmos level=3 tox=18n nsub=8e16 vto=-0.8 uo=230 theta=0.09 vmax=6e4 nfs=9e11 xj=0.4u rs=150 rd=90
+ cgdo=2e-10 cgso=3e-10 cgbo=1e-10 cj=4e-4 cjsw=3e-10 kf=1e-27
"""
WRAPPER = """.subckt dut d g s b w=1u l=1u ad=0 as=0 pd=0 ps=0
rs s inner 400
cx g d 3f
m1 d g inner b core w={w} l={l} ad={ad} as={as} pd={pd} ps={ps} m=2 delvto={l<1.5u?0.1:0}
.model core nmos level=49 version=3.3.0 tox=7n vth0=0.5 kf=1e-27
.ends
"""
# BSIM4 clamps both of the last two values.
CLAMPED = ".model dut nmos level=54 version=4.8.2 toxe=7n vth0=0.6 u0=400 rdsw=-100 a2=1.5\n"


def by_hand(folder, card, device, sign, point, diffusion=0.5e-6):
    """Everything at one point (L, Vgs, Vds, Vsb) of a transistor 10 µm wide, each from an analysis of its own."""
    l, vgs, vds, vsb = point
    area, perimeter = 10e-6 * diffusion, 2 * (10e-6 + diffusion)
    signals = "".join(
        f"alter v{pin} ac=1\nac lin 1 1k 1k\nalter v{pin} ac=0\n"
        + "".join(
            f"let g{to}{pin}=-real(i(v{to}))\nlet c{to}{pin}={'-' * (to == pin)}imag(i(v{to}))/(2e3*pi)\n"
            f"print g{to}{pin} c{to}{pin}\n"
            for to in "dgs"
        )
        for pin in "gdsb"
    )
    deck = f"""by hand
.include {card}
.options reltol=1e-6 abstol=1e-15 gmin=1e-18
vd d 0 {sign * vds} ac 0
vg g 0 {sign * vgs} ac 0
vs s 0 0 ac 0
vb b 0 {-sign * vsb} ac 0
hd out 0 vd 1
{device} w=10u l={l} ad={area} as={area} pd={perimeter} ps={perimeter}
.control
set num_threads=1
op
let id={-sign}*i(vd)
print id
{signals}noise v(out) vg lin 1 1 1
let low=onoise_spectrum^2
print low
noise v(out) vg lin 1 1k 1k
let high=onoise_spectrum^2
print high
.endc
"""
    printed = plain_ngspice(deck.replace(".control", ".control\nset numdgt=14"), folder)
    found = {name.upper(): float(value) for name, value in re.findall(r"^(\w+) = (\S+)$", printed, re.MULTILINE)}
    assert "HIGH" in found, printed
    flicker = (found["LOW"] - found["HIGH"]) / (1 - 1e-3)
    return found | {
        "GM": found["GDG"],
        "GDS": found["GDD"],
        "GMB": found["GDB"],
        "SFL": flicker,
        "STH": found["LOW"] - flicker,
    }


def written(folder, text):
    (folder / "card.lib").write_text(text)
    return folder / "card.lib"


@pytest.mark.parametrize(
    ("path", "variable", "near"),
    [
        (NMOS, "nch", [(0.2e-6, 0.5e-6), (0.81, 1.31), (0.93,), (0.25,)]),
        (PMOS, "pch", [(0.5e-6, 2e-6), (0.91, 1.75), (1.65,), (0.3,)]),
    ],
    ids=["n", "p"],
)
def test_pygmid_agrees_with_ngspice_midway_between_the_default_grid_points(tmp_path, path, variable, near):
    card = harness.load_card(path)
    domain = card.metadata.valid
    defaults = (
        table_grid.usual_lengths(domain.l, whole=False),
        table_grid.usual_gates(domain.vdd, np.array([0.5, 0.9])),
        table_grid.usual_drains(domain.drain),
        table_grid.usual_bodies(domain, body_contact=True),
    )
    cells = [
        [axis[axis.searchsorted(value) - 1 :][:2] for value in values]
        for axis, values in zip(defaults, near, strict=True)
    ]
    axes = dict(zip(("lengths", "vgs", "vds", "vsb"), map(np.concatenate, cells), strict=True))
    tables(card, out=tmp_path / "t.mat", diffusion=0.5e-6, jobs=1, **axes)
    table = Lookup(str(tmp_path / "t.mat"))
    assert variable in loadmat(tmp_path / "t.mat")
    assert (table["W"], table["TEMP"]) == (10, pytest.approx(300.15))
    for cell in product(*cells):
        l, vgs, vds, vsb = point = [each.mean() for each in cell]
        true = by_hand(tmp_path, path, f"m1 d g s b {card.name}", card.polarity, point)
        for divisor in ("ID", "GDS", "CGG"):
            found = table.look_up(f"GM_{divisor}", L=l * 1e6, VGS=vgs, VDS=vds, VSB=vsb)
            assert found == pytest.approx(true["GM"] / true[divisor], rel=0.02), (divisor, point)


@pytest.mark.parametrize(
    ("text", "letter", "sign"),
    [(LEVEL3, "m", -1), (WRAPPER, "x", 1), (CLAMPED, "m", 1)],
    ids=["level 3", "wrapper", "clamped"],
)
def test_every_quantity_is_that_of_the_terminals(tmp_path, text, letter, sign):
    path = written(tmp_path, text)
    values = tables(path, diffusion=0.5e-6, **SMALL).values
    # The program clamps in its first analysis alone, so it is given the values as clamped.
    written(tmp_path, text.replace("rdsw=-100 a2=1.5", "rdsw=0 a2=1"))
    for index in ((0, 1, 1, 1), (1, 1, 0, 0)):
        point = [SMALL[name][at] for name, at in zip(("lengths", "vgs", "vds", "vsb"), index, strict=True)]
        true = by_hand(tmp_path, path, f"{letter}1 d g s b dut", sign, point)
        for name in values.keys() - {"VT", "IGD", "IGS"}:
            assert values[name][index] == pytest.approx(true[name], rel=1e-3, abs=0), (name, point)
    assert all(values[name][0, 1, 1, 1] > 0 for name in ("ID", "VT", "GM", "GMB", "GDS", "CGS", "CGD", "CDD", "STH"))


# Its drain current is rounded to 0.1 pA or so, which a difference magnifies.
MILLIOHMS = ".model dut nmos level=49 version=3.3.0 tox=7n vth0=0.6 rsh=0.5 kf=1e-27\n"
SWEPT = {"vgs": np.arange(61) * 0.025, "vds": [0.8, 0.9, 1.0, 1.1], "vsb": [0, 0.1, 0.2, 0.3]}


@pytest.mark.parametrize(
    ("text", "letter", "sign", "gates"),
    [
        (PMOS.read_text().replace("pmos_hv", "dut"), "m", -1, (25, 37, 58)),
        (LEVEL3, "m", -1, (35, 58)),
        (WRAPPER, "x", 1, (15, 27, 58)),
        (MILLIOHMS, "m", 1, (13, 27, 58)),
    ],
    ids=["p", "level 3", "wrapper", "small resistance"],
)
def test_a_large_table_is_right_between_the_points_of_its_subgrid(tmp_path, text, letter, sign, gates):
    path = written(tmp_path, text)
    values = tables(path, diffusion=0.5e-6, **SMALL | SWEPT).values
    for gate in gates:
        point = (1e-6, SWEPT["vgs"][gate], SWEPT["vds"][2], SWEPT["vsb"][1])
        true = by_hand(tmp_path, path, f"{letter}1 d g s b dut", sign, point)
        for name in values.keys() - {"VT", "IGD", "IGS"}:
            margin = 0.01 * true["CGG"] if name.startswith("C") else 1e-9 * true["STH"] * (name == "SFL")
            rel = 0.02 if name.startswith("S") else 0.01
            assert values[name][0, gate, 2, 1] == pytest.approx(true[name], rel=rel, abs=margin), (name, point)


def test_default_steps_are_divided_where_the_threshold_moves():
    result = tables(PMOS, l=(0.3e-6, 0.33e-6), vdd=0.4, vgs=[0.5, 1], vds=[0, 1], jobs=1)
    for axis in (0, 3):
        assert np.abs(np.diff(result.values["VT"], axis=axis)).max() < 0.025


def test_the_note_on_overlap_follows_a_wrapped_header(tmp_path):
    header = "* The overlap capacitance was not measured, and is estimated from the\n*   oxide as 0.25 fF/um. More.\n"
    notes = tables(written(tmp_path, header + LEVEL3), **SMALL).notes
    assert notes[-1] == "The overlap capacitance was not measured. fT is therefore only an estimate."


def test_overlap_junctions_threshold_and_noise_follow_the_textbook(tmp_path):
    card = ".model dut pmos level=1 tox=20n vto=-0.7 kp=4e-5 cgdo=2e-10 cj=1e-3 mj=0 cjsw=1e-10 mjsw=0\n"
    result = tables(written(tmp_path, card), diffusion=1e-6, temp=85, **SMALL)
    at = {name: each[0, 1, 1, 0] for name, each in result.values.items()}
    assert at["CGD"] * 1e15 == pytest.approx(2)
    assert at["CDD"] * 1e15 == pytest.approx(2 + 10 + 2.2, rel=0.05)
    assert at["VT"] == pytest.approx(1.5 - 2 * at["ID"] / at["GM"])
    assert at["STH"] / (4 * 1.380649e-23 * 358.15 * at["GM"]) == pytest.approx(2 / 3, rel=1e-3)


def test_gate_current_of_a_p_channel_card_is_positive(tmp_path):
    path = written(tmp_path, ".model dut pmos level=54 version=4.8.2 toxe=1.2n vth0=-0.4 igcmod=1\n")
    values = tables(path, **SMALL).values
    deck = f"gate\n.include {path}\nvd d 0 -0.1\nvg g 0 -1.5\nm1 d g 0 0 dut w=10u l=1u\n"
    deck += ".control\nop\nprint i(vg)\n.endc\n"
    gate = float(re.search(r"i\(vg\) = (\S+)", plain_ngspice(deck, tmp_path))[1])
    assert values["IGS"][0, 1, 0, 0] > values["IGD"][0, 1, 0, 0] > 0
    assert (values["IGS"] + values["IGD"])[0, 1, 0, 0] / gate == pytest.approx(1, rel=0.01)


def test_a_floating_body_keeps_its_kink_out_of_capacitance_and_white_noise():
    grid = {"lengths": [1e-7, 2e-7], "vgs": [0.499, 0.5, 0.501], "vds": [0.2, 0.9]}
    values = tables(ROOT / "data" / "soi" / "thin_n.lib", **SMALL | grid).values
    at = {name: each[0, :, 1, 0] for name, each in values.items()}
    assert at["GM"][1] == pytest.approx((at["ID"][2] - at["ID"][0]) / 0.002, rel=1e-3)
    assert 0 < at["CDD"][1] < at["CGG"][1]
    assert 0.5 < at["STH"][1] / (4 * 1.380649e-23 * 300.15 * at["GM"][1]) < 2


def test_a_foundry_card_of_bins(tmp_path):
    path = public_data("cards", "sky130_pfet_01v8.lib").resolve()
    result = tables(path, diffusion=0.5e-6, **SMALL | {"lengths": [0.16e-6, 3e-6]})
    for row, l in enumerate(result.grid.lengths):
        true = by_hand(tmp_path, path, f"m1 d g s b {result.card.name}", -1, (l, 1.5, 1.2, 0.4))
        for name in ("ID", "GM", "GDS", "CGG", "CDD"):
            assert result.values[name][row, 1, 1, 1] / true[name] == pytest.approx(1, rel=1e-3)


def test_the_default_gate_voltages_turn_a_depletion_transistor_off(tmp_path):
    path = written(tmp_path, ".model dut nmos level=1 vto=-0.6\n")
    result = tables(path, vdd=1, report=tmp_path / "t.html", **SMALL | {"vgs": None})
    assert result.grid.vgs[0] < -0.8
    assert result.grid.vgs[-1] == 1
    assert "no gate capacitance" in (tmp_path / "t.html").read_text()


def test_default_flicker_noise_is_not_passed_off_as_the_cards(tmp_path):
    assert "ngspice's defaults" in str(tables(written(tmp_path, CLAMPED), **SMALL))
    assert "flicker" not in str(tables(written(tmp_path, CLAMPED + "+ noia=1e41\n"), **SMALL))


def run(*arguments):
    app = typer.Typer()
    app.command()(command.tables)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_the_command(tmp_path):
    path = written(tmp_path, "* Valid for W 1u to 5u, L 1u to 9u, 27 to 27 C, up to 3 V with 1 V of body bias.\n")
    path.write_text(path.read_text() + ".model dut nmos level=2 tox=20n nsub=1e16 vto={threshold}\n")
    grid = ["--l", "1u:1.2u", "--vgs", "0:0.1:0.3,2", "--vds", "0,1", "--vsb", "0,2", "--jobs", 1]
    ran = run(path, "--define", "threshold=0.9", "--out", tmp_path / "nch.mat", *grid)
    table = Lookup(str(tmp_path / "nch.mat"))
    assert table["VGS"].tolist() == [0, 0.1, 0.2, 0.3, 2]
    assert (table["W"], table["L"].tolist()) == (5, [1, 1.1, 1.2])
    assert table["VT"][0, 4, 1, 0] == pytest.approx(0.9)
    for told in (ran.stdout, "".join(table["INFO"])):
        assert "no flicker noise, so SFL is zero" in told
        assert "In Vsb, the tables go beyond the card's range" in told
    assert "60 of 60 points" in ran.output
    assert "data:image/png" in (tmp_path / "nch.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vgs", "0:1.8"], "START:STEP:STOP"),
        (["--vgs", "0:1n:1.8"], "larger step"),
        (["--vgs", "0:1m:1.8", "--vds", "0:1m:1.8", "--jobs", "1"], "larger steps"),
        (["--vsb", "0"], "two values"),
        (["--vds", "-1,0"], "signs of an n-channel"),
        (["--lengths", "0.5,1"], "not a size in metres"),
        (["--width", "10"], "not a size in metres"),
        (["--l", "1u:2u", "--lengths", "1u,2u"], "Keep one"),
        (["--out", "nch.csv"], "nch.mat"),
    ],
)
def test_bad_options(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(harness.InputError, match=message):
        run(NMOS, *arguments)


def test_lengths_between_bins_are_left_out_or_refused(tmp_path):
    model = ".model dut.{} nmos level=49 version=3.3.0 tox=7n vth0=0.5 wmin=1u wmax=20u lmin={}u lmax={}u\n"
    path = written(tmp_path, model.format(1, 1, 1.05) + model.format(2, 1.15, 1.2))
    result = tables(path, **SMALL | {"lengths": None})
    assert result.grid.lengths * 1e6 == pytest.approx([1, 1.05, 1.15, 1.2])
    assert "no model for L = 1.1 um" in str(result)
    with pytest.raises(harness.InputError, match="no bin of dut covers W/L = 10/2"):
        tables(path, **SMALL)


def test_a_card_without_an_ngspice_form():
    values = {name: row.default for name, row in load_family("brews").parameters.items()}
    with pytest.raises(harness.InputError, match="`tables` needs a card that ngspice can run"):
        tables(harness.Card("brews", 1, values))
