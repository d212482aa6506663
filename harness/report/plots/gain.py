"""The plot from which an amplifier is sized: intrinsic gain, gm/gds, against gm/Id."""

import numpy as np

from harness._util.subsample import evenly
from harness._util.units import micrometres
from harness.measurements.sweeps import Device, Sweeps
from harness.quality.metrics.early_voltage import SaturationRegion, saturation_regions
from harness.report.plots.axes import colour, data_url, label, panels, style

_MOST_LENGTHS = 12
# A measured gds is drawn if it is this many times its standard error.
_RESOLVED = 3
# gm/Id is the slope of a parabola through ln Id, this fraction of the supply to either side.
_HALF_WINDOW = 0.05


def gain_figure(sweeps: Sweeps, simulated: np.ndarray) -> str | None:
    """A panel for each length, with its widest device at the nominal temperature and the least body bias."""
    sides = (sweeps.current, sweeps.polarity * simulated)
    by_length: dict[float, tuple[Device, np.ndarray]] = {}
    for device in sorted(sweeps.devices, key=lambda device: (device.l, -device.finger_width)):
        if device.temp != sweeps.tnom or device.l in by_length:
            continue
        points = _gains(sweeps, device, sides)
        if len(points):
            by_length[device.l] = device, points
    if not by_length:
        return None
    every = list(by_length.values())
    shown = [every[index] for index in evenly(len(every), _MOST_LENGTHS)]
    with style():
        figure, grid = panels(len(shown))
        for axes, (device, points) in zip(grid, shown, strict=True):
            axes.plot(*points[:, 0].T, "o", color=colour(0), markersize=4, label="measured")
            axes.plot(*points[:, 1].T, ".-", color=colour(1), linewidth=1, markersize=3, label="simulated")
            size = f"L {micrometres(device.l)} µm, W {micrometres(device.finger_width)} µm"
            label(axes, size, "gm/Id (1/V)", "gm/gds")
            right, top = 1.1 * np.nanmax(points, axis=(0, 1))
            axes.set(xlim=(0, right), ylim=(0, top))
        grid[0].legend()
        return data_url(figure)


def _gains(sweeps: Sweeps, device: Device, sides: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """An array indexed by output curve, then measured or simulated, then gm/Id or gm/gds."""
    found = list(saturation_regions(sweeps, device, widen=True))
    least = min((abs(sweeps.vbs[each.rows[0]]) for each in found), default=0.0)
    found = [each for each in found if abs(sweeps.vbs[each.rows[0]]) < least + 0.01]
    found.sort(key=lambda each: sweeps.vgs[each.rows[0]])
    points = []
    for region in (each for each in found if each.rise(sweeps.current) > _RESOLVED * each.uncertainty):
        efficiency = np.array([_efficiency(sweeps, device, region, found, current) for current in sides])
        rises = np.array([region.rise(current) for current in sides])
        if np.isfinite(efficiency[0]):
            points.append(np.column_stack([efficiency, efficiency * region.span / np.where(rises > 0, rises, np.nan)]))
    return np.array(points)


def _efficiency(
    sweeps: Sweeps, device: Device, region: SaturationRegion, family: list[SaturationRegion], current: np.ndarray
) -> float:
    """gm/Id at the region's gate voltage: from a transfer curve in saturation, or else across the output curves."""
    vgs, vbs, vds = sweeps.vgs[region.rows[0]], sweeps.vbs[region.rows[0]], sweeps.vds[region.rows]
    usable = (curve.rows[sweeps.usable[curve.rows]] for curve in device.sweeping("vg"))
    transfers = [
        rows
        for rows in usable
        if len(rows) >= 3
        and abs(sweeps.vbs[rows[0]] - vbs) < 0.01
        and sweeps.vds[rows[0]] >= 0.8 * vds.min()
        and sweeps.vgs[rows[0]] <= vgs <= sweeps.vgs[rows[-1]]
    ]
    if transfers:
        rows = min(transfers, key=lambda rows: abs(sweeps.vds[rows[0]] - vds.mean()))
        gates, amps = sweeps.vgs[rows], current[rows]
    else:
        gates, first = np.unique([sweeps.vgs[each.rows[0]].round(3) for each in family], return_index=True)
        amps = np.array([current[family[index].rows].mean() for index in first])
    distance = np.abs(gates - vgs)
    near = np.argsort(distance)[: max(3, int((distance <= _HALF_WINDOW * sweeps.vdd).sum()))]
    if len(near) < 2:
        return np.nan
    return float(np.polyfit(gates[near] - vgs, np.log(np.maximum(amps[near], 1e-20)), min(2, len(near) - 1))[-2])
