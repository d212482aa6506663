"""Speed and memory, each as a ratio within one run: python benchmarks/speed.py [SECTION ...]

It rewrites the tables of docs/methods/figures.md. Run it on an otherwise idle machine.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from common import HARNESS, ROOT, data_folder, machine, publish, seconds, table, yardstick_command

import harness
from harness._util.workers import Pool
from harness.cards.engine import currents
from harness.cards.write.render import render_card
from harness.core.bias_points import BiasPoints
from harness.measurements.sweeps import arrange
from harness.measurements.tidy.table import to_csv
from harness.native.engine import NativeEngine, derivatives
from harness.spice.engine import NgspiceEngine

FOLDER = "ihp-sg13g2/nmos_hv"
CARD = ROOT / "modelcards" / "ihp-sg13g2" / "nmos_hv.lib"
HEADERS = ["What", "Ours", "Against", "Ratio", "Target"]


def process_per_device(card, sweeps, folder):
    """The usual way: one deck and one `ngspice -b` for each device, with a sweep for each curve."""
    points, result = sweeps.points, np.empty(len(sweeps.points))
    for device in sweeps.devices:
        first = device.rows[0]
        junctions = " ".join(f"{name}={points.detail(name)[first]}" for name in ("ad", "as", "pd", "ps"))
        deck = ["one device", render_card(card), *(f"v{node} {node} 0 0" for node in "dgsb")]
        deck += [f"m1 d g s b {card.name} w={device.w} l={device.l} {junctions}"]
        deck += [f".options temp={device.temp} reltol=1e-6 abstol=1e-15 vntol=1e-9 gmin=1e-18"]
        deck += [".control", "set num_threads=1", "set appendwrite"]
        for curve in device.curves:
            step = curve.x[1] - curve.x[0]
            deck += [f"alter v{node}={getattr(points, f'v{node}')[curve.rows[0]]}" for node in "dgb"]
            deck += [
                f"dc {curve.swept} {curve.x[0]} {curve.x[-1] + step / 2} {step}",
                "wrdata out i(vd)",
                "destroy all",
            ]
        (folder / "deck").write_text("\n".join([*deck, ".endc", ".end", ""]))
        subprocess.run(["ngspice", "-b", "-n", "deck"], cwd=folder, capture_output=True)
        result[device.rows] = -np.loadtxt(folder / "out")[:, 1]
        (folder / "out").unlink()
    return result


def engines(scratch):
    card, sweeps = harness.load_card(CARD), arrange(harness.read(data_folder(FOLDER)))
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    with Pool(1) as pool:
        simulate = NgspiceEngine(pool).prepare(sweeps.points)
        np.testing.assert_allclose(
            simulate([card])[0], process_per_device(card, sweeps, scratch), rtol=1e-4, atol=1e-12
        )
        ours = 1e6 * seconds(lambda: simulate([card]), 7) / len(sweeps.points)
        theirs = 1e6 * seconds(lambda: process_per_device(card, sweeps, scratch), 5) / len(sweeps.points)

        points = sweeps.points[slice(0, 20_000)]
        names = [name for name in card.parameters if name in card.definition.parameters]
        moved = [card, *(card.updated({name: card.parameters[name] * 1.0001}) for name in names)]
        simulate = NgspiceEngine(pool).prepare(points)
        by_ngspice = seconds(lambda: simulate(moved))
        by_twin = seconds(lambda: NativeEngine().prepare(points)(moved), 3)
        blocks = [points[slice(start, start + 4000)] for start in range(0, len(points), 4000)]
        backward = seconds(lambda: [derivatives(card, names, block) for block in blocks], 7)
    os.sched_setaffinity(0, cores)
    jacobian = f"BSIM3 Jacobian, {len(names)} parameters at {len(points):,} points"
    return [
        [
            "ngspice engine on one core, per point",
            f"{ours:.2f} µs",
            f"{theirs:.1f} µs, a process per device",
            theirs / ours,
            "≥ 5",
        ],
        [
            jacobian,
            f"{backward:.3f} s",
            f"{by_ngspice:.1f} s, differences through ngspice",
            by_ngspice / backward,
            "≥ 25",
        ],
        ["The same", "", f"{by_twin:.2f} s, differences through the native model", by_twin / backward, ""],
    ]


def watched_fit(data, out, *options):
    """Seconds, the peak memory of all its processes in GB, and the median errors. Shared pages count once."""
    began, peak = time.perf_counter(), 0
    process = psutil.Popen([*HARNESS, "fit", data, "--out", out, *options], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        try:
            processes = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_full_info().pss for each in processes))
        except psutil.Error:
            continue
        time.sleep(0.1)
    if process.returncode:
        sys.exit(f"the fit of {data} failed")
    return time.perf_counter() - began, peak / 1e9, json.loads((out / "fit.json").read_text())["errors"]["median"]


def yardstick_seconds(out, folder):
    return seconds(
        lambda: subprocess.run(yardstick_command(out / "card.lib", folder), capture_output=True, check=True), 5
    )


def timeline(scratch):
    """Seconds of each part of one default fit, from when its lines of progress arrive."""
    parts = {"Start, reading and screening": 0.0}
    last, command = time.perf_counter(), [*HARNESS, "fit", data_folder(FOLDER), "--out", scratch]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        for line in process.stderr:
            if stage := re.match(r"(?:Stage \S+|Extra stage,) (.*?): \d+ param", line):
                part = "Stage: " + stage[1]
            elif line.startswith("Writing"):
                part = "Errors, sensitivity and acceptance criteria, while the plots are drawn"
            else:
                part = next(reversed(parts))
            parts[part], last = parts.get(part, 0.0) + time.perf_counter() - last, time.perf_counter()
    parts["Writing the files"] = time.perf_counter() - last
    small = [name for name, spent in parts.items() if spent < 0.04 * sum(parts.values()) and name.startswith("Stage")]
    return {name: spent for name, spent in parts.items() if name not in small} | {
        f"The {len(small)} other stages": sum(map(parts.get, small))
    }


def whole_fit(scratch):
    """Fits and runs of the yardstick take turns, since a machine's speed drifts."""
    folder, rounds = data_folder(FOLDER), []
    for _ in range(3):
        parts = timeline(scratch)
        rounds.append((sum(parts.values()) / (scoring := yardstick_seconds(scratch, folder)), parts, scoring))
    ratio, parts, scoring = sorted(rounds, key=lambda each: each[0])[1]
    whole = sum(parts.values())
    rows = [[name, f"{spent:.1f}", f"{spent / whole:.0%}"] for name, spent in parts.items()]
    publish("speed-parts", table(["Step", "Seconds", "Share"], rows))
    what = "Default fit, from start to report"
    return [[what, f"{whole:.1f} s", f"{scoring:.2f} s, one run of the independent scorer", ratio, "≤ 10"]]


