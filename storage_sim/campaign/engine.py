"""What an engine gives the runner: the sums over a block of trials, and some trials' stories."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from storage_sim.campaign.layer_settings import ScrubSettings
from storage_sim.campaign.settings import Settings
from storage_sim.campaign.trial import run_trial
from storage_sim.emulator.machine import Machine
from storage_sim.emulator.tally import Tally
from storage_sim.emulator.timeline import Event

_STEPS_PER_BLOCK = 2_000  # of about one sector's put each: a tenth of a second or so
_FEWEST_BLOCKS = 32  # so that even a short run can be shared out and resumed
_LARGEST_OPEN_ENDED_BLOCK = 50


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
        faults=len(machine.ledger.injections),
        operations=machine.host.reads + machine.host.writes,
        failed=machine.host.failed,
    )


def block_size(settings: Settings) -> int:
    """The trials in a block. Sums of floats depend on their grouping, so only settings decide."""
    if settings.engine == "lifetime":
        from storage_sim.lifetime import engine

        return engine.block_size(settings)
    most = _LARGEST_OPEN_ENDED_BLOCK if settings.precision else settings.trials // _FEWEST_BLOCKS
    return max(1, min(most, int(_STEPS_PER_BLOCK / _steps(settings))))


def _steps(settings: Settings) -> float:
    """A rough guess at the work in one trial."""
    workload, time = settings.workload, settings.expected_length()
    operations = workload.expected_operations(time) if workload else 0.0
    rates = (f.rate or (1 / f.life.mean if f.life else 0.0) for f in settings.faults)
    faults = sum(rates) * time * settings.disk_count
    scrub = settings.layer(ScrubSettings)
    passes = time / scrub.every if scrub else 0.0
    walked = (passes + faults) * settings.disk.sector_count if settings.walks_every_row else 0.0
    return 4 + settings.disk_count + operations + 4 * faults + passes / 10 + walked


def run_block(
    settings: Settings, trials: range, trim: Callable[[Story], Story | None] = lambda story: story
) -> Block:
    """Run trials. `trim` gives what is to be kept of each story, in order."""
    if settings.engine == "lifetime":
        from storage_sim.lifetime import engine

        whole = engine.run_block(settings, trials)
        return Block(whole.tally, list(filter(None, map(trim, whole.stories))))
    block = Block()
    for trial in trials:
        machine = run_trial(settings, trial)
        block.tally.merge(machine.books.total())
        if story := trim(story_of(machine)):
            block.stories.append(story)
        if not settings.has_own_layer:  # Its author may have kept a part to look at.
            machine.scrap()
    return block
