"""Remake the table of docs/methods/power-soi-cryogenic.md from synthetic SOI data: python benchmarks/soi.py"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import ROOT, machine, publish, table

import harness
from harness._util.workers import Pool
from harness.cards.engine import currents
from harness.spice.engine import NgspiceEngine

sys.path.insert(0, str(ROOT / "data"))
from make_soi import DEVICES, TEMPERATURES, grid, measured, truth


def recovered(engine, name, temperatures, out):
    """The fit, and the RMS error of its body voltage in mV, at the first temperature and at all that were fitted."""
    points = grid(name, temperatures)
    (out / "synthetic.csv").write_text(measured(engine, name, points))
    result = harness.fit(out / "synthetic.csv", model="bsimpd", parameters=DEVICES[name][2], out=out)
    error = 1e3 * (currents(engine, result.card, points, "vbody") - truth(engine, name, points, "vbody"))
    return result, [float(np.sqrt(np.mean(each**2))) for each in (error[points.temp == temperatures[0]], error)]


if __name__ == "__main__":
    rows = []
    with Pool(1) as pool, tempfile.TemporaryDirectory() as folder:
        for name in DEVICES:
            for temperatures in (TEMPERATURES, TEMPERATURES[:1]):
                began = time.perf_counter()
                result, body = recovered(NgspiceEngine(pool), name, temperatures, Path(folder))
                gates = ", ".join(gate.name for gate in result.gates if not gate.passed) or "none"
                seconds = round(time.perf_counter() - began)
                rows.append([name, len(temperatures), *result.errors.overall.values(), *body, gates, seconds])
    headers = ["Synthetic device", "Temperatures", "Id (%)", "Rout (%)", "Body at 27 °C (mV)", "Body, all (mV)"]
    text = table([*headers, "Criteria failed", "Seconds"], rows)
    publish("soi", f"{text}\n\nOn {machine()}.", ROOT / "docs" / "methods" / "power-soi-cryogenic.md")
