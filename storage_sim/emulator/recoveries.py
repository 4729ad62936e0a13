"""Follows each member failure of an array until the array is whole again, or has lost data."""

from collections.abc import Iterable

from storage_sim.layers.device import Health
from storage_sim.layers.durable.array import Durable
from storage_sim.outcomes.tally import Tally


class Recoveries:
    """Of one array. A failure whose end no trial saw is left out."""

    def __init__(self, array: Durable, name: str, tally: Tally) -> None:
        self.array = array
        self.key = f"recoveries.{name}"
        self.tally = tally
        self._open = 0

    def member_failed(self) -> None:
        self._open += 1

    def review(self) -> None:
        """Members have come or gone."""
        if self._open and not self.array.membership.missing:
            self._end("whole")
        elif self._open and self.array.health() is Health.DEAD:
            self._end("lost")

    def data_lost(self, missed: Iterable[int | None]) -> None:
        """Sectors are lost for want of the disks `missed`, though the array may live on."""
        if self._open and any(disk in self.array.disks for disk in missed):
            if self.array.health() is Health.OK:
                self.tally.add(f"{self.key}.spoiled.{len(self.array.membership.missing) - 1}")
            self._end("lost")

    def _end(self, how: str) -> None:
        self.tally.add(f"{self.key}.{how}", self._open)
        if how == "lost":
            self.tally.add(f"{self.key}.episodes")
        self._open = 0
