"""Dates the loss of data, whether or not anyone has read it, by probes that leave no trace.

A sector is lost when no copy of it, and no reconstruction from parity, is one that the oracle
accepts. A copy that is wrong while a right one exists is damage, and not yet a loss.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from storage_sim.emulator.blame import RowBlame
from storage_sim.emulator.groups import Groups
from storage_sim.emulator.ledger import Ledger
from storage_sim.emulator.margins import Margins
from storage_sim.emulator.monitor import ArrayRecord
from storage_sim.emulator.oracle import Oracle
from storage_sim.emulator.stack import Stack
from storage_sim.faults.injection import Fate, Injection
from storage_sim.layers.clock import Clock
from storage_sim.layers.device import Device
from storage_sim.layers.durable.array import array_in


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
        self._hint = self.ledger.hint

    def forget(self) -> None:
        self.standing = self._hint.has_broken = False
        self.known.clear()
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
        if self.groups:
            self.groups.note_broken()
        causes = [hit for disks in _failed_parts(top) for hit in self.ledger.outages(disks)]
        causes = causes or self.ledger.just_unmasked()  # They were taken out for failing a flush.
        if self._hint.has_broken:
            self._blame(causes)
        else:
            self._hint.has_broken = True
            self._record(causes, top.sectors * _lost_share(top), "too few whole disks are left")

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
        if not fresh:
            return
        causes = self._causes(row, fresh, wrong)
        if self._hint.has_broken:  # Already counted, with the disks, which explain the rest.
            self._blame([hit for hit in causes if hit.marks])
        else:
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


def _failed_parts(device: Device) -> list[range]:
    """The disks of the members whose absence broke a device."""
    array = array_in(device)
    if array is None:
        return [device.disks]
    return [m.device.disks for m in array.members if not (m.whole and m.device.survives())]


def _lost_share(device: Device) -> float:
    """The share of a device's sectors that its missing members take with them."""
    array = array_in(device)
    if device.survives() or array is None:
        return float(not device.survives())
    # Each member lacks the rows from some point to the end.
    lacking = sorted(
        max(_lost_share(m.device), 1 - m.mark / m.rows) if m.may_return() else 1.0
        for m in array.members
    )
    beyond_repair = lacking[array.stripes.needed - 1]
    if array.layout.data == 1:
        return beyond_repair
    if not array.layout.parity:
        return sum(lacking) / len(lacking)
    return sum(min(share, beyond_repair) for share in lacking) / len(lacking)
