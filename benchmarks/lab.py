"""Remake the tables of the virtual lab in docs/methods/figures.md: python benchmarks/lab.py [SECTION ...]"""

import re
import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path

from common import ROOT, SHARED, publish, table

import harness
from harness._util.workers import Pool
from harness.spice.engine import NgspiceEngine

sys.path.insert(0, str(ROOT / "tests"))
from synthetic import PROCESSES, process_data, save

OWN = ("--processes", str(ROOT / "benchmarks" / "lab_processes.toml"))
RUNS = (("The lab's", (), 1), ("The lab's", (), 201), ("The lab's", (), 202), ("Our own", OWN, 201))
GAP = re.compile("only interpolates|weak inversion, so|gain is uncertain")
TUNED_ON = (1, 2, 3, 4, 5, 6, 101)


def seeds(scratch):
    rows = []
    for label, options, seed in RUNS:
        script, folder = SHARED / "yardstick" / "lab.py", scratch / f"{len(rows)}"
        command = [sys.executable, "-B", script, "--harness", Path(sys.executable).with_name("harness"), *options]
        done = subprocess.run([*command, "--seed", str(seed), "--keep", folder], capture_output=True, text=True)
        print(done.stdout, done.stderr, file=sys.stderr, flush=True)
        trials = [line.split()[:3] for line in done.stdout.splitlines()[1:-1]]
        others = [(f"{name}-{plan}", verdict) for name, plan, verdict in trials if verdict != "good"]
        named = sum(
            any(GAP.search(report.read_text()) for report in (folder / name).rglob("report.html")) for name, _ in others
        )
        rejected = sum(verdict == "rejected" for _, verdict in others)
        shown = f"{seed}" + " (tuned on)" * (seed in TUNED_ON)
        good = f"{len(trials) - len(others)} of {len(trials)}"
        rows.append([label, shown, good, rejected, ", ".join(name for name, _ in others), f"{named} of {len(others)}"])
    return table(["Processes", "Seed", "Good", "Rejected", "Not good", "Warned of a gap"], rows)


def oxides(scratch):
    rows = []
    with Pool(1) as pool:
        for tox, polarity in product(PROCESSES, (1, -1)):
            path = save(process_data(NgspiceEngine(pool), tox, polarity), scratch / "iv.csv")
            told, untold = (harness.fit(path, parameters=given) for given in ({"tox": tox}, {}))
            errors = (each.errors.median["strong_pct"] for each in (told, untold))
            rows.append([1e9 * tox, "np"[polarity < 0], 1e9 * untold.card.parameters["tox"], *errors, untold.accepted])
    return table(["True oxide (nm)", "Channel", "Taken (nm)", "strong_pct if given", "if not", "Accepted"], rows)


if __name__ == "__main__":
    sections = {"seeds": seeds, "oxides": oxides}
    for section in sys.argv[1:] or sections:
        with tempfile.TemporaryDirectory() as temporary:
            publish(f"lab-{section}", sections[section](Path(temporary)))
