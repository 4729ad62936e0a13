"""What every layer has to do, whatever it claims. Each check's docstring is its hint."""

from storage_sim.testing.conformance.bench import SECTOR_SIZE, Bench
from storage_sim.testing.conformance.faults import try_failed_flushes


def can_be_built(bench: Bench) -> None:
    """Call super().__init__() with the device or devices below. Set `self.sectors` if the layer
    offers another number than one of those does, and leave `self.sector_size` as it is."""
    bench.begin()
    if not bench.sectors or bench.top.sector_size != SECTOR_SIZE:
        offered = f"{bench.top.sectors} sectors of {bench.top.sector_size} bytes"
        bench.fail(f"The layer offers {offered}, where sectors of {SECTOR_SIZE} were asked for.")


def reads_zeros_where_nothing_was_written(bench: Bench) -> None:
    """A new disk holds zeros, in the trailer too. Give `self.below.format` a function that makes
    each sector's first content, or accept a sector that is all zeros."""
    bench.begin()
    bench.read_all()


def reads_back_what_was_written(bench: Bench) -> None:
    """`get` and `put` must agree on where a sector lies, and no two sectors may share a place.
    Every write counts: one of zeros too, and one of bytes that the sector has held before."""
    bench.begin()
    bench.fill()
    bench.read_all()
    for sector in bench.sectors[::-3]:
        bench.put(sector)
        bench.get(sector)
    bench.read_all()
    for byte in (0, 255, 0, None, 0):
        for sector in bench.sectors[:2]:
            bench.put(sector, byte=byte)
            bench.get(sector)
    bench.flush()
    bench.cut_power_and_restart()
    bench.read_all()


def writes_several_sectors_at_once(bench: Bench) -> None:
    """`put_many` must store each block as `put` would, wherever the run begins and ends."""
    bench.begin()
    for first, count in [(0, len(bench.sectors)), (1, 2), (2, 5), (3, 4)]:
        if first + count <= len(bench.sectors):
            bench.put(first, count)
            bench.read_all()
    bench.put(0, len(bench.sectors), byte=0)
    bench.read_all()


def passes_flushes_down(bench: Bench) -> None:
    """`flush` and `force` must reach every device below that holds a part of the data.
    If one fails there, let the error through: the cache has dropped the writes, so a second flush
    succeeds without them."""
    for forced in (False, True):
        bench.begin(cached=True)
        bench.fill()
        for sector in bench.sectors if forced else ():
            bench.put(sector, force=True)
        unflushed = bench.disks_with_cached_writes()
        bench.cut_power_and_restart()
        bench.read_all()
        if unflushed:  # Reads need not show it: a copy or a parity may be all that was lost.
            bench.fail(f"Disk {unflushed[0]} still had writes in its cache when the power failed.")
    try_failed_flushes(bench, masks=False, at_once=1)


def lets_a_power_failure_through(bench: Bench) -> None:
    """No code runs once the power is off. Catch DiskError only, and never Exception."""
    bench.begin()
    bench.inject({"kind": "power_failure", "after_writes": 0, "torn": False})
    bench.may_fail = True
    if not bench.put_until_power_fails(0):
        bench.fail("The power failed in the first write, and the put did not raise PowerFailure.")


def fails_when_every_disk_has_failed(bench: Bench) -> None:
    """Raise DiskError when the data cannot be had. Make nothing up, and keep no copy in memory."""
    bench.begin()
    bench.fill()
    bench.inject({"kind": "disk_failure"})
    bench.may_fail = True
    for sector in bench.sectors:
        if bench.get(sector):
            bench.fail(f"get({sector}) gave data although no disk is left.")
    if bench.put(0, force=True):
        bench.fail("A forced put was acknowledged although no disk is left.")


BASICS = (
    can_be_built,
    reads_zeros_where_nothing_was_written,
    reads_back_what_was_written,
    writes_several_sectors_at_once,
    passes_flushes_down,
    lets_a_power_failure_through,
    fails_when_every_disk_has_failed,
)
