"""What is made from a rejected card says so."""

import json
import shutil
from dataclasses import replace

import pytest
from conftest import CASES, ROOT

import harness
from harness.cards.header import header_comments
from harness.cards.write.render import render_card

OLD = CASES / "cards" / "card.rejected.lib"
WARNING = "The card dut was REJECTED by its fit."


def test_export_warns_of_an_old_card_that_only_its_file_name_marks(cli, tmp_path):
    ran = cli("export", OLD, "--out", "x.spice")
    assert ran.status == 0 and ran.err.count(WARNING) == 1
    assert WARNING in (tmp_path / "x.spice").read_text().splitlines()[1]
    assert harness.load_card(harness.load_card(OLD).save(tmp_path / "copy.lib")).metadata.rejected
    assert not harness.load_card(shutil.copy(OLD, tmp_path / "card.lib")).metadata.rejected


def test_metadata_outranks_the_file_name(tmp_path):
    card = harness.load_card(OLD)
    path = tmp_path / "card.rejected.lib"
    path.write_text(render_card(card, header_comments([], [], replace(card.metadata, rejected=False))))
    assert not harness.load_card(path).metadata.rejected


def test_tables_warn_of_a_rejected_fit(tmp_path):
    saved = harness.fit(CASES / "current_in_mA.csv", model="level1", name="dut", jobs=1).as_json()
    (tmp_path / "fit.json").write_text(json.dumps(saved))
    axes = {"lengths": [1e-6, 2e-6], "vgs": [1, 2], "vds": [1, 2], "vsb": [0, 1]}
    with pytest.warns(UserWarning, match=WARNING) as caught:
        tables = harness.tables(tmp_path, out=tmp_path / "t.mat", report=tmp_path / "t.html", jobs=1, **axes)
    assert caught[0].filename == __file__
    assert WARNING in str(tables) and WARNING in (tmp_path / "t.html").read_text()


def test_corners_warn_beside_their_own_verdict(cli, tmp_path, few_monte_carlo_runs):
    (tmp_path / "spec.toml").write_text((ROOT / "data" / "corners.toml").read_text().partition("[pmos]")[0])
    ran = cli("corners", OLD, "--spec", "spec.toml", "--out", "c.lib", "--jobs", 1)
    assert ran.status == 0 and WARNING in ran.out.splitlines()[1] and "Use it" not in ran.out
    assert WARNING in (tmp_path / "c.lib").read_text().splitlines()[1]
    assert f'<p class="fail">{WARNING}' in (tmp_path / "c.html").read_text()
