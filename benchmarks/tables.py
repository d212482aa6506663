"""The time for a default look-up table against plain ngspice, and its errors on the grid and between its points."""

import re
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from common import ROOT, machine, publish, table
from pygmid import Lookup
from scipy.interpolate import RegularGridInterpolator

from harness import load_card
from harness.api.tables import tables
from harness.gmid.grid import usual_drains

PAGE = ROOT / "docs" / "methods" / "sizing-tables.md"
CARDS = ("sky130/nfet_01v8_bsim4.lib", "ihp-sg13g2/pmos_hv.lib")
LOOK_UPS = 100
# Every length costs the same, so the ends of these steps of the default ones are run, and the time is scaled.
STEPS = {"the first step": 0.0, "a step in the middle": 0.5, "the last step": 1.0}
FILLED = {
    "GM, GMB, GDS": ("GM", "GMB", "GDS"),
    "CGG": ("CGG",),
    "Other capacitances": ("CGS", "CGD", "CGB", "CSG", "CDG", "CDD", "CSS"),
    "STH": ("STH",),
    "SFL": ("SFL",),
}
NAMES = "id vth gm gmbs gds cgg cgs cgd cgb cdg cdd capbd capbs"
OUTPUTS = [f"@m1[{name}]" for name in NAMES.split()]


def processor_seconds(work):
    """Of this process and its children. Other load on the machine moves it far less than it does the clock."""

    def used():
        # Workers are children of a fork server, which is still running and so is not in this process's own count.
        process = psutil.Process()
        return sum(sum(each.cpu_times()[:4]) for each in [process, *process.children(recursive=True)])

    began = used()
    work()
    return used() - began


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
    """For the result's whole grid, from one process at each of three lengths."""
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

    return processor_seconds(lambda: [process(number) for number in (0, 2, -1)]) / 3 * len(grid.lengths) * len(grid.vsb)


def errors(path, result, file, span):
    """In per cent, for gm/Id, gain and fT: at random biases in saturation, for gm/Id from 5 to 20."""
    grid, sign, lookup, random = result.grid, result.card.polarity, Lookup(str(file)), np.random.default_rng(0)
    axes, rows = (grid.lengths, grid.vgs, grid.vds, grid.vsb), []
    # Most draws are turned down, and pygmid divides whole tables for each.
    screen = RegularGridInterpolator(axes, np.stack([result.gm_over_id, result.values["VT"]], axis=-1).astype(float))
    while len(rows) < LOOK_UPS:
        l = random.uniform(*grid.lengths[span])
        vgs, vds, vsb = (random.uniform(axis[0], axis[-1]) for axis in (grid.vgs, grid.vds, grid.vsb))
        place = {"L": l * 1e6, "VGS": vgs, "VDS": vds, "VSB": vsb}
        efficiency, threshold = screen((l, vgs, vds, vsb))
        if not 5 < efficiency < 20 or vds < 2 / efficiency + 0.1 or vgs < threshold - 0.2:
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


def fill_errors(path, result):
    """In per cent, against tables so small that every point has its own analyses. Wherever the current is over 1 nA."""
    grid, random, found = result.grid, np.random.default_rng(0), {title: [] for title in FILLED}
    for _ in range(3):
        counts = (len(grid.lengths), 16, 5, 2)
        picks = [np.sort(random.choice(n, count, replace=False)) for n, count in zip(grid.shape, counts, strict=True)]
        axes = {name: getattr(grid, name)[at] for name, at in zip(("lengths", "vgs", "vds", "vsb"), picks, strict=True)}
        true = tables(path, **axes).values
        on = true["ID"] > 1e-9
        for title, names in FILLED.items():
            for name in (name for name in names if true[name].any()):
                # Some capacitances pass through zero.
                scale = true["CGG" if name.startswith("C") else name][on]
                found[title] += list(100 * abs((result.values[name][np.ix_(*picks)] - true[name])[on] / scale))
    return [spread(each) if each else None for each in found.values()]


def default_grid(path):
    """The other axes follow only the ends of Vds, and a table of those alone is quick."""
    highest = load_card(path).metadata.valid.drain
    return replace(tables(path, vds=[0, highest]).grid, vds=usual_drains(highest))


def measured(name, file):
    path, made = ROOT / "modelcards" / name, []
    grid = default_grid(path)
    starts = [round(share * (len(grid.lengths) - 2)) for share in STEPS.values()]
    lengths = [grid.lengths[start + end] for start in starts for end in (0, 1)]
    taken = processor_seconds(lambda: made.append(tables(path, lengths=lengths, vgs=grid.vgs, vsb=grid.vsb, out=file)))
    (result,) = made
    plain = [plain_seconds(path, result, with_noise) for with_noise in (True, False)]
    scaled = [round(each * len(grid.lengths) / len(lengths)) for each in (file.stat().st_size / 1e6, taken, *plain)]
    times = [f"`{name}`", " × ".join(map(str, grid.shape)), *scaled]
    spans = {"the shortest": [0, 0]} | {where: [2 * at, 2 * at + 1] for at, where in enumerate(STEPS)}
    spreads = [[f"`{name}`", where, *map(spread, errors(path, result, file, span).T)] for where, span in spans.items()]
    return times, spreads, [f"`{name}`", *fill_errors(path, result)]


def spread(values):
    return " / ".join(f"{each:.1f}" for each in np.percentile(values, [50, 95, 100]))


def main():
    with tempfile.TemporaryDirectory() as folder:
        times, spreads, fills = zip(*(measured(name, Path(folder, "tables.mat")) for name in CARDS), strict=True)
    headers = ["Card", "L × Vgs × Vds × Vsb", "MB", "`tables` (s)", "Plain, with noise (s)", "Plain, DC only (s)"]
    publish("tables-time", f"{table(headers, list(times))}\n\nOn {machine()}.", PAGE)
    publish("tables-fill", table(["Card", *FILLED], list(fills)), PAGE)
    publish("tables-error", table(["Card", "L", "gm/Id (%)", "Gain (%)", "fT (%)"], sum(spreads, [])), PAGE)


if __name__ == "__main__":
    main()
