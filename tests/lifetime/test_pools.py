"""Pools, outages, bursts and local codes in the lifetime engine, against values from elsewhere."""

import math
from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import expm

from storage_sim import InputError, load_campaign, run_campaign
from storage_sim.lifetime import engine, isolated_failures
from storage_sim.lifetime.engine import block_size, retell, run_block
from storage_sim.lifetime.plan import Plan
from storage_sim.outcomes.loss_estimate import is_precise, is_split, loss_probability
from storage_sim.outcomes.tally import Tally
from tests.lifetime.cases import decay, failures, read_errors, settings_of, weibull
from tests.lifetime.pools import COMMON, HOUR, RARE, burst, onto_survivors, pool
from tests.lifetime.test_against_models import assert_near, split

DISK = 3.6e9
SURVIVORS = {"rebuild_onto": "survivors", "rebuild_rate": "10kB/s", "replace_after": "0s"}
"""One disk's worth takes 100 hours."""


def tally_of(document, trials=1):
    return run_block(settings_of(document, trials=trials), range(trials)).tally


def repair_hours(tally):
    return tally["repairs.durable.completed.sum"] / tally["repairs.durable.completed.count"] / HOUR


def offline(**more):
    return {"kind": "offline", **more}


@pytest.mark.parametrize("name", [name for name in COMMON if "column" not in name])
def test_common_losses(name):
    document, exact = COMMON[name]
    trials = 1000 if "[[" in str(document) else 8000
    assert_near(tally_of(document, trials), exact, within=1.3 if trials == 1000 else 0.3)


@pytest.mark.parametrize("name", RARE)
def test_rare_losses(name):
    document, exact = RARE[name]
    settings, tally = settings_of(document, precision="5%"), Tally()
    while not is_precise(tally, 0.25):
        done = int(tally["trials"])
        tally.merge(run_block(settings, range(done, done + block_size(settings))).tally)
    assert is_split(tally)
    assert_near(tally, exact, within=0.6)


def test_many_random_groups_come_to_what_spread_gives():
    document = onto_survivors(24, 4, 2, 2e-5, 200, 20_000, placement={"random": 3000})
    assert_near(split(settings_of(document), 256), 0.001865 * 20_000 / 87_600, within=0.3)


def test_disks_that_age_are_followed_one_by_one():
    document, exact = RARE["spread 8+2"]
    document = document | {"faults": [failures(lifetime=weibull(1, "1000000h"))]}
    assert not Plan(settings_of(document)).lends_columns
    assert_near(split(settings_of(document), 1024), exact, within=0.2)


@pytest.mark.parametrize(
    ("placement", "hours"),
    [
        ("spread", 100 * 5 / 23),  # 23 disks share four reads and a write for each piece
        ("fixed", 100),  # one piece is written to one disk
        ({"copysets": 2}, 50),
    ],
    ids=str,
)
def test_a_repair_onto_survivors_keeps_within_each_bandwidth(placement, hours):
    array = SURVIVORS | {"disks": 24, "width": 6, "parity": 2, "placement": placement}
    tally = tally_of(pool(failures(at="1h", disk=7), **array))
    assert repair_hours(tally) == pytest.approx(hours)
    assert tally["layers.durable.repair_bytes_written"] == pytest.approx(DISK)
    assert tally["layers.durable.repair_bytes_read"] == pytest.approx(4 * DISK)


@pytest.mark.parametrize(("third", "is_lost"), [(0.99, True), (1.01, False)])
def test_the_most_exposed_stripes_come_first(third, is_lost):
    exposed = 100 * (5 / 23) * 5 / 22  # hours for the share of a disk that the other one shares
    array = SURVIVORS | {"disks": 24, "width": 6, "parity": 2, "placement": "spread"}
    pair = failures(at="1h", disk=[0, 1], together=True)
    tally = tally_of(pool(pair, failures(at=f"{1 + third * exposed}h", disk=2), **array))
    assert tally["losses.trials"] == is_lost


@pytest.mark.parametrize("placement", ["spread", {"random": 30}], ids=str)
@pytest.mark.parametrize(("hosts", "nowhere"), [(3, 1), (4, 0)])
def test_a_lost_host_may_leave_nowhere_to_rebuild(placement, hosts, nowhere):
    array = SURVIVORS | {"width": 3, "parity": 2, "domain": "host", "placement": placement}
    faults = failures(at="1h", disk=[0, 1], together=True), failures(at="1000h", disk=2)
    document = pool(*faults, hours=2000, topology={"host": hosts, "disk": 2}, **array)
    tally = tally_of(document)
    assert tally["repairs.durable.nowhere"] == nowhere
    assert tally["layers.durable.rebuilds"] == 3 - 2 * nowhere
    assert tally[f"left.durable.failures_tolerated.{2 - nowhere}"] == 1
    told = [event.text for event in retell(settings_of(document), 0).events]
    assert any("nowhere to rebuild" in text for text in told) == nowhere


