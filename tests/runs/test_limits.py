import io
import math
import re
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

from storage_sim import InputError, load_campaign, run_campaign
from storage_sim.campaign.cost import cost_of
from storage_sim.errors import RunError
from storage_sim.report.progress import progress_bar
from storage_sim.results.retention import Quota
from storage_sim.runs import loading, memory, stopwatch
from storage_sim.runs.executors import InProcess, Job
from storage_sim.runs.pool import Pool
from storage_sim.runs.runner import run_watched
from storage_sim.runs.stopwatch import Position
from tests.runs.running import (  # noqa: F401
    as_json,
    command,
    in_an_empty_folder,
    mirror,
    query,
    refusal,
    saved,
)

YEAR = 8760 * 3600
RAID_6 = ["raw", "fail_fast", "careful", {"durable": {"raid": 6, "disks": 8}}]


def busy(rate="5/s", working_set=None, bulk=False, **more):
    load = {"rate": rate, "bulk": bulk} | ({"working_set": working_set} if working_set else {})
    return {"disk": {"size": "4TB"}, "stack": RAID_6, "workload": {"random": load}, **more}


def settings_of(campaign):
    return load_campaign(campaign).points[0].settings


@pytest.fixture(autouse=True)
def on_a_small_machine(monkeypatch):
    monkeypatch.setattr(loading, "usable_memory", lambda: 8e9)


@pytest.fixture
def no_grace(monkeypatch):
    monkeypatch.setattr(stopwatch, "GRACE", 0.0)
    monkeypatch.setattr(stopwatch, "_SECONDS_BETWEEN_LOOKS", 0.01)


def test_what_cannot_fit_is_refused_before_anything_is_written():
    file = saved(busy())
    for arguments in (["check", file], ["run", file], ["run", file, "--out", "run"]):
        assert re.search(r"workload: .* TB of memory, where 8 GB.*[Ll]ower", refusal(*arguments))
    assert [path.name for path in Path().rglob("*") if path.name != "results"] == [file]


@pytest.mark.parametrize(
    ("campaign", "words"),
    [
        (busy(working_set=1000), "would take about"),
        (busy(time_limit="2s"), "may let none finish"),
        (busy("200/s", time_limit="2s"), "may let none finish"),
        (busy(faults=[{"kind": "disk_failure", "mttf": "1h"}]), "of memory in each worker"),
    ],
)
def test_what_may_fit_or_end_in_time_is_only_warned_of(campaign, words):
    assert any(words in warning for warning in as_json("check", saved(campaign))["warnings"])


def test_check_gives_the_estimate():
    status, out, err = command("check", saved(mirror()))
    assert (status, err) == (0, "")
    assert re.search(r"A whole trial takes roughly .*s and 50 MB of memory", out)


def test_memory_is_the_distinct_sectors_with_their_parities_and_the_oracle():
    def sectors_held(**changes):
        cost = cost_of(settings_of(busy("2/s", duration="10000s", **changes)))
        return cost.largest.memory / 4096

    assert sectors_held() == approx(4 * 10_000, rel=0.05)
    assert sectors_held(working_set=10_000) == approx(4 * 10_000 * (1 - 1 / math.e), rel=0.05)


def test_in_bulk_only_the_faults_cost():
    slow, fast = (cost_of(settings_of(busy(rate, bulk=True))) for rate in ("5/s", "5000/s"))
    assert (slow.seconds, slow.memory) == (fast.seconds, fast.memory)
    with pytest.raises(InputError, match="faults of the kind lost_write"):
        load_campaign(
            busy("5000/s", bulk=True, faults=[{"kind": "lost_write", "probability": 1e-3}])
        )


WALKED = {"disk": {"sectors": 10**7}, "stack": [*RAID_6, {"scrub": {"every": "1y"}}]}
FLOOD = [{"kind": "decay", "rate": "1/s"}]


@pytest.mark.usefixtures("no_grace")
@pytest.mark.parametrize(
    "campaign",
    [
        busy(working_set=1000),
        WALKED | {"exhaustive": True, "duration": "2y"},
        WALKED | {"exhaustive": True, "workload": {"script": ["scrub"]}},
        {"disk": {"size": "4TB"}, "stack": RAID_6, "faults": FLOOD},
    ],
    ids=["operations", "a walk", "a walk in no time", "faults"],
)
def test_a_time_limit_stops_a_trial_which_then_does_not_count(campaign):
    status, out, err = command("run", saved(campaign | {"time_limit": "0.05s"}), "--out", "run")
    assert (status, out) == (3, "")
    assert re.search(r"time limit of 50 ms ended the run with trial 0 at .* emulated time", err)
    assert query("run", "SELECT trials FROM points") == [(0,)]


