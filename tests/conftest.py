import fcntl
import gc
import io
import os
import pickle
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pytest
from blank_plots import rasterising
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import harness
from harness._util.workers import Pool, available_cores, tune_process
from harness.cli.main import main
from harness.spice.engine import NgspiceEngine

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
CASES = ROOT / "tests" / "cases"
EXAMPLE = ROOT / "data" / "synthetic_nmos.csv"
# A level-1 recipe, for tests that need a fit but are not about its stages.
ONE_STAGE = ROOT / "tests" / "release" / "ce7775a" / "plain" / "recipe.toml"

settings.register_profile(
    "seeded", derandomize=True, max_examples=60, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# These modules and tests look at plots, as does any with the marker `plots`. The others get blank images.
REAL_PLOTS = {
    "test_the_python_examples",
    "test_the_notebook_is_stored_without_outputs_and_runs",
    "test_report",
    "test_results",
    "test_the_command",
    "test_every_transistor_of_a_library_is_checked_and_a_bad_one_stops_no_other",
    "test_the_verb_gives_place_magnitude_and_plot",
    "test_verify_against_finds_the_region_that_departs",
}


def pytest_collection_finish():
    # As in the command's own process. The modules that were just imported need no more searching for cycles.
    tune_process()
    gc.freeze()
    # Every core already runs a test process, so further BLAS threads would only spin.
    threadpool_limits(1)


def _call_in_a_large_frame(function):
    return function()


# CPython keeps frames in chunks of 16 kB, and maps and unmaps a chunk for every call that crosses the end of one. At
# pytest's depth that can double the time of a fit. A frame of just over 512 kB gets a chunk of 1 MB, half of it free.
_call_in_a_large_frame.__code__ = _call_in_a_large_frame.__code__.replace(co_stacksize=1 << 16)


def pytest_runtest_setup(item):
    item.runtest = partial(_call_in_a_large_frame, item.runtest)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """A hook, since a fixture would start after the module's fixtures have written their reports."""
    is_listed = item.path.stem in REAL_PLOTS or item.originalname in REAL_PLOTS
    with rasterising(is_listed or item.get_closest_marker("plots") is not None):
        return (yield)


def public_data(*parts):
    path = SHARED.joinpath("data", *parts)
    if not path.exists():
        pytest.skip(f"the public data set {parts[0]} is not in ../shared/data")
    return path


def plain_ngspice(deck, folder, mode=None):
    """What the ngspice program prints for a deck, in a compatibility mode if one is given."""
    if not shutil.which("ngspice"):
        pytest.skip("the ngspice program is not installed")
    (folder / "deck.cir").write_text(deck)
    # OpenMP's threads would spin on the cores that other tests need.
    commands = "set num_threads=1\n"
    if mode:
        commands += f"set ngbehavior={mode}\n"
    (folder / ".spiceinit").write_text(commands)
    done = subprocess.run(["ngspice", "-b", "deck.cir"], cwd=folder, capture_output=True, text=True, timeout=120)
    return done.stdout + done.stderr


@dataclass
class Ran:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(monkeypatch, tmp_path):
    """Run the command in this process, from a scratch folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["harness", *map(str, arguments)])
        with (
            redirect_stdout(io.StringIO()) as out,
            redirect_stderr(io.StringIO()) as err,
            pytest.raises(SystemExit) as end,
        ):
            main()
        return Ran(end.value.code or 0, out.getvalue(), err.getvalue())

    return run


@pytest.fixture(scope="session")
def ngspice():
    with Pool(1) as pool:
        yield NgspiceEngine(pool)


@pytest.fixture(scope="session")
def example_fit(tmp_path_factory):
    """The default fit of the example. The first test process that needs it makes it, and the others load it."""
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent
    stored = folder / "example_fit.pickle"
    with (folder / "example_fit.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not stored.exists():
            # With a user's BLAS threads, since tests compare this fit with those of single-threaded workers.
            with rasterising(True), threadpool_limits(available_cores()):
                result = harness.fit(EXAMPLE, out=folder / "example_fit", jobs=1)
            stored.write_bytes(pickle.dumps(result))
    return pickle.loads(stored.read_bytes())


@pytest.fixture
def few_monte_carlo_runs(monkeypatch):
    """For tests that never look at a corner library's Monte Carlo samples, which take most of its time."""
    monkeypatch.setattr("harness.variation.proof._CLOUD_RUNS", 10)
