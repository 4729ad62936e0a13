"""How bytes are spoiled. Damage falls within the user's part of a sector.

That way only the checksum stands between it and the reader, as in the arithmetic that says an
n-bit checksum misses one corruption in 2**n.
"""

from random import Random

_STRETCH = 32


def garbled(stored: bytes, payload: int, rng: Random, bits: int | None = None) -> bytes:
    """The first `payload` bytes with a stretch replaced by random ones, or with `bits` flipped."""
    if bits is not None:
        return _flipped(stored, payload, bits, rng)
    length = min(_STRETCH, payload)
    start = rng.randrange(payload - length + 1)
    noise = rng.randrange(1, 1 << 8 * length)
    spoiled = int.from_bytes(stored[start : start + length]) ^ noise
    return stored[:start] + spoiled.to_bytes(length) + stored[start + length :]


def _flipped(stored: bytes, payload: int, bits: int, rng: Random) -> bytes:
    changed = bytearray(stored)
    for bit in rng.sample(range(8 * payload), min(bits, 8 * payload)):
        changed[bit // 8] ^= 1 << bit % 8
    return bytes(changed)


def torn(old: bytes, new: bytes, payload: int, rng: Random) -> bytes:
    """The start of `new` and the rest of `old`."""
    cut = rng.randrange(1, payload)
    return new[:cut] + old[cut:]


def off_track(sector: int, track: int, sectors: int, rng: Random) -> int:
    """Where a head comes down that misses by one track."""
    sides = [side for side in (sector - track, sector + track) if 0 <= side < sectors]
    return rng.choice(sides or [sector])
