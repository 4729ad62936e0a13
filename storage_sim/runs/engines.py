"""Hands each job to the engine that a campaign names.

The lifetime engine is imported late, since it needs numpy.
"""

from collections.abc import Callable, Iterable, Iterator

from storage_sim.campaign import limits
from storage_sim.campaign.cost import Cost, cost_of
from storage_sim.campaign.settings import Settings
from storage_sim.emulator import engine as bytes_engine
from storage_sim.errors import Finding
from storage_sim.outcomes.story import Block, FaultFate, Story


def refusals(settings: Settings) -> Iterator[Finding]:
    """What the engine cannot represent, or could never finish."""
    if settings.engine == "bytes":
        return limits.excesses(settings)
    from storage_sim.lifetime import refusals

    return refusals.refusals(settings)


def large_costs(settings: Settings) -> Iterable[Finding]:
    """The lifetime engine has none: it sizes its blocks to fit, and refuses longer trials."""
    return limits.large_costs(settings) if settings.engine == "bytes" else ()


def misfits(settings: Settings, memory: float) -> Iterable[Finding]:
    return limits.misfits(settings, memory) if settings.engine == "bytes" else ()


def trial_cost(settings: Settings) -> Cost | None:
    return cost_of(settings) if settings.engine == "bytes" else None


def block_size(settings: Settings) -> int:
    """The trials in a block. Sums of floats depend on their grouping, so only settings decide."""
    if settings.engine == "bytes":
        return bytes_engine.block_size(settings)
    from storage_sim.lifetime import engine

    return engine.block_size(settings)


def run_block(
    settings: Settings,
    trials: range,
    trim: Callable[[Story], Story | None] = lambda story: story,
    look: bytes_engine.Look | None = None,
) -> Block:
    """Run trials. `trim` gives what is to be kept of each story, in order.

    Only the bytes engine calls `look`. The other runs a block's trials side by side.
    """
    if settings.engine == "bytes":
        return bytes_engine.run_block(settings, trials, trim, look)
    from storage_sim.lifetime import engine

    whole = engine.run_block(settings, trials)
    return Block(whole.tally, list(filter(None, map(trim, whole.stories))))


def retell(settings: Settings, trial: int, events: int) -> tuple[Story, list[FaultFate] | None]:
    """One trial in full. The lifetime engine follows no single fault, and gives no fates."""
    if settings.engine == "bytes":
        return bytes_engine.retell(settings, trial, events)
    from storage_sim.lifetime import engine

    return engine.retell(settings, trial), None
