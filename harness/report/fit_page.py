"""The report of a fit: one self-contained page."""

import operator
from typing import Any

from harness.fitting.result import FitResult
from harness.measurements.sweeps import Sweeps
from harness.quality.metrics import FIGURES
from harness.report.analysis_pages import sensitivity_figure
from harness.report.device_plots import device_figure, traces
from harness.report.pages import render_page
from harness.report.summary_plots import error_figure, trend_figure
from harness.workers import Pool


def fit_page(result: FitResult, sweeps: Sweeps, pool: Pool) -> str:
    simulated = result.simulated["id_sim"].to_numpy()
    tasks: list[tuple[Any, ...]] = [(trend_figure, sweeps, simulated), (error_figure, sweeps, simulated, result.errors)]
    tasks += [
        (device_figure, traces(sweeps, each, simulated), sweeps.polarity, sweeps.floor) for each in sweeps.devices
    ]
    if result.sensitivity:
        tasks.append((sensitivity_figure, result.sensitivity))
    trends, spread, *curves = pool.map(operator.call, tasks)
    sensitivity = {"sensitivity": result.sensitivity, "sensitivity_image": result.sensitivity and curves.pop()}
    devices = list(zip(sweeps.devices, result.errors.devices, curves, strict=True))
    return render_page(
        "fit.html.j2", result=result, figures=FIGURES, trends=trends, spread=spread, devices=devices, **sensitivity
    )
