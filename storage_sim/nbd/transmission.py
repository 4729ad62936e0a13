"""One client's requests, answered in order with simple replies."""

from storage_sim.layers.errors import DiskError
from storage_sim.nbd import protocol as nbd
from storage_sim.nbd.disk import Disk
from storage_sim.nbd.link import Link
from storage_sim.nbd.live import LiveMachine
from storage_sim.nbd.protocol import REPLY, REPLY_MAGIC, REQUEST, Violation

_ALLOWED_FLAGS = {
    nbd.CMD_READ: nbd.CMD_FLAG_FUA,
    nbd.CMD_WRITE: nbd.CMD_FLAG_FUA,
    nbd.CMD_FLUSH: nbd.CMD_FLAG_FUA,
    nbd.CMD_TRIM: nbd.CMD_FLAG_FUA,
    nbd.CMD_WRITE_ZEROES: nbd.CMD_FLAG_FUA | nbd.CMD_FLAG_NO_HOLE,
}
_NO_PAYLOAD = memoryview(b"")


def transmit(link: Link, live: LiveMachine, disk: Disk, boot: int) -> None:
    """Serve until the client disconnects. Raises `PowerFailure`, and what `Link` does.

    Nothing waits for the client while the machine is locked, and a write begins only once all
    its data has come. So a client that stalls or vanishes harms nobody.
    """
    while True:
        header = link.await_message(REQUEST.size)
        magic, flags, command, cookie, offset, length = REQUEST.unpack(header)
        if magic != nbd.REQUEST_MAGIC:
            raise Violation("what it sent is not an NBD request")
        if command == nbd.CMD_DISC:
            return
        payload = _receive_payload(link, length) if command == nbd.CMD_WRITE else _NO_PAYLOAD
        error = _mistake(command, flags, offset, length, disk.size)
        pieces = None
        if not error:
            try:
                pieces = live.operate(boot, _execute, disk, command, flags, offset, length, payload)
            except DiskError:
                error = nbd.EIO
        reply = REPLY.pack(REPLY_MAGIC, error, cookie)
        if pieces:
            link.send_pieces([reply, *pieces], REPLY.size + length)
        else:
            link.send(reply)


def _receive_payload(link: Link, length: int) -> memoryview:
    if length > nbd.MAX_PAYLOAD:
        raise Violation(f"its write has {length:,} bytes; the limit is {nbd.MAX_PAYLOAD:,}")
    return link.receive(length)


def _mistake(command: int, flags: int, offset: int, length: int, size: int) -> int:
    """The error for a request that cannot be tried at all, or 0."""
    if command not in _ALLOWED_FLAGS or flags & ~_ALLOWED_FLAGS[command]:
        return nbd.EINVAL
    if command == nbd.CMD_FLUSH:
        return nbd.EINVAL if offset or length else 0
    if offset + length > size:
        return nbd.ENOSPC if command in (nbd.CMD_WRITE, nbd.CMD_WRITE_ZEROES) else nbd.EINVAL
    return nbd.EINVAL if command == nbd.CMD_READ and length > nbd.MAX_PAYLOAD else 0


def _execute(
    disk: Disk, command: int, flags: int, offset: int, length: int, payload: memoryview
) -> list[bytes] | None:
    if command == nbd.CMD_READ:
        return disk.read(offset, length)
    force = bool(flags & nbd.CMD_FLAG_FUA)
    if command == nbd.CMD_WRITE:
        disk.write(offset, payload, force=force)
    elif command == nbd.CMD_FLUSH:
        disk.flush()
    else:
        # A trim could be ignored, but nbdfuse punches holes with it, which must read as zeros.
        disk.zero(offset, length, force=force)
    return None
