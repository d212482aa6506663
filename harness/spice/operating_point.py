"""Operating-point outputs that the terminals do not show: the model's threshold, and how gate current divides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from harness.cards.card import Card
from harness.core.bias_points import BiasPoints
from harness.errors import SimulationError
from harness.spice.bench import plan
from harness.spice.engine import NgspiceEngine, with_models

# Through the overlap and through the channel.
_GATE_CURRENTS = {"IGD": ("igd", "igcd"), "IGS": ("igs", "igcs")}


@dataclass(frozen=True)
class Outputs:
    """For each of VT, IGD and IGS, the model's outputs that add up to it, and the sign that makes it n-channel."""

    sums: Mapping[str, tuple[tuple[str, ...], int]]

    @property
    def names(self) -> list[str]:
        return [name for names, _ in self.sums.values() for name in names]

    def combined(self, readings: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
        """From a reading for each of `names`."""
        named = dict(zip(self.names, readings, strict=True))
        zero = np.zeros_like(readings[0])
        return {key: sign * sum((named[name] for name in names), zero) for key, (names, sign) in self.sums.items()}


class OperatingPoints:
    """Finds which outputs a card's model has, and reads its threshold. `sample` is any point that can be run."""

    def __init__(self, engine: NgspiceEngine, card: Card, sample: BiasPoints) -> None:
        self._engine, self._card = engine, card
        self._read(sample, [])  # A card that does not run must not be taken for one that lacks an output.
        # ngspice gives vth as for n-channel. The models that lack it give von, with the device's own sign.
        threshold = (("vth",), 1) if self._has(sample, ["vth"]) else (("von",), card.polarity)
        tunnels = self._has(sample, [name for names in _GATE_CURRENTS.values() for name in names])
        gate = {key: (names if tunnels else (), 1) for key, names in _GATE_CURRENTS.items()}
        self.outputs = Outputs({"VT": threshold} | gate)

    def thresholds(self, points: BiasPoints) -> np.ndarray:
        """With the sign of an n-channel transistor. Raises SimulationError."""
        names, sign = self.outputs.sums["VT"]
        return sign * self._read(points, names)[1]

    def _has(self, sample: BiasPoints, outputs: Sequence[str]) -> bool:
        try:
            self._read(sample, outputs)
        except SimulationError:
            return False
        return True

    def _read(self, points: BiasPoints, outputs: Sequence[str]) -> np.ndarray:
        """A row for the drain current, and one for each of the model's outputs."""
        benches = plan(points, "d", self._card.terminals)
        decks = []
        for bench in benches:
            lanes = range(len(bench.rows))
            vectors = (*bench.run.vectors, *(f"@m{lane}[{name}]" for name in outputs for lane in lanes))
            saves = "".join(f".save {vector}\n" for vector in vectors)
            run = replace(bench.run, circuit=bench.run.circuit + saves, vectors=vectors)
            decks.append(with_models(self._card, run, *bench.sizes))
        values = np.empty((1 + len(outputs), len(points)))
        for bench, result in zip(benches, self._engine.run(decks), strict=True):
            for row, block in zip(values, np.split(result.values, len(values)), strict=True):
                row[bench.rows] = bench.read(block)
        return values
