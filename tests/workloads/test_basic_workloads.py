from collections import Counter

import pytest

from storage_sim.campaign.load import load_single
from tests.workloads.experiments import narrated_trial


def run(workload, stack=("raw",), **campaign):
    disk = {"sectors": 200, "sector_size": 16}
    settings = load_single({"disk": disk, "stack": list(stack), "workload": workload, **campaign})
    return narrated_trial(settings)


def operations(machine):
    events = machine.ledger.timeline.events
    return [(event.text, event.sector) for event in events if event.kind == "operation"]


def test_random_keeps_its_rate_mix_and_working_set():
    done = operations(run({"random": {"rate": "10/d", "reads": "70%", "working_set": 20}}))
    assert len(done) == pytest.approx(3650, abs=210)
    assert Counter(name for name, _ in done)["get"] / len(done) == pytest.approx(0.7, abs=0.03)
    assert {sector for _, sector in done} == set(range(20))


def test_sequential_wraps_round_and_flushes():
    settings = {"rate": "1/d", "reads": 0, "working_set": 6, "sectors": 2, "flush_every": 3}
    done = operations(run({"sequential": settings}))
    assert [sector for _, sector in done[:6]] == [0, 2, 4, None, 0, 2]


def test_hot_spot():
    done = operations(run({"hot_spot": {"rate": "10/d", "hot_size": "5%", "hot_share": "80%"}}))
    assert sum(sector < 10 for _, sector in done) / len(done) == pytest.approx(0.8, abs=0.025)


def test_a_script_ends_by_itself_and_goes_on_after_a_failed_step():
    steps = [
        {"put": {"sector": 1, "data": "ab"}},
        {"inject": "soft_read"},
        {"get": 1},
        {"wait": "2h"},
        {"put": {"sector": 2, "hex": "00ff", "count": 2}},
    ]
    machine = run({"script": steps}, ["raw", "fail_fast"])
    assert (machine.clock.now, machine.host.failed) == (7200, 1)
    assert machine.host.get_many(1, 3) == [b"ab" * 8, b"\x00\xff" * 8, b"\x00\xff" * 8]


@pytest.mark.parametrize(("idle", "cut_writes"), [(False, 1), (True, 0)])
def test_a_power_failure_cuts_the_workloads_next_write_unless_idle(idle, cut_writes):
    fault = {"kind": "power_failure", "at": "10d", "idle": idle, "torn": False}
    machine = run({"random": {"rate": "1/d"}}, faults=[fault])
    assert (machine.power.failures, machine.host.failed) == (1, cut_writes)
    assert machine.power.on
