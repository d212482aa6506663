"""Remake docs/methods/papers.md, the comparison with the papers: python benchmarks/papers.py [SECTION ...]"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, data_folder, publish, table
from threadpoolctl import threadpool_limits

import harness
from harness.cards.engine import currents
from harness.core.bias_points import BiasPoints
from harness.fitting.cost.coordinates import Space
from harness.fitting.cost.objective import measured_blocks
from harness.fitting.cost.penalties import ParameterPenalties
from harness.fitting.cost.problem import Objective, Problem
from harness.fitting.optimisers import OPTIMISERS
from harness.fitting.optimisers.local import Budget
from harness.fitting.recipe import Stage
from harness.measurements.characteristics import saturated
from harness.measurements.sweeps import arrange
from harness.native.engine import NativeEngine
from harness.quality.metrics.errors import relative_error, rms

PAGE = ROOT / "docs" / "methods" / "papers.md"


def in_parallel(function, tasks):
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        return list(pool.map(function, *zip(*tasks, strict=True)))


def output_curves(folder, length, body):
    """Of the 10 µm wide device at 27 °C, at no body bias or the greatest."""
    files = list(data_folder(f"ihp-sg13g2/{folder}").glob(f"*W10u0_*dc_idvd{'_vbmin' * body}~300K.mdm"))
    return harness.read(files, where=f"l == {length}u")


def top_three_error(folder, length, body, model):
    data = output_curves(folder, length, body)
    gates = data.table["vg"].abs()
    top = data.keep((gates >= sorted(set(gates))[-3]).to_numpy())
    return harness.fit(top, model=model, jobs=1).errors.median["strong_pct"]


def rykken():
    cases = [(folder, length) for folder in ("nmos_hv", "pmos_hv") for length in (10, 3, 0.5, 0.33)]
    columns = [(body, model) for body in (False, True) for model in ("ihantola", "spice2", "brews")]
    errors = np.reshape(
        in_parallel(top_three_error, [(*case, *column) for case in cases for column in columns]), (len(cases), -1)
    )
    rows = [[f"{folder}, 10/{length} µm", *row] for (folder, length), row in zip(cases, errors.tolist(), strict=True)]
    return table(
        ["Device, W/L", "Ihantola", "SPICE 2", "Brews", "Ihantola, 3.6 V", "SPICE 2, 3.6 V", "Brews, 3.6 V"], rows
    )


TRUTH = harness.Card("pierret-shields", 1, {"tox": 1.2e-9, "doping": 1e24, "mobility": 0.01, "vfb": -1})
BOX = {"tox": (0.5e-9, 5e-9), "doping": (1e19, 1e26), "mobility": (1e-3, 0.1)}
RUNS = 20
SARAH_STARTS = 16
# Optimisers in turn, the reach of the starts around the truth, and the paper's mean ratios.
EXPERIMENTS = [
    (("nelder-mead",), 0.1, "1.1 / 15.57 / 0.95"),
    (("nelder-mead",), 0.2, "3.64 / 10.85 / 8.01"),
    (("nelder-mead",), 0.4, "4.64 / 6.16 / 66.34"),
    (("nelder-mead",), None, None),
    (("evolution",), 0.1, "1 / 2.11 / 0.84"),
    (("evolution",), None, "1 / 5.53 / 0.56"),
    (("hybrid",), 0.1, "1 / 0.95 / 0.97"),
    (("hybrid",), None, "1 / 1.04 / 1.02"),
    (("sarah", "moses"), None, None),
]


def arabas_run(optimisers, reach, seed):
    """The three ratios to the truth, the RMS error in amperes, and the count of evaluations."""
    points = BiasPoints.of(w=10e-6, l=1e-6, vg=np.arange(1, 8)[:, None] / 4, vd=np.arange(31) / 100)
    current = currents(NativeEngine(), TRUTH, points)
    with tempfile.TemporaryDirectory() as folder:
        columns = {"w": points.w, "l": points.l, "vg": points.vg, "vd": points.vd, "id": current}
        pd.DataFrame(columns).to_csv(Path(folder, "synthetic.csv"), index=False)
        sweeps = arrange(harness.read(folder))
    blocks = measured_blocks(sweeps, Stage("", (), targets={"all": 1}, residual="absolute"), np.ones(len(points)))
    space = Space.of(list(BOX), TRUTH, {}, points, BOX)
    problem = Problem(Objective(TRUTH, space, blocks, ParameterPenalties.of((), sweeps), 0), NativeEngine(), False)
    corner, sides = space.box()
    low, high = (0, 1) if reach is None else (np.clip(-corner / sides + side * reach, 0, 1) for side in (-1, 1))
    x = corner + sides * np.random.default_rng(1000 + seed).uniform(low, high, (10, 3))
    x = x if optimisers[0] in ("evolution", "hybrid") else x[0]
    for name in optimisers:
        optimum = OPTIMISERS[name](problem, x, Budget(100, 1e-3, seed, SARAH_STARTS))
        x = optimum.x
    ratios = [value / TRUTH.parameters[name] for name, value in space.values(x).items()]
    return [*ratios, np.sqrt(optimum.cost) * current.max(), problem.evaluations]


def arabas():
    rows = []
    for optimisers, reach, published in EXPERIMENTS:
        runs = np.array(in_parallel(arabas_run, [(optimisers, reach, seed) for seed in range(RUNS)]))
        recovered = (np.abs(runs[:, :3] - 1).max(axis=1) < 1e-3).sum()
        means = " / ".join(f"{mean:.4g}" for mean in runs[:, :3].mean(axis=0))
        start = "uniform" if reach is None else f"r = {reach}"
        rows.append(
            [
                ", then ".join(optimisers),
                start,
                published,
                means,
                f"{recovered} of {RUNS}",
                float(np.median(runs[:, 3])),
                int(np.median(runs[:, 4])),
            ]
        )
    return table(
        [
            "Method",
            "Starts",
            "Published means",
            "Our means",
            "All within 0.1 %",
            "Median RMS (A)",
            "Median evaluations",
        ],
        rows,
    )


def yener():
    cards = {
        "direct": harness.direct(data_folder("ihp-sg13g2/nmos_hv"), tox=7.4e-9).card(),
        "fitted": harness.load_card(ROOT / "modelcards" / "ihp-sg13g2" / "nmos_hv.lib"),
    }
    rows = []
    for length in (10, 1.2):
        sweeps = arrange(output_curves("nmos_hv", length, False))
        regions = {"linear": ~saturated(sweeps), "saturation": saturated(sweeps), "whole": True}
        for name, card in cards.items():
            simulated = harness.simulate(card, sweeps.data)["id"].to_numpy()
            for region, inside in regions.items():
                counted = [curve.rows[(sweeps.usable & inside)[curve.rows]] for curve in sweeps.devices[0].curves]
                rows.append(
                    [f"{length} µm", name, region, *(rms(relative_error(sweeps, simulated, each)) for each in counted)]
                )
    return table(["L", "Card", "Region", "Lowest Vgs", "Second", "Third", "Fourth", "Vgs = 3.6 V"], rows)


if __name__ == "__main__":
    sections = {"rykken": rykken, "arabas": arabas, "yener": yener}
    for section in sys.argv[1:] or sections:
        publish(section, sections[section](), PAGE)
