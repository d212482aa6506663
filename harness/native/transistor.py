"""The circuit around every model's channel: polarity, source-drain symmetry, junctions and series resistance."""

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
_DIFFERENCE_STEP = 1e-7

Values = Mapping[str, Array]


class BranchCurrents(NamedTuple):
    """The currents inside a transistor whose drain is at a higher potential than its source."""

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
    """Maps Vgs, Vds >= 0 and Vbs to the first two or more fields of `BranchCurrents`."""
    drain_junction: Callable[[Array], Array]
    source_junction: Callable[[Array], Array]
    rd: Array = 0.0
    rs: Array = 0.0
    reversed_channel: Callable[[Array, Array, Array], tuple[Array, ...]] | None = None
    """Replaces `channel` in reverse operation, if source and drain have different parameters."""
    biased_resistances: Callable[[Array, Array, Array, Array], tuple[Array, Array]] | None = None
    """Maps Vg, the internal Vd and Vs, and Vb to the ohms that add to `rd` and `rs`, which must then be positive."""


Model = Callable[[Values, int, BiasPoints], Transistor]


class Currents(NamedTuple):
    """The currents into the drain, the body and the gate, in A."""

    d: Array
    b: Array
    g: Array


def require(condition: Array, problem: str) -> None:
    """Raise SimulationError unless the condition holds at every point. It mirrors ngspice's own checks."""
    if not np.all(condition):
        raise SimulationError(f"native model: {problem}")


def diffusion_resistances(sheet: Array, points: BiasPoints, default_squares: float) -> tuple[Array, Array]:
    """The drain and source diffusion resistances in ohms, from `sheet` in ohms per square [ngspice, sec. 11.2.5].

    `default_squares` is used where nrd or nrs is absent.
    """

    def resistance(name: str) -> Array:
        if name in points.details:
            return sheet * np.nan_to_num(points.details[name], nan=default_squares)
        # Return an untraced zero, so that a traced `sheet` without effect does not trigger the Newton solution.
        return sheet * default_squares if default_squares else 0.0

    return resistance("nrd"), resistance("nrs")


def terminal_currents(model: Model, values: Values, polarity: int, points: BiasPoints) -> Currents:
    """The terminal currents at each point. Parameters may be floats, columns with a row per card, or traced."""
    transistor = model(values, polarity, points)
    vg, vd, vb = (polarity * (volts - points.vs) for volts in (points.vg, points.vd, points.vb))
    # A traced resistance of zero drops no voltage, but the current still has a derivative with respect to it.
    if any(type(ohms) is Traced or np.any(ohms) for ohms in (transistor.rd, transistor.rs)):
        untraced = model({name: plain(value) for name, value in values.items()}, polarity, points)
        inner = _with_series_resistances(transistor, untraced, vg, vd, vb)
    else:
        inner = _intrinsic(transistor, vg, vd, 0.0, vb)
    return Currents(*(polarity * points.m * each for each in inner))


def _intrinsic(transistor: Transistor, vg: Array, vd: Array, vs: Array, vb: Array) -> Currents:
    forward = vd >= vs
    if np.all(forward):
        flows = BranchCurrents(*transistor.channel(vg - vs, vd - vs, vb - vs))
        into_drain = flows.channel + flows.drain_to_body - flows.gate_to_drain
    else:
        low: Array = np.where(forward, vs, vd)
        high: Array = np.where(forward, vd, vs)
        flows = BranchCurrents(*transistor.channel(vg - low, high - low, vb - low))
        if transistor.reversed_channel:
            backward = BranchCurrents(*transistor.reversed_channel(vg - low, high - low, vb - low))
            flows = BranchCurrents(*(np.where(forward, *pair) for pair in zip(flows, backward, strict=True)))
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


def _with_series_resistances(transistor: Transistor, untraced: Transistor, vg: Array, vd: Array, vb: Array) -> Currents:
    """Solve for the internal drain and source voltages by Newton's method, with separate damping for each point."""

    def residuals(device: Transistor, inner_d: Array, inner_s: Array) -> tuple[Array, Array]:
        flow = _intrinsic(device, vg, inner_d, inner_s, vb)
        rd, rs = device.rd, device.rs
        if device.biased_resistances:
            more_d, more_s = device.biased_resistances(vg, inner_d, inner_s, vb)
            rd, rs = rd + more_d, rs + more_s
        return inner_d - vd + rd * flow.d, inner_s - rs * (flow.d + flow.b + flow.g)

    def norm(errors: tuple[Array, Array]) -> Array:
        return np.abs(errors[0]) + np.abs(errors[1])

    inner_d, inner_s = vd, np.zeros_like(vd)
    damping = np.ones_like(vd)
    errors = residuals(untraced, inner_d, inner_s)
    for _ in range(_NEWTON_STEPS):
        by_d = (np.array(residuals(untraced, inner_d + _DIFFERENCE_STEP, inner_s)) - errors) / _DIFFERENCE_STEP
        by_s = (np.array(residuals(untraced, inner_d, inner_s - _DIFFERENCE_STEP)) - errors) / -_DIFFERENCE_STEP
        if np.all(norm(errors) < 1e-10):
            # One more step on the traced model carries the solution's derivatives (implicit function theorem).
            step_d, step_s = _solve_pair(by_d, by_s, residuals(transistor, inner_d, inner_s))
            return _intrinsic(transistor, vg, inner_d - step_d, inner_s - step_s, vb)
        step_d, step_s = _solve_pair(by_d, by_s, errors)
        trial_d, trial_s = inner_d - damping * step_d, inner_s - damping * step_s
        trial = residuals(untraced, trial_d, trial_s)
        better = norm(trial) < norm(errors)
        inner_d, inner_s = np.where(better, trial_d, inner_d), np.where(better, trial_s, inner_s)
        errors = np.where(better, trial[0], errors[0]), np.where(better, trial[1], errors[1])
        damping = np.where(better, np.minimum(2 * damping, 1.0), damping / 4)
    raise SimulationError("native model: the internal drain and source voltages did not converge")


def _solve_pair(first: Array, second: Array, right: tuple[Array, Array]) -> tuple[Array, Array]:
    """Cramer's rule for a 2 by 2 system with the given columns."""
    determinant = first[0] * second[1] - second[0] * first[1]
    return (
        (right[0] * second[1] - right[1] * second[0]) / determinant,
        (right[1] * first[0] - right[0] * first[1]) / determinant,
    )
