"""Faults of hosts and racks, against probabilities that can be worked out by hand."""

import math

import pytest

from storage_sim import Emulator, InputError, load_campaign, run_campaign

HOST_FAILS = 1 - math.exp(-0.5)
RAID_6 = {"raid": 6, "disks": 6, "replace_after": "never"}
MIRRORS = [{"raid": 1, "disks": 2, "replace_after": "never"}, {"raid": 0, "disks": 4}]


def campaign(topology, arrays, fault, **more):
    return {
        "duration": "1y",
        "disk": {"sectors": 8, "sector_size": 64},
        "topology": topology,
        "stack": ["raw", "fail_fast", *({"durable": array} for array in arrays)],
        "faults": [{"kind": "disk_failure", **fault}],
        **more,
    }


def point_of(campaign):
    return run_campaign(campaign, workers=1)["points"][0]


def assert_loses(campaign, exact):
    error = math.sqrt(exact * (1 - exact) / campaign["trials"])
    assert point_of(campaign)["data_loss"]["probability"] == pytest.approx(exact, abs=4 * error)


@pytest.mark.parametrize(("engine", "trials"), [("bytes", 400), ("lifetime", 20_000)])
@pytest.mark.parametrize(
    ("arrays", "exact"),
    [
        ([RAID_6], 3 * HOST_FAILS**2 - 2 * HOST_FAILS**3),  # two hosts of three
        ([RAID_6, {"raid": 0, "disks": 2}], 1 - (1 - 3 * HOST_FAILS**2 + 2 * HOST_FAILS**3) ** 2),
    ],
)
def test_each_host_fails_by_itself_with_all_its_disks(engine, trials, arrays, exact):
    topology = {"Rack": len(arrays), "host": 3, "disk": 2}
    fault = {"each": "Host", "mttf": "2y"}
    assert_loses(campaign(topology, arrays, fault, engine=engine, trials=trials), exact)


def test_a_rare_loss_of_two_hosts():
    rare = campaign({"host": 3, "disk": 2}, [RAID_6], {"each": "host", "mttf": "1e5y"})
    loss = point_of(rare | {"engine": "lifetime", "precision": "10%"})["data_loss"]
    assert loss["probability"] == pytest.approx(3e-10, rel=0.2)


def test_a_burst_draws_its_disks_at_random():
    burst = campaign({"disk": 8}, MIRRORS, {"count": 2, "at": "1d"}, trials=400)
    assert_loses(burst, 4 / math.comb(8, 2))


@pytest.mark.parametrize(("lasts", "replacements"), [("15min", 0), ("2h", 2)])
def test_a_short_outage_gets_no_new_disk(lasts, replacements):
    fault = {"kind": "offline", "each": "host", "count": 1, "at": "1d", "duration": lasts}
    point = point_of(campaign({"host": 3, "disk": 2}, [RAID_6 | {"replace_after": "1h"}], fault))
    assert point["faults"]["offline"]["injected"] == 2
    assert point["layers"]["durable"]["replacements"] == replacements


def test_a_host_can_be_struck_by_hand():
    disk = Emulator(campaign({"host": 3, "disk": 2}, [RAID_6], {}, faults=[]))
    disk.put(0, b"x" * 64)
    disk.inject("disk_failure", each="host", count=1)
    assert disk.get(0) == b"x" * 64
    assert disk.summary()["faults"]["disk_failure"]["injected"] == 2


@pytest.mark.parametrize(
    ("topology", "fault", "message"),
    [
        ({"host": 4, "disk": 2}, {}, "8 disks, and the stack has 6"),
        ({"disk": 2, "host": 3}, {}, "end with disk"),
        (None, {"each": "host"}, "Add a 'topology'"),
        ({"host": 3, "disk": 2}, {"each": "hosts"}, "Did you mean 'host'"),
        ({"host": 3, "disk": 2}, {"each": "host", "count": 4}, "only 3 to choose from"),
        ({"host": 3, "disk": 2}, {"each": "host", "disk": 1}, "Give it or 'disk'"),
        (None, {"kind": "power_failure", "count": 2}, "Only faults of disks"),
    ],
)
def test_mistakes_are_named(topology, fault, message):
    with pytest.raises(InputError, match=message):
        load_campaign(campaign(topology, [RAID_6], {"at": "1d", **fault}))
