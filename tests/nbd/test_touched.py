from contextlib import suppress
from random import Random

import pytest

from storage_sim import DiskError, Emulator, PowerFailure
from storage_sim.nbd.touched import has_lost_whole_disks, touched_sectors
from tests.nbd.serving import SECTOR, plain

KINDS = ["decay", "undetectable_decay", "bad_spot", "misdirected_write", "lost_write"]
MIRRORS = {"durable": {"raid": 1, "disks": 2}}
STRIPES = {"durable": {"raid": 5, "disks": 3, "chunk": 2, "rebuild_time": "1h"}}


def mistreat(disk, rng):
    machine = disk._machine
    victim = rng.randrange(len(machine.bays))
    steps = [
        lambda: disk.put(rng.randrange(disk.sectors), rng.randbytes(SECTOR)),
        lambda: disk.get(rng.randrange(disk.sectors)),
        lambda: disk.inject(rng.choice(KINDS), disk=victim),
        lambda: disk.inject(rng.choice(KINDS), disk=victim),
        lambda: disk.inject("power_failure", after_writes=rng.randrange(3)),
        lambda: disk.wait("2h"),
    ]
    if machine.monitor.records:
        steps.append(lambda: disk.replace(victim))
    with suppress(DiskError, PowerFailure):
        rng.choice(steps)()
    while not machine.power.on:
        with suppress(PowerFailure):
            disk.restart()


@pytest.mark.parametrize(
    "layers",
    [
        [],
        [STRIPES, {"scrub": {"every": "3h"}}],
        ["fail_fast", "careful", STRIPES, {"scrub": {"every": "3h"}}, "end_to_end", "cache"],
        ["fail_fast", MIRRORS, STRIPES],
    ],
    ids=["raw", "unchecked", "full", "nested"],
)
def test_every_sector_that_is_passed_over_holds_sound_zeros(layers):
    passed_over = 0
    for seed in range(25):
        disk, rng = Emulator(plain(*layers, sectors=16, seed=seed)), Random(seed)
        machine = disk._machine
        for _ in range(25):
            mistreat(disk, rng)
            if has_lost_whole_disks(machine.stack.top, machine.monitor):
                break
            touched = touched_sectors(machine.written, machine.monitor, range(disk.sectors))
            for sector in range(disk.sectors):
                assert touched_sectors(
                    machine.written, machine.monitor, range(sector, sector + 1)
                ) == [sector] * (sector in touched)
                if sector not in touched:
                    passed_over += 1
                    assert next(machine.stack.top.versions(sector), None) == bytes(SECTOR)
    assert passed_over > 1000
