"""DC sweeps of one transistor over a grid of gate, drain and body voltages. This runs inside a worker.

A DC point costs a hundredth as much as its AC and noise analyses. bench.py accepts any points, but it loads a
transistor for each curve, which for a grid costs more than solving it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from harness._util.resources import render_spice
from harness.cards.card import Card
from harness.spice import session
from harness.spice.bench import JUMP_VOLTS, LEAD_IN, MODEL
from harness.spice.engine import with_models

# With this step in V, a forward difference is under 0.1 % high in weak inversion. A smaller one adds rounding error.
_DIFFERENCE_STEP = 5e-5
_TRANSISTORS_PER_CIRCUIT = 64
_SETTLING_SOLVES = 3


@dataclass(frozen=True)
class Block:
    """One transistor at every combination of some voltages, which have the signs of an n-channel transistor."""

    instance: Mapping[str, float]
    temp: float
    vgs: np.ndarray
    vds: np.ndarray
    vsb: np.ndarray

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.vgs), len(self.vds), len(self.vsb)


def currents(card: Card, block: Block, outputs: Sequence[str]) -> np.ndarray:
    """The drain current, and then each of the model's outputs, by Vgs, Vds and Vsb."""
    return _swept(card, block, outputs, np.zeros((1, 3)))[..., 0]


def conductances(card: Card, block: Block, amps: np.ndarray) -> dict[str, np.ndarray]:
    """gm, gds and gmb by forward differences from the drain currents `amps`."""
    (perturbed,) = _swept(card, block, (), _DIFFERENCE_STEP * np.eye(3))
    return {name: (perturbed[..., index] - amps) / _DIFFERENCE_STEP for index, name in enumerate(("GM", "GDS", "GMB"))}


def _swept(card: Card, block: Block, outputs: Sequence[str], offsets: np.ndarray) -> np.ndarray:
    """An array over output, Vgs, Vds, Vsb and offset. Each offset is added to the gate, drain and body voltages."""
    sign = card.polarity
    path, stops = _drain_path(block.vds)
    gate, drain, body = np.tile(offsets, (len(block.vsb), 1)).T
    staircases = [
        ("g 0", "outer", sign * gate),
        ("d path", "outer", sign * drain),
        ("b 0", "outer", sign * (body - np.repeat(block.vsb, len(offsets)))),
        ("path 0", "inner", sign * path),
    ]
    values = {"model": MODEL, "temp": block.temp, "sizes": block.instance, "staircases": staircases}
    analysis = f"dc vinner 0 {len(path) - 0.5} 1 vouter 0 {len(gate) - 0.5} 1"
    patterns = ["vd{}#branch", *(f"@m{{}}[{name}]" for name in outputs)]
    w, l = (np.array([block.instance[side]]) for side in "wl")
    parts = []
    for gates in np.array_split(block.vgs, -(-len(block.vgs) // _TRANSISTORS_PER_CIRCUIT)):
        vectors = tuple(pattern.format(index) for pattern in patterns for index in range(len(gates)))
        circuit = render_spice("netlists/sweeping.cir.j2", gates=sign * gates, vectors=vectors, **values)
        (result,) = session.simulate(
            [with_models(card, session.Run(circuit, analysis, vectors, len(path) * len(gate)), w, l)]
        )
        parts.append(result.values.reshape(len(patterns), len(gates), len(block.vsb), len(offsets), -1)[..., stops])
    readings = np.moveaxis(np.concatenate(parts, axis=1), -1, 2)
    readings[0] *= sign
    return readings


def _drain_path(drains: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """A ramp from zero through these drain voltages, in steps that help convergence, and the index of each on it."""
    path = [0.0]
    stops = []
    for volts in drains:
        step = volts - path[-1]
        if step > JUMP_VOLTS:
            count = min(int(np.ceil(step / JUMP_VOLTS)), LEAD_IN)
            path += np.linspace(path[-1], volts, count + 1)[1:-1].tolist()
            if step / count > JUMP_VOLTS:
                path += [volts] * _SETTLING_SOLVES
        path.append(volts)
        stops.append(len(path) - 1)
    return np.array(path), stops
