"""The kit has teeth: it catches each planted bug, and passes the same store without it."""

from contextlib import suppress

import pytest

from storage_sim import DiskError
from storage_sim.testing import CrashFailure, crash_states
from tests.testing.crash.disks import campaign
from tests.testing.crash.stores import Bank, Log, Snapshots

pytestmark = pytest.mark.filterwarnings("error")

DISK = campaign(size=64)
RECORDS = [b"the first record", b"the second record", b"the third record"]


def check_log(bug, *, torn=False, flush_fails=False):
    def workload(disk):
        log = Log(disk, bug)
        if flush_fails:
            disk.inject("flush_failure", on_operation=2)
        with suppress(DiskError):
            for record in RECORDS:
                log.append(record)
                disk.mark(record)

    def check(state):
        found = Log(state.disk, bug).records
        assert found == RECORDS[: len(found)], "a record that nobody wrote"
        assert len(found) >= len(state.marks), "an acknowledged record is gone"

    return crash_states(DISK, workload, torn=torn).check(check)


def check_snapshots(bug):
    def workload(disk):
        for record in RECORDS:
            Snapshots(disk, bug).save(record)
            disk.mark(record)

    def check(state):
        allowed = [None, *RECORDS][len(state.marks) :][:2]
        assert Snapshots(state.disk).load() in allowed, "neither old nor new"

    return crash_states(DISK, workload, torn=True).check(check)


def check_bank(bug, *, twice=True):
    def workload(disk):
        Bank(disk).set_balances(70, 30)
        disk.mark("open")
        Bank(disk).transfer(20)

    def recover(disk):
        Bank(disk, bug).recover()

    def check(state):
        recover(state.disk)
        assert sum(Bank(state.disk).balances()) == 100, "money was made or lost"

    states = crash_states(DISK, workload, start="open")
    return states.check((lambda state: state.crash_again(recover).check(check)) if twice else check)


BUGS = {
    "missing flush": (check_log, "acknowledged record is gone", ["lost"]),
    "no checksum": (lambda bug: check_log(bug, torn=True), "nobody wrote", ["torn"]),
    "ignored error": (lambda bug: check_log(bug, flush_fails=True), "record is gone", ["dropped"]),
    "retried flush": (lambda bug: check_log(bug, flush_fails=True), "record is gone", ["dropped"]),
    "commit before data": (check_snapshots, "neither old nor new", ["lost", "landed"]),
    "freed too soon": (check_snapshots, "neither old nor new", ["lost", "landed"]),
    "unrepeatable recovery": (check_bank, "money was made or lost", ["landed"]),
}


@pytest.mark.parametrize("bug", BUGS)
def test_the_bug_is_caught_and_reduced(bug):
    explore, symptom, outcomes = BUGS[bug]
    with pytest.raises(CrashFailure, match=symptom) as failure:
        explore(bug)
    assert [write.outcome for write in failure.value.state.unflushed] == outcomes


@pytest.mark.parametrize("bug", BUGS)
def test_the_store_passes_without_it(bug):
    states = BUGS[bug][0](None)
    assert states.exhaustive
    assert len(states) >= 6


def test_the_subtler_bugs_hide_from_a_weaker_search():
    assert check_log("no checksum", torn=False).exhaustive
    assert check_log("retried flush", flush_fails=False).exhaustive
    assert check_bank("unrepeatable recovery", twice=False).exhaustive


def test_a_dropped_write_is_blamed_on_the_flush_that_failed():
    with pytest.raises(CrashFailure) as failure:
        check_log("retried flush", flush_fails=True)
    assert "DROPPED" in str(failure.value)
