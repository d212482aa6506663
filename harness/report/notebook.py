"""The figures that results hand to the caller, for a notebook or a script."""

import io
import math
from collections.abc import Sequence
from numbers import Integral

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from harness.analysis.sensitivity import Sensitivity
from harness.errors import InputError, suggest
from harness.gmid.tables import LookupTables
from harness.measurements.screening import Screening
from harness.measurements.sweeps import Chosen, Device, Sweeps, arranged_again
from harness.quality.checks.findings import CheckResult, by_rule
from harness.quality.metrics.errors import Errors
from harness.report.pages.check import draw_sketch
from harness.report.pages.tables import draw_sizing, sizing_curves
from harness.report.plots.axes import colour, fixed_at, label, style, terminal_labels, thinned, voltage_names
from harness.variation.result import CornerLibrary

_PANEL_INCHES = (4.0, 3.0)
_MOST_DOTS = 60
_MOST_BIASES_NAMED = 8
_MOST_RULES = 9
_MOST_PARAMETERS = 16
_MOST_DEVICES = 12


class Plot(Figure):
    """A matplotlib figure that shows in a notebook whether or not pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()


def new_plot(rows: int, columns: int) -> tuple[Plot, list[Axes]]:
    """Its layout is worked out when it is drawn, so that it follows whatever the caller changes."""
    figure = Plot(figsize=(columns * _PANEL_INCHES[0], rows * _PANEL_INCHES[1]), dpi=100, layout="constrained")
    FigureCanvasAgg(figure)
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def curves_plot(
    sweeps: Sweeps, devices: Sequence[Device], simulated: np.ndarray | None = None, left_out: np.ndarray | None = None
) -> Plot:
    """A row for each device. `simulated` and `left_out` are for the whole table."""
    swept = {each for device in devices for each in _swept(sweeps, device)}
    kinds = [(terminal, log_y) for terminal in ("vg", "vd") if terminal in swept for log_y in (False, True)][:3]
    gate, drain, amps = terminal_labels(sweeps.polarity)
    with style():
        figure, grid = new_plot(len(devices), len(kinds))
        for row, device in enumerate(devices):
            for column, (terminal, log_y) in enumerate(kinds):
                axes = grid[row * len(kinds) + column]
                _draw(axes, sweeps, device, terminal, log_y, simulated, left_out)
                title = device.label if column == 0 else ""
                volts = gate if terminal == "vg" else drain
                label(axes, title, volts, amps, log_y=log_y and bool(axes.lines), prefixes=True)
                if not axes.lines:
                    axes.set_axis_off()
                elif not log_y and len(axes.get_legend_handles_labels()[1]) <= _MOST_BIASES_NAMED:
                    stepped, fixed = ("vd", sweeps.vds) if terminal == "vg" else ("vg", sweeps.vgs)
                    steps = [fixed[curve.rows].mean() for curve in device.sweeping(terminal)]
                    caption = fixed_at(voltage_names(sweeps.polarity)[stepped], steps) if steps else None
                    axes.legend(loc="upper left", title=caption, title_fontsize="small", alignment="left")
        if simulated is not None:
            figure.suptitle("Dots are measured, and lines are simulated")
    return figure


def _swept(sweeps: Sweeps, device: Device) -> list[str]:
    """The x axis of each curve. Points that form no sweep are drawn against whichever voltage varies more."""
    widest = "vg" if np.ptp(sweeps.vgs[device.rows]) > np.ptp(sweeps.vds[device.rows]) else "vd"
    return [curve.swept if curve.swept in ("vg", "vd") else widest for curve in device.curves]


def _draw(
    axes: Axes,
    sweeps: Sweeps,
    device: Device,
    terminal: str,
    log_y: bool,
    simulated: np.ndarray | None,
    left_out: np.ndarray | None,
) -> None:
    def shown(amps: np.ndarray) -> np.ndarray:
        return np.where(amps > sweeps.floor / 30, amps, np.nan) if log_y else amps

    volts = sweeps.vgs if terminal == "vg" else sweeps.vds
    body = [round(float(sweeps.polarity * sweeps.vbs[curve.rows].mean()), 2) + 0.0 for curve in device.curves]
    biases = sorted(set(body), key=abs)
    named = set()
    for curve, swept, vbs in zip(device.curves, _swept(sweeps, device), body, strict=True):
        if swept != terminal:
            continue
        rows = curve.rows
        ink = colour(biases.index(vbs))
        dots = thinned(rows, _MOST_DOTS)
        name = None
        if vbs not in named:
            name = f"Vbs {vbs:g} V" if any(device.stated_size) else "measured"
        named.add(vbs)
        axes.plot(volts[dots], shown(sweeps.current[dots]), "o", color=ink, markersize=2.5, label=name)
        if simulated is not None:
            line = "-" if curve.swept == terminal else "_"
            axes.plot(volts[rows], shown(sweeps.polarity * simulated[rows]), line, color=ink, linewidth=1)
    if left_out is not None:
        own = [
            curve.rows for curve, swept in zip(device.curves, _swept(sweeps, device), strict=True) if swept == terminal
        ]
        excluded = [row for rows in own for row in rows[left_out[rows]]]
        if excluded:
            axes.plot(
                volts[excluded], shown(sweeps.current[excluded]), "x", color="black", markersize=4, label="left out"
            )


def _chosen_devices(sweeps: Sweeps, chosen: Chosen, ranked: Sequence[int]) -> list[Device]:
    """Those that are named or numbered, or else the first, the middle and the last of `ranked`."""
    devices = sweeps.devices
    if chosen is None:
        return [devices[row] for row in dict.fromkeys(ranked[at] for at in (0, len(ranked) // 2, -1))]
    found = []
    for each in [chosen] if isinstance(chosen, str | int | Integral) else chosen:
        if isinstance(each, str):
            named = [device for device in devices if device.name == each]
            if not named:
                raise InputError(
                    f"No device is called {each!r}. {suggest(each, dict.fromkeys(d.name for d in devices))}"
                )
            found += named
        elif 0 <= each < len(devices):
            found.append(devices[each])
        else:
            raise InputError(f"The table of devices has no row {each}. Give 0 to {len(devices) - 1}, or a name.")
    if not 0 < len(found) <= _MOST_DEVICES:
        raise InputError(f"That is {len(found)} devices and temperatures. Choose 1 to {_MOST_DEVICES}, by their rows.")
    return found


def inspection_plot(screening: Screening, devices: Chosen, ranked: Sequence[int]) -> Plot:
    sweeps = screening.everything
    return curves_plot(sweeps, _chosen_devices(sweeps, devices, ranked), left_out=screening.left_out)


def errors_plot(errors: Errors, devices: Chosen) -> Plot:
    compared = errors._compared
    if compared is None:
        return _errors_by_device(errors)
    sweeps = arranged_again(compared.data, compared.polarity, errors.floor)
    strong = errors.to_frame()["strong_pct"]
    ranked = (strong.dropna() if strong.notna().any() else strong).sort_values().index.tolist()
    return curves_plot(sweeps, _chosen_devices(sweeps, devices, ranked), compared.simulated)


def _errors_by_device(errors: Errors) -> Plot:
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
    with_curves = [[each for each in group if each.sketch] for group in groups]
    worst = [group[0] for group in with_curves if group][:_MOST_RULES]
    with style():
        figure, grid = new_plot(max(math.ceil(len(worst) / 3), 1), min(max(len(worst), 1), 3))
        for axes, each in zip(grid, worst, strict=False):
            assert each.sketch
            place = each.place.size_and_temperature if each.place else ""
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
    names = [each.name for each in ranked]
    places = np.arange(len(ranked))
    order = [[each.name for each in found.parameters].index(name) for name in names]
    with style():
        figure, (bars, matrix) = new_plot(1, 2)
        figure.set_size_inches(9, 4)
        errors = np.array([(each.rms_low, each.rms_high) for each in ranked], dtype=float)
        for index, legend in enumerate(("× 0.9", "× 1.1")):
            bars.barh(places + 0.4 * index - 0.2, errors[:, index], 0.4, color=colour(index), label=legend)
        bars.axvline(found.rms or 0.0, color="black", linewidth=0.8, label="unchanged")
        label(bars, "With one parameter changed", "RMS error in strong inversion (%)", "")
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
