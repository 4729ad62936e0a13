"""The layout of a crash's explanation: its moment, a table of operations, and the reasons."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence

MOST_PARTS = 12  # numbers or stretches in one list
_SHORT_STORY = 25  # operations; a longer one shows only those that matter


class Account(ABC):
    @property
    @abstractmethod
    def moment(self) -> str:
        """Such as "after operation 3 of 5"."""

    @abstractmethod
    def outcomes(self) -> list[str]:
        """A word for each write that was at risk."""


def worth_showing(
    numbers: Sequence[int], harmed: Collection[int], landmarks: Iterable[Sequence[int]]
) -> list[int]:
    """All of a short story. Of a long one the harm, the end, and the last two of each landmark."""
    if len(numbers) <= _SHORT_STORY:
        return list(numbers)
    last = (number for kind in landmarks for number in kind[-2:])
    return sorted({*sorted(harmed)[:_SHORT_STORY], *numbers[-5:], *last})


def table(
    rows: Sequence[tuple[int, str, str, str]], numbers: Sequence[int], harmed: Collection[int]
) -> Iterator[str]:
    """Each row has its number, caller, call and fate. Any other of `numbers` is counted."""
    widths = [max((len(str(row[column])) for row in rows), default=0) for column in range(3)]
    previous = 0
    for number, caller, call, fate in rows:
        if skipped := [n for n in numbers if previous < n < number]:
            is_harmless = not any(n in harmed for n in skipped)
            yield f"  ... {len(skipped)} more{', with no write lost' * is_harmless}"
        cells = [f"{number:>{widths[0]}}", caller.ljust(widths[1]), call.ljust(widths[2]), fate]
        yield "  " + "  ".join(filter(None, cells)).rstrip()
        previous = number


def why(noun: str, reasons: Iterable[tuple[int, str]]) -> Iterator[str]:
    """A sentence for each different reason, with the numbers that have it."""
    by_reason: dict[str, list[int]] = {}
    for number, reason in reasons:
        by_reason.setdefault(reason, []).append(number)
    for reason, numbers in by_reason.items():
        listed = ", ".join(map(str, numbers[:MOST_PARTS])) + ", ..." * (len(numbers) > MOST_PARTS)
        yield f"Why {noun}{'s' * (len(numbers) > 1)} {listed} could go wrong: {reason}."
