import gc
import math
import multiprocessing
import time
import tracemalloc
from pathlib import Path

import pytest

from storage_sim import InputError, load_campaign, run_campaign
from storage_sim.emulator.engine import run_trial
from storage_sim.errors import RunError
from storage_sim.layers.device import Layer
from storage_sim.outcomes.loss_estimate import is_precise
from storage_sim.outcomes.story import Story
from storage_sim.outcomes.tally import Tally
from storage_sim.results import retention
from storage_sim.results.retention import Allowance, Quota
from storage_sim.results.store import open_results
from storage_sim.runs import executors, schedule
from storage_sim.runs.engines import block_size
from storage_sim.runs.executors import InProcess, Job, WhenWorthIt
from storage_sim.runs.pool import Pool
from storage_sim.runs.runner import run_watched
from tests.runs.running import (
    in_an_empty_folder,  # noqa: F401
    mirror,
    query,
    stored,
)

SWEEP = {"faults.0.mttf": ["1y", "2y"]}


@pytest.fixture
def small_caps(monkeypatch):
    caps = {"STORED_TRIALS": 40, "RESERVED_TRIALS": 30, "STORED_EVENTS": 60}
    caps |= {"RESERVED_EVENTS": 60, "EXAMPLE_TRIALS": 24, "EXAMPLE_EVENTS": 40}
    for name, cap in caps.items():
        monkeypatch.setattr(retention, name, cap)


def watched(campaign, watch, *, out=None, workers=None):
    options = {"out": out, "workers": workers, "scheduler": None, "resume": False}
    return run_watched(load_campaign(campaign), watch=watch, **options)


def test_every_trial_is_counted_once_and_no_file_is_written():
    campaign = load_campaign(mirror(trials=101))
    settings = campaign.points[0].settings
    assert 101 % block_size(settings)
    lost = [trial for trial in range(101) if run_trial(settings, trial).losses.first]
    results = run_campaign(campaign)
    (point,) = results.points
    assert (point["trials"], point["data_loss"]["trials"]) == (101, len(lost))
    assert [story.trial for story in results.measured[0].stories] == lost
    assert point["stopped_by"] == "trials"
    assert not list(Path().iterdir())


def test_workers_change_nothing_even_if_one_is_killed(small_caps):
    campaign = mirror(sweep=SWEEP)
    alone = run_campaign(campaign, out="alone")
    killed = []

    def kill_a_worker(runs):
        if runs[0].done >= 9 and not killed:
            killed.append(multiprocessing.active_children()[0])
            killed[0].kill()

    shared = watched(campaign, kill_a_worker, out="shared", workers=2)
    assert killed
    assert (shared, shared.measured) == (alone, alone.measured)
    assert stored("shared") == stored("alone")
    assert not multiprocessing.active_children()


def test_a_block_that_kills_every_worker_ends_the_run_clearly(monkeypatch):
    monkeypatch.setattr("storage_sim.runs.pool._TRIES", 2)
    pool = Pool(1)
    settings = load_campaign(mirror()).points[0].settings
    task = pool.submit(Job(0, settings, range(5), Quota.in_memory(1)))
    multiprocessing.active_children()[0].kill()
    pool.collect()
    multiprocessing.active_children()[0].kill()
    with pytest.raises(RunError, match=r"died on trials 0 to 4.*fewer workers"):
        task.result()
    pool.close()


def test_a_layer_that_workers_cannot_import_is_refused():
    class Local(Layer):
        pass

    with pytest.raises(InputError, match="top of a module"):
        run_campaign(mirror(stack=["raw", Local]), workers=2)


@pytest.mark.parametrize(
    ("left", "shared"),
    [((4, 60), False), ((100, 60), True), ((100, 1), False), ((math.inf, 60), True)],
)
def test_only_a_long_job_goes_to_the_pool(monkeypatch, left, shared):
    class Spy(InProcess):
        used = False

        def submit(self, job):
            self.used = True

    now = [0.0]
    monkeypatch.setattr(executors, "run_block", lambda *_: now.append(now[-1] + 0.5))
    monkeypatch.setattr(time, "monotonic", lambda: now[-1])
    pool = Spy()
    executor = WhenWorthIt(pool, lambda: left)
    for trial in range(10):
        executor.submit(Job(0, None, range(trial, trial + 1), Quota.in_memory(1)))
        assert trial or not pool.used
    assert pool.used == shared


@pytest.mark.parametrize(
    ("options", "fix"),
    [
        ({"workers": 0}, "from 1 to"),
        ({"workers": "two"}, "from 1 to"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "workers or a scheduler"),
        ({"resume": True}, "`out`"),
    ],
)
def test_options_that_make_no_sense_are_refused(options, fix):
    with pytest.raises(InputError, match=fix):
        run_campaign(mirror(), **options)


def test_precision_stops_at_the_first_block_that_reaches_it():
    campaign = mirror(trials=None, precision="20%")
    tallies = []
    results = watched(campaign, lambda runs: tallies.append(Tally(runs[0].tally)))
    assert [is_precise(tally, 0.2) for tally in tallies[1:]] == [False] * (len(tallies) - 2) + [
        True
    ]
    (point,) = results.points
    low, high = point["data_loss"]["interval"]
    assert low < (1 - 1 / math.e) ** 2 < high
    assert point["stopped_by"] == "precision"
    assert 0.1 < point["precision"]["reached"] <= point["precision"]["asked"] == 0.2


def test_blocks_that_were_under_way_when_precision_came_are_dropped(monkeypatch):
    campaign = mirror(trials=None, precision="30%", sweep=SWEEP)
    one_at_a_time = run_campaign(campaign)
    monkeypatch.setattr(InProcess, "capacity", lambda self: 3)
    assert run_campaign(campaign) == one_at_a_time


