"""A testbench for convergence: a long DC sweep of common-source amplifiers."""

import numpy as np

from harness._util.resources import render_spice
from harness.cards.card import Card
from harness.spice.bench import MODEL
from harness.spice.engine import NgspiceEngine, with_models
from harness.spice.session import Run

_SWEEP_STEPS = 2000


def long_sweep(
    engine: NgspiceEngine, card: Card, w: float, l: float, temp: float, vdd: float, on_current: float
) -> None:
    """Raises SimulationError unless every point converges."""
    stages = [{"w": w, "l": l, "load": ratio * vdd / on_current} for ratio in (1, 10)]
    circuit = render_spice("netlists/long_sweep.cir.j2", model=MODEL, temp=temp, vdd=card.polarity * vdd, stages=stages)
    start = -0.5 * card.polarity * vdd
    step = 1.7 * card.polarity * vdd / _SWEEP_STEPS
    analysis = f"dc vin {start} {start + (_SWEEP_STEPS + 0.5) * step} {step}"
    engine.run([with_models(card, Run(circuit, analysis, ("d0",), _SWEEP_STEPS + 1), np.array([w]), np.array([l]))])
