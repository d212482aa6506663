"""Self-contained pages of a card against measurements: the report of a fit, and the shorter one of `compare`."""

import operator
from typing import Any

import numpy as np

from harness.cards.card import Card
from harness.fitting.result import FitResult
from harness.measurements.sweeps import Sweeps
from harness.quality.metrics import FIGURES, Errors
from harness.report.analysis_pages import sensitivity_figure
from harness.report.check_page import check_groups
from harness.report.device_plots import device_figure, traces
from harness.report.pages import render_page
from harness.report.summary_plots import error_figure, metric_figure, trend_figure
from harness.workers import Pool


def fit_page(result: FitResult, sweeps: Sweeps, pool: Pool) -> str:
    simulated = result.simulated["id_sim"].to_numpy()
    parts = _error_plots(sweeps, simulated, result.errors)
    if result.sensitivity:
        parts["sensitivity_image"] = (sensitivity_figure, result.sensitivity)
    if result.check:
        parts["groups"] = (check_groups, result.check)
    curves = [
        (device_figure, traces(sweeps, each, simulated), sweeps.polarity, sweeps.floor) for each in sweeps.devices
    ]
    drawn = pool.map(operator.call, [*parts.values(), *curves])
    return render_page(
        "fit.html.j2",
        result=result,
        figures=FIGURES,
        devices=list(zip(sweeps.devices, result.errors.devices, drawn[len(parts) :], strict=True)),
        metric=result.errors.corner_metric,
        **{name: getattr(result, name) for name in ("gates", "sensitivity", "check")},
        **dict(zip(parts, drawn, strict=False)),
    )


def compare_page(card: Card, sweeps: Sweeps, simulated: np.ndarray, errors: Errors) -> str:
    drawn = {name: operator.call(*task) for name, task in _error_plots(sweeps, simulated, errors).items()}
    return render_page("compare.html.j2", card=card, errors=errors, metric=errors.corner_metric, **drawn)


def _error_plots(sweeps: Sweeps, simulated: np.ndarray, errors: Errors) -> dict[str, tuple[Any, ...]]:
    """Each plot's function and arguments."""
    plots: dict[str, tuple[Any, ...]] = {
        "trends": (trend_figure, sweeps, simulated),
        "spread": (error_figure, sweeps, simulated, errors),
    }
    return plots | ({"metric_image": (metric_figure, sweeps, errors.corner_metric)} if errors.corner_metric else {})
