"""The promises that the proof relies on. One that is too timid would make it prove nothing."""

import pytest

from storage_sim.campaign.load import load_single
from storage_sim.testing.tolerance import Promise, Tolerance

NO_ERRORS, NO_WRONG_BYTES, NOTHING = Promise.NO_ERRORS, Promise.NO_WRONG_BYTES, Promise.NOTHING
WEEK = 7 * 86_400


def array(raid, disks, **more):
    return {"durable": {"raid": raid, "disks": disks, **more}}


def dead(disk):
    return {"kind": "disk_failure", "disk": disk}


def decay(disk, sector=0):
    return {"kind": "decay", "disk": disk, "sector": sector}


SOFT = {"kind": "soft_read", "disk": 0}
LOST = {"kind": "lost_write", "disk": 0}
CUT = {"kind": "power_failure", "after_writes": 1}
RAID_5 = ["fail_fast", array(5, 4)]
RAID_10 = [array(1, 2), array(0, 2)]
VOTING = [array(1, 3, vote="purging")]


@pytest.mark.parametrize(
    ("layers", "steps", "promise"),
    [
        ([], [decay(0)], NOTHING),
        (["fail_fast"], [decay(0)], NO_WRONG_BYTES),
        ([{"fail_fast": {"checksum": "crc-8"}}], [decay(0)], NOTHING),
        ([{"fail_fast": {"ecc": True}}], [decay(0) | {"bits": 1}], NO_ERRORS),
        (["fail_fast"], [LOST], NO_WRONG_BYTES),
        (["cache", "fail_fast"], [LOST], NOTHING),
        (["end_to_end"], [LOST], NOTHING),
        (["end_to_end"], [{"kind": "buffer_corruption"}], NO_WRONG_BYTES),
        (["fail_fast", "careful"], [SOFT, SOFT], NO_ERRORS),
        (["fail_fast", "careful"], [SOFT, SOFT, SOFT], NO_WRONG_BYTES),
        (RAID_5, [decay(0, 0), decay(1, 1)], NO_ERRORS),
        (RAID_5, [decay(0), decay(1)], NO_WRONG_BYTES),
        (RAID_5, [decay(0), 9 * WEEK, decay(1)], NO_WRONG_BYTES),
        ([*RAID_5, "scrub"], [decay(0), 9 * WEEK, decay(1)], NO_ERRORS),
        (RAID_5, [dead(0), 60, dead(1)], NO_WRONG_BYTES),
        (RAID_5, [dead(0), WEEK, dead(1)], NO_ERRORS),
        ([array(5, 4, replace_after="never")], [dead(0), WEEK, dead(1)], NO_WRONG_BYTES),
        (["fail_fast", array(6, 4)], [dead(0), decay(1)], NO_ERRORS),
        ([array(6, 4, write_quorum=3)], [dead(0)], NO_ERRORS),
        ([array(6, 4, write_quorum=3)], [dead(0), dead(1)], NO_WRONG_BYTES),
        ([array(None, 7, parity=1, local_groups=2)], [dead(0), dead(1)], NO_ERRORS),
        ([array(None, 7, parity=1, local_groups=2)], [dead(0), dead(1), dead(4)], NO_WRONG_BYTES),
        (["fail_fast", array(5, 6, width=3)], [decay(0, 0), decay(1, 1)], NO_WRONG_BYTES),
        (RAID_10, [dead(0), dead(2)], NO_ERRORS),
        (RAID_10, [dead(0), dead(1)], NO_WRONG_BYTES),
        (VOTING, [decay(0)], NO_ERRORS),
        (VOTING, [decay(0), dead(1)], NOTHING),
        (VOTING, [dead(0), dead(1)], NO_ERRORS),
        (RAID_5, [CUT], NO_ERRORS),
        (RAID_5, [dead(0), CUT], NOTHING),
        ([array(5, 4, journal=True)], [dead(0), CUT], NO_ERRORS),
        ([{"cache": {"lies": True}}], [CUT | {"torn": False}], NOTHING),
    ],
)
def test_the_promise_after_some_faults_and_waits(layers, steps, promise):
    settings = load_single({"disk": {"sectors": 8}, "stack": ["raw", *layers]})
    tolerance = Tolerance.of(settings)
    for step in steps:
        if isinstance(step, dict):
            tolerance = tolerance.after(settings.read_fault(step), wide=False)
        else:
            tolerance = tolerance.after_waiting(step)
    assert tolerance.promise is promise
