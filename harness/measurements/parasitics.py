"""What was measured besides the channel current, arranged for fitting: capacitances, junctions and leakage."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.measurements.figures import saturated
from harness.measurements.sweeps import Sweeps
from harness.simulation import BiasPoints
from harness.units import micrometres

# Each kind of data, as a recipe's stage names it.
PARASITICS = {
    "gate": "gate capacitance",
    "junction": "junction capacitance",
    "diode": "junction current",
    "ig": "gate current",
    "ib": "substrate current",
    "off": "off-state drain current",
}
_KINDS = {"gate": ("cgg", "cgc", "cox"), "junction": ("cj",), "diode": ("ij",)}
_PROBES = {"cox": "cgg", "ij": "b", "ig": "g", "ib": "b", "off": "d"}
# Inversion is taken to be complete from this share of a curve's highest gate voltage.
_INVERTED = 0.6
# A diode whose logarithmic slope has fallen to this share of its steepest is limited by resistance.
_STILL_EXPONENTIAL = 0.75
# Gate and body currents pass protection diodes and a large well, so they leak more than a drain does.
_LOWEST_TERMINAL_FLOOR = 5e-11
# With a smaller share of its points above the noise, a device shows settling and stray events, not a current.
_LEAST_SHARE = 0.05


@dataclass(frozen=True)
class Trace:
    """One curve. `structure` names what it was measured on, and `condition` sets it apart from the others there."""

    structure: str
    condition: str
    rows: np.ndarray
    x: np.ndarray


@dataclass(frozen=True)
class Parasitic:
    """Arrays have an entry per point. Only the `counted` ones are fitted and scored."""

    name: str
    points: BiasPoints
    probes: np.ndarray
    measured: np.ndarray
    counted: np.ndarray
    traces: tuple[Trace, ...]
    polarity: int

    @property
    def is_capacitance(self) -> bool:
        return self.name in ("gate", "junction")

    @property
    def vgs(self) -> np.ndarray:
        return self.polarity * (self.points.vg - self.points.vs)

    @property
    def inversion(self) -> np.ndarray:
        chosen = np.zeros(len(self.points), dtype=bool)
        for trace in self.traces:
            vgs = self.vgs[trace.rows]
            chosen[trace.rows] = (vgs > 0) & (vgs >= _INVERTED * vgs.max())
        return chosen & self.counted

    @property
    def overlap(self) -> np.ndarray:
        """Gate to source and drain with the channel off, on the shortest device, whose pads count for the least."""
        off = self.counted & (self.probes == "cgc") & (self.vgs <= 0)
        return off & (self.points.l == self.points.l[off].min(initial=np.inf))


def parasitics_of(sweeps: Sweeps) -> dict[str, Parasitic]:
    """Each kind of which something is above the noise."""
    found = [*_from_structures(sweeps), *_from_terminals(sweeps)]
    return {each.name: each for each in found if each.counted.sum() >= 3}


def _from_structures(sweeps: Sweeps) -> Iterator[Parasitic]:
    if (table := sweeps.data.parasitics) is None:
        return
    smallest = min(sweeps.devices, key=lambda device: device.w * device.l)
    for name, kinds in _KINDS.items():
        curves = [curve for _, curve in table[table["kind"].isin(kinds)].groupby(["source", "curve"])]
        if not (curves := [curve for curve in curves if _polarity(curve) in (None, sweeps.polarity)]):
            continue
        rows = pd.concat(curves, ignore_index=True)
        columns = {key: rows[key].to_numpy(float) for key in ("w", "l", "m", "temp", "vg", "vd", "vs", "vb")}
        if name != "gate":
            # A junction is simulated as both ends of a small transistor that is off.
            area, perimeter = rows["area"].to_numpy(float) / 2, rows["perimeter"].to_numpy(float) / 2
            columns |= {"w": smallest.w, "l": smallest.l, "ad": area, "as_": area, "pd": perimeter, "ps": perimeter}
        numbers = np.repeat(np.arange(len(curves)), [len(curve) for curve in curves])
        traces = tuple(_trace(curve, np.flatnonzero(numbers == number)) for number, curve in enumerate(curves))
        yield Parasitic(
            name,
            BiasPoints.of(**columns, curve=numbers),
            np.array([_PROBES.get(kind, kind) for kind in rows["kind"]]),
            rows["value"].to_numpy(float),
            np.concatenate([_counted(curve, sweeps) for curve in curves]),
            traces,
            sweeps.polarity,
        )


def _swept(curve: pd.DataFrame) -> np.ndarray:
    return curve["vb" if curve["kind"].iloc[0] in ("cj", "ij") else "vg"].to_numpy(float)


def _polarity(curve: pd.DataFrame) -> int | None:
    """As the file states it, or as the curve's shape shows it. Cgg is alike for both."""
    kind, stated = curve["kind"].iloc[0], curve["polarity"].iloc[0]
    if stated in (1, -1):
        return int(stated)
    volts, size = _swept(curve), curve["value"].abs().to_numpy()
    if kind in ("cj", "cgc"):
        return 1 if size[volts.argmax()] > size[volts.argmin()] else -1
    # A current of microamperes within a volt or so is forward.
    return (
        int(np.sign(volts[size.argmax()]))
        if kind == "ij" and size.max() > 1e-6 > size.min() and np.ptp(volts) < 2
        else None
    )


