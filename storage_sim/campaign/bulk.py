"""Whether a workload runs in bulk, and what keeps it from doing so."""

from collections.abc import Iterator
from random import Random

from storage_sim.campaign.layer_settings import CacheSettings, DurableSettings
from storage_sim.campaign.settings import Settings
from storage_sim.errors import Finding

FEW_OPERATIONS = 1_000_000
"""In a trial. So many can be run one by one, as they are unless a campaign asks for bulk."""
_SLIGHT = 0.02
_MOST_FILLED = 2**30  # bytes


def has_few_operations(settings: Settings) -> bool:
    workload = settings.workload
    return not workload or workload.expected_operations(settings.mission) <= FEW_OPERATIONS


def is_bulk(settings: Settings) -> bool:
    wanted = settings.workload.wants_bulk if settings.workload else False
    if wanted is False or settings.engine != "bytes" or any(obstacles(settings)):
        return False
    if has_few_operations(settings):  # Then there is no need to put up with approximate counts.
        return bool(wanted) and not _is_approximate(settings)
    return True


def obstacles(settings: Settings) -> Iterator[str]:
    """Each is named so that it can follow "cannot run in bulk with"."""
    names = settings.layer_names
    if settings.timing:
        yield "'timing', since each operation's latency depends on those before it"
    if settings.walks_every_row:
        yield "'exhaustive'" if settings.exhaustive else "a layer of your own"
    if names.count("cache") > 1:
        yield "more than one 'cache'"
    elif "cache" in names:
        place = names.index("cache")
        below, above = set(names[:place]), set(names[place:])
        if above & {"fail_fast", "careful"} or "durable" in below & above:
            yield "a 'cache' below 'fail_fast' or 'careful', or between two arrays"
    arrays = settings.layers(DurableSettings)
    for array in arrays:
        if array.is_pool:
            yield "a pool, whose stripes lie on different disks"
        if array.write_quorum and any(outer.parities for outer in arrays[1:]):
            yield "a 'write_quorum' under a second array that has parities or mirrors"
        for key in ("generations", "rebuild_mark"):
            if not getattr(array, key):
                yield f"'{key}: false', which can make every row wrong at once"
    for fault in settings.faults:
        is_pinned = fault.rides and isinstance(fault.sector, int)
        if fault.on_operation and not (is_pinned or fault.counted_at in ("flush", "replacement")):
            yield f"'on_operation' as the trigger of {fault.kind}"


def fewer_operations(settings: Settings) -> str:
    """What to do about a workload that takes too long, as the start of a sentence."""
    workload = settings.workload
    if workload is None or not hasattr(workload, "bulk") or workload.ends:
        return "Lower the rate"
    if obstacle := next(obstacles(settings), None):
        return f"It cannot run in bulk with {obstacle}. Remove that, lower the rate"
    return "Set 'bulk: true', lower the rate"


def cache_window(settings: Settings) -> float:
    """How many sectors the host writes while one waits in the cache, if no flush comes."""
    cache = settings.layer(CacheSettings)
    if cache is None:
        return 0.0
    level = settings.levels[settings.level_numbers["cache"]]
    caches = settings.disk_count // level.disks
    sectors = cache.size // settings.sector_size
    return sectors * caches / (settings.writes_per_put if caches > 1 else 1)


def cache_hits(settings: Settings) -> dict[str, float]:
    """Of the sectors read and of those written, about what share the cache already holds."""
    cache = settings.layer(CacheSettings)
    streams = settings.workload.streams(settings, Random(0)) if cache and settings.workload else []
    by_kind = {stream.kind: stream for stream in streams}
    if not (cache and (writes := by_kind.get("write"))):
        return {}
    window, flushes = cache_window(settings), by_kind.pop("flush", None)
    between = writes.rate / flushes.rate if flushes else writes.flush_every
    if between and not cache.lies:
        window = min(window, max(between - 1, 0) * writes.mean_length / 2)
    return {kind: stream.share_after(writes, window) for kind, stream in by_kind.items()}


def _is_approximate(settings: Settings) -> bool:
    return max(cache_hits(settings).values(), default=0.0) > _SLIGHT


def mistakes(settings: Settings) -> Iterator[Finding]:
    workload = settings.workload
    if workload and workload.wants_bulk and settings.engine == "bytes":
        for obstacle in obstacles(settings):
            message = f"A workload cannot run in bulk with {obstacle}. Remove one of the two."
            yield ("workload", workload.name, "bulk"), message
    filled = workload.filled(settings) if workload else 0
    if workload and filled * settings.sector_size > _MOST_FILLED and not is_bulk(settings):
        message = f"{filled:,} sectors pass the limit of 1 GiB. Set a smaller 'working_set'"
        yield ("workload", workload.name, "fill"), f"{message}, or 'bulk: true'."


def warnings(settings: Settings) -> Iterator[Finding]:
    if settings.has_cache and is_bulk(settings) and _is_approximate(settings):
        share = max(cache_hits(settings).values())
        message = (
            f"The cache already holds about {share:.0%} of the sectors that the workload uses. In "
            "bulk, the work and the faults below it are then only approximate. Use a smaller "
            "cache, a larger working set, or 'bulk: false'."
        )
        yield ("stack", settings.level_numbers["cache"]), message
