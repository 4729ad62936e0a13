"""Finding, reducing and explaining."""

import re
import warnings
from functools import partial

import numpy as np
import pytest

from storage_sim.testing import CrashFailure, crash_states
from tests.testing.crash.disks import block, campaign, content, raid, read, run

STACKS = [[], [raid(0, 2)], ["cache", raid(0, 2)]]


def failure_of(states, check):
    with pytest.raises(CrashFailure) as failure:
        states.check(check)
    return failure.value


@pytest.mark.parametrize("layers", STACKS, ids=str)
def test_a_failure_is_reduced_to_the_one_write_that_matters_and_the_soonest_crash(layers):
    steps = [("put", sector, [1]) for sector in range(24)]
    with warnings.catch_warnings(action="ignore"):
        states = crash_states(
            campaign(*layers, sectors=32), partial(run, steps), budget=30, torn=True
        )

    def check(state):
        assert not (read(state.disk, 12) == 1 and read(state.disk, 5) != 1), "12 without 5"

    failure = failure_of(states, check)
    harmed = [(w.operation, w.outcome) for w in failure.state.unflushed if w.outcome != "landed"]
    assert harmed == [(6, "lost")]
    assert "The power fails after operation 13 of 24." in str(failure)
    assert "sampled with seed 0" in str(failure)
    assert str(failure.__cause__).startswith("12 without 5")


def test_the_explanation_tells_what_landed_and_why_it_was_possible():
    def workload(disk):
        disk.put(0, block(1))
        disk.flush()
        disk.put(1, block(2) + block(3))
        disk.put(3, block(4))
        disk.mark("saved")

    states = crash_states(campaign(), workload, start="saved")
    (state,) = (state for state in states if content(state.disk) == (1, 2, 0, 4))
    assert re.sub(r"test_check.py:\d+", "HERE", state.explanation).splitlines() == [
        "The power fails after operation 5 of 5.",
        "  1  HERE  put sector 0     written",
        "  2  HERE  flush",
        "  3  HERE  put sectors 1-2  sector 1 landed, sector 2 LOST",
        "  4  HERE  put sector 3     landed",
        "  5  HERE  mark 'saved'",
        "Why operation 3 could go wrong: no flush finished before the crash, "
        "and a cache writes back in any order.",
    ]
    assert repr(state) == "<CrashState after operation 5 of 5, 2 landed, 1 lost>"


@pytest.mark.parametrize("layers", STACKS[:2], ids=str)
def test_every_explanation_matches_its_disk(layers):
    steps = [("put", 0, [1]), ("put", 0, [2]), ("force", 1, [3]), ("put", 2, [4])]
    for state in crash_states(campaign(*layers), partial(run, steps)):
        for sector in {write.sector for write in state.unflushed}:
            landed = [w for w in state.unflushed if w.sector == sector and w.outcome == "landed"]
            expected = landed[-1].operation if landed else 0  # Each writes its own number.
            assert read(state.disk, sector) == expected, state.explanation


def test_a_long_story_keeps_only_what_matters():
    steps = [("force", 0, [n]) for n in range(1, 200)]
    steps.insert(100, ("put", 1, [7]))
    states = crash_states(campaign(), partial(run, [*steps, ("mark", "end")]), start="end")
    text = str(failure_of(states, lambda state: read(state.disk, 1) == 7))
    assert re.search(r"101 .* put sector 1 +LOST", text)
    assert "... 100 more, with no write lost" in text
    assert len(text.splitlines()) < 20


def test_a_lying_cache_is_named_as_the_reason():
    steps = [("put", 0, [1]), ("flush",), ("mark", "saved")]
    states = crash_states(campaign({"cache": {"lies": True}}), partial(run, steps), start="saved")
    assert "the cache lies" in str(failure_of(states, lambda state: read(state.disk, 0) == 1))


def test_reduction_does_not_slip_to_another_kind_of_error():
    def check(state):
        if content(state.disk, 2) == (0, 0):
            raise KeyError("both")
        assert content(state.disk, 2) == (1, 2)

    steps = [("put", 0, [1, 2]), ("mark", "go")]
    failure = failure_of(crash_states(campaign(), partial(run, steps), start="go"), check)
    assert isinstance(failure.__cause__, KeyError)
    assert content(failure.state.disk, 2) == (0, 0)


def test_pytests_own_failures_count_and_an_interrupt_does_not():
    def interrupt(state):
        raise KeyboardInterrupt

    states = crash_states(campaign(), lambda disk: disk.put(0, block(1)))
    assert "no good" in str(failure_of(states, lambda state: pytest.fail("no good")))
    with pytest.raises(KeyboardInterrupt):
        states.check(interrupt)
    assert states.check(lambda state: None) is states


@pytest.mark.parametrize("layers", STACKS, ids=str)
def test_a_second_and_third_crash_start_from_what_the_first_left(layers):
    def recover(disk):
        disk.put(1, block(read(disk, 0) + read(disk, 1) + 10))
        disk.mark("recovered")

    *_, state = crash_states(campaign(*layers), partial(run, [("force", 0, [1]), ("mark", "a")]))
    state.disk.put(0, block(99), force=True)
    second = list(state.crash_again(recover))
    assert {(tuple(s.marks), content(s.disk, 2)) for s in second} == {
        (marks, (1, value)) for marks in [("a",), ("a", "recovered")] for value in (0, 11)
    }
    (done,) = (s for s in second if len(s.marks) == 2 and read(s.disk, 1) == 11)
    third = list(done.crash_again(recover))
    assert {content(s.disk, 2) for s in third} == {(1, 11), (1, 22)}
    assert all(s.disk.summary()["operations"]["silent"] == 0 for s in third)
    assert third[-1].explanation.count("The power fails") == 3


def test_a_recovery_may_inject_faults_into_a_state_of_the_quick_kind():
    def recover(disk):
        disk.inject("decay", sector=0)
        disk.put(1, block(2))

    *_, state = crash_states(
        campaign("fail_fast"), partial(run, [("force", 0, [1]), ("mark", "a")])
    )
    found = {content(again.disk, 2) for again in state.crash_again(recover)}
    assert found == {(1, 0), (None, 0), (None, 2)}


def test_any_false_result_but_none_fails():
    states = crash_states(campaign(), partial(run, [("put", 0, [1])]))
    for result in (False, np.False_, 0, []):
        assert f"returned {result!r}" in str(failure_of(states, lambda _, r=result: r))
    for result in (None, True, np.True_, 1):
        assert states.check(lambda _, r=result: r) is states


def test_a_check_that_would_never_run_is_refused():
    def generator(state):
        yield

    async def coroutine(state):
        pass

    for check in (generator, coroutine):
        with pytest.raises(TypeError, match="the check did not run"):
            crash_states(campaign(), lambda disk: disk.put(0, block(1))).check(check)


def test_cuts_need_torn_writes():
    with pytest.raises(ValueError, match="Add torn=True"):
        crash_states(campaign(), lambda disk: disk.put(0, block(1)), cuts=3)
