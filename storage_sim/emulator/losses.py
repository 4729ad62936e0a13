"""Dates the loss of data, whether or not anyone has read it, by probes that leave no trace.

A sector is lost when no copy of it, and no reconstruction from parity, is one that the oracle
accepts. A copy that is wrong while a right one exists is damage, and not yet a loss.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from storage_sim.emulator.blame import RowBlame
from storage_sim.emulator.groups import Groups
from storage_sim.emulator.ledger import Ledger
from storage_sim.emulator.lost_shares import (
    failed_disks_in,
    failed_parts,
    lost_share,
    lost_share_in,
)
from storage_sim.emulator.margins import Margins
from storage_sim.emulator.monitor import ArrayRecord
from storage_sim.emulator.oracle import Oracle
from storage_sim.emulator.stack import Stack
from storage_sim.faults.injection import Fate, Injection
from storage_sim.layers.clock import Clock

_TOO_FEW = "too few whole disks are left"


@dataclass(frozen=True)
class Loss:
    time: float
    sectors: float
    causes: tuple[Injection, ...]
    unnoticed: bool  # a read would give wrong bytes rather than an error
    text: str

    @property
    def cause(self) -> str:
        """The kinds of fault that it took, such as "decay + disk_failure"."""
        return " + ".join(sorted({hit.fault.kind for hit in self.causes})) or "unknown"


@dataclass(eq=False)
class Losses:
    clock: Clock
    ledger: Ledger
    oracle: Oracle
    stack: Stack
    margins: Margins
    groups: Groups | None
    notices_at_once: bool
    on_loss: Callable[[list[int | None]], None]  # is told the disks of the causes

    def __post_init__(self) -> None:
        self.first: Loss | None = None
        self.count = 0  # of arrays: it passes 1 only if they are restored
        self.sectors = 0.0
        self.standing = False  # whether the present array has lost data
        self.known: set[int] = set()  # the sectors that are lost at present
        self.has_lost_disks = False  # whether too few were ever left
        self._counted: dict[
            tuple[int, int], float
        ] = {}  # by pool and group, the share that is lost
        self._hint = self.ledger.hint

    def forget(self) -> None:
        self.standing = self._hint.has_broken = False
        self.known.clear()
        self._counted.clear()
        if self.groups:
            self.groups.broken.clear()

    def probe(self, changed: Collection[ArrayRecord] | None) -> None:
        """If disks have come or gone, `changed` has the arrays that they may have been in."""
        rows = self.ledger.take_rows_to_probe()
        if not self.stack.can_be_probed:
            return
        if changed is not None:
            unnoticed = 0 if self.notices_at_once else self.ledger.disks_out
            if self.margins.tolerated < unnoticed:
                self._probe_disks()
            if self._hint.suspects:
                rows.update(self._at_risk(changed))
        for row in sorted(rows):
            self._probe_row(row)

    def _at_risk(self, changed: Collection[ArrayRecord]) -> Collection[int]:
        """The suspects that a change of disks can affect. A disk to spare covers one bad copy."""
        hint, ledger, groups = self._hint, self.ledger, self.groups
        if hint.exhaustive or self.oracle.volatile or not changed:
            return hint.suspects
        if hint.has_broken and not (groups and groups.is_striped):
            return hint.suspects
        near: set[int] = set()
        exposed: set[int] = set()
        for record in changed:
            membership, disks = record.array.membership, record.array.disks
            if not record.is_of_disks:
                if membership.missing:
                    return hint.suspects
            elif groups and disks.start in groups.broken:
                return hint.suspects
            else:
                near.update(disks)
                if membership.tolerated() < 1 or not self.notices_at_once:
                    exposed.update(disks)
        at_risk = [*hint.unprobed, *(hint.alone_on(exposed) if exposed else ())]
        wrong = [row for row in ledger.unnoticed if row in hint.suspects]
        if not (groups and groups.is_striped):
            return [*at_risk, *wrong, *hint.entangled]
        for row in wrong:
            hint.entangle(row)
        return at_risk + hint.entangled_on(near)

    def _probe_disks(self) -> None:
        top = self.stack.top
        if top.survives():
            return
        self._hint.recall()
        self.has_lost_disks = True
        if self.stack.pool:
            self._probe_groups()
            return
        if self.groups:
            self.groups.note_broken()
        causes = [hit for disks in failed_parts(top) for hit in self.ledger.outages(disks)]
        causes = causes or self.ledger.just_unmasked()  # They were taken out for failing a flush.
        if self._hint.has_broken:
            self._blame(causes)
        else:
            self._hint.has_broken = True
            self._record(causes, top.sectors * lost_share(top), _TOO_FEW)

    def _probe_groups(self) -> None:
        """Each group of a pool is lost by itself, and may lose more with each further disk."""
        pools, share, groups = self.stack.pools(), 0.0, 0
        worsened: dict[int, None] = {}
        missed: dict[int, None] = {}
        for pool in pools:
            for group in pool.broken_groups():
                key, lost = (pool.disks.start, group), lost_share_in(pool, group)
                disks = dict.fromkeys(failed_disks_in(pool, group))
                missed |= disks
                if lost > self._counted.get(key, 0.0):
                    share += (lost - self._counted.get(key, 0.0)) / len(pool.layout.groups)
                    self._counted[key], groups = lost, groups + 1
                    worsened |= disks
        self._hint.has_broken = True
        self._blame(self.ledger.outages(missed))
        if groups:
            causes = self.ledger.outages(worsened) or self.ledger.just_unmasked()
            text = f"{_TOO_FEW} in {groups:,} of the {len(pools) * len(pools[0].layout.groups):,}"
            self._record(causes, self.stack.top.sectors * share / len(pools), f"{text} groups")

    def _is_counted(self, sector: int) -> bool:
        """Whether it lies where too few disks were left."""
        level, top = self.stack.pool, self.stack.top
        if not (self._hint.has_broken and level and level.layout):
            return self._hint.has_broken
        disk = top.locate(sector)[0].disk
        return (
            disk - disk % level.disks,
            level.layout.group_of(top.row_of(sector)),
        ) in self._counted

    def _probe_row(self, row: int) -> None:
        top, accepts = self.stack.top, self.oracle.accepts
        self._hint.unprobed.discard(row)
        if self.groups and (near := self.groups.near(row)):
            sectors = self.groups.sectors(row, near)
        else:
            sectors = top.row(row) if row < top.rows else ()
        lost = [s for s in sectors if not any(accepts(s, data) for data in top.versions(s))]
        fresh = [sector for sector in lost if sector not in self.known]
        self.known.difference_update(sectors)
        self.known.update(lost)
        if lost:
            self._hint.entangle(row)
        wrong = {s: data for s in lost if (data := next(top.versions(s), None)) is not None}
        if wrong or row in self.ledger.unnoticed:
            self.ledger.unnoticed.review(row)
        silent = [hit for sector, data in wrong.items() for hit in self._unseen(row, sector, data)]
        self._blame(silent, Fate.SILENT)
        if counted := [sector for sector in fresh if self._is_counted(sector)]:
            # The disks explain the rest.
            self._blame([hit for hit in self._causes(row, counted, wrong) if hit.marks])
        if fresh := [sector for sector in fresh if sector not in counted]:
            causes = self._causes(row, fresh, wrong)
            unnoticed = any(sector in wrong for sector in fresh)
            self._record(causes, len(fresh), _named(fresh), unnoticed=unnoticed)

    def _unseen(self, row: int, sector: int, data: bytes) -> list[Injection]:
        """The faults through which a read of a lost sector would give `data`, and no error."""
        blame = self.ledger.unnoticed.get(row) or RowBlame()
        culprits = [*blame.of_read(sector, data), *blame.of_sector(sector)]
        if _came_from_above(culprits):
            return culprits
        bays = [self.stack.bays[disk] for disk in self.stack.disks_around([sector])]
        return culprits + [hit for bay in bays for hit in bay.hidden_marks(row)]

    def _causes(self, row: int, lost: list[int], wrong: dict[int, bytes]) -> list[Injection]:
        blame = self.ledger.unnoticed.get(row) or RowBlame()
        carried = {
            s: blame.of_read(s, wrong[s]) if s in wrong else blame.of_sector(s) for s in lost
        }
        causes = [hit for hits in carried.values() for hit in hits]
        if all(map(_came_from_above, carried.values())):
            return causes
        disks = self.stack.disks_around(lost)
        bays = [self.stack.bays[disk] for disk in disks]
        causes += [hit for bay in bays for hit in bay.marks.get(bay.sector_of(row), ())]
        causes += self.ledger.just_unmasked(row)
        causes = causes or [*blame.everyone()]
        if not causes and row in self.ledger.last_in_row:
            causes.append(self.ledger.last_in_row[row])
        return causes + self.ledger.outages(disks)

    def observed(self, sector: int, *, silent: list[Injection] | None = None) -> None:
        """A read failed, or was wrong through the faults `silent`.

        In a stack that cannot be probed, that is all there is to go by.
        """
        if not self.stack.can_be_probed and sector not in self.known:
            self.known.add(sector)
            self.has_lost_disks |= not self.stack.top.survives()
            text = f"sector {sector} cannot be read"
            causes = self.ledger.just_unmasked(self.stack.top.row_of(sector))
            self._blame(silent or [], Fate.SILENT)
            self._record(causes + (silent or []), 1, text, unnoticed=silent is not None)

    def _blame(self, causes: list[Injection], fate: Fate = Fate.DETECTED) -> None:
        for hit in causes:
            self.ledger.took_effect(hit)
            layer = self.ledger.just_caught_by(hit) if fate is Fate.DETECTED else None
            self.ledger.settle(hit, fate, layer)

    def _record(
        self, causes: list[Injection], sectors: float, text: str, *, unnoticed: bool = False
    ) -> None:
        self._blame(causes)
        ordered = sorted(dict.fromkeys(causes), key=lambda hit: hit.injected_at)
        loss = Loss(self.clock.now, sectors, tuple(ordered), unnoticed, text)
        self.ledger.tell("loss", f"{text} ({loss.cause})")
        self.first = self.first or loss
        self.count += not self.standing
        self.sectors += sectors
        self.standing = True
        self.on_loss([hit.disk for hit in causes])


def _came_from_above(culprits: Collection[Injection]) -> bool:
    """Whether a sector was wrong before it reached the disks, so that they had no part in it."""
    return bool(culprits) and all(hit.fault.counted_at == "write buffer" for hit in culprits)


def _named(sectors: list[int]) -> str:
    numbers = ", ".join(map(str, sorted(sectors)))
    return f"sector{'s' * (len(sectors) > 1)} {numbers} can no longer be recovered"
