"""Plots of gm/Id, gain and fT from look-up tables."""

import numpy as np

from harness.quality.lookup import LookupTables
from harness.report.drawing import colour, data_url, label, panels, style
from harness.report.pages import render_page
from harness.units import micrometres

_LENGTHS_SHOWN = 6
# Leakage rules below this share of a curve's highest current.
_LEAST_CURRENT = 1e-7
_LISTED_GM_OVER_ID = (5, 10, 15, 20)


def sizing_page(tables: LookupTables) -> str:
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
        for row in np.unique(np.linspace(0, len(grid.lengths) - 1, _LENGTHS_SHOWN).round().astype(int))
    }
    rows = [
        (length, efficiency, point)
        for length, curve in curves.items()
        for efficiency in _LISTED_GM_OVER_ID
        if (point := _at(curve, efficiency))
    ]
    bias = {"vds": grid.vds[drain], "vsb": grid.vsb[body]}
    return render_page("sizing.html.j2", tables=tables, image=_figure(curves), rows=rows, **bias)


def _useful(curve: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """From the peak of gm/Id upwards, where gm/Id tells the bias."""
    on = (curve["density"] > _LEAST_CURRENT * curve["density"].max()) & (curve["efficiency"] > 0)
    rows = np.flatnonzero(on)
    rows = rows[curve["efficiency"][rows].argmax() :] if len(rows) else rows
    return {name: each[rows] for name, each in curve.items()}


def _at(curve: dict[str, np.ndarray], efficiency: float) -> dict[str, float | None] | None:
    """The curve's values where gm/Id last falls through this one."""
    falls = np.flatnonzero((curve["efficiency"][:-1] >= efficiency) & (curve["efficiency"][1:] < efficiency))
    if not len(falls):
        return None
    pair = [falls[-1] + 1, falls[-1]]
    values = {name: np.interp(efficiency, curve["efficiency"][pair], each[pair]) for name, each in curve.items()}
    return {name: float(value) if np.isfinite(value) else None for name, value in values.items()}


def _figure(curves: dict[str, dict[str, np.ndarray]]) -> str:
    plots = (
        ("gm/Id", "vgs", "Vgs (V)", "efficiency", "gm/Id (1/V)"),
        ("Current density", "efficiency", "gm/Id (1/V)", "density", "Id/W (A/µm)"),
        ("Intrinsic gain", "efficiency", "gm/Id (1/V)", "gain", "gm/gds"),
        ("Transit frequency", "efficiency", "gm/Id (1/V)", "ft", "fT (Hz)"),
    )
    with style():
        figure, grid = panels(len(plots), columns=2)
        for axes, (title, x, x_label, y, y_label) in zip(grid, plots, strict=True):
            for index, (length, curve) in enumerate(curves.items()):
                axes.plot(curve[x], curve[y], color=colour(index), linewidth=1.3, label=f"L {length} µm")
            positive = any((curve[y] > 0).any() for curve in curves.values())
            label(axes, title, x_label, y_label, log_y=y != "efficiency" and positive)
        grid[0].legend()
        return data_url(figure)
