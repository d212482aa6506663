"""Blank images in place of plots, for the tests that write a report and never look at its pictures.

Rasterising costs more than a small fit. The package's plotting code still runs and builds every figure.
"""

from contextlib import contextmanager

from matplotlib.backends.backend_agg import FigureCanvasAgg

from harness._util.workers import Worker

_draw = FigureCanvasAgg.draw
_call = Worker.call


@contextmanager
def rasterising(enabled):
    """Whether figures are rasterised, in this process and in the workers that it calls."""
    before = FigureCanvasAgg.draw, Worker.call
    set_rasterising(enabled)
    try:
        yield
    finally:
        FigureCanvasAgg.draw, Worker.call = before


def set_rasterising(enabled):
    FigureCanvasAgg.draw = _draw if enabled else _draw_blank
    Worker.call = _call if enabled else _call_with_blank_plots


def _draw_blank(canvas):
    canvas.figure.set_dpi(2)
    canvas.renderer = canvas.get_renderer()


def _call_with_blank_plots(worker, function, *arguments, timeout=None):
    # Only the API's tasks draw reports.
    if not getattr(function, "__module__", "").startswith("harness.api."):
        return _call(worker, function, *arguments, timeout=timeout)
    worker.start([function.__module__, "harness.report.pages.fit"])
    return _call(worker, _run_with_blank_plots, function, *arguments, timeout=timeout)


def _run_with_blank_plots(function, *arguments):
    with rasterising(False):
        return function(*arguments)
