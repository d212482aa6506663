"""Remake the SKY130 library, and run designs with it and with the foundry's: python benchmarks/designs.py [fit]

Without `fit` it only runs the designs. Either way it rewrites their table in docs/methods/figures.md.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from accuracy import CREDITS, fitted
from common import ROOT, data_folder, publish, table

import harness
from harness.cards.write.dialect import NGSPICE

LIBRARY = ROOT / "modelcards" / "sky130" / "sky130.lib"
FOLDERS = {"nfet_01v8": ("nfet_01v8", "nfet_01v8_extra", "overlap"), "pfet_01v8": ("pfet_01v8", "overlap")}
ABOUT = (
    "It describes one measured die, and is not the foundry's model.",
    "It borrows junction capacitances, noise and temperature terms from the foundry's typical cards "
    "(google/skywater-pdk-libs-sky130_fd_pr, Copyright 2020 The SkyWater PDK Authors, Apache-2.0).",
)
# For each design: what its netlist measures, with a label and the unit to show it in.
FIGURES = {
    "inverter": {
        "switching": ("switching point (V)", 1),
        "fall": ("falling delay (ps)", 1e-12),
        "rise": ("rising delay (ps)", 1e-12),
    },
    "ring": {"period": ("delay of a stage (ps)", 10e-12)},
    "amplifier": {"gain": ("gain (dB)", 1), "unity": ("unity-gain frequency (MHz)", 1e6)},
}


def make_library(scratch):
    for name, folders in FOLDERS.items():
        fitted(
            [data_folder(f"sky130/{each}") for each in folders],
            scratch / name,
            name=name,
            model="bsim4",
            devices=data_folder("sky130") / "layout.csv",
            borrow=data_folder("cards") / f"sky130_{name}.lib",
        )
    cards, names = [scratch / name for name in FOLDERS], [f"sky130_fd_pr__{name}" for name in FOLDERS]
    library = harness.corners(cards, ROOT / "data" / "sky130_corners.toml", subckt=names, scale=1e-6)
    if not library.accepted:
        sys.exit(str(library.gates))
    LIBRARY.write_text(NGSPICE.comments([CREDITS["sky130"], *ABOUT]) + library.text)


def measured(design, line, scratch):
    netlist = (ROOT / "benchmarks" / "designs" / f"{design}.cir").read_text()
    (scratch / "deck.cir").write_text(re.sub(r"(?m)^\.lib .*", lambda _: line, netlist))
    printed = subprocess.run(["ngspice", "-b", "-n", "deck.cir"], cwd=scratch, capture_output=True, text=True).stdout
    return [
        float(re.search(rf"(?m)^{name} +=\s+(\S+)", printed)[1]) / unit for name, (_, unit) in FIGURES[design].items()
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        if "fit" in sys.argv[1:]:
            make_library(Path(temporary))
        lines = [f'.include "{data_folder("cards") / "sky130_continuous" / "tt.lib"}"']
        lines += [f".lib {LIBRARY} {corner}" for corner in ("tt", "ss", "ff")]
        rows = [
            [design, label, *values]
            for design, figures in FIGURES.items()
            for (label, _), *values in zip(
                figures.values(), *(measured(design, line, Path(temporary)) for line in lines), strict=True
            )
        ]
    publish("designs", table(["Circuit", "Figure", "The foundry's tt", "Our tt", "Our ss", "Our ff"], rows))
