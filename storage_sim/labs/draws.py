"""The draws that set a lab's questions."""

import hashlib
from collections.abc import Sequence
from typing import TypeVar

_T = TypeVar("_T")


class Draws:
    """Draws that depend on the key alone.

    They come from a hash, since work may be set and marked under different versions of Python,
    and `random` promises to repeat only its floats.
    """

    def __init__(self, key: bytes, *, graded: bool) -> None:
        self.graded = graded
        self._key = key
        self._drawn: list[object] = []

    def pick(self, options: Sequence[_T]) -> _T:
        digest = hashlib.sha256(self._key + len(self._drawn).to_bytes(4)).digest()
        choice = options[int.from_bytes(digest) % len(options)]
        self._drawn.append(choice)
        return choice

    def apart(self, options: Sequence[_T]) -> _T:
        """Practice draws from every other option, and graded work from the rest.

        So no search through the seeds can find the questions of a graded variant.
        """
        return self.pick(options[self.graded :: 2])

    def sample(self, options: Sequence[_T], count: int) -> list[_T]:
        left = list(options)
        return [left.pop(left.index(self.pick(left))) for _ in range(count)]

    def seed(self) -> int:
        """For the emulator. It says nothing of the key."""
        return self.apart(range(1_000_000))

    def fingerprint(self) -> str:
        """Tells one set of questions from another."""
        return hashlib.sha256(repr(self._drawn).encode()).hexdigest()[:8]
