"""The definition of a kind of measurement, and the form in which its data is fitted, scored and plotted."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from harness.core.bias_points import BiasPoints, Probe
from harness.core.instances import InstanceColumn
from harness.core.limits import limit
from harness.measurements.sweeps import Sweeps
from harness.measurements.tidy.defaults import bias_points

_FULL_INVERSION = limit("screening.full_inversion")


@dataclass(frozen=True)
class Trace:
    """One curve. `structure` names what it was measured on, and `condition` tells it from its other curves."""

    structure: str
    condition: str
    rows: np.ndarray
    x: np.ndarray


@dataclass(frozen=True)
class CvLeakageData:
    """The data of one kind. Arrays have an entry per point. Only the `counted` ones are fitted and scored."""

    name: str
    points: BiasPoints
    probes: np.ndarray
    measured: np.ndarray
    counted: np.ndarray
    traces: tuple[Trace, ...]
    polarity: int
    conditions: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The columns that only this kind has, such as a junction's area."""

    @property
    def vgs(self) -> np.ndarray:
        return self.polarity * (self.points.vg - self.points.vs)

    @property
    def inversion(self) -> np.ndarray:
        chosen = np.zeros(len(self.points), dtype=bool)
        for trace in self.traces:
            vgs = self.vgs[trace.rows]
            chosen[trace.rows] = (vgs > 0) & (vgs >= _FULL_INVERSION * vgs.max())
        return chosen & self.counted

    @property
    def overlap(self) -> np.ndarray:
        """The Cgc points with the channel off, on the shortest device, where pad capacitance matters least."""
        off = self.counted & (self.probes == "cgc") & (self.vgs <= 0)
        return off & (self.points.l == self.points.l[off].min(initial=np.inf))


@dataclass(frozen=True, kw_only=True)
class Kind:
    name: str
    """The name by which a recipe's stage refers to it in `data`."""
    title: str
    probes: Mapping[str, Probe]
    """For each column of readings, the simulated quantity that it is compared with."""
    unit: str
    axes: tuple[str, str]
    """The labels of its plots."""
    in_decades: bool = True
    """Whether it is scored in decades and drawn on a logarithmic axis, rather than in percent on a linear one."""
    figures: Callable[[CvLeakageData, np.ndarray], Mapping[str, np.ndarray]] = lambda data, errors: {}
    """Further error figures. For each, this selects the errors whose RMS is reported."""

    def arranged(self, sweeps: Sweeps) -> CvLeakageData | None:
        """The data of this kind. None if it was not measured, and for the drain current, which `sweeps` holds."""
        return None


@dataclass(frozen=True, kw_only=True)
class BesideDrainCurrent(Kind):
    """A current that is measured together with the drain current, at the bias points of the tidy table."""

    counted: Callable[[Sweeps, np.ndarray], np.ndarray]
    """Given the readings, returns a mask of those that are fitted and scored."""
    min_fraction: float = 0.0
    """A device is used only if more than this fraction of its points are counted."""

    def arranged(self, sweeps: Sweeps) -> CvLeakageData | None:
        ((column, probe),) = self.probes.items()
        if column not in sweeps.data.table:
            return None
        measured = sweeps.data.table[column].fillna(0.0).to_numpy(float)
        counted = self.counted(sweeps, measured)
        curves = [
            (device, curve)
            for device in sweeps.devices
            if counted[device.rows].mean() > self.min_fraction
            for curve in device.curves
            if counted[curve.rows].any()
        ]
        if not curves:
            return None
        rows = np.concatenate([curve.rows for _, curve in curves])
        starts = np.cumsum([0, *(len(curve.rows) for _, curve in curves)])
        traces = tuple(
            Trace(
                device.label,
                f"|Vds| {sweeps.vds[curve.rows[0]]:.3g} V" if curve.swept == "vg" else "",
                start + np.arange(len(curve.rows)),
                sweeps.polarity * curve.x,
            )
            for (device, curve), start in zip(curves, starts, strict=False)
        )
        probes = np.full(len(rows), probe)
        return CvLeakageData(
            self.name, sweeps.points[rows], probes, measured[rows], counted[rows], traces, sweeps.polarity
        )


@dataclass(frozen=True, kw_only=True)
class OnStructure(Kind):
    """Data with sweeps of its own, such as C-V. Each function takes one curve's rows, with the readings in `value`."""

    swept: str
    """The terminal voltage that is swept."""
    swept_as: str = ""
    """The name of the swept voltage in files, if that differs."""
    needs: tuple[str, ...] = ("w", "l")
    sizes: Mapping[str, InstanceColumn] = field(default_factory=dict)
    """The columns that describe the test structure, besides those of a transistor."""
    largest: float = np.inf
    """The greatest plausible reading."""
    counted: Callable[[pd.DataFrame, Sweeps], np.ndarray]
    labels: Callable[[pd.Series], tuple[str, str]]
    """Given a curve's first row, returns the labels of its structure and its condition."""
    polarity: Callable[[pd.DataFrame], int | None] = lambda curve: None
    """The polarity that the curve's shape shows, or None."""
    fault: Callable[[pd.DataFrame, Sweeps], str | None] = lambda curve, sweeps: None
    """Why screening should leave the curve out, if it should."""
    as_transistor: Callable[[pd.DataFrame, Sweeps], pd.DataFrame] = lambda rows, sweeps: rows
    """The transistor that is simulated in the structure's place. It may give `value` another sign."""

    def arranged(self, sweeps: Sweeps) -> CvLeakageData | None:
        table = sweeps.data.structures
        if table is None:
            return None
        every = (curve for _, curve in table[table["kind"].isin(self.probes)].groupby("curve"))
        curves = [curve for curve in every if self.suits(curve, sweeps)]
        if not curves:
            return None
        rows = pd.concat(curves, ignore_index=True)
        starts = np.cumsum([0, *map(len, curves)])
        traces = tuple(
            Trace(*self.labels(curve.iloc[0]), start + np.arange(len(curve)), curve[self.swept].to_numpy(float))
            for curve, start in zip(curves, starts, strict=False)
        )
        transistors = self.as_transistor(rows, sweeps)
        return CvLeakageData(
            self.name,
            bias_points(transistors),
            np.array([self.probes[column] for column in rows["kind"]]),
            transistors.get("value", rows["value"]).to_numpy(float),
            np.concatenate([self.counted(curve, sweeps) for curve in curves]),
            traces,
            sweeps.polarity,
            {name: rows[name].to_numpy(float) for name in self.sizes},
        )

    def suits(self, curve: pd.DataFrame, sweeps: Sweeps) -> bool:
        """Whether the curve may be of the same polarity as the transistors."""
        stated = curve["polarity"].iloc[0]
        return (int(stated) if stated in (1, -1) else self.polarity(curve)) in (None, sweeps.polarity)
