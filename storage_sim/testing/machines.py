"""Hypothesis state machines on the faulty disk."""

import math
import sys
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar

from storage_sim.campaign.load import Source
from storage_sim.errors import InputError
from storage_sim.faulty_disk import Emulator
from storage_sim.layers.errors import DiskError, PowerFailure
from storage_sim.testing import choices
from storage_sim.testing.checked import CheckedDisk
from storage_sim.testing.extras import require
from storage_sim.testing.strategies import chooser, chosen_by, stacks
from storage_sim.testing.tolerance import promise_kept_by

if TYPE_CHECKING:
    import hypothesis
    from hypothesis import stateful
    from hypothesis import strategies as st
else:
    hypothesis = require("hypothesis", "testing")
    stateful = require("hypothesis.stateful", "testing")
    st = require("hypothesis.strategies", "testing")

WAITS = ("1min", "1h", "2h", "1d", "3d", "2w")
_BUSY_SECTORS = 24  # The first ones, so that operations and faults meet.
_MACHINE = st.runner()
_ALL_RULES = st.just(SimpleNamespace(is_enabled=lambda rule: True))


@st.composite
def _by_machine(draw: st.DrawFn, make: Callable[[Any, choices.Choose], Any]) -> Any:
    return make(draw(_MACHINE), chooser(draw))


def _campaigns(machine: "DiskMachine") -> st.SearchStrategy[Any]:
    given = machine.campaign
    return given if isinstance(given, st.SearchStrategy) else st.just(given)


class DiskMachine(stateful.RuleBasedStateMachine):
    """Faults, waits, scrubs and power failures. Subclass it, and add rules that use `self.disk`.

    A stack without a cache gets one on top, since a missing flush would otherwise pass.
    A failure prints a campaign that does to the disk again what the shrunk example did.

    With a layer of your own in the stack, that replay is printed as a Python call.

    A subclass may set `campaign` (or a strategy for one), `severity`, `kinds` and `max_faults`.
    Unlike those of the strategies, the default `kinds` include "power_failure". It overrides
    `set_up` in place of using `@initialize`, and `recover`, and puts every use of the disk into
    `with self.power_may_fail():`.

    A write is torn only where the severity allows it, and on a bare stack a torn sector is wrong
    bytes. Within the severity, every read is also checked against a model of the contents, so that
    a fault of the stack's is not mistaken for one of yours. After a wait that is long enough for a
    rebuild or a scrub, further faults are tolerated again.
    """

    campaign: ClassVar[Source | st.SearchStrategy[Any]] = stacks()
    severity: ClassVar[str] = "tolerated"
    """Which faults may strike: "tolerated", "detected" or "any"."""
    kinds: ClassVar[Collection[str] | None] = None
    """Of fault; by default all."""
    max_faults: ClassVar[int | None] = None
    """The most in one example, power failures aside. A burst counts for each of its sectors."""

    disk: Emulator
    _disk: CheckedDisk
    _puts_are_wide: ClassVar[bool] = True  # Nobody knows what a subclass will write.
    _needs_a_cache: ClassVar[bool] = True

    def __init__(self) -> None:
        super().__init__()
        # Hypothesis switches rules off at random, and then often cannot shrink away the steps
        # that asked for one. The name is private: if it changes, only the shrinking suffers.
        if (rules := getattr(self, "_rules_strategy", None)) is not None:
            rules.enabled_rules_strategy = _ALL_RULES

    def set_up(self) -> None:
        """Called once with the new disk, before any fault."""

    def recover(self) -> None:
        """Called after each restart. The power may fail again meanwhile."""

    @contextmanager
    def power_may_fail(self) -> Iterator[None]:
        """If the power fails, skip the rest of the block, restart and call `recover`."""
        with suppress(PowerFailure):
            yield
        while not self._disk.power.on:
            with suppress(PowerFailure):
                self.disk.restart()
                self.recover()

    @stateful.initialize(campaign=_MACHINE.flatmap(_campaigns))
    def start(self, campaign: Source) -> None:
        if not (self.max_faults is None or (type(self.max_faults) is int and self.max_faults >= 0)):
            raise InputError(
                f"max_faults: Give a whole number of 0 or more, or None, not {self.max_faults!r}."
            )
        self._faults_left = math.inf if self.max_faults is None else self.max_faults
        self._promise = promise_kept_by(self.severity)
        self.disk = self._disk = CheckedDisk(campaign, cached=self._needs_a_cache)
        kinds = choices.usable_kinds(self._disk.settings, self.kinds)
        self._kinds = choices.likely_kinds(self._disk.tolerance, kinds, self._promise)
        if not isinstance(self.campaign, st.SearchStrategy):
            choices.need_a_likely_kind(self._disk.settings, self.kinds, self.severity)
        self.set_up()

    def _allows(self, fault: choices.Data) -> bool:
        read = self._disk.settings.read_fault(fault)
        return self._disk.tolerance_after(read, wide=self._puts_are_wide).promise >= self._promise

    def _choose_fault(self, choose: choices.Choose) -> choices.Data:
        return choices.choose_fault(choose, self._disk.settings, choose(self._kinds))

    @stateful.precondition(lambda self: self._kinds)
    @stateful.rule(fault=_by_machine(_choose_fault))
    def inject(self, fault: choices.Data) -> None:
        """A fault that would go beyond the `severity` or `max_faults` is left out."""
        cost = 0 if fault["kind"] == "power_failure" else fault.get("burst", 1)
        if cost <= self._faults_left and self._allows(fault):
            self._faults_left -= cost
            with self.power_may_fail():
                self.disk.inject(**fault)

    @stateful.precondition(lambda self: "power_failure" in self._kinds)
    @stateful.rule(cut=chosen_by(choices.choose_power_failure))
    def cut_power_soon(self, cut: choices.Data) -> None:
        if not self._disk.cuts:
            self.inject({"kind": "power_failure", **cut})

    @stateful.precondition(lambda self: "power_failure" in self._kinds)
    @stateful.rule(cut=chosen_by(choices.choose_power_failure), again=st.booleans())
    def cut_power_now(self, cut: choices.Data, again: bool) -> None:
        """With `again`, it fails a second time: in the recovery, if that writes enough."""
        fault = {"kind": "power_failure", **cut}
        if self._allows(fault):
            with self.power_may_fail():
                now = {key: value for key, value in fault.items() if key != "after_writes"}
                self.disk.inject(**now, idle=True)
                if again:
                    self.disk.inject(**fault)

    @stateful.rule(time=st.sampled_from(WAITS))
    def wait(self, time: str) -> None:
        with self.power_may_fail():
            self.disk.wait(time)

    # No precondition: shrinking turns steps into this rule, the simplest, before it deletes them.
    @stateful.rule()
    def scrub(self) -> None:
        if self._disk.tolerance.claims.scrub:
            with self.power_may_fail():
                self.disk.scrub()

    @stateful.precondition(
        lambda self: self._disk.tolerance.claims.arrays and "disk_failure" in self._kinds
    )
    @stateful.rule(disk=_by_machine(lambda m, choose: choose(range(m._disk.settings.disk_count))))
    def replace(self, disk: int) -> None:
        if (
            self._disk.tolerance_after_replacing(disk, wide=self._puts_are_wide).promise
            >= self._promise
        ):
            with self.power_may_fail():
                self.disk.replace(disk)

    def teardown(self) -> None:
        if hasattr(self, "_disk") and hypothesis.currently_in_test_context():
            hypothesis.note(_Replay(self._disk))


