"""The ngspice engine: cards and bias points in, currents out, with every failure contained in a worker."""

import uuid
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness.cards.card import Card
from harness.cards.render import render_card
from harness.errors import HarnessError, SimulationError
from harness.simulation import BiasPoints, Outcome, Simulator, Terminal
from harness.spice import session
from harness.spice.bench import MODEL, Bench, plan
from harness.spice.library import find_library
from harness.workers import Pool, WorkerLostError

# A healthy point takes microseconds; these only have to end a hang.
_BASE_SECONDS = 20.0
_SECONDS_PER_POINT = 1e-3


class NgspiceEngine:
    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        find_library()  # Here, so that its absence is reported once and not as a failed trial.

    def version(self) -> int:
        (answer,) = self.pool.attempts(session.version, [()])
        if isinstance(answer, HarnessError):
            raise SimulationError(f"ngspice: {answer}")
        return answer

    def prepare(self, points: BiasPoints, terminal: Terminal = "d") -> Simulator:
        benches = plan(points, terminal)

        def simulator(cards: Sequence[Card]) -> list[Outcome]:
            results = self._run([_model_text(card, points) for card in cards], benches)
            return [each if isinstance(each, SimulationError) else _gather(points, benches, each) for each in results]

        return simulator

    def load_text(self, text: str, model: str, points: BiasPoints) -> tuple[np.ndarray, list[str]]:
        """Currents from card text that this package rendered, and ngspice's warnings. Raises SimulationError."""
        benches = plan(points)
        (results,) = self._run([(model, text)], benches)
        if isinstance(results, SimulationError):
            raise results
        warnings = dict.fromkeys(warning for result in results for warning in result.warnings)
        return _gather(points, benches, results), list(warnings)

    def _run(
        self, models: Sequence[tuple[str, str] | SimulationError], benches: Sequence[Bench]
    ) -> list[list[session.Result] | SimulationError]:
        # With fewer cards than workers, each card's circuits are dealt out among them.
        shares = min(len(benches), max(1, len(self.pool.workers) // max(len(models), 1)))
        order = sorted(range(len(benches)), key=lambda index: -benches[index].rows.size)
        hands = [order[share::shares] for share in range(shares)]
        tasks = [
            (*model, [benches[index].run for index in hand])
            for model in models
            if not isinstance(model, SimulationError)
            for hand in hands
        ]
        timeout = _BASE_SECONDS + _SECONDS_PER_POINT * sum(bench.rows.size for bench in benches)
        answers = self.pool.attempts(_simulate, tasks, timeout)
        outcomes: list[list[session.Result] | SimulationError] = []
        for model in models:
            parts = [model] if isinstance(model, SimulationError) else [next(answers) for _ in hands]
            if failure := next((part for part in parts if isinstance(part, HarnessError)), None):
                lost = isinstance(failure, WorkerLostError)
                outcomes.append(SimulationError(f"ngspice: {failure}" if lost else str(failure)))
                continue
            dealt = [result for part in parts if isinstance(part, list) for result in part]
            outcomes.append([dealt[position] for position in np.argsort(np.concatenate(hands))])
        return outcomes


def _simulate(name: str, text: str, runs: Sequence[session.Run]) -> list[session.Result]:
    return session.simulate(text, [replace(run, circuit=run.circuit.replace(MODEL, name)) for run in runs])


def _model_text(card: Card, points: BiasPoints) -> tuple[str, str] | SimulationError:
    """A generated name and the card under it, without the bins that no point uses, for they are slow to load."""
    try:
        if card.bins:
            card = replace(card, bins=tuple(card.bins[index] for index in np.unique(card.bin_of(points.w, points.l))))
        # BSIM4 checks and clamps a model only when its name is new.
        name = f"x{uuid.uuid4().hex[:12]}"
        return name, render_card(replace(card, name=name))
    except SimulationError as error:
        return error


def _gather(points: BiasPoints, benches: Sequence[Bench], results: Sequence[session.Result]) -> np.ndarray:
    current = np.empty(len(points))
    for bench, result in zip(benches, results, strict=True):
        current[bench.rows] = result.values[:, bench.solves - 1 :: bench.solves]
    # Applied here rather than in the netlist, where some families get it wrong.
    return current * points.m
