"""Acceptance: the figures that a card is judged by, the gates, and what is said of a card."""

import json
import subprocess
import sys

import pytest
from conftest import ROOT, SHARED, public_data
from synthetic import known_card, measured, save, sweeps_of

import harness


def test_early_pct_is_the_log_ratio_of_early_voltages(ngspice, tmp_path):
    points = sweeps_of([(10, 10)], vdd=5)
    low_gate = points[points.vg == 2.0]
    data = save(measured(ngspice, known_card("level1"), low_gate), tmp_path / "a.csv")
    errors = harness.compare(known_card("level1", **{"lambda": 0.015}), data, jobs=1, report=tmp_path / "a.html")
    # Id / gds is 1 / lambda + Vds, and the window's middle is at 3.26 V.
    assert errors.median["early_pct"] == pytest.approx(64.7, abs=0.1)


def test_early_pct_agrees_with_the_yardstick():
    folder, card = public_data("ihp-sg13g2", "nmos_hv"), ROOT / "modelcards" / "ihp-sg13g2" / "nmos_hv.lib"
    files = sorted(folder.glob("*W10u0_L*~dc_idv*300K.mdm"))
    command = [sys.executable, "-B", SHARED / "yardstick" / "score.py", card, folder, "--early", "--json"]
    theirs = json.loads(subprocess.run([*command, "--only", "W10u0_L.*300K"], capture_output=True, check=True).stdout)
    ours = harness.compare(card, files, floor=1e-11, keep_all=True, jobs=1)
    assert len(ours.devices) == len(theirs["devices"]) > 3
    for ours_of, name in ((ours.median, "median"), (ours.p90, "p90")):
        assert ours_of["early_pct"] == pytest.approx(theirs[name]["early_pct"], rel=1e-3)
