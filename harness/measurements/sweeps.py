"""Measurements arranged for modelling: devices, their curves, and magnitudes that read as n-channel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from harness._util.summaries import counted, some
from harness._util.units import micrometres
from harness.core.bias_points import BiasPoints
from harness.core.instances import DETAILS, IDENTITY, LABELS, SIZE
from harness.errors import InputError
from harness.measurements.tidy.defaults import bias_points, complete
from harness.measurements.tidy.find_sweeps import regrouped
from harness.measurements.tidy.noise_floor import device_noise, meter_count, noise_floor
from harness.measurements.tidy.polarity import CHANNEL_NAMES, find_polarity, oriented
from harness.measurements.tidy.table import ONSET_AMPS, VOLTAGES, Exclusion, Measurements

# Below this drain voltage, the instrument's voltage offset dominates the relative error of the current.
MIN_VDS = 0.005
# The error figures count readings from this drain voltage up. So does the fit, along a sweep to much higher voltages.
USUAL_MIN_VDS = 0.045
_LOW_VDS_FRACTION = 0.05
# Up to this drain voltage, a sweep is one of the linear region, and says little of saturation.
HIGH_VDS = 0.3
# Devices to plot: a name, a row number, or a list of those.
Chosen = str | int | Sequence[str | int] | None


@dataclass(frozen=True)
class Curve:
    """`rows` index the table, ordered so that the swept voltage `x` rises. Without a swept terminal, x counts."""

    rows: np.ndarray
    swept: str | None
    x: np.ndarray

    @property
    def is_even(self) -> bool:
        """Whether a terminal is swept in equal steps."""
        steps = np.diff(self.x)
        return self.swept is not None and bool(np.ptp(steps) < 0.2 * steps.mean())


@dataclass(frozen=True)
class Device:
    """One transistor at one temperature."""

    name: str
    w: float
    l: float
    m: float
    temp: float
    die: str | None
    curves: tuple[Curve, ...]
    details: Mapping[str, float] = field(default_factory=dict)
    """What else tells it from other devices, such as its fingers."""
    sizeless: bool = False

    @property
    def finger_width(self) -> float:
        return self.w / self.details.get("nf", 1.0)

    @property
    def parallel(self) -> float:
        """How many fingers it has in all."""
        return self.m * self.details.get("nf", 1.0)

    @property
    def size(self) -> tuple[float, float]:
        """As a model sees it: the width of a finger, and the length."""
        return self.finger_width, self.l

    @property
    def geometry(self) -> tuple:
        """Equal for transistors that were drawn alike."""
        return self.w, self.l, self.m, *self.details.items()

    @property
    def transistor(self) -> tuple:
        """Equal for one transistor at all its temperatures."""
        return self.name, self.die, *self.geometry

    @cached_property
    def rows(self) -> np.ndarray:
        return np.concatenate([curve.rows for curve in self.curves])

    @property
    def label(self) -> str:
        name = f"{self.name} die {self.die}" if self.die else self.name
        size = size_in_words(self.stated_size)
        if size and self.m != 1:
            size += f" ×{self.m:g}"
        return ", ".join(filter(None, [name, size, *self.layout, f"{self.temp:g} °C"]))

    @property
    def layout(self) -> list[str]:
        """Its details in words, as in `sa 0.5 µm`."""
        return [
            f"{name} {micrometres(value)} µm" if DETAILS[name].unit else f"{name} {value:g}"
            for name, value in self.details.items()
            if value
        ]

    @property
    def stated_size(self) -> tuple[float, float]:
        """W and L as the user knows them. They are zero for a discrete device, whose size is made up."""
        return (0.0, 0.0) if self.sizeless else (self.w, self.l)

    def sweeping(self, terminal: str) -> list[Curve]:
        return [curve for curve in self.curves if curve.swept == terminal]


@dataclass(frozen=True)
class Sweeps:
    """Arrays have an entry per row of the table, and are multiplied by the polarity (+1 for n-channel)."""

    data: Measurements
    points: BiasPoints
    polarity: int
    floor: float
    devices: tuple[Device, ...]
    vgs: np.ndarray
    vds: np.ndarray
    vbs: np.ndarray
    current: np.ndarray
    min_vds: float = MIN_VDS

    @cached_property
    def driven(self) -> np.ndarray:
        """Whether the drain voltage is high enough. A sweep that was made at a low one counts, unlike a first step."""
        highest = pd.Series(self.vds).groupby(self.points.curve).transform("max").to_numpy()
        return self.vds >= np.clip(_LOW_VDS_FRACTION * highest, self.min_vds, USUAL_MIN_VDS)

    @cached_property
    def for_error_figures(self) -> "Sweeps":
        """Without the lowest drain voltages, unless there are no others."""
        usual = self.usable & (self.vds >= USUAL_MIN_VDS)
        return replace(self, min_vds=USUAL_MIN_VDS) if 0 < usual.sum() < self.usable.sum() else self

    @cached_property
    def floors(self) -> np.ndarray:
        """The noise floor of each reading: the data set's, or that of a noisier device."""
        return np.maximum(np.full(len(self.current), self.floor), np.asarray(self.data.origin.get("floor", 0.0)))

    @cached_property
    def onset_current(self) -> np.ndarray:
        """The current at which strong inversion begins."""
        factor = np.asarray(self.data.origin.get("onset_factor", 1.0))
        return factor * ONSET_AMPS[self.polarity] * self.points.m * self.points.w / self.points.l

    @cached_property
    def onset_at_bias(self) -> np.ndarray:
        """The same, but at the lowest drain voltages it falls in proportion to them, as the channel's current does."""
        return self.onset_current * np.clip(self.vds / USUAL_MIN_VDS, 0.0, 1.0)

    @cached_property
    def usable(self) -> np.ndarray:
        return self.driven & (self.current >= self.floors)

    @cached_property
    def strong(self) -> np.ndarray:
        return self.usable & (self.current >= self.onset_at_bias)

    @cached_property
    def above_leakage(self) -> np.ndarray:
        """Usable points, less those of a transfer curve's off-state tail, where leakage hides the channel."""
        chosen = self.usable.copy()
        for device in self.devices:
            for curve in device.sweeping("vg"):
                size = np.abs(self.current[curve.rows])
                chosen[curve.rows] &= (np.arange(len(size)) > size.argmin()) & (size > 10 * size.min())
        return chosen | self.strong

    @cached_property
    def noise(self) -> np.ndarray:
        """The standard deviation of each reading, in amperes."""
        sigma = np.empty(len(self.current))
        for device in self.devices:
            transfer = [self.current[curve.rows] for curve in device.sweeping("vg")]
            curves = [self.current[curve.rows] for curve in device.curves]
            sigma[device.rows] = np.concatenate(device_noise(transfer, curves, self.floor))
        return sigma

    @cached_property
    def tnom(self) -> float:
        """The temperature with the most devices; of several, the nearest to 27 °C."""
        temperatures = [device.temp for device in self.devices]
        return max(sorted(set(temperatures)), key=lambda temp: (temperatures.count(temp), -abs(temp - 27)))

    @cached_property
    def vdd(self) -> float:
        """The highest gate drive measured, which stands in for the supply."""
        return float(np.abs(self.vgs[self.usable]).max())

    @cached_property
    def sizes(self) -> list[tuple[float, float]]:
        return sorted({device.size for device in self.devices})

    def named(self, device: Device) -> str:
        return f"{device.label} in {self.files_of(device)}"

    def files_of(self, device: Device) -> str:
        indices = np.unique(self.data.origin["source"].to_numpy()[device.rows])
        return some([self.data.sources[index].path.name for index in indices])

    def keep(self, rows: np.ndarray, floor: float | None) -> "Sweeps":
        """Some of the rows. Without `floor`, it is found anew from them."""
        return _arranged(self.data.keep(rows), self.points[rows], self.polarity, floor)

    def excluding(self, *exclusions: Exclusion) -> "Sweeps":
        """With a record of rows that have been taken out."""
        return replace(self, data=replace(self.data, screened=(*self.data.screened, *exclusions)))

    def noting(self, *notes: str) -> "Sweeps":
        return replace(self, data=self.data.noting(*notes))


