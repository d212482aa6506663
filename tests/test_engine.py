import os
import re
import signal
import sys
import time
from dataclasses import replace

import numpy as np
import psutil
import pytest
from conftest import EXAMPLE, plain_ngspice
from synthetic import known_card, sweeps_of

from harness import Card, SimulationError
from harness._util import workers
from harness._util.workers import Pool, WorkerLostError
from harness.cards.engine import currents
from harness.cards.write.render import render_card
from harness.core.bias_points import BiasPoints
from harness.spice import engine, session

SQUARE_LAW = Card("level1", 1, {"vto": 1.0, "kp": 1e-4})
POINT = BiasPoints.of(w=2e-6, l=1e-6, vg=2, vd=3)


def square_law(points):
    overdrive = np.maximum(points.vg - 1, 0)
    drop = np.minimum(points.vd, overdrive)
    return 1e-4 * points.m * points.w / points.l * (overdrive - drop / 2) * drop


@pytest.mark.parametrize("count", [1, 2, 5, 70, 1200])
@pytest.mark.parametrize("one_curve", [True, False])
def test_any_bias_points(ngspice, count, one_curve):
    rng = np.random.default_rng(count)
    curve = 0 if one_curve else np.arange(count)
    points = BiasPoints.of(w=4e-6, l=1e-6, m=3, vg=rng.uniform(0, 5, count), vd=rng.uniform(0, 5, count), curve=curve)
    np.testing.assert_allclose(currents(ngspice, SQUARE_LAW, points), square_law(points), rtol=1e-6, atol=1e-13)


def test_a_jump_from_off_to_on_does_not_pass_for_converged(ngspice):
    points = BiasPoints.of(w=4e-6, l=1e-6, vg=[-3, 5, -3, 5, -3], vd=[0.1, 5, 5, 0.1, 5])
    np.testing.assert_allclose(currents(ngspice, SQUARE_LAW, points), square_law(points), rtol=1e-6, atol=1e-13)


def test_long_high_voltage_sweep_keeps_its_last_point(ngspice):
    points = BiasPoints.of(w=4e-6, l=1e-6, vg=20, vd=np.linspace(0, 100, 1001))
    np.testing.assert_allclose(currents(ngspice, SQUARE_LAW, points), square_law(points), rtol=1e-6, atol=1e-13)


def test_agrees_with_the_ngspice_program(ngspice, tmp_path):
    card = known_card("bsim3", -1)
    deck = f"t\n{render_card(card)}vd d 0 -1.3\nvg g 0 -1.9\nvb b 0 1\nm1 d g 0 b dut w=2u l=0.5u m=2\n.temp 85\n"
    printed = plain_ngspice(deck + ".control\nset numdgt=10\nop\nprint -i(vd)\n.endc\n.end\n", tmp_path)
    points = BiasPoints.of(w=2e-6, l=0.5e-6, m=2, temp=85, vd=-1.3, vg=-1.9, vb=1)
    assert currents(ngspice, card, points)[0] == pytest.approx(
        float(re.search(r"-i\(vd\) = (\S+)", printed)[1]), rel=1e-6
    )


@pytest.mark.parametrize("fault", [{"pclm": -1}, {"lint": 1e-5}, {"tox": 0}])
def test_a_fatal_card_fails_alone_and_leaves_no_stale_result(ngspice, fault):
    good = known_card("bsim3")
    before, failed, after = ngspice.prepare(POINT)([good, good.updated(fault), good])
    assert isinstance(failed, SimulationError)
    assert before == after > 0


def test_a_card_that_does_not_load_fails_alone(ngspice):
    failed, after = ngspice.prepare(POINT)([replace(known_card("bsim3"), version="9.9"), SQUARE_LAW])
    assert isinstance(failed, SimulationError)
    assert after == pytest.approx(1e-4)


def test_non_convergence_is_a_failure(ngspice):
    # No voltage satisfies this source: it is 1 V when it is 0, and 0 when it is 1.
    circuit = "vcount count 0 0\nb1 a 0 v=(v(count) > 1.5 && v(a) < 0.5) ? 1 : 0\nr1 a 0 1\n"
    run = session.Run(circuit, "dc vcount 0 3.5 1", ("a",), 4)
    (outcome,) = ngspice.pool.attempts(session.simulate, [([("", run)],)], timeout=60)
    assert isinstance(outcome, SimulationError)
    assert currents(ngspice, SQUARE_LAW, POINT) == pytest.approx(1e-4)


