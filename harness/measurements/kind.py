"""What a kind of measurement must say of itself, and the form in which any kind is fitted, scored and drawn."""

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
    """One curve. `structure` names what it was measured on, and `condition` sets it apart from the others there."""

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
    """The kind's own columns."""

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
        """Gate to source and drain with the channel off, on the shortest device, whose pads count for the least."""
        off = self.counted & (self.probes == "cgc") & (self.vgs <= 0)
        return off & (self.points.l == self.points.l[off].min(initial=np.inf))


@dataclass(frozen=True, kw_only=True)
class Kind:
    name: str
    """As a recipe's stage names it in `data`."""
    title: str
    probes: Mapping[str, Probe]
    """For each column of readings, what a simulation reads in its place."""
    unit: str
    axes: tuple[str, str]
    """The labels of its plots."""
    in_decades: bool = True
    """Whether it is scored in decades and drawn on a logarithmic axis, rather than in percent on a linear one."""
    figures: Callable[[CvLeakageData, np.ndarray], Mapping[str, np.ndarray]] = lambda data, errors: {}
    """Further error figures, each the RMS of the points' errors that this picks for it."""

    def arranged(self, sweeps: Sweeps) -> CvLeakageData | None:
        """None if it was not measured, or if it is the drain current, whose arranged form is `sweeps` itself."""
        return None


@dataclass(frozen=True, kw_only=True)
class BesideDrainCurrent(Kind):
    """Read at the bias points of the tidy table."""

    counted: Callable[[Sweeps, np.ndarray], np.ndarray]
    """From the readings, to the rows that count."""
    min_fraction: float = 0.0
    """A device counts only if more than this share of its points do."""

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
    """Measured in sweeps of its own. Each function takes one curve's rows, whose readings are in `value`."""

    swept: str
    """The terminal voltage along a curve."""
    swept_as: str = ""
    """What a file calls it, if not that."""
    needs: tuple[str, ...] = ("w", "l")
    sizes: Mapping[str, InstanceColumn] = field(default_factory=dict)
    """Columns that describe its structure, beyond a transistor's."""
    largest: float = np.inf
    """The greatest plausible reading."""
    counted: Callable[[pd.DataFrame, Sweeps], np.ndarray]
    labels: Callable[[pd.Series], tuple[str, str]]
    """From a curve's first row, to its structure and its condition."""
    polarity: Callable[[pd.DataFrame], int | None] = lambda curve: None
    """As the curve's shape shows it, if it does."""
    fault: Callable[[pd.DataFrame, Sweeps], str | None] = lambda curve, sweeps: None
    """Why screening should leave the curve out, if it should."""
    as_transistor: Callable[[pd.DataFrame, Sweeps], pd.DataFrame] = lambda rows, sweeps: rows
    """The transistor that is simulated in the structure's place. It may give `value` another sign."""

    def arranged(self, sweeps: Sweeps) -> CvLeakageData | None:
        if (table := sweeps.data.structures) is None:
            return None
        every = (curve for _, curve in table[table["kind"].isin(self.probes)].groupby("curve"))
        if not (curves := [curve for curve in every if self._polarity(curve) in (None, sweeps.polarity)]):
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

    def _polarity(self, curve: pd.DataFrame) -> int | None:
        stated = curve["polarity"].iloc[0]
        return int(stated) if stated in (1, -1) else self.polarity(curve)
