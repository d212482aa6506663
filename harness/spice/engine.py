"""The ngspice engine: cards and bias points in, currents out, with every failure contained in a worker."""

import uuid
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness._util.workers import Pool, WorkerLostError
from harness.cards.card import Card
from harness.cards.engine import Outcome, Simulator
from harness.cards.instantiate import points_for
from harness.cards.write.render import render_card
from harness.core.bias_points import BiasPoints, Probe
from harness.core.ngspice_library import find_library
from harness.core.terminals import BULK, Terminals
from harness.errors import HarnessError, SimulationError
from harness.spice import session
from harness.spice.bench import MODEL, Bench, plan
from harness.spice.wrapped_instance import placed

# A healthy point takes microseconds; these only have to end a hang.
_BASE_SECONDS = 20.0
_SECONDS_PER_POINT = 1e-3
_OPEN_ENDED_POINTS = 50_000


class NgspiceEngine:
    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        find_library()  # Here, so that its absence is reported once and not as a failed trial.

    def version(self) -> int:
        (answer,) = self.pool.attempts(session.version, [()])
        if isinstance(answer, HarnessError):
            raise SimulationError(f"ngspice: {answer}")
        return answer

    def prepare(self, points: BiasPoints, probe: Probe = "d") -> Simulator:
        known: dict[object, tuple[BiasPoints, list[Bench]]] = {}

        def planned(card: Card) -> tuple[BiasPoints, list[Bench]]:
            kind = (card.family, card.heated, card.cold, card.sizing and card.sizing.takes)
            if kind not in known:
                own = points_for(card, points)
                known[kind] = own, plan(own, probe, card.terminals)
            return known[kind]

        def simulator(cards: Sequence[Card]) -> list[Outcome]:
            plans = [planned(card) for card in cards]
            results = self._run([_decks(card, benches) for card, (_, benches) in zip(cards, plans, strict=True)])
            return [
                each if isinstance(each, SimulationError) else _gather(own, probe, benches, each)
                for (own, benches), each in zip(plans, results, strict=True)
            ]

        return simulator

    def load_text(
        self, text: str, model: str, points: BiasPoints, terminals: Terminals = BULK, probe: Probe = "d"
    ) -> tuple[np.ndarray, list[str]]:
        """Readings from this package's own card text, and ngspice's warnings. `points` must suit its family.

        Raises SimulationError.
        """
        benches = plan(points, probe, terminals)
        results = self.run([(text, _naming(bench.run, model)) for bench in benches])
        warnings = dict.fromkeys(warning for result in results for warning in result.warnings)
        return _gather(points, probe, benches, results), list(warnings)

    def run(self, decks: Sequence[session.Deck]) -> list[session.Result]:
        """Decks that this package rendered. Raises SimulationError."""
        (results,) = self._run([decks])
        if isinstance(results, SimulationError):
            raise results
        return results

    def _run(
        self, trials: Sequence[Sequence[session.Deck] | SimulationError]
    ) -> list[list[session.Result] | SimulationError]:
        # With fewer trials than workers, each trial's circuits are divided among them.
        batch_count = max(1, len(self.pool.workers) // max(len(trials), 1))
        all_batches = [[] if isinstance(decks, SimulationError) else _batches(decks, batch_count) for decks in trials]
        tasks = [
            ([decks[index] for index in batch],)
            for decks, batches in zip(trials, all_batches, strict=True)
            for batch in batches
            if not isinstance(decks, SimulationError)
        ]
        timeout = _BASE_SECONDS + _SECONDS_PER_POINT * max((sum(map(_work, batch)) for (batch,) in tasks), default=0)
        answers = self.pool.attempts(session.simulate, tasks, timeout)
        outcomes: list[list[session.Result] | SimulationError] = []
        for decks, batches in zip(trials, all_batches, strict=True):
            replies = [decks] if isinstance(decks, SimulationError) else [next(answers) for _ in batches]
            failure = next((reply for reply in replies if isinstance(reply, HarnessError)), None)
            if failure:
                lost = isinstance(failure, WorkerLostError)
                outcomes.append(SimulationError(f"ngspice: {failure}" if lost else str(failure)))
                continue
            results = [result for reply in replies if isinstance(reply, list) for result in reply]
            outcomes.append([results[position] for position in np.argsort(np.concatenate(batches))])
        return outcomes


def with_models(card: Card, run: session.Run, w: np.ndarray, l: np.ndarray) -> session.Deck:
    """The circuit under a generated model name, with just the bins that its sizes use, since bins load slowly."""
    name = _fresh_name()
    if card.sizing:
        models, circuit = placed(card, run.circuit, name)
        return models, replace(run, circuit=circuit)
    return render_card(replace(card.covering(w, l), name=name)), _naming(run, name)


def _decks(card: Card, benches: Sequence[Bench]) -> list[session.Deck] | SimulationError:
    try:
        if card.bins or card.sizing:
            return [with_models(card, bench.run, *bench.sizes) for bench in benches]
        # Rendered once, since rendering takes as long as a small circuit does.
        text = render_card(replace(card, name="dut"))
        names = [_fresh_name() for _ in benches]
        return [
            (text.replace("dut", name, 1), _naming(bench.run, name)) for name, bench in zip(names, benches, strict=True)
        ]
    except SimulationError as error:
        return error


def _fresh_name() -> str:
    # BSIM4 checks and clamps a model only when its name is new.
    return f"x{uuid.uuid4().hex[:12]}"


def _naming(run: session.Run, model: str) -> session.Run:
    return replace(run, circuit=run.circuit.replace(MODEL, model))


def _work(deck: session.Deck) -> int:
    text, run = deck
    return len(run.vectors) * (run.points or _OPEN_ENDED_POINTS) + len(text) // 100


def _batches(decks: Sequence[session.Deck], batch_count: int) -> list[list[int]]:
    """The decks' indices, in batches of about equal work."""
    order = sorted(range(len(decks)), key=lambda index: -_work(decks[index]))
    return [order[first::batch_count] for first in range(min(batch_count, len(decks)))]


def _gather(
    points: BiasPoints, probe: Probe, benches: Sequence[Bench], results: Sequence[session.Result]
) -> np.ndarray:
    current = np.empty(len(points))
    for bench, result in zip(benches, results, strict=True):
        current[bench.rows] = bench.read(result.values)
    # The multiplier m is applied here rather than in the netlist, where a floating body gets it wrong.
    return current if probe == "vbody" else current * points.m
