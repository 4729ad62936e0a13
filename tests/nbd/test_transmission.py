import time
import tracemalloc
from random import Random

import pytest

from storage_sim.nbd.server import MOST_CONNECTIONS
from tests.nbd import client as nbd
from tests.nbd.client import request
from tests.nbd.serving import SECTOR, eventually, plain, raid5

SIZE = 64 * SECTOR
MIB = 2**20


@pytest.mark.parametrize("sector_size", [512, 520])
def test_any_alignment_behaves_like_an_array_of_bytes(serve, sector_size):
    running = serve(raid5("end_to_end", "cache", sectors=8, sector_size=sector_size))
    client, rng = running.connect(), Random(1)
    model = bytearray(24 * sector_size)
    edges = [n * sector_size + d for n in range(25) for d in (-1, 0, 0, 1, 200)]
    edges = [edge for edge in edges if 0 <= edge <= len(model)]
    for _ in range(1500):
        first = rng.randrange(len(edges))
        start, end = edges[first], rng.choice(edges[first : first + rng.choice([3, 12, 200])])
        command = rng.choice([nbd.READ, nbd.READ, nbd.WRITE, nbd.WRITE, nbd.TRIM, nbd.WRITE_ZEROES])
        if command == nbd.READ:
            assert client.read(start, end - start) == model[start:end]
        elif command == nbd.WRITE:
            model[start:end] = data = rng.randbytes(end - start)
            assert client.write(start, data, rng.choice([0, nbd.FUA])) == 0
        else:
            model[start:end] = bytes(end - start)
            assert client.command(command, start, end - start) == 0
    assert client.read(0, len(model)) == model
    assert running.status()["summary"]["operations"]["silent"] == 0


def test_requests_of_32_mib_pass_and_larger_ones_do_not(serve):
    running = serve(plain(sectors=9000, sector_size=4096))
    client, data = running.connect(), Random(2).randbytes(32 * MIB)
    assert client.write(5, data) == 0
    assert client.read(5, len(data)) == data
    assert client.read(0, 32 * MIB + 1) == nbd.EINVAL
    client.send(request(nbd.WRITE, 0, 32 * MIB + 1))
    assert client.is_dropped()
    assert "the limit is 33,554,432" in running.said[0]


def test_a_bad_request_gets_the_protocols_error_and_changes_nothing(serve):
    client = serve(plain()).connect()
    assert client.write(SIZE - 1, b"ab") == nbd.ENOSPC
    assert client.write(0, b"ab", nbd.NO_HOLE) == nbd.EINVAL
    assert client.command(nbd.WRITE_ZEROES, SIZE, 1) == nbd.ENOSPC
    assert client.command(nbd.WRITE_ZEROES, 0, 1, flags=16) == nbd.EINVAL  # fast zero
    assert client.command(nbd.TRIM, SIZE, 1) == nbd.EINVAL
    assert client.command(nbd.FLUSH, 0, 1) == nbd.EINVAL
    assert client.command(99) == nbd.EINVAL
    assert client.read(2**64 - 1, 2) == nbd.EINVAL
    assert client.command(nbd.READ, flags=nbd.FUA) == 0
    assert client.read(0, SIZE) == bytes(SIZE)
    client.send(request(nbd.DISC))
    assert client.is_dropped()


def test_requests_may_come_many_at_once_or_a_byte_at_a_time(serve):
    client = serve(plain()).connect()
    client.send(b"".join(request(nbd.WRITE, n, 1, cookie=n) + bytes([n]) for n in range(50)))
    assert [client.error(cookie) for cookie in range(50)] == [0] * 50
    for byte in request(nbd.READ, 0, 50):
        client.send(bytes([byte]))
        time.sleep(0.001)
    assert (client.error(), client.receive(50)) == (0, bytes(range(50)))


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (b"x" * 28, "not an NBD request"),
        (request(nbd.WRITE)[:9], "kept the server waiting"),
        (request(nbd.WRITE, 0, 2 * SECTOR) + b"x" * (SECTOR + 1), "kept the server waiting"),
        (request(nbd.READ, 0, SIZE) * 1000, "kept the server waiting"),  # and takes no reply
    ],
    ids=["malformed", "half a request", "half a write", "deaf"],
)
def test_a_bad_client_harms_neither_the_others_nor_the_data(serve, message, reason):
    running = serve(plain())
    good = running.connect()
    running.server.patience = 0.3
    idle, bad = running.connect(), running.connect()
    assert good.write(0, b"g" * SIZE) == 0
    bad.send(message)
    assert good.read(0, SIZE) == b"g" * SIZE
    (said,) = eventually(lambda: running.said)
    assert reason in said
    assert idle.read(0, SIZE) == b"g" * SIZE


def test_a_write_whose_client_vanishes_never_begins(serve):
    running = serve(plain())
    client = running.connect()
    client.send(request(nbd.WRITE, 0, 2 * SECTOR) + b"x" * (SECTOR + 1))
    client.close()
    eventually(lambda: running.status()["clients"] == 0)
    assert running.connect().read(0, SECTOR) == bytes(SECTOR)


def test_one_client_too_many_is_turned_away(serve):
    running = serve(plain())
    clients = [running.connect() for _ in range(MOST_CONNECTIONS)]
    with pytest.raises(ConnectionError):
        running.connect()
    clients.pop().close()
    eventually(lambda: running.status()["clients"] < MOST_CONNECTIONS)
    assert running.connect().read(0, 1) == clients[0].read(0, 1) == b"\0"


@pytest.mark.parametrize("command", [nbd.TRIM, nbd.WRITE_ZEROES])
def test_zeroing_a_huge_range_costs_only_what_was_written(serve, command):
    client = serve(raid5("scrub", "cache", sectors=10**9, sector_size=4096)).connect()
    places = [0, 2**31, 2**32 - 4]
    for place in places:
        client.write(place, b"abcd")
    tracemalloc.start()
    try:
        assert client.command(command, 1, 2**32 - 2) == 0
        assert tracemalloc.get_traced_memory()[1] < MIB
    finally:
        tracemalloc.stop()
    assert [client.read(place, 4) for place in places] == [b"a\0\0\0", bytes(4), b"\0\0\0d"]


@pytest.mark.parametrize("length", [SECTOR, 3 * SIZE])
@pytest.mark.parametrize("kind", ["decay", "undetectable_decay"])
def test_zeroing_mends_a_damaged_sector_that_was_never_written(serve, kind, length):
    running = serve(raid5("scrub"))
    client = running.connect()
    client.write(SIZE, b"x" * SIZE)
    running.damage(kind, 0, copies=2)
    running.inject("scrub")
    assert client.read(0, SECTOR) != bytes(SECTOR)
    assert client.command(nbd.WRITE_ZEROES, 0, length) == 0
    assert client.read(0, length) == bytes(length)


def test_zeroing_is_real_once_whole_disks_are_lost(serve):
    running = serve(raid5(sectors=10**6))
    client = running.connect()
    running.inject("disk_failure disk=[0,1]")
    assert client.command(nbd.WRITE_ZEROES, 0, SIZE) == nbd.EIO
    running.inject("replace disk=0")
    running.inject("replace disk=1")
    assert client.read(0, SIZE) == nbd.EIO
    assert client.command(nbd.WRITE_ZEROES, 0, 2**30) == nbd.EIO
    assert client.command(nbd.WRITE_ZEROES, 0, SIZE) == 0
    assert client.read(0, SIZE) == bytes(SIZE)
