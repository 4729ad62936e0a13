"""An NBD client that can also misbehave. Its numbers come from the protocol, not the server."""

import socket
import struct

READ, WRITE, DISC, FLUSH, TRIM, WRITE_ZEROES = 0, 1, 2, 3, 4, 6
FUA, NO_HOLE = 1, 2
EXPORT_NAME, ABORT, LIST, INFO, GO = 1, 2, 3, 6, 7
ACK, SERVER, INFORMATION = 1, 2, 3
UNSUP, INVALID, UNKNOWN, SHUTDOWN = (2**31 + n for n in (1, 3, 6, 7))
EIO, EINVAL, ENOSPC = 5, 22, 28
GREETING = b"NBDMAGICIHAVEOPT\0\3"


def option(number, data=b""):
    return b"IHAVEOPT" + struct.pack(">II", number, len(data)) + data


def asking_for(name=b"", *facts):
    return struct.pack(f">I{len(name)}sH{len(facts)}H", len(name), name, len(facts), *facts)


def request(command, offset=0, length=0, flags=0, cookie=7):
    return struct.pack(">IHHQQI", 0x25609513, flags, command, cookie, offset, length)


class Client:
    def __init__(self, path, *, flags=3):
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.settimeout(30)
        self.socket.connect(str(path))
        self.send = self.socket.sendall
        self.close = self.socket.close
        assert self.receive(18) == GREETING
        self.send(flags.to_bytes(4))

    def receive(self, size):
        data = bytearray()
        while len(data) < size:
            if not (more := self.socket.recv(size - len(data))):
                raise ConnectionAbortedError
            data += more
        return bytes(data)

    def is_dropped(self):
        """Waits for the server to hang up."""
        try:
            return self.socket.recv(1) == b""
        except ConnectionError:
            return True

    def ask(self, number, data=b""):
        """The replies to an option, up to the last."""
        self.send(option(number, data))
        replies = []
        while not replies or replies[-1][0] in (SERVER, INFORMATION):
            magic, echo, kind, length = struct.unpack(">QIII", self.receive(20))
            assert (magic, echo) == (0x3E889045565A9, number)
            replies.append((kind, self.receive(length)))
        return replies

    def go(self):
        assert self.ask(GO, asking_for())[-1] == (ACK, b"")
        return self

    def error(self, cookie=7):
        magic, error, echo = struct.unpack(">IIQ", self.receive(16))
        assert (magic, echo) == (0x67446698, cookie)
        return error

    def command(self, command, offset=0, length=0, flags=0):
        self.send(request(command, offset, length, flags))
        return self.error()

    def read(self, offset, length):
        """The bytes, or the error's number."""
        return self.command(READ, offset, length) or self.receive(length)

    def write(self, offset, data, flags=0):
        self.send(request(WRITE, offset, len(data), flags) + data)
        return self.error()