@pytest.mark.parametrize(
    "array",
    [{}, {"placement": "spread"}, {"placement": [[*range(16)]], "rebuild_onto": "survivors"}],
    ids=str,
)
def test_hosts_that_are_down_a_hundredth_of_the_time(array):
    outages = offline(each="host", rate=f"{-math.log(0.99)}/h", duration="1h")
    array = array | {"parity": 8, "write_quorum": 9, "replace_after": "2h"}
    document = pool(outages, hours=300, topology={"host": 4, "disk": 4}, **array)
    tally = tally_of(document, 8000)
    assert tally["unwritable_share.sum"] / 8000 == pytest.approx(5.9203e-4, rel=0.1)
    assert tally["unreadable_share.sum"] / 8000 < 5 * 3.97e-6
    assert not tally["losses.trials"]


@pytest.mark.parametrize("onto", ["replacement", "survivors"])
@pytest.mark.parametrize(("lasts", "repairs"), [("59min", False), ("2h", True)])
def test_only_a_long_outage_starts_a_repair(onto, lasts, repairs):
    array = {"width": 3, "parity": 2, "placement": {"random": 40}, "domain": "host"}
    array |= {"replace_after": "1h", "rebuild_onto": onto, "rebuild_rate": "10kB/s"}
    outage = offline(each="host", count=1, at="1h", duration=lasts)
    tally = tally_of(pool(outage, hours=500, topology={"host": 5, "disk": 2}, **array))
    assert (tally["layers.durable.repair_bytes_written"] > 0) == repairs
    assert tally["layers.durable.replacements"] == 2 * (repairs and onto == "replacement")
    assert tally["left.durable.failures_tolerated.2"] == 1


def test_a_local_code_repairs_from_its_group():
    tally = tally_of(burst(1, {"disk": 16}, local_groups=2, parity=2, replace_after="0s"), 4000)
    read, written = (tally[f"layers.durable.repair_bytes_{way}"] for way in ("read", "written"))
    assert read / written == pytest.approx(6.75, rel=0.02)


def test_a_code_that_is_not_maximal_goes_by_its_rank():
    array = settings_of(burst(5, {"disk": 15}, local_groups=2, parity=3)).stack[2]
    fatal = [not array.code.decodes(erased) for erased in combinations(range(15), 5)]
    assert not array.code.is_maximal
    tally = tally_of(burst(5, {"disk": 15}, local_groups=2, parity=3), 20_000)
    assert_near(tally, sum(fatal) / len(fatal), within=0.12)


@pytest.mark.parametrize("onto", ["replacement", "survivors"])
@pytest.mark.parametrize(
    "placement", ["spread", [[0, 1, 2], [1, 2, 3], [2, 3, 4], [0, 2, 4]]], ids=str
)
def test_only_the_stripes_on_the_dead_disks_are_lost(onto, placement):
    array = {"disks": 5, "width": 3, "parity": 2, "placement": placement, "rebuild_onto": onto}
    document = pool(failures(at="1h", disk=[0, 1, 2], together=True), **array)
    capacity = settings_of(document).sectors * 1000
    share = 1 / 10 if placement == "spread" else 1 / 4
    assert tally_of(document)["losses.bytes.sum"] == pytest.approx(share * capacity)


def test_a_story_names_the_disks_of_the_campaign():
    array = {"disks": 3000, "width": 2, "parity": 1, "placement": [[7, 2900], [8, 9]]}
    document = pool(*(failures(at=f"{n}h", disk=d) for n, d in enumerate([8, 2900, 7], 1)), **array)
    assert Plan(settings_of(document)).lends_columns
    assert [cause.disk for cause in retell(settings_of(document), 0).causes] == [2900, 7]
    by_host = {"topology": {"host": 2, "disk": 3}, "width": 2, "parity": 1, "domain": "host"}
    document = pool(failures(at="1h", disk=1), failures(at="2h", disk=4), **by_host)
    assert [cause.disk for cause in retell(settings_of(document), 0).causes] == [1, 4]


def test_a_block_that_runs_out_of_columns_is_run_again():
    array = {"disks": 400, "width": 2, "parity": 1, "placement": [[0, 1]], "spares": 0}
    document = pool(failures(rate="1e-4/h"), hours=1000, rebuild_time="1h", **array)
    assert Plan(settings_of(document)).columns < 20
    tally = tally_of(document, 200)
    assert tally["disks.failures"] / tally["disks.exposure"] * HOUR == pytest.approx(1e-4, rel=0.05)
    assert tally["disks.failures"] / 200 == pytest.approx(-400 * math.expm1(-0.1), rel=0.05)


@pytest.mark.parametrize("onto", ["replacement", "survivors"])
def test_the_shortcut_counts_quiet_pools_as_a_fleet_would(onto, monkeypatch):
    more = {"above": {"raid": 0, "disks": 3}, "rebuild_onto": onto}
    settings = settings_of(onto_survivors(40, 3, 1, 1e-5, 30, 8000, "5h", **more), trials=600)
    assert isolated_failures.suits(Plan(settings))
    quick = run_block(settings, range(300)).tally
    monkeypatch.setattr(
        isolated_failures._Batch, "mark_crowded", lambda batch: batch.crowded.fill(True)
    )
    slow = run_block(settings, range(300)).tally
    assert quick["losses.trials"] > 5
    coarse = [key for key in {*quick, *slow} if "lifetimes." not in key and ".bin." not in key]
    assert {k: quick[k] for k in coarse} == pytest.approx(
        {k: slow[k] for k in coarse}, rel=1e-9, abs=1e-3
    )


