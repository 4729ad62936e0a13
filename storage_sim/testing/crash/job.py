"""A workload on a disk, and the space of its crash states."""

from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from storage_sim.emulator.machine import Machine
from storage_sim.testing.crash.operations import Operation, marks_in
from storage_sim.testing.crash.space import P, Space
from storage_sim.testing.crash.story import Story


@dataclass(frozen=True)
class Job:
    """What to explore."""

    new_machine: Callable[[], Machine]  # as it was before the first operation
    operations: Sequence[Operation]
    start: int  # the operations that are done before the first crash point
    cuts: int  # the places at which a write may be torn, besides its edges; 0 for no tears


class DiskSpace(Space[P]):
    job: Job

    @abstractmethod
    def machine(self, plan: P) -> Machine:
        """A new machine in that state. If it has recovery to do, it is still off."""

    @abstractmethod
    def story(self, plan: P) -> Story: ...

    @cached_property
    def _marks(self) -> tuple[list[int], list[Any]]:
        operations = self.job.operations
        return [n for n, each in enumerate(operations) if each.name == "mark"], marks_in(operations)

    def marks(self, plan: P) -> list[Any]:
        places, marks = self._marks
        return marks[: bisect_left(places, self.done(plan))]
