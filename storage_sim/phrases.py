"""Small phrases that messages, reports and labs all use."""

from collections.abc import Iterable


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
