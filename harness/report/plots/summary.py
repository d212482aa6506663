"""Plots over all devices: trends with size and temperature, and where the errors are."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from harness.measurements.characteristics import on_current, threshold
from harness.measurements.sweeps import Sweeps
from harness.quality.metrics.corner_metric import CornerMetric
from harness.quality.metrics.errors import Errors, curve_errors
from harness.report.plots.axes import colour, data_url, label, panels, style

_MOST_SERIES = 8
# Errors above this share one bar of the histogram.
_HISTOGRAM_PERCENT = 30


def trend_figure(sweeps: Sweeps, simulated: np.ndarray) -> str | None:
    """Vth and Idsat against L, W and temperature, for whichever of them vary."""
    sides = [sweeps.current, sweeps.polarity * simulated]
    trends: dict[str, dict[str, list[list[float]]]] = {name: defaultdict(list) for name in ("L", "W", "Temperature")}
    for device in sorted(sweeps.devices, key=lambda device: (-device.finger_width, -device.l)):
        w, l = 1e6 * device.finger_width, 1e6 * device.l
        vth = [threshold(sweeps, device, current) for current in sides]
        idsat = [on_current(sweeps, device, current) * l / (w * device.parallel) for current in sides]
        trends["Temperature"][f"{w:.3g}/{l:.3g} µm"].append([device.temp, *vth, *idsat])
        if device.temp == sweeps.tnom:
            trends["L"][f"W {w:.3g} µm"].append([l, *vth, *idsat])
            trends["W"][f"L {l:.3g} µm"].append([w, *vth, *idsat])
    longest = {name: longest_series(every) for name, every in trends.items()}
    varied = {name: series for name, series in longest.items() if series}
    if not varied:
        return None
    has_threshold = any(np.isfinite(values[:, 1]).any() for series in varied.values() for values in series.values())
    with style():
        # Each is a title, an axis label, the column of the measured values, and whether the axis has SI prefixes.
        shown = [("Idsat", "|Idsat|·L/W (A)", 3, True)]
        if has_threshold:
            shown.insert(0, ("Vth", "|Vth| (V)", 1, False))
        figure, grid = panels(len(shown) * len(varied), columns=len(varied) if len(varied) > 1 else 2)
        for column, (name, series) in enumerate(varied.items()):
            for row, (title, unit, first, prefixes) in enumerate(shown):
                axes = grid[row * len(varied) + column]
                for index, (legend, values) in enumerate(series.items()):
                    axes.plot(values[:, 0], values[:, first], "o", color=colour(index), markersize=4, label=legend)
                    axes.plot(*mean_line(values[:, 0], values[:, first + 1]), "-", color=colour(index), linewidth=1)
                if name == "Temperature":
                    label(axes, f"{title} against temperature", "Temperature (°C)", unit, prefixes=prefixes)
                else:
                    label(axes, f"{title} against {name}", f"{name} (µm)", unit, log_x=True, prefixes=prefixes)
            grid[column].legend()
        return data_url(figure)


def mean_line(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean y at each x, since several layouts may have the same size."""
    distinct, index = np.unique(x, return_inverse=True)
    return distinct, np.bincount(index, y) / np.bincount(index)


def longest_series(series: dict[str, list[list[float]]]) -> dict[str, np.ndarray]:
    varied = {legend: np.array(sorted(rows)) for legend, rows in series.items() if len({row[0] for row in rows}) > 1}
    kept = sorted(varied, key=lambda legend: -len(varied[legend]))[:_MOST_SERIES]
    return {legend: values for legend, values in varied.items() if legend in kept}


