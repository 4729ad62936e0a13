"""One client's socket, with limits on how long the client may keep the server waiting."""

import os
import select
import socket
import struct
import time
from contextlib import suppress

from storage_sim.nbd.protocol import Violation

_MOST_PIECES = 1024  # IOV_MAX on Linux and macOS
_JOIN_UP_TO = 16_384  # bytes, below which a copy costs less than `sendmsg` does
_SEND_BUFFER = 4 * 2**20  # lets the next request be served while the client takes this reply
# Seconds to look out for the next request before sleeping, since waking takes longer than a read.
_VIGIL = 3e-4 if (os.cpu_count() or 1) > 1 else 0.0


class Link:
    """Raises `EOFError` when the client has gone, and `Violation` when it stalls."""

    def __init__(self, connection: socket.socket, *, patience: float) -> None:
        self.socket = connection
        self.patience = patience
        self.deadline: float | None = None  # for the whole of an exchange, however it trickles in
        self._buffer = memoryview(bytearray())
        self._arrivals = select.poll()
        self._arrivals.register(connection, select.POLLIN)
        # The kernel's timeouts cost nothing, whereas Python's poll before every call.
        connection.setblocking(True)
        limit = struct.pack("ll", *divmod(round(patience * 1e6), 10**6))
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, limit)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDTIMEO, limit)
        if connection.family == socket.AF_UNIX:
            with suppress(OSError):
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
        else:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)

    def await_message(self, size: int) -> bytes:
        """As `receive`, but the client may be idle for as long as it likes before it begins."""
        sleep_at = time.monotonic() + _VIGIL
        while not self._arrivals.poll(0) and time.monotonic() < sleep_at:
            pass
        while True:
            try:
                start = self.socket.recv(size)
            except BlockingIOError:
                continue
            return start if len(start) == size else start + self.receive(size - len(start))

    def receive(self, size: int) -> memoryview:
        """Exactly `size` bytes, which the next call overwrites."""
        if size > len(self._buffer):
            self._buffer = memoryview(bytearray(size))
        done = 0
        while done < size:
            try:
                count = self.socket.recv_into(self._buffer[done:size], 0, socket.MSG_WAITALL)
            except BlockingIOError:
                raise self._stall() from None
            if not count:
                raise EOFError
            if self.deadline is not None and time.monotonic() > self.deadline:
                raise self._stall()
            done += count
        return self._buffer[:size]

    def send(self, message: bytes | memoryview) -> None:
        try:
            self.socket.sendall(message)
        except BlockingIOError:
            raise self._stall() from None

    def send_pieces(self, pieces: list[bytes], size: int) -> None:
        """Send `size` bytes in all, if possible without joining them first."""
        if size <= _JOIN_UP_TO:
            return self.send(b"".join(pieces))
        try:
            sent = self.socket.sendmsg(pieces) if len(pieces) <= _MOST_PIECES else 0
        except BlockingIOError:
            raise self._stall() from None
        if sent < size:
            self.send(memoryview(b"".join(pieces))[sent:])

    def hang_up(self) -> None:
        """Safe from any thread: the one that serves the link wakes up, and closes it."""
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)

    def _stall(self) -> Violation:
        return Violation(f"it kept the server waiting for {self.patience:g} s")
