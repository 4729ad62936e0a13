import itertools
import warnings
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from storage_sim.errors import InputError
from storage_sim.testing import SampledWarning, crash_states
from storage_sim.testing.crash import quick
from storage_sim.testing.crash.general import GeneralSpace
from tests.testing.crash.disks import SIZE, PassThrough, block, campaign, content, raid, run, seen

# Some of the generated workloads write nothing.
pytestmark = pytest.mark.filterwarnings("error", "ignore:The workload changed nothing")

values = st.lists(st.integers(0, 3), min_size=1, max_size=2)
step = st.one_of(
    st.tuples(st.sampled_from(["put", "put", "force"]), st.integers(0, 2), values),
    st.just(("flush",)),
    st.tuples(st.just("mark"), st.sampled_from("ab")),
)


def examples(count):
    return settings(max_examples=count, derandomize=True, deadline=None, database=None)


def brute_force(steps, *, lies=False):
    """The definition: each prefix, and each subset of its writes that has all the promised ones."""
    found = set()
    for end in range(len(steps) + 1):
        writes, promised = [], set()
        for number, (name, *arguments) in enumerate(steps[: end + 1]):
            has_returned = number < end
            if name in ("put", "force"):
                for write in enumerate(arguments[1], arguments[0]):
                    if name == "force" and has_returned:
                        promised.add(len(writes))
                    writes.append(write)
            elif name == "flush" and has_returned and not lies:
                promised.update(range(len(writes)))
        marks = tuple(step[1] for step in steps[:end] if step[0] == "mark")
        for kept in itertools.product([False, True], repeat=len(writes)):
            if all(kept[number] for number in promised):
                sectors = dict(itertools.compress(writes, kept))
                found.add((marks, tuple(sectors.get(sector, 0) for sector in range(4))))
    return found


def test_the_states_of_a_small_story():
    steps = [("put", 0, [1]), ("flush",), ("mark", "saved"), ("put", 1, [2])]
    states = crash_states(campaign(), partial(run, steps))
    assert states.exhaustive
    assert seen(states, 2) == [
        ((), (0, 0)),
        ((), (1, 0)),
        (("saved",), (1, 0)),
        (("saved",), (1, 2)),
    ]


def test_a_workload_that_does_nothing_leaves_one_state():
    with pytest.warns(UserWarning, match="changed nothing"):
        assert seen(crash_states(campaign(), lambda disk: None), 1) == [((), (0,))]


@examples(120)
@given(st.lists(step, max_size=6), st.booleans())
def test_the_states_equal_a_brute_force_enumeration_and_come_once(steps, lies):
    states = crash_states(campaign({"cache": {"lies": lies}}), partial(run, steps))
    assert states.exhaustive
    assert sorted(seen(states)) == sorted(brute_force(steps, lies=lies))


@pytest.mark.parametrize(
    "layers",
    [
        ["fail_fast", "careful", "scrub", "end_to_end"],
        ["cache", {"fail_fast": {"verify_writes": False}}, "end_to_end"],
        ["cache", "fail_fast", "cache"],
        [PassThrough],
        ["cache", PassThrough],
        ["cache", raid(0, 2)],
        ["cache", raid(1, 2)],
        ["fail_fast", raid(5, 3)],
        [raid(5, 3, journal=True)],
        [raid(1, 2), "cache", raid(0, 2), "end_to_end"],
    ],
    ids=str,
)
@examples(10)
@given(st.lists(step, min_size=2, max_size=4))
def test_every_healthy_stack_shows_its_user_the_same_states(layers, steps):
    states = crash_states(campaign(*layers), partial(run, steps))
    found = set()
    for state in states:
        found.add((tuple(state.marks), content(state.disk)))
        assert state.disk._host.silent == 0, state.explanation
    assert states.exhaustive
    expected = brute_force(steps)
    if layers[-1] is PassThrough and "cache" in layers:  # It forces by flushing everything.
        assert found <= expected
    else:
        assert found == expected


