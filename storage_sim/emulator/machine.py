"""Wires one trial's parts together. The package's docstring says what each is for."""

import math
from collections import defaultdict
from functools import cached_property, partial
from random import Random

from storage_sim.campaign.limits import unrepresentable
from storage_sim.campaign.settings import Settings
from storage_sim.emulator import totals
from storage_sim.emulator.archive import Archive
from storage_sim.emulator.backup import Backup
from storage_sim.emulator.bay import Bays
from storage_sim.emulator.bulk.driver import Driver
from storage_sim.emulator.controls import Controls
from storage_sim.emulator.crashes import Crashes
from storage_sim.emulator.group_scrub import serve_scrub
from storage_sim.emulator.groups import groups_for
from storage_sim.emulator.hints import WalkReview
from storage_sim.emulator.host import Host
from storage_sim.emulator.injector import Injector
from storage_sim.emulator.inspection import Inspection
from storage_sim.emulator.interruptions import Interruptions
from storage_sim.emulator.ledger import Ledger
from storage_sim.emulator.loop import EventLoop, stop_trial
from storage_sim.emulator.losses import Losses
from storage_sim.emulator.margins import Margins
from storage_sim.emulator.monitor import ArrayMonitor
from storage_sim.emulator.options import Options
from storage_sim.emulator.power import Power
from storage_sim.emulator.replacement import Replacement
from storage_sim.emulator.service import Service
from storage_sim.emulator.stack import Stack
from storage_sim.emulator.suspects import SuspectRows
from storage_sim.emulator.timing import Timing
from storage_sim.emulator.written import WrittenData
from storage_sim.errors import InputError, Problem
from storage_sim.layers.clock import Clock
from storage_sim.outcomes.tally import Tally

_BY_HAND = Options()
_MOST_UNPACKED = 500  # damaged rows


def _stream(seed: int, trial: int, label: str) -> Random:
    """A random stream that depends on nothing but these."""
    return Random(f"{seed} {trial} {label}")


def _on_real_bytes(settings: Settings) -> Settings:
    """A campaign for the lifetime engine can be driven by hand too, where bytes can hold it."""
    if settings.pool is None:
        return settings
    is_for_bytes = settings.engine == "bytes"
    if not is_for_bytes:
        settings = settings.with_values(engine="bytes")
    problems = [
        Problem(text, key=".".join(str(part) for part in path if not isinstance(part, int)))
        for path, text in unrepresentable(settings)
    ]
    if problems and not is_for_bytes:  # Their advice to change the engine is of no use here.
        text = "Emulator, the testing kit and `serve` always use real bytes, whatever this says."
        problems.append(Problem(text, key="engine"))
    if problems:
        raise InputError(*problems)
    return settings


