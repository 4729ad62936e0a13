"""What a fleet reports. In each call, entry j of every array concerns the trial `trials[j]`."""

from typing import Any

from numpy.typing import NDArray

from storage_sim.lifetime.plan import Flags, Floats, Ints, Source, Tier


class Observer:
    """This one takes no notice."""

    def failed(self, source: Source, trials: Ints, disk: Ints) -> None:
        """Disks that were alive are dead."""

    def decayed(self, source: Source, trials: Ints, disk: Ints, row: Ints) -> None:
        """Sectors of living disks have decayed."""

    def mended(self, trials: Ints, spots: NDArray[Any]) -> None:
        """Decayed sectors were rewritten, or left with their disks."""

    def masked_reads(self, trials: Ints, time: Floats, expected: Floats) -> None:
        """Unrecoverable reads that cost no data: in scrubs, in rebuilds, and in reading back."""

    def misread(self, trials: Ints, errors: Ints, in_scrub: Flags) -> None:
        """Unrecoverable reads have broken a stripe."""

    def taken_out(self, tier: Tier, trials: Ints, member: Ints, masked: Flags) -> None:
        """Arrays have noticed dead members, and carry on where `masked`."""

    def reconfigured(self, tier: Tier, trials: Ints, member: Ints, down: int, works: Flags) -> None:
        """Arrays with `down` members down already have tried to do without another."""

    def retired(self, tier: Tier, trials: Ints, members: Ints) -> None:
        """Nobody will repair these members, a row of them for each trial."""

    def found_no_spare(self, tier: Tier, trials: Ints, member: Ints) -> None:
        """Replacements are due, and have to wait."""

    def replacing(self, tier: Tier, trials: Ints, member: Ints) -> None:
        """Members are about to be swapped for new ones."""

    def rebuilt(self, tier: Tier, trials: Ints, member: Ints) -> None:
        """Members are whole again."""

    def margin_changes(self, trials: Ints, tolerated: Ints) -> None:
        """The failures that these trials tolerate are about to become `tolerated`."""
