"""How far simulated currents are from measured ones. docs/reference/error-figures.md defines each figure."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from harness._util.summaries import Brief, Summarised, counted, figure, listed
from harness.measurements.accounting import WEAK_DECADES
from harness.measurements.characteristics import constant_current_threshold, saturated, slope, threshold_level
from harness.measurements.sweeps import Chosen, Curve, Device, Sweeps
from harness.measurements.tidy.table import Measurements
from harness.quality.metrics.corner_metric import CornerMetric
from harness.quality.metrics.early_voltage import resolved_saturation_regions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HEADLINE = ("strong_pct", "weak_dec", "vth_mv", "gm_pct", "gds_pct")
SUMMARY = (*HEADLINE, "early_pct")
FIGURES = (*SUMMARY, "linear_pct", "saturation_pct")

Figures = Mapping[str, float | None]


@dataclass(frozen=True)
class DeviceErrors:
    """RMS errors of one transistor at one temperature. A figure is None where no point counts for it.

    `w` and `l` are zero for a discrete device.
    """

    device: str
    w: float
    l: float
    m: float
    temp: float
    die: str | None
    figures: Figures
    by_body_bias: Mapping[float, float | None]
    """`strong_pct` at each Vbs."""


@dataclass(frozen=True, repr=False)
class Errors(Summarised):
    """How far a card's currents are from the measured ones.

    Each figure is an RMS error, and its name ends in its unit: strong_pct in strong inversion, weak_dec in decades
    below threshold, vth_mv, gm_pct, gds_pct and so on. It is None where no point counts for it.

    Attributes:
        devices: For each transistor at each temperature: `device`, `w`, `l`, `m`, `temp`, `die` and its `figures`.
        median: Each figure's median over the devices.
        p90: Each figure's 90th percentile over the devices.
        floor: The noise floor, in amperes. Smaller currents did not count.
        overall: The errors of Id and Rout over every usable point, in %.
        corner_metric: The error as a fraction of the spread between process corners, if there is one.
        parasitics: The errors of whatever was measured besides the channel current.
        notes: Which of those other measurements could not be scored, and why.
    """

    devices: tuple[DeviceErrors, ...]
    median: Figures
    p90: Figures
    floor: float
    overall: Figures
    corner_metric: CornerMetric | None = None
    parasitics: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    _compared: "Compared | None" = field(default=None, compare=False)

    def as_json(self) -> dict[str, Any]:
        devices: list[dict[str, Any]] = [vars(each) | dict(each.figures) for each in self.devices]
        for device in devices:
            del device["figures"]
            device["by_body_bias"] = {f"{vbs:g}": error for vbs, error in device["by_body_bias"].items()}
        summary = {
            "floor": self.floor,
            "median": dict(self.median),
            "p90": dict(self.p90),
            "overall": dict(self.overall),
        }
        summary["parasitics"] = dict(self.parasitics)
        metric = self.corner_metric and self.corner_metric.as_json()
        return summary | {"corner_metric": metric, "notes": list(self.notes), "devices": devices}

    def to_frame(self) -> pd.DataFrame:
        """A row for each device and temperature, with its size in metres, its temperature in °C and its figures."""
        names = ("device", "die", "w", "l", "m", "temp")
        rows = [{name: getattr(each, name) for name in names} | dict(each.figures) for each in self.devices]
        table = pd.DataFrame(rows, columns=[*names, *self.median]).astype(dict.fromkeys(self.median, float))
        return table if table["die"].notna().any() else table.drop(columns="die")

    def plot(self, devices: Chosen = None) -> "Figure":
        """Draw the card's curves over the measured ones. A fit's `left_out` keeps no curves, and draws its errors.

        Args:
            devices: A device's name, a row number of `to_frame()`, or a list of those. Default: the best, the median
                and the worst device in strong inversion.

        Returns:
            A matplotlib figure, with a row for each device and temperature.
        """
        return figure("errors_plot", self, devices)

    def _lines(self) -> list[str]:
        lines = [
            f"{words}: {listed({name: figures[name] for name in SUMMARY}, 3) or 'no point counts'}"
            for words, figures in (("Median RMS error", self.median), ("90th percentile", self.p90))
        ]
        if self.parasitics:
            lines.append(f"Other measurements: {listed(self.parasitics, 3)}")
        return [*lines, *self.notes]

    def _brief(self) -> Brief:
        title = f"Errors over {counted(len(self.devices), 'device')}, counting each temperature"
        return Brief(title, self._lines(), {"Errors by device": self.to_frame()})


@dataclass(frozen=True)
class Compared:
    """The data that was scored, and the card's current at each of its rows. `Errors.plot` draws these."""

    data: Measurements
    polarity: int
    simulated: np.ndarray


def rms(values: np.ndarray) -> float | None:
    return float(np.sqrt(np.mean(np.square(values)))) if len(values) else None


