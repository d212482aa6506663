"""Planning testbenches: any bias points, packed many curves to a circuit.

A circuit sweeps one source that counts 0, 1, 2, ... Each curve is a lane: a transistor whose terminals follow that
count, as constants, as ramps or, for uneven points, through a table.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from harness._util.resources import render_spice
from harness.core.bias_points import CAPACITANCES, FLOATING_BODY, BiasPoints, Probe
from harness.core.terminals import BULK, JUMP_VOLTS, Terminals
from harness.spice.session import Run

# Stands for the model's name until a card is chosen.
MODEL = "@model@"
_LANES_PER_CIRCUIT = 170
_LONGEST_LANE = 500
# Curves with fewer points are joined into one lane, since a transistor costs as much to load as ten points do to solve.
_SHORTEST_CURVE = 4
_JOINED_LANE_POINTS = 32
# After a jump in bias, each point is solved this many times over. `Terminals.jump_volts` says why.
_SOLVES_AFTER_JUMP = 4
_SMALL_SIGNAL_LANES = 60
# Where `Terminals.ramp_drain` asks for it, the drain is ramped to its first voltage in this many steps.
LEAD_IN = 8
# BSIMPD's debug nodes, which show currents as volts.
_DEBUG_NODES = {"vbody": "body", "igb": "ig"}


@dataclass(frozen=True)
class Bench:
    run: Run
    rows: np.ndarray
    """For each lane and count, the index of its bias point."""
    sizes: tuple[np.ndarray, np.ndarray]
    """Each lane's width and length."""
    read: Callable[[np.ndarray], np.ndarray]
    """From the run's vectors to a value for each of `rows`."""


@dataclass(frozen=True)
class _Drive:
    """A voltage source: `start + step * count`, or the values of `table`."""

    node: str
    start: float
    step: float = 0.0
    table: tuple[float, ...] = ()


def plan(points: BiasPoints, probe: Probe = "d", terminals: Terminals = BULK) -> list[Bench]:
    """Circuits that cover every point. They depend on the points alone, never on the number of workers."""
    if (probe, terminals) not in points.plans:
        points.plans[probe, terminals] = _planned(points, probe, terminals)
    benches: list[Bench] = points.plans[probe, terminals]
    return benches


def _planned(points: BiasPoints, probe: Probe, terminals: Terminals) -> list[Bench]:
    if probe in CAPACITANCES:
        driven, sensed = CAPACITANCES[probe]
        return list(_small_signal_benches(points, driven, sensed, terminals))
    alike: dict[tuple[float, int], list[np.ndarray]] = defaultdict(list)
    for rows in _lanes(points, join_short=terminals.join_short_curves):
        alike[float(points.temp[rows[0]]), len(rows)].append(rows)
    return [
        _bench(points, part, temp, probe, terminals)
        for (temp, _), lanes in alike.items()
        for part in np.array_split(np.array(lanes), math.ceil(len(lanes) / _LANES_PER_CIRCUIT))
    ]


def _lanes(points: BiasPoints, join_short: bool) -> Iterator[np.ndarray]:
    """The rows of each lane. With `join_short`, short curves share a lane."""
    instance = np.nan_to_num(np.column_stack([points.temp, points.w, points.l, *points.details.values()]), nan=-1.0)
    breaks = np.flatnonzero(np.diff(instance, axis=0).any(axis=1) | (np.diff(points.curve) != 0)) + 1
    short_curves: dict[bytes, list[int]] = defaultdict(list)
    for rows in np.split(np.arange(len(points)), breaks):
        if join_short and len(rows) < _SHORTEST_CURVE:
            short_curves[instance[rows[0]].tobytes()] += rows.tolist()
        else:
            yield from np.array_split(rows, math.ceil(len(rows) / _LONGEST_LANE))
    for joined in short_curves.values():
        for start in range(0, len(joined), _JOINED_LANE_POINTS):
            lane = joined[start : start + _JOINED_LANE_POINTS]
            # Repeating the last point up to a power of two lets lanes share circuits.
            power_of_two = 1 << (len(lane) - 1).bit_length()
            yield np.pad(lane, (0, power_of_two - len(lane)), mode="edge")


def _drive(node: str, volts: np.ndarray, stairs: bool) -> _Drive:
    step = (volts[-1] - volts[0]) / max(len(volts) - 1, 1)
    if np.abs(volts[0] + step * np.arange(len(volts)) - volts).max() < 1e-12 and not (stairs and step):
        return _Drive(node, volts[0], step)
    return _Drive(node, 0.0, table=tuple(volts))


