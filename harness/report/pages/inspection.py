"""The page of `inspect`: measured curves, with what screening leaves out in another colour."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from harness.measurements.characteristics import on_row
from harness.measurements.screening import Screening
from harness.measurements.sweeps import Device
from harness.report.pages.render import render_page
from harness.report.plots.axes import colour, data_url, label, panels, style, thinned
from harness.report.plots.svg import Series, plot

_MOST_DOTS = 100


def inspection_page(screening: Screening, summary: str, notes: Sequence[str]) -> str:
    devices = [
        (device, int(screening.left_out[device.rows].sum()), _curve_plots(screening, device))
        for device in screening.everything.devices
    ]
    scaling = _scaling_figure(screening) if len(devices) > 1 else None
    return render_page(
        "inspect.html.j2", summary=summary, notes=notes, findings=screening.findings, devices=devices, scaling=scaling
    )


def _curve_plots(screening: Screening, device: Device) -> list[dict[str, Any]]:
    sweeps = screening.everything
    plots = []
    # Points that form no sweep are drawn against whichever voltage varies more.
    widest = "vg" if np.ptp(sweeps.vgs[device.rows]) > np.ptp(sweeps.vds[device.rows]) else "vd"
    for swept, title, volts in (("vg", "Transfer", sweeps.vgs), ("vd", "Output", sweeps.vds)):
        curves = [thinned(curve.rows, _MOST_DOTS) for curve in device.curves if (curve.swept or widest) == swept]
        rows = np.concatenate([np.zeros(0, dtype=int), *curves])
        if not len(rows):
            continue
        x, current, left_out = volts[rows], sweeps.current[rows], screening.left_out[rows]
        # At zero drain voltage there is only noise, which would take up most of a logarithmic axis.
        flows = (current != 0) & (sweeps.vds[rows] != 0)
        for log_y in (False, True):
            amps = np.where(flows, np.abs(current), np.nan) if log_y else current
            series = [
                Series(colour(index), name, [(x[chosen], amps[chosen])], [])
                for index, name in enumerate(("kept", "left out"))
                if (chosen := left_out == index).any()
            ]
            labels = {
                "title": f"{title}, logarithmic" if log_y else title,
                "x_label": f"|{swept.capitalize()}s| (V)",
                "y_label": "|Id| (A)",
            }
            plots.append(plot(series, log_y) | labels | {"legend": bool(left_out.any())})
    return plots


def _scaling_figure(screening: Screening) -> str:
    sweeps = screening.everything
    devices = [device for device in sweeps.devices if device.temp == sweeps.tnom]
    rows = np.array([on_row(sweeps, device) for device in devices])
    excluded = np.array([screening.left_out[device.rows].all() for device in devices])
    points = sweeps.points[rows]
    density = np.maximum(sweeps.current[rows], sweeps.floor) / (1e6 * points.w * points.m)
    with style():
        figure, grid = panels(2)
        for axes, name, size in zip(grid, "LW", (points.l, points.w), strict=True):
            for index, legend in enumerate(("kept", "left out")):
                axes.plot(
                    1e6 * size[excluded == index],
                    density[excluded == index],
                    "o",
                    color=colour(index),
                    markersize=4,
                    label=legend,
                )
            label(axes, f"Idsat per width at {sweeps.tnom:g} °C", f"{name} (µm)", "A/µm", log_x=True, log_y=True)
        grid[0].legend()
        return data_url(figure)
