"""The `retry`, `detection` and `checking` workloads."""

import pytest

from storage_sim.errors import InputError
from tests.workloads.experiments import campaign, results

RETRY, DETECTION, CHECKING = "careful-maintenance", "intermittent-diagnostics", "hamming-checks"
SHORT = {"trials": 1, "duration": "10d"}


def test_retry_counts_what_the_careful_layer_and_the_host_did():
    own, tally = results(RETRY, SHORT | {"faults": [{"kind": "soft_read", "probability": "30%"}]})
    assert own["repairs"] == tally["operations.failed"] > 10
    assert own["maintenances"] == own["masked"] // 4 > 10
    assert tally["retry.time.up"] + tally["retry.time.down"] == pytest.approx(10 * 86400)
    # Each attempt fails with chance 0.3, so a read needs a retry and gets by with 0.3 - 0.3 ** 3.
    assert own["masked"] / tally["operations.reads"] == pytest.approx(0.273, abs=0.045)


def test_errors_come_sooner_at_each_level_until_maintenance_leaves_the_faults_behind():
    own, tally = results(RETRY, {"trials": 1, "duration": "30d"})
    first, last = (tally[f"retry.fitted.level.{level}.up"] for level in (0, 3))
    assert first > 1.5 * last
    assert tally["layers.careful.revectored"] >= 4 * (own["maintenances"] - 1) > 100


def test_a_repair_restores_a_decayed_sector():
    own, _ = results(
        RETRY,
        SHORT
        | {"on_data_loss": "continue", "faults": [{"kind": "decay", "at": "1d", "sector": 2}]},
    )
    assert (own["repairs"], own["masked"]) == (1, 0)


def test_maintenance_says_when_the_spares_run_out():
    own, _ = results(RETRY, SHORT | {"disk.spare_sectors": 8, "duration": "2d"})
    assert own["not_moved"] > 0


@pytest.mark.parametrize(
    ("finder", "changes"),
    [
        ("read", {"checked": 1}),
        ("audit", {"audit_rate": "1/h"}),
        ("diagnostic", {"diagnostic": {"after": "10min", "takes": "1min", "rate": "5/min"}}),
    ],
)
def test_each_finder_finds_the_fault_by_itself(finder, changes):
    fault = {"rate": "3/h", "active_for": "10min", "benign_for": "5min"}
    plan = {"fault": fault, "rate": "12/h", "episodes": 40, "working_set": 3} | changes
    own, tally = results(DETECTION, {"trials": 1, "workload": {"detection": plan}})
    assert own["found_by"][finder] == own["episodes"] == 40
    assert sum(tally.under("fates.intermittent").values()) == 40
    assert (own["error_latency"] is None) == (finder == "read")


def checking(trials, **changes):
    own = {f"workload.checking.{key}": value for key, value in changes.items()}
    return results(CHECKING, {"trials": trials} | own)


def test_checks_correct_the_flipped_bits_on_the_disk():
    own, tally = checking(10, probability=1, flip_rate="6/min")
    assert own["failed"]["wrong_answer"] == 0
    assert own["corrected"] == tally["operations.writes"] > 10


def test_an_unchecked_flip_is_a_wrong_answer():
    own, tally = checking(10, probability=0, flip_rate="1/s")
    assert own["failed"] == {"wrong_answer": 10, "uncorrectable": 0}
    assert tally["operations.silent"] == 10


def test_two_flips_defeat_a_check():
    own, _ = checking(10, probability=1, flip_rate="1/s")
    assert own["failed"]["uncorrectable"] >= 7


def test_a_store_with_one_place_turns_away_erlangs_share():
    own, _ = checking(20, probability=0, flip_rate=0, queue=1)
    offered = 3 * 0.2
    share = own["turned_away"] / (own["turned_away"] + own["served"])
    assert share == pytest.approx(offered / (1 + offered), abs=0.03)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        (RETRY, {"stack": ["raw", "fail_fast"]}, "Nothing retries"),
        (RETRY, {"stack.careful.revector": False}, "spare sectors"),
        (RETRY, {"stack": ["raw", "fail_fast", "careful", "cache"]}, "one disk directly"),
        (RETRY, {"workload.retry.working_set": 65}, "only 64 sectors"),
        (RETRY, {"workload.retry.rate": "1e6/s"}, "operations"),
        (DETECTION, {"stack": ["raw", "fail_fast"]}, "stack: .raw."),
        (DETECTION, {"duration": "1d"}, "Remove 'duration'"),
        (DETECTION, {"workload.detection.episodes": 129}, "room for 128"),
        (DETECTION, {"workload.detection.fault.rate": "1e-3/y"}, "operations"),
        (CHECKING, {"disk.sector_size": 512}, "one code word"),
        (CHECKING, {"on_data_loss": "stop"}, "on_data_loss: continue"),
        (CHECKING, {"workload.checking.working_set": 9}, "only 8 sectors"),
        (CHECKING, {"duration": "100y"}, "operations"),
    ],
)
def test_mistakes(name, changes, message):
    with pytest.raises(InputError, match=message):
        campaign(name, changes)


def test_a_fault_that_nothing_could_find_is_refused():
    fault = {"rate": "3/h", "active_for": "10min", "benign_for": "5min"}
    with pytest.raises(InputError, match="Nothing would ever find"):
        campaign(DETECTION, {"workload": {"detection": {"fault": fault, "rate": "1/h"}}})


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        (RETRY, {"disk.spare_sectors": 64}, "only 16 maintenances"),
        (RETRY, {"faults": []}, "No read will fail"),
        (DETECTION, {"faults": [{"kind": "decay", "rate": "1/h"}]}, "strike as well"),
        (CHECKING, {"stack": ["raw", "fail_fast"]}, "no model is compared"),
    ],
)
def test_doubts(name, changes, message):
    (warning,) = campaign(name, changes).warnings
    assert message in warning
