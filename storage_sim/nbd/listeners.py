"""The sockets that the server listens on. NBD has no passwords, so these are its only guard."""

import ipaddress
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

from storage_sim.errors import InputError, Problem

Address = ipaddress.IPv4Address | ipaddress.IPv6Address

_LONGEST_PATH = 103  # macOS; Linux takes four bytes more


def checked_address(host: str, *, allow_remote: bool) -> Address:
    """Names are not looked up, since one could lead anywhere."""
    try:
        address = ipaddress.ip_address("127.0.0.1" if host.lower() == "localhost" else host)
    except ValueError:
        message = f"{host!r} is not an IP address. Give one, such as 127.0.0.1."
        raise InputError(Problem(message, "--host")) from None
    if not (address.is_loopback or allow_remote):
        message = (
            f"{host} is not a loopback address, and anyone who can reach it could read and write "
            "the disk. Add --allow-remote if you mean that."
        )
        raise InputError(Problem(message, "--host"))
    return address


@contextmanager
def tcp_listener(address: Address, port: int) -> Iterator[socket.socket]:
    family = socket.AF_INET if address.version == 4 else socket.AF_INET6
    try:
        listener = socket.create_server((str(address), port), family=family)
    except OSError as error:
        message = f"Cannot listen on port {port} of {address}: {os.strerror(error.errno or 0)}."
        raise InputError(f"{message} Choose another, or 0 for any free port.") from None
    with listener:
        yield listener


@contextmanager
def unix_listener(path: Path) -> Iterator[socket.socket]:
    """A socket that only its owner can open, removed afterwards."""
    with socket.socket(socket.AF_UNIX) as listener:
        umask = os.umask(0o177)
        try:
            _make_way(path)
            listener.bind(str(path))
            listener.listen()
            ours = path.stat()
        except OSError as error:
            message = f"Cannot make a socket here: {error.strerror}. Choose another place."
            raise InputError(Problem(message, str(path))) from None
        finally:
            os.umask(umask)
        try:
            yield listener
        finally:
            with suppress(OSError):
                if os.path.samestat(path.stat(), ours):
                    path.unlink()


def _make_way(path: Path) -> None:
    """Remove a socket that a killed server has left behind, and nothing else."""
    if len(os.fsencode(path)) > _LONGEST_PATH:
        message = f"A socket's path has at most {_LONGEST_PATH} bytes. Choose a shorter one."
        raise InputError(Problem(message, str(path)))
    if not os.path.lexists(path):
        return
    if not path.is_socket():
        raise InputError(Problem("This exists, and is not a socket. Choose a new name.", str(path)))
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1.0)
        try:
            probe.connect(str(path))
        except ConnectionRefusedError:
            return path.unlink()
    raise InputError(Problem("A server is listening here. Stop it, or use a new name.", str(path)))


def uri_of(listener: socket.socket) -> str:
    """How qemu, libnbd and fio name the export."""
    if listener.family == socket.AF_UNIX:
        return f"nbd+unix:///?socket={quote(os.fsencode(Path(listener.getsockname()).absolute()))}"
    host, port = listener.getsockname()[:2]
    return (
        f"nbd://[{host}]:{port}" if listener.family == socket.AF_INET6 else f"nbd://{host}:{port}"
    )
