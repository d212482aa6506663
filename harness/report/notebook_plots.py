"""The figure of each result that is not a set of curves, for the caller."""

import numpy as np

from harness.fitting.sensitivity import Sensitivity
from harness.quality.checks.findings import CheckResult, by_rule
from harness.quality.lookup import LookupTables
from harness.quality.metrics import Errors
from harness.report.drawing import colour, label, style
from harness.report.notebook import Plot, new_plot
from harness.units import micrometres
from harness.variation.result import CornerLibrary

_PREFIXED = ("(A)", "(S)", "(F)")
_MOST_RULES = 9
_MOST_PARAMETERS = 16
_LENGTHS_SHOWN = 6
# Leakage rules below this share of a curve's highest current.
_LEAST_CURRENT = 1e-7


def errors_plot(errors: Errors) -> Plot:
    with style():
        figure, grid = new_plot(1, 2)
        for axes, name, unit in zip(grid, ("strong_pct", "vth_mv"), ("%", "mV"), strict=True):
            values = np.array([each.figures[name] for each in errors.devices], dtype=float)
            axes.plot(values, "o", color=colour(0), markersize=4)
            label(axes, name, "Row of to_frame()", f"RMS error ({unit})")
            axes.set_ylim(bottom=0)
    return figure


def check_plot(result: CheckResult) -> Plot:
    groups = [group for found in (result.failures, result.advice) for group in by_rule(found).values()]
    worst = [each for group in groups if (each := next((one for one in group if one.sketch), None))][:_MOST_RULES]
    with style():
        figure, grid = new_plot(max(-(-len(worst) // 3), 1), min(max(len(worst), 1), 3))
        for axes, each in zip(grid, worst, strict=False):
            sketch = each.sketch
            assert sketch
            axes.plot(sketch.x, sketch.y, color=colour(0), linewidth=1.2, marker="." if len(sketch.x) < 30 else None)
            axes.plot(sketch.x[sketch.at], sketch.y[sketch.at], "o", color=colour(1), fillstyle="none", markersize=11)
            place = str(each.place or "").partition(", Vgs")[0]
            title = f"{'Advice' if each.advice else 'FAILED'}: {each.rule}\n{place}"
            label(axes, title, sketch.x_label, sketch.y_label, sketch.log_x, prefixes=sketch.y_label[-3:] in _PREFIXED)
        for axes in grid[len(worst) :]:
            axes.set_axis_off()
        if not worst:
            verdict = "The card passed" if result.passed else "The card FAILED"
            grid[0].text(0.5, 0.5, f"{verdict}, and no finding has a curve to show.", ha="center")
    return figure


def corners_plot(library: CornerLibrary) -> Plot:
    devices = list(dict.fromkeys(each.device for each in library.figures))
    with style():
        figure, grid = new_plot(1, max(len(devices), 1))
        for index, (axes, device) in enumerate(zip(grid, devices, strict=False)):
            if library.cloud is not None:
                axes.plot(*library.cloud[:, index].T, "o", color="#9aa5b1", markersize=2, markeredgewidth=0)
            own = [each for each in library.figures if each.device == device]
            # The mixed corners may lie on the others, so their marks are open and of another size.
            for number, each in enumerate(own):
                fill, size = ("none", 10) if each.corner in ("fs", "sf") else ("full", 6)
                axes.plot(each.vth, each.idsat, "s", color=colour(number), label=each.corner, fillstyle=fill, ms=size)
            label(axes, f"{device}: corners and process Monte Carlo", "|Vth| (V)", "|Idsat| (A)", prefixes=True)
            axes.legend(labelspacing=0.7)
    return figure


def sensitivity_plot(found: Sensitivity) -> Plot:
    ranked = found.ranked[:_MOST_PARAMETERS]
    names, places = [each.name for each in ranked], np.arange(len(ranked))
    order = [[each.name for each in found.parameters].index(name) for name in names]
    with style():
        figure, (bars, matrix) = new_plot(1, 2)
        figure.set_size_inches(9, 4)
        errors = np.array([(each.rms_low, each.rms_high) for each in ranked], dtype=float)
        for index, legend in enumerate(("× 0.9", "× 1.1")):
            bars.barh(places + 0.4 * index - 0.2, errors[:, index], 0.4, color=colour(index), label=legend)
        bars.axvline(found.rms or 0.0, color="black", linewidth=0.8, label="as it is")
        label(bars, "With one parameter moved", "RMS error in strong inversion (%)", "")
        bars.set_yticks(places, names)
        bars.invert_yaxis()
        bars.legend()
        image = matrix.imshow(found.correlations[np.ix_(order, order)], cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
        figure.colorbar(image, ax=matrix, pad=0.02)
        matrix.set_title("Correlations")
        matrix.grid(False)
        matrix.set_xticks(places, names, rotation=90)
        matrix.set_yticks(places, names)
    return figure


def tables_plot(tables: LookupTables) -> Plot:
    grid = tables.grid
    drain = int(np.abs(np.where(grid.vds > 0, grid.vds, np.inf) - grid.vds[-1] / 2).argmin())
    body = int(np.abs(grid.vsb).argmin())
    efficiency, density, gain, ft = (
        each[:, :, drain, body]
        for each in (tables.gm_over_id, tables.values["ID"] / (1e6 * grid.width), tables.gain, tables.ft)
    )
    shown = {"Id/W (A/µm)": density, "gm/gds": gain, "fT (Hz)": ft}
    with style():
        figure, (first, *others) = new_plot(2, 2)
        lengths = np.unique(np.linspace(0, len(grid.lengths) - 1, _LENGTHS_SHOWN).round().astype(int))
        for index, row in enumerate(lengths):
            on = np.flatnonzero((density[row] > _LEAST_CURRENT * density[row].max()) & (efficiency[row] > 0))
            # Only from its peak upwards does gm/Id tell the bias.
            on = on[efficiency[row, on].argmax() :] if len(on) else on
            name = f"L {micrometres(grid.lengths[row])} µm"
            first.plot(grid.vgs[on], efficiency[row, on], color=colour(index), linewidth=1.3, label=name)
            for axes, values in zip(others, shown.values(), strict=True):
                axes.plot(efficiency[row, on], values[row, on], color=colour(index), linewidth=1.3)
        label(first, "", "Vgs (V)", "gm/Id (1/V)")
        first.legend()
        for axes, (name, values) in zip(others, shown.items(), strict=True):
            label(axes, "", "gm/Id (1/V)", name, log_y=bool((values > 0).any()))
        figure.suptitle(f"{tables.card.name} at Vds {grid.vds[drain]:.3g} V and Vsb {grid.vsb[body]:.3g} V")
    return figure