@examples(40)
@given(
    st.lists(step, max_size=4),
    st.sampled_from([{}, {"lies": True}, {"size": 2 * SIZE}]),
    st.sampled_from([[], ["fail_fast"]]),
    st.booleans(),
)
def test_the_quick_and_the_general_way_agree(steps, cache, below, torn):
    def outcomes(states):
        return {
            (tuple(state.marks), content(state.disk), state.disk._host.silent) for state in states
        }

    explore = partial(
        crash_states, campaign(*below, {"cache": cache}), partial(run, steps), torn=torn
    )
    fast = explore()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(quick, "suits", lambda *_: False)
        slow = explore()
    assert isinstance(fast.space, quick.QuickSpace)
    assert isinstance(slow.space, GeneralSpace)
    assert len(fast) == len(slow)
    assert outcomes(fast) == outcomes(slow)


def test_a_short_record_is_torn_within_itself_over_each_earlier_version():
    def workload(disk):
        disk.put(0, b"abcd".ljust(SIZE, b"\0"))
        disk.put(0, b"WXYZ".ljust(SIZE, b"\0"))

    found = {s.disk.get(0).rstrip(b"\0") for s in crash_states(campaign(), workload, torn=True)}
    over_zeros = {b"a", b"ab", b"abc", b"W", b"WX", b"WXY"}
    assert found == {b"", b"abcd", b"WXYZ", b"Wbcd", b"WXcd", b"WXYd"} | over_zeros


@pytest.mark.parametrize("layers", [[], [PassThrough]], ids=["quick", "general"])
@pytest.mark.parametrize(("cuts", "lengths"), [(1, [8]), (3, [4, 8, 12])])
def test_a_tear_is_tried_at_each_cut_and_at_the_first_and_the_last_byte(layers, cuts, lengths):
    states = crash_states(
        campaign(*layers), lambda disk: disk.put(0, block(1)), torn=True, cuts=cuts
    )
    assert sorted(sum(state.disk.get(0)) for state in states) == [0, 1, *lengths, 15, 16]


def test_tears_at_the_edges_add_to_the_states_and_are_sampled_too():
    explore = partial(crash_states, campaign(), lambda disk: disk.put(0, block(1) * 6), torn=True)
    assert len(explore()) == 3**6 + 6 * 2 * 2**5
    with pytest.warns(UserWarning, match="sampled"):
        sample = explore(budget=200)
    assert {sum(s.disk.get(n)) for s in sample for n in range(6)} == {0, 1, 8, 15, 16}


@pytest.mark.parametrize("layers", [[], [PassThrough]], ids=["quick", "general"])
@pytest.mark.parametrize(
    ("steps", "start"),
    [
        ([], None),
        ([("get", 0), ("flush",), ("mark", "saved")], None),
        ([("put", 0, [0])], None),
        ([("force", 0, [1]), ("mark", "ready"), ("mark", "saved")], "ready"),
    ],
)
def test_a_workload_that_changes_nothing_gets_a_warning(layers, steps, start):
    with pytest.warns(UserWarning, match="changed nothing") as caught:
        crash_states(campaign(*layers), partial(run, steps), start=start)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("start", [None, "saved"])
def test_one_durable_write_is_enough_to_avoid_that_warning(start):
    steps = [("force", 0, [1]), ("mark", "saved")]
    with warnings.catch_warnings(action="error"):
        assert len(crash_states(campaign(), partial(run, steps), start=start)) == (
            1 if start else 3
        )


def test_a_torn_sector_fails_its_checksum():
    states = crash_states(campaign("fail_fast"), lambda disk: disk.put(0, block(1)), torn=True)
    assert [content(state.disk, 1) for state in states] == [(0,), (1,), *[(None,)] * 3]


def test_the_oracle_calls_silent_only_what_a_flush_ruled_out():
    steps = [("put", 0, [1]), ("flush",), ("mark", "saved"), ("put", 0, [2])]
    for state in crash_states(campaign({"cache": {"lies": True}}), partial(run, steps)):
        was_cheated = content(state.disk, 1) == (0,) and state.marks == ["saved"]
        assert state.disk.summary()["operations"]["silent"] == was_cheated


