import socket
import stat

import pytest

from storage_sim.errors import InputError
from storage_sim.nbd.listeners import checked_address, tcp_listener, unix_listener, uri_of


def test_only_the_owner_can_open_the_socket_and_it_is_removed(folder):
    with unix_listener(folder / "a b&c") as listener:
        assert stat.S_IMODE((folder / "a b&c").stat().st_mode) == 0o600
        assert uri_of(listener) == f"nbd+unix:///?socket={folder}/a%20b%26c"
    assert not list(folder.iterdir())


def test_a_stale_socket_makes_way_and_a_live_one_does_not(folder):
    with socket.socket(socket.AF_UNIX) as killed:
        killed.bind(str(folder / "s"))
    with unix_listener(folder / "s"):
        with pytest.raises(InputError, match="A server is listening"), unix_listener(folder / "s"):
            pass
        assert (folder / "s").is_socket()


@pytest.mark.parametrize(
    ("name", "message"),
    [("file", "not a socket"), ("no/folder", "Cannot make a socket"), ("x" * 110, "shorter")],
)
def test_a_path_that_cannot_be_a_socket_is_refused(folder, name, message):
    (folder / "file").write_bytes(b"precious")
    with pytest.raises(InputError, match=message), unix_listener(folder / name):
        pass
    assert (folder / "file").read_bytes() == b"precious"


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1"])
def test_another_address_than_loopback_must_be_asked_for(host):
    with pytest.raises(InputError, match=r"not a loopback address.*--allow-remote"):
        checked_address(host, allow_remote=False)


def test_a_name_is_not_looked_up():
    with pytest.raises(InputError, match="not an IP address"):
        checked_address("disks.invalid", allow_remote=True)


def test_a_port_that_is_taken_is_refused():
    loopback = checked_address("localhost", allow_remote=False)
    with tcp_listener(loopback, 0) as first:
        host, port = first.getsockname()
        assert host == "127.0.0.1"
        with pytest.raises(InputError, match="already in use"), tcp_listener(loopback, port):
            pass
