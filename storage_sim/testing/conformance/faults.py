"""The stories that try a layer's claim to mask or to detect one kind of fault.

A layer need not say where it keeps things, so each fault is tried on every disk in turn.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, islice, product
from typing import Any

from storage_sim.faults.fault import WRITE
from storage_sim.faults.kinds import KINDS
from storage_sim.testing.conformance.bench import SECTORS, Bench

Claim = Mapping[str, Any]
Blow = list[dict[str, Any]]
"""Faults to inject together."""

_MOST_SETS = 28  # of disks: every pair of eight
_MOST_WRITES = 64  # for one put

_HINTS = {
    "bad_spot": "Writing to a bad spot again does not help. Keep the data somewhere else.",
    "disk_failure": "Any get or put below may raise DiskError. Carry on with the other disks, "
    "and keep every copy or parity on them up to date.",
    "offline": "A disk that comes back has missed the writes of its absence. Do not trust it.",
    "power_failure": "Copies and parities may disagree after the power failed between two "
    "writes, and a sector may be torn. `restart` is the place to mend that.",
    "flush_failure": "The cache below has dropped the writes, so a second flush succeeds without "
    "them. Write them again, or let the error through.",
    "lost_write": "The old sector is still well formed. Only reading it back shows the loss.",
    "misdirected_read": "The sector is well formed. Store its address in it, and check that. "
    "Sectors never written need theirs too: see `format`.",
    "misdirected_write": "Two sectors are wrong: one is old, and one has another's address.",
}
_MASKING = (
    "On a DiskError from below, try again or use another copy, in `put` as well as in `get`. "
    "Wrong bytes mean that a copy or parity is out of date, or that nothing below detects this "
    "fault: keep a checksum, or stand on `fail_fast`."
)
_DETECTING = (
    "When the bytes cannot be shown to be right, raise DiskError, and never guess. What shows it "
    "has to outlive a restart."
)


def hint_for(kind: str, *, masks: bool) -> str:
    if masks:
        return _HINTS.get(kind, _MASKING)
    is_about_masking = kind in ("bad_spot", "disk_failure")
    return f"{'' if is_about_masking else _HINTS.get(kind, '')} {_DETECTING}".strip()


def try_claim(bench: Bench, claim: Claim, *, masks: bool, at_once: int) -> None:
    if claim["kind"] == "power_failure":
        return _cut_each_write(bench, claim, masks)
    bench.begin()
    if claim["kind"] == "flush_failure" and bench.guards:
        return try_failed_flushes(bench, masks=masks, at_once=at_once)
    for blow in _blows(claim, bench.disks, at_once if masks else None):
        rewrites = _rewrites(claim["kind"], bench.sectors, masks)
        for rewritten, restarts in [*((each, False) for each in rewrites), (rewrites[0], True)]:
            bench.begin()
            bench.fill()
            bench.may_fail = not masks
            for fault in blow:
                bench.inject(fault)
            for sector in rewritten:
                bench.put(sector)
            bench.flush()
            if restarts:  # What the layer knows must outlive the power, as its data does.
                bench.cut_power_and_restart()
            bench.read_all()
            if claim["kind"] == "offline":
                bench.wait("2h")
                bench.read_all()
    if claim["kind"] == "misdirected_read" and "to" not in claim:
        _read_what_was_never_written(bench, claim, masks)
    if not bench.met_a_fault:
        bench.fail("The fault never took effect, so the claim could not be tried.")


def try_failed_flushes(bench: Bench, *, masks: bool, at_once: int) -> None:
    """Fail a flush or a force just under a user's layer. If it acknowledges, the data must last."""
    bench.begin(cached=True)
    guards = range(len(bench.guards))
    sizes = range(1, min(at_once, len(guards)) + 1) if masks else sorted({1, len(guards)} - {0})
    sets = [chosen for size in sizes for chosen in islice(combinations(guards, size), _MOST_SETS)]
    for chosen, forced in product(sets, (False, True)):
        bench.begin(cached=True)
        bench.fill()
        bench.may_fail = not masks
        for number in chosen:
            bench.fail_flushes(bench.guards[number], at_once if masks and len(guards) == 1 else 1)
        acknowledged = all(bench.put(sector, force=forced) for sector in bench.sectors)
        if acknowledged and (forced or bench.flush()):
            bench.may_fail = False
            for guard in bench.guards:
                guard.flushes_to_fail = 0
            bench.cut_power_and_restart()
            bench.read_all()


def _read_what_was_never_written(bench: Bench, claim: Claim, masks: bool) -> None:
    """A layer that takes zeros for a sector never written will take them for any sector."""
    for disk in bench.disks:
        bench.begin()
        bench.put(0)
        bench.flush()
        bench.may_fail = not masks
        bench.inject({**claim, "disk": disk, "to": SECTORS - 1})
        bench.read_all()


def _rewrites(kind: str, sectors: range, masks: bool) -> list[Sequence[int]]:
    """Writing only some sectors shows what becomes of their neighbours."""
    if kind == "bad_spot" and masks:  # It destroys what it strikes, and that is decay's claim.
        return [sectors]
    writes: list[Sequence[int]] = [sectors[::2], sectors[::-3]]
    return writes if KINDS[kind].fits == WRITE else [(), *writes]


def _blows(claim: Claim, disks: range, limit: int | None) -> Iterator[Blow]:
    """Up to `limit` faults: on that many disks, or on a single disk one after another."""
    kind = KINDS[claim["kind"]]
    if not kind.per_disk:
        yield [dict(claim)]
        return
    sizes = range(1, min(limit, len(disks)) + 1) if limit else {1, 2, 3, len(disks)}
    for size in sorted(sizes):
        for chosen in islice(combinations(disks, size), _MOST_SETS):
            for form in _forms(claim, lasting=limit is None):
                yield [{**claim, "disk": disk, **form} for disk in chosen]
    for count in range(2, (limit or 0) + 1) if kind.rides and len(disks) == 1 else ():
        for form in _forms(claim, lasting=False):
            yield [{**claim, "disk": 0, **form}] * count


def _forms(claim: Claim, *, lasting: bool) -> list[dict[str, Any]]:
    kind = KINDS[claim["kind"]]
    if not kind.has_place or "sector" in claim:
        return [{}]
    if kind.rides:
        return [{}, {"sector": 2}, *([{"probability": 1}] if lasting else [])]
    whole_disk = [] if "burst" in claim else [{"sector": 0, "burst": SECTORS}]
    return [{"sector": 0}, *whole_disk]


def _cut_each_write(bench: Bench, claim: Claim, masks: bool) -> None:
    for torn in [claim["torn"]] if "torn" in claim else (False, True):
        for sector in (0, 1):
            for writes in range(_MOST_WRITES):
                bench.begin()
                bench.fill()
                bench.may_fail = not masks
                bench.inject(claim, after_writes=writes, torn=torn)
                cut_short = bench.put_until_power_fails(sector)
                bench.restart()
                bench.read_all()
                if not cut_short:
                    break
