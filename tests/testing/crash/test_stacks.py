"""Arrays, faults and users' layers: what happens between the writes of one operation."""

from contextlib import suppress
from functools import partial

import pytest

from storage_sim import DiskError, Emulator, PowerFailure
from storage_sim.layers.device import Device, Layer
from storage_sim.testing import CrashFailure, crash_states
from storage_sim.testing.crash import checkpoints
from tests.testing import student_layers as student
from tests.testing.crash.disks import block, campaign, content, raid, read, run, seen

pytestmark = pytest.mark.filterwarnings("error")


def degraded_update(disk):
    """Sectors 0 and 1 share a stripe. Sector 1's disk dies, and then sector 0 is rewritten."""
    disk.put(0, block(1) + block(2))
    disk.flush()
    disk.inject("disk_failure", disk=disk.locate(1)[0].disk)
    disk.mark("degraded")
    disk.put(0, block(4))
    disk.flush()


def arrays(**options):
    array = raid(5, 3, replace_after="never", **options)
    return [["fail_fast", array], ["fail_fast", "cache", array], ["cache", array, "cache"]]


@pytest.mark.parametrize("layers", arrays(), ids=str)
def test_the_write_hole_spoils_a_sector_that_nobody_wrote(layers):
    states = crash_states(campaign(*layers), degraded_update, start="degraded")
    found = {content(state.disk, 2) for state in states}
    new_data_old_parity, old_data_new_parity = (4, 1 ^ 2 ^ 4), (1, 4 ^ 2 ^ 1)
    reordered = {old_data_new_parity} if "cache" in layers else set()
    assert found == {(1, 2), (4, 2), new_data_old_parity} | reordered


@pytest.mark.parametrize("layers", arrays(journal=True), ids=str)
def test_the_journal_closes_the_write_hole_even_when_its_replay_is_cut_short(layers):
    states = crash_states(campaign(*layers), degraded_update, start="degraded", torn=True)
    replays = 0
    for state in states:
        again = state.crash_again()
        replays += len(again) > 1
        for each in [state, *again]:
            assert content(each.disk, 2) in [(1, 2), (4, 2)], each.explanation
            assert each.disk.summary()["operations"]["silent"] == 0
    assert replays >= 3


def test_the_write_hole_is_explained_by_its_member_writes():
    states = crash_states(campaign(*arrays()[0]), degraded_update, start="degraded")
    with pytest.raises(CrashFailure) as failure:
        states.check(lambda state: read(state.disk, 1) == 2)
    text = str(failure.value)
    assert "INTERRUPTED" in text
    assert "the write to sector 0 of disk 0 finished" in text
    assert "the write to sector 0 of disk 2 never started" in text
    disk = failure.value.state.disk
    disk.get(1)
    assert disk.summary()["operations"]["silent"] == 1


@pytest.mark.parametrize("resync", [True, False])
def test_a_resync_makes_mirrors_agree(resync):
    stack = campaign("fail_fast", raid(1, 2, resync=resync))
    states = crash_states(stack, lambda disk: disk.put(0, block(1)), torn=True)
    pairs = {(read(state.disk, 0), read(state.disk, 0)) for state in states}
    assert pairs == {(0, 0), (1, 1)} | (set() if resync else {(1, 0)})


def media(disk):
    return tuple(bay.raw.medium[sector] for bay in disk._machine.bays for sector in range(2))


@pytest.mark.parametrize(
    "layers",
    [
        ["cache", raid(5, 3, resync=False)],
        [raid(5, 3, resync=False), "cache"],
        ["cache", raid(1, 2, resync=False), "cache"],
        ["cache", raid(5, 3, journal=True)],
    ],
    ids=str,
)
def test_the_emulators_own_power_failures_leave_the_same_bytes_on_the_members(layers):
    steps = [("put", 0, [1]), ("put", 1, [2]), ("flush",), ("force", 0, [4])]
    predicted = {media(s.disk) for s in crash_states(campaign(*layers), partial(run, steps))}
    settings = Emulator(campaign(*layers))._machine.settings
    met = set()
    for trial in range(250):
        disk = Emulator(settings, trial=trial)
        disk.inject("power_failure", after_writes=trial % 17, torn=False)
        with suppress(PowerFailure):
            run(steps[: 1 + trial % 5], disk)
        disk.restart()
        met.add(media(disk))
    assert met <= predicted
    assert len(met) >= 0.6 * len(predicted)


def test_a_rebuild_can_be_cut_short_anywhere():
    def workload(disk):
        disk.put(0, b"".join(map(block, [1, 2, 3, 4])), force=True)
        disk.inject("disk_failure", disk=0)
        disk.mark("failed")
        disk.wait("2h")

    stack = campaign("fail_fast", raid(5, 3, replace_after="1h", rebuild_time="10min"))
    states = crash_states(stack, workload, start="failed", torn=True)
    assert (
        sum("of disk 0 was torn" in state.explanation for state in states) == 2 * 3
    )  # each in three places
    for state in states:
        state.disk.wait("2h")
        state.disk.inject("disk_failure", disk=1)
        assert content(state.disk) == (1, 2, 3, 4), state.explanation


def test_a_failed_flush_drops_its_writes_for_good():
    def workload(disk):
        disk.put(0, block(1))
        disk.inject("flush_failure")
        with suppress(DiskError):
            disk.flush()
        disk.mark("failed")

    assert set(seen(crash_states(campaign(), workload), 1)) == {
        ((), (0,)),
        ((), (1,)),
        (("failed",), (0,)),
    }


