"""Figures as images that a page can hold."""

import base64
import io
import math
from collections.abc import Iterable
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullLocator
from PIL import Image

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#8c6d31")
_STYLE: Any = {
    "font.size": 9,
    "axes.grid": True,
    "grid.color": "#e6e6e6",
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    # Fixed, since placing a title automatically measures every tick label first.
    "axes.titley": 1.0,
    "legend.fontsize": 7.5,
    "legend.framealpha": 0.7,
    "legend.labelspacing": 0.2,
    "text.parse_math": False,
}
_MAX_VOLTAGES_LISTED = 6
_PANEL_INCHES = (4.2, 3.1)


def style() -> Any:
    """A context in which to draw; the caller's own matplotlib settings are left alone."""
    return mpl.rc_context(_STYLE)


def panels(count: int, columns: int = 3) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    width, height = columns * _PANEL_INCHES[0], rows * _PANEL_INCHES[1]
    figure = Figure(figsize=(width, height), dpi=100)
    FigureCanvasAgg(figure)
    margins = {"left": 0.8 / width, "right": 1 - 0.15 / width, "bottom": 0.5 / height, "top": 1 - 0.3 / height}
    grid = figure.add_gridspec(rows, columns, wspace=0.26, hspace=0.36, **margins)
    return figure, [figure.add_subplot(grid[index // columns, index % columns]) for index in range(count)]


def label(
    axes: Axes, title: str, x: str, y: str, log_x: bool = False, log_y: bool = False, prefixes: bool = False
) -> None:
    """`prefixes` writes the y axis as 1 µ, 2 µ, ...; logarithmic axes always do."""
    axes.set(title=title, xlabel=x, ylabel=y)
    for axis, logarithmic, set_scale in ((axes.xaxis, log_x, axes.set_xscale), (axes.yaxis, log_y, axes.set_yscale)):
        if logarithmic:
            set_scale("log")
            low, high = axis.get_view_interval()
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,), numticks=8))
            axis.set_minor_locator(NullLocator())
        else:
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        if logarithmic and axis is axes.xaxis:
            axis.set_major_formatter("{x:g}")
        elif logarithmic or (prefixes and axis is axes.yaxis):
            axis.set_major_formatter(EngFormatter())


def voltage_names(polarity: int) -> dict[str, str]:
    """The names of the gate and drain voltages, which are drawn as positive."""
    return {"vg": "Vgs", "vd": "Vds"} if polarity > 0 else {"vg": "Vsg", "vd": "Vsd"}


def terminal_labels(polarity: int) -> tuple[str, str, str]:
    """Axis labels for gate voltage, drain voltage and drain current, which are all drawn as positive."""
    names = voltage_names(polarity)
    return f"{names['vg']} (V)", f"{names['vd']} (V)", "Id (A)" if polarity > 0 else "−Id (A)"


def thinned(values: np.ndarray, most: int) -> np.ndarray:
    """Every nth value, so that at most `most` are left."""
    return values[:: math.ceil(len(values) / most)]


def fixed_at(name: str, volts: Iterable[float]) -> str:
    """For a legend: the values of the voltage that tells curves of one colour apart."""
    # Adding zero turns -0.0 into 0.0.
    values = sorted({round(float(each), 2) + 0.0 for each in volts})
    if len(values) > _MAX_VOLTAGES_LISTED:
        return f"{name} {values[0]:g} to {values[-1]:g} V"
    return f"{name} {', '.join(f'{each:g}' for each in values)} V"


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def data_url(figure: Figure) -> str:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    stream = io.BytesIO()
    # A palette makes a line drawing a quarter of the size.
    image.quantize(128, method=Image.Quantize.FASTOCTREE).save(stream, "png")
    return "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