def size_in_words(size: tuple[float, float]) -> str:
    """Empty for a device without a size."""
    return f"W/L {micrometres(size[0])}/{micrometres(size[1])} µm" if size[0] else ""


def arrange(data: Measurements, floor: float | None = None) -> Sweeps:
    """Complete the table, and find its polarity, noise floor, devices and curves."""
    if floor is not None and not floor > 0:
        raise InputError("--floor must be a positive current, such as 10p.")
    data = regrouped(oriented(complete(data)))
    return _arranged(data, bias_points(data.table), None, floor)


def arranged_again(data: Measurements, polarity: int, floor: float) -> Sweeps:
    """The sweeps that `data` was taken from. A result keeps only that."""
    return _arranged(data, bias_points(data.table), polarity, floor)


def _arranged(data: Measurements, points: BiasPoints, polarity: int | None, floor: float | None) -> Sweeps:
    measured = data.table["id"].to_numpy(dtype=float)
    keys = {name: getattr(points, name) for name in ("temp", *SIZE)}
    keys |= {name: data.table[name].to_numpy() for name in LABELS if name in data.table}
    keys |= {name: values for name, values in points.details.items() if name in IDENTITY}
    grouped = pd.DataFrame(keys).groupby(list(keys), dropna=False).ngroup().to_numpy()
    device_rows = _split_by(grouped, np.arange(len(grouped)))
    polarity = polarity or find_polarity(data)
    devices = tuple(_device(data, points, polarity, rows) for rows in device_rows)
    vgs, vds, vbs = (polarity * (volts - points.vs) for volts in (points.vg, points.vd, points.vb))
    current = polarity * measured
    if floor is None:
        transfer = [[current[curve.rows] for curve in device.sweeping("vg")] for device in devices]
        # A curve tracer has no transfer curves to show its noise, and its coarse meter sets the floor.
        floor = noise_floor(transfer, meter_count(current) if data.steady else 0.0)
    sweeps = Sweeps(data, points, polarity, floor, devices, vgs, vds, vbs, current)
    if sweeps.usable.sum() < 3:
        raise InputError(
            f"{data.place(0)}: no usable sweep: under 3 points have |Vds| of {MIN_VDS} V or more and a current above "
            f"the noise floor of {floor:g} A. Check the columns and units with `harness read`, or give --floor."
        )
    return sweeps


