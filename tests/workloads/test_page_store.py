"""The page store, and the `checkpoint` workload that crashes and verifies it."""

import pytest

from storage_sim import Emulator, PowerFailure
from storage_sim.emulator.engine import run_trial
from storage_sim.errors import InputError
from storage_sim.workloads.checkpoint.promises import Promises
from storage_sim.workloads.checkpoint.store import PageStore, image
from tests.workloads.experiments import campaign, results, settings_of

NAME, PHASE = "page-store-intervals", "page-store-ageing-supply"
OWN = "workload.checkpoint"
CRASHY = {
    "trials": 1,
    "duration": "5min",
    "faults": [{"kind": "power_failure", "probability": "3%"}],
    f"{OWN}.interval": "6s",
    f"{OWN}.pages": 6,
    f"{OWN}.buffer_pages": 2,
}
A, B = b"a" * 16, b"b" * 16


def store_on(machine):
    return PageStore(machine.host, sectors=32, sector_size=64, pages=4, buffer_pages=0)


def recovered(disk):
    disk.inject("power_failure", idle=True)
    disk.restart()
    store, steps = store_on(disk._machine), []
    store.recover(lambda: steps.append("redo"), lambda: steps.append("undo"))
    return store, steps


@pytest.fixture
def disk():
    return Emulator({"disk": {"sectors": 32, "sector_size": 64}, "stack": ["raw"]})


def test_an_uncommitted_page_on_the_disk_is_taken_back_for_good(disk):
    store = store_on(disk._machine)
    store.update(1, A)
    store.commit()
    store.update(1, B)
    assert disk.get(2 + 1) == image(B, 64)

    store, steps = recovered(disk)
    assert (store.read(1), steps) == (image(A, 64), ["redo", "redo", "undo"])

    store.update(2, B)
    store.commit()
    store, _ = recovered(disk)
    assert [store.read(1), store.read(2)] == [image(A, 64), image(B, 64)]


def test_a_checkpoint_leaves_nothing_to_redo_unless_its_header_is_torn(disk):
    store = store_on(disk._machine)
    store.update(0, A)
    store.commit()
    disk.inject("power_failure", after_writes=0)
    with pytest.raises(PowerFailure):
        store.checkpoint(lambda: None)
    disk.restart()
    store, steps = recovered(disk)
    assert steps == ["redo"]

    store.checkpoint(lambda: None)
    store, steps = recovered(disk)
    assert (store.read(0), steps) == (image(A, 64), [])


@pytest.mark.parametrize(
    ("pages", "wrong"),
    [((A, B), 0), ((bytes(16), bytes(16)), 0), ((A, bytes(16)), 1), ((B, A), 2)],
)
def test_a_commit_in_doubt_must_survive_whole_or_not_at_all(pages, wrong):
    promises = Promises(2, 64)
    promises.committing({0: A, 1: B})
    assert promises.broken(lambda page: image(pages[page], 64)) == wrong


@pytest.mark.parametrize(
    "stack",
    [
        ["raw"],
        ["raw", "cache"],
        ["raw", "fail_fast", "careful", "cache", "end_to_end"],
        ["raw", "fail_fast", {"durable": {"raid": 1, "disks": 2}}, "cache"],
    ],
    ids=["raw", "cache", "checked", "mirror"],
)
@pytest.mark.parametrize("name", [NAME, PHASE])
def test_it_recovers_from_torn_writes_even_in_a_recovery(stack, name):
    changes = CRASHY
    if name == PHASE:  # Here a recovery takes no checkpoint, so the log collects aborts.
        supply = [{"kind": "power_failure", "mttf": "3min"}]
        changes = {"trials": 1, "on_data_loss": "continue", "faults": supply}
        changes |= {f"{OWN}.phase": "3h", f"{OWN}.checkpoint_time": "5s", f"{OWN}.redo_ratio": 0.03}
    own, _ = results(name, changes | {"stack": stack, "disk.sectors": 128})
    assert (own["corrupted"], own["halted"]) == (0, 0)
    assert own["recoveries"] > 10
    assert min(own["undone"], own["interrupted"], own["checkpoints"]) > 0


@pytest.mark.parametrize("step", ["_redo", "_undo"])
def test_verification_catches_a_broken_recovery(monkeypatch, step):
    monkeypatch.setattr(PageStore, step, lambda *_: None)
    machine = run_trial(settings_of(NAME, CRASHY), 0)
    assert machine.tally["checkpoint.corrupted"] == 1
    assert any("after the recovery" in event.text for event in machine.ledger.timeline.events)


def test_verification_catches_a_cache_that_lies():
    stack = ["raw", {"cache": {"lies": True}}]
    own, _ = results(NAME, {"stack": stack, "trials": 4, f"{OWN}.interval": "100s"})
    assert own["corrupted"] == 4
    assert own["wrong_pages"] > 4


