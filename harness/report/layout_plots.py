"""Threshold and current against the length of diffusion beside the gate."""

from collections import defaultdict

import numpy as np

from harness.measurements.characteristics import on_current, threshold
from harness.measurements.sweeps import Sweeps
from harness.native.bsim4.stress import edge_nearness
from harness.report.drawing import colour, data_url, label, panels, style
from harness.report.summary_plots import longest_series


def layout_figure(sweeps: Sweeps, simulated: np.ndarray) -> str | None:
    sides = [sweeps.current, sweeps.polarity * simulated]
    by_size: dict[str, list[list[float]]] = defaultdict(list)
    for device in sweeps.devices:
        if device.temp == sweeps.tnom and (point := sweeps.points[device.rows[:1]]).stressed[0]:
            equivalent = 1e6 * (2 / edge_nearness(point)[0] - device.l / 2)
            vth = [threshold(sweeps, device, current) for current in sides]
            idsat = [on_current(sweeps, device, current) / (1e6 * device.w * device.m) for current in sides]
            by_size[f"{1e6 * device.finger_width:.3g}/{1e6 * device.l:.3g} µm"].append([equivalent, *vth, *idsat])
    if not (series := longest_series(by_size)):
        return None
    with style():
        figure, grid = panels(2)
        for axes, (title, unit, first) in zip(
            grid, (("Vth", "|Vth| (V)", 1), ("Idsat", "|Idsat|/W (A/µm)", 3)), strict=True
        ):
            for index, (legend, values) in enumerate(series.items()):
                axes.plot(values[:, 0], values[:, first], "o", color=colour(index), markersize=4, label=legend)
                axes.plot(values[:, 0], values[:, first + 1], "-", color=colour(index), linewidth=1)
            label(axes, f"{title} against sa and sb", "sa = sb (µm)", unit, log_x=True, prefixes=title == "Idsat")
        grid[0].legend()
        return data_url(figure)
