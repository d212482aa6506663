"""The one question that both engines answer: what current or capacitance does each card give at these bias points?"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from harness.errors import SimulationError

if TYPE_CHECKING:
    from harness.cards.card import Card

# What is read at a point: the current into one of the TERMINALS, one of the CAPACITANCES, or a FLOATING_BODY's state.
Probe = str
TERMINALS = ("d", "g", "b")
# The terminal that carries the small signal, and those whose current is read.
CAPACITANCES = {f"c{each}{each}": (each, each) for each in "dgsb"} | {"cgc": ("g", "ds"), "cj": ("b", "ds")}
# Its voltage; impact ionisation, GIDL and gate tunnelling into it; and the two diodes' currents out.
FLOATING_BODY = ("vbody", "iii", "igidl", "igb", "ibs", "ibd")
_DEFAULTS = {"m": 1.0, "temp": 27.0}


@dataclass(frozen=True)
class BiasPoints:
    """Equally long arrays in metres, °C and volts to ground. Neighbouring points of one `curve` are swept in order.

    `vb` is the fourth terminal: the body, or the back gate where the body floats.
    """

    w: np.ndarray
    l: np.ndarray
    m: np.ndarray
    temp: np.ndarray
    vg: np.ndarray
    vd: np.ndarray
    vs: np.ndarray
    vb: np.ndarray
    ad: np.ndarray
    as_: np.ndarray
    pd: np.ndarray
    ps: np.ndarray
    curve: np.ndarray

    @classmethod
    def of(cls, **columns: Any) -> "BiasPoints":
        """Points from anything that broadcasts. Absent columns are zero, except `m` (1) and `temp` (27).

        Without `curve`, the last axis is the sweep.
        """
        names = [field.name for field in fields(cls)]
        given = (columns.get(name, columns.get(name.rstrip("_"), _DEFAULTS.get(name, 0.0))) for name in names)
        arrays = np.broadcast_arrays(*(np.atleast_1d(np.asarray(column, dtype=float)) for column in given))
        flat = dict(zip(names, (array.flatten() for array in arrays), strict=True))
        if "curve" not in columns:
            flat["curve"] = np.arange(arrays[0].size) // arrays[0].shape[-1]
        return cls(**flat)

    @classmethod
    def joined(cls, parts: Sequence["BiasPoints"]) -> "BiasPoints":
        columns = {field.name: np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)}
        offsets = np.cumsum([0, *(part.curve.max(initial=0) + 1 for part in parts)])
        columns["curve"] = columns["curve"] + np.repeat(offsets[:-1], [len(part) for part in parts])
        return cls(**columns)

    def shifted(self, terminal: str, volts: float) -> "BiasPoints":
        return replace(self, **{terminal: getattr(self, terminal) + volts})

    def __len__(self) -> int:
        return len(self.vg)

    def __getitem__(self, rows: np.ndarray | slice) -> "BiasPoints":
        return BiasPoints(*(getattr(self, field.name)[rows] for field in fields(self)))


Outcome = np.ndarray | SimulationError
Simulator = Callable[[Sequence["Card"]], list[Outcome]]


class Engine(Protocol):
    def prepare(self, points: BiasPoints, probe: Probe = "d") -> Simulator:
        """A function from cards to the probe's reading at each point, or to the reason why there is none."""
        ...


def unwrap(outcome: Outcome) -> np.ndarray:
    if isinstance(outcome, SimulationError):
        raise outcome
    return outcome


def currents(engine: Engine, card: "Card", points: BiasPoints, probe: Probe = "d") -> np.ndarray:
    """One card's readings. Raises SimulationError."""
    return unwrap(engine.prepare(points, probe)([card])[0])


def prepare_mixed(engine: Engine, points: BiasPoints, probes: np.ndarray) -> Simulator:
    """Like `Engine.prepare`, with a probe for each point."""
    kinds = list(dict.fromkeys(probes.tolist()))
    if len(kinds) == 1:
        return engine.prepare(points, kinds[0])
    simulators = [engine.prepare(points[probes == kind], kind) for kind in kinds]
    order = np.argsort(np.concatenate([np.flatnonzero(probes == kind) for kind in kinds]))

    def joined(parts: Sequence[Outcome]) -> Outcome:
        try:
            return np.concatenate([unwrap(part) for part in parts])[order]
        except SimulationError as error:
            return error

    return lambda cards: [joined(parts) for parts in zip(*(each(cards) for each in simulators), strict=True)]