@pytest.mark.parametrize("signal_number", [signal.SIGSEGV, signal.SIGSTOP])
def test_a_crash_or_hang_costs_one_trial(ngspice, monkeypatch, signal_number):
    simulate = ngspice.prepare(POINT)
    simulate([SQUARE_LAW])
    victim = ngspice.pool.workers[0].pid
    os.kill(victim, signal_number)
    with monkeypatch.context() as patched:
        patched.setattr(engine, "_BASE_SECONDS", 0.5 if signal_number == signal.SIGSTOP else 60)
        (lost,) = simulate([SQUARE_LAW])
    # A crash is tried once more; a hang is not, for it would take as long again.
    assert isinstance(lost, SimulationError) if signal_number == signal.SIGSTOP else lost == pytest.approx(1e-4)
    assert not psutil.pid_exists(victim)
    assert simulate([SQUARE_LAW])[0] == pytest.approx(1e-4)


def test_a_task_that_always_crashes_fails_alone(ngspice):
    (outcome,) = ngspice.pool.attempts(os.abort, [()])
    assert isinstance(outcome, WorkerLostError)
    assert currents(ngspice, SQUARE_LAW, POINT) == pytest.approx(1e-4)


def test_a_deck_that_poisons_ngspice_gets_a_new_worker(ngspice):
    run = session.Run("v1 d 0 1\nm1 d d 0 0 x\n", "op", ("d",), 1)
    (outcome,) = ngspice.pool.attempts(session.simulate, [([(".model x nmos vto={nothing}\n", run)],)], timeout=60)
    assert isinstance(outcome, WorkerLostError)
    assert currents(ngspice, SQUARE_LAW, POINT) == pytest.approx(1e-4)


def test_results_do_not_depend_on_the_worker_count(ngspice):
    points, card = sweeps_of([(10, 1), (1, 1)], temps=(0, 27, 90)), known_card("bsim3")
    with Pool(3) as pool:
        assert (currents(engine.NgspiceEngine(pool), card, points) == currents(ngspice, card, points)).all()
        running = [worker.pid for worker in pool.workers]
    assert not any(psutil.pid_exists(pid) for pid in running if pid)


@pytest.mark.parametrize("forked", [True, False])
def test_a_new_worker_has_the_callers_environment_and_nothing_of_an_earlier_worker(monkeypatch, forked):
    if forked and sys.platform != "linux":
        pytest.skip("workers are forked only on Linux")
    monkeypatch.setattr(workers, "_USE_FORK_SERVER", forked)
    with Pool(1) as pool:
        assert list(pool.attempts(os.getenv, [("HARNESS_TEST",)])) == [None]
        assert list(pool.attempts(sys.setrecursionlimit, [(4321,)])) == [None]
    with Pool(1) as pool:
        assert list(pool.attempts(sys.getrecursionlimit, [()])) != [4321]
    monkeypatch.setenv("HARNESS_TEST", "changed")
    with Pool(1) as pool:
        assert list(pool.attempts(os.getenv, [("HARNESS_TEST",)])) == ["changed"]
        assert currents(engine.NgspiceEngine(pool), SQUARE_LAW, POINT) == pytest.approx(1e-4)


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked only on Linux")
def test_a_fork_server_that_dies_is_replaced(monkeypatch):
    # An environment of its own, so that the other tests keep their server.
    monkeypatch.setenv("HARNESS_TEST", "changed")
    with Pool(1) as pool:
        (server,) = pool.attempts(os.getppid, [()])
        assert server != os.getpid()
        os.kill(server, signal.SIGKILL)
        # The worker ends with its server in the middle of this task, which then runs again.
        assert list(pool.attempts(time.sleep, [(0.5,)])) == [None]
        assert list(pool.attempts(os.getppid, [()])) != [server]
        assert currents(engine.NgspiceEngine(pool), SQUARE_LAW, POINT) == pytest.approx(1e-4)


def test_commands_in_a_card_or_a_spiceinit_never_run(cli, tmp_path):
    marker = tmp_path / "ran"
    (tmp_path / ".spiceinit").write_text(f"shell touch {marker}\n")
    (tmp_path / "a.lib").write_text(f"*# shell touch {marker}\n.control\nshell touch {marker}\n.endc\n.model a nmos\n")
    assert cli("simulate", "a.lib", "--like", EXAMPLE).status == 0
    assert not marker.exists()


def test_a_missing_library_names_the_install_command(cli, monkeypatch):
    monkeypatch.setenv("NGSPICE_LIBRARY_PATH", "no-such-library.so")
    ran = cli("demo")
    assert ran.status == 2
    assert re.search("apt-get install libngspice0|brew install libngspice", ran.err)