def relative_error(sweeps: Sweeps, simulated: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """In percent, from simulated terminal currents."""
    return 100 * (sweeps.polarity * simulated[rows] / sweeps.current[rows] - 1)


def resolves_slope(sweeps: Sweeps, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Where one step of an output curve changes the current by enough to be told from noise."""
    current = sweeps.current[rows]
    return np.gradient(current, x) * np.gradient(x) > np.maximum(1e-3 * current, sweeps.floor)


def transfer_errors(
    sweeps: Sweeps, device: Device, magnitude: np.ndarray, beyond_sweeps: bool = False
) -> dict[str, list[float]]:
    """By figure, the errors along the device's transfer curves, from simulated currents with n-channel signs.

    With `beyond_sweeps`, the threshold error of a model that is already on at the start of a sweep is its true shift,
    and not the length of the sweep. The threshold of a noisy device is then also taken above its own noise floor.
    """
    errors: dict[str, list[float]] = defaultdict(list)
    for curve in device.sweeping("vg"):
        for name, values in _transfer_errors(sweeps, device, curve, magnitude, beyond_sweeps).items():
            errors[name] += values
    return errors


def score(sweeps: Sweeps, simulated: np.ndarray) -> Errors:
    """The errors of terminal currents that were simulated at the measured points."""
    sweeps = sweeps.for_error_figures
    in_saturation = saturated(sweeps)
    magnitude = sweeps.polarity * simulated
    devices = []
    for device in sweeps.devices:
        strong = device.rows[sweeps.strong[device.rows]]
        percent = relative_error(sweeps, simulated, strong)
        errors = transfer_errors(sweeps, device, magnitude)
        errors["strong_pct"] += percent.tolist()
        errors["linear_pct"] += percent[~in_saturation[strong]].tolist()
        errors["saturation_pct"] += percent[in_saturation[strong]].tolist()
        for curve in device.sweeping("vd"):
            counts = sweeps.strong[curve.rows] & resolves_slope(sweeps, curve.rows, curve.x)
            ratio = slope(curve, magnitude)[counts] / slope(curve, sweeps.current)[counts]
            errors["gds_pct"] += (100 * np.log(np.maximum(ratio, 0.01))).tolist()
        errors["early_pct"] += [
            each.error(sweeps.current, magnitude) for each in resolved_saturation_regions(sweeps, device)
        ]
        vbs = np.round(sweeps.polarity * sweeps.vbs[strong], 2) + 0.0
        by_bias = {each: rms(percent[vbs == each]) for each in sorted(set(vbs.tolist()), key=abs)}
        figures = {name: rms(np.array(errors[name])) for name in FIGURES}
        w, l = device.stated_size
        devices.append(DeviceErrors(device.name, w, l, device.m, device.temp, device.die, figures, by_bias))
    return Errors(
        tuple(devices), percentile(devices, 50), percentile(devices, 90), sweeps.floor, _overall(sweeps, simulated)
    )


def _overall(sweeps: Sweeps, simulated: np.ndarray) -> Figures:
    rout = [np.zeros(0)]
    for curve in (curve for device in sweeps.devices for curve in device.sweeping("vd")):
        measured, model = (slope(curve, each)[sweeps.usable[curve.rows]] for each in (sweeps.current, simulated))
        # A model that is flat has an infinite Rout. It counts as wrong a thousandfold.
        rout.append(100 * np.clip(measured / np.where(model == 0, 1e-30, sweeps.polarity * model) - 1, -1e3, 1e3))
    usable = np.flatnonzero(sweeps.usable)
    return {"id_pct": rms(relative_error(sweeps, simulated, usable)), "rout_pct": rms(np.concatenate(rout))}


def percentile(devices: list[DeviceErrors], rank: float) -> Figures:
    every = {name: [each.figures[name] for each in devices] for name in FIGURES}
    known = {name: [value for value in values if value is not None] for name, values in every.items()}
    return {name: float(np.percentile(values, rank)) if values else None for name, values in known.items()}


def curve_errors(sweeps: Sweeps, simulated: np.ndarray) -> list[float]:
    """The RMS percentage error of each curve that reaches strong inversion."""
    curves = (curve.rows for device in sweeps.devices for curve in device.curves)
    errors = (rms(relative_error(sweeps, simulated, rows[sweeps.strong[rows]])) for rows in curves)
    return [error for error in errors if error is not None]


def _transfer_errors(
    sweeps: Sweeps, device: Device, curve: Curve, simulated: np.ndarray, beyond_sweeps: bool
) -> dict[str, list[float]]:
    rows = curve.rows
    strong = sweeps.strong[rows]
    measured = sweeps.current[rows]
    weak = sweeps.above_leakage[rows] & ~strong & (measured >= 10.0**-WEAK_DECADES * sweeps.onset_current[rows])
    gm = slope(curve, sweeps.current)
    level = threshold_level(sweeps, device)
    if beyond_sweeps:
        level = max(level, sweeps.floors[rows[0]])
    vth, model_vth = (constant_current_threshold(curve.x, each, level) for each in (measured, simulated[rows]))
    # A model that never crosses the level is wrong by at least the rest of the sweep.
    shift = (curve.x[-1] if np.isnan(model_vth) else model_vth) - vth
    if beyond_sweeps and np.isfinite(vth) and simulated[rows].min() >= level:
        # This happens with a depletion-mode device. The shift is then taken at the model's first current.
        shift = curve.x[0] - constant_current_threshold(curve.x, measured, simulated[rows[0]])
    return {
        "weak_dec": np.log10(np.maximum(simulated[rows][weak], 1e-20) / measured[weak]).tolist(),
        "gm_pct": (100 * (slope(curve, simulated) - gm)[strong] / gm.max()).tolist() if gm.max() > 0 else [],
        "vth_mv": [] if np.isnan(shift) else [1e3 * shift],
    }
