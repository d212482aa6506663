"""Synthetic output curves of the invented floating-body transistors in soi/: python data/make_soi.py NAME > FILE"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from harness._util.workers import Pool
from harness.core.bias_points import BiasPoints
from harness.core.terminals import FLOATING_BODY_SOI
from harness.measurements.tidy.table import to_csv
from harness.spice.engine import NgspiceEngine

# Polarity, length, and the thicknesses that a user would know.
DEVICES = {
    "thin_n": (1, 0.1e-6, {"tox": 2e-9, "tsi": 100e-9, "tbox": 200e-9}),
    "leaky_p": (-1, 0.12e-6, {"tox": 2.3e-9, "tsi": 70e-9, "tbox": 400e-9}),
    "level10_n": (1, 0.13e-6, {"tox": 1.8e-9, "tsi": 60e-9, "tbox": 150e-9}),
}
TEMPERATURES = (27, 80, 110, 140, 170)
NOISE = 1e-3


def card_file(name):
    return Path(__file__).parent / "soi" / f"{name}.lib"


def grid(name, temperatures=TEMPERATURES, gates=16, drains=31):
    polarity, length, _ = DEVICES[name]
    vg, vd = polarity * np.linspace(0, 1.5, gates)[:, None], polarity * np.linspace(0, 1.5, drains)
    return BiasPoints.of(w=10e-6, l=length, temp=np.array(temperatures)[:, None, None], vg=vg, vd=vd)


def truth(engine, name, points, probe="d"):
    return engine.load_text(card_file(name).read_text(), "dut", points, terminals=FLOATING_BODY_SOI, probe=probe)[0]


def measured(engine, name, points):
    current = truth(engine, name, points) * np.random.default_rng(0).normal(1, NOISE, len(points))
    columns = {column: getattr(points, column) for column in ("w", "l", "temp", "vg", "vd")}
    return f"# synthetic, from {card_file(name).name}\n" + to_csv(pd.DataFrame(columns | {"id": current}))


if __name__ == "__main__":
    with Pool(1) as pool:
        sys.stdout.write(measured(NgspiceEngine(pool), sys.argv[1], grid(sys.argv[1])))
