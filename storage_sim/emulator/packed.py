"""Damaged sectors that were never written. They are nearly all zeros, and so are kept packed."""

import zlib
from collections.abc import Iterator, Mapping
from typing import Any

_WINDOW = -9  # the smallest, and without a header: setting up a larger one is most of the cost


class PackedSectors(Mapping[int, bytes]):
    """Serves as a medium's `base`."""

    def __init__(self) -> None:
        self._packed: dict[int, bytes] = {}

    def __getitem__(self, sector: int) -> bytes:
        return zlib.decompress(self._packed[sector], _WINDOW)

    def get(self, sector: int, default: Any = None) -> Any:
        return self[sector] if sector in self._packed else default  # sparing an exception

    def __contains__(self, sector: object) -> bool:
        return sector in self._packed

    def __iter__(self) -> Iterator[int]:
        return iter(self._packed)

    def __len__(self) -> int:
        return len(self._packed)

    def store(self, sector: int, data: bytes) -> None:
        packer = zlib.compressobj(1, zlib.DEFLATED, _WINDOW, memLevel=1)
        self._packed[sector] = packer.compress(data) + packer.flush()

    def discard(self, sector: int) -> None:
        self._packed.pop(sector, None)
