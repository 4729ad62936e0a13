"""`on_data_loss: restore`: a new array in place of one that has lost data."""

from dataclasses import dataclass

from storage_sim.emulator.injector import Injector
from storage_sim.emulator.ledger import Ledger
from storage_sim.emulator.losses import Losses
from storage_sim.emulator.margins import Margins
from storage_sim.emulator.monitor import ArrayMonitor
from storage_sim.emulator.oracle import Oracle
from storage_sim.emulator.stack import Stack


@dataclass(eq=False)
class Backup:
    ledger: Ledger
    oracle: Oracle
    stack: Stack
    monitor: ArrayMonitor
    margins: Margins
    losses: Losses
    injector: Injector

    def restore(self) -> None:
        stack, disks = self.stack, self.stack.top.disks
        stack.top.halt()
        self.monitor.retire_all()
        for disk in disks:
            stack.bays.take_out(disk)
            self.ledger.end_outages(disk)
        stack.assemble()
        stack.fill(self.oracle.truth)
        self.oracle.restored()
        self.ledger.forget_unnoticed()
        self.losses.forget()
        if stack.scrub:
            self.ledger.hint.recall()
        if not stack.power.on:
            stack.top.halt()
        for disk in disks:
            self.injector.new_disk(disk)
        self.margins.note_margin()
        self.ledger.tell("note", "a new array is filled from the backup")
