"""Plots and pages of sensitivity, and of a card against an analytic model."""

import numpy as np

from harness.analysis.sensitivity import Sensitivity
from harness.cards.card import Card
from harness.quality.versus_analytic import Departure
from harness.report.pages.render import render_page
from harness.report.plots.axes import colour, data_url, label, panels, style

_MOST_RESPONSES = 9


def sensitivity_figure(sensitivity: Sensitivity) -> str:
    """The Hessian's spectrum, the correlations, and the curves of the parameters that matter most."""
    shown = [each.name for each in sensitivity.ranked if each.name in sensitivity.responses][: _MOST_RESPONSES - 2]
    with style():
        figure, (spectrum, matrix, *rest) = panels(2 + len(shown))
        values = sensitivity.eigenvalues
        spectrum.plot(
            np.arange(1, len(values) + 1),
            np.log10(np.maximum(values, 1e-18 * values.max() + 1e-300)),
            "o",
            markersize=3,
        )
        label(spectrum, "Eigenvalues of the Hessian", "Rank", "log10")
        image = matrix.imshow(
            sensitivity.correlations, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto", interpolation="nearest"
        )
        figure.colorbar(image, ax=matrix, pad=0.02)
        matrix.set_title("Correlations")
        matrix.grid(False)
        names = [each.name for each in sensitivity.parameters]
        if len(names) <= 16:
            matrix.set_xticks(range(len(names)), [name[:6] for name in names], rotation=90, fontsize=7)
            matrix.set_yticks(range(len(names)), names, fontsize=7)
        for axes, name in zip(rest, shown, strict=True):
            response = sensitivity.responses[name]
            axes.plot(response.x, response.measured, "o", color="#555555", markersize=2, label="measured")
            for index, (current, legend) in enumerate(
                zip(response.model, ("× 0.9", "unchanged", "× 1.1"), strict=True)
            ):
                axes.plot(response.x, current, color=colour((0, 2, 1)[index]), linewidth=1, label=legend)
            x_label = f"|V{response.swept[1]}| (V), {response.size_and_temperature}"
            label(axes, name, x_label, "|Id| (A)", prefixes=True)
            axes.legend()
        return data_url(figure)


def sensitivity_page(card: Card, sensitivity: Sensitivity) -> str:
    return render_page(
        "sensitivity.html.j2", card=card, sensitivity=sensitivity, sensitivity_image=sensitivity_figure(sensitivity)
    )


def departure_page(found: Departure) -> str:
    with style():
        figure, grid = panels(3 * len(found.vbs))
        for row, vbs in enumerate(found.vbs):
            transfer, output, ratio = grid[3 * row : 3 * row + 3]
            simulated = found.simulated[row]
            physical = np.where(found.physical[row] > 1e-14, found.physical[row], np.nan)
            at = f"|Vbs| {abs(vbs):.3g} V"
            for index, drain in enumerate((0, -1)):
                transfer.plot(
                    found.vgs,
                    physical[drain],
                    "o",
                    color=colour(index),
                    markersize=2.5,
                    label=f"|Vds| {found.vds[drain]:.3g} V",
                )
                transfer.plot(found.vgs, np.maximum(simulated[drain], 1e-14), color=colour(index), linewidth=1)
            label(transfer, f"Transfer, {at}", "|Vgs| (V)", "|Id| (A)", log_y=True)
            transfer.legend()
            for index, gate in enumerate((20, 30, 40)):
                output.plot(
                    found.vds,
                    physical[:, gate],
                    "o",
                    color=colour(index),
                    markersize=2.5,
                    label=f"|Vgs| {found.vgs[gate]:.3g} V",
                )
                output.plot(found.vds, simulated[:, gate], color=colour(index), linewidth=1)
            label(output, f"Output, {at}", "|Vds| (V)", "|Id| (A)", prefixes=True)
            output.legend()
            mesh = ratio.pcolormesh(
                found.vgs, found.vds, 100 * (simulated / physical - 1), cmap="RdBu_r", vmin=-60, vmax=60
            )
            figure.colorbar(mesh, ax=ratio, pad=0.02, extend="both")
            label(ratio, f"Deviation from the model (%), {at}", "|Vgs| (V)", "|Vds| (V)")
        return render_page("departure.html.j2", found=found, image=data_url(figure))
