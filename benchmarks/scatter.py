"""Remake docs/methods/mismatch.md: python benchmarks/scatter.py [mismatch] [sizes] [--only TEXT] [--seeds N]

With --only or --seeds, the tables are printed and the page is left alone.
"""

import argparse
import sys
import tempfile
import tomllib
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, SHARED, machine, publish, table
from threadpoolctl import threadpool_limits

import harness
from harness._util.workers import Pool
from harness.analysis.next_sizes import suggest_sizes
from harness.analysis.pelgrom import Coefficient, estimate_pelgrom
from harness.api.fit_result import FitResult
from harness.api.inputs import as_sweeps, load_card
from harness.cards.card import Card
from harness.cards.engine import currents
from harness.cards.write.render import render_card
from harness.core.bias_points import BiasPoints
from harness.quality.skews import skewed
from harness.spice.engine import NgspiceEngine

YARDSTICK = SHARED / "yardstick"
PAGE = ROOT / "docs" / "methods" / "mismatch.md"

# Sizes are (W, L), in units of the process's least width and length, as in the lab.
GRID = list(product((1, 2, 4, 10, 25), (1, 1.5, 2.5, 6, 25)))
# The sizes on each die, the number of dies, and whether there is any mismatch.
MISMATCH_PLANS = {
    "4 sizes, 8 of each": ([(1, 1), (4, 1), (4, 4), (25, 6)] * 8, 1, True),
    "25 sizes, once": (GRID, 1, True),
    "6 sizes on 10 dies": ([(25, 25), (25, 1), (1, 25), (1, 1), (2, 2), (6, 1)], 10, True),
    "25 sizes, no mismatch": (GRID, 1, False),
}
# Well off the rules of thumb, on either side, so that the priors cannot pass for an estimate. In V·m.
TRUE_AVT = {"scn4m_n": 14e-9, "edu50_p": 1.5e-9}
TRUE_ABETA = 1.5e-8
SEEDS = 20
# What is not mismatch: the sigmas of the threshold whatever the area, and of a die's threshold and relative length.
FLAT_VOLTS, DIE_VOLTS, DIE_LENGTH = 1e-3, 20e-3, 0.02
# With every other seed, one transistor is off by this.
STRAY_VOLTS = 0.08
RELATIVE_NOISE = 2e-3

# Fits take nearly all of the time, and those of the prober plan three times as much as the others.
LAB_TRIALS = [
    ("scn4m_n", "bench"),
    ("ip62_p", "bench"),
    ("edu50_n", "bench"),
    ("edu50_p", "bench"),
    ("scn4m_p", "prober"),
]
RANDOM_DRAWS = 3
EXAM_PER_SIDE = 4


def with_mismatch(engine, card: Card, process: dict, plan: tuple, avt: float, seed: int) -> str:
    """Transfer curves as CSV text. Each transistor has a card of its own, with its threshold and mobility moved."""
    (sizes, dies, mismatched), random, tables = plan, np.random.default_rng(seed), []
    stray = random.integers(len(sizes) * dies) if seed % 2 else None
    gate = process["polarity"] * np.linspace(0, process["vdd"], 51)
    for die in range(dies):
        die_volts, die_length = random.normal(0, [DIE_VOLTS, DIE_LENGTH * process["l"]]) * (dies > 1)
        for number, (w, l) in enumerate(np.multiply(sizes, (process["w"], process["l"]))):
            volts, mobility = random.normal(0, np.array([avt, TRUE_ABETA]) / np.sqrt(2 * w * l)) * mismatched
            volts += die_volts + random.normal(0, FLAT_VOLTS) + STRAY_VOLTS * (len(tables) == stray)
            own = skewed(card, {"flat_band": volts, "mobility": mobility})
            points = BiasPoints.of(w=w, l=l + die_length, vg=gate, vd=0.05 * process["polarity"])
            current = currents(engine, own, points) * random.normal(1, RELATIVE_NOISE, len(gate))
            columns = {"device": f"t{number}", "die": f"d{die}", "w": w, "l": l, "vg": gate, "vd": points.vd}
            tables.append(pd.DataFrame(columns | {"id": current}))
    return pd.concat(tables).to_csv(index=False)


def mismatch_row(found: list[Coefficient | None], truth: float) -> list[object]:
    """A figure counts as given if it has a value, and not only an upper limit."""
    limits = [each.at_most for each in found if each]
    bounded = f"{sum(limit >= truth for limit in limits)} of {len(limits)}"
    values, sigmas = np.reshape([(each.value, each.uncertainty) for each in found if each and each.value], (-1, 2)).T
    given, miss = f"{len(values)} of {len(found)}", np.abs(values - truth)
    if not len(values):
        return [1e9 * truth, given, *[None] * 5, bounded]
    within = [int((miss <= limit).sum()) for limit in (sigmas, 2 * sigmas, np.maximum(sigmas, 0.3 * truth))]
    return [1e9 * truth, given, 1e9 * float(np.median(values)), 1e9 * float(np.median(sigmas)), *within, bounded]


