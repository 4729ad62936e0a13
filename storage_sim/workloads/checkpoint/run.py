"""One trial of the page store: transactions, checkpoints and recoveries, and the time they take.

| key under `checkpoint.` | holds |
|---|---|
| `time.work`, `.checkpoint`, `.recovery` | seconds, until the store stops |
| `transactions`, `checkpoints`, `forced` | those finished; checkpoints forced by a full log |
| `failures`, `disk_errors` | crashes and unmasked errors outside a recovery; the latter alone |
| `interrupted`, `recoveries` | recoveries that either cut short; those verified |
| `redone`, `undone` | log records |
| `corrupted`, `wrong_pages`, `halted` | stores that stopped for wrong content, or for good |
| `cycles` | time down and in all, from each start to the end of the next recovery |
| `HALF.cycles`, `HALF.failures` | the same for every other cycle; the failures in those |
| `HALF.running` | their seconds outside recoveries |
| `overhead` | a sample: the time that each finished phase spent on anything but work |
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import count
from random import Random
from typing import TYPE_CHECKING

from storage_sim.layers.errors import DiskError, PowerFailure
from storage_sim.workloads.checkpoint.promises import Promises
from storage_sim.workloads.checkpoint.store import VALUE_SIZE, PageStore
from storage_sim.workloads.cycles import HALVES, add_cycle
from storage_sim.workloads.testbed import Storage, Testbed

if TYPE_CHECKING:
    from storage_sim.workloads.checkpoint.settings import CheckpointWorkload

_READS_IN_RECOVERY = 4
_MOST_FAILED_RECOVERIES = 100


class _Stop(Exception):
    """The store cannot go on. The arguments are the count to raise, and the reason."""


class _PatientDisk:
    """Reads up to `tries` times, so that a recovery does not take a soft error for a tear."""

    def __init__(self, disk: Storage) -> None:
        self.disk = disk
        self.put, self.flush = disk.put, disk.flush
        self.tries = 1

    def get(self, sector: int) -> bytes:
        for _ in range(1, self.tries):
            with suppress(DiskError):
                return self.disk.get(sector)
        return self.disk.get(sector)


class Run:
    def __init__(self, plan: "CheckpointWorkload", bed: Testbed, rng: Random) -> None:
        self.plan = plan
        self.bed = bed
        self.rng = rng
        self.promises = Promises(plan.pages, bed.setup.sector_size)
        self.disk = _PatientDisk(bed.disk)
        self.store = self._new_store()
        self._disk_can_err = any(fault.kind != "power_failure" for fault in bed.setup.faults)
        self._cycles = count(bed.trial)  # So that neither half gets all the first cycles.
        self.times = {"work": 0.0, "checkpoint": 0.0, "recovery": 0.0}
        self._activity = "work"
        self._since = self._cycle_began = self._work_before_cycle = 0.0
        self._recovery_before_cycle = 0.0
        self._marks = self._schedule()
        self._due: float | None = next(self._marks)  # the work at which a checkpoint is next due

    def run(self) -> None:
        try:
            while self._due is not None:
                try:
                    self._step(self._due)
                except (PowerFailure, DiskError) as error:
                    self._count("failures")
                    self._count("disk_errors", isinstance(error, DiskError))
                    self._come_back(has_crashed=isinstance(error, PowerFailure))
            self._turn_to("work")
            overhead = self.times["checkpoint"] + self.times["recovery"]
            self.bed.tally.observe("checkpoint.overhead", overhead)
        except _Stop as stop:
            self._stop(*stop.args)
        finally:
            # Leaving out the cycle that the end cuts off would favour short cycles.
            self._end_cycle()
            for activity, time in self.times.items():
                self._count(f"time.{activity}", time)

    def _schedule(self) -> Iterator[float]:
        if self.plan.phase:
            yield from self.plan.marks(self.bed.setup)
        else:
            while True:
                yield self.times["work"] + self.plan.whole_interval

    def _step(self, due: float) -> None:
        self._turn_to("work")
        if self.times["work"] + self.plan.transaction_time / 2 > due:
            self._turn_to("checkpoint")
            self._checkpoint()
            self._count("checkpoints")
            self._due = next(self._marks, None)
        elif self.store.log_room <= self.plan.pages_per_update:
            self._turn_to("checkpoint")
            self._checkpoint()
            self._count("forced")
        else:
            transact = self._update if self.rng.random() < self.plan.update_share else self._look_up
            transact()
            self._count("transactions")

    def _look_up(self) -> None:
        page = self.rng.randrange(self.plan.pages)
        if self.store.read(page) != self.promises.pages[page]:
            self._count("wrong_pages")
            raise _Stop("corrupted", f"page {page} is not what was committed")
        self._spend(self.plan.transaction_time)

    def _update(self) -> None:
        pages = self.rng.sample(range(self.plan.pages), self.plan.pages_per_update)
        values = {page: self.rng.randbytes(VALUE_SIZE) for page in pages}
        # Each update lies in the middle of its time, so the log keeps pace with the work.
        each = self.plan.transaction_time / len(values)
        for number, (page, value) in enumerate(values.items()):
            self._spend(each if number else each / 2)
            self.store.update(page, value)
        self._spend(each / 2)
        self.promises.committing(values)
        self.store.commit()
        self.promises.committed()

    def _checkpoint(self) -> None:
        each = self.plan.checkpoint_time / (len(self.store.dirty) + 1)
        self.store.checkpoint(lambda: self._spend(each))

    def _come_back(self, *, has_crashed: bool) -> None:
        self._turn_to("recovery")
        self.disk.tries = _READS_IN_RECOVERY if self._disk_can_err else 1
        errors = 0
        while True:
            try:
                self._recover(has_crashed=has_crashed)
                break
            except PowerFailure:
                has_crashed = True
            except DiskError as error:
                if (errors := errors + 1) == _MOST_FAILED_RECOVERIES:
                    why = f"{errors} recoveries have failed, the last with: {error.strerror}"
                    raise _Stop("halted", why) from None
            self._count("interrupted")
        self.disk.tries = 1
        self._count("recoveries")
        self._end_cycle()
        if not self.plan.phase:
            self._due = next(self._marks)

    def _recover(self, *, has_crashed: bool) -> None:
        bed = self.bed
        if self.plan.phase and bed.time.now > self.plan.length():
            raise _Stop("halted", "recoveries have taken as long as the whole phase")
        steps = partial(self._replay, "redone"), partial(self._replay, "undone")
        if has_crashed:
            bed.time.run_until(bed.time.now + self.plan.restart_time)
            bed.operator.restart()
            self.store = self._new_store()
            self.store.recover(*steps)
        else:
            self._spend(self.plan.restart_time)
            self.store.roll_back(*steps)
        if not self.plan.phase:
            self._checkpoint()
        if wrong := self.promises.broken(self._page):
            self._count("wrong_pages", wrong)
            raise _Stop("corrupted", f"after the recovery, {wrong} of its pages differ")

    def _page(self, page: int) -> bytes | None:
        try:
            return self.store.read(page)
        except DiskError:
            if self._disk_can_err:  # It may pass.
                raise
            return None

    def _replay(self, name: str) -> None:
        self._spend(self.plan.record_time)
        self._count(name)

    def _new_store(self) -> PageStore:
        bed, plan = self.bed, self.plan
        return PageStore(
            self.disk,
            sectors=bed.setup.sectors,
            sector_size=bed.setup.sector_size,
            pages=plan.pages,
            buffer_pages=plan.buffer_pages,
        )

    def _spend(self, time: float) -> None:
        bed = self.bed
        end = bed.time.now + time
        if not (bed.operator.has_power and bed.time.run_until(end, stop_if_power_fails=True)):
            raise PowerFailure("the power failed")

    def _turn_to(self, activity: str) -> None:
        now = self.bed.time.now
        self.times[self._activity] += now - self._since
        self._activity, self._since = activity, now

    def _end_cycle(self) -> None:
        self._turn_to("work")
        length = self._since - self._cycle_began
        work = self.times["work"] - self._work_before_cycle
        half, recovery = HALVES[next(self._cycles) % 2], self.times["recovery"]
        for key in ("checkpoint.cycles", f"checkpoint.{half}.cycles"):
            add_cycle(self.bed.tally, key, max(length - work, 0.0), length)
        self._count(f"{half}.failures", recovery > self._recovery_before_cycle)
        self._count(f"{half}.running", max(length - (recovery - self._recovery_before_cycle), 0.0))
        self._recovery_before_cycle = recovery
        self._cycle_began, self._work_before_cycle = self._since, self.times["work"]

    def _stop(self, name: str, reason: str) -> None:
        self._count(name)
        self.bed.operator.note(f"the page store stops: {reason}")

    def _count(self, name: str, amount: float = 1) -> None:
        self.bed.tally.add(f"checkpoint.{name}", amount)
