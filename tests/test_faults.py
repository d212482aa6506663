"""Interruptions and full disks."""

import resource
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from conftest import EXAMPLE
from synthetic import omit_figures

import harness

OPTIONS = ("--model", "level3", "--where", "w == 10u and l == 10u and temp == 27", "--jobs", "1")
COMMAND = [sys.executable, "-m", "harness", "fit", EXAMPLE, *OPTIONS]


@pytest.fixture(scope="module")
def uninterrupted():
    return harness.fit(harness.read(EXAMPLE, where=OPTIONS[3]), model="level3", jobs=1).card


@pytest.mark.parametrize("signal_number", [signal.SIGKILL, signal.SIGINT])
def test_an_interrupted_fit_leaves_nothing_behind_and_resumes(cli, tmp_path, uninterrupted, signal_number, monkeypatch):
    omit_figures(monkeypatch)
    # A background job inherits an ignored SIGINT.
    process = psutil.Popen(
        COMMAND, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    next(line for line in process.stderr if line.startswith("Stage 1/"))
    workers = process.children(recursive=True)
    process.send_signal(signal_number)
    assert "Traceback" not in process.communicate()[1]
    _, lingering = psutil.wait_procs(workers, timeout=3)
    assert workers and [each for each in lingering if each.status() != psutil.STATUS_ZOMBIE] == []
    assert [path.name for path in (tmp_path / "out").glob("[!.]*")] == ["checkpoint.json"]

    other = cli("fit", EXAMPLE, *OPTIONS, "--resume", "--seed", 1)
    assert other.status == 2 and "other data, options" in other.err
    (tmp_path / "out" / f".card.lib.{process.pid}.part").touch()
    resumed = cli("fit", EXAMPLE, *OPTIONS, "--resume")
    assert "Resuming after stage" in resumed.err and "Stage 1/" not in resumed.err
    assert harness.load_card(tmp_path / "out/card.lib") == uninterrupted
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "card.lib",
        "fit.json",
        "report.html",
        "simulated.csv",
    ]


def test_workers_killed_at_every_stage_do_not_change_the_card(uninterrupted):
    def workers():
        # Each has a private folder, which the fork server has not.
        found = set()
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                if Path(child.cwd()).name.startswith("harness-"):
                    found.add(child)
        return found

    others = workers()
    killed = []

    def kill_workers(message):
        if message.startswith(("Stage", "Checking")):
            for worker in workers() - others:
                worker.kill()
                killed.append(worker)

    result = harness.fit(harness.read(EXAMPLE, where=OPTIONS[3]), model="level3", jobs=1, progress=kill_workers)
    assert killed and result.accepted and result.card == uninterrupted


def test_a_write_that_fails_leaves_the_earlier_result(tmp_path):
    (tmp_path / "out").mkdir()
    # Each begins as a fit's own file does, since a fit refuses to replace any other.
    earlier = {
        "card.lib": "* mosfet-harness output: card\n.model earlier nmos\n",
        "fit.json": '{"format": 1, "model": "level3"}',
        "report.html": '<!doctype html><meta name="generator" content="mosfet-harness">',
        "simulated.csv": "vg,id,id_sim\n",
    }
    for name, text in earlier.items():
        (tmp_path / "out" / name).write_text(text)
    # As good as a full disk: the report cannot be written whole.
    done = subprocess.run(
        COMMAND,
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000)),
    )
    assert done.returncode == 2 and "cannot write it" in done.stderr.splitlines()[-1]
    found = {path.name: path.read_text() for path in (tmp_path / "out").iterdir() if path.name != "checkpoint.json"}
    assert found == earlier


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "a.csv").open("wb") as sparse:
        sparse.truncate(2 << 30)
    with pytest.raises(harness.InputError, match="limit of 1024 MiB"):
        harness.read(tmp_path / "a.csv")
