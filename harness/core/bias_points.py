"""Bias points, and the quantities that a simulation can read at them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from harness.core.instances import DETAILS, takes
from harness.core.terminals import Terminals

# What is read at a point: the current into one of the TERMINALS, one of the CAPACITANCES, or a FLOATING_BODY's state.
Probe = str
TERMINALS = ("d", "g", "b")
# The terminal that carries the small signal, and those whose current is read.
CAPACITANCES = {f"c{each}{each}": (each, each) for each in "dgsb"} | {
    "cgc": ("g", "ds"),
    "cj": ("b", "ds"),
    "cgd": ("d", "g"),
}
# The body voltage; the impact ionisation, GIDL and gate tunnelling currents into it; and the two diode currents out.
FLOATING_BODY = ("vbody", "iii", "igidl", "igb", "ibs", "ibd")
# Gate charge comes from a transient testbench, and not from an engine's `prepare`.
GATE_CHARGE = "qg"
_DEFAULTS = {"m": 1.0, "temp": 27.0}
_ARRAYS = ("w", "l", "m", "temp", "vg", "vd", "vs", "vb", "curve")


@dataclass(frozen=True)
class BiasPoints:
    """Equally long arrays in metres, °C and volts to ground. Neighbouring points of one `curve` are swept in order.

    `w` is of all fingers together. `vb` is the fourth terminal: the body, or the back gate where the body floats.
    """

    w: np.ndarray
    l: np.ndarray
    m: np.ndarray
    temp: np.ndarray
    vg: np.ndarray
    vd: np.ndarray
    vs: np.ndarray
    vb: np.ndarray
    curve: np.ndarray
    details: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The other instance columns, if at least one point differs from the default."""

    @classmethod
    def of(cls, **columns: Any) -> "BiasPoints":
        """Points from anything that broadcasts. Absent columns are zero, except `m` (1) and `temp` (27).

        Any instance column may be given, `as` as `as_`. Without `curve`, the last axis is the sweep.
        """
        given = {name: _DEFAULTS.get(name, 0.0) for name in _ARRAYS}
        given |= {name.rstrip("_"): column for name, column in columns.items()}
        arrays = np.broadcast_arrays(*(np.atleast_1d(np.asarray(column, dtype=float)) for column in given.values()))
        flat = dict(zip(given, (array.flatten() for array in arrays), strict=True))
        if "curve" not in columns:
            flat["curve"] = np.arange(arrays[0].size) // arrays[0].shape[-1]
        details = {}
        for name in [name for name in flat if name not in _ARRAYS]:
            values = flat.pop(name)
            default = np.float64(DETAILS[name].default)
            if (~np.isnan(values) & (values != default)).any():
                details[name] = np.where(np.isnan(values), default, values)
        return cls(**flat, details=details)

    @classmethod
    def joined(cls, parts: Sequence["BiasPoints"]) -> "BiasPoints":
        columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS}
        offsets = np.cumsum([0, *(part.curve.max(initial=0) + 1 for part in parts)])
        columns["curve"] = columns["curve"] + np.repeat(offsets[:-1], [len(part) for part in parts])
        names = dict.fromkeys(name for part in parts for name in part.details)
        return cls(**columns, details={name: np.concatenate([part.detail(name) for part in parts]) for name in names})

    @cached_property
    def plans(self) -> dict[tuple[Probe, Terminals], Any]:
        """Where an engine keeps its testbenches for these points, which cost more to write than to run."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "plans"}

    def detail(self, name: str) -> np.ndarray:
        """An instance column, with its default where it was not given."""
        return self.details[name] if name in self.details else np.full(len(self), DETAILS[name].default)

    def instance(self, row: int) -> dict[str, float]:
        """What goes on a transistor's line: its size, and the details that are not at their defaults."""
        details = {name: values[row] for name, values in self.details.items()}
        given = {name: each for name, each in details.items() if not np.isnan(each) and each != DETAILS[name].default}
        return {"w": self.w[row], "l": self.l[row], **given}

    @property
    def finger_width(self) -> np.ndarray:
        """The width that sets a model's narrow-width effects."""
        return self.w / self.details["nf"] if "nf" in self.details else self.w

    @property
    def stressed(self) -> np.ndarray:
        """Where ngspice applies layout stress: both `sa` and `sb` are given, and with several fingers `sd` too."""
        return (self.detail("sa") > 0) & (self.detail("sb") > 0) & ((self.detail("nf") == 1) | (self.detail("sd") > 0))

    def as_parallel_fingers(self) -> "BiasPoints":
        """Each finger as a transistor of its own."""
        fingers = self.details.get("nf")
        if fingers is None:
            return self
        details = {name: each / fingers ** DETAILS[name].over_fingers for name, each in self.details.items()}
        del details["nf"]
        return replace(self, w=self.finger_width, m=self.m * fingers, details=details)

    def for_family(self, family: str) -> "BiasPoints":
        """The closest equivalent of these transistors that the family can express."""
        if all(takes(family, name) for name in self.details):
            return self
        points = self if takes(family, "nf") else self.as_parallel_fingers()
        return replace(points, details={name: each for name, each in points.details.items() if takes(family, name)})

    def shifted(self, terminal: str, volts: float) -> "BiasPoints":
        return replace(self, **{terminal: getattr(self, terminal) + volts})

    def __len__(self) -> int:
        return len(self.vg)

    def __getitem__(self, rows: np.ndarray | slice) -> "BiasPoints":
        details = {name: each[rows] for name, each in self.details.items()}
        return BiasPoints(**{name: getattr(self, name)[rows] for name in _ARRAYS}, details=details)
