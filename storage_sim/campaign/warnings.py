"""Settings that work, but may not do what was meant. They give warnings."""

from collections import Counter
from collections.abc import Iterator

from storage_sim.analysis.placement import DISK, Placement
from storage_sim.campaign import bulk
from storage_sim.campaign.layer_settings import (
    CacheSettings,
    CarefulSettings,
    DurableSettings,
    FailFastSettings,
    ScrubSettings,
)
from storage_sim.campaign.pool import Pool
from storage_sim.campaign.settings import Settings
from storage_sim.errors import Finding
from storage_sim.inputs.document import Document


def warnings_about(settings: Settings) -> Iterator[Finding]:
    yield from _stack_warnings(settings)
    yield from _pool_warnings(settings)
    yield from bulk.warnings(settings)
    if settings.has_own_layer:
        yield (
            ("stack",),
            (
                "With a layer of your own, data counts as lost only when a read goes wrong, "
                "and scrubs and rebuilds walk every sector."
            ),
        )
    arrays = settings.layers(DurableSettings)
    is_blind = not (settings.layers(FailFastSettings) or settings.has_own_layer)
    if (
        is_blind
        and any(fault.per_disk and fault.has_place for fault in settings.faults)
        and any(array.parities and not array.vote for array in arrays)
    ):
        yield ("stack",), "The array cannot tell that a sector is bad. Put 'fail_fast' below it."
    if settings.precision and "trials" in settings.model_fields_set:
        yield ("trials",), "This is not used, since 'precision' decides how many trials run."
    for number, fault in enumerate(settings.faults):
        if fault.kind == "slow" and not settings.timing:
            yield ("faults", number), "A slow disk shows only in latency. Add 'timing: {}'."
        if fault.kind == "flush_failure" and not settings.has_cache:
            yield ("faults", number), "Without a 'cache' layer a failed flush drops nothing."
        if fault.at is not None and settings.duration and fault.at > settings.duration:
            yield ("faults", number, "at"), "This is after the end of the trial."
    if settings.workload:
        for key, message in settings.workload.warnings(settings):
            yield ("workload", settings.workload.name, *key), message


def bare_percentages(settings: Settings, document: Document) -> Iterator[Finding]:
    """No disk that is sold fails a fifth of the time, but many are sold as failing 0.5%."""
    for number, fault in enumerate(settings.faults):
        if (afr := fault.afr or 0) > 0.2 and "%" not in str(document.get("faults", number, "afr")):
            message = (
                f"This is {100 * afr:g}% a year. Write {afr:g}% or {100 * afr:g}%, as you mean."
            )
            yield ("faults", number, "afr"), message


def blind_verification(settings: Settings) -> Iterator[Finding]:
    for number, layer in enumerate(settings.stack):
        above = settings.stack[number + 1 :]
        if isinstance(layer, CacheSettings) and any(
            isinstance(other, FailFastSettings) and other.verify_writes for other in above
        ):
            message = "This cache is under write verification, whose read-back sees only the cache."
            yield ("stack", number), f"{message} Move it above 'fail_fast'."


def _stack_warnings(settings: Settings) -> Iterator[Finding]:
    yield from blind_verification(settings)
    detects = settings.layer(FailFastSettings) or settings.has_own_layer
    redundant = any(array.parities for array in settings.layers(DurableSettings))
    for number, layer in enumerate(settings.stack):
        where = ("stack", number)
        if isinstance(layer, CarefulSettings) and not detects:
            yield where, "'careful' has no errors to retry. Put 'fail_fast' below it."
        if isinstance(layer, ScrubSettings) and not (redundant or settings.has_own_layer):
            yield where, "'scrub' has nothing to repair from. Put a redundant 'durable' below it."
        if isinstance(layer, DurableSettings):
            for key, why in _unused_keys(layer):
                yield (*where, "durable", key), f"This is of no use, since {why}. Remove it."


def _pool_warnings(settings: Settings) -> Iterator[Finding]:
    if not (pool := settings.pool):
        return
    number = next(n for n, layer in enumerate(settings.stack) if layer is pool.array)
    where = ("stack", number, "durable")
    if pool.array.rebuild_onto == "survivors" and (why := _no_room(pool.placement)):
        yield (*where, "rebuild_onto"), why
    # An outer array with parities may be there to bear the loss of a pool.
    if pool.array.domain or any(a.parities for a in settings.layers(DurableSettings)[1:]):
        return
    struck = (f.each for f in settings.faults if f.kind in ("disk_failure", "offline"))
    for level in dict.fromkeys(filter(None, struck)):
        size = settings.domain_sizes.get(level, 1)
        if size < pool.array.disks and (most := _most_pieces(pool, size)) > pool.array.tolerated:
            message = (
                f"Faults strike each {level}, and one {level} can hold {most} pieces of a stripe "
                f"that tolerates the loss of {pool.array.tolerated}. Set 'domain: {level}'."
            )
            yield where, message


def _no_room(places: Placement) -> str | None:
    """Why the survivors have no place for the pieces of one unit of the domain, if so."""
    unit, count = places.domain, places.topology.count(places.domain)
    if (count - 1) * places.per_domain >= places.width:
        return None
    return (
        f"If one {unit} is lost there is nowhere to rebuild: a stripe has {places.width} pieces, "
        f"and the other {count - 1} may hold {places.per_domain} each. Add a {unit}, use a "
        "narrower stripe, or set 'rebuild_onto: replacement'."
    )


def _most_pieces(pool: Pool, size: int) -> int:
    """Of one stripe, in a unit of so many disks. Random groups are taken at their worst."""
    if pool.placement.kind not in ("fixed", "listed"):
        return min(size, pool.array.pieces)
    return max(max(Counter(disk // size for disk in group).values()) for group in pool.groups)


def _unused_keys(array: DurableSettings) -> Iterator[tuple[str, str]]:
    if array.layout != "left-symmetric" and (
        array.raid in (1, 4) or array.local_groups or not array.parities
    ):
        yield "layout", "this array has no parity that rotates"
    if array.write_quorum == array.needed:
        yield "write_quorum", "a stripe with fewer pieces cannot be read either"
    if array.domain not in (None, DISK) and (array.per_domain or 1) >= array.pieces:
        yield "per_domain", "it lets a whole stripe lie in one domain, as no 'domain' does"
    if array.restock_after and array.rebuild_onto == "survivors":
        yield "restock_after", "a repair onto the survivors takes no spare"
    if array.chunk > 1 and array.raid == 1:
        yield "chunk", "mirrors are not striped"
    if array.journal and not array.parities:
        yield "journal", "there is no parity or copy to keep in step"
