"""Refuses a trial that would never end or cannot fit, and warns of one that is merely large."""

from collections.abc import Iterator

from storage_sim.campaign.bulk import fewer_operations
from storage_sim.campaign.cost import Part, about, cost_of, share_within_limit
from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.campaign.settings import Settings
from storage_sim.campaign.work import work_of
from storage_sim.errors import Finding
from storage_sim.inputs.units import format_duration, format_size
from storage_sim.workloads.trace import Trace

MOST_FAULTS = 2_000_000
"""Of one kind, or replacements."""
MOST_STEPS = 200_000_000
"""Operations, scrub passes, or rows walked one by one. A `time_limit` takes its place."""
_LONG, _LARGE = 600.0, 2e9  # seconds and bytes
_DOUBT = 2  # Only an estimate that is so many times too large is refused.


def unrepresentable(settings: Settings) -> Iterator[Finding]:
    """What cannot be built of real bytes, whichever engine the campaign names."""
    level = settings.pool_level
    if not (level and level.pool):
        return
    number, array = settings.levels.index(level), level.pool.array
    path, elsewhere = ("stack", number, "durable"), "Run the campaign with 'engine: lifetime'"
    if array.placement == "spread":
        message = "Real bytes need groups that can be listed, and 'placement: spread' has none."
        yield (*path, "placement"), f"{message} {elsewhere}, or use {{random: GROUPS}}."
    if array.rebuild_onto == "survivors":
        message = "Real bytes keep their places, so 'rebuild_onto: survivors' cannot move them."
        yield (*path, "rebuild_onto"), f"{message} {elsewhere}, or use 'replacement'."
    if level.disks != array.disks:
        message = "A pool's members are single disks, and a layer below it joins several."
        yield path, f"{message} Move that layer above it, or use a plain array."
    for above, layer in enumerate(settings.stack[number + 1 :], number + 1):
        if layer.members > 1 and not (isinstance(layer, DurableSettings) and not layer.parities):
            message = "On real bytes, only striping can join several pools."
            yield ("stack", above), f"{message} Use raid: 0 here, or plain arrays below."
    if not level.sectors:
        message = f"One disk is in {level.pool.most_pieces:,} groups, and has no room for them all."
        yield path, f"{message} Use larger disks, or fewer groups."


def excesses(settings: Settings) -> Iterator[Finding]:
    if found := [*unrepresentable(settings)]:
        yield from found
        return
    work, share = work_of(settings), share_within_limit(settings)
    steps = (
        ("workload", work.operations, "operations", fewer_operations(settings)),
        ("stack", work.scrub_passes, "scrub passes", "Scrub less often"),
        ("disk", work.rows, "rows to walk", "Use smaller disks"),
    )
    for key, count, what, fix in steps:
        if count > MOST_STEPS and not settings.time_limit:
            yield (key,), _too_many(count, what, MOST_STEPS, fix)
    if share * (swaps := work.replacements) > MOST_FAULTS:
        yield ("stack",), _too_many(swaps, "replacements", MOST_FAULTS, "Raise replace_at_age")
    for number, (fault, count) in enumerate(work.faults):
        if share * count > MOST_FAULTS:
            path = ("faults", number) if number < len(settings.faults) else ("workload",)
            what = f"faults of the kind {fault.kind}"
            yield path, _too_many(count, what, MOST_FAULTS, "Make them rarer")


def misfits(settings: Settings, memory: float) -> Iterator[Finding]:
    """Whether a trial is sure to need more than so many bytes."""
    if isinstance(settings.workload, Trace):  # It may write the same sectors over and over.
        return
    share = share_within_limit(settings)
    surely_run = share
    if settings.on_data_loss == "stop":  # Its first fault may end it.
        faults = sum(count for _, count in work_of(settings).faults)
        surely_run = min(share, 1 / max(faults, 1))
    if cost_of(settings, surely_run).memory > _DOUBT * memory:
        cost = cost_of(settings, share)
        need = f"need about {rough_size(cost.memory)} of memory"
        yield _because(f"{need}, where {rough_size(memory)} can be had", cost.largest)


def large_costs(settings: Settings) -> Iterator[Finding]:
    whole, limit = cost_of(settings), settings.time_limit
    time = f"take about {format_duration(whole.seconds, 2)}"
    if limit and whole.seconds > max(_DOUBT * limit, 10):
        yield _because(f"{time}, so the 'time_limit' may let none finish", whole.slowest)
    elif whole.seconds > _LONG:
        yield _because(time, whole.slowest)
    if (cost := cost_of(settings, share_within_limit(settings))).memory > _LARGE:
        need = f"need about {rough_size(cost.memory)} of memory in each worker"
        yield _because(need, cost.largest)


def rough_size(size: float) -> str:
    return format_size(float(f"{size:.2g}"))


def _because(what: str, part: Part) -> Finding:
    message = f"A trial that runs to its end would {what}. Most of that is for {part.cause}."
    return part.path, f"{message} {part.fix}, or shorten the trial."


def _too_many(count: float, what: str, limit: int, fix: str) -> str:
    message = f"A trial would have about {about(count)} {what}; the limit is {limit:,}."
    return f"{message} {fix}, or shorten it."
