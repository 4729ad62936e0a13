"""The (72,64) SECDED code over a whole sector: the data, then a check byte for each 8 bytes.

In each word, one flipped bit is corrected and two are detected. Three or more may be miscorrected
or missed, so a checksum should be tested afterwards. A short last word is padded with zeros.
"""

from functools import cache

from storage_sim.coding.hamming import HammingCode
from storage_sim.coding.parity import xor_blocks

_WORD = 8


def ecc_size(n_bytes: int) -> int:
    """How many check bytes `protect` adds to `n_bytes` of data."""
    return (n_bytes + _WORD - 1) // _WORD


def protect(data: bytes) -> bytes:
    """`data` followed by its check bytes."""
    return data + _check_bytes(data)


def correct(stored: bytes, size: int) -> tuple[bytes, int, int]:
    """The `size` data bytes in `stored`, the bits corrected, and the words found uncorrectable.

    A flipped check bit counts as corrected. An uncorrectable word is returned as it was read.
    """
    if size < 0 or len(stored) != size + ecc_size(size):
        raise ValueError(f"{len(stored)} bytes are not {size} data bytes and their check bytes")
    data, checks = stored[:size], stored[size:]
    expected = _check_bytes(data)
    if expected == checks:
        return data, 0, 0
    repaired, corrected, uncorrectable = bytearray(data), 0, 0
    for word, syndrome in enumerate(xor_blocks((expected, checks))):
        if not syndrome:
            continue
        bit = _data_bit_by_check_byte().get(syndrome)
        if syndrome.bit_count() == 1:  # the check bit itself was flipped
            corrected += 1
        elif bit is not None and (offset := word * _WORD + bit // 8) < size:
            repaired[offset] ^= 1 << bit % 8
            corrected += 1
        else:
            uncorrectable += 1
    return bytes(repaired), corrected, uncorrectable


def _check_bytes(data: bytes) -> bytes:
    # The code is linear, so a word's check byte is the XOR of what each of its bytes contributes.
    padded = bytes(data) + bytes(-len(data) % _WORD)
    return xor_blocks([padded[i::_WORD].translate(table) for i, table in enumerate(_tables())])


@cache
def _data_bit_by_check_byte() -> dict[int, int]:
    """The check byte of each word that has a single one, in the order of the bits."""
    code = HammingCode(8 * _WORD, secded=True)
    words = [code.encode(1 << bit) for bit in range(code.data_bits)]
    return {
        sum((word >> (p - 1) & 1) << j for j, p in enumerate(code.check_positions)): bit
        for bit, word in enumerate(words)
    }


@cache
def _tables() -> list[bytes]:
    """For each byte of a word, what each of its values contributes to the check byte."""
    tables = [[0] for _ in range(_WORD)]
    for check_byte, bit in _data_bit_by_check_byte().items():
        table = tables[bit // 8]
        table.extend([entry ^ check_byte for entry in table])
    return [bytes(table) for table in tables]
