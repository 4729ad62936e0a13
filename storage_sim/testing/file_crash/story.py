"""The explanation of a crash state: the calls, what was lost, and the sync that was missing."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from storage_sim.testing.crash.account import MOST_PARTS, Account, table, why, worth_showing
from storage_sim.testing.file_crash.history import History
from storage_sim.testing.file_crash.operations import Chmod, Mark, Relink, Sync, Truncate, Write
from storage_sim.testing.file_crash.versions import LENGTH


@dataclass(frozen=True)
class FileStory(Account):
    history: History
    model: str
    point: int
    landed: Mapping[int, list[tuple[int | None, bool]]]
    """For each operation at risk, whether each of its parts landed. None is its metadata."""
    with_garbage: Collection[int]

    @property
    def moment(self) -> str:
        total = len(self.history.operations)
        return f"after call {self.point} of {total}" if self.point else "before the first call"

    def outcomes(self) -> list[str]:
        return [fate.partition(":")[0] for fate in self._fates.values()]

    @cached_property
    def _fates(self) -> dict[int, str]:
        """By the call's number, which counts from 1."""
        return {index + 1: self._fate(index) for index in sorted(self.landed)}

    def _fate(self, index: int) -> str:
        operation, parts = self.history.operations[index], self.landed[index]
        if all(landed for _, landed in parts):
            return "landed"
        if not any(landed for _, landed in parts):
            return "lost"
        if isinstance(operation, Write):
            grew = any(landed for part, landed in parts if part == LENGTH)
            has_data = any(landed for part, landed in parts if part != LENGTH)
            if grew and not has_data:
                filling = "garbage" if operation.inode in self.with_garbage else "zeros"
                return f"lost: the file grew, but holds {filling} there"
            if not grew and operation.offset >= self.history.files[operation.inode].old_size[index]:
                return "lost"
        return "landed in part"

    def __str__(self) -> str:
        event = "The process is killed" if self.model == "kill" else "The power fails"
        heading = f"{event} {self.moment} (model {self.model})."
        return "\n".join(
            line.encode(errors="replace").decode() for line in [heading, *self._body()]
        )

    def _body(self) -> Iterator[str]:
        done = dict(enumerate(self.history.operations[: self.point], 1))
        harmed = {number for number, fate in self._fates.items() if fate != "landed"}
        kinds = ([n for n in done if isinstance(done[n], kind)] for kind in (Sync, Mark, Relink))
        shown = worth_showing(list(done), harmed, [*kinds, *self._renames(harmed)])
        rows = [(n, "", done[n].call, self._fates.get(n, "")) for n in shown]
        yield from table(rows, list(done), harmed)
        yield from why("call", ((number, self._cure(number)) for number in sorted(harmed)))
        if not self.point:
            yield "The folder is just as it was given. A check that fails here is at fault itself."
        elif not harmed:
            yield (
                "Nothing was lost, so no fsync would prevent this state: the program passes "
                "through it. Have recovery allow for it, or make the change in one step, as by "
                "renaming a new file over the old."
            )

    def _renames(self, harmed: Collection[int]) -> Iterator[list[int]]:
        """For each file that lost data, the calls that gave it its names."""
        done = self.history.operations[: self.point]
        files = {each.inode for n in harmed if isinstance(each := done[n - 1], Write)}
        for inode in sorted(files)[:MOST_PARTS]:
            yield [
                n for n, op in enumerate(done, 1) if isinstance(op, Relink) and op.subject == inode
            ]

    def _cure(self, number: int) -> str:
        operation = self.history.operations[number - 1]
        if isinstance(operation, Relink):
            what = " and ".join(
                "the folder" if name == "." else f"the folder {name}" for name in operation.folders
            )
        else:
            assert isinstance(operation, Write | Truncate | Chmod)
            what = operation.path
        if number == self.point:
            return f"only a later fsync of {what} would save it, and a crash can come before that"
        return f"an fsync of {what} is missing before call {self.point}"
