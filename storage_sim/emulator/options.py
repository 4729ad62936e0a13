"""How a machine is run, beyond what its campaign says."""

import math
from dataclasses import dataclass

from storage_sim.emulator.oracle import Oracle
from storage_sim.outcomes.timeline import EVENTS_KEPT


@dataclass(frozen=True)
class Options:
    """The defaults suit a machine that is driven by hand."""

    end: float = math.inf
    on_data_loss: str = "continue"
    restarts_itself: bool = False
    waits_for_writes: bool = False  # whether a power failure waits to cut a write short
    most_faults: float = math.inf  # that are kept
    keeps_faults: bool = True  # Otherwise those that are over become sums. That needs an `end`.
    keep_events: int = EVENTS_KEPT
    bulk: dict[str, float] | None = None  # if the workload runs in bulk, its `cache_hits`
    oracle: type[Oracle] = Oracle