class _Replay:
    """Put into words only for the example that is reported."""

    def __init__(self, disk: CheckedDisk) -> None:
        self.disk = disk

    def __repr__(self) -> str:
        return f"# To replay what happened to the disk:\n{self.disk.replay(self.disk.unmet)}"


def _choose_span(machine: DiskMachine, choose: choices.Choose) -> tuple[int, int]:
    sectors = range(machine.disk.sectors)
    first = choose(sectors[: choose((4, 8, _BUSY_SECTORS))])
    return first, min(choose((1, 1, 1, 2, 3, 5, 8)), len(sectors) - first)


class StackMachine(DiskMachine):
    """Adds random reads, writes and flushes, and so holds the stack, as it is, to its claims.

    No cache is added. It also holds the emulator's oracle and ledger against its own model.
    """

    _puts_are_wide = False
    _needs_a_cache = False
    _puts = 0

    @stateful.rule(span=_by_machine(_choose_span), force=st.booleans())
    def put(self, span: tuple[int, int], force: bool) -> None:
        disk, (sector, count) = self._disk, span
        if disk.with_cuts(disk.tolerance, wide=True).promise < self._promise:
            count = 1
        self._puts += 1
        # Thirteen letters, so that neighbouring sectors begin at different ones.
        text = b"%08x-w%03d" % (zlib.crc32(b"%d" % self._puts), self._puts % 1000)
        size = count * disk.sector_size
        with self.power_may_fail(), suppress(DiskError):
            disk.put(sector, (text * (size // len(text) + 1))[:size], force=force)

    @stateful.rule(span=_by_machine(_choose_span))
    def get(self, span: tuple[int, int]) -> None:
        with self.power_may_fail(), suppress(DiskError):
            self.disk.get(*span)

    @stateful.rule()
    def flush(self) -> None:
        with self.power_may_fail(), suppress(DiskError):
            self.disk.flush()

    def teardown(self) -> None:
        try:
            if hasattr(self, "_disk") and sys.exception() is None:
                for sector in range(min(self.disk.sectors, _BUSY_SECTORS)):
                    self.get((sector, 1))
                self._disk.check_ledger()
        finally:
            super().teardown()
