"""Testbenches other than DC currents: small-signal capacitance, and a sweep that tests convergence."""

from collections.abc import Sequence

import numpy as np

from harness.cards.card import Card
from harness.resources import render_spice
from harness.simulation import BiasPoints
from harness.spice.bench import MODEL, instance_sizes
from harness.spice.engine import NgspiceEngine, with_models
from harness.spice.session import Run

# Low enough for the channel to follow, and high enough that the capacitive current is not lost in rounding.
_HERTZ = 1e4
_PER_CIRCUIT = 100
_SWEEP_STEPS = 2000


def capacitances(engine: NgspiceEngine, card: Card, points: BiasPoints, terminals: Sequence[str]) -> np.ndarray:
    """At each point, the capacitance seen into its terminal (d, g, s or b) with the others held.

    Raises SimulationError.
    """
    by_temperature = (np.flatnonzero(points.temp == temp) for temp in np.unique(points.temp))
    groups = [rows for same in by_temperature for rows in np.array_split(same, -(-len(same) // _PER_CIRCUIT))]
    decks = []
    for rows in groups:
        transistors = [
            {
                "volts": {name: getattr(points, f"v{name}")[row] for name in "dgsb"},
                "driven": terminals[row],
                "sizes": instance_sizes(points, row),
            }
            for row in rows
        ]
        circuit = render_spice("netlists/ac.cir.j2", model=MODEL, temp=points.temp[rows[0]], transistors=transistors)
        vectors = tuple(f"v{terminals[row]}{number}#branch" for number, row in enumerate(rows))
        decks.append(
            with_models(card, Run(circuit, f"ac lin 1 {_HERTZ} {_HERTZ}", vectors, 1), points.w[rows], points.l[rows])
        )
    farads = np.empty(len(points))
    for rows, result in zip(groups, engine.run(decks), strict=True):
        farads[rows] = -result.values[:, 0].imag / (2 * np.pi * _HERTZ)
    return farads * points.m


def long_sweep(
    engine: NgspiceEngine, card: Card, w: float, l: float, temp: float, vdd: float, on_current: float
) -> None:
    """Raises SimulationError unless every point converges."""
    stages = [{"w": w, "l": l, "load": ratio * vdd / on_current} for ratio in (1, 10)]
    circuit = render_spice("netlists/long_sweep.cir.j2", model=MODEL, temp=temp, vdd=card.polarity * vdd, stages=stages)
    start, step = -0.5 * card.polarity * vdd, 1.7 * card.polarity * vdd / _SWEEP_STEPS
    analysis = f"dc vin {start} {start + (_SWEEP_STEPS + 0.5) * step} {step}"
    engine.run([with_models(card, Run(circuit, analysis, ("d0",), _SWEEP_STEPS + 1), np.array([w]), np.array([l]))])
