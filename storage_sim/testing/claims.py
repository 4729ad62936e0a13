"""What a stack claims, as its layers' docstrings have it, worked out from its settings alone."""

import math
from collections.abc import Iterator

from storage_sim.analysis.distributions import Fixed
from storage_sim.campaign.layer_settings import (
    CacheSettings,
    CarefulSettings,
    DurableSettings,
    EndToEndSettings,
    FailFastSettings,
    LayerSettings,
    OwnLayer,
    ScrubSettings,
)
from storage_sim.campaign.settings import Settings
from storage_sim.coding.checksums import crc

OUTAGES = {"disk_failure", "offline", "wrong_disk_replaced"}
DECAYS = {"decay", "head_crash"}
GARBLING = DECAYS | {"bad_spot", "intermittent", "soft_read", "soft_write", "unrecoverable_read"}
_LEAVE_OLD_DATA = {"lost_write", "misdirected_write"}
_STRONG_CHECKSUM = 4  # bytes; a shorter one lets damage through often enough for a test to see


def fixed(time: object) -> float:
    """A time that is known beforehand, or else infinity."""
    return time.value if isinstance(time, Fixed) else math.inf


class Claims:
    """A user's own layer is taken to claim nothing, and to spoil nothing."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.arrays = settings.layers(DurableSettings)
        self.caches = settings.layers(CacheSettings)
        self.scrub = settings.layer(ScrubSettings)
        checks, top = settings.layer(FailFastSettings), settings.layer(EndToEndSettings)
        self.checks = bool(checks and crc(checks.checksum).size >= _STRONG_CHECKSUM)
        self.checks_at_top = bool(top and crc(top.checksum).size >= _STRONG_CHECKSUM)
        self.corrects_a_bit = bool(checks and checks.ecc)
        self.sees_seeks = self.checks and not self._cached_below(checks)
        self.verifies = self.sees_seeks and bool(checks and checks.verify_writes)
        careful = settings.layer(CarefulSettings)
        self.retries = careful.tries - 1 if careful and not self._cached_below(careful) else 0
        self.votes = bool(self.arrays and self.arrays[0].vote)
        self.keeps_track = all(a.generations and a.rebuild_mark for a in self.arrays)
        self.keeps_redundancy = all(
            min(array.coverage) == 1 and not array.replace_at_age for array in self.arrays
        )
        self.caches_members = any(map(self._cached_below, self.arrays))
        limit = self.scrub.revector_limit if self.scrub else "never"
        self.retires_worn_disks = limit != "never" and limit <= settings.spare_sectors

    def _cached_below(self, layer: LayerSettings | None) -> bool:
        for other in self.settings.stack:
            if other is layer or isinstance(other, CacheSettings):
                return other is not layer
        return False

    def detects_on_disk(self, kind: str) -> bool:
        """Whether the fault becomes an error before it reaches any array."""
        if kind in OUTAGES:
            return self.keeps_track
        if kind in _LEAVE_OLD_DATA:
            return self.verifies
        if kind == "seek_error":
            return self.sees_seeks
        return self.checks and (kind in GARBLING or kind == "misdirected_read")

    def detects(self, kind: str) -> bool:
        """Whether any number of these faults give errors at worst, and never wrong bytes."""
        if kind == "flush_failure":
            final = all(c.on_flush_failure == "final" and not c.lies for c in self.caches)
            return final and not self.caches_members
        if kind in GARBLING or kind in ("undetectable_decay", "buffer_corruption"):
            return self.checks_at_top or self.detects_on_disk(kind)
        return kind == "slow" or self.detects_on_disk(kind)

    def retries_away(self, kind: str) -> bool:
        if kind in ("soft_write", "lost_write"):
            return self.verifies
        return kind in ("soft_read", "misdirected_read", "seek_error") and self.checks

    def survives_crash(self, *, torn: bool, unharmed: bool, wide: bool) -> bool:
        """Whether every array still agrees with its parity after the restart.

        `unharmed` is that no other fault is present; `wide`, that a put spans several sectors.
        """
        for array in self.arrays:
            if array.journal or not array.parities:
                continue
            whole_puts = array is self.arrays[-1] and not self.caches
            several = self._cached_below(array) or (wide and whole_puts and array.data_disks > 1)
            if not (unharmed and array.resync) or (torn and several):
                return False
        return not any(cache.lies for cache in self.caches)

    def may_tie_a_vote(self) -> bool:
        """Whether a crash can leave voting mirrors without a majority for good."""
        unjournalled = (array for array in self.arrays if array.vote and not array.journal)
        return any(array.disks < 3 or self._cached_below(array) for array in unjournalled)

    def mends_torn_writes(self) -> bool:
        return any(a.journal or (a.parities and self.checks) for a in self.arrays)

    def groups(self, *, outvoting: bool) -> Iterator[tuple[int, int, int]]:
        """For each level of arrays: a member's disks, the array's, and the members to spare.

        A pool or a local code claims only what it survives however badly they are chosen.
        """
        for level in self.settings.levels:
            array, spare = level.settings, 0
            if isinstance(array, DurableSettings) and self.keeps_redundancy:
                spare = (array.disks - 1) // 2 if array.vote and outvoting else array.tolerated
                spare = min(spare, array.pieces - (array.write_quorum or 0))
            if isinstance(array, DurableSettings | OwnLayer) and array.members > 1:
                yield level.disks // array.members, level.disks, spare

    def repair_time(self) -> float:
        """A time after which every failed disk has certainly been replaced and rebuilt."""
        if any(array.spares is not None for array in self.arrays):
            return math.inf
        return 2 * sum(
            (array.heartbeat or 0)
            + fixed(array.replace_after)
            + fixed(array.rebuild_duration(self.settings.disk))
            for array in self.arrays
        )

    def scrub_time(self) -> float:
        """A time within which a whole pass certainly lies."""
        return 2 * self.scrub.every + self.scrub.pass_time if self.scrub else math.inf
