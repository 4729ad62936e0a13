"""What a trial needs from a workload."""

from collections.abc import Iterator
from random import Random
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import Field

from storage_sim.errors import Finding
from storage_sim.faults.fault import Fault
from storage_sim.inputs.quantities import Flag
from storage_sim.layers.errors import DiskError, PowerFailure
from storage_sim.outcomes.tally import Tally
from storage_sim.workloads.streams import Operation, Stream
from storage_sim.workloads.testbed import Setup, Storage, Testbed

Bulk = Annotated[
    Flag | None,
    Field(
        description="Operations that can meet no fault are only counted, which is far faster. By "
        "default this happens above a million operations in a trial."
    ),
]


class Region(NamedTuple):
    """Sectors that operations reach evenly and at random times. The rates are for each sector."""

    sectors: range
    reads: float
    writes: float
    length: int  # the sectors in one operation


class Workload:
    """A subclass with a `name`, anywhere in this package, is picked up by itself."""

    kinds: ClassVar[dict[str, type["Workload"]]] = {}
    name: ClassVar[str]
    tells_a_story: ClassVar[bool] = False
    """Whether even its uneventful operations belong in the timeline."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" in vars(cls):
            Workload.kinds[cls.name] = cls

    @classmethod
    def written_as(cls) -> Any:
        """The field type that reads it."""
        return cls

    @property
    def ends(self) -> bool:
        """Whether it stops by itself, so that a campaign needs no `duration`."""
        return False

    @property
    def keeps_writing(self) -> bool:
        """Whether a power failure that is due should wait to cut its next write short."""
        return False

    @property
    def restarts_by_hand(self) -> bool:
        """Whether it turns the power on again itself."""
        return False

    def initial_content(self, setup: Setup, rng: Random) -> dict[int, bytes]:
        """What the disk holds before the first fault."""
        return {}

    def drive(self, bed: Testbed, rng: Random) -> None:
        """Use the disk and let time pass, until done or until `TrialOver` is raised."""
        raise NotImplementedError

    def finish(self, bed: Testbed) -> None:
        """Add to `bed.tally` once the trial is over."""

    def caveats(self, tally: Tally) -> Iterator[Finding]:
        """Reasons to think that a point's trials did not test what was meant."""
        return iter(())

    def summary(self, tally: Tally) -> dict[str, Any]:
        """Its own results, from what it added to `bed.tally`."""
        return {}

    def fingerprint(self) -> str | None:
        """A digest of the files that it reads, by which a resumed run notices a change."""
        return None

    def length(self) -> float:
        """The emulated time of a workload that `ends`, as far as it is known beforehand."""
        return 0.0

    def expected_operations(self, time: float) -> float:
        return 0.0

    def expected_writes(self, setup: Setup, operations: float) -> tuple[float, float]:
        """Of so many operations, the sectors written; and the distinct ones, as far as is known."""
        return operations / 2, 0.0

    def regions(self, setup: Setup) -> list[Region] | None:
        """Where its operations go, and how often. None if they follow some other pattern."""
        return None

    @property
    def wants_bulk(self) -> bool | None:
        """Whether to count the operations that can meet nothing. None leaves it to their number."""
        return False

    def streams(self, setup: Setup, rng: Random) -> list[Stream]:
        """The same operations as `drive` makes, for a workload that can run in bulk."""
        raise NotImplementedError

    def filled(self, setup: Setup) -> int:
        """In bulk, in place of `initial_content`: the sectors from 0 on that hold data at first."""
        return 0

    def injected(self) -> list[Fault]:
        """The faults that it injects itself."""
        return []

    def mistakes(self, setup: Setup) -> Iterator[Finding]:
        return iter(())

    def warnings(self, setup: Setup) -> Iterator[Finding]:
        return iter(())


def fresh_block(size: int, rng: Random) -> bytes:
    """Content unlike any other from end to end, so that a stale or torn sector shows."""
    return (rng.randbytes(16) * (size // 16 + 1))[:size]


def perform(disk: Storage, operation: Operation, sector_size: int, rng: Random) -> bool:
    """False if it fails, which the host has counted."""
    kind, sector, length, force = operation
    try:
        if kind == "write":
            disk.put(sector, [fresh_block(sector_size, rng) for _ in range(length)], force=force)
        elif kind == "flush":
            disk.flush()
        elif length == 1:
            disk.get(sector)
        else:
            disk.get_many(sector, length)
    except (DiskError, PowerFailure):
        return False
    return True
