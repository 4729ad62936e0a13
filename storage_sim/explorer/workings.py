"""A read's or a write's way down the layers and back, with the arithmetic that each layer did.

All bytes are those that the real calls carried, and the sums are made by the layers' own codes.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

from storage_sim.coding.local import LocalCode
from storage_sim.coding.sector_ecc import ecc_size, protect
from storage_sim.emulator.machine import Machine
from storage_sim.layers.durable.array import Durable
from storage_sim.layers.fail_fast import FailFast
from storage_sim.picture.blocks import parity_names
from storage_sim.picture.calls import Call
from storage_sim.picture.playback import Outcome

SHOWN = 16  # bytes of a sector
_MOST_LINES, _MOST_WORDS = 240, 3
_WORD = 8


@dataclass(frozen=True)
class Line:
    depth: int
    kind: str  # down, up, error or sum
    text: str


@dataclass(frozen=True)
class Workings:
    heading: str
    sums: list[list[tuple[str, str]]]  # each a list of names with their bytes
    lines: list[Line]


def in_hex(data: bytes) -> str:
    text = "".join(chr(byte) if 32 <= byte < 127 else "." for byte in data)
    return f"{data.hex(' ', -4)}  {text}"


def workings(machine: Machine, verb: str, calls: list[Call], outcome: Outcome) -> Workings | None:
    """Of a read of several sectors, the one that went worst is shown."""
    size, start, sums = machine.sector_size, 0, []
    if verb == "get":
        calls = [c for c in calls if c.device is machine.stack.top and c.verb == verb]
        wrong = {event.sector for event in outcome.events if event.kind == "silent"}
        calls = sorted(calls, key=lambda c: (c.sector not in wrong, not c.error, -len(_all(c))))[:1]
    if not calls:
        return None
    heading = f"The read of sector {calls[0].sector}" if verb == "get" else "The write"
    if verb == "get" and (data := calls[0].data) and calls[0].sector in wrong:
        right = machine.oracle.truth.get(calls[0].sector, machine.oracle.zeros)
        first = next((n for n in range(size) if data[n] != right[n]), 0)
        start = first - first % SHOWN
        pairs = [("The read gave", data), ("It should have given", right)]
        sums.append([(name, in_hex(block[start : start + SHOWN])) for name, block in pairs])
    span = slice(start, min(start + SHOWN, size))
    if size > SHOWN:
        heading += f" (bytes {span.start} to {span.stop - 1} of {size:,})"
    recoveries = (_recovery(call, span) for call in _all(calls[0]) if verb == "get")
    sums = [*islice(filter(None, recoveries), 4), *sums]
    every_line = (line for call in calls for line in _lines(call, 0, span))
    lines = [*islice(every_line, _MOST_LINES)]
    if next(every_line, None):
        lines.append(Line(0, "sum", "The rest is left out."))
    return Workings(heading, sums, lines)


def _all(call: Call) -> list[Call]:
    return [call, *(below for made in call.calls for below in _all(made))]


def _lines(call: Call, depth: int, span: slice) -> Iterator[Line]:
    is_read = call.verb == "get"
    shown = in_hex(call.data[span]) if call.data else ""
    yield Line(depth, "down", f"{call}  {shown}" if not (is_read or call.calls) else str(call))
    for made in call.calls:
        yield from _lines(made, depth + 1, span)
    if is_read and isinstance(call.device, FailFast):
        yield from (Line(depth + 1, "sum", text) for text in _checks(call.device, call))
    if call.error or not call.has_ended:
        yield Line(depth, "error", f"{call.layer}: {call.error or 'the power fails'}")
    elif not is_read:
        yield Line(depth, "up", f"{call.layer}: written")
    elif call.calls and call.data and (call.calls[-1].data or b"").startswith(call.data):
        yield Line(depth, "up", f"{call.layer} passes them up")
    else:
        yield Line(depth, "up", f"{call.layer} gives {shown}")


def _checks(layer: FailFast, call: Call) -> Iterator[str]:
    stored = call.calls[0].data if call.calls else None
    if stored is None:
        return
    sealed = layer.corrected(stored)[0] if layer.ecc else stored
    if layer.ecc:
        yield from _syndromes(stored, sealed)
    data, checksum, address = layer.split(sealed)
    computed = layer.checksum(data)
    verdict = "they match" if computed == checksum else "they DIFFER"
    yield f"checksum: stored {checksum:x}, computed {computed:x}; {verdict}"
    if address != call.sector:
        yield f"address: stored {address}, wanted {call.sector}; they DIFFER"


def _syndromes(stored: bytes, corrected: bytes) -> Iterator[str]:
    size = len(corrected)
    kept, computed = stored[size:], protect(stored[:size])[size:]
    words = [word for word in range(ecc_size(size)) if kept[word] != computed[word]]
    for word in words[:_MOST_WORDS]:
        span = range(word * _WORD, min((word + 1) * _WORD, size))
        syndrome = kept[word] ^ computed[word]
        verdict = "too many bits are wrong to correct"
        if syndrome.bit_count() == 1:
            verdict = "a check bit was flipped, and the data stays as it is"
        for n in span:
            if flipped := stored[n] ^ corrected[n]:
                verdict = f"its last 7 bits name position {syndrome % 128}, so "
                verdict += f"flip bit {flipped.bit_length() - 1} of byte {n}"
                verdict += f", {stored[n]:02x} to {corrected[n]:02x}"
        checks = f"{kept[word]:08b} stored XOR {computed[word]:08b} computed"
        yield f"Hamming check bits of word {word}: {checks}"
        yield f"  = syndrome {syndrome:08b}: {verdict}"
    if len(words) > _MOST_WORDS:
        yield f"{len(words) - _MOST_WORDS} more words have a syndrome"


def _recovery(call: Call, span: slice) -> list[tuple[str, str]]:
    """The sum from which an array worked out a block, or the copies on which it voted."""
    array = call.device
    if not (isinstance(array, Durable) and call.verb == "get" and call.data):
        return []
    stripe, wanted, _ = array.layout.find(call.sector)
    members = array.stripes.members_of(stripe)
    positions = {member.device.disks.start: p for p, member in enumerate(members)}
    reads = takewhile(lambda made: made.verb == "get", call.calls)
    blocks = {positions[c.device.disks.start]: c.data for c in reads if c.data}

    def place(position: int) -> str:
        disks = members[position].device.disks
        return f"disk {disks.start}" if len(disks) == 1 else f"disks {disks[0]}-{disks[-1]}"

    result = in_hex(call.data[span])
    if array.votes:
        votes = [(f"copy on {place(p)}", in_hex(data[span])) for p, data in blocks.items()]
        return [*votes, ("= the majority", result)]
    if wanted in blocks or array.layout.data == 1:
        return []
    names = [f"sector {sector}" for sector in array.layout.sectors(stripe)]
    names += [f"parity {name}" for name in parity_names(array)]
    terms: list[tuple[str, str]] = []
    for (position, data), factor in zip(
        blocks.items(), _factors(array, wanted, [*blocks]), strict=True
    ):
        if factor:
            times = f"{factor:02x} \N{MULTIPLICATION SIGN} " * (factor > 1)
            name = f"{'XOR ' * bool(terms)}{times}{names[position]} ({place(position)})"
            terms.append((name, in_hex(data[span])))
    return [*terms, (f"= {names[wanted]}", result)]


def _factors(array: Durable, wanted: int, sources: list[int]) -> bytes:
    """The code is linear, so decoding unit vectors gives each source's factor in GF(256)."""
    code = array.stripes.code
    units = {p: bytes(p == other for other in sources) for p in sources}
    stripe = [units.get(position) for position in range(code.data + code.parity)]
    return (
        code.repair(wanted, stripe) if isinstance(code, LocalCode) else code.decode(stripe)[wanted]
    )
