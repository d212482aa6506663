"""The time for a default look-up table against plain ngspice, and the error of looking up between its points."""

import os
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from common import ROOT, machine, publish, table
from pygmid import Lookup

from harness import load_card
from harness.quality.domain import Domain
from harness.workflows.table_grid import usual_lengths
from harness.workflows.tabulating import tables

PAGE = ROOT / "docs" / "sizing.md"
CARDS = ("sky130/nfet_01v8_bsim4.lib", "ihp-sg13g2/pmos_hv.lib")
# Every length costs the same, so these of the default ones are run, and the time is scaled.
LENGTHS = [0, 1, -2, -1]
LOOK_UPS = 100
SPANS = {"the shortest": [0, 0], "between the two shortest": [0, 1], "between the two longest": [-2, -1]}
NAMES = "id vth gm gmbs gds cgg cgs cgd cgb cdg cdd capbd capbs"
OUTPUTS = [f"@m1[{name}]" for name in NAMES.split()]


def processor_seconds(work):
    """Of this process and its children. Other load on the machine moves it far less than it does the clock."""
    began = sum(os.times()[:4])
    work()
    return sum(os.times()[:4]) - began


def ngspice(path, result, l, vsb, commands):
    grid, card = result.grid, result.card
    area, perimeter = grid.width * grid.diffusion, 2 * (grid.width + grid.diffusion)
    deck = f"""one length and body bias
.include {path}
.options temp={grid.temp} reltol=1e-6 abstol=1e-15 gmin=1e-18
vd d 0 0 ac 0
vg g 0 0 ac 1
vb b 0 {-card.polarity * vsb}
hd out 0 vd 1
m1 d g 0 b {card.name} w={grid.width} l={l} ad={area} as={area} pd={perimeter} ps={perimeter}
.control
set num_threads=1
{commands}
.endc
"""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck.cir").write_text(deck)
        return subprocess.run(["ngspice", "-b", "-n", "deck.cir"], cwd=folder, capture_output=True, text=True).stdout


def plain_seconds(path, result, with_noise):
    """For the result's whole grid, from one process at each of its lengths."""
    grid, sign = result.grid, result.card.polarity
    if with_noise:
        gates, drains = (" ".join(map(str, sign * each)) for each in (grid.vgs, grid.vds))
        commands = (
            f"foreach gate {gates}\nalter vg dc=$gate\nforeach drain {drains}\nalter vd dc=$drain\n"
            f"noise v(out) vg lin 1 1 1 1\nprint {' '.join(OUTPUTS)}\nprint onoise.m1.id onoise.m1.1overf\n"
            "destroy all\nend\nend"
        )
    else:
        # A DC sweep has even steps, so it takes as many points over the same range.
        sweeps = (
            f"{source} 0 {sign * axis[-1] * 1.0001} {sign * axis[-1] / (len(axis) - 1)}"
            for source, axis in (("vg", grid.vgs), ("vd", grid.vds))
        )
        commands = f"save {' '.join(OUTPUTS)}\ndc {' '.join(sweeps)}\nwrite sheet.raw"

    def process(number):
        printed = ngspice(path, result, grid.lengths[number], grid.vsb[number % len(grid.vsb)], commands)
        points = len(grid.vgs) * len(grid.vds)
        assert printed.count("1overf =") == points if with_noise else f"Rows : {points}" in printed, printed[-500:]

    return processor_seconds(lambda: [process(number) for number in range(len(grid.lengths))]) * len(grid.vsb)


def errors(path, result, file, span):
    """In per cent, for gm/Id, gain and fT: at random biases in saturation, for gm/Id from 5 to 20."""
    grid, sign, lookup, random = result.grid, result.card.polarity, Lookup(str(file)), np.random.default_rng(0)
    rows = []
    while len(rows) < LOOK_UPS:
        l = random.uniform(*grid.lengths[span])
        vgs, vds, vsb = (random.uniform(axis[0], axis[-1]) for axis in (grid.vgs, grid.vds, grid.vsb))
        place = {"L": l * 1e6, "VGS": vgs, "VDS": vds, "VSB": vsb}
        efficiency = lookup.look_up("GM_ID", **place)
        if not 5 < efficiency < 20 or vds < 2 / efficiency + 0.1 or vgs < lookup.look_up("VT", **place) - 0.2:
            continue
        commands = (
            f"alter vg dc={sign * vgs}\nalter vd dc={sign * vds}\nop\nprint abs(i(vd))\n"
            "ac lin 1 1k 1k\nprint abs(real(i(vd))) abs(imag(i(vg)))/(2e3*pi)\n"
            "alter vg ac=0\nalter vd ac=1\nac lin 1 1k 1k\nprint abs(real(i(vd)))"
        )
        printed = ngspice(path, result, l, vsb, commands)
        current, gm, cgg, gds = map(float, re.findall(r"^abs.* = (\S+)$", printed, re.MULTILINE))
        true = {"GM_ID": gm / current, "GM_GDS": gm / gds, "GM_CGG": gm / cgg}
        rows.append([100 * abs(lookup.look_up(name, **place) / value - 1) for name, value in true.items()])
    return np.array(rows)


def measured(name, file):
    path, made = ROOT / "modelcards" / name, []
    lengths = usual_lengths(Domain.stated(load_card(path).header).l, whole=False)
    taken = processor_seconds(lambda: made.append(tables(path, lengths=lengths[LENGTHS], out=file)))
    (result,) = made
    plain = [plain_seconds(path, result, with_noise) for with_noise in (True, False)]
    scaled = [round(each * len(lengths) / len(LENGTHS)) for each in (file.stat().st_size / 1e6, taken, *plain)]
    times = [f"`{name}`", " × ".join(map(str, (len(lengths), *result.grid.shape[1:]))), *scaled]
    spreads = [[f"`{name}`", where, *map(spread, errors(path, result, file, span).T)] for where, span in SPANS.items()]
    return times, spreads


def spread(values):
    return " / ".join(f"{each:.1f}" for each in np.percentile(values, [50, 95, 100]))


def main():
    with tempfile.TemporaryDirectory() as folder:
        times, spreads = zip(*(measured(name, Path(folder, "tables.mat")) for name in CARDS), strict=True)
    headers = ["Card", "L × Vgs × Vds × Vsb", "MB", "`tables` (s)", "Plain, with noise (s)", "Plain, DC only (s)"]
    publish("tables-time", f"{table(headers, list(times))}\n\nOn {machine()}.", PAGE)
    publish("tables-error", table(["Card", "L", "gm/Id (%)", "Gain (%)", "fT (%)"], sum(spreads, [])), PAGE)


if __name__ == "__main__":
    main()