def _voltages(points: BiasPoints, lanes: np.ndarray, terminals: Terminals) -> dict[str, np.ndarray]:
    """For each terminal, a row per lane. A lead-in may come before the lane's own points."""
    volts = {name: getattr(points, f"v{name}")[lanes] for name in "dgsb"}
    source, drain = volts["s"][:, :1], volts["d"][:, :1]
    if terminals.ramp_drain and np.abs(drain - source).max() > JUMP_VOLTS:
        volts = {name: np.pad(each, ((0, 0), (LEAD_IN, 0)), mode="edge") for name, each in volts.items()}
        volts["d"][:, :LEAD_IN] = source + (drain - source) * np.arange(LEAD_IN) / LEAD_IN
    return volts


def _bench(points: BiasPoints, lanes: np.ndarray, temp: float, probe: Probe, terminals: Terminals) -> Bench:
    voltages = _voltages(points, lanes, terminals)
    internal = probe in FLOATING_BODY
    jump = max(np.abs(np.diff(each)).max(initial=0.0) for each in voltages.values())
    unsettled = jump > terminals.jump_volts or lanes.shape[1] < _SHORTEST_CURVE
    solves = _SOLVES_AFTER_JUMP if unsettled else 1
    shared: dict[bytes, _Drive] = {}

    def shared_node(volts: np.ndarray) -> str:
        if not volts.any():
            return "0"
        key = volts.tobytes()
        if key not in shared:
            shared[key] = _drive(f"n{len(shared)}", volts, stairs=solves > 1)
        return shared[key].node

    transistors = []
    sensed = "d" if internal else probe
    for number, rows in enumerate(lanes):
        nodes = {name: shared_node(volts[number]) for name, volts in voltages.items()}
        pins = nodes | {sensed: f"t{number}", "tj": f"tj{number}", "tc": "tc"}
        transistors.append(
            {
                "supply": nodes[sensed],
                "nodes": [pins[name] for name in (*terminals.pins, *terminals.thermal_pins)],
                "sizes": _sizes(points, rows[0], terminals) | ({"debug": 1} if internal else {}),
            }
        )
    circuit = render_spice(
        "netlists/dc.cir.j2",
        model=MODEL,
        temp=terminals.circuit_temp(temp),
        case=temp,
        terminals=terminals,
        drives=shared.values(),
        lanes=transistors,
    )
    steps = voltages["d"].shape[1] * solves
    vector = f"m{{}}#{_DEBUG_NODES.get(probe, probe)}" if internal else "vt{}#branch"
    # Half a step beyond the end, so that rounding cannot lose the last point.
    analysis = f"dc vcount 0 {(steps - 0.5) / solves} {1 / solves}"
    return Bench(
        Run(circuit, analysis, tuple(map(vector.format, range(len(lanes)))), steps),
        lanes,
        (points.w[lanes[:, 0]], points.l[lanes[:, 0]]),
        lambda vectors: vectors[:, solves - 1 :: solves][:, -lanes.shape[1] :],
    )


def _sizes(points: BiasPoints, row: int, terminals: Terminals) -> dict[str, float]:
    return points.instance(row) if terminals.instance_values else {}


def _small_signal_benches(points: BiasPoints, driven: str, sensed: str, terminals: Terminals) -> Iterator[Bench]:
    """A transistor for each point, since an AC analysis has one operating point. Thermal pins are left out."""
    hertz = terminals.capacitance_hertz
    for temp in np.unique(points.temp):
        same = np.flatnonzero(points.temp == temp)
        for rows in np.array_split(same, math.ceil(len(same) / _SMALL_SIGNAL_LANES)):
            transistors = [
                {
                    "volts": {
                        name: volts
                        for name in terminals.pins
                        if (volts := getattr(points, f"v{name}")[row]) or name in driven + sensed
                    },
                    "sizes": _sizes(points, row, terminals),
                }
                for row in rows
            ]
            circuit = render_spice(
                "netlists/ac.cir.j2",
                model=MODEL,
                temp=temp,
                transistors=transistors,
                driven=driven,
                terminals=terminals,
            )
            vectors = tuple(f"v{name}{number}#branch" for number in range(len(rows)) for name in sensed)
            run = Run(circuit, f"ac lin 1 {hertz} {hertz}", vectors, 1)
            farads = partial(_farads, len(rows), -hertz if driven == sensed else hertz)
            yield Bench(run, rows[:, None], (points.w[rows], points.l[rows]), farads)


def _farads(lanes: int, signed_hertz: float, amps: np.ndarray) -> np.ndarray:
    return amps.imag.reshape(lanes, -1).sum(axis=1, keepdims=True) / (2 * np.pi * signed_hertz)
