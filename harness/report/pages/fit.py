"""Self-contained pages of a card against measurements: the report of a fit, and the shorter one of `compare`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from harness.analysis.fit_result import FitResult
from harness.cards.card import Card
from harness.measurements.kinds import KINDS
from harness.measurements.sweeps import Sweeps
from harness.quality.metrics.errors import FIGURES, Errors
from harness.report.pages.analysis import sensitivity_figure
from harness.report.pages.check import check_groups
from harness.report.pages.render import render_page
from harness.report.plots.body import body_figure
from harness.report.plots.cv_leakage import parasitic_plots
from harness.report.plots.devices import device_plots
from harness.report.plots.discrete import data_sheet_plots, part_plots
from harness.report.plots.gain import gain_figure
from harness.report.plots.summary import error_figure, metric_figure, trend_figure
from harness.report.plots.variation import layout_figure, scatter_figure


def fit_page(result: FitResult, sweeps: Sweeps, plots: Mapping[str, Any] | None = None) -> str:
    """`plots` are those of `fit_plots`, if they are already drawn."""
    return render_page(
        "fit.html.j2",
        result=result,
        figures=FIGURES,
        scatter=result.scatter,
        next_sizes=result.next_sizes,
        gates=result.gates,
        sensitivity=result.sensitivity,
        check=result.check,
        groups=result.check and check_groups(result.check),
        **(plots or fit_plots(result, sweeps)),
    )


def fit_plots(result: FitResult, sweeps: Sweeps) -> dict[str, Any]:
    """All that can be drawn before the gates have judged the card."""
    simulated, family = result.simulated["id_sim"].to_numpy(), result.card.definition
    of_device = partial(device_plots, floating=family.floating) if family.sized else part_plots
    of_kind = parasitic_plots if family.sized else data_sheet_plots
    curves = [of_device(sweeps, device, simulated) for device in sweeps.devices]
    return {
        "devices": list(zip(sweeps.devices, result.errors.devices, curves, strict=True)),
        "parasitics": [(KINDS[each.data.name].title, each.figures, of_kind(each)) for each in result.parasitics],
        "layout": layout_figure(sweeps, simulated),
        "scatter_image": result.scatter and scatter_figure(result.scatter, sweeps),
        "body_image": result.body and body_figure(result.body),
        "sensitivity_image": result.sensitivity and sensitivity_figure(result.sensitivity),
        **_error_plots(sweeps, simulated, result.errors),
    }


def compare_page(card: Card, sweeps: Sweeps, simulated: np.ndarray, errors: Errors) -> str:
    parts = [(each.label, part_plots(sweeps, each, simulated)) for each in sweeps.devices if each.sizeless]
    return render_page(
        "compare.html.j2", card=card, errors=errors, parts=parts, **_error_plots(sweeps, simulated, errors)
    )


def _error_plots(sweeps: Sweeps, simulated: np.ndarray, errors: Errors) -> dict[str, Any]:
    if sweeps.data.sizeless:
        return dict.fromkeys(("trends", "gain", "error_image", "metric", "metric_image"))
    return {
        "trends": trend_figure(sweeps, simulated),
        "gain": gain_figure(sweeps, simulated),
        "error_image": error_figure(sweeps, simulated, errors),
        "metric": errors.corner_metric,
        "metric_image": errors.corner_metric and metric_figure(sweeps, errors.corner_metric),
    }
