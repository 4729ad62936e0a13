"""Follows each fault from its injection to its one fate.

The bays say which faults an operation *touched*. The layers, which know nothing of faults, say
where they detected and masked errors. When the operation ends, the ledger matches the two.

A layer claims no mask where it had to guess, as when a scrub makes a single parity agree with the
data. If the guess was right, the fault's fate is still `masked`. An array without redundancy left
cannot know that it repairs from a wrong parity. The oracle knows, and that repair is only a note.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from random import Random
from typing import Literal

from storage_sim.emulator.blame import Blame
from storage_sim.emulator.suspects import SuspectRows
from storage_sim.emulator.touch import Touch
from storage_sim.errors import InputError
from storage_sim.faults.fault import Fault
from storage_sim.faults.injection import Fate, Injection
from storage_sim.layers.clock import Clock
from storage_sim.layers.device import Device
from storage_sim.outcomes.timeline import Timeline, new_event

Outcome = Literal["fine", "failed", "wrong"]


def _only(disk: int | None) -> range | None:
    return None if disk is None else range(disk, disk + 1)


def _row_at(device: Device, sector: int) -> int | None:
    return device.row_of(sector)


class Ledger:
    def __init__(
        self, clock: Clock, hint: SuspectRows, keep_events: int, most_faults: float
    ) -> None:
        self.clock = clock
        self.hint = hint
        self.injections: list[Injection] = []  # but for those that an `Archive` has taken
        self.injected = 0
        self.simultaneous = 0  # disk failures at the very moment of the one before
        self._last_death: float | None = None
        self.fired_earlier: dict[int, Fault] = {}  # by id: the causes of those taken
        self.most = most_faults
        self.timeline = Timeline(keep_events)
        self.busy = False  # whether the operation in progress has met anything
        self.to_probe: set[int] = set()
        self.unnoticed = hint.unsound = Blame()
        self.last_in_row: dict[int, Injection] = {}  # noticed or not, until it is found clean
        self.has_met_a_row = False
        self.counts: list[dict[str, int]] = []  # each level's
        self._writes_before = 0  # the first touch of the operation in progress
        self._outages: dict[int, list[Injection]] = {}
        self._closed: Sequence[Touch] = ()
        self._touches: list[Touch] = []
        self.row_at: Callable[[Device, int], int | None] = _row_at

    def inject(
        self, fault: Fault, number: int | None, disk: int | None, sector: int | None, rng: Random
    ) -> Injection:
        hit = Injection(fault, number, disk, sector, self.clock.now, rng)
        self.injections.append(hit)
        self.injected += 1
        if fault.kind == "disk_failure":
            self.simultaneous += hit.injected_at == self._last_death
            self._last_death = hit.injected_at
        if len(self.injections) > self.most:
            raise InputError(
                f"A trial has passed {self.most:,} faults at once, the last a {fault.kind}. "
                "Make them rarer, or shorten the trial."
            )
        self.busy = True
        event = hit.injected_at, "fault", None, disk, 0 if disk is None else 1, sector, fault.kind
        self.timeline.events.append(new_event(event))
        return hit

    def tell(
        self,
        kind: str,
        text: str,
        *,
        disks: range | None = None,
        sector: int | None = None,
    ) -> None:
        self.busy = True
        first, count = (disks.start, len(disks)) if disks else (None, 0)
        self.timeline.events.append(
            new_event((self.clock.now, kind, None, first, count, sector, text))
        )

    def touch(
        self,
        hit: Injection,
        disk: int | None,
        sector: int | None,
        row: int | None,
        *,
        is_read: bool = False,
    ) -> None:
        self.busy = True
        self.took_effect(hit)
        if hit.sector is None and hit.disk is not None:
            hit.sector = sector
        if not self._touches:
            self._writes_before = self._writes()
        if row in self.hint.suspects:
            self.hint.widen(row, _only(disk))
        self._touches.append(Touch(hit, disk, sector, row, is_read))

    def next_access(self, disk: int) -> None:
        """A disk is used again, so its layers have made no objection to what it gave before."""
        for touch in self._touches:
            if touch.disk == disk and touch.is_read and not touch.caught_by:
                # A layer of the user's may well read twice before it objects.
                touch.is_accepted = self.unnoticed.inspect is not None

    def _writes(self) -> int:
        return sum([counts.get("writes", 0) for counts in self.counts])

    def wake(self) -> None:
        """Something has happened that no fault or layer reports."""
        self.busy = True

    def rest(self) -> None:
        """All that has happened is dealt with."""
        self.busy = False
        if self.unnoticed.released:
            self.let_go()

    def outages(self, disks: Iterable[int]) -> list[Injection]:
        """Why the arrays are without these disks, until they are back or rebuilt."""
        return [hit for disk in disks for hit in self._outages.get(disk, ())]

    @property
    def disks_out(self) -> int:
        return len(self._outages)

    def has_outage(self, kind: str) -> bool:
        return any(hit.fault.kind == kind for hits in self._outages.values() for hit in hits)

    def held(self) -> Iterator[Injection]:
        """The faults that the ledger may yet come back to."""
        yield from self.outages(self._outages)
        yield from (touch.hit for touch in (*self._touches, *self._closed))
        yield from self.last_in_row.values()
        yield from self.unnoticed.released
        for blame in self.unnoticed.values():
            yield from blame.everyone() | blame.dropped

    def begin_outage(self, disk: int, hit: Injection) -> None:
        self._outages.setdefault(disk, []).append(hit)

    def end_outages(self, disk: int) -> None:
        for hit in self._outages.pop(disk, ()):
            self.overwritten(hit)

    def take_rows_to_probe(self) -> set[int]:
        rows, self.to_probe = self.to_probe, set()
        return rows

    def forget_unnoticed(self) -> None:
        self.unnoticed.forget_all()
        self.let_go()
        self.last_in_row.clear()

    def let_go(self) -> None:
        """Conclude the faults whose wrong bytes have all gone."""
        while self.unnoticed.released:
            hit = self.unnoticed.released.pop()
            if not (hit.marks or hit.rows):
                self.overwritten(hit)

    def found_clean(self, row: int, *, has_power: bool) -> None:
        self.last_in_row.pop(row, None)
        if row in self.unnoticed:
            self.unnoticed.review(row, may_forget=has_power)
            self.let_go()

    def probe_again(self, row: int) -> None:
        """A write may have healed a row that was wrong, or made it worse."""
        self.busy = True
        self.to_probe.add(row)

    def took_effect(self, hit: Injection) -> None:
        if hit.first_effect_at is None:
            hit.first_effect_at = self.clock.now

    def disturbed(self, row: int, disk: int | None = None, *, may_lose_data: bool = True) -> None:
        self.busy = True
        self.hint.suspect(row, _only(disk))
        if may_lose_data:
            self.to_probe.add(row)

    def passed_through(self, hit: Injection | None, rows: Iterable[int]) -> None:
        """A fault may have left rows wrong without damaging any sector that a bay could mark."""
        for row in rows:
            if hit:
                self.has_met_a_row = True
                self.unnoticed.add_dropped(row, hit)
            self.disturbed(row)

    def spoiled(self, hit: Injection, row: int, sector: int, data: bytes) -> None:
        """A fault has made `data` of a sector that is on its way down."""
        self.has_met_a_row = True
        self.disturbed(row)
        self.unnoticed.add_copy(row, sector, data, hit)

    def settle(self, hit: Injection, fate: Fate, layer: str | None = None) -> None:
        if fate > hit.fate:
            hit.fate, hit.fate_at, hit.layer = fate, self.clock.now, layer

    def overwritten(self, hit: Injection) -> None:
        self.settle(hit, Fate.OVERWRITTEN)

    def caught(self, layer: str, device: Device, sector: int | None, *, hidden: bool) -> None:
        """A layer noticed an error. If it was `hidden` from those below, it may be an old one."""
        row = None if sector is None else self.row_at(device, sector)
        if sector is None:
            for hit in self.outages(device.disks):
                self.touch(hit, hit.disk, None, None)
        elif hidden and row is not None:
            self._recall(row, sector if layer == "end_to_end" else None)
        if row in self.hint.suspects:  # An array may have ceased to trust a copy there.
            self.to_probe.add(row)
        for touch in self._touches:
            if touch.is_accepted and not hidden:
                continue
            if not touch.masked and touch.lies_on(device, sector, row):
                touch.by_comparison |= hidden and not touch.caught_by
                touch.caught_by = layer
                touch.reported |= hidden or layer == "scrub"
                if touch.hit.noticed_at is None:
                    touch.hit.noticed_at = self.clock.now

    def _recall(self, row: int, sector: int | None) -> None:
        """Wrong bytes have come to light that no fault of this operation may account for."""
        here = [touch for touch in self._touches if touch.row == row]
        if (blame := self.unnoticed.get(row)) is None:
            return
        culprits = {} if sector is None else blame.of_sector(sector)
        if not (culprits or any(touch.got_through for touch in here)):
            culprits = blame.everyone()
        for hit in culprits:
            if all(touch.hit is not hit for touch in here):
                self.touch(hit, None, None, row)

    def is_repair_wrong(self, device: Device, sector: int) -> bool:
        """Whether an array, which cannot know it, has just mended a member with wrong bytes."""
        if (row := self.row_at(device, sector)) is None:
            return False
        in_doubt = row in self.unnoticed or any(t.got_through for t in self._touches)
        return in_doubt and self.unnoticed.is_wrong_on(row, device.disks)

    def masked(self, layer: str, device: Device, sector: int | None) -> None:
        row = None if sector is None else self.row_at(device, sector)
        for touch in self._touches:
            if touch.caught_by and not touch.masked and touch.lies_on(device, sector, row):
                if layer == "fail_fast" and getattr(touch.hit.fault, "bits", None) is None:
                    touch.caught_by = None  # The correction was of another fault's bits.
                    continue
                touch.masked = True
                self.settle(touch.hit, Fate.MASKED, layer)

    def given_up(self, row: int) -> None:
        """An array has lost a sector, even if one above it has not."""
        for touch in self._touches:
            touch.reported |= touch.row == row

    def close(self, outcome: Outcome = "fine", *, has_power: bool = True) -> None:
        """End an operation, and give each fault that it touched its due."""
        self.busy = False
        if not self._touches:
            self._closed = ()
            return
        touches, self._closed, self._touches = self._touches, self._touches, []
        healed = self._follow_bytes(touches, has_power)
        for touch in touches:
            if touch.row is not None:
                self.disturbed(touch.row, touch.disk)
                self.last_in_row[touch.row], self.has_met_a_row = touch.hit, True
            if touch.by_comparison and outcome == "fine" and touch.row in healed:
                touch.masked = True  # The layer could only guess, and has guessed right.
                self.settle(touch.hit, Fate.MASKED, touch.caught_by)
            if not touch.caught_by:
                self._pass_unseen(touch, outcome)
            elif not touch.masked:
                self._pass_unmasked(touch, outcome)
        self.busy = False

    def _follow_bytes(self, touches: list[Touch], has_power: bool) -> set[int]:
        """Pass the blame on to what the operation wrote, and give the rows that are sound now."""
        rows: dict[int, list[Injection]] = {}
        for touch in touches:
            if touch.row is not None and (touch.got_through or touch.by_comparison):
                rows.setdefault(touch.row, []).extend([touch.hit] * touch.got_through)
        if not rows:
            return set()
        # Without power, a journal may hold writes that are still to come.
        has_written = not has_power or self._writes() != self._writes_before
        for row, hits in rows.items():
            self.unnoticed.add(row, hits if has_written else ())
        healed = {row for row in rows if self.unnoticed.review(row, may_forget=has_power)}
        return healed if has_written else set()

    def behind_wrong_read(self, row: int, sector: int, data: bytes) -> list[Injection]:
        """The faults that made the bytes of the read which has just ended."""
        culprits = [touch.hit for touch in self._closed if touch.got_through]
        self.unnoticed.add(row, ())
        blame = self.unnoticed[row]  # A review forgets it if only the read itself was wrong.
        self.unnoticed.review(row)
        blame = self.unnoticed.get(row, blame)
        if self.unnoticed.inspect or not culprits:
            culprits += blame.of_read(sector, data)
        hits = [touch.hit for touch in self._closed]
        lasting = [hit for hit in hits if hit.marks]  # A retry hides only what passes.
        return culprits or [*blame.everyone()] or lasting or hits

    def just_unmasked(self, row: int | None = None) -> list[Injection]:
        """The faults in a row that the operation which has just ended could not mask."""
        return [
            t.hit for t in self._closed if not t.masked and (row is None or t.row in (row, None))
        ]

    def just_caught_by(self, hit: Injection) -> str | None:
        return next((t.caught_by for t in self._closed if t.hit is hit and not t.masked), None)

    @property
    def has_caught(self) -> bool:
        """Whether the operation in progress has met an error that no layer could mask."""
        return any(touch.caught_by and not touch.masked for touch in self._touches)

    @property
    def has_let_through(self) -> bool:
        """Whether the operation in progress may be working with wrong bytes."""
        return any(touch.got_through or touch.by_comparison for touch in self._touches)

    def _pass_unmasked(self, touch: Touch, outcome: Outcome) -> None:
        if outcome != "fine" or touch.reported:
            self.settle(touch.hit, Fate.DETECTED, touch.caught_by)
        elif not touch.hit.marks:  # Nobody was told, and it has passed.
            self.overwritten(touch.hit)

    def _pass_unseen(self, touch: Touch, outcome: Outcome) -> None:
        if touch.sector is None and touch.disk is not None:  # A disk that did not answer.
            if outcome == "failed":
                self.settle(touch.hit, Fate.DETECTED)
            return
        if not (touch.hit.marks or touch.hit.rows):
            self.overwritten(touch.hit)
