"""Figures that are handed to the caller, and not put into a page."""

import io

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

_PANEL_INCHES = (4.0, 3.0)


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
