"""The measured curves of some devices, for the caller: against a card's, or with what screening leaves out."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from harness.measurements.sweeps import Device, Sweeps
from harness.report.drawing import colour, held_at, label, style, terminal_labels
from harness.report.notebook import Plot, new_plot

_MOST_DOTS = 60
_MOST_BIASES_NAMED = 8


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
                title, volts = device.label if column == 0 else "", gate if terminal == "vg" else drain
                label(axes, title, volts, amps, log_y=log_y and bool(axes.lines), prefixes=True)
                if not axes.lines:
                    axes.set_axis_off()
                elif not log_y and len(axes.get_legend_handles_labels()[1]) <= _MOST_BIASES_NAMED:
                    other, held = (drain, sweeps.vds) if terminal == "vg" else (gate, sweeps.vgs)
                    steps = [held[curve.rows].mean() for curve in device.sweeping(terminal)]
                    caption = held_at(other.split()[0], steps) if steps else None
                    axes.legend(loc="upper left", title=caption, title_fontsize="small", alignment="left")
        if simulated is not None:
            figure.suptitle("Dots are measured, and lines are the card's")
    return figure


def _swept(sweeps: Sweeps, device: Device) -> list[str]:
    """For each curve. Scattered points are drawn against whichever voltage varies more."""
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
    biases, named = sorted(set(body), key=abs), set()
    for curve, swept, vbs in zip(device.curves, _swept(sweeps, device), body, strict=True):
        if swept != terminal:
            continue
        rows, ink = curve.rows, colour(biases.index(vbs))
        dots = rows[:: -(-len(rows) // _MOST_DOTS)]
        name = None if vbs in named else "measured" if device.sizeless else f"Vbs {vbs:g} V"
        named.add(vbs)
        axes.plot(volts[dots], shown(sweeps.current[dots]), "o", color=ink, markersize=2.5, label=name)
        if simulated is not None:
            line = "-" if curve.swept == terminal else "_"
            axes.plot(volts[rows], shown(sweeps.polarity * simulated[rows]), line, color=ink, linewidth=1)
    if left_out is not None:
        own = [
            curve.rows for curve, swept in zip(device.curves, _swept(sweeps, device), strict=True) if swept == terminal
        ]
        if gone := [row for rows in own for row in rows[left_out[rows]]]:
            axes.plot(volts[gone], shown(sweeps.current[gone]), "x", color="black", markersize=4, label="left out")
