"""The report of a corner library."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from harness.quality.skews import UNITS
from harness.report.pages.render import render_page
from harness.report.plots.axes import colour, data_url, label, panels, style
from harness.variation.proof import RING_STAGES
from harness.variation.result import CornerLibrary


def corner_page(library: CornerLibrary, warnings: Sequence[str] = ()) -> str:
    units = {name: UNITS[name.removeprefix("nmos_").removeprefix("pmos_")] or "fraction" for name in library.sigmas}
    return render_page(
        "corners.html.j2",
        library=library,
        warnings=warnings,
        image=_figure(library) if library.figures else None,
        units=units,
        stages=RING_STAGES,
    )


def _figure(library: CornerLibrary) -> str:
    corners = list(library.moves)
    figures = np.array([(each.vth, 1e3 * each.idsat) for each in library.figures]).reshape(len(corners), -1, 2)
    cloud = None if library.cloud is None else library.cloud * [1, 1e3]
    names = ("|Vth| (V)", "|Idsat| (mA)")
    with style():
        if figures.shape[1] == 1:
            figure, (axes,) = panels(1)
            _draw_corners(axes, corners[:3], figures[:3, 0], None if cloud is None else cloud[:, 0])
            label(axes, "Corners and process Monte Carlo", *names)
            return data_url(figure)
        figure, grid = panels(3 if library.circuits else 2)
        for index, (title, name) in enumerate(zip(("Threshold", "Saturation current"), names, strict=True)):
            _draw_corners(grid[index], corners, figures[:, :, index], None if cloud is None else cloud[:, :, index])
            outline = figures[[corners.index(corner) for corner in ("ff", "fs", "ss", "sf", "ff")], :, index]
            grid[index].plot(*outline.T, color="#999999", linewidth=0.7, zorder=1)
            label(grid[index], f"{title}, with process Monte Carlo", f"n-channel {name}", f"p-channel {name}")
        if library.circuits:
            for index, (corner, curve) in enumerate(library.circuits.inverter.items()):
                grid[2].plot(*curve, color=colour(index), linewidth=1.1, label=corner)
            label(grid[2], "Inverter", "Input (V)", "Output (V)")
            grid[2].legend()
        return data_url(figure)


def _draw_corners(axes: Axes, corners: list[str], places: np.ndarray, cloud: np.ndarray | None) -> None:
    if cloud is not None:
        axes.plot(*cloud.T, "o", color="#9aa5b1", markersize=2, markeredgewidth=0)
    for index, (corner, (x, y)) in enumerate(zip(corners, places.tolist(), strict=True)):
        axes.plot(x, y, "s", color=colour(index), markersize=6)
        axes.annotate(corner, (x, y), xytext=(5, 4), textcoords="offset points")
    axes.margins(0.12)
