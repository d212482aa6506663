import os
import signal
import threading
import time

import pandas as pd
import psutil
import pytest
from blank_plots import set_rasterising
from conftest import ONE_STAGE
from synthetic import known_card, measured, save, sweeps_of

import harness

THRESHOLDS = {"A1": 0.6, "A2": 0.7, "../b": 0.8}


@pytest.fixture
def wafer(ngspice):
    points = sweeps_of([(20, 5)], steps=12)
    return pd.concat(
        measured(ngspice, known_card("level1", vto=vto), points, die=die) for die, vto in THRESHOLDS.items()
    )


def test_a_failed_group_stops_no_other_and_a_rerun_skips_the_finished(cli, tmp_path, wafer):
    save(wafer.assign(id=wafer["id"].where(wafer["die"] != "A2", 0.0)), tmp_path / "wafer.csv")
    command = ("fit", "wafer.csv", "--model", "level1", "--each", "die")
    assert cli(*command).status == 1
    summary = pd.read_csv(tmp_path / "out/summary.csv")
    assert summary["status"].tolist() == ["accepted", "failed", "accepted"]
    assert "no usable sweep" in summary["problem"][1]
    finished = {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/*/card.lib")}
    assert len(finished) == 2

    save(wafer, tmp_path / "wafer.csv")
    ran = cli(*command)
    assert ran.status == 0 and "2 of 3 groups are already fitted" in ran.err
    assert all(path.stat().st_mtime_ns == then for path, then in finished.items())
    assert pd.read_csv(tmp_path / "out/summary.csv")["vto"].tolist() == pytest.approx(
        list(THRESHOLDS.values()), abs=1e-3
    )

    assert "already fitted" not in cli(*command, "--where", "die == 'A1'", "--param", "phi=0.7").err


def test_a_cluster_that_loses_a_worker_finishes_every_group(tmp_path, wafer):
    distributed = pytest.importorskip("distributed", reason="Dask is an optional extra")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        cluster.get_client() as client,
    ):
        client.run(set_rasterising, False)
        victim = psutil.Process(next(iter(client.run(os.getpid).values())))

        def kill_in_mid_fit():
            # A worker has children only while it is fitting.
            for _ in range(1200):
                if victim.children():
                    return os.kill(victim.pid, signal.SIGKILL)
                time.sleep(0.05)
            return None

        killer = threading.Thread(target=kill_in_mid_fit)
        killer.start()
        data = save(wafer, tmp_path / "wafer.csv")
        table = harness.fit_each(
            data, "die", tmp_path / "out", scheduler=cluster.scheduler_address, model="level1", recipe=ONE_STAGE
        )
        killer.join()
        assert not victim.is_running()
    assert table["vto"].tolist() == pytest.approx(list(THRESHOLDS.values()), abs=1e-3)
    assert len(list(tmp_path.glob("out/*/card.lib"))) == 3
