import pytest

from storage_sim.errors import InputError
from storage_sim.faults.fault import Fault
from storage_sim.lifetime.engine import run_block
from tests.lifetime.cases import (
    FAILURES,
    array,
    campaign,
    decay,
    failures,
    read_errors,
    settings_of,
)

RAID5, DECAY = array(4, 1), decay(rate="9/y")
BUSY = {"random": {"rate": "1/d"}}


def stacked(*layers, faults=(FAILURES,)):
    return {**campaign(faults=faults), "stack": ["raw", *layers]}


def with_fault(fault):
    return campaign(RAID5, faults=[fault])


REFUSED = [
    ("workload 'sequential'", campaign(RAID5, workload={"sequential": {"rate": "1/d"}})),
    ("reads of a 'workload'", campaign(RAID5, faults=[read_errors(1e-9)], workload=BUSY)),
    ("'workload' over decay", campaign(RAID5, array(2, 1), faults=[DECAY], workload=BUSY)),
    ("One group", campaign(RAID5, {"raid": 0, "disks": 2}, faults=[decay(rate="1/s")])),
    ("timing", campaign(RAID5, timing={})),
    ("on_data_loss", campaign(RAID5, on_data_loss="restore")),
    ("cache", stacked("cache")),
    ("heartbeat", campaign(array(4, 1, heartbeat="1min"))),
    ("replace_at_age", campaign(array(4, 1, replace_at_age="1y"))),
    ("vote", campaign(array(3, 2, vote="fail-vote"))),
    ("rebuild_mark", campaign(array(4, 1, rebuild_mark=False))),
    ("spares", campaign(array(4, 1, spares=10**6))),
    ("on_operation", with_fault(failures(on_operation=3))),
    ("probability", with_fault(decay(probability=0.1))),
    ("burst", with_fault(decay(rate="1/y", burst=2))),
    ("sector: written", with_fault(decay(rate="1/y", sector="written"))),
    ("spare 'sector'", with_fault(decay(rate="1/y", sector=17))),
    ("fail_fast", stacked({"durable": RAID5}, faults=[DECAY])),
    ("checksum", stacked({"fail_fast": {"checksum": "crc-8"}}, faults=[DECAY])),
    ("ecc", stacked({"fail_fast": {"ecc": True}}, faults=[decay(rate="1/y", bits=1)])),
    ("chunk", campaign(array(4, 1, chunk=5), faults=[DECAY])),
    ("third 'durable'", campaign(*[array(2, 1)] * 3, faults=[DECAY])),
    ("'rate' as the trigger", with_fault({"kind": "unrecoverable_read", "rate": "1/y"})),
    ("keep to a 'disk'", with_fault({**read_errors(1e-9), "disk": 1})),
    ("more than 0.1%", with_fault(read_errors(0.01))),
    ("a second", campaign(RAID5, faults=[read_errors(1e-9)] * 2)),
    ("careful", stacked("fail_fast", {"durable": RAID5}, faults=[read_errors(1e-9)])),
    ("outer array", campaign(RAID5, array(2, 1), faults=[read_errors(1e-9)])),
    ("faults; the limit", with_fault(decay(rate="1/s"))),
    ("faults; the limit", campaign(array(4, 3, "0s", "0s"), faults=[failures(lifetime="1s")])),
    ("lie in wait", with_fault(decay(rate="10/d"))),
]


@pytest.mark.parametrize(("name", "document"), REFUSED, ids=[name for name, _ in REFUSED])
def test_what_it_cannot_represent_is_refused_by_name(name, document):
    with pytest.raises(InputError) as caught:
        settings_of(document)
    (problem,) = caught.value.problems
    assert name in problem.message
    assert "lifetime engine" in problem.message or "the limit is" in problem.message


def test_every_other_kind_of_fault_is_refused():
    others = set(Fault.kinds) - {"disk_failure", "offline", "decay", "unrecoverable_read"}
    assert len(others) > 10
    for kind in others:
        with pytest.raises(InputError, match=f"cannot represent '{kind}'"):
            settings_of(with_fault({"kind": kind, "at": "1d"}))


def test_settings_that_cannot_matter_pass_and_change_nothing():
    harmless = array(4, 1, journal=True, resync=False, generations=False, check_before_update=True)
    plain = stacked({"durable": RAID5})
    full = stacked({"fail_fast": {"checksum": "crc-8"}}, {"durable": harmless}, "end_to_end")
    first, second = (run_block(settings_of(d), range(50)).tally for d in (plain, full))
    assert first == second
    assert first["losses.trials"] > 0
