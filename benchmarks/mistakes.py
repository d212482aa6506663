"""Remake the rates of wrong verdicts in docs/methods/figures.md: python benchmarks/mistakes.py

The independent yardstick spoils synthetic data in 33 ways, has it fitted, and holds each card against the truth.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from common import SHARED, publish, table

# The number of sizes, and the seed. The limits were chosen on seeds 0 and 301, so those are not counted.
RUNS = ((4, 311), (9, 311), (9, 312), (9, 313))
LINE = re.compile(
    r"^(\w+) +(accepted|rejected|refused) +(sound|fair|wrong|no card) *(?:.*worst at \((.*), (.*), )?", re.M
)


def warns(home, w, l):
    """Whether the summary names that size as left out or as resting on its label."""
    summary = " ".join((home / "said.txt").read_text().split("ACCEPTED")[-1].split())
    cautions = summary[summary.index("Not for") : summary.index("Use it")]
    return bool(re.search(rf"(?<![\d.]){re.escape(w)}/{re.escape(l)}(?![\d.])", cautions))


def row(sizes, seed, scratch):
    command = [sys.executable, "-B", SHARED / "yardstick" / "mistakes.py", "--keep", scratch]
    command += ["--harness", Path(sys.executable).with_name("harness"), "--seed", str(seed), "--sizes", str(sizes)]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    print(printed, file=sys.stderr, flush=True)
    trials = LINE.findall(printed)
    accepted = [each for each in trials if each[1] == "accepted"]
    wrong = [each for each in accepted if each[2] == "wrong"]
    warned = sum(warns(scratch / f"{name}-{sizes}-{seed}", w, l) for name, _, _, w, l in wrong)
    rejected = [kind for _, verdict, kind, *_ in trials if verdict == "rejected"]
    refused = len(trials) - len(accepted) - len(rejected)
    counts = [len(accepted) - len(wrong), len(wrong), warned, *map(rejected.count, ("sound", "fair", "wrong")), refused]
    return [sizes, seed, *counts]


if __name__ == "__main__":
    headers = ["Sizes", "Seed", "Accepted: sound or fair", "wrong", "of those, warned of that size"]
    headers += ["Rejected: sound", "fair", "wrong", "Refused as input"]
    with tempfile.TemporaryDirectory() as temporary:
        publish("mistakes", table(headers, [row(sizes, seed, Path(temporary)) for sizes, seed in RUNS]))
