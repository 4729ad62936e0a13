"""Dates the loss of data, whether or not anyone has read it, by probes that leave no trace.

A sector is lost when no copy of it, and no reconstruction from parity, is one that the oracle
accepts. A copy that is wrong while a right one exists is damage, and not yet a loss.
"""

from collections.abc import Callable
from dataclasses import dataclass

from storage_sim.emulator.ledger import Ledger
from storage_sim.emulator.margins import Margins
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
    notices_at_once: bool
    on_loss: Callable[[list[int | None]], None]  # is told the disks of the causes

    def __post_init__(self) -> None:
        self.first: Loss | None = None
        self.count = 0  # of arrays: it passes 1 only if they are restored
        self.sectors = 0.0
        self.standing = False  # whether the present array has lost data
        self._known: set[int] = set()
        self._has_broken = False  # whether it has ever had too few disks

    def forget(self) -> None:
        self.standing = self._has_broken = False
        self._known.clear()

    def probe(self, *, disks_changed: bool) -> None:
        rows = self.ledger.take_rows_to_probe()
        if not self.stack.can_be_probed:
            return
        if disks_changed:
            if self.margins.tolerated < 0 or not self.notices_at_once:
                self._probe_disks()
            rows |= self.ledger.hint.suspects
        for row in sorted(rows):
            self._probe_row(row)

    def _probe_disks(self) -> None:
        top = self.stack.top
        if top.survives():
            return
        causes = [hit for disks in _failed_parts(top) for hit in self.ledger.outages(disks)]
        causes = causes or self.ledger.just_unmasked()  # They were taken out for failing a flush.
        if self._has_broken:
            self._blame(causes)
        else:
            self._has_broken = True
            self._record(causes, top.sectors * _lost_share(top), "too few whole disks are left")

    def _probe_row(self, row: int) -> None:
        top, accepts = self.stack.top, self.oracle.accepts
        sectors = top.row(row) if row < top.rows else ()
        lost = [s for s in sectors if not any(accepts(s, data) for data in top.versions(s))]
        fresh = [sector for sector in lost if sector not in self._known]
        self._known.difference_update(sectors)
        self._known.update(lost)
        if not fresh:
            return
        unnoticed = any(next(top.versions(sector), None) is not None for sector in fresh)
        causes = self._causes(row, fresh)
        if self._has_broken:  # Already counted, with the disks, which explain the rest.
            self._blame([hit for hit in causes if hit.marks])
        else:
            self._record(causes, len(fresh), _named(fresh), unnoticed=unnoticed)

    def _causes(self, row: int, lost: list[int]) -> list[Injection]:
        disks = self.stack.disks_around(lost)
        bays = [self.stack.bays[disk] for disk in disks]
        marks = [hit for bay in bays for hit in bay.marks.get(bay.sector_of(row), ())]
        recent = [hit for hit in self.ledger.just_unmasked(row) if hit not in marks]
        old = self.ledger.unnoticed.get(row) or self.ledger.last_in_row.get(row)
        if old and not (marks or recent):
            marks.append(old)
        return marks + recent + self.ledger.outages(disks)

    def observed(self, sector: int, *, unnoticed: bool) -> None:
        """A read went wrong. In a stack that cannot be probed, that is all there is to go by."""
        if not self.stack.can_be_probed and sector not in self._known:
            self._known.add(sector)
            text = f"sector {sector} cannot be read"
            causes = self.ledger.just_unmasked(self.stack.top.row_of(sector))
            self._record(causes, 1, text, unnoticed=unnoticed)

    def _blame(self, causes: list[Injection]) -> None:
        for hit in causes:
            self.ledger.took_effect(hit)
            self.ledger.settle(hit, Fate.DETECTED, self.ledger.just_caught_by(hit))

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
