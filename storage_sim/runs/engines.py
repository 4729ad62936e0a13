"""Hands each job to the engine that a campaign names.

The lifetime engine is imported late, since it needs numpy.
"""

from collections.abc import Callable, Iterator

from storage_sim.campaign import limits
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


def block_size(settings: Settings) -> int:
    """The trials in a block. Sums of floats depend on their grouping, so only settings decide."""
    if settings.engine == "bytes":
        return bytes_engine.block_size(settings)
    from storage_sim.lifetime import engine

    return engine.block_size(settings)


def run_block(
    settings: Settings, trials: range, trim: Callable[[Story], Story | None] = lambda story: story
) -> Block:
    """Run trials. `trim` gives what is to be kept of each story, in order."""
    if settings.engine == "bytes":
        return bytes_engine.run_block(settings, trials, trim)
    from storage_sim.lifetime import engine

    whole = engine.run_block(settings, trials)
    return Block(whole.tally, list(filter(None, map(trim, whole.stories))))


def retell(settings: Settings, trial: int, events: int) -> tuple[Story, list[FaultFate] | None]:
    """One trial in full. The lifetime engine follows no single fault, and gives no fates."""
    if settings.engine == "bytes":
        return bytes_engine.retell(settings, trial, events)
    from storage_sim.lifetime import engine

    return engine.retell(settings, trial), None
