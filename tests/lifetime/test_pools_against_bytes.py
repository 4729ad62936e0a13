"""Outages, pools, local codes and quorums on a timetable: both engines must do just the same."""

from random import Random

import pytest

from storage_sim.emulator.engine import run_trial
from storage_sim.lifetime.engine import run_block
from tests.lifetime.cases import array, campaign, failures, settings_of

TIMES = {"wait": "20h", "rebuild": "60h"}
STACKS = {
    "RAID 5": [array(4, 1, **TIMES)],
    "RAID 6 with a spare": [array(6, 2, spares=1, restock_after="70h", write_quorum=5, **TIMES)],
    "RAID 50": [array(3, 1, **TIMES), {"raid": 0, "disks": 2}],
    "mirrored RAID 5": [array(3, 1, **TIMES), array(2, 1, "31h", "47h")],
    "a local code": [array(7, 1, local_groups=2, write_quorum=6, **TIMES)],
    "fixed groups": [array(6, 1, width=3, domain="host", **TIMES)],
    "a list": [array(6, 1, width=3, placement=[[0, 1, 2], [3, 4, 5], [1, 2, 3]], **TIMES)],
    "random groups": [array(8, 2, width=4, placement={"random": 5}, write_quorum=3, **TIMES)],
    "copysets": [array(8, 1, width=2, placement={"copysets": 2}, domain="host", **TIMES)],
    "random local groups": [array(8, 1, width=7, local_groups=2, placement={"random": 3}, **TIMES)],
}
KEYS = (
    *("losses.trials", "losses.whole", "time.before_loss", "disks.failures", "disks.exposure"),
    *("unreadable_share.sum", "unwritable_share.sum", "down_share.sum", "margin.0", "margin.1"),
    *("layers.durable.replacements", "layers.durable.rebuilds"),
)


def timetable(name, seed):
    rng, arrays = Random(seed), STACKS[name]
    disks = arrays[0]["disks"] * (arrays[1]["disks"] if arrays[1:] else 1)
    faults = []
    for _ in range(rng.randint(2, 8)):
        when = {"at": f"{rng.uniform(0, 150):.4f}h", "disk": rng.randrange(disks)}
        outage = {"kind": "offline", "duration": f"{rng.uniform(1, 45):.4f}h", **when}
        faults.append(failures(**when) if rng.random() < 0.35 else outage)
    topology = {"disk": disks} if disks % 2 else {"host": disks // 2, "disk": 2}
    more = {"topology": topology, "duration": "200h", "seed": seed}
    return campaign(*arrays, faults=faults, sectors=6000, **more)


def differences(name, seed):
    document = timetable(name, seed)
    in_bytes = settings_of(document, engine="bytes")
    settings = settings_of(document)
    tallies = run_trial(in_bytes, 0).total(), run_block(settings, range(1)).tally
    if tallies[0]["layers.durable_2.replacements"]:  # Only bytes has a disk miss those writes.
        assert tallies[1]["layers.durable_2.replacements"]
        return {}
    found = [{key: tally[key] for key in KEYS} for tally in tallies]
    for each, tally, own in zip(found, tallies, (in_bytes, settings), strict=True):
        each["share lost"] = tally["losses.bytes.sum"] / (own.sectors * own.sector_size)
    return {
        key: (found[0][key], found[1][key])
        for key in found[0]
        if found[0][key] != pytest.approx(found[1][key], rel=2e-3, abs=1e-3)
    }


@pytest.mark.parametrize("name", STACKS)
def test_a_timetable_of_outages_and_failures(name):
    for seed in range(15):
        assert not differences(name, seed), seed