class Clock:
    """Stands in for real time: each block takes a second."""

    def __init__(self, monkeypatch):
        self.now = -1.0
        monkeypatch.setattr(schedule, "time", self)

    def monotonic(self):
        return max(self.now, 0)

    def tick(self, runs):
        self.now += 1


def test_the_time_limit_is_shared_among_points_and_says_what_was_reached(monkeypatch):
    campaign = mirror(trials=None, precision="1%", time_limit="4s", sweep=SWEEP)
    size = block_size(load_campaign(campaign).points[0].settings)
    results = watched(campaign, Clock(monkeypatch).tick)
    assert [point["trials"] for point in results.points] == [2 * size] * 2
    for point, warning in zip(results.points, results["warnings"], strict=True):
        assert point["stopped_by"] == "time limit"
        assert f"precision of {point['precision']['reached']:.1%} and not the 1%" in warning


def test_time_that_a_later_point_does_not_need_goes_back(monkeypatch):
    campaign = mirror(trials=None, time_limit="10s", sweep={"trials": [31, 1]})
    results = watched(campaign, Clock(monkeypatch).tick)
    assert [(p["trials"], p["stopped_by"]) for p in results.points] == [
        (9, "time limit"),
        (1, "trials"),
    ]


def test_precision_without_any_loss_ends_by_itself(monkeypatch):
    monkeypatch.setattr(schedule, "DEFAULT_TIME_LIMIT", 1e-9)
    faults = [{"kind": "disk_failure", "mttf": "1e9y"}]
    results = run_campaign(
        mirror(trials=None, precision="5%", faults=faults, sweep={"seed": [1, 2]})
    )
    assert all(point["trials"] and not point["precision"]["reached"] for point in results.points)
    assert "no loss to give a precision" in results["warnings"][-1]


@pytest.mark.parametrize("blocks", [0, 20, 40, 64])
def test_resuming_gives_exactly_the_uninterrupted_result(small_caps, blocks):
    campaign = mirror(trials=64, sweep=SWEEP)
    whole = run_campaign(campaign, out="whole")

    def interrupt(runs):
        if sum(run.done for run in runs) == 2 * blocks:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        watched(campaign, interrupt, out="cut")
    with pytest.raises(InputError, match=r"unfinished.*--resume"):
        open_results("cut")
    resumed = run_campaign(campaign, out="cut", resume=True)
    assert resumed.pop("trials_reused") == 2 * blocks
    assert (resumed, resumed.measured) == (whole, whole.measured)
    assert stored("cut") == stored("whole")


def test_caps_keep_counts_exact_and_prefer_lost_trials(small_caps):
    results = run_campaign(mirror(trials=150), out="run")
    settings = results.measured[0].settings
    lost = [trial for trial in range(150) if run_trial(settings, trial).losses.first]
    assert results.points[0]["data_loss"]["trials"] == len(lost)
    later = [trial for trial in lost if trial >= 40]
    assert len(later) > 30
    assert [trial for (trial,) in query("run", "SELECT trial FROM trials")] == [
        *range(40),
        *later[:30],
    ]
    assert 120 <= query("run", "SELECT count(*) FROM events")[0][0] < 140
    assert [story.trial for story in results.measured[0].stories] == lost[:24]
    assert "all 150 trials" in results["notes"][0]
    assert f"leaves out {150 - 70} of them" in results["notes"][0]
    assert open_results("run").measured == results.measured


def test_an_out_of_date_quota_lets_through_all_that_the_true_one_keeps():
    stories = [Story(n, n % 3 or None, None, (), 0, (None,) * (n % 7), 0) for n in range(60)]

    def kept(lag):
        quota, copies, found = Quota(Allowance(20, 15), Allowance(30, 25)), [], []
        for start in range(0, 60, 4):
            copies.append(quota.copy())
            stale = copies[max(0, len(copies) - 1 - lag)].copy()
            found += filter(
                None, map(quota.trim, filter(None, map(stale.trim, stories[start:][:4])))
            )
        return found

    assert len(kept(0)) == 35
    assert all(kept(lag) == kept(0) for lag in range(1, 15))


def test_memory_does_not_grow_with_the_trials(small_caps):
    held = {}

    def measure(runs):
        if runs[0].done in (100, 300):
            gc.collect()
            held[runs[0].done] = tracemalloc.get_traced_memory()[0]

    campaign = load_campaign(mirror(trials=320, faults=[{"kind": "disk_failure", "at": "1d"}]))
    tracemalloc.start()
    try:
        watched(campaign, measure, out="run")
    finally:
        tracemalloc.stop()
    assert held[300] - held[100] < 200 * 200  # A story is over 1,000 bytes.


def test_the_lifetime_engine_runs_in_the_same_blocks():
    campaign = mirror(engine="lifetime", trials=10**9)
    size = block_size(load_campaign(campaign).points[0].settings)
    results = run_campaign(campaign | {"trials": 2 * size + 7}, out="run")
    blocks = [(0, size), (size, size), (2 * size, 7)]
    assert query("run", "SELECT first_trial, trials FROM blocks") == blocks
    loss = results.points[0]["data_loss"]["probability"]
    assert loss == pytest.approx((1 - 1 / math.e) ** 2, abs=2 / math.sqrt(size))
    assert open_results("run").measured == results.measured


def test_results_show_themselves_in_a_notebook():
    assert "mirror" in run_campaign(mirror(trials=1, faults=[]))._repr_html_()
