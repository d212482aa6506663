"""Plots of gm/Id, gain and fT from look-up tables."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from harness._util.subsample import evenly
from harness._util.units import micrometres
from harness.gmid.tables import LookupTables
from harness.report.pages.render import render_page
from harness.report.plots.axes import colour, data_url, label, panels, style

_LENGTHS_SHOWN = 6
# Leakage dominates below this fraction of a curve's highest current.
_LEAST_CURRENT = 1e-7
_LISTED_GM_OVER_ID = (5, 10, 15, 20)

# By length in µm, each quantity along the gate voltage.
_Curves = dict[str, dict[str, np.ndarray]]


def sizing_page(tables: LookupTables) -> str:
    curves, bias = sizing_curves(tables)
    rows = [
        (length, efficiency, point)
        for length, curve in curves.items()
        for efficiency in _LISTED_GM_OVER_ID
        if (point := _at(curve, efficiency))
    ]
    with style():
        figure, grid = panels(4, columns=2)
        draw_sizing(grid, curves)
        image = data_url(figure)
    return render_page("sizing.html.j2", tables=tables, image=image, rows=rows, **bias)


def sizing_curves(tables: LookupTables) -> tuple[_Curves, dict[str, float]]:
    """The curves of a few lengths, and their bias: half the highest Vds, and the smallest body bias."""
    grid = tables.grid
    drain = int(np.abs(np.where(grid.vds > 0, grid.vds, np.inf) - grid.vds[-1] / 2).argmin())
    body = int(np.abs(grid.vsb).argmin())
    quantities = {
        "vgs": np.broadcast_to(grid.vgs[:, None, None], grid.shape),
        "density": tables.values["ID"] / (grid.width * 1e6),
        "efficiency": tables.gm_over_id,
        "gain": tables.gain,
        "ft": tables.ft,
    }
    curves = {
        micrometres(grid.lengths[row]): _useful({name: each[row, :, drain, body] for name, each in quantities.items()})
        for row in evenly(len(grid.lengths), _LENGTHS_SHOWN)
    }
    return curves, {"vds": grid.vds[drain], "vsb": grid.vsb[body]}


def _useful(curve: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The curve from the peak of gm/Id upwards, where each gm/Id corresponds to one gate voltage."""
    on = (curve["density"] > _LEAST_CURRENT * curve["density"].max()) & (curve["efficiency"] > 0)
    rows = np.flatnonzero(on)
    rows = rows[curve["efficiency"][rows].argmax() :] if len(rows) else rows
    return {name: each[rows] for name, each in curve.items()}


def _at(curve: dict[str, np.ndarray], efficiency: float) -> dict[str, float | None] | None:
    """The curve's values where gm/Id last falls through `efficiency`."""
    falls = np.flatnonzero((curve["efficiency"][:-1] >= efficiency) & (curve["efficiency"][1:] < efficiency))
    if not len(falls):
        return None
    pair = [falls[-1] + 1, falls[-1]]
    values = {name: np.interp(efficiency, curve["efficiency"][pair], each[pair]) for name, each in curve.items()}
    return {name: float(value) if np.isfinite(value) else None for name, value in values.items()}


def draw_sizing(grid: Sequence[Axes], curves: _Curves) -> None:
    plots = (
        ("gm/Id", "vgs", "Vgs (V)", "efficiency", "gm/Id (1/V)"),
        ("Current density", "efficiency", "gm/Id (1/V)", "density", "Id/W (A/µm)"),
        ("Intrinsic gain", "efficiency", "gm/Id (1/V)", "gain", "gm/gds"),
        ("Transit frequency", "efficiency", "gm/Id (1/V)", "ft", "fT (Hz)"),
    )
    for axes, (title, x, x_label, y, y_label) in zip(grid, plots, strict=True):
        for index, (length, curve) in enumerate(curves.items()):
            axes.plot(curve[x], curve[y], color=colour(index), linewidth=1.3, label=f"L {length} µm")
        positive = any((curve[y] > 0).any() for curve in curves.values())
        label(axes, title, x_label, y_label, log_y=y != "efficiency" and positive)
    grid[0].legend()
