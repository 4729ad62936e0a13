"""How a layer keeps numbers of its own behind a sector's data."""

from collections.abc import Callable
from functools import cache
from itertools import accumulate, pairwise
from struct import Struct
from typing import Any, NamedTuple

_WORDS = {1: "B", 2: "H", 4: "I", 8: "Q"}


class Trailer(NamedTuple):
    pack: Callable[..., bytes]
    """The numbers, as the bytes that follow the data."""
    split: Callable[[bytes], tuple[Any, ...]]
    """A stored sector's data, and then its numbers."""


@cache
def trailer(data_size: int, *sizes: int) -> Trailer:
    """Big-endian numbers of these sizes in bytes."""
    if all(size in _WORDS for size in sizes):  # `struct` does the same as below, far more quickly.
        words = "".join(_WORDS[size] for size in sizes)
        return Trailer(Struct(f">{words}").pack, Struct(f">{data_size}s{words}").unpack)
    spans = list(pairwise(accumulate(sizes, initial=data_size)))
    return Trailer(
        lambda *numbers: b"".join(map(int.to_bytes, numbers, sizes)),
        lambda stored: (stored[:data_size], *(int.from_bytes(stored[a:b]) for a, b in spans)),
    )
