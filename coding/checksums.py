"""Cyclic redundancy checks of 8 to 64 bits, by catalogue name or by polynomial."""

import difflib
import re
from collections.abc import Callable
from functools import cache
from typing import Literal, NamedTuple

import crcmod
import crcmod.predefined
import fastcrc


class _Definition(NamedTuple):
    polynomial: int  # with its top bit
    reflected: bool  # whether each byte enters lowest bit first
    of_nothing: int  # the checksum of no bytes, which is how crcmod states the starting value
    final_xor: int


class Crc:
    """One checksum function: `compute(data)` gives an integer of `bits` bits.

    A message followed by its own checksum leaves the same remainder whatever the message, if the
    checksum's bits enter in the order in which the CRC reads bits. For a reflected CRC such as
    CRC-32C that is `compute(data).to_bytes(size, "little")`. For the others it is big-endian, with
    any unused bits at the end. `seal` appends the right form, so for every CRC here
    `compute(seal(data)) == residue`, and a sealed block is verified without cutting it apart.
    """

    __slots__ = ("_order", "_padding", "bits", "compute", "name", "polynomial", "residue", "size")

    def __init__(self, name: str, definition: _Definition) -> None:
        self.name = name
        self.polynomial = definition.polynomial
        self.bits = definition.polynomial.bit_length() - 1
        self.size = (self.bits + 7) // 8
        self.compute: Callable[[bytes], int] = _ACCELERATED.get(definition) or _by_table(definition)
        self._order: Literal["little", "big"] = "little" if definition.reflected else "big"
        self._padding = 0 if definition.reflected else 8 * self.size - self.bits
        self.residue = self.compute(self.seal(b""))

    def __repr__(self) -> str:
        return f"crc({self.name!r})"

    def __reduce__(self) -> tuple[Callable[[str], "Crc"], tuple[str]]:
        return crc, (self.name,)

    def seal(self, data: bytes) -> bytes:
        """`data` followed by its checksum in `size` bytes."""
        return data + (self.compute(data) << self._padding).to_bytes(self.size, self._order)

    def is_sealed(self, block: bytes) -> bool:
        """Whether `block` passes as the result of `seal`."""
        return len(block) >= self.size and self.compute(block) == self.residue


@cache
def crc(name_or_polynomial: str | int) -> Crc:
    """The CRC of this name (in any case, with or without hyphens), or of this polynomial.

    A polynomial includes its top bit, so 0x11021 or "0x11021" has 16 bits. It is used as CRC-32
    uses its own: reflected, starting from all ones, and inverted at the end.
    """
    if isinstance(name_or_polynomial, int):
        return _from_polynomial(name_or_polynomial)
    text = name_or_polynomial.strip().lower()
    if re.fullmatch("0x[0-9a-f]+", text):
        return crc(int(text, 16))
    if name_or_polynomial in _CATALOGUE:
        return Crc(name_or_polynomial, _CATALOGUE[name_or_polynomial])
    names = {_simplify(name): name for name in _CATALOGUE}
    if _simplify(text) in names:
        return crc(names[_simplify(text)])
    close = difflib.get_close_matches(_simplify(text), names, n=1)
    hint = f"did you mean {names[close[0]]}? Otherwise use" if close else "use"
    raise ValueError(
        f"unknown CRC {name_or_polynomial!r}; {hint} a name such as crc-8, crc-16, crc-32, "
        "crc-32c or crc-64, or a polynomial such as 0x11021"
    )


def crc_names() -> list[str]:
    """Every name in the catalogue, shortest CRC first."""
    return sorted(_CATALOGUE, key=lambda name: (_CATALOGUE[name].polynomial.bit_length(), name))


def _simplify(name: str) -> str:
    return re.sub(r"[-_/\s]", "", name)


def _from_polynomial(polynomial: int) -> Crc:
    bits = polynomial.bit_length() - 1
    if polynomial < 0 or not 8 <= bits <= 64:
        raise ValueError(
            f"the polynomial {polynomial:#x} must have a degree from 8 to 64; "
            "include its top bit, as in 0x107 or 0x11021"
        )
    if polynomial % 2 == 0:
        raise ValueError(
            f"the polynomial {polynomial:#x} must end in a 1 bit; "
            "write it unreflected and with its top bit, as in 0x104c11db7"
        )
    return Crc(f"{polynomial:#x}", _Definition(polynomial, True, 0, (1 << bits) - 1))


def _by_table(definition: _Definition) -> Callable[[bytes], int]:
    """crcmod knows only a few widths; any other runs in one end of the next wider register."""
    polynomial, reflected, of_nothing, final_xor = definition
    bits = polynomial.bit_length() - 1
    spare = next(width for width in (8, 16, 24, 32, 64) if width >= bits) - bits
    shift = 0 if reflected else spare
    wide: Callable[[bytes], int] = crcmod.mkCrcFun(
        polynomial << spare, of_nothing << shift, reflected, final_xor << shift
    )
    return (lambda data: wide(data) >> shift) if shift else wide


_ONES_64 = (1 << 64) - 1
_CATALOGUE = {
    entry["name"]: _Definition(entry["poly"], entry["reverse"], entry["init"], entry["xor_out"])
    for entry in crcmod.predefined._crc_definitions  # crcmod has no public list of its names
} | {
    "crc-10-atm": _Definition(0x633, False, 0, 0),
    "crc-12-dect": _Definition(0x180F, False, 0, 0),
    "crc-15-can": _Definition(0xC599, False, 0, 0),
    "crc-40-gsm": _Definition(0x10004820009, False, (1 << 40) - 1, (1 << 40) - 1),
    "crc-64-ecma-182": _Definition(0x142F0E1EBA9EA3693, False, 0, 0),
    "crc-64-nvme": _Definition(0x1AD93D23594C93659, True, 0, _ONES_64),
    "crc-64-xz": _Definition(0x142F0E1EBA9EA3693, True, 0, _ONES_64),
}
_ACCELERATED: dict[_Definition, Callable[[bytes], int]] = {
    _CATALOGUE["crc-8"]: fastcrc.crc8.smbus,
    _CATALOGUE["crc-16"]: fastcrc.crc16.arc,
    _CATALOGUE["crc-16-t10-dif"]: fastcrc.crc16.t10_dif,
    _CATALOGUE["crc-32"]: fastcrc.crc32.iso_hdlc,
    _CATALOGUE["crc-32c"]: fastcrc.crc32.iscsi,
    _CATALOGUE["crc-64-ecma-182"]: fastcrc.crc64.ecma_182,
    _CATALOGUE["crc-64-xz"]: fastcrc.crc64.xz,
}
