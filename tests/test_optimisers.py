import numpy as np
import pytest
from synthetic import known_card, measured, save, sweeps_of

import harness
from harness.cards.family import load_family
from harness.core.bias_points import BiasPoints
from harness.fitting.initial.start import StartOptions, starting_point
from harness.fitting.optimisers import OPTIMISERS
from harness.fitting.recipe import Stage
from harness.fitting.stages import run_stage
from harness.fitting.state import FitContext, FitState
from harness.measurements.sweeps import arrange
from harness.native.engine import NativeEngine


def run(ngspice, data, start, seed=0, use_native=False, **settings):
    sweeps, reference = arrange(harness.read(data)), NativeEngine() if start.definition.analytic else ngspice
    first = starting_point(sweeps, StartOptions(load_family(start.family), given=start))
    context = FitContext(sweeps, first, reference, ngspice.pool, seed)
    state = run_stage(FitState(first.card, use_native), context, Stage("test", **settings))
    return state.card.parameters, state.stages[0]


@pytest.fixture
def square_law(ngspice, tmp_path):
    return save(measured(ngspice, known_card("level1"), sweeps_of([(20, 5)], steps=12)), tmp_path / "a.csv")


SEARCH = {"parameters": ("vto", "kp"), "residual": "mixed", "bounds": {"vto": (0, 2), "kp": (1e-5, 1e-3)}}


@pytest.mark.parametrize("use_native", [True, False])
@pytest.mark.parametrize("optimiser", OPTIMISERS)
def test_any_stage_can_name_any_optimiser(ngspice, square_law, optimiser, use_native):
    start, iterations = known_card("level1", vto=1.1, kp=3e-5), 12
    if optimiser in ("evolution", "hybrid") and not use_native:
        # The search is the same with either engine, and ngspice takes long over its thousands of trials.
        start, iterations = known_card("level1", vto=0.75, kp=8.5e-5), 1
    starts = 4 if optimiser == "sarah" else 1
    found, _ = run(
        ngspice,
        square_law,
        start,
        use_native=use_native,
        optimiser=optimiser,
        starts=starts,
        iterations=iterations,
        **SEARCH,
    )
    assert (found["vto"], found["kp"]) == pytest.approx((0.7, 8e-5), rel=0.02 if optimiser == "evolution" else 1e-4)


def test_a_search_repeats_from_its_seed(ngspice, square_law):
    first, again, other = (
        run(
            ngspice,
            square_law,
            known_card("level1", vto=1.1),
            seed,
            True,
            optimiser="evolution",
            iterations=1,
            **SEARCH,
        )[0]
        for seed in (1, 1, 2)
    )
    assert first == again != other


def test_moses_reports_its_rule_and_that_it_left_the_box(ngspice, square_law):
    settings = SEARCH | {"bounds": {"vto": (0.8, 2)}}
    found, stage = run(ngspice, square_law, known_card("level1", vto=1.1), optimiser="moses", **settings)
    assert found["vto"] == pytest.approx(0.7, rel=1e-4)
    assert stage.stopped.startswith("rule") and stage.stopped.endswith("left the box in vto")
    assert run(ngspice, square_law, known_card("level1", vto=1.1), **settings)[0]["vto"] == pytest.approx(0.8, rel=1e-4)


def test_the_hybrid_solves_arabas_and_szostaks_benchmark(ngspice, tmp_path):
    truth = harness.Card("pierret-shields", 1, {"tox": 1.2e-9, "doping": 1e24, "mobility": 0.01, "vfb": -1})
    # Every fifth drain voltage. benchmarks/papers.py takes them all.
    points = BiasPoints.of(w=10e-6, l=1e-6, vg=np.arange(1, 8)[:, None] / 4, vd=np.arange(0, 31, 5) / 100)
    data = save(measured(NativeEngine(), truth, points), tmp_path / "a.csv")
    box = {"tox": (0.5e-9, 5e-9), "doping": (1e19, 1e26), "mobility": (1e-3, 0.1)}
    start = truth.updated({"tox": 4e-9, "doping": 1e21, "mobility": 0.05})
    found, _ = run(
        ngspice,
        data,
        start,
        parameters=tuple(box),
        bounds=box,
        optimiser="hybrid",
        residual="absolute",
        targets={"all": 1},
    )
    assert {name: found[name] for name in truth.parameters} == pytest.approx(truth.parameters, rel=1e-3, abs=0)