def test_lost_sectors_do_not_hide_lost_arrays(monkeypatch):
    monkeypatch.setattr(engine, "_planned", {})
    array = {
        "disks": 4,
        "parity": 1,
        "replace_after": {"exponential": "100h"},
        "rebuild_time": "0s",
    }
    document = pool(failures(rate="1e-4/h"), read_errors(1e-4), hours=20_000, **array)
    document["stack"].insert(2, "careful")
    tally = tally_of(document, 2000)
    assert tally["losses.trials"] > 1990
    whole = loss_probability(Tally(tally.under("whole")), 0.999)
    chain = np.array([[-4e-4, 4e-4, 0], [1e-2, -1.03e-2, 3e-4], [0, 0, 0]])
    assert whole.covers(expm(chain * 20_000)[0, 2])


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (
            burst(1, {"host": 10, "disk": 12}, width=11, parity=3, domain="host"),
            "11 pieces, at most 1 to a host, need 11 of those, and there are 10",
        ),
        (burst(1, {"disk": 10}, width=3, parity=1), "does not divide the 10 disks"),
        (burst(1, {"disk": 10}, parity=1, domain="host"), "must be one of disk"),
        (burst(1, {"disk": 6}, parity=2, write_quorum=3), "Use a quorum from 4 to 6"),
        (burst(1, {"disk": 9}, local_groups=2, parity=2), "must divide the 5 data pieces"),
        (burst(1, {"disk": 9}, width=3, parity=1, spares=1, **SURVIVORS), "needs no new disk"),
        (
            pool(decay(rate="1/y"), disks=9, width=3, parity=1, placement="spread"),
            "cannot represent 'decay' in a pool",
        ),
        (
            pool(decay(rate="1/y"), disks=10, local_groups=2, parity=2),
            "cannot represent 'decay' with 'local_groups'",
        ),
        (
            pool(offline(rate="1/y"), disks=3, parity=1, coverage=0.9),
            "cannot represent 'offline' with a 'coverage'",
        ),
        (
            burst(
                2, {"disk": 8}, disks=4, width=2, parity=1, placement="spread", above={"raid": 0}
            ),
            "strikes several of these pools at one moment",
        ),
        (
            onto_survivors(100_000, 8, 4, 1e-6, 100, 87_600) | {"precision": "10%"},
            "less time than the clock can tell apart",
        ),
    ],
)
def test_what_cannot_be_is_refused_with_the_reason(document, message):
    with pytest.raises(InputError, match=message):
        load_campaign(document)


def test_backblaze_is_four_times_its_calculator():
    each, periods = 0.00405 * 6.5 / 365, 365 / 6.5
    theirs = math.comb(20, 4) * each**4 * periods
    assert theirs == pytest.approx(7.4e-12, rel=0.01, abs=0)
    low, high = run_campaign("backblaze-vault").points[0]["data_loss"]["interval"]
    assert 3.7 * theirs < low < high < 4.2 * theirs


@pytest.mark.parametrize("placement", ["spread", {"random": 600}], ids=str)
def test_with_no_host_to_spare_only_the_same_host_can_be_written(placement):
    array = SURVIVORS | {"width": 3, "parity": 2, "domain": "host", "placement": placement}
    document = pool(failures(at="1h", disk=0), topology={"host": 3, "disk": 3}, **array)
    assert repair_hours(tally_of(document)) == pytest.approx(
        100 / 2, rel=0.1 * (placement != "spread") + 1e-9
    )


@pytest.mark.parametrize(("second", "is_lost"), [("50h", True), ("150h", False)])
def test_a_local_code_knows_which_pieces_it_has_rebuilt(second, is_lost):
    """Any four of these five decode, and one is repaired by 101 h."""
    array = SURVIVORS | {"disks": 3000, "width": 10, "parity": 2, "local_groups": 2}
    faults = [
        failures(at="1h", disk=[0, 3, 9], together=True),
        failures(at=second, disk=[1, 4], together=True),
    ]
    assert tally_of(pool(*faults, **array))["losses.trials"] == is_lost


def test_outages_alone_reach_no_precision():
    document = pool(offline(rate="1/y"), disks=3, parity=1) | {"precision": "10%"}
    with pytest.raises(InputError, match="come back with their data"):
        load_campaign(document)


def test_a_burst_among_random_faults_still_gives_nines():
    faults = failures(afr="50%"), failures(count=1, at="1y")
    document = pool(*faults, hours=2 * 8760, disks=4, parity=1, replace_after="5d")
    loss = run_campaign(document | {"trials": 400}).points[0]["data_loss"]
    assert loss["nines"] == pytest.approx(-math.log10(1 - math.sqrt(1 - loss["probability"])))
