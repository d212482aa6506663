"""Remake the cards in modelcards/ and the accuracy tables of docs/figures.md: python benchmarks/accuracy.py
[SECTION ...]"""

import sys
import tempfile
from pathlib import Path

from common import ROOT, data_folder, publish, table, yardstick

import harness
from harness.cards.render import comment_block
from harness.quality.metrics import HEADLINE

CREDITS = {
    "ihp-sg13g2": "Fitted to IHP's SG13G2 measurements (IHP-GmbH/IHP-Open-PDK, commit 5cccb161, Apache-2.0).",
    "sky130": "Fitted to SKY130 measurements by CoolCAD Electronics (google/skywater-pdk-sky130-raw-data, Apache-2.0).",
}
# The oxides that the foundry states, so that the shipped cards have true gate capacitances.
SHIPPED = {"ihp-sg13g2/nmos_hv": 7.4e-9, "ihp-sg13g2/pmos_hv": 7.6e-9}
# Medians of the foundry's typical card on the same data.
FOUNDRY = {
    "ihp-sg13g2/nmos_hv": (26.1, 0.54, 71.0, 6.0, 40.0),
    "ihp-sg13g2/pmos_hv": (9.6, 0.45, 52.0, 4.3, 32.0),
    "ihp-sg13g2/nmos_lv": (8.5, 0.18, 18.0, 6.8, 24.0),
    "sky130/nfet_01v8": (11.6, 0.39, 48.0, 7.9, 29.0),
}


def five(figures):
    return [figures[name] for name in HEADLINE]


def fitted(data, scratch, **options):
    result = harness.fit(data, out=scratch, **options)
    if not result.accepted:
        sys.exit(f"{data}: {[gate for gate in result.gates if not gate.passed]}")
    return result


def scored(name, scratch, /, **options):
    """The medians of a fit, which must be the independent yardstick's too."""
    ours = five(fitted(data_folder(name), scratch, **options).errors.median)
    theirs = yardstick(scratch / "card.lib", data_folder(name))
    if theirs and any(abs(a / b - 1) > 2e-3 for a, b in zip(ours, five(theirs), strict=True)):
        sys.exit(f"{name}: our figures {ours} differ from the yardstick's {theirs}")
    return ours


def cards(scratch):
    rows = []
    for name, foundry in FOUNDRY.items():
        rows.append([name, "bsim3, no options", *scored(name, scratch)])
        if name in SHIPPED:
            process, device = name.split("/")
            rows.append(
                ["", "the card in modelcards/", *scored(name, scratch, name=device, parameters={"tox": SHIPPED[name]})]
            )
            (ROOT / "modelcards" / process).mkdir(exist_ok=True)
            credit = comment_block([CREDITS[process], "It describes one measured die, and is not the foundry's model."])
            (ROOT / "modelcards" / f"{name}.lib").write_text(credit + (scratch / "card.lib").read_text())
        if name.startswith("sky130"):
            rows.append(["", "bsim4, no options", *scored(name, scratch, model="bsim4")])
        rows.append(["", "the foundry's card", *foundry])
    for name in SHIPPED:
        large = harness.read(data_folder(name), where="w == 10u and l == 10u")
        rows.append(
            [f"{name}, 10/10 µm", "level2, no options", *five(fitted(large, scratch, model="level2").errors.median)]
        )
    return table(["Data", "Card", *HEADLINE], rows)


def corners(scratch):
    """The shipped library, and how far the guard band widens its corners and narrower ones."""
    folder, spec = ROOT / "modelcards" / "ihp-sg13g2", ROOT / "data" / "corners.toml"
    pair = [ROOT / "modelcards" / f"{name}.lib" for name in SHIPPED]
    library = harness.corners(pair, spec)
    if not library.accepted:
        sys.exit(str(library.gates))
    (folder / "corners_hv.lib").write_text(comment_block([CREDITS[folder.name]]) + library.text)
    rows = []
    for vth, idsat in ((0.06, 0.12), (0.03, 0.06), (0.015, 0.03)):
        (scratch / "spec.toml").write_text(spec.read_text().replace("0.06", str(vth)).replace("0.12", str(idsat)))
        band = harness.corners(
            pair, scratch / "spec.toml", guard_band=[data_folder(name) for name in SHIPPED]
        ).guard_band
        rows.append(
            [f"{1e3 * vth:g} mV, {idsat:.0%}", f"{band.enclosed_before:.1%}", band.factor, f"{band.enclosed_after:.1%}"]
        )
    return table(["Spread asked for", "Points enclosed", "Widened by", "Then enclosed"], rows)


def unseen(scratch):
    rows = []
    for name in (*SHIPPED, "sky130/nfet_01v8"):
        result = harness.fit(data_folder(name), validate=True)
        ratio = result.left_out.median["strong_pct"] / result.errors.median["strong_pct"]
        rows.append([name, *five(result.left_out.median), ratio])
    return table(["Data", *HEADLINE, "strong_pct over the fitted one"], rows)


if __name__ == "__main__":
    sections = {"cards": cards, "corners": corners, "unseen": unseen}
    for section in sys.argv[1:] or sections:
        with tempfile.TemporaryDirectory() as temporary:
            publish(f"accuracy-{section}", sections[section](Path(temporary)))
