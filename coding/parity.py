"""Even parity, over the bits of a word and across blocks of bytes."""

from collections.abc import Sequence

import numpy as np

_BYTE = np.dtype(np.uint8)
_SHORT_BLOCK = 256  # up to here, Python's integers beat the cost of calling numpy
_CACHED_BLOCK = 16384  # up to here, one more copy is cheaper than a numpy call per block
_xor = np.bitwise_xor
_view = np.frombuffer


def parity_bit(word: int) -> int:
    """The bit that makes the number of ones in `word` even."""
    if word < 0:
        raise ValueError(f"a word cannot be negative, got {word}")
    return word.bit_count() & 1


def add_parity(word: int) -> int:
    """`word` with its parity bit appended as the lowest bit."""
    return word << 1 | parity_bit(word)


def has_even_parity(word: int) -> bool:
    """False after any odd number of flips in a word made by `add_parity`."""
    return not parity_bit(word)


def xor_blocks(blocks: Sequence[bytes]) -> bytes:
    """The bytewise XOR of one or more blocks of equal length."""
    count = len(blocks)
    if not count:
        raise ValueError("there are no blocks to XOR")
    size = len(blocks[0])
    for block in blocks:
        if len(block) != size:
            raise ValueError(f"blocks must be equally long, got {size} and {len(block)} bytes")
    if count == 1:
        return bytes(blocks[0])
    if size <= _SHORT_BLOCK:
        total = 0
        for block in blocks:
            total ^= int.from_bytes(block, "little")
        return total.to_bytes(size, "little")
    if count > 3 and size <= _CACHED_BLOCK:
        result = _xor.reduce(np.ndarray((count, size), _BYTE, b"".join(blocks)))
    else:
        result = _xor(_view(blocks[0], _BYTE), _view(blocks[1], _BYTE))
        for block in blocks[2:]:
            _xor(result, _view(block, _BYTE), result)
    combined: bytes = result.tobytes()
    return combined


class XorBuffer:
    """`xor_blocks` for many calls on blocks of one size. It saves making arrays each time."""

    def __init__(self, size: int) -> None:
        self._sum, self._term = memoryview(bytearray(size)), memoryview(bytearray(size))
        self._arrays = _view(self._sum, _BYTE), _view(self._term, _BYTE)

    def xor(self, first: bytes, *others: bytes) -> bytes:
        total, term = self._arrays
        self._sum[:] = first
        for block in others:
            self._term[:] = block
            _xor(total, term, total)
        return self._sum.tobytes()


def recover_block(blocks: Sequence[bytes | None]) -> bytes:
    """The one erased block (None) of a group whose blocks, parity included, XOR to zero."""
    present = [block for block in blocks if block is not None]
    erased = len(blocks) - len(present)
    if erased != 1:
        raise ValueError(f"parity recovers exactly one erased block, got {erased}")
    return xor_blocks(present)