@pytest.mark.parametrize("layers", [[], ["fail_fast", raid(1, 2)]], ids=str)
def test_states_are_independent_and_fully_usable(layers):
    steps = [("put", 0, [1]), ("flush",), ("put", 1, [2])]
    states = crash_states(campaign(*layers), partial(run, steps))
    before = seen(states)
    for state in list(states):
        disk = state.disk
        old = content(disk)
        disk.put(0, block(9))
        disk.flush()
        disk.put(1, block(8))
        disk.inject("power_failure", idle=True, survival=0)
        disk.restart()
        assert content(disk) == (9, *old[1:])
        assert disk.summary()["operations"]["silent"] == 0
    assert seen(states) == before


def test_the_workload_runs_once_and_may_reuse_its_buffers():
    calls = []

    def workload(disk):
        calls.append(1)
        buffer, saved = bytearray(block(1)), []
        disk.put(0, buffer, force=True)
        disk.mark(saved)
        buffer[:] = block(2)
        saved.append("later")

    assert seen(crash_states(campaign(raid(1, 2)), workload), 1)[-1] == (([],), (1,))
    assert calls == [1]


@pytest.mark.parametrize("layers", [[], [raid(0, 2)]], ids=str)
def test_no_power_fails_before_the_start(layers):
    steps = [("put", 0, [1]), ("flush",), ("put", 1, [2]), ("mark", "go"), ("put", 2, [3])]
    states = crash_states(campaign(*layers), partial(run, steps), start="go")
    assert set(seen(states, 3)) == {(("go",), (1, b, c)) for b in (0, 2) for c in (0, 3)}


def test_a_huge_disk_costs_nothing():
    huge = {"disk": {"size": "4TB", "sector_size": SIZE}, "stack": ["raw", "fail_fast"]}
    states = crash_states(huge, lambda disk: disk.put(disk.sectors - 1, block(1)))
    assert [state.disk.get(state.disk.sectors - 1) for state in states] == [block(0), block(1)]


@pytest.mark.parametrize("layers", [[], ["cache", raid(0, 2)], [raid(5, 3)]], ids=str)
def test_beyond_the_budget_a_seeded_sample_is_drawn_and_announced(layers):
    steps = [("put", 0, [1, 2]), ("force", 2, [3, 4]), ("mark", "a"), ("put", 0, [5, 6, 7])]

    def sample(seed):
        with pytest.warns(
            SampledWarning, match=f"12 crash states, sampled with seed {seed}"
        ) as told:
            states = crash_states(campaign(*layers), partial(run, steps), budget=12, seed=seed)
        assert told[0].filename == __file__
        assert not states.exhaustive
        return seen(states)

    assert sample(1) == sample(1) != sample(2)
    assert len(sample(1)) == 12
    assert set(sample(1)) <= brute_force(steps)


def test_a_budget_that_just_suffices_is_exhaustive():
    workload = partial(run, [("put", 0, [1, 2, 3])])
    assert crash_states(campaign(), workload, budget=8).exhaustive
    with pytest.warns(SampledWarning):
        assert len(set(seen(crash_states(campaign(), workload, budget=7)))) == 7


def test_a_sample_reaches_the_points_that_have_few_states():
    steps = [("put", 0, [1] * 60), ("flush",), ("mark", "saved")]
    with warnings.catch_warnings(action="ignore"):
        states = crash_states(campaign(sectors=64), partial(run, steps), budget=10)
    assert [state.marks for state in states].count(["saved"]) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 0}, "budget: Give a whole number"),
        ({"cuts": 1.5}, "cuts: Give a whole number"),
        ({"start": "sved"}, "never passes the mark 'sved'. Use one of 'saved'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        crash_states(campaign(), lambda disk: disk.mark("saved"), **options)


def test_a_workload_that_would_not_run_is_refused():
    def generator(disk):
        yield disk.put(0, block(1))

    with pytest.raises(TypeError, match="did not run"):
        crash_states(campaign(), generator)
    with pytest.raises(TypeError, match="function of the disk"):
        crash_states(campaign(), None)
