"""The fixed-newstyle handshake, for a server with one export."""

import struct
from collections.abc import Callable
from dataclasses import dataclass

from storage_sim.nbd import protocol as nbd
from storage_sim.nbd.link import Link
from storage_sim.nbd.protocol import Violation

_LONGEST_OPTION = 2**16  # A name has at most 4,096 bytes.
_HANDSHAKE_FLAGS = nbd.FLAG_FIXED_NEWSTYLE | nbd.FLAG_NO_ZEROES
_TRANSMISSION_FLAGS = (
    nbd.FLAG_HAS_FLAGS
    | nbd.FLAG_SEND_FLUSH
    | nbd.FLAG_SEND_FUA
    | nbd.FLAG_SEND_TRIM
    | nbd.FLAG_SEND_WRITE_ZEROES
)


@dataclass(frozen=True)
class Export:
    """It answers to its name, and to the empty name of the default export."""

    name: bytes
    size: int
    sector_size: int
    has_power: Callable[[], bool]

    @property
    def preferred_block(self) -> int:
        """The protocol wants a power of two, from 512 up."""
        fits = self.sector_size.bit_count() == 1 and self.sector_size <= nbd.MAX_PAYLOAD
        return max(self.sector_size, 512) if fits else 4096


class _Refusal(Exception):
    def __init__(self, reply: int, message: str) -> None:
        super().__init__(message)
        self.reply = reply


def negotiate(link: Link, export: Export) -> bool:
    """True if transmission is to begin, False if the client aborts. Raises what `Link` does."""
    link.send(nbd.GREETING.pack(nbd.SERVER_MAGIC, nbd.OPTION_MAGIC, _HANDSHAKE_FLAGS))
    flags = int.from_bytes(link.receive(4))
    if flags & ~_HANDSHAKE_FLAGS:
        raise Violation(f"its handshake has the unknown flags {flags:#x}")
    while True:
        option, data = _receive_option(link)
        try:
            _answer(link, export, option, data, padded=not flags & nbd.FLAG_NO_ZEROES)
        except _Refusal as refusal:
            if option == nbd.OPT_EXPORT_NAME:  # This one has no way to say no.
                raise Violation(str(refusal)) from None
            _reply(link, option, refusal.reply, str(refusal).encode())
            continue
        if option in (nbd.OPT_GO, nbd.OPT_EXPORT_NAME, nbd.OPT_ABORT):
            return option != nbd.OPT_ABORT


def _receive_option(link: Link) -> tuple[int, bytes]:
    magic, option, length = nbd.OPTION.unpack(link.receive(nbd.OPTION.size))
    if magic != nbd.OPTION_MAGIC:
        raise Violation("what it sent is not an NBD option")
    if length > _LONGEST_OPTION:
        raise Violation(f"its option has {length:,} bytes; the limit is {_LONGEST_OPTION:,}")
    return option, bytes(link.receive(length))


def _answer(link: Link, export: Export, option: int, data: bytes, *, padded: bool) -> None:
    if option == nbd.OPT_EXPORT_NAME:
        _admit(export, data)
        link.send(nbd.EXPORT.pack(export.size, _TRANSMISSION_FLAGS) + bytes(124 * padded))
        return
    if option in (nbd.OPT_INFO, nbd.OPT_GO):
        _describe(link, export, option, data)
    elif option == nbd.OPT_LIST:
        if data:
            raise _Refusal(nbd.REP_ERR_INVALID, "a request for the list takes no data")
        _reply(link, option, nbd.REP_SERVER, len(export.name).to_bytes(4) + export.name)
    elif option != nbd.OPT_ABORT:
        raise _Refusal(nbd.REP_ERR_UNSUP, f"option {option} is not supported")
    _reply(link, option, nbd.REP_ACK)


def _describe(link: Link, export: Export, option: int, data: bytes) -> None:
    name, wanted = _parse_info_request(data)
    _admit(export, name)
    facts = {
        nbd.INFO_EXPORT: nbd.EXPORT.pack(export.size, _TRANSMISSION_FLAGS),
        nbd.INFO_NAME: export.name,
        nbd.INFO_BLOCK_SIZE: struct.pack(">III", 1, export.preferred_block, nbd.MAX_PAYLOAD),
    }
    for kind, fact in facts.items():
        if kind == nbd.INFO_EXPORT or kind in wanted:
            _reply(link, option, nbd.REP_INFO, kind.to_bytes(2) + fact)


def _parse_info_request(data: bytes) -> tuple[bytes, tuple[int, ...]]:
    name_end = 4 + int.from_bytes(data[:4])
    count = int.from_bytes(data[name_end : name_end + 2])
    if len(data) != name_end + 2 + 2 * count:
        raise _Refusal(nbd.REP_ERR_INVALID, "the lengths in the option do not add up")
    return data[4:name_end], struct.unpack_from(f">{count}H", data, name_end + 2)


def _admit(export: Export, name: bytes) -> None:
    if name not in (b"", export.name):
        message = f"there is no such export; ask for '{export.name.decode()}', or give no name"
        raise _Refusal(nbd.REP_ERR_UNKNOWN, message)
    if not export.has_power():
        message = "the power is off; `storage-sim inject restart` turns it on"
        raise _Refusal(nbd.REP_ERR_SHUTDOWN, message)


def _reply(link: Link, option: int, kind: int, data: bytes = b"") -> None:
    link.send(nbd.OPTION_REPLY.pack(nbd.OPTION_REPLY_MAGIC, option, kind, len(data)) + data)
