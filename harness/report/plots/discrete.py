"""A discrete device's curves, measured against simulated, as a data sheet draws them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from harness.core.bias_points import CAPACITANCES, GATE_CHARGE
from harness.measurements.kinds import KINDS
from harness.measurements.sweeps import Curve, Device, Sweeps
from harness.quality.acceptance.discrete import has_ohmic_curve
from harness.quality.metrics.cv_leakage import Comparison
from harness.report.plots.axes import colour, terminal_labels
from harness.report.plots.svg import Series, plot

_MOST_LEGEND_ROWS = 16


def discrete_plots(sweeps: Sweeps, device: Device, simulated: np.ndarray) -> list[dict[str, Any]]:
    """Output and transfer curves, and the on-resistance. `simulated` is for the whole table."""
    measured, model = sweeps.current, sweeps.polarity * simulated
    outputs = {f"Vgs {sweeps.polarity * sweeps.vgs[each.rows].mean():.3g} V": each for each in _by_gate(sweeps, device)}
    transfers = {f"|Vds| {sweeps.vds[each.rows].mean():.3g} V": each for each in device.sweeping("vg")}
    ohms = [np.where(sweeps.strong, sweeps.vds / np.maximum(each, 1e-30), np.nan) for each in (measured, model)]
    lowest = np.nanmin(ohms[0][device.rows], initial=np.inf)
    # Further into saturation, Vds/Id is not an on-resistance.
    ohms = [np.where(ohms[0] < 3 * lowest, each, np.nan) for each in ohms]
    ohmic = outputs if has_ohmic_curve(sweeps) else {}
    gate, *_ = terminal_labels(sweeps.polarity)
    kinds = [
        ("Output", outputs, (sweeps.vds, sweeps.vds), (measured, model), "|Vds| (V)", "|Id| (A)", False),
        ("Output, logarithmic", outputs, (sweeps.vds, sweeps.vds), (measured, model), "|Vds| (V)", "|Id| (A)", True),
        ("On-resistance", ohmic, (measured, model), ohms, "|Id| (A)", "Vds / Id (Ω)", False),
        ("Transfer", transfers, (sweeps.vgs, sweeps.vgs), (measured, model), gate, "|Id| (A)", False),
        ("Transfer, logarithmic", transfers, (sweeps.vgs, sweeps.vgs), (measured, model), gate, "|Id| (A)", True),
    ]
    plots = []
    for title, curves, x, y, x_label, y_label, log_y in kinds:
        shown = sweeps.usable if log_y else np.ones(len(measured), dtype=bool)
        pairs = {
            name: [(x[each][rows], y[each][rows]) for each in (0, 1)]
            for name, curve in curves.items()
            for rows in [curve.rows[shown[curve.rows]]]
        }
        plots += _drawn(pairs, title, (x_label, y_label), log_y)
    return plots


def data_sheet_plots(comparison: Comparison) -> list[dict[str, Any]]:
    """The body diode, the capacitances or the gate charge: a plot for each temperature or test, with every point."""
    data = comparison.data
    plots = []
    for structure in dict.fromkeys(trace.structure for trace in data.traces):
        pairs = {}
        for trace in (each for each in data.traces if each.structure == structure):
            values = [np.abs(each[trace.rows]) for each in (data.measured, comparison.simulated)]
            is_gate_charge = GATE_CHARGE in data.probes
            pairs[trace.condition] = [
                (1e9 * each, trace.x) if is_gate_charge else (np.abs(trace.x), each) for each in values
            ]
        plots += _drawn(pairs, structure, KINDS[data.name].axes, data.probes[0] in CAPACITANCES)
    return plots


def _by_gate(sweeps: Sweeps, device: Device) -> list[Curve]:
    return sorted(device.sweeping("vd"), key=lambda curve: -sweeps.vgs[curve.rows].mean())


def _drawn(
    pairs: dict[str, list[tuple[np.ndarray, np.ndarray]]], title: str, axes: Sequence[str], log_y: bool
) -> list[dict[str, Any]]:
    """`pairs` holds each curve's measured and simulated points."""
    series = [Series(colour(index), name, [dots], [line]) for index, (name, (dots, line)) in enumerate(pairs.items())]
    labels = {"title": title, "x_label": axes[0], "y_label": axes[1], "legend": len(series) <= _MOST_LEGEND_ROWS}
    return [plot(series, log_y) | labels] if series else []
