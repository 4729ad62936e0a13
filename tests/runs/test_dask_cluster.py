import json
import re
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

import storage_sim
from storage_sim import load_campaign, run_campaign
from storage_sim.errors import RunError
from storage_sim.runs import dask_cluster
from storage_sim.runs.runner import run_watched
from tests.runs.running import command, mirror, refusal, saved, started, wait_for

LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
WORKER = "--host 127.0.0.1 --dashboard-address 127.0.0.1:0 --no-dashboard --no-nanny --nthreads 1"
SCHEDULER = (
    "--host 127.0.0.1 --protocol tcp:// --port 0 --dashboard-address 127.0.0.1:0 --no-dashboard"
)
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
DASK_WITHOUT_THE_PACKAGE = [
    sys.executable,
    "-c",
    "import sys; sys.modules['storage_sim'] = None; from dask.__main__ import main; main()",
]
INSTALL = "import sys; del sys.modules['storage_sim']"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_cluster_that_loses_a_worker_gives_the_same_results():
    from distributed import LocalCluster

    campaign = load_campaign(mirror(trials=200, sweep={"faults.0.mttf": ["1y", "2y"]}))
    with ExitStack() as stack:
        local = stack.enter_context(LocalCluster(n_workers=0, scheduler_port=0, **LOOPBACK))
        worker = [sys.executable, "-m", "dask", "worker", local.scheduler_address, *WORKER.split()]
        workers = [stack.enter_context(started(worker, **QUIET)) for _ in range(2)]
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


def stopped(*arguments):
    status, out, err = command(*arguments)
    assert (status, out) == (3, "")
    return err


@pytest.mark.skipif(sys.platform != "linux", reason="needs a path that differs between processes")
def test_machines_that_differ_from_this_one_are_refused(tmp_path):
    from distributed import Client

    # The worker runs in another folder, from a copy of the package that it finds there.
    remote, row = tmp_path / "remote", "time_s,op,offset,bytes\n0,write,{},64\n"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(storage_sim.__path__[0], remote / "storage_sim", ignore=ignore)
    raw = remote / "storage_sim/layers/raw.py"
    source = raw.read_bytes()
    raw.write_bytes(source + b"# changed\n")
    Path("t.csv").write_text(row.format(0), encoding="utf-8")
    campaign = mirror(trials=2, workload={"trace": "/proc/self/cwd/t.csv"})

    with ExitStack() as stack:
        scheduler = ["scheduler", *SCHEDULER.split(), "--scheduler-file", tmp_path / "address"]
        worker = ["worker", *WORKER.split(), "--scheduler-file", tmp_path / "address"]
        stack.enter_context(started([*DASK_WITHOUT_THE_PACKAGE, *scheduler], **QUIET))
        stack.enter_context(started([*DASK_WITHOUT_THE_PACKAGE, *worker], cwd=remote, **QUIET))
        written = wait_for(lambda: Path("address").exists() and Path("address").read_bytes())
        address = json.loads(written)["address"]
        client = stack.enter_context(Client(address, set_as_default=False))
        run = ("run", saved(campaign), "--scheduler", address)

        assert "The scheduler cannot import storage-sim" in refusal(*run)
        assert not list(Path().glob("results/*"))
        client.run_on_scheduler(exec, INSTALL)
        assert re.search(r"The worker at tcp://127.0.0.1:\d+ lacks storage-sim", stopped(*run))
        client.run(exec, INSTALL)
        assert "so their results could differ" in stopped(*run)
        raw.write_bytes(source.replace(b"\n", b"\r\n"))  # as git checks it out on Windows
        client.run(exec, "import storage_sim.runs.worker_checks as w; w.build.cache_clear()")
        assert "cannot read the trace" in stopped(*run)
        (remote / "t.csv").write_text(row.format(64), encoding="utf-8")
        assert "has a different copy of the trace" in stopped(*run)
        shutil.copy("t.csv", remote)
        assert run_campaign(campaign, scheduler=address) == run_campaign(campaign)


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
