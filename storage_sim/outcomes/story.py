"""What an engine gives the runner: the sums over a block of trials, and some trials' stories."""

from dataclasses import dataclass, field
from typing import NamedTuple

from storage_sim.outcomes.tally import Tally
from storage_sim.outcomes.timeline import Event


class Cause(NamedTuple):
    """One fault in the chain that led to a loss."""

    time: float
    kind: str
    disk: int | None
    sector: int | None


@dataclass(frozen=True)
class Story:
    """One trial: whether it lost data and why, and as many of its events as were kept."""

    trial: int
    lost_at: float | None
    loss: str | None
    causes: tuple[Cause, ...]
    silent: int
    events: tuple[Event, ...]
    events_dropped: int
    faults: int | None = None  # None where an engine does not count these by trial
    operations: int | None = None
    failed: int | None = None

    @property
    def went_wrong(self) -> bool:
        return self.lost_at is not None or self.silent > 0


@dataclass
class Block:
    tally: Tally = field(default_factory=Tally)
    stories: list[Story] = field(default_factory=list)


class FaultFate(NamedTuple):
    time: float
    kind: str
    disk: int | None
    sector: int | None
    fate: str
    layer: str | None
    fate_at: float | None
