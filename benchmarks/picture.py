"""Remake docs/fit.png, the README's picture of a real fit: python benchmarks/picture.py"""

import numpy as np
from common import ROOT, data_folder

import harness
from harness.measurements.sweeps import arrange
from harness.report.drawing import colour, label, panels, style

if __name__ == "__main__":
    data = harness.read(data_folder("ihp-sg13g2/nmos_hv"), where="w == 10u and l == 0.5u and temp == 27")
    sweeps = arrange(data)
    simulated = harness.simulate(ROOT / "modelcards" / "ihp-sg13g2" / "nmos_hv.lib", data)["id"].to_numpy()
    (device,) = sweeps.devices
    transfer = [
        curve for curve in device.sweeping("vg") if sweeps.vds[curve.rows[0]] == sweeps.vds[sweeps.usable].min()
    ]
    output = [curve for curve in device.sweeping("vd") if sweeps.vbs[curve.rows[0]] == 0]
    with style():
        figure, grid = panels(3)
        plots = [
            (
                transfer,
                lambda amps, _: np.where(amps > sweeps.floor, amps, np.nan),
                "Transfer, by body bias",
                "Vgs (V)",
                "Id (A)",
            ),
            (transfer, np.gradient, "Transconductance, by body bias", "Vgs (V)", "gm (S)"),
            (output, lambda amps, _: amps, "Output, by gate voltage", "Vds (V)", "Id (A)"),
        ]
        for axes, (curves, quantity, *labels) in zip(grid, plots, strict=True):
            for index, curve in enumerate(curves):
                axes.plot(
                    curve.x[::2],
                    quantity(sweeps.current[curve.rows], curve.x)[::2],
                    ".",
                    color=colour(index),
                    markersize=4,
                )
                axes.plot(curve.x, quantity(simulated[curve.rows], curve.x), color=colour(index), linewidth=1)
            label(axes, *labels, log_y=axes is grid[0], prefixes=True)
        figure.savefig(ROOT / "docs" / "fit.png", dpi=110)
