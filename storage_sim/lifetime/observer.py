"""What a fleet reports. In each call, entry j of every array concerns the trial `trials[j]`.

Disks and the members of a pool go by their columns.
"""

from typing import Any

from numpy.typing import NDArray

from storage_sim.lifetime.sources import Source
from storage_sim.lifetime.tiers import Tier
from storage_sim.lifetime.vectors import Flags, Floats, Ints


class Observer:
    """This one takes no notice."""

    def failed(self, source: Source, trials: Ints, disk: Ints) -> None:
        """Disks that were alive are dead."""

    def struck(self, source: Source, trials: Ints, disk: Ints) -> None:
        """Disks that are alive have gone offline."""

    def went_away(self, tier: Tier, trials: Ints, member: Ints, tolerated: Ints) -> None:
        """Arrays have noticed members that may come back, and tolerate so many more."""

    def came_back(self, tier: Tier, trials: Ints, member: Ints) -> None:
        """Members that were away are there again."""

    def decayed(self, source: Source, trials: Ints, disk: Ints, row: Ints) -> None:
        """Sectors of living disks have decayed."""

    def mended(self, trials: Ints, spots: NDArray[Any]) -> None:
        """Decayed sectors were rewritten, or left with their disks."""

    def masked_reads(self, trials: Ints, time: Floats, expected: Floats) -> None:
        """Unrecoverable reads that cost no data: in scrubs, in rebuilds, and in reading back."""

    def misread(self, trials: Ints, errors: Ints, in_scrub: Flags) -> None:
        """Unrecoverable reads have broken a stripe."""

    def cut_short(self, tier: Tier, trials: Ints, member: Ints) -> None:
        """If these members are being rebuilt, that is about to end unfinished."""

    def taken_out(self, tier: Tier, trials: Ints, member: Ints, masked: Flags) -> None:
        """Arrays have noticed dead members, and carry on where `masked`."""

    def reconfigured(self, tier: Tier, trials: Ints, member: Ints, down: int, works: Flags) -> None:
        """Arrays with `down` members down already have tried to do without another."""

    def retired(self, tier: Tier, trials: Ints, members: Ints) -> None:
        """Nobody will repair these members, a row of them for each trial."""

    def found_no_spare(self, tier: Tier, trials: Ints, member: Ints) -> None:
        """Replacements are due, and have to wait."""

    def fell_due(self, tier: Tier, trials: Ints, member: Ints) -> None:
        """The repair of these members onto the survivors begins."""

    def moved(self, tier: Tier, trials: Ints, read: Floats, written: Floats) -> None:
        """Repairs onto the survivors have moved so many bytes."""

    def found_no_place(self, tier: Tier, trials: Ints) -> None:
        """The domain rule leaves nowhere to rebuild some pieces."""

    def replacing(self, tier: Tier, trials: Ints, member: Ints) -> None:
        """Members are about to be swapped for new ones."""

    def rebuilt(self, tier: Tier, trials: Ints, member: Ints) -> None:
        """Members are whole again."""

    def margin_changes(self, trials: Ints, tolerated: Ints) -> None:
        """The failures that these trials tolerate are about to become `tolerated`."""

    def service_changes(self, trials: Ints, service: Ints) -> None:
        """What these trials are fit for is about to become `service`."""