def without_twin(scratch):
    folder = data_folder(FOLDER)
    ours, memory, errors = watched_fit(folder, scratch)
    alone, _, errors_alone = watched_fit(folder, scratch, "--engine", "ngspice")
    both = [" / ".join(f"{value:.3g}" for value in list(each.values())[:5]) for each in (errors, errors_alone)]
    return [
        ["Default fit", f"{ours:.1f} s", f"{alone:.0f} s, with `--engine ngspice`", ours / alone, "≤ 0.1"],
        ["Its five median errors", both[0], f"{both[1]}, with `--engine ngspice`", "", "no loss"],
        ["Its peak memory, all processes", f"{memory:.2f} GB", "", "", "< 1.5 GB"],
    ]


def bsim4_fit(scratch):
    folder = data_folder("ihp-sg13g2/nmos_lv")
    ours, _, _ = watched_fit(folder, scratch, "--model", "bsim4")
    scoring = yardstick_seconds(scratch, folder)
    what = "BSIM4 fit of nmos_lv, from start to report"
    return [[what, f"{ours:.1f} s", f"{scoring:.2f} s, one run of the independent scorer", ours / scoring, "≤ 150"]]


def scaling(scratch):
    one, rng = harness.read(data_folder(FOLDER)).table, np.random.default_rng(0)
    runs = []
    for count in (1, 10):
        dies = [one.assign(die=die, id=one["id"] * rng.normal(1, 0.01)) for die in range(count)]
        (scratch / "dies.csv").write_text(to_csv(pd.concat(dies)))
        runs.append(watched_fit(scratch / "dies.csv", scratch))
    (time_one, memory_one, _), (time_ten, memory_ten, _) = runs

    card, points = harness.load_card(CARD), BiasPoints.of(w=1e-6, l=1e-6, vd=1, vg=np.linspace(0, 3, 31))
    with Pool(1) as pool:
        engine, sizes = NgspiceEngine(pool), []
        currents(engine, card, points)
        for count in (1_000, 20_000):
            engine.prepare(points)([card] * count)
            sizes.append(psutil.Process(pool.workers[0].pid).memory_info().rss / 1e6)
    return [
        ["Fit of ten times the data, time", f"{time_ten:.0f} s", f"{time_one:.1f} s", time_ten / time_one, "≤ 12"],
        ["The same, memory", f"{memory_ten:.2f} GB", f"{memory_one:.2f} GB", memory_ten / memory_one, "≤ 12"],
        [
            "A worker after 20,000 more simulations",
            f"{sizes[1]:.1f} MB",
            f"{sizes[0]:.1f} MB",
            sizes[1] / sizes[0],
            "flat",
        ],
    ]


if __name__ == "__main__":
    sections = {"engines": engines, "fit": whole_fit, "twin": without_twin, "bsim4": bsim4_fit, "scaling": scaling}
    for name in sys.argv[1:] or sections:
        with tempfile.TemporaryDirectory() as temporary:
            publish(f"speed-{name}", f"{table(HEADERS, sections[name](Path(temporary)))}\n\nOn {machine()}.")
