"""Direct extraction recovers the parameters of Yener and Kuntman's Table 4 from their own curves."""

import json

import numpy as np
import pytest
from conftest import EXAMPLE
from synthetic import measured, save

import harness
from harness.cards.engine import currents
from harness.cards.read.parse import parse_card
from harness.core.bias_points import BiasPoints
from harness.fitting.initial.direct import mobility, threshold
from harness.fitting.initial.direct.gate_stack import GateStack
from harness.measurements.characteristics import SizeClasses, max_gm_threshold
from harness.native.bsim3 import channel, parameters

THRESHOLD = {
    "vth0": 0.6512,
    "k1": 0.7917,
    "k2": -0.0737,
    "nlx": 4.231e-7,
    "dvt0": 3.0546,
    "dvt1": 0.3596,
    "dvt2": -0.0739,
}
MOBILITY = {"u0": 449.6207, "ua": -3.652e-10, "ub": 2.565e-18, "uc": 2.3669e-11}
# The paper publishes no narrow or small-size values, nor the oxide and doping.
NARROW = {"k3": 12.0, "k3b": -1.5, "w0": 1.2e-6}
SMALL = {"dvt0w": 0.4, "dvt1w": 3e5, "dvt2w": -0.05}
PROCESS = GateStack(15e-9, 1.7e17)
CARD = harness.Card("bsim3", 1, THRESHOLD | MOBILITY | {"tox": 15e-9, "nch": 1.7e17, "k3": 0})
VGS = np.arange(501) * 0.01


def model_thresholds(sizes_um, biases=(0, -1.5, -3), vds=0.05, **changes):
    w, l, vbs = np.array([(w * 1e-6, l * 1e-6, vbs) for w, l in sizes_um for vbs in biases]).T
    scaled = parameters.scaled_parameters(CARD.parameters | changes, 1, w, l, 27.0)
    classes = SizeClasses(w.max(), l.max(), w.max() / 4, l.max() / 4)
    return threshold.Thresholds(w, l, vbs, channel.threshold(scaled, channel.depletion(scaled, vbs), vds), classes)


def test_model_thresholds():
    assert model_thresholds([(27, 27), (27, 1.5), (27, 0.7)], [0]).vth == pytest.approx(
        [0.656870, 0.741540, 0.767697], abs=2e-5
    )
    assert model_thresholds([(27, 27)]).vth[1:] == pytest.approx([1.0314, 1.2611], abs=1e-4)


def test_body_effect_from_model_thresholds():
    found = threshold.body_effect(model_thresholds([(27, 27)]), PROCESS)
    assert (found["k1"], found["k2"]) == pytest.approx((0.7917, -0.0737), abs=1e-4)


@pytest.mark.parametrize(("length", "nlx"), [(3, 4.23e-7), (1.5, 3.96e-7), (0.7, 2.43e-7)])
def test_nlx_ignores_the_short_channel_drop(length, nlx):
    known = {name: THRESHOLD[name] for name in ("vth0", "k1", "k2")}
    found = threshold.lateral_doping(model_thresholds([(27, 27), (27, length)]), PROCESS, known)
    assert found["nlx"] == pytest.approx(nlx, abs=1e-9)


def test_from_max_gm_thresholds(ngspice):
    biases = np.array([0, -1.5, -3])
    curves = currents(ngspice, CARD, BiasPoints.of(w=27e-6, l=27e-6, vd=0.05, vb=biases[:, None], vg=VGS)).reshape(
        3, -1
    )
    table = model_thresholds([(27, 27)])
    table.vth[:] = [max_gm_threshold(VGS, curve, 0.05) for curve in curves]
    assert table.vth == pytest.approx([0.677, 1.037, 1.262], abs=1e-3)
    body = threshold.body_effect(table, PROCESS)
    assert (body["k1"], body["k2"]) == pytest.approx((0.740, -0.0623), abs=1e-3)
    three = [200, 350, 500]
    found = mobility.solve(mobility.sample(VGS[three], curves[0, three], 0.05, 0, table.vth[0], PROCESS))
    assert found == pytest.approx({"u0": 447, "ua": -3.86e-10, "ub": 2.57e-18}, rel=5e-3, abs=0)


def test_mobility_steps_invert_the_mobility_law():
    u0, ua, ub, uc = MOBILITY.values()
    vgs, samples = np.array([2, 3.5, 5]), []
    for vbs, vth in ((0, 0.65), (-3, 1.26)):
        x = (vgs + vth) / PROCESS.tox
        per_square = 1e-4 * u0 / (1 + (ua + uc * vbs) * x + ub * x * x) * PROCESS.cox * (vgs - vth - 0.025) * 0.05
        samples.append(mobility.sample(vgs, per_square, 0.05, vbs, vth, PROCESS))
    assert mobility.solve(np.hstack(samples)) == pytest.approx(MOBILITY, rel=1e-8, abs=0)


EVERY_CLASS = [
    (27, 27),
    (27, 3),
    (27, 1.5),
    (27, 1),
    (27, 0.7),
    (3, 27),
    (1, 27),
    (0.7, 27),
    (1, 1),
    (0.7, 1),
    (1, 0.7),
]


def test_each_step_is_exact_given_the_steps_before_it():
    table = model_thresholds(EVERY_CLASS, vds=0, vbm=-30, **NARROW, **SMALL)
    truth = THRESHOLD | NARROW | SMALL

    def without(*names):
        return {name: value for name, value in truth.items() if name not in names}

    found = threshold.charge_sharing(
        table, PROCESS, without("dvt0"), table.of_class(True, False) & (table.l < 2e-6), ""
    )
    found |= threshold.narrow_width(table, PROCESS, without(*NARROW))
    found |= threshold.charge_sharing(table, PROCESS, without(*SMALL), table.of_class(False, False), "w")
    assert found == pytest.approx(without("vth0", "k1", "k2", "nlx"), rel=5e-3, abs=0)


def test_round_trip_with_the_joint_refinement():
    table = model_thresholds(EVERY_CLASS, vds=0, vbm=-30, **NARROW, **SMALL)
    found = threshold.refined(table, PROCESS, threshold.stepwise(table, PROCESS))
    assert found == pytest.approx(THRESHOLD | NARROW | SMALL, rel=5e-3, abs=0)


def test_round_trip_from_curves_gives_a_usable_card(ngspice, tmp_path):
    lengths = np.array([27, 3, 1.5, 1, 0.7])[:, None, None] * 1e-6
    points = BiasPoints.of(w=27e-6, l=lengths, vd=0.05, vb=np.array([0, -1.5, -3])[:, None], vg=VGS[::2])
    data = save(measured(ngspice, CARD, points), tmp_path / "a.csv")
    result = harness.direct(data, tox=15e-9, nch=1.7e17)
    assert result.parameters["vth0"] == pytest.approx(0.6512, abs=0.03)
    assert result.parameters["u0"] == pytest.approx(449.6, rel=0.03)
    assert harness.compare(result.card(), data, jobs=1).median["strong_pct"] < 3


def test_devices_are_classified_by_size(cli):
    classes = json.loads(cli("direct", EXAMPLE, "--json").out)["classes"]
    assert classes == {"W10_L10": "large", "W0.6_L10": "narrow", "W0.6_L0.35": "small"} | dict.fromkeys(
        ["W10_L1.5", "W10_L0.6", "W10_L0.35"], "short"
    )
    assert parse_card(cli("direct", EXAMPLE, "--param", "tox=7n").out).parameters["tox"] == 7e-9
