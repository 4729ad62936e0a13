"""What the runner calls: trials of the bytes engine, from their settings to their sums."""

import gc
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

from storage_sim.campaign import bulk
from storage_sim.campaign.layer_settings import ScrubSettings
from storage_sim.campaign.limits import MOST_FAULTS
from storage_sim.campaign.settings import Settings
from storage_sim.emulator.machine import Machine
from storage_sim.emulator.options import Options
from storage_sim.outcomes.story import Block, Cause, FaultFate, Story
from storage_sim.outcomes.timeline import EVENTS_KEPT
from storage_sim.workloads.testbed import Testbed, TrialOver

_STEPS_PER_BLOCK = 2_000  # of about one sector's put each: a tenth of a second or so
_FEWEST_BLOCKS = 32  # so that even a short run can be shared out and resumed
_LARGEST_OPEN_ENDED_BLOCK = 50
_OBJECTS_PER_DISK = 80

Look = Callable[[int, float], None]
"""Is told the trial and its time at each event, and may raise to abandon the block."""


def options_for(settings: Settings, keep_events: int = EVENTS_KEPT) -> Options:
    workload = settings.workload
    return Options(
        end=settings.mission,
        on_data_loss=settings.on_data_loss,
        restarts_itself=not (workload and workload.restarts_by_hand),
        waits_for_writes=bool(workload and workload.keeps_writing),
        most_faults=2 * MOST_FAULTS,  # The estimate that admitted the campaign can be wrong.
        keep_events=keep_events,
        bulk=bulk.cache_hits(settings) if bulk.is_bulk(settings) else None,
    )


def run_trial(settings: Settings, trial: int, *, keep_events: int = EVENTS_KEPT) -> Machine:
    """Run to the end, and give the machine as it then stands."""
    return run(Machine(settings, trial, options_for(settings, keep_events)))


def run(machine: Machine) -> Machine:
    settings, loop, bed = machine.settings, machine.loop, None
    if (cache_hits := machine.options.bulk) is not None:
        driver = machine.bulk_driver(cache_hits)
        with suppress(TrialOver):
            machine.controls.start()
            driver.run()
        return machine
    if workload := settings.workload:
        content = workload.initial_content(settings, machine.stream("fill"))
        machine.written.load(content)
        bed = Testbed(
            settings, machine.trial, machine.host, loop, machine.controls, machine.tally, content
        )
        if workload.tells_a_story:
            machine.host.narrate()
    with suppress(TrialOver):
        machine.controls.start()
        if workload and bed:
            workload.drive(bed, machine.stream("workload"))
        if loop.end < math.inf:
            loop.run_until(loop.end)
    if workload and bed:
        workload.finish(bed)
    return machine


def run_block(
    settings: Settings,
    trials: range,
    trim: Callable[[Story], Story | None],
    look: Look | None = None,
) -> Block:
    """`trim` gives what is to be kept of each story, in order."""
    block, options = Block(), replace(options_for(settings), keeps_faults=False)
    with _collecting_seldom(settings.disk_count):
        for trial in trials:
            machine = Machine(settings, trial, options)
            if look:
                _follow(machine, partial(look, trial))
            block.tally.merge(run(machine).total())
            if story := trim(story_of(machine)):
                block.stories.append(story)
            if not settings.has_own_layer:  # Its author may have kept a part to look at.
                machine.release()
    return block


@contextmanager
def _collecting_seldom(disks: int) -> Iterator[None]:
    """The garbage collector would look through a large machine again and again, in vain."""
    first, *rest = gc.get_threshold()
    gc.set_threshold(first and max(first, _OBJECTS_PER_DISK * disks), *rest)
    try:
        yield
    finally:
        gc.set_threshold(first, *rest)


def _follow(machine: Machine, on_step: Callable[[float], None]) -> None:
    machine.loop.on_step, visited = on_step, machine.hint.visited

    def on_visit(row: int, disks: range, is_clean: bool) -> None:
        visited(row, disks, is_clean)
        on_step(machine.clock.now)

    if machine.settings.walks_every_row:  # A walk that takes no time is a single event.
        machine.hint.visited = on_visit


def retell(settings: Settings, trial: int, keep_events: int) -> tuple[Story, list[FaultFate]]:
    machine = run_trial(settings, trial, keep_events=keep_events)
    return story_of(machine), [
        FaultFate(
            h.injected_at, h.fault.kind, h.disk, h.sector, h.fate.name.lower(), h.layer, h.fate_at
        )
        for h in machine.ledger.injections
    ]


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
        faults=machine.ledger.injected,
        operations=machine.host.reads + machine.host.writes,
        failed=machine.host.failed,
    )


def block_size(settings: Settings) -> int:
    most = _LARGEST_OPEN_ENDED_BLOCK if settings.precision else settings.trials // _FEWEST_BLOCKS
    return max(1, min(most, int(_STEPS_PER_BLOCK / _steps(settings))))


def _steps(settings: Settings) -> float:
    """A rough guess at the work in one trial."""
    workload, time = settings.workload, settings.expected_length()
    operations = workload.expected_operations(time) if workload else 0.0
    operations *= not bulk.is_bulk(settings)
    rates = (f.rate or (1 / f.life.mean if f.life else 0.0) for f in settings.faults)
    faults = sum(rates) * time * settings.disk_count
    scrub = settings.layer(ScrubSettings)
    passes = time / scrub.every if scrub else 0.0
    walked = (passes + faults) * settings.disk.sector_count if settings.walks_every_row else 0.0
    return 4 + settings.disk_count + operations + 4 * faults + passes / 10 + walked
