"""The `pool` model, for fixed groups that rebuild onto replacements and for spread pools."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

from storage_sim.analysis.distributions import Fixed
from storage_sim.analysis.placement import DISK
from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.comparison import assumptions, feeds
from storage_sim.comparison.assumptions import counted
from storage_sim.comparison.loss_model import LossModel, Values
from storage_sim.comparison.model import Assumption, NotCovered
from storage_sim.comparison.prediction import Input, from_settings
from storage_sim.inputs.units import format_duration

if TYPE_CHECKING:
    from storage_sim.analysis.models.pool import PoolResult

_COUNTS = ("disks", "width", "parity", "local_groups", "domains", "pools")
_SLIGHT = 0.01  # of the answer


class Pool(LossModel):
    name = "pool"
    rank = 5

    @cached_property
    def _array(self) -> DurableSettings:
        return self.settings.layers(DurableSettings)[0]

    @property
    def _is_spread(self) -> bool:
        return self._array.placement == "spread"

    def feed(self) -> dict[str, Input] | None:
        settings, tally = self.settings, self.feeding
        if feeds.is_plain(settings) or not (life := feeds.disk_life(settings, tally)):
            return None
        array = self._array
        if why := self._why_not():
            if feeds.independent_arrays(settings) and len(settings.layers(DurableSettings)) == 1:
                return None  # `redundancy` has it.
            raise NotCovered(why)
        counts = {
            "disks": array.disks,
            "width": array.pieces,
            "parity": array.parities - array.local_groups,
            "local_groups": array.local_groups,
            "pools": settings.disk_count // array.disks,
        }
        places = settings.pool.placement if settings.pool else None
        if places and self._is_spread and places.domain != DISK:
            counts["domains"] = places.topology.count(places.domain)
        inputs = {name: from_settings(count) for name, count in counts.items()}
        inputs = {name: given for name, given in inputs.items() if given.value or name == "parity"}
        if not self._is_spread:
            repair = feeds.repair_time(settings, tally)
            assert repair
            return inputs | {"mttf": life, "repair_time": repair}
        return inputs | {
            "mttf": life,
            "rebuild_time": from_settings(array.rebuild_duration(settings.disk).mean, "s"),
            "replace_after": from_settings(feeds.delay(array), "s"),
        }

    def _why_not(self) -> str | None:
        array, (_, *outer) = self._array, self.settings.layers(DurableSettings)
        kind = self.settings.pool.placement.kind if self.settings.pool else "fixed"
        if kind not in ("fixed", "spread"):
            groups = "copysets" if kind == "copysets" else f"{kind} groups"
            return (
                f"No formula covers the repair of {groups}. Compare with `placement: fixed` and "
                "`placement: spread`, the two limits."
            )
        if (array.rebuild_onto == "survivors") != self._is_spread:
            return (
                "The formulas are for fixed groups that rebuild onto the replacement, and for a "
                "spread pool that rebuilds onto the survivors."
            )
        if self._is_spread and (array.per_domain or 1) > 1:
            return "The formula for a spread pool allows only one piece in each domain."
        if any(above.parities for above in outer):
            return "No formula covers pools under a second array with parities."
        if not feeds.is_repaired(array):
            return "The formulas need repairs. `storage-sim model` has `burst` for none."
        if feeds.planned_coverages(array):
            return "The formulas take every reconfiguration to work, and `coverage` is below 1."
        return None

    def _solve(self, values: Values, mission: float | None = None) -> "PoolResult":
        from storage_sim.analysis.models.pool import pool

        return pool(
            **{name: int(values[name]) for name in _COUNTS if name in values},
            placement="spread" if self._is_spread else "fixed",
            mttf=values["mttf"],
            rebuild_time=values["rebuild_time" if self._is_spread else "repair_time"],
            replace_after=values.get("replace_after", 0.0),
            mission=mission,
        )

    def loss_by(self, values: Values, time: float) -> float:
        return -math.expm1(-time / self._solve(values, self.settings.mission).mttf)

    def note(self) -> str | None:
        others = sorted({fault.kind for fault in self.settings.faults} - {"disk_failure"})
        return f"The model leaves out {', '.join(others)}." if others else None

    def assumptions(self) -> Iterator[Assumption]:
        settings, tally = self.settings, self.tally
        yield assumptions.only_disk_failures(tally)
        yield from assumptions.of_failures(settings, tally, self.inputs)
        yield self._short_repairs()
        yield self._no_outages()
        if not self._is_spread:
            yield assumptions.spares_at_hand(tally)
            yield assumptions.only_failed_disks_replaced(tally)
            return
        yield self._room_to_rebuild()
        yield self._fixed_delay()

    def _short_repairs(self) -> Assumption:
        result = self._solve(self.values)
        error = result.overlap + result.repair_time / self.settings.mission
        factor = math.exp((self._array.tolerated + 1) * error)
        return Assumption(
            "short_repairs",
            "The model has only the leading terms, for repairs that are short beside the trial and "
            "the time between failures.",
            f"A repair takes {format_duration(result.repair_time)}, in which {result.overlap:.2g} "
            "more disks that share its stripes fail on average.",
            float(error < _SLIGHT),
            minor=True,
            reach=(1 / factor, factor),
        )

    def _no_outages(self) -> Assumption:
        evidence = counted(
            assumptions.fired(self.settings, self.tally, lambda fault: fault.kind == "offline"),
            "Outages in the ledger, which can start repairs or hold them up: {}.",
            "No disk in the ledger was away for a time.",
        )
        statement = "The model assumes that no disk is ever away for a time."
        return Assumption("no_outages", statement, *evidence, minor=True, reach=(1.0, math.inf))

    def _room_to_rebuild(self) -> Assumption:
        evidence = counted(
            self.tally["repairs.durable.nowhere"],
            "Times in the ledger that the domain rule left a pool nowhere to rebuild: {}.",
            "Every repair in the ledger found a place.",
        )
        statement = "The model assumes that the survivors have a place for every piece."
        return Assumption("room_to_rebuild", statement, *evidence, reach=(1.0, math.inf))

    def _fixed_delay(self) -> Assumption:
        """With one parity only its mean counts."""
        array = self._array
        varies = not isinstance(array.replace_after, Fixed) or bool(array.heartbeat)
        return Assumption(
            "fixed_delay",
            "With two parities or more, the model assumes that every repair waits equally long.",
            "The wait in the settings varies." if varies else "The wait in the settings is fixed.",
            float(not (varies and array.parities > 1)),
        )
