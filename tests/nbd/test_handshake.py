import socket
import struct
import time
from contextlib import suppress

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from storage_sim.nbd.handshake import Export, negotiate
from storage_sim.nbd.link import Link
from storage_sim.nbd.protocol import Violation
from tests.nbd import client as nbd
from tests.nbd.client import asking_for, option
from tests.nbd.serving import SECTOR, eventually, plain

SIZE = 64 * SECTOR
FLAGS = 0b110_1101  # flags, flush, FUA, trim and zeroes; not bit 8, multiple connections
EXPORT = struct.pack(">QH", SIZE, FLAGS)


@pytest.mark.parametrize("name", [b"", b"test"])
def test_info_and_go_describe_the_export_alike(serve, name):
    client = serve(plain()).greeted()
    expected = [
        (nbd.INFORMATION, b"\0\0" + EXPORT),
        (nbd.INFORMATION, b"\0\1test"),
        (nbd.INFORMATION, struct.pack(">HIII", 3, 1, SECTOR, 32 * 2**20)),
        (nbd.ACK, b""),
    ]
    assert client.ask(nbd.INFO, asking_for(name, 3, 999, 1)) == expected
    assert client.ask(nbd.GO, asking_for(name, 3, 999, 1)) == expected
    assert client.read(0, 3) == bytes(3)


@pytest.mark.parametrize(("sector_size", "block"), [(16, 512), (520, 4096), (8192, 8192)])
def test_the_preferred_block_is_one_that_the_protocol_allows(sector_size, block):
    assert Export(b"", SIZE, sector_size, lambda: True).preferred_block == block


@pytest.mark.parametrize(("flags", "padding"), [(3, 0), (1, 124), (0, 124)])
def test_export_name_pads_unless_told_not_to(serve, flags, padding):
    client = serve(plain()).greeted(flags=flags)
    client.send(option(nbd.EXPORT_NAME))
    assert client.receive(10 + padding) == EXPORT + bytes(padding)
    assert client.read(0, 1) == b"\0"


def test_list_and_abort(serve):
    client = serve(plain()).greeted()
    assert client.ask(nbd.LIST) == [(nbd.SERVER, b"\0\0\0\4test"), (nbd.ACK, b"")]
    assert client.ask(nbd.ABORT) == [(nbd.ACK, b"")]
    assert client.is_dropped()


def test_a_refused_option_has_a_reason_and_the_handshake_goes_on(serve):
    client = serve(plain()).greeted()
    for number, data, refusal in [
        (5, b"", nbd.UNSUP),  # TLS
        (8, b"", nbd.UNSUP),  # structured replies
        (12345, b"some data", nbd.UNSUP),
        (nbd.LIST, b"x", nbd.INVALID),
        (nbd.GO, b"", nbd.INVALID),
        (nbd.GO, asking_for(b"test") + b"x", nbd.INVALID),
        (nbd.INFO, b"\xff\xff\xff\xff\0\0", nbd.INVALID),
        (nbd.GO, asking_for(b"other"), nbd.UNKNOWN),
    ]:
        ((kind, reason),) = client.ask(number, data)
        assert kind == refusal and reason.decode()
    assert client.go().read(0, 1) == b"\0"


@pytest.mark.parametrize(
    ("flags", "message", "reason"),
    [
        (4, b"", "unknown flags"),
        (3, b"GET / HTTP/1.1\r\n", "not an NBD option"),
        (3, b"IHAVEOPT\0\0\0\7\xff\xff\xff\xff", "the limit is 65,536"),
        (3, option(nbd.EXPORT_NAME, b"other"), "no such export; ask for 'test'"),
    ],
)
def test_a_broken_handshake_is_dropped_with_its_reason(serve, flags, message, reason):
    running = serve(plain())
    client = running.greeted(flags=flags)
    if message:
        client.send(message)
    assert client.is_dropped()
    assert reason in running.said[0]
    assert running.connect().read(0, 1) == b"\0"


def test_a_handshake_cannot_be_dragged_out(serve):
    running = serve(plain(), patience=0.2)

    def is_dropped_while_busy():
        with suppress(ConnectionError):
            return not client.ask(nbd.LIST)
        return True

    began = time.monotonic()
    client = running.greeted()
    eventually(is_dropped_while_busy)
    assert time.monotonic() - began >= 0.2
    assert "kept the server waiting" in running.said[0]


names = st.sampled_from([b"", b"test"]) | st.binary(max_size=8)
requests = st.builds(
    lambda name, facts: asking_for(name, *facts), names, st.lists(st.integers(0, 5))
)
numbers = st.integers(1, 11) | st.integers(0, 2**32 - 1)
options = st.builds(option, numbers, requests | names) | st.binary(max_size=20)


@st.composite
def handshakes(draw):
    """Mostly well formed, and then perhaps cut short or changed in one byte."""
    data = bytearray(draw(st.integers(0, 4)).to_bytes(4) + b"".join(draw(st.lists(options))))
    at = draw(st.integers(0, 3 * len(data)))
    if at < len(data):
        data[at:] = draw(st.sampled_from([b"", bytes([data[at] ^ 0x81]) + data[at + 1 :]]))
    return bytes(data)


def replies_in(output):
    """The kinds of the option replies, and what follows them."""
    kinds = []
    while output.startswith((0x3E889045565A9).to_bytes(8)):
        kind, length = struct.unpack_from(">II", output, 12)
        assert len(output) >= 20 + length
        assert kind < 2**31 or output[20 : 20 + length].decode()
        kinds.append(kind)
        output = output[20 + length :]
    return kinds, output


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(handshakes(), st.booleans())
@example(b"\0\0\0\3" + option(9) + option(nbd.GO, asking_for()), True)
def test_any_handshake_gives_a_result_or_a_clear_refusal(sent, has_power):
    ours, theirs = socket.socketpair()
    with ours, theirs, theirs.makefile("rb") as stream:
        theirs.sendall(sent)
        theirs.shutdown(socket.SHUT_WR)
        try:
            began = negotiate(
                Link(ours, patience=30), Export(b"test", SIZE, 512, lambda: has_power)
            )
        except EOFError:
            began = False
        except Violation as violation:
            began = False
            assert len(str(violation).split()) > 3
        ours.shutdown(socket.SHUT_WR)
        assert stream.read(18) == nbd.GREETING
        kinds, rest = replies_in(stream.read())
    refusals = {nbd.UNSUP, nbd.INVALID, nbd.UNKNOWN, nbd.SHUTDOWN}
    assert set(kinds) <= {nbd.ACK, nbd.SERVER, nbd.INFORMATION, *refusals}
    if began:
        assert has_power
        assert rest in (EXPORT, EXPORT + bytes(124)) or kinds[-2:] == [nbd.INFORMATION, nbd.ACK]
    else:
        assert not rest