def error_figure(sweeps: Sweeps, simulated: np.ndarray, errors: Errors) -> str:
    with style():
        figure, (by_size, by_region, histogram) = panels(3)
        nominal = [
            each for each in errors.devices if each.temp == sweeps.tnom and each.figures["strong_pct"] is not None
        ]
        percent = [each.figures["strong_pct"] or 0.0 for each in nominal]
        lengths, widths = [1e6 * each.l for each in nominal], [1e6 * each.w for each in nominal]
        dots = by_size.scatter(lengths, widths, c=percent, s=70, cmap="viridis_r", vmin=0, edgecolors="white")
        figure.colorbar(dots, ax=by_size, pad=0.02)
        by_size.set(xlim=_around(lengths), ylim=_around(widths))
        label(by_size, f"Strong-inversion error (%) at {sweeps.tnom:g} °C", "L (µm)", "W (µm)", log_x=True, log_y=True)
        by_size.yaxis.set_major_formatter("{x:g}")

        regions = {"linear": "linear_pct", "saturation": "saturation_pct", "gm": "gm_pct", "gds": "gds_pct"}
        for index, name in enumerate(regions.values()):
            values = [each.figures[name] for each in errors.devices if each.figures[name] is not None]
            spread = np.linspace(-0.25, 0.25, len(values) + 2)[1:-1]
            by_region.plot(index + spread, np.array(values), "o", color=colour(index), markersize=3)
        label(by_region, "Error of each device, by region", "", "RMS error (%)")
        # The error of gds is often a hundred times that of the current.
        by_region.set_yscale("symlog", linthresh=1)
        by_region.yaxis.set_major_formatter("{x:g}")
        by_region.set_xticks(range(len(regions)), list(regions))
        by_region.set_ylim(bottom=0)

        per_curve = np.minimum(curve_errors(sweeps, simulated), _HISTOGRAM_PERCENT + 0.5)
        histogram.hist(per_curve, range(int(max(per_curve.max(initial=0), 4)) + 2), color=colour(0), rwidth=0.9)
        label(histogram, "Error of each curve", f"RMS error (%); any above {_HISTOGRAM_PERCENT} in one bar", "Curves")
        return data_url(figure)


def _around(values: Sequence[float]) -> tuple[float, float]:
    return min(values, default=1.0) / 2, max(values, default=1.0) * 2


def metric_figure(sweeps: Sweeps, metric: CornerMetric) -> str:
    """The corner-normalised error over the plane of Vgs and Vds, and along Vgs at each body bias."""
    counted = np.isfinite(metric.errors)
    vgs, vds, vbs, percent = sweeps.vgs[counted], sweeps.vds[counted], sweeps.vbs[counted], 100 * metric.errors[counted]
    with style():
        figure, (typical, worst, along) = panels(3)
        reducers = (
            (typical, "RMS", lambda cell: np.sqrt(np.mean(np.square(cell)))),
            (worst, "Worst", lambda cell: np.abs(cell).max()),
        )
        for axes, title, reducer in reducers:
            figure.colorbar(
                axes.hexbin(
                    vgs, vds, percent, gridsize=16, reduce_C_function=reducer, mincnt=1, cmap="viridis_r", vmin=0
                ),
                ax=axes,
                pad=0.02,
            )
            label(axes, f"{title} error / corner spread (%)", "|Vgs| (V)", "|Vds| (V)")
        worst.plot(
            abs(metric.hot_spot.vgs), abs(metric.hot_spot.vds), "o", color=colour(1), fillstyle="none", markersize=12
        )
        edges = np.linspace(vgs.min(), vgs.max() + 1e-9, 25)
        for index, bias in enumerate(sorted(set(vbs.round(2).tolist()), key=abs)[:_MOST_SERIES]):
            chosen = vbs.round(2) == bias
            squares, counts = (
                np.histogram(vgs[chosen], edges, weights=weights)[0] for weights in (percent[chosen] ** 2, None)
            )
            middles = (edges[1:] + edges[:-1])[counts > 0] / 2
            along.plot(
                middles,
                np.sqrt(squares[counts > 0] / counts[counts > 0]),
                ".-",
                color=colour(index),
                label=f"|Vbs| {abs(bias):g} V",
            )
        label(along, "RMS error / corner spread", "|Vgs| (V)", "%")
        along.legend()
        return data_url(figure)
