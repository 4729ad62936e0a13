"""Says in words how a crash state came about, and why nothing ruled it out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from storage_sim.campaign.layer_settings import CacheSettings
from storage_sim.campaign.settings import Settings
from storage_sim.testing.crash.account import MOST_PARTS, Account, table, why, worth_showing
from storage_sim.testing.crash.fates import Outcome
from storage_sim.testing.crash.operations import Operation

_GOOD = ("landed", "overwritten")


class Unflushed(NamedTuple):
    """One sector's write that was in a cache, or on its way out, when the power failed."""

    operation: int  # the call of the workload's that made it, from 1
    sector: int
    disk: int | None  # for a cache under an array or a user's layer, whose sector it then is
    outcome: Outcome


@dataclass(frozen=True)
class Story(Account):
    settings: Settings
    operations: Sequence[Operation]
    done: int
    is_inside: bool
    unflushed: Sequence[Unflushed]
    cut_short: Sequence[str] = ()  # the device writes of what was under way

    @property
    def moment(self) -> str:
        if not (self.done or self.is_inside):
            return "before the first operation"
        word = "during" if self.is_inside else "after"
        return f"{word} operation {self.done + self.is_inside} of {len(self.operations)}"

    def __str__(self) -> str:
        lines = [f"The power fails {self.moment}.", *self._table()]
        if self.cut_short:
            lines += ["In the write that was under way:", *(f"  {x}" for x in self.cut_short)]
        return "\n".join([*lines, *self._reasons()])

    def outcomes(self) -> list[str]:
        return [write.outcome for write in self.unflushed]

    def _table(self) -> Iterator[str]:
        by_operation: dict[int, list[Unflushed]] = {}
        for write in self.unflushed:
            by_operation.setdefault(write.operation, []).append(write)
        last, operations = self.done + self.is_inside, self.operations
        numbers = [n for n in range(1, last) if operations[n - 1].name != "get"] + [last] * bool(
            last
        )
        harmed = {write.operation for write in self.unflushed if write.outcome not in _GOOD}
        landmarks = (
            [n for n in numbers if operations[n - 1].name == name]
            for name in ("flush", "mark", "inject")
        )
        rows = []
        for number in worth_showing(numbers, harmed, landmarks):
            operation = operations[number - 1]
            fate = self._fate(number, operation, by_operation.get(number, []))
            rows.append((number, operation.caller, self._call(operation), fate))
        return table(rows, numbers, harmed)

    def _call(self, operation: Operation) -> str:
        if operation.name in ("put", "get"):
            first, rest = operation.arguments
            count = rest if operation.name == "get" else len(rest) // self.settings.disk.sector_size
            text = _sectors(first, first + count - 1) + ", forced" * operation.is_forced
        else:
            keywords = [f"{key}={value!r}" for key, value in operation.keywords.items()]
            text = " ".join([*map(repr, operation.arguments), *keywords])
        return f"{operation.name} {text if len(text) <= 60 else text[:57] + '...'}".rstrip()

    def _fate(self, number: int, operation: Operation, writes: list[Unflushed]) -> str:
        if not writes:
            if number > self.done:
                return "under way"
            return "raised an error" if operation.failed else "written" * (operation.name == "put")
        stretches: list[tuple[Unflushed, int]] = []
        for write in sorted(writes, key=lambda w: (w.disk is not None, w.disk, w.sector)):
            first, last = stretches[-1] if stretches else (write, -2)
            if (first.disk, first.outcome, last + 1) == (write.disk, write.outcome, write.sector):
                stretches[-1] = first, write.sector
            else:
                stretches.append((write, write.sector))
        blocks = sum(1 for _ in operation.blocks(self.settings.disk.sector_size))
        if len(stretches) == 1 and writes[0].disk is None and len(writes) == blocks:
            return _word(writes[0].outcome)
        parts = [
            f"{'' if w.disk is None else f'disk {w.disk} '}{_sectors(w.sector, last)} "
            + _word(w.outcome)
            for w, last in stretches
        ]
        return ", ".join(parts[:MOST_PARTS]) + ", ..." * (len(parts) > MOST_PARTS)

    def _reasons(self) -> Iterator[str]:
        harmed = {w.operation: w.outcome for w in self.unflushed if w.outcome not in _GOOD}
        if not (harmed or self.cut_short):
            yield "This crash loses no write that the disk had been given."
        yield from why("operation", ((n, self._reason(n, harmed[n])) for n in sorted(harmed)))
        if any(write.outcome == "torn" for write in self.unflushed):
            yield "A torn sector has the start of the new bytes and the rest of the old."

    def _reason(self, number: int, outcome: Outcome) -> str:
        if outcome == "dropped":
            return "a flush failed, and the cache forgot the write; no later flush can save it"
        if outcome == "in doubt":
            return "it was still in a cache at the workload's own power failure"
        if number > self.done:
            return "it had not returned yet"
        flushes = [op for op in self.operations[number : self.done] if op.name == "flush"]
        if not flushes:
            return "no flush finished before the crash, and a cache writes back in any order"
        if all(flush.failed for flush in flushes):
            return "the flush that followed raised an error"
        if any(cache.lies for cache in self.settings.layers(CacheSettings)):
            return "a flush followed, but the cache lies, and did not do it"
        return "a flush followed, but the layers above this cache did not pass it on"


def _sectors(first: int, last: int) -> str:
    return f"sector {first}" if first == last else f"sectors {first}-{last}"


def _word(outcome: Outcome) -> str:
    return outcome if outcome in _GOOD else outcome.upper()
