"""Self-contained pages of a card against measurements: the report of a fit, and the shorter one of `compare`."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from harness.analysis.evaluation import Evaluation
from harness.cards.card import Card
from harness.measurements.accounting import Readings
from harness.measurements.kinds import KINDS
from harness.measurements.sweeps import Device, Sweeps
from harness.quality.checks.findings import CheckResult
from harness.quality.metrics.cv_leakage import Comparison
from harness.quality.metrics.errors import FIGURES, Errors
from harness.report.pages.analysis import sensitivity_figure
from harness.report.pages.check import check_groups
from harness.report.pages.render import render_page
from harness.report.plots.body import body_figure
from harness.report.plots.cv_leakage import parasitic_plots
from harness.report.plots.devices import device_plots
from harness.report.plots.discrete import data_sheet_plots, discrete_plots
from harness.report.plots.gain import gain_figure
from harness.report.plots.summary import error_figure, metric_figure, trend_figure
from harness.report.plots.variation import layout_figure, scatter_figure

_DevicePlots = Callable[[Sweeps, Device, np.ndarray], list[dict[str, Any]]]


class _Plots(NamedTuple):
    """How a kind of device is drawn."""

    device: _DevicePlots
    other_data: Callable[[Comparison], list[dict[str, Any]]]
    over_sizes: bool = True


_PLOTS = {
    "bulk": _Plots(device_plots, parasitic_plots),
    "floating_body": _Plots(partial(device_plots, floating=True), parasitic_plots),
    "discrete": _Plots(discrete_plots, data_sheet_plots, over_sizes=False),
}


class _CheckedFit(Protocol):
    """What a fit's result adds to its `Evaluation`. The template reads the rest."""

    @property
    def check(self) -> CheckResult: ...

    @property
    def _readings(self) -> Readings: ...


def fit_page(result: _CheckedFit, sweeps: Sweeps, plots: Mapping[str, Any] | None = None) -> str:
    """`plots` are those of `fit_plots`, if they are already drawn."""
    assert isinstance(result, Evaluation)
    return render_page(
        "fit.html.j2",
        result=result,
        readings=result._readings,
        other_exclusions=[each for each in result.excluded if each not in result._readings.left_out],
        figures=FIGURES,
        scatter=result.scatter,
        next_sizes=result.next_sizes,
        sensitivity=result.sensitivity,
        check=result.check,
        groups=check_groups(result.check),
        **(plots or fit_plots(result, sweeps)),
    )


def fit_plots(fit: Evaluation, sweeps: Sweeps) -> dict[str, Any]:
    """All that can be drawn before the card has been judged."""
    simulated = fit.simulated["id_sim"].to_numpy()
    plots = _PLOTS[fit.card.definition.device]
    curves = [plots.device(sweeps, device, simulated) for device in sweeps.devices]
    return {
        "devices": list(zip(sweeps.devices, fit.errors.devices, curves, strict=True)),
        "parasitics": [(KINDS[each.data.name].title, each.figures, plots.other_data(each)) for each in fit.parasitics],
        "layout": layout_figure(sweeps, simulated),
        "scatter_image": fit.scatter and scatter_figure(fit.scatter, sweeps),
        "body_image": fit.body and body_figure(fit.body),
        "sensitivity_image": fit.sensitivity and sensitivity_figure(fit.sensitivity),
        **_error_plots(plots, sweeps, simulated, fit.errors),
    }


def compare_page(card: Card, sweeps: Sweeps, simulated: np.ndarray, errors: Errors) -> str:
    plots = _PLOTS[card.definition.device]
    # Without trends over size, the curves themselves are all that there is to show.
    curves = (
        [] if plots.over_sizes else [(each.label, plots.device(sweeps, each, simulated)) for each in sweeps.devices]
    )
    return render_page(
        "compare.html.j2",
        card=card,
        errors=errors,
        device_curves=curves,
        **_error_plots(plots, sweeps, simulated, errors),
    )


def _error_plots(plots: _Plots, sweeps: Sweeps, simulated: np.ndarray, errors: Errors) -> dict[str, Any]:
    if not plots.over_sizes:
        return dict.fromkeys(("trends", "gain", "error_image", "metric", "metric_image"))
    return {
        "trends": trend_figure(sweeps, simulated),
        "gain": gain_figure(sweeps, simulated),
        "error_image": error_figure(sweeps, simulated, errors),
        "metric": errors.corner_metric,
        "metric_image": errors.corner_metric and metric_figure(sweeps, errors.corner_metric),
    }
