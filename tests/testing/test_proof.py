"""Random operations, faults and waits on every stack, held to what its layers claim.

For a longer hunt, set STORAGE_SIM_STORIES to the number of stories for each severity.
"""

import os
from collections import Counter

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.stateful import run_state_machine_as_test

from storage_sim.faults.kinds import KINDS
from storage_sim.testing.tolerance import Promise
from tests.testing.stories import MACHINES, tell

STORIES = int(os.environ.get("STORAGE_SIM_STORIES", "200"))
NEVER_MASKED = {"buffer_corruption", "flush_failure", "slow"}


@pytest.mark.parametrize("severity", MACHINES)
def test_the_state_machine(severity):
    chosen = settings(
        derandomize=True,
        database=None,
        deadline=None,
        max_examples=STORIES // 8,
        stateful_step_count=30,
        suppress_health_check=[HealthCheck.too_slow],
    )
    run_state_machine_as_test(MACHINES[severity], settings=chosen)


def reached(severity, stories, promise):
    """How often each thing happened, in the stories that ended with this promise standing."""
    seen = Counter()
    for seed in range(stories):
        disk = tell(severity, seed).disk
        if disk.tolerance.promise is not promise:
            continue
        summary = disk.summary()
        seen.update(summary["operations"])
        seen["lost"] += summary["data_loss"]["trials"]
        for name, counts in [*summary["faults"].items(), *summary["layers"].items()]:
            seen.update({f"{name}.{key}": count or 0 for key, count in counts.items()})
    return seen


def missing(seen, paths):
    return [path for path in paths if not seen[path]]


def test_within_the_tolerance_there_is_no_error():
    seen = reached("tolerated", STORIES, Promise.NO_ERRORS)
    assert (seen["silent"], seen["lost"]) == (0, 0)
    assert not missing(seen, [f"{kind}.masked" for kind in set(KINDS) - NEVER_MASKED])
    array = ["degraded_reads", "degraded_writes", "repaired", "rebuilds", "resyncs"]
    array += ["journal_replays", "read_modify_writes", "reconstruct_writes", "full_stripe_writes"]
    assert not missing(seen, [f"durable.{path}" for path in array])
    others = ["durable_2.masked", "scrub.masked", "careful.revectored", "careful.seek_retries"]
    assert not missing(seen, [*others, "fail_fast.corrected_bits", "cache.written_back"])


def test_beyond_it_there_are_errors_but_no_wrong_bytes():
    seen = reached("detected", STORIES, Promise.NO_WRONG_BYTES)
    assert seen["silent"] == 0
    assert not missing(seen, [f"{kind}.detected" for kind in set(KINDS) - {"slow"}])
    assert not missing(seen, ["lost", "durable.unrecoverable", "end_to_end.detected"])


def test_where_nothing_is_promised_the_oracle_and_the_ledger_still_tell_the_truth():
    seen = reached("any", STORIES // 2, Promise.NOTHING)
    kinds = ["decay", "buffer_corruption", "lost_write", "power_failure", "undetectable_decay"]
    assert not missing(seen, [f"{kind}.silent" for kind in kinds])