def fixed_biases(points: BiasPoints, curve: Curve) -> tuple[float, ...]:
    """The voltages that stay, to 10 mV."""
    held = (getattr(points, name)[curve.rows] for name in VOLTAGES if name != curve.swept)
    return tuple(round(float(volts.mean()), 2) + 0.0 for volts in held)


def describe(sweeps: Sweeps) -> str:
    transistors = {device.transistor for device in sweeps.devices}
    temperatures = sorted({device.temp for device in sweeps.devices})
    return (
        f"{len(sweeps.points)} points of {counted(len(transistors), f'{CHANNEL_NAMES[sweeps.polarity]} device')} "
        f"at {some([f'{temp:g}' for temp in temperatures])} °C; noise floor {sweeps.floor:g} A"
    )


def _split_by(keys: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    order = np.argsort(keys, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(keys[order])) + 1)


def _device(data: Measurements, points: BiasPoints, polarity: int, rows: np.ndarray) -> Device:
    first = data.table.iloc[rows[0]]
    die = first.get("die")
    found = (_curve(points, polarity, part) for part in _split_by(points.curve[rows], rows))
    # By their biases, so that nothing after this depends on the order of files or sweeps.
    curves = tuple(sorted(found, key=lambda curve: (curve.swept != "vg", *np.abs(fixed_biases(points, curve)))))
    w, l, m, temp = (float(first[name]) for name in ("w", "l", "m", "temp"))
    details = {name: float(values[rows[0]]) for name, values in points.details.items() if name in IDENTITY}
    details = {name: value for name, value in details.items() if not np.isnan(value) and value != DETAILS[name].default}
    return Device(
        str(first["device"]), w, l, m, temp, die if isinstance(die, str) else None, curves, details, data.sizeless
    )


def _curve(points: BiasPoints, polarity: int, rows: np.ndarray) -> Curve:
    spans = {name: np.ptp(getattr(points, name)[rows]) for name in VOLTAGES}
    widest, second = sorted(spans, key=spans.__getitem__, reverse=True)[:2]
    x = polarity * getattr(points, widest)[rows]
    order = np.argsort(x)
    # With two terminals moving, a slope along the curve is neither gm nor gds.
    if len(rows) < 3 or spans[second] > 0.02 * spans[widest] or not np.diff(x[order]).all():
        return Curve(rows, None, np.arange(float(len(rows))))
    return Curve(rows[order], widest, x[order])