def mismatch_table(processes: dict, scratch: Path, only: str, seeds: int) -> str:
    rows = []
    with Pool(1) as pool:
        for (title, plan), (name, avt) in product(MISMATCH_PLANS.items(), TRUE_AVT.items()):
            if only not in f"{name} {title}":
                continue
            process, found = processes[name], []
            card = load_card(f"{process['card']}:{process['model']}")
            # BSIM3v3.1 has no such offsets, and the engine refuses a card of which ngspice ignores any part.
            card = replace(card, parameters={k: v for k, v in card.parameters.items() if k not in ("xl", "xw")})
            for seed in range(seeds):
                (scratch / "iv.csv").write_text(with_mismatch(NgspiceEngine(pool), card, process, plan, avt, seed))
                found.append(estimate_pelgrom(as_sweeps(scratch / "iv.csv", card.definition)).avt)
            rows.append([title, name, *mismatch_row(found, avt * plan[-1])])
    headers = ["Plan", "Card", "True avt (mV·µm)", "Given", "Median", "Median ±", "Within ±", "Within 2 ±"]
    return table([*headers, "Within ± or 30 %", "Truth under the limit"], rows)


def lab_row(lab, process: dict, plan: dict, scratch: Path, seed: int) -> list[object]:
    """The worst `strong_pct` over a grid of unmeasured sizes: as planned, with the suggested sizes, and with others."""
    unit, low, high = np.array([process["w"], process["l"]]), *np.log(np.sort(plan["sizes"], axis=0)[[0, -1]])
    middles = np.exp(low + np.outer((np.arange(EXAM_PER_SIDE) + 0.5) / EXAM_PER_SIDE, high - low))
    exam = plan | {"exam": list(product(*middles.T))}

    def fitted_with(added) -> tuple[FitResult, float]:
        (scratch / "iv.csv").write_text(lab.measure(process, plan | {"sizes": [*plan["sizes"], *added]}, seed))
        result = harness.fit(scratch / "iv.csv", name="dut", jobs=1)
        (scratch / "card.lib").write_text(render_card(result.card))
        errors = lab.examine(process, exam, scratch / "card.lib")
        return result, errors["strong_pct"] if errors else np.inf

    result, before = fitted_with([])
    names = [name for stage in result.stages if stage.kept and stage.data == "id" for name in stage.parameters]
    sizes = suggest_sizes(result.card, as_sweeps(scratch / "iv.csv", result.card.definition), names).sizes
    _, suggested = fitted_with(sizes / unit)
    draws = np.exp(np.random.default_rng(seed).uniform(low, high, (RANDOM_DRAWS, len(sizes), 2)))
    by_chance = sorted(fitted_with(added)[1] for added in draws)
    listed = ", ".join(f"{1e6 * w:.3g}/{1e6 * l:.3g}" for w, l in sizes)
    beaten = f"{sum(suggested < each for each in by_chance)} of {RANDOM_DRAWS}"
    return [listed, before, suggested, ", ".join(f"{each:.3g}" for each in by_chance), beaten]


def sizes_table(processes: dict, scratch: Path, only: str) -> str:
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(YARDSTICK))
    import lab

    rows = [
        [name, plan, *lab_row(lab, processes[name], lab.PLANS[plan], scratch, seed)]
        for seed, (name, plan) in enumerate(LAB_TRIALS)
        if only in f"{name} {plan}"
    ]
    headers = ["Card", "Plan", "Suggested W/L (µm)", "Before (%)", "With those (%)", "With random sizes (%)"]
    return table([*headers, "Draws beaten"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help="mismatch, sizes, or by default both")
    parser.add_argument("--only", default="", help="the rows whose card and plan contain this")
    parser.add_argument("--seeds", type=int, default=SEEDS, help="for each row of the mismatch table")
    args = parser.parse_args()
    if not YARDSTICK.is_dir():
        sys.exit(f"{YARDSTICK} is missing. It has the lab and names its cards.")
    processes = tomllib.loads((YARDSTICK / "processes.toml").read_text())
    for process in processes.values():
        process["card"] = (YARDSTICK / process["card"]).resolve()
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        makers = {
            "mismatch": lambda: mismatch_table(processes, Path(folder), args.only, args.seeds),
            "sizes": lambda: sizes_table(processes, Path(folder), args.only),
        }
        if unknown := set(args.tables) - makers.keys():
            parser.error(f"there is no table {min(unknown)}")
        for name in args.tables or makers:
            if args.only or args.seeds != SEEDS:
                print(makers[name](), end="\n\n", flush=True)
            else:
                publish(name, f"{makers[name]()}\n\nOn {machine()}.", PAGE)


if __name__ == "__main__":
    main()
