"""One strike of a fault, and what has come of it."""

import enum
from dataclasses import dataclass
from random import Random
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from storage_sim.faults.fault import Fault


class Fate(enum.IntEnum):
    """From best to worst. A fault keeps the worst that it has met."""

    LATENT = 0
    OVERWRITTEN = 1
    MASKED = 2
    DETECTED = 3
    SILENT = 4


@dataclass(slots=True, eq=False)
class Injection:
    fault: "Fault"
    number: int | None  # its place in the campaign's list, unless injected by hand
    disk: int | None
    sector: int | None
    injected_at: float
    rng: Random
    first_effect_at: float | None = None
    noticed_at: float | None = None
    fate: Fate = Fate.LATENT
    fate_at: float | None = None
    layer: str | None = None
    marks: int = 0  # the places at which it is still present
    rows: int = 0  # the unsound rows in which wrong bytes may stem from it

    @property
    def has_fired(self) -> bool:
        return self.first_effect_at is not None or not self.fault.rides
