"""What a stack still promises after the faults that it has been given.

It never looks into an emulator, so it cannot share an emulator's mistakes. It errs on one side:
a fault that may or may not have struck, or have been repaired, is taken to be there.
"""

import enum
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from storage_sim.campaign.settings import Settings
from storage_sim.errors import InputError
from storage_sim.faults.disks import Offline
from storage_sim.faults.fault import Fault
from storage_sim.faults.media import MediaFault
from storage_sim.faults.operations import MisdirectedWrite
from storage_sim.faults.system import PowerCut
from storage_sim.testing.claims import DECAYS, OUTAGES, Claims, fixed

Spots = frozenset[tuple[int, int]]
"""Pairs of a disk and a sector."""


class Promise(enum.IntEnum):
    NOTHING = 0
    NO_WRONG_BYTES = 1
    NO_ERRORS = 2


_SEVERITIES = {
    "tolerated": Promise.NO_ERRORS,
    "detected": Promise.NO_WRONG_BYTES,
    "any": Promise.NOTHING,
}


def promise_kept_by(severity: str) -> Promise:
    if severity not in _SEVERITIES:
        raise InputError(f"severity: cannot use {severity!r}. Choose {', '.join(_SEVERITIES)}.")
    return _SEVERITIES[severity]


@dataclass(frozen=True)
class Tolerance:
    claims: Claims
    masked: bool = True
    detected: bool = True
    down: frozenset[int] = frozenset()  # disks, until they are rebuilt
    ruined: frozenset[int] = frozenset()  # disks, for good
    decayed: Spots = frozenset()  # until a scrub
    spoiled: Spots = frozenset()  # for good
    retried: tuple[int, ...] = ()  # a disk for each attempt that may be used up
    corrected: frozenset[int] = frozenset()  # disks with a wrong bit
    outvoted: bool = False  # whether a member may give wrong bytes
    longest_absence: float = 0.0
    kinds: frozenset[str] = frozenset()

    @classmethod
    def of(cls, settings: Settings) -> Self:
        tolerance = cls(Claims(settings))
        for fault in settings.faults:
            tolerance = tolerance.after(fault)
        return tolerance

    @property
    def promise(self) -> Promise:
        return Promise.NO_ERRORS if self.masked else Promise(self.detected)

    def after(self, fault: Fault, *, wide: bool = True) -> Self:
        """`wide` is whether a power failure may cut short a put of several sectors."""
        if isinstance(fault, PowerCut):
            return self._after_crash(fault, wide)
        new = replace(self, kinds=self.kinds | {fault.kind})
        # Together these can fetch an old version of a sector from where it was mislaid.
        if not self.claims.detects(fault.kind) or {"misdirected_write", "misdirected_read"} <= (
            new.kinds
        ):
            new = replace(new, detected=False)
        if fault.kind == "slow" or not new.masked:
            return new
        if fault.kind in ("flush_failure", "buffer_corruption"):
            return replace(new, masked=False)
        for disk in fault.disk or range(self.claims.settings.disk_count):
            new = new._after_on(disk, fault)
        return new._judged()

    def after_replacing(self, disk: int) -> Self:
        sound = self.claims.keeps_track
        new = replace(self, masked=self.masked and sound, detected=self.detected and sound)
        return replace(new, down=self.down | {disk})._judged()

    def after_waiting(self, time: float) -> Self:
        """The power was on throughout."""
        repairs = self.longest_absence + self.claims.repair_time() if self.down else 0.0
        if time < repairs:
            return self
        scrubbed = time >= repairs + self.claims.scrub_time()
        return replace(self, down=frozenset(), decayed=frozenset() if scrubbed else self.decayed)

    def after_scrubbing(self) -> Self:
        if self.down or not self.claims.scrub or self.claims.scrub.pass_time:
            return self
        return replace(self, decayed=frozenset())

    def _after_crash(self, cut: PowerCut, wide: bool) -> Self:
        claims = self.claims
        harmed = self.down or self.ruined or self.decayed or self.spoiled or cut.given_triggers()
        unharmed = self.masked and not harmed and claims.keeps_redundancy
        # A spoiled write that the power leaves no time to repeat is as bad as a torn one.
        torn = cut.torn or "soft_write" in self.kinds
        if not claims.survives_crash(torn=torn, unharmed=unharmed, wide=wide):
            return replace(self, masked=False, detected=False)
        if not torn or claims.mends_torn_writes():
            return replace(self, masked=self.masked and not claims.may_tie_a_vote())
        seen = claims.checks or claims.checks_at_top
        return replace(self, masked=False, detected=self.detected and seen)

    def _after_on(self, disk: int, fault: Fault) -> Self:
        claims, kind = self.claims, fault.kind
        once = set(fault.given_triggers()) <= {"at", "on_operation"}
        if once and claims.retries_away(kind) and self.retried.count(disk) < claims.retries:
            return replace(self, retried=(*self.retried, disk))
        one_bit = kind == "decay" and getattr(fault, "bits", None) == 1
        if once and one_bit and claims.corrects_a_bit and disk not in self.corrected:
            return replace(self, corrected=self.corrected | {disk})
        if claims.detects_on_disk(kind):
            return self._harmed(disk, fault)
        if claims.votes and kind not in OUTAGES:
            return replace(self, outvoted=True)._harmed(disk, fault)
        return replace(self, masked=False)

    def _harmed(self, disk: int, fault: Fault) -> Self:
        claims, now = self.claims, not fault.given_triggers()
        if fault.kind == "wrong_disk_replaced":  # The operator may pull a whole inner array.
            size = max((member for member, _, _ in claims.groups(outvoting=False)), default=1)
            return replace(self, ruined=self.ruined | set(_group_of(disk, size)))
        absence = fixed(fault.duration) if isinstance(fault, Offline) else 0.0
        if fault.kind in OUTAGES and now and absence < math.inf:
            longest = max(absence, self.longest_absence)
            return replace(self, down=self.down | {disk}, longest_absence=longest)
        sectors = self._reach(fault)
        if sectors is None:
            return replace(self, ruined=self.ruined | {disk})
        spots = {(disk, sector) for sector in sectors}
        if fault.kind in DECAYS and now and claims.checks:
            return replace(self, decayed=self.decayed | spots)
        return replace(self, spoiled=self.spoiled | spots)

    def _reach(self, fault: Fault) -> Iterable[int] | None:
        """The sectors that a fault can spoil, or None for any on its disk."""
        claims, sector = self.claims, fault.sector
        if not isinstance(sector, int) or sector >= claims.settings.disk.sector_count:
            return None
        if claims.settings.pool:  # A stripe has another sector number on each of its disks.
            return None
        # A member is taken out whole if its writes fail at a flush, or use too many spares.
        if fault.kind not in DECAYS and (claims.caches_members or claims.retires_worn_disks):
            return None
        if fault.kind == "head_crash" and "burst" not in fault.model_fields_set:
            return _group_of(sector, claims.settings.disk.track)
        if isinstance(fault, MediaFault):
            return range(sector, sector + fault.burst)
        if isinstance(fault, MisdirectedWrite):
            return None if fault.to is None else (sector, fault.to)
        return None if fault.kind == "seek_error" and not claims.sees_seeks else (sector,)

    def _judged(self) -> Self:
        """Spread the harm over each inner array that it breaks, and see if the top one holds."""
        absent = self.down | self.ruined
        ruined = self.ruined | self._broken(absent)
        spots = self.decayed | self.spoiled
        lost = {
            (disk, row)
            for row in {sector for _, sector in spots}
            for disk in self._broken(absent | {d for d, sector in spots if sector == row})
        }
        if self.claims.caches_members and not {disk for disk, _ in lost} <= ruined:
            return replace(self, ruined=ruined | {disk for disk, _ in lost})._judged()
        new = replace(self, ruined=ruined, spoiled=self.spoiled | lost)
        return replace(new, masked=self.masked and new._holds())

    def _holds(self) -> bool:
        absent, spots = self.down | self.ruined, self.decayed | self.spoiled
        rows = [absent | {d for d, s in spots if s == row} for row in {s for _, s in spots}]
        if self.claims.settings.disk_count == 1:
            return not (absent or spots)
        # A wrong answer that wins a vote is hidden from the arrays above.
        level = 0 if self.outvoted else -1
        return not any(
            found[level] or found[-1] for found in map(self._broken_by_level, [absent, *rows])
        )

    def _broken(self, harmed: frozenset[int]) -> set[int]:
        return set().union(*self._broken_by_level(harmed))

    def _broken_by_level(self, harmed: frozenset[int]) -> list[set[int]]:
        """The disks of the arrays that lack too many members, from the bottom up."""
        levels = []
        failed = set(harmed)
        for member, size, spare in self.claims.groups(outvoting=self.outvoted):
            members = {disk - disk % member for disk in failed}
            failed = {
                disk
                for first in members
                if len(members.intersection(_group_of(first, size))) > spare
                for disk in _group_of(first, size)
            }
            levels.append(failed)
        return levels


def _group_of(number: int, size: int) -> range:
    return range(number - number % size, number - number % size + size)