def _trace(curve: pd.DataFrame, rows: np.ndarray) -> Trace:
    first = curve.iloc[0]
    if first["kind"] in _KINDS["gate"]:
        return Trace(f"L {micrometres(first['l'])} µm", first["kind"].capitalize(), rows, _swept(curve))
    structure = f"{1e12 * first['area']:.5g} µm², {1e6 * first['perimeter']:.6g} µm around"
    return Trace(structure, f"{first['temp']:g} °C", rows, _swept(curve))


def _counted(curve: pd.DataFrame, sweeps: Sweeps) -> np.ndarray:
    kind = curve["kind"].iloc[0]
    volts, value = sweeps.polarity * _swept(curve), curve["value"].to_numpy(float)
    if kind != "ij":
        # A capacitor has no source to supply an inversion layer, which a transistor's model always has.
        return (value > 0) & ((volts < 0) | (kind != "cox"))
    above = (np.abs(value) >= sweeps.floor) & (sweeps.polarity * value * volts > 0)
    forward = np.flatnonzero(above & (volts > 0.15))
    forward = forward[np.argsort(volts[forward])]
    if len(forward) >= 3:
        slopes = np.gradient(np.log(np.abs(value[forward])), volts[forward])
        steepest = slopes.argmax()
        bent = np.flatnonzero((np.arange(len(slopes)) > steepest) & (slopes < _STILL_EXPONENTIAL * slopes[steepest]))
        above &= volts < volts[forward[bent]].min(initial=np.inf)
    return above


def _from_terminals(sweeps: Sweeps) -> Iterator[Parasitic]:
    table = sweeps.data.table
    for name in ("ig", "ib", "off"):
        if name == "off":
            measured = sweeps.polarity * sweeps.current
            counted = sweeps.usable & ~sweeps.above_leakage & (sweeps.vgs <= 0) & (sweeps.vds >= 0.4 * sweeps.vdd)
        elif name in table:
            measured = table[name].fillna(0.0).to_numpy(float)
            counted = np.abs(measured) > _terminal_floor(sweeps, measured)
            if name == "ib":
                # Impact ionisation is a small share of the channel current, and flows out of the body.
                counted &= (
                    saturated(sweeps) & (sweeps.polarity * measured < 0) & (np.abs(measured) < sweeps.current / 5)
                )
        else:
            continue
        least = 0.0 if name == "off" else _LEAST_SHARE
        curves = [
            (device, curve)
            for device in sweeps.devices
            if counted[device.rows].mean() > least
            for curve in device.curves
            if counted[curve.rows].any()
        ]
        if not curves:
            continue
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
        probes = np.full(len(rows), _PROBES[name])
        yield Parasitic(name, sweeps.points[rows], probes, measured[rows], counted[rows], traces, sweeps.polarity)


def _terminal_floor(sweeps: Sweeps, measured: np.ndarray) -> np.ndarray:
    """Most points carry no such current, so a low quantile at each temperature shows the noise and the offset."""
    floor = np.empty(len(measured))
    for temp in np.unique(sweeps.points.temp):
        rows = sweeps.points.temp == temp
        floor[rows] = max(8 * np.quantile(np.abs(measured[rows]), 0.3), _LOWEST_TERMINAL_FLOOR, sweeps.floor)
    return floor
