"""Faults, power and time, as a client meets them."""

import time

import pytest

from storage_sim.errors import InputError
from tests.nbd import client as nbd
from tests.nbd.serving import SECTOR, eventually, plain, raid5

OLD, NEW = b"o" * SECTOR, b"n" * SECTOR


def test_masked_is_invisible_unmasked_is_eio_and_silent_is_wrong_bytes(serve):
    running = serve(raid5())
    client = running.connect()
    client.write(0, OLD * 9)
    running.damage("decay", 0)
    running.damage("decay", 3, copies=2)
    running.damage("undetectable_decay", 6)
    assert client.read(0, SECTOR) == OLD
    assert client.read(0, 4 * SECTOR) == nbd.EIO
    assert client.write(3 * SECTOR + 1, b"needs the rest of the sector") == nbd.EIO
    wrong = client.read(6 * SECTOR, SECTOR)
    assert len(wrong) == SECTOR and wrong != OLD
    summary = running.status()["summary"]
    assert (summary["operations"]["failed"], summary["operations"]["silent"]) == (2, 1)
    decays = summary["faults"]["decay"]
    assert (decays["masked"], decays["detected"]) == (1, 2)


def test_a_failed_flush_is_eio(serve):
    running = serve(plain("cache"))
    running.inject("flush_failure")
    client = running.connect()
    assert [client.command(nbd.FLUSH), client.command(nbd.FLUSH)] == [nbd.EIO, 0]


def test_a_power_failure_drops_the_connections_and_the_unflushed_writes(serve):
    running = serve(raid5("cache"))
    client, other = running.connect(), running.connect()
    client.write(0, OLD * 20)
    client.command(nbd.FLUSH)
    client.write(0, NEW * 17)
    client.command(nbd.WRITE_ZEROES, 17 * SECTOR, SECTOR)
    client.write(18 * SECTOR, NEW, nbd.FUA)
    client.command(nbd.WRITE_ZEROES, 19 * SECTOR, SECTOR, nbd.FUA)
    running.inject("power_failure")
    assert client.is_dropped() and other.is_dropped()
    ((refusal, reason),) = running.greeted().ask(nbd.GO, nbd.asking_for())
    assert refusal == nbd.SHUTDOWN and b"inject restart" in reason
    assert running.status()["power"] == "off"
    for line in ("power_failure", "scrub"):
        with pytest.raises(InputError):
            running.inject(line)
    assert running.inject("restart").endswith("restarted.")
    assert running.connect().read(0, 20 * SECTOR) == OLD * 18 + NEW + bytes(SECTOR)
    assert running.status()["summary"]["operations"]["silent"] == 0


def test_survival_lets_cached_writes_through(serve):
    running = serve(plain("cache"))
    running.connect().write(0, NEW * 20)
    running.inject("power_failure survival=100% torn=false")
    running.inject("restart")
    assert running.connect().read(0, 20 * SECTOR) == NEW * 20


def test_after_writes_waits_for_the_write_that_it_cuts(serve):
    running = serve(plain(), speed=1000)
    client = running.connect()
    running.inject("power_failure after_writes=2 torn=false")
    eventually(lambda: running.status()["time"] > 50)
    assert client.write(0, NEW) == 0
    with pytest.raises(ConnectionError):
        client.write(SECTOR, NEW * 2)
    running.inject("restart")
    assert running.connect().read(0, 3 * SECTOR) == NEW * 2 + bytes(SECTOR)


def test_only_a_power_failure_with_a_duration_ends_by_itself(serve):
    fault = {"kind": "power_failure", "on_operation": 1, "duration": "10min"}
    running = serve(plain(faults=[fault]), speed=10**5)
    with pytest.raises(ConnectionError):
        running.connect().write(0, NEW)
    eventually(lambda: running.status()["power"] == "on")
    assert running.machine.power.time_off == pytest.approx(600)
    client = running.connect()
    running.inject("power_failure duration=0s")
    assert client.is_dropped()
    assert running.connect().write(0, NEW) == 0
    running.inject("power_failure")
    then = running.status()["time"]
    eventually(lambda: running.status()["time"] > then + 3600)
    assert running.status()["power"] == "off"


def test_time_follows_the_wall_clock_without_any_client(serve):
    began = time.monotonic()
    running = serve(raid5(faults=[{"kind": "disk_failure", "disk": 2, "at": "1h"}]), speed=36000)
    eventually(lambda: running.machine.clock.now > 3600)
    status = running.status()
    assert 0.1 <= status["time"] / 36000 <= time.monotonic() - began
    assert [disk["state"] for disk in status["disks"]] == ["ok", "ok", "failed", "ok"]
    assert running.machine.ledger.injections[0].injected_at == 3600


def test_a_speed_that_cannot_be_kept_up_leaves_the_clients_their_turn(serve):
    running = serve(raid5({"scrub": {"every": "1s"}}, exhaustive=True), speed=1e9)
    client = running.connect()
    eventually(lambda: running.status()["lag"] > 0.1)
    assert client.write(0, NEW) == 0
    assert client.read(0, SECTOR) == NEW
    assert running.status()["summary"]["layers"]["scrub"]["passes"] > 0