def test_a_campaigns_faults_strike_in_every_state_alike():
    stack = campaign(faults=[{"kind": "lost_write", "on_operation": 1}])
    steps = [("force", 0, [1]), ("mark", "a"), ("put", 1, [2])]
    states = crash_states(stack, partial(run, steps), start="a")
    assert {content(state.disk, 2) for state in states} == {(0, 0), (0, 2)}


def test_a_workload_may_have_a_power_failure_of_its_own():
    def workload(disk):
        disk.inject("power_failure", after_writes=1, torn=False, survival=0)
        with suppress(PowerFailure):
            run([("put", 0, [1, 2]), ("flush",)], disk)
        disk.restart()
        disk.mark("back")
        disk.put(2, block(3))

    states = crash_states(campaign(), workload, start="back")
    assert {content(state.disk, 3) for state in states} == {(1, 0, 0), (1, 0, 3)}


def test_a_power_failure_that_was_still_waiting_does_not_strike_the_state():
    def workload(disk):
        disk.inject("power_failure", after_writes=0)
        disk.mark("armed")

    (state,) = crash_states(campaign(), workload, start="armed")
    state.disk.put(0, block(1), force=True)
    assert read(state.disk, 0) == 1


class Mirror(Device):
    """Writes both copies, and never compares them."""

    def get(self, sector):
        return self.parts[0].get(sector)

    def put(self, sector, data):
        for part in self.parts:
            with suppress(Exception):
                part.put(sector, data)


def test_the_power_fails_between_the_writes_of_a_users_array():
    states = crash_states(campaign(Mirror), lambda disk: disk.put(0, block(1)))
    copies = [[data[0] for data in media(state.disk)[::2]] for state in states]
    assert sorted(copies) == [[0, 0], [1, 0], [1, 1]]


class Shadow(Layer):
    """Alternates between two places for each sector, but switches its table too soon."""

    def __init__(self, below):
        super().__init__(below)
        self.sectors //= 2
        self.side = {}

    def get(self, sector):
        return self.below.get(2 * sector + self.side.get(sector, 0))

    def put(self, sector, data):
        self.side[sector] = 1 - self.side.get(sector, 0)
        self.below.put(2 * sector + self.side[sector], data)


def test_states_that_differ_only_in_a_users_tables_are_kept_apart():
    steps = [("force", 0, [1]), ("mark", "saved"), ("put", 0, [2])]
    states = crash_states(campaign(Shadow), partial(run, steps), start="saved")
    assert {read(state.disk, 0) for state in states} == {0, 1, 2}


class DropsFlushes(Layer):
    def flush(self):
        pass


def test_a_layer_that_swallows_flushes_is_named_as_the_reason():
    steps = [("put", 0, [1]), ("flush",), ("mark", "saved")]
    states = crash_states(campaign("cache", DropsFlushes), partial(run, steps), start="saved")
    with pytest.raises(CrashFailure, match="did not pass it on"):
        states.check(lambda state: read(state.disk, 0) == 1)


@pytest.mark.parametrize(
    "layers", [[raid(5, 3, resync=False)], ["cache", raid(1, 2, journal=True)]], ids=str
)
def test_starting_from_the_last_flush_changes_no_state(layers, monkeypatch):
    steps = [("put", 0, [1, 2]), ("flush",), ("put", 0, [0]), ("flush",), ("mark", "a")]

    def workload(disk):
        run(steps, disk)
        disk.inject("decay", disk=0, sector="written")
        disk.put(1, block(3))

    def explore():
        states = crash_states(campaign(*layers), workload, torn=True)
        return [(s.marks, media(s.disk), content(s.disk), s.disk._host.silent) for s in states]

    resumed = explore()
    monkeypatch.setattr(checkpoints, "_is_only_bytes", lambda machine: False)
    assert resumed == explore()


def test_a_crash_while_the_workloads_own_failure_empties_the_cache_leaves_no_failure_waiting():
    def workload(disk):
        disk.put(0, bytes(range(16)) * 4)
        disk.inject("power_failure", idle=True, survival=1)

    for seed in range(12):
        stack = ["raw", {"durable": {"raid": 1, "journal": True}}]
        disk = {"sectors": 4, "sector_size": 16}
        for state in crash_states({"seed": seed, "disk": disk, "stack": stack}, workload):
            assert len(state.disk.get(0)) == 16


class Through(Layer):
    pass


class Reversed(Layer):
    def get(self, sector):
        return self.below.get(self.sectors - 1 - sector)

    def put(self, sector, data):
        self.below.put(self.sectors - 1 - sector, data)


class SecondCopy(Layer):
    def get(self, sector):
        return self.below.get(sector % 4 + 4)

    def put(self, sector, data):
        self.below.put(sector, data)
        if sector < 4:
            self.put(sector + 4, data)


@pytest.mark.parametrize(
    ("layers", "record"),
    [
        (["cache"], {0, 1}),
        (["cache", Through], {0, 1}),
        (["cache", student.Checksum, student.Retry], {0, 1}),
        (["cache", student.Retry, "cache"], {0, 1}),
        (["cache", student.Mirror], {0, 1}),
        (["cache", student.WriteBack], {1}),
        (["cache", Reversed], {1}),
        (["cache", SecondCopy], {1}),
    ],
    ids=str,
)
def test_a_force_through_a_users_layer_saves_its_sector_and_no_more_than_it_must(layers, record):
    steps = [("put", 0, [1]), ("force", 1, [2]), ("mark", "committed")]
    states = crash_states(campaign(*layers), partial(run, steps), start="committed")
    assert {(read(s.disk, 0), read(s.disk, 1)) for s in states} == {(n, 2) for n in record}
