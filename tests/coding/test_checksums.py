import pickle
import random
import zlib

import crcmod.predefined
import pytest

from storage_sim.coding.checksums import crc, crc_names

# Check values of "123456789" from Greg Cook's catalogue of parametrised CRC algorithms.
PUBLISHED = {
    "crc-8": 0xF4,
    "crc-10-atm": 0x199,
    "crc-12-dect": 0xF5B,
    "crc-15-can": 0x059E,
    "crc-16": 0xBB3D,
    "crc-16-t10-dif": 0xD0DB,
    "xmodem": 0x31C3,
    "crc-24": 0x21CF02,
    "crc-32": 0xCBF43926,
    "crc-32c": 0xE3069283,
    "crc-40-gsm": 0xD4164FC646,
    "crc-64-ecma-182": 0x6C40DF5F0B497347,
    "crc-64-nvme": 0xAE8B14860A799888,
    "crc-64-xz": 0x995DC9BBDF1939FA,
    "0x11021": 0x906E,  # X.25 uses this polynomial the way CRC-32 does
}
POLYNOMIALS = [1 << bits | random.Random(bits).getrandbits(bits) | 1 for bits in range(8, 65)]


@pytest.mark.parametrize(("name", "check"), PUBLISHED.items())
def test_published_check_values(name, check):
    assert crc(name).compute(b"123456789") == check


def test_every_name_of_crcmod_gives_crcmods_result():
    blocks = [random.Random(n).randbytes(n) for n in (0, 1, 7, 63, 520, 4108)]
    for entry in crcmod.predefined._crc_definitions:
        ours, theirs = crc(entry["name"]), crcmod.predefined.mkCrcFun(entry["name"])
        assert ours.compute(b"123456789") == entry["check"]
        assert [ours.compute(b) for b in blocks] == [theirs(b) for b in blocks]


def bit_by_bit(polynomial, data):
    bits = polynomial.bit_length() - 1
    reflected = int(f"{polynomial:b}"[:0:-1], 2)
    register = ones = (1 << bits) - 1
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = register >> 1 ^ (reflected if register & 1 else 0)
    return register ^ ones


def test_every_width_matches_a_shift_register():
    data = random.Random(1).randbytes(40)
    assert bit_by_bit(0x104C11DB7, data) == zlib.crc32(data)
    for bits, polynomial in enumerate(POLYNOMIALS, 8):
        assert crc(polynomial).bits == bits
        assert crc(polynomial).compute(data) == bit_by_bit(polynomial, data)


def test_sealed_blocks_share_a_residue_that_any_flip_spoils():
    rng = random.Random(2)
    for code in map(crc, crc_names() + POLYNOMIALS):
        for size in (0, 1, 600, 9):
            sealed = code.seal(rng.randbytes(size))
            assert len(sealed) == size + code.size
            assert code.compute(sealed) == code.residue
        word = int.from_bytes(sealed)
        for bit in range(8 * len(sealed)):
            assert not code.is_sealed((word ^ 1 << bit).to_bytes(len(sealed)))
    assert not crc("crc-16").is_sealed(b"")


def test_an_8_bit_crc_passes_exactly_one_pattern_in_256():
    code = crc("crc-8")
    assert sum(code.is_sealed(n.to_bytes(2)) for n in range(1 << 16)) == 256


@pytest.mark.parametrize("spelling", ["CRC-32C", "crc32c", "Crc_32_c", " crc 32c "])
def test_spellings(spelling):
    assert crc(spelling) is crc("crc-32c")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("crc-32cc", "did you mean crc-32c"),
        ("", "such as crc-8"),
        ("0x07", "top bit"),
        (1 << 65 | 1, "8 to 64"),
        (-0x107, "8 to 64"),
        (0xEDB88320, "unreflected"),
    ],
)
def test_bad_names_say_what_to_write(given, message):
    with pytest.raises(ValueError, match=message):
        crc(given)


@pytest.mark.parametrize("name", ["crc-32c", "crc-12-dect", "0x11021"])
def test_a_crc_can_go_to_another_process(name):
    assert pickle.loads(pickle.dumps(crc(name))).compute(b"123456789") == PUBLISHED[name]