def test_a_recovery_takes_the_time_of_its_records():
    # Ten whole transactions of two pages, then the first page of the next, logged at 10.25 s.
    cut = {"kind": "power_failure", "at": "10.5s", "idle": True}
    changes = {"trials": 1, "duration": "20s", "faults": [cut], f"{OWN}.update_share": 1}
    own, tally = results(NAME, changes)
    assert (own["redone"], own["undone"], own["recoveries"]) == (21, 1, 1)
    assert own["recovery_time"] == pytest.approx(0.2 + 22 * 0.05 + 0.25)
    assert own["availability"] == pytest.approx(1 - 1.55 / 20)
    assert tally["checkpoint.cycles.bottom"] == pytest.approx(20)


def test_the_books_hold_when_the_trial_ends_in_a_recovery():
    cut = {"kind": "power_failure", "at": "10.5s", "idle": True}
    own, tally = results(NAME, {"trials": 1, "duration": "10.8s", "faults": [cut]})
    assert (own["failures"], own["recoveries"]) == (1, 0)
    assert tally["checkpoint.cycles.top"] == pytest.approx(0.3)


def test_a_full_log_forces_checkpoints():
    changes = CRASHY | {"disk.sectors": 16, f"{OWN}.interval": "1min"}
    assert "does not fit" in campaign(NAME, changes).warnings[0]
    own, _ = results(NAME, changes)
    assert own["forced"] > 10
    assert (own["corrupted"], own["halted"]) == (0, 0)


def test_a_dead_disk_halts_the_store():
    own, _ = results(NAME, {"trials": 1, "faults": [{"kind": "disk_failure", "at": "5s"}]})
    assert (own["halted"], own["corrupted"]) == (1, 0)


def test_a_phase_that_only_recovers_is_given_up():
    supply = [{"kind": "power_failure", "mttf": "20s", "idle": True}]
    own, _ = results(PHASE, {"trials": 1, "faults": supply, f"{OWN}.restart_time": "1h"})
    assert (own["halted"], own["overhead"]) == (1, None)


def test_the_best_checkpoints_crowd_as_the_supply_ages():
    settings = settings_of(PHASE)
    marks = settings.workload.marks(settings)
    # Their density goes as the root of the hazard, t ** 1.5, so their number as t ** 2.5.
    assert marks[31] / marks[0] == pytest.approx(32**0.4)
    assert marks[-1] == pytest.approx(40 * 3600)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        (NAME, {f"{OWN}.phase": "1h"}, "not both"),
        (NAME, {f"{OWN}.spacing": "even"}, "Only a 'phase'"),
        (NAME, {f"{OWN}.interval": "0.1s"}, "less than one transaction"),
        (NAME, {f"{OWN}.pages": 1}, "only 1 pages"),
        (NAME, {f"{OWN}.pages": 2000}, "needs 2,005 sectors"),
        (NAME, {"disk.sector_size": 32}, "takes 64 bytes"),
        (NAME, {"duration": "100y"}, "operations"),
        (PHASE, {"duration": "1h"}, "Remove 'duration'"),
        (PHASE, {"faults": []}, "one power_failure"),
        (PHASE, {"faults.0.renews": True}, "renews: false"),
        (PHASE, {"faults.0.lifetime.weibull.location": "9d"}, "No checkpoints can be planned"),
    ],
)
def test_mistakes(name, changes, message):
    with pytest.raises(InputError, match=message):
        campaign(name, changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"faults": []}, "never have to recover"),
        ({"faults.0.duration": "1min"}, "is unused"),
        ({"on_data_loss": "stop"}, "torn sector"),
        ({f"{OWN}.interval": "2.4s"}, "becomes 2"),
    ],
)
def test_doubts(changes, message):
    (warning,) = campaign(NAME, changes).warnings
    assert message in warning


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "soft_read", "probability": 0.02},
        {"kind": "soft_write", "probability": 0.02},
        {"kind": "flush_failure", "probability": 0.02},
        {"kind": "offline", "mttf": "40s", "duration": "1s"},
    ],
)
@pytest.mark.parametrize("power", [[], [{"kind": "power_failure", "mttf": "40s"}]])
def test_it_rolls_back_after_a_disk_error_and_keeps_what_was_committed(fault, power):
    stack = ["raw", "fail_fast", "cache"]
    own, _ = results(
        NAME, {"trials": 1, "duration": "15min", "stack": stack, "faults": [fault, *power]}
    )
    assert (own["corrupted"], own["halted"]) == (0, 0)
    assert own["recoveries"] >= own["failures"] - 1 >= own["disk_errors"] - 1 > 5
