"""The figure of each result that is not a set of curves, for the caller."""

import numpy as np

from harness.analysis.sensitivity import Sensitivity
from harness.gmid.tables import LookupTables
from harness.quality.checks.findings import CheckResult, by_rule
from harness.quality.metrics.errors import Errors
from harness.report.check_page import draw_sketch
from harness.report.drawing import colour, label, style
from harness.report.notebook import Plot, new_plot
from harness.report.sizing_page import draw_sizing, sizing_curves
from harness.variation.result import CornerLibrary

_MOST_RULES = 9
_MOST_PARAMETERS = 16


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
            assert each.sketch
            place = str(each.place or "").partition(", Vgs")[0]
            draw_sketch(axes, each.sketch, f"{'Advice' if each.advice else 'FAILED'}: {each.rule}\n{place}")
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
    curves, bias = sizing_curves(tables)
    with style():
        figure, grid = new_plot(2, 2)
        draw_sizing(grid, curves)
        figure.suptitle(f"{tables.card.name} at Vds {bias['vds']:.3g} V and Vsb {bias['vsb']:.3g} V")
    return figure
