"""Corner libraries, measured with the ngspice program rather than with the package's own benches."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from conftest import EXAMPLE, ROOT, plain_ngspice
from synthetic import known_card, measured, save

import harness
from harness.cards.read.parse import parse_card
from harness.core.bias_points import BiasPoints
from harness.native.engine import NativeEngine

SHIPPED = ROOT / "modelcards" / "ihp-sg13g2"
SPEC = (ROOT / "data" / "corners.toml").read_text()
SIGNS = {"ff": (1, 1), "ss": (-1, -1), "fs": (1, -1), "sf": (-1, 1)}
FEW_RUNS = pytest.mark.usefixtures("few_monte_carlo_runs")


def pair(family):
    return [replace(known_card(family, polarity), name=name) for polarity, name in ((1, "nch"), (-1, "pch"))]


def make(folder, cards, spec, **options):
    (folder / "spec.toml").write_text(spec)
    library = harness.corners(cards, folder / "spec.toml", jobs=1, **options)
    (folder / "c.lib").write_text(library.text)
    assert library.accepted, library.gates
    return library


def vth_and_idsat(folder, library, section, model, sign, length=0.5e-6):
    level = (1e-7 if sign > 0 else 2.5e-8) * 10e-6 / length
    deck = f"""t
.lib "{library}" {section}
vg g 0 0
vl l 0 {0.1 * sign}
von on 0 {3.3 * sign}
m1 l g 0 0 {model} w=10u l={length}
m2 on on 0 0 {model} w=10u l={length}
.control
dc vg 0 {2 * sign} {0.001 * sign}
let low = abs(i(vl))
let high = abs(i(von))
meas dc vth when low={level}
meas dc idsat max high
.endc
.end
"""
    printed = plain_ngspice(deck, folder)
    return [abs(float(re.search(rf"^{name} +=\s+(\S+)", printed, re.MULTILINE)[1])) for name in ("vth", "idsat")]


def assert_on_target(folder, library, models, length=0.5e-6):
    for model, sign in models.items():
        vth, idsat = vth_and_idsat(folder, library, "tt", model, sign, length)
        for corner, speeds in SIGNS.items():
            found, speed = vth_and_idsat(folder, library, corner, model, sign, length), speeds[sign < 0]
            assert found[0] - vth == pytest.approx(-0.06 * speed, abs=2e-3)
            assert found[1] / idsat - 1 == pytest.approx(0.12 * speed, abs=5e-3)


@FEW_RUNS
def test_corners_of_the_shipped_cards_hit_their_targets(cli, tmp_path):
    ran = cli(
        "corners",
        SHIPPED / "pmos_hv.lib",
        SHIPPED / "nmos_hv.lib",
        "--spec",
        ROOT / "data/corners.toml",
        "--out",
        "a.lib",
    )
    assert ran.status == 0 and "Ring oscillator" in (tmp_path / "a.html").read_text()
    for library in (tmp_path / "a.lib", SHIPPED / "corners_hv.lib"):
        assert "ILLUSTRATIVE" in library.read_text()
        assert_on_target(tmp_path, library, {"nmos_hv": 1, "pmos_hv": -1})


@FEW_RUNS
def test_level2_corners_share_the_oxide_and_order_the_ring(tmp_path):
    library = make(tmp_path, pair("level2"), SPEC.replace("l = 0.5e-6", "l = 2e-6"))
    assert_on_target(tmp_path, tmp_path / "c.lib", {"nch": 1, "pch": -1}, 2e-6)
    fast = library.text.partition(".lib ff")[2].partition(".endl")[0]
    n, p = (parse_card(fast, choices=[name]).parameters["tox"] for name in ("nch", "pch"))
    assert n == p < 2.5e-8
    hertz = library.circuits.ring_hertz
    assert hertz["ss"] < hertz["tt"] < hertz["ff"]
    trip = {corner: np.interp(0, volts[0] - volts[1], volts[0]) for corner, volts in library.circuits.inverter.items()}
    assert trip["fs"] < trip["tt"] < trip["sf"]
    assert "agauss" not in library.text.partition(".lib mc_process")[0]


@FEW_RUNS
def test_a_single_binned_card(tmp_path):
    bins = tuple({"lmin": low, "lmax": high, "wmin": 0, "wmax": 1} for low, high in ((1e-6, 1e-4), (3e-7, 1e-6)))
    library = make(tmp_path, replace(pair("bsim3")[1], bins=bins), SPEC, out=tmp_path / "one.lib")
    assert_on_target(tmp_path, library.files[0], {"pch": -1})
    long = [vth_and_idsat(tmp_path, library.files[0], corner, "pch", -1, 5e-6)[1] for corner in ("ss", "tt", "ff")]
    assert long == sorted(set(long))


@FEW_RUNS
def test_stated_skews(tmp_path):
    spec = "vdd = 3.3\n[skews]\ntox = 0.04\nl = '20n'\n[pmos]\nw = 1e-5\nl = 5e-7\n"
    spec += "[nmos]\nw = 1e-5\nl = 5e-7\nskews = { doping = 0.1 }\n"
    text = make(tmp_path, pair("bsim3"), spec).text
    slow, mixed = (
        parse_card(text.partition(f".lib {name}")[2].partition(".endl")[0], choices=["nch"]).parameters
        for name in ("ss", "fs")
    )
    assert [slow[name] for name in ("tox", "xl", "nch")] == pytest.approx([7.8e-9, 2e-8, 2.53e17], rel=1e-12, abs=0)
    assert [mixed[name] for name in ("tox", "xl", "nch")] == pytest.approx([7.5e-9, 0, 2.07e17], rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "idsat = 0.12 ",
            "idsat = 0.95 ",
            r"no physical skews reach corner \w\w: nmos reached .*mV and .*% of the wanted",
        ),
        ("idsat = 0.12 ", "idsat = 12 ", r"spec\.toml:10: idsat: .*fraction"),
        ("vth = 0.06 ", "vht = 0.06 ", r"spec\.toml:9: unknown key 'vht'"),
        ("w = 10e-6", "w = 10", r"spec\.toml:7: w: .*metres"),
        ("vdd = 3.3", "vdd = 0.3", "does not turn on"),
        ("[pmos]", "[skews]\ntox = 0.1\n[pmos]", "mixes skews and targets"),
    ],
)
def test_a_bad_specification_says_why(tmp_path, old, new, message):
    with pytest.raises(harness.InputError, match=message):
        make(tmp_path, pair("bsim3"), SPEC.replace(old, new))


def dies(count):
    """Dies that vary in threshold and mobility, and the sigmas that their Vth and Idsat truly have."""
    card, rng = pair("bsim3")[0], np.random.default_rng(0)
    points = BiasPoints.of(w=1e-5, l=5e-7, vg=np.linspace(0, 3.3, 67), vd=np.array([[0.1], [3.3]]))
    draws = rng.normal(size=(count, 2))
    shifts, gains = ((draws - draws.mean(axis=0)) / draws.std(axis=0) * [0.015, 0.06]).T
    cards = [
        card.updated({"vth0": 0.58 + shift, "u0": 410 * (1 + gain)}) for shift, gain in zip(shifts, gains, strict=True)
    ]
    tables = [measured(NativeEngine(), each, points, die=number) for number, each in enumerate(cards)]
    on = np.array([table["id"].iloc[-1] for table in tables])
    return pd.concat(tables), (0.015, on.std() / on.mean())


def test_the_spread_of_dies_is_recovered(tmp_path):
    spec = 'vdd = 3.3\n[nmos]\nw = 1e-5\nl = 5e-7\ndies = "wafer.csv"\n'
    table, sigmas = dies(100)
    save(table, tmp_path / "wafer.csv")
    library = make(tmp_path, pair("bsim3")[0], spec)
    slow = next(each for each in library.figures if each.corner == "ss")
    assert (slow.vth_shift / 3, -slow.idsat_shift / 3) == pytest.approx(sigmas, rel=0.1)
    vth, idsat = library.cloud[:, 0].T
    assert (vth.std(), idsat.std() / idsat.mean()) == pytest.approx(sigmas, rel=0.1)

    save(table[table["die"] < 5], tmp_path / "wafer.csv")
    with pytest.raises(harness.InputError, match="has 5 dies .* at least 10"):
        make(tmp_path, pair("bsim3")[0], spec)


def instance_currents(folder, section, sizes, seed=1):
    lines = [f"v{n} d{n} 0 1.5\nx{n} d{n} d{n} 0 0 nch {size}" for n, size in enumerate(sizes)]
    control = ".control\nset numdgt=14\nop\n" + "".join(f"print i(v{n})\n" for n in range(len(sizes))) + ".endc\n.end\n"
    printed = plain_ngspice("\n".join([f"t\n.options seed={seed}\n.lib c.lib {section}", *lines, control]), folder)
    return -np.array(re.findall(r"^i\(v\d+\) = (\S+)", printed, re.MULTILINE), dtype=float)


@pytest.mark.parametrize("family", ["bsim3", "level2"])
@FEW_RUNS
def test_monte_carlo_sections(tmp_path, family):
    spec = "vdd = 3.3\n[nmos]\nw = 1e-5\nl = 4e-6\nvth = {0}\nidsat = {0}\navt = {1}\nabeta = {1}\n"
    card = pair(family)[0]
    matched = ["w=10u l=4u"] * 2
    make(tmp_path, card, spec.format(0, 0))
    typical = instance_currents(tmp_path, "tt", matched)
    assert instance_currents(tmp_path, "mc", matched) == pytest.approx(typical, rel=1e-12)

    make(tmp_path, card, spec.format(0.1, 2e-8))
    assert (instance_currents(tmp_path, "tt", matched, seed=7) == typical).all()
    first, second = (instance_currents(tmp_path, "mc_process", matched, seed) for seed in (1, 2))
    assert first[0] == first[1] != second[0] == second[1]
    assert len(set(instance_currents(tmp_path, "mc", matched))) == 2
    small, large, parallel = instance_currents(
        tmp_path, "mc_mismatch", ["w=10u l=10u"] * 300 + ["w=20u l=20u"] * 300 + ["w=10u l=10u m=4"] * 300
    ).reshape(3, -1)
    spreads = [each.std() / each.mean() for each in (small, large, parallel)]
    assert spreads[1:] == pytest.approx([spreads[0] / 2] * 2, rel=0.15)
    # Pelgrom's law for one device: gm/Id is about 2 over the overdrive of 0.8 V.
    assert spreads[0] == pytest.approx(2e-8 / 1e-5 / np.sqrt(2) * np.hypot(2 / 0.8, 1), rel=0.25)


@FEW_RUNS
def test_the_guard_band_encloses_the_data(tmp_path, example_fit):
    spec = SPEC.replace("0.06", "0.006").replace("0.12", "0.02")
    library = make(tmp_path, example_fit.card, spec, guard_band=[EXAMPLE], out=tmp_path / "a.lib")
    band = library.guard_band
    assert band.enclosed_before < 0.99 and band.factor > 1.1
    assert f"{band.factor:.3g} times as wide" in (tmp_path / "a.html").read_text()
    # The bare models, since the data states no junction sizes and the subcircuit would add some.
    slow, fast = (harness.simulate(f"{tmp_path}/a.lib:{name}:nch:nch", EXAMPLE, jobs=1)["id"] for name in ("ss", "ff"))
    counted, data = np.isfinite(example_fit.errors.corner_metric.errors), example_fit.simulated["id"]
    assert 0.99 <= data.between(slow, fast)[counted].mean() < 0.995
