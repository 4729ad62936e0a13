"""What the operators know about one array."""

from dataclasses import dataclass, field

from storage_sim.analysis.distributions import Distribution
from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.layers.clock import Timer
from storage_sim.layers.durable.array import Durable
from storage_sim.layers.durable.member import Member


@dataclass(slots=True)
class Outage:
    """The time for which a member is not whole."""

    began: float
    is_repair: bool


@dataclass(eq=False, slots=True)
class Post:
    """One array in the crew's care."""

    array: Durable
    level: int
    name: str
    settings: DurableSettings
    spares: float
    replace_after: Distribution | None  # None is never
    rebuild_time: Distribution
    is_of_disks: bool  # rather than of other arrays
    to_poll: list[Member] = field(default_factory=list)
    orders: dict[Member, Timer | None] = field(default_factory=dict)  # None: awaits a spare
    outages: dict[Member, Outage] = field(default_factory=dict)
    worn_out: list[Member] = field(default_factory=list)
    retired: bool = False
