"""What surrounds every model's channel: polarity, source-drain symmetry, junctions and series resistance."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from harness.core.autodiff import Array, Traced, plain
from harness.core.bias_points import BiasPoints
from harness.errors import SimulationError

# The conductance that netlists/options.j2 puts across each junction.
GMIN = 1e-18
_NEWTON_STEPS = 100
_PROBE_VOLTS = 1e-7

Values = Mapping[str, Array]


class Flows(NamedTuple):
    """The currents inside a transistor whose drain is the higher end."""

    channel: Array
    drain_to_body: Array
    source_to_body: Array = 0.0
    gate_to_source: Array = 0.0
    gate_to_drain: Array = 0.0
    gate_to_body: Array = 0.0


@dataclass(frozen=True)
class Transistor:
    """A model at given sizes and temperatures, as n-channel."""

    channel: Callable[[Array, Array, Array], tuple[Array, ...]]
    """From Vgs, Vds >= 0 and Vbs, to the first two or more of the `Flows`."""
    drain_junction: Callable[[Array], Array]
    source_junction: Callable[[Array], Array]
    rd: Array = 0.0
    rs: Array = 0.0
    reversed_channel: Callable[[Array, Array, Array], tuple[Array, ...]] | None = None
    """What takes the place of `channel` where the source is the higher end, if the two ends differ."""
    biased_resistances: Callable[[Array, Array, Array, Array], tuple[Array, Array]] | None = None
    """From Vg, the inner Vd and Vs, and Vb, to the ohms that add to `rd` and `rs`, which are then positive."""


Model = Callable[[Values, int, BiasPoints], Transistor]


class Currents(NamedTuple):
    """Into the drain, the body and the gate."""

    d: Array
    b: Array
    g: Array


def require(condition: Array, problem: str) -> None:
    """Refuse what ngspice refuses."""
    if not np.all(condition):
        raise SimulationError(f"twin: {problem}")


def diffusion_resistances(sheet: Array, points: BiasPoints, usual_squares: float) -> tuple[Array, Array]:
    """Of the drain and the source in ohms, from ohms per square. `usual_squares` stands for an absent nrd or nrs.

    [ngspice, sec. 11.2.5]
    """

    def resistance(name: str) -> Array:
        if name in points.details:
            return sheet * np.nan_to_num(points.details[name], nan=usual_squares)
        # A plain zero, so that a traced `sheet` that has no effect costs no solving.
        return sheet * usual_squares if usual_squares else 0.0

    return resistance("nrd"), resistance("nrs")


def terminal_currents(model: Model, values: Values, polarity: int, points: BiasPoints) -> Currents:
    """Parameters may be floats, columns with a row per parameter set, or traced."""
    transistor = model(values, polarity, points)
    vg, vd, vb = (polarity * (volts - points.vs) for volts in (points.vg, points.vd, points.vb))
    # A traced resistance of zero drops no voltage, but the current still has a derivative by it.
    if any(type(ohms) is Traced or np.any(ohms) for ohms in (transistor.rd, transistor.rs)):
        untraced = model({name: plain(value) for name, value in values.items()}, polarity, points)
        inner = _behind_resistances(transistor, untraced, vg, vd, vb)
    else:
        inner = _intrinsic(transistor, vg, vd, 0.0, vb)
    return Currents(*(polarity * points.m * each for each in inner))


def _intrinsic(transistor: Transistor, vg: Array, vd: Array, vs: Array, vb: Array) -> Currents:
    forward = vd >= vs
    if np.all(forward):
        flows = Flows(*transistor.channel(vg - vs, vd - vs, vb - vs))
        into_drain = flows.channel + flows.drain_to_body - flows.gate_to_drain
    else:
        low: Array = np.where(forward, vs, vd)
        high: Array = np.where(forward, vd, vs)
        flows = Flows(*transistor.channel(vg - low, high - low, vb - low))
        if transistor.reversed_channel:
            backward = Flows(*transistor.reversed_channel(vg - low, high - low, vb - low))
            flows = Flows(*(np.where(forward, *pair) for pair in zip(flows, backward, strict=True)))
        into_drain = np.where(
            forward,
            flows.channel + flows.drain_to_body - flows.gate_to_drain,
            flows.source_to_body - flows.channel - flows.gate_to_source,
        )
    drain_diode = transistor.drain_junction(vb - vd) + GMIN * (vb - vd)
    source_diode = transistor.source_junction(vb - vs) + GMIN * (vb - vs)
    return Currents(
        into_drain - drain_diode,
        drain_diode + source_diode - (flows.drain_to_body + flows.source_to_body + flows.gate_to_body),
        flows.gate_to_source + flows.gate_to_drain + flows.gate_to_body,
    )


def _behind_resistances(transistor: Transistor, untraced: Transistor, vg: Array, vd: Array, vb: Array) -> Currents:
    """Solve for the inner drain and source voltages, by Newton's method with a step length for each point."""

    def imbalance(device: Transistor, inner_d: Array, inner_s: Array) -> tuple[Array, Array]:
        flow = _intrinsic(device, vg, inner_d, inner_s, vb)
        rd, rs = device.rd, device.rs
        if device.biased_resistances:
            more_d, more_s = device.biased_resistances(vg, inner_d, inner_s, vb)
            rd, rs = rd + more_d, rs + more_s
        return inner_d - vd + rd * flow.d, inner_s - rs * (flow.d + flow.b + flow.g)

    def size(errors: tuple[Array, Array]) -> Array:
        return np.abs(errors[0]) + np.abs(errors[1])

    inner_d, inner_s, length = vd, np.zeros_like(vd), np.ones_like(vd)
    errors = imbalance(untraced, inner_d, inner_s)
    for _ in range(_NEWTON_STEPS):
        by_d = (np.array(imbalance(untraced, inner_d + _PROBE_VOLTS, inner_s)) - errors) / _PROBE_VOLTS
        by_s = (np.array(imbalance(untraced, inner_d, inner_s - _PROBE_VOLTS)) - errors) / -_PROBE_VOLTS
        if np.all(size(errors) < 1e-10):
            # One more step on the traced model carries the solution's derivatives (implicit function theorem).
            step_d, step_s = _solve_pair(by_d, by_s, imbalance(transistor, inner_d, inner_s))
            return _intrinsic(transistor, vg, inner_d - step_d, inner_s - step_s, vb)
        step_d, step_s = _solve_pair(by_d, by_s, errors)
        trial_d, trial_s = inner_d - length * step_d, inner_s - length * step_s
        trial = imbalance(untraced, trial_d, trial_s)
        better = size(trial) < size(errors)
        inner_d, inner_s = np.where(better, trial_d, inner_d), np.where(better, trial_s, inner_s)
        errors = np.where(better, trial[0], errors[0]), np.where(better, trial[1], errors[1])
        length = np.where(better, np.minimum(2 * length, 1.0), length / 4)
    raise SimulationError("twin: the voltages behind the series resistances did not converge")


def _solve_pair(first: Array, second: Array, right: tuple[Array, Array]) -> tuple[Array, Array]:
    """Cramer's rule for a 2 by 2 system with the given columns."""
    determinant = first[0] * second[1] - second[0] * first[1]
    return (
        (right[0] * second[1] - right[1] * second[0]) / determinant,
        (right[1] * first[0] - right[0] * first[1]) / determinant,
    )
