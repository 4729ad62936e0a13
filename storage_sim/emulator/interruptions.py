"""Counts what would make a job on the stack roll back, and what would but for one layer.

An *interruption* is a power failure, an operation that fails or gives wrong bytes, or a loss of
data. Those at one moment count once, and so do all while too few disks are left. A layer is an
error's *last resort* if it masks the error while no array above it has a member to spare.
"""

from dataclasses import dataclass

from storage_sim.emulator.ledger import Outcome
from storage_sim.emulator.losses import Losses
from storage_sim.emulator.margins import Margins
from storage_sim.emulator.monitor import ArrayMonitor
from storage_sim.emulator.power import Power
from storage_sim.layers.clock import Clock
from storage_sim.layers.device import Device
from storage_sim.outcomes.tally import Tally


@dataclass(eq=False)
class Interruptions:
    clock: Clock
    power: Power
    monitor: ArrayMonitor
    margins: Margins
    losses: Losses
    tally: Tally
    counts_losses: bool  # Otherwise the workload goes on, and finds them out when it reads.

    def __post_init__(self) -> None:
        self._before = 0, 0.0  # the power failures and the lost sectors
        self._last_at: float | None = None
        self._is_down = False

    def review(self, outcome: Outcome) -> None:
        """An operation or an event has ended."""
        now = self.power.failures, self.losses.sectors * self.counts_losses
        happened, self._before = outcome != "fine" or now != self._before, now
        is_down = self.margins.tolerated < 0
        if happened and not (self._is_down and is_down) and self._last_at != self.clock.now:
            self.tally.add("interruptions")
            self._last_at = self.clock.now
        self._is_down = is_down and (happened or self._is_down)

    def masked(self, level: int, name: str, device: Device) -> None:
        if not any(
            record.level > level and record.array.membership.tolerated() > 0
            for record in self.monitor.around(device.disks.start)
        ):
            self.tally.add(f"last_resort.{name}")
