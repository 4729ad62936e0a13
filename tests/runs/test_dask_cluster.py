import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from storage_sim import load_campaign, run_campaign
from storage_sim.errors import RunError
from storage_sim.runs import dask_cluster
from storage_sim.runs.runner import run_watched
from tests.runs.running import mirror, refusal, saved, started

LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
WORKER = "--host 127.0.0.1 --dashboard-address 127.0.0.1:0 --no-dashboard --no-nanny --nthreads 1"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_cluster_that_loses_a_worker_gives_the_same_results():
    from distributed import LocalCluster

    campaign = load_campaign(mirror(trials=200, sweep={"faults.0.mttf": ["1y", "2y"]}))
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with ExitStack() as stack:
        local = stack.enter_context(LocalCluster(n_workers=0, scheduler_port=0, **LOOPBACK))
        worker = [sys.executable, "-m", "dask", "worker", local.scheduler_address, *WORKER.split()]
        workers = [stack.enter_context(started(worker, **quiet)) for _ in range(2)]
        local.wait_for_workers(2, timeout=120)

        def kill_one(runs):
            if runs[0].done >= 60:
                workers[0].kill()

        options = {"out": None, "workers": None, "resume": False}
        results = run_watched(
            campaign, scheduler=local.scheduler_address, watch=kill_one, **options
        )
        assert [process.poll() is None for process in workers] == [False, True]
        endless = mirror(trials=1, time_limit="0.1s", exhaustive=True, disk={"sectors": 10**8})
        endless["stack"].append({"scrub": {"every": "1w"}})
        with pytest.raises(RunError, match=r"time limit .* trial 0 at .* of 1 y"):
            run_campaign(endless, scheduler=local.scheduler_address)
    alone = run_campaign(campaign)
    assert (results, results.measured) == (alone, alone.measured)


def test_a_scheduler_that_does_not_answer_is_refused_and_nothing_is_written(monkeypatch):
    monkeypatch.setattr(dask_cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert "No Dask scheduler answers" in refusal(
            "run", saved(mirror()), "--scheduler", address
        )
    assert [path.name for path in Path().iterdir()] == ["campaign.json"]


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install" in refusal("run", saved(mirror()), "--scheduler", "tcp://127.0.0.1:1")
