"""What an engine gives the runner: the sums over a block of trials, and some trials' stories."""

from dataclasses import dataclass, field
from typing import NamedTuple

from storage_sim.campaign.settings import Settings
from storage_sim.campaign.trial import run_trial
from storage_sim.emulator.machine import Machine
from storage_sim.emulator.tally import Tally
from storage_sim.emulator.timeline import Event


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


@dataclass
class Block:
    tally: Tally = field(default_factory=Tally)
    stories: list[Story] = field(default_factory=list)


def story_of(machine: Machine) -> Story:
    loss, timeline = machine.losses.first, machine.ledger.timeline
    causes = loss.causes if loss else ()
    return Story(
        trial=machine.trial,
        lost_at=loss.time if loss else None,
        loss=loss.text if loss else None,
        causes=tuple(Cause(h.injected_at, h.fault.kind, h.disk, h.sector) for h in causes),
        silent=machine.host.silent,
        events=tuple(timeline.events),
        events_dropped=timeline.dropped,
    )


def run_block(settings: Settings, trials: range) -> Block:
    block = Block()
    for trial in trials:
        machine = run_trial(settings, trial)
        block.tally.merge(machine.books.total())
        block.stories.append(story_of(machine))
    return block
