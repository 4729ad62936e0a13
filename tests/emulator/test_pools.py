"""Pools on real bytes: their layout, their losses, and the time for which they do not serve."""

import math
from random import Random

import pytest

from storage_sim import DiskError, Emulator, InputError, PowerFailure, load_campaign
from storage_sim.campaign.load import load_single
from storage_sim.emulator.engine import run_block, run_trial
from tests.disks import SIZE, array, block, blocks, counts, fates, lost, make, strike

HOUR = 3600
FANO = [[i, (i + 1) % 7, (i + 3) % 7] for i in range(7)]
OVERLAPPING = {"disks": 7, "width": 3, "parity": 1, "placement": [[0, 1, 2], [0, 3, 4], [4, 5, 3]]}


def campaign(durable, faults, *above, **more):
    stack = ["raw", "fail_fast", {"durable": durable}, *above]
    return {"disk": {"sectors": 60, "sector_size": SIZE}, "stack": stack, "faults": faults} | more


def total(*arguments, **more):
    return run_trial(load_single(campaign(*arguments, **more)), 0).total()


def unreadable(disk):
    found = []
    for sector in range(disk.sectors):
        try:
            assert disk.get(sector) == block(sector)
        except DiskError:
            found.append(sector)
    return found


@pytest.mark.parametrize("chunk", [1, 3])
@pytest.mark.parametrize("placement", ["fixed", {"random": 9}, {"copysets": 2}, [[5, 0, 7, 2]]])
def test_every_block_has_a_place_of_its_own_in_its_group(placement, chunk):
    pool = {"disks": 12, "width": 4, "parity": 1, "placement": placement, "chunk": chunk}
    disk = array(sectors=50, **pool)
    settings = disk._machine.settings
    assert disk.sectors == settings.sectors
    places = [disk.locate(sector) for sector in range(disk.sectors)]
    assert len({place[:2] for both in places for place in both}) == disk.sectors // 3 * 4
    groups = settings.pool.groups
    for sector, both in enumerate(places):
        assert {place.disk for place in both} <= {*groups[sector // (3 * chunk) % len(groups)]}
        assert max(place.sector for place in both) < 50
    assert not unreadable(disk)


@pytest.mark.parametrize("seed", range(8))
def test_the_amount_lost_is_what_can_no_longer_be_read(seed):
    """Two bursts, each followed by repairs. Every group is lost or kept by itself."""
    rng = Random(seed)
    shape = rng.choice([{"width": 3, "parity": 1}, {"width": 7, "parity": 1, "local_groups": 2}])
    groups = [rng.sample(range(9), shape["width"]) for _ in range(4)]
    disk = array(sectors=36, disks=9, placement=groups, **shape)  # whole turns of the parity
    gone = set()
    for _ in range(2):
        dead = rng.sample(range(9), 3)
        disk.inject("disk_failure", disk=dead, together=True)
        missing = unreadable(disk)
        if shape["width"] == 3:
            for sector in range(disk.sectors):
                group = groups[sector // 2 % 4]
                if len({*group} & {*dead}) > 1 and disk.locate(sector)[0].disk in dead:
                    gone.add(sector)
            assert missing == sorted(gone)
        disk.wait("2d")
        assert unreadable(disk) == missing
        assert disk._machine.margins.tolerated == disk._machine.margins.most
        assert disk._machine.losses.sectors == pytest.approx(len(missing))


def test_a_loss_is_put_down_to_the_disks_of_its_group_and_the_others_keep_their_pace():
    disk = array(sectors=12, **OVERLAPPING)
    disk.inject("disk_failure", disk=[0, 1, 5], together=True)
    loss = disk._machine.losses.first
    assert [hit.disk for hit in loss.causes] == [0, 1]
    assert loss.text == "too few whole disks are left in 1 of the 3 groups"
    disk.wait("9h")  # Disk 0 is half rebuilt in its other group.
    disk.inject("disk_failure", disk=3)
    later = [s for s in unreadable(disk) if s // 2 % 3 == 1]
    assert later == [s for s in range(18, 36) if s // 2 % 3 == 1 and disk.locate(s)[0].disk != 4]


def test_a_scrub_goes_on_in_the_groups_that_are_left_and_their_losses_count():
    disk = array({"scrub": {"every": "1d"}}, sectors=12, **OVERLAPPING, replace_after="never")
    disk.inject("disk_failure", disk=[1, 2], together=True)
    before = disk._machine.losses.sectors
    strike(disk, "decay", 2)
    disk.wait("1d")
    assert fates(disk, "decay") == {"masked": 1}
    strike(disk, "decay", 4, copy=1)
    strike(disk, "decay", 4)
    assert disk._machine.losses.sectors == before + 1


def test_a_disk_that_missed_a_write_is_out_of_date_in_that_group_only():
    disk = array(sectors=12, **OVERLAPPING, replace_after="1d")
    disk.inject("offline", disk=0, duration="1h")
    disk.put(0, block(0))
    disk.inject("disk_failure", disk=3)
    disk.wait("2h")
    assert not unreadable(disk)
    disk.wait("3d")
    assert not lost(disk)
    assert counts(disk, "durable")["rows_rebuilt"] == 6 + 12


def test_a_restart_closes_the_write_hole_in_the_groups_that_are_whole():
    disk = array(sectors=12, **OVERLAPPING, replace_after="never")
    disk.inject("disk_failure", disk=5)
    disk.inject("power_failure", after_writes=1, torn=False)
    with pytest.raises(PowerFailure):
        disk.put(0, block(99))
    disk.restart()
    disk.inject("disk_failure", disk=disk.locate(1)[0].disk)
    assert disk.get(1) == block(1)


def test_a_large_pool_costs_only_its_faults():
    pool = {"width": 6, "parity": 2, "placement": {"copysets": 5}, "domain": "host"}
    faults = [{"kind": "disk_failure", "at": "1d", "disk": 7}, {"kind": "decay", "rate": "1/y"}]
    faults.append({"kind": "soft_read", "probability": 1e-11})
    large = {"disk": {"size": "16TB"}, "topology": {"host": 10, "disk": 6}, "duration": "30d"}
    tally = total(pool, faults, {"scrub": {"every": "1w", "pass_time": "1d"}}, **large)
    size = 16 * 10**12
    assert tally["layers.durable.repair_bytes_written"] == size
    assert tally["layers.durable.repair_bytes_read"] == 4 * size
    assert tally["layers.raw.reads"] == pytest.approx((4 * 60 + 5 + 1) * size / 4096, abs=100)
    assert tally["fired.2"] > 0


def test_a_rebuild_slows_only_the_disks_that_it_reads():
    pool = {"disks": 6, "width": 3, "parity": 1, "replace_after": "0s", "rebuild_rate": "50MB/s"}
    large = {"disk": {"size": "1TB"}, "timing": {"transfer": "100MB/s"}}

    def latency(sector, faults):
        disk = Emulator(campaign(pool, faults, **large))
        disk.wait("1min")
        disk.get(sector)
        return disk._machine.total()["latency.get.sum"]

    failure = [{"kind": "disk_failure", "disk": 1, "at": "1s"}]
    assert latency(0, failure) == pytest.approx(2 * latency(0, []))
    assert latency(2, failure) == pytest.approx(latency(2, []))


def lost_share(trials, *arguments, **more):
    settings = load_single(campaign(*arguments, **more))
    return run_block(settings, range(trials), lambda story: None).tally["losses.trials"] / trials


def test_a_burst_loses_a_fano_plane_as_often_as_counting_says():
    pool = {"disks": 7, "width": 3, "parity": 2, "placement": FANO}
    burst = [{"kind": "disk_failure", "count": 3, "at": "1h"}]
    exact = 7 / math.comb(7, 3)
    assert lost_share(500, pool, burst, duration="2h") == pytest.approx(exact, abs=0.06)


def test_listed_groups_against_their_markov_chain():
    """All 84 triples of nine disks, with host faults: the exact chain gives 0.9957 in ten years."""
    triples = [[a, b, c] for a in range(9) for b in range(a) for c in range(b)]
    pool = {"width": 3, "parity": 2, "placement": triples, "rebuild_time": "0s"}
    pool["replace_after"] = {"exponential": "100h"}
    faults = [{"kind": "disk_failure", "mttf": "10000h"}]
    faults.append({"kind": "disk_failure", "each": "host", "mttf": "50000h"})
    hosts = {"topology": {"host": 3, "disk": 3}, "duration": "8760h"}
    exact = 1 - (1 - 0.9957051) ** 0.1  # Repairs are so quick that the hazard is constant.
    assert lost_share(200, pool, faults, **hosts) == pytest.approx(exact, abs=0.11)


@pytest.mark.parametrize("more", [{}, {"heartbeat": "10min"}])
@pytest.mark.parametrize("shape", [{"raid": 5}, {"width": 3, "parity": 1}])
def test_a_host_comes_back_at_one_moment_and_none_of_its_disks_is_replaced(shape, more):
    away = {"kind": "offline", "each": "host", "at": "1h", "duration": {"exponential": "100h"}}
    durable = shape | more | {"replace_after": "1min"}
    settings = load_single(campaign(durable, [away], topology={"host": 1, "disk": 6}))
    machine = run_trial(settings, 0)
    (back,) = {event.time for event in machine.ledger.timeline.events if event.text == "comes back"}
    tally = machine.total()
    assert not (tally["layers.durable.replacements"] or tally["losses.trials"])
    late = -back % 600 if more else 0
    assert tally["unreadable_share.sum"] == pytest.approx((back + late - HOUR) / settings.mission)


def outage(disk, start, hours):
    return {"kind": "offline", "disk": disk, "at": f"{start}h", "duration": f"{hours}h"}


@pytest.mark.parametrize(
    ("faults", "unreadable_hours", "unwritable_hours"),
    [
        ([outage(0, 1, 4)], 0, 0),
        ([outage(0, 1, 4), outage(4, 1, 4)], 0, 0),  # in different groups
        ([outage(0, 1, 4), outage(1, 2, 6)], 0, 3),
        ([outage(0, 1, 4), outage(1, 2, 6), outage(2, 3, 1)], 1, 3),
        ([{"kind": "power_failure", "at": "1h", "duration": "2h"}], 2, 2),
    ],
)
@pytest.mark.parametrize("striped", [False, True])
def test_the_time_for_which_some_stripe_is_refused(
    faults, unreadable_hours, unwritable_hours, striped
):
    durable = {"disks": 4 if striped else 8, "width": 4, "parity": 2, "write_quorum": 3}
    above = [{"durable": {"raid": 0}}] * striped
    tally = total(durable, faults, *above, duration="100h")
    assert tally["unreadable_share.sum"] == pytest.approx(unreadable_hours / 100)
    assert tally["unwritable_share.sum"] == pytest.approx(unwritable_hours / 100)
    assert tally["unreadable_share.count"] == bool(unreadable_hours)
    assert tally["layers.durable.rows_rebuilt"] == tally["layers.durable.replacements"] == 0


def test_lost_data_is_not_unreadable_and_a_lost_array_is_told_from_lost_sectors():
    mirrors, end = {"raid": 1}, {"duration": "100h", "on_data_loss": "continue"}
    whole = total(mirrors, [{"kind": "disk_failure", "at": "1h"}], **end)
    sectors = total(mirrors, [{"kind": "decay", "at": "1h", "sector": 3}], **end)
    assert (whole["losses.trials"], whole["losses.whole"]) == (1, 1)
    assert (sectors["losses.trials"], sectors["losses.whole"]) == (1, 0)
    assert not whole["unreadable_share.count"]


@pytest.mark.parametrize(
    ("pool", "above", "words"),
    [
        ({"placement": "spread"}, [], "'placement: spread'.*'engine: lifetime'"),
        ({"rebuild_onto": "survivors"}, [], "'rebuild_onto: survivors'.*'engine: lifetime'"),
        ({}, [{"durable": {"raid": 1}}], "only striping can join several pools"),
    ],
)
def test_what_bytes_cannot_hold_is_refused_by_name(pool, above, words):
    refused = campaign({"disks": 6, "width": 3, "parity": 1} | pool, [], *above)
    for build in (load_campaign, Emulator, lambda c: Emulator(c | {"engine": "lifetime"})):
        with pytest.raises(InputError, match=words):
            build(refused)


def test_striping_can_be_wider_than_any_code():
    disk = make({"durable": {"raid": 0, "disks": 1000}})
    disk.put(0, blocks(range(2000)))
    assert disk.get(0, 2000) == blocks(range(2000))


BOTH_COPIES = {"raid": 1, "write_quorum": 2}


@pytest.mark.parametrize(
    ("inner", "outer", "away"),
    [
        (BOTH_COPIES, {"raid": 0}, [0]),
        (BOTH_COPIES, {"raid": 1}, [0, 2]),
        (BOTH_COPIES, {"raid": 1, "journal": True}, [0, 2]),
        (BOTH_COPIES, {"raid": 4, "disks": 5}, [0, 8]),
        ({"parity": 1, "width": 3, "disks": 6}, {"raid": 0}, [0, 1]),
        ({"parity": 1, "width": 3, "disks": 6, "heartbeat": "50s"}, {"raid": 0}, [0, 2]),
        ({"parity": 1, "local_groups": 2, "disks": 7}, {"raid": 0}, [0, 1, 4]),
    ],
)
def test_a_write_that_inner_arrays_refuse_loses_nothing(inner, outer, away):
    disk = Emulator(campaign(inner, [], {"durable": outer}))
    disk.put(0, block(1))
    disk.inject("offline", disk=away, duration="1min")
    with pytest.raises(DiskError):
        disk.put(0, block(2))
    disk.wait("2min")
    assert disk.get(0) == block(1)
    assert not lost(disk)


def test_a_striped_write_that_one_array_refuses_and_another_takes_loses_nothing():
    disk = Emulator(campaign(BOTH_COPIES, [], {"durable": {"raid": 0}}))
    disk.put(0, block(1) * 2)
    disk.inject("offline", disk=0, duration="1min")
    with pytest.raises(DiskError, match="write quorum"):
        disk.put(0, block(2) * 2)
    assert disk.get(0, 2) == block(1) + block(2)
    assert not lost(disk)


def test_an_emulator_says_why_the_lifetime_engine_is_of_no_help():
    with pytest.raises(InputError, match="always use real bytes"):
        Emulator("ceph-pool")