class Machine:
    def __init__(self, settings: Settings, trial: int = 0, options: Options = _BY_HAND) -> None:
        self.settings = settings = _on_real_bytes(settings)
        self.trial = trial
        self.options = options
        self.stream = stream = partial(_stream, settings.seed, trial)
        self.tally = tally = Tally()
        self.sector_size = size = settings.sector_size

        self.hint = hint = SuspectRows(exhaustive=settings.walks_every_row)
        self.clock = clock = Clock(hint.walks)
        self.ledger = ledger = Ledger(clock, hint, options.keep_events, options.most_faults)
        self.oracle = oracle = options.oracle(size, volatile=settings.has_cache)
        self.power = power = Power(clock, ledger, size)
        timing = Timing(settings, clock, ledger, tally) if settings.timing else None

        self.bays = bays = Bays(settings, clock, ledger, power, timing)
        self.stack = stack = Stack(settings, clock, hint, ledger, power, bays)
        self.written = written = WrittenData(ledger, oracle, bays, stack)
        self.monitor = monitor = ArrayMonitor(settings, clock, ledger, bays, written, stream, tally)
        bays.on_change, stack.on_new_array = monitor.disk_changed, monitor.adopt
        stack.assemble()
        self.sectors = stack.top.sectors

        self.margins = margins = Margins(clock, power, stack, Service(settings, clock, stack))
        groups = groups_for(settings, hint, stack, monitor, margins)
        if groups and stack.scrub:
            serve_scrub(groups)
        if stack.can_be_probed:
            ledger.unnoticed.inspect = Inspection(stack, oracle, groups)
        at_once = settings.notices_at_once
        self.losses = losses = Losses(
            clock, ledger, oracle, stack, margins, groups, at_once, monitor.data_lost
        )
        self.crashes = crashes = Crashes(
            options, settings.writes_per_put, clock, ledger, oracle, power, stack, margins
        )
        repairs = Replacement(clock, ledger, power, bays, stack, written, monitor, tally)
        self._repairs = repairs

        on_loss = stop_trial if options.on_data_loss == "stop" else None
        if options.on_data_loss == "restore":
            on_loss = Backup(
                ledger, oracle, stack, monitor, margins, losses, self._injector
            ).restore
        interruptions = self._interruptions() if settings.checkpoints else None
        parts = clock, ledger, power, monitor, repairs, margins, losses, crashes
        self.loop = loop = EventLoop(*parts, options.end, on_loss, interruptions)
        self._review = review = WalkReview(settings, hint, stack, monitor, margins, groups, loop)
        hint.rows, hint.written = stack.top.rows, written.rows
        hint.no_fault_due, hint.visited = review.no_fault_due, review.visited
        self._archive: Archive | None = None
        loop.tidy = self._tidy

        self.host = Host(settings, hint, ledger, oracle, power, timing, stack, crashes, loop)

    def _interruptions(self) -> Interruptions:
        goes_on = self.settings.workload and self.options.on_data_loss == "continue"
        parts = self.clock, self.power, self.monitor, self.margins, self.losses, self.tally
        interruptions = Interruptions(*parts, counts_losses=not goes_on)
        for level, log in enumerate(self.stack.logs):
            log.on_masked = partial(interruptions.masked, level, log.name)
        return interruptions

    def _tidy(self) -> int:
        """The trial is proving long, so memory matters. Gives the size of what is left."""
        self._review.set_aside_sound_rows()
        self.clock.drop_cancelled()
        left = len(self.bays) + len(self.hint.suspects)
        if self.options.end == math.inf:
            return left
        for bay in self.bays:
            bay.packs_damage = len(self.hint.suspects) > _MOST_UNPACKED
        if self.options.keeps_faults:
            return left
        parts = self.ledger, self.bays, self.monitor, self.margins
        self._archive = self._archive or Archive(*parts, self.options.end)
        self._archive.fold()
        return left + len(self.ledger.injections)

    # Most crash states are only read, and so need neither of these.

    @cached_property
    def _injector(self) -> Injector:
        parts = self.clock, self.ledger, self.power, self.bays, self.stack, self.written
        injector = Injector(*parts, self.crashes, self._repairs, self.settings, self.stream)
        self._repairs.on_new_disk = injector.new_disk
        return injector

    @cached_property
    def controls(self) -> Controls:
        parts = self.settings, self.ledger, self.power, self.stack, self._repairs, self.losses
        return Controls(*parts, self.crashes, self._injector, self.loop)

    def bulk_driver(self, cache_hits: dict[str, float]) -> Driver:
        parts = self.settings, self.host, self.loop, self._injector, self.written, self.tally
        return Driver(*parts, cache_hits, self.stream("bulk"))

    def total(self, length: float | None = None) -> Tally:
        """Everything so far, as if the trial ended now. Curves over time span its `length`."""
        now, end = self.clock.now, self.options.end
        length = length or (end if end < math.inf else now)
        has_stopped = self.losses.first and self.options.on_data_loss == "stop"
        tally = Tally(self.tally, trials=1)
        totals.add_operations(tally, self.host)
        open_ended: totals.OpenEnded = defaultdict(list)
        totals.add_faults(tally, self.ledger.injections, open_ended)
        totals.add_open_ended(tally, open_ended, now)
        tally["disks.simultaneous"] = self.ledger.simultaneous
        totals.add_lifetimes(tally, self.bays.lifetimes())
        totals.add_repairs(tally, self.monitor, now)
        totals.add_layers(tally, self.stack, self.monitor)
        totals.add_margins(tally, self.margins, length)
        totals.add_times(tally, self.losses, now, self.power.time_off)
        totals.add_losses(tally, self.losses, length, self.sector_size)
        totals.add_down_time(tally, self.margins, now, length if has_stopped else now)
        totals.add_service(tally, self.margins.service, end if end < math.inf else now)
        if self._archive:
            self._archive.add_to(tally, now)
        return tally

    def release(self) -> None:
        """Cut the cycles of references, so that all is freed at once. It is then useless.

        Leaving that to the garbage collector costs a short trial a tenth of its time.
        """
        self.clock.cancel_all()
        for bay in self.bays:
            bay.raw.interposer = bay.on_use = bay.on_reach = None
        self.loop.tidy = None
        arrays = [record.array for record in self.monitor.records]
        parts = self.hint, self.bays, self.stack, self.monitor, self.written, self._injector
        for part in (*arrays, *parts):
            vars(part).clear()
        self.bays.clear()