@pytest.mark.usefixtures("no_grace")
def test_a_point_that_is_cut_off_is_named_by_what_differs():
    disks = [{"size": size, "sector_size": 4096} for size in ("4TB", "8TB")]
    campaign = {"stack": RAID_6, "faults": FLOOD, "time_limit": "0.05s", "sweep": {"disk": disks}}
    err = command("run", saved(campaign), "--out", "run", "--workers", 1)[2]
    assert "ended the run at disk = {size: 4TB} with" in err


def test_the_trials_before_a_cut_are_kept_and_the_run_can_go_on(monkeypatch):
    campaign, look = mirror(trials=12, time_limit="1h"), stopwatch.Stopwatch.look

    def late_from_trial_7(self, trial, now):
        if trial >= 7:
            self._due = self._stop = 0
        look(self, trial, now)

    with monkeypatch.context() as patch:
        patch.setattr(stopwatch.Stopwatch, "look", late_from_trial_7)
        cut = run_campaign(campaign, out="run")
    assert cut.measured[0].tally == run_campaign(mirror(trials=7)).measured[0].tally
    assert cut.points[0]["stopped_by"] == "time limit"
    assert "can overstate the chance of a loss" in cut["warnings"][-1]
    resumed = run_campaign(campaign, out="run", resume=True)
    assert resumed.points == run_campaign(mirror(trials=12)).points


def test_every_point_has_a_block_before_any_has_two():
    campaign, seen = load_campaign(mirror(trials=3, time_limit="1h", sweep={"seed": [1, 2]})), []
    options = {"out": None, "workers": None, "scheduler": None, "resume": False}
    run_watched(campaign, watch=lambda runs: seen.append([run.done for run in runs]), **options)
    assert seen[:4] == [[0, 0], [1, 0], [1, 1], [2, 1]]


@pytest.mark.parametrize("in_a_pool", [False, True])
def test_a_long_trial_tells_its_time_until_it_is_cut_off(in_a_pool, request):
    if not in_a_pool:
        request.getfixturevalue("no_grace")
    told = []
    executor = Pool(1, told.append) if in_a_pool else InProcess(told.append)
    long = settings_of(busy("1/s", 1000, duration="2y"))
    job = Job(0, long, range(3, 4), Quota.in_memory(1), stopwatch.deadline_in(0.3))
    try:
        last = executor.submit(job).result()
    finally:
        executor.close()
    assert (last.trial, last.end) == (3, 2 * YEAR)
    first = next(each.now for each in told if each.now)  # A busy machine may report at the start.
    assert 0 < first < last.now < 2 * YEAR


def test_the_bar_shows_emulated_time(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")
    with progress_bar("busy") as (_, tell):
        tell(Position(0, YEAR / 365 * 20, YEAR))
    assert "trial 0 at 20 d of 1 y" in terminal.getvalue()


LIMITED = """
import resource, sys
from storage_sim.cli import main
from storage_sim.runs import runner

if __name__ == "__main__":
    runner.refuse_misfits = lambda campaign: None
    size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (size + 100 * 2**20,) * 2)
    main()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="It limits memory as Linux does.")
@pytest.mark.parametrize("workers", ["1", "2"])
def test_running_out_of_memory_gives_a_plain_message(workers):
    Path("limited.py").write_text(LIMITED, encoding="utf-8")
    large = {"disk": {"size": "4TB", "sector_size": "64KiB"}}
    file = saved(busy("1/s", duration="5d") | large)
    arguments = [sys.executable, "limited.py", "run", file, "--out", "run", "--workers", workers]
    ended = subprocess.run(arguments, capture_output=True, text=True, timeout=120, check=False)
    assert ended.returncode == 3, ended.stderr
    assert "Memory ran out" in ended.stderr
    assert "Traceback" not in ended.stderr
    assert query("run", "SELECT finished FROM campaign") == [(0,)]


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux tells the memory in use.")
def test_a_run_stops_before_the_kernel_would_kill_it_and_can_be_resumed(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(stopwatch, "_SECONDS_BETWEEN_LOOKS", 0.0)
        patch.setattr(memory, "_installed", lambda: 1e6)
        with pytest.raises(RunError, match="Memory ran out"):
            run_campaign(mirror(trials=8), out="run")
    resumed = run_campaign(mirror(trials=8), out="run", resume=True)
    assert resumed.points == run_campaign(mirror(trials=8)).points


def test_in_bulk_a_fill_takes_no_memory_and_damage_that_stays_takes_time():
    campaign = busy("200/s", bulk=True, duration="10y")
    campaign["workload"]["random"]["fill"] = True
    assert cost_of(settings_of(campaign)).memory < 1e8
    spot = {"kind": "bad_spot", "at": "1d", "disk": 0, "sector": 5}
    hot = busy("200/s", 10_000, bulk=True, duration="10y", faults=[spot])
    assert cost_of(settings_of(hot)).seconds < 1
    hot["stack"] = [layer for layer in RAID_6 if layer != "careful"]
    assert "does not mend" in str(load_campaign(hot).warnings)
