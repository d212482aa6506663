"""The internal state of a floating body: its voltage, and the currents whose balance sets it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from harness.cards.card import Card
from harness.cards.engine import Engine, currents
from harness.core.bias_points import FLOATING_BODY, BiasPoints
from harness.errors import SimulationError
from harness.measurements.sweeps import Sweeps

# ngspice shows these as magnitudes with this much added.
_MAGNITUDES = ("iii", "ibs", "ibd")
_ADDED = 1e-14
_DRAIN_STEPS = 61


@dataclass(frozen=True)
class BodyCurve:
    vgs: float
    temp: float
    vds: np.ndarray
    state: Mapping[str, np.ndarray]


def body_state(engine: Engine, card: Card, points: BiasPoints) -> dict[str, np.ndarray]:
    """Each of FLOATING_BODY, referred to the source and signed as for n-channel, where Vds has its usual sign."""
    state = {probe: currents(engine, card, points, probe) for probe in FLOATING_BODY}
    state["vbody"] = card.polarity * (state["vbody"] - points.vs)
    for name in _MAGNITUDES:
        state[name] = np.maximum(state[name] - _ADDED * points.m, 0.0)
    state["ibs"] *= np.sign(state["vbody"])
    state["ibd"] *= np.sign(state["vbody"] - card.polarity * (points.vd - points.vs))
    return state


def body_curves(engine: Engine, card: Card, sweeps: Sweeps) -> tuple[BodyCurve, ...]:
    """The body's state in the shortest device, at the lowest, the middle and the highest gate voltage measured."""
    device = min(sweeps.devices, key=lambda each: (each.temp != sweeps.tnom, each.l, -each.w))
    measured = np.unique(sweeps.vgs[device.rows].round(3))
    gates = np.unique(measured[[0, len(measured) // 2, -1]])
    vds = np.linspace(0, sweeps.vds.max(), _DRAIN_STEPS)
    volts = {"vg": card.polarity * gates[:, None], "vd": card.polarity * vds}
    try:
        state = body_state(engine, card, BiasPoints.of(w=device.w, l=device.l, m=device.m, temp=device.temp, **volts))
    except SimulationError:
        return ()  # The convergence check reports it.
    return tuple(
        BodyCurve(vgs, device.temp, vds, {name: each.reshape(len(gates), -1)[row] for name, each in state.items()})
        for row, vgs in enumerate(gates.tolist())
    )
