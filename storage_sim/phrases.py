"""Small phrases that messages, reports and labs all use."""

import unicodedata
from collections.abc import Iterable

_UNPRINTABLE = ("Cc", "Cf", "Cs", "Cn", "Zl", "Zp")
# The joiners, the marks of direction and the Mongolian vowel separator, which names are spelt with.
_SPELLING = "\u200c\u200d\u200e\u200f\u061c\u180e"


def printable(text: str, keep: str = "") -> str:
    """Control characters are spelt out, so that no text can drive a terminal or break an SVG.

    So are overrides of the direction of writing. Those in `keep`, such as a line feed, stay.
    """
    if text.isprintable():
        return text
    keep += _SPELLING
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) in _UNPRINTABLE and c not in keep else c
        for c in text
    )


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object]) -> str:
    """Such as "1, 2 and 3"."""
    words = [str(item) for item in items]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def place_of(disk: int | None, sector: int | None, disks: int = 1) -> str:
    """Such as "disk 3 sector 17". Without a disk, the sector is the one that the user sees."""
    words = []
    if disk is not None:
        words.append(f"disk {disk}" if disks == 1 else f"disks {disk}-{disk + disks - 1}")
    if sector is not None:
        words.append(f"sector {sector}")
    return " ".join(words)
