"""How the `checkpoint` workload is written in a campaign, and where its checkpoints fall."""

import math
from collections.abc import Iterator
from random import Random
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from storage_sim.analysis.distributions import Distribution, Exponential, Weibull
from storage_sim.analysis.errors import ModelError
from storage_sim.errors import Finding
from storage_sim.faults.system import PowerCut
from storage_sim.inputs.quantities import (
    Count,
    PositiveCount,
    PositiveDuration,
    PositiveNumber,
    Probability,
)
from storage_sim.inputs.schema import Mistake, Section
from storage_sim.inputs.units import format_duration
from storage_sim.inputs.variants import written
from storage_sim.outcomes.tally import Tally
from storage_sim.workloads.checkpoint.run import Run
from storage_sim.workloads.checkpoint.store import HEADERS, SMALLEST_SECTOR
from storage_sim.workloads.cycles import quotient
from storage_sim.workloads.testbed import Setup, Testbed
from storage_sim.workloads.workload import Workload

if TYPE_CHECKING:
    from storage_sim.analysis.models.checkpoint_sequence import CheckpointSequenceResult

_COUNTS = ("transactions", "checkpoints", "forced", "failures", "interrupted", "recoveries")
_COUNTS_OF_RECOVERY = ("disk_errors", "redone", "undone", "corrupted", "wrong_pages", "halted")


def power_cuts(setup: Setup) -> list[PowerCut]:
    return [fault for fault in setup.faults if isinstance(fault, PowerCut)]


def power_life(setup: Setup) -> Distribution | None:
    """The time to a power failure, if one fault with a rate or a lifetime makes them all."""
    cuts = power_cuts(setup)
    if len(cuts) != 1:
        return None
    return Exponential(1 / cuts[0].rate) if cuts[0].rate else cuts[0].life


class CheckpointWorkload(Section, Workload):
    """A page store with a log runs transactions, and is verified after each recovery."""

    name: ClassVar[str] = "checkpoint"
    interval: PositiveDuration | None = Field(
        None,
        description="The store works this long between checkpoints, rounded to whole transactions.",
    )
    phase: PositiveDuration | None = Field(
        None,
        description="In place of `interval`, a trial does this much work, with checkpoints "
        "planned ahead.",
    )
    spacing: Literal["best", "even"] = Field(
        "best", description="The checkpoints of a phase have the `best` spacing, or an `even` one."
    )
    checkpoint_time: PositiveDuration = Field(description="Writing a checkpoint takes this long.")
    transaction_time: PositiveDuration = written("1s", "A transaction takes this long.")
    restart_time: PositiveDuration = written("1s", "A recovery begins this long after the failure.")
    update_share: Probability = Field(
        0.8,
        gt=0,
        description="This share of the transactions change pages, and the others only read.",
    )
    redo_ratio: PositiveNumber = Field(
        1.0,
        description="Redoing or undoing an update takes this many times as long as it first took.",
    )
    pages: PositiveCount = Field(
        32,
        le=65_536,
        description="The store has this many pages of one sector. The log takes the rest of the "
        "disk.",
    )
    pages_per_update: PositiveCount = Field(2, description="An update changes this many pages.")
    buffer_pages: Count = Field(8, description="Memory has room for this many changed pages.")

    @model_validator(mode="after")
    def _has_one_schedule(self) -> Self:
        if self.interval is None and self.phase is None:
            raise Mistake("Give an 'interval' between checkpoints, or a 'phase' to plan them for.")
        if self.interval and self.phase:
            raise Mistake("Give 'interval' or 'phase', not both.", "phase")
        if self.interval and "spacing" in self.model_fields_set:
            raise Mistake("Only a 'phase' has a spacing. Remove this key.", "spacing")
        if (self.interval or self.phase or 0.0) < self.transaction_time:
            message = "This is less than one transaction. Raise it, or lower 'transaction_time'."
            raise Mistake(message, "interval" if self.interval else "phase")
        if self.pages_per_update > self.pages:
            raise Mistake(f"There are only {self.pages} pages. Use fewer.", "pages_per_update")
        return self

    @property
    def ends(self) -> bool:
        return self.phase is not None

    @property
    def keeps_writing(self) -> bool:
        return True

    @property
    def restarts_by_hand(self) -> bool:
        return True

    @property
    def whole_interval(self) -> float:
        """The interval in whole transactions, since a checkpoint falls between two."""
        return round((self.interval or 0.0) / self.transaction_time) * self.transaction_time

    @property
    def record_time(self) -> float:
        """To redo or undo the update of one page."""
        return self.redo_ratio * self.transaction_time / self.pages_per_update

    @property
    def page_rate(self) -> float:
        """The pages updated in a second of work."""
        return self.update_share * self.pages_per_update / self.transaction_time

    def sequence(self, life: Distribution | None, undo_time: float) -> "CheckpointSequenceResult":
        """The model's plan for the phase, with the power's hazard carried from time to pages."""
        from storage_sim.analysis.models.checkpoint_sequence import checkpoint_sequence

        assert self.phase is not None
        if isinstance(life, Exponential):
            life = Weibull(1.0, life.mean)
        assert isinstance(life, Weibull)
        rate = self.page_rate
        return checkpoint_sequence(
            pages=self.phase * rate,
            failure_rate=Weibull(life.shape, life.scale * rate, life.location * rate),
            checkpoint_time=self.checkpoint_time,
            redo_time_per_page=self.record_time,
            undo_time=undo_time,
        )

    def marks(self, setup: Setup) -> list[float]:
        """The work done at each checkpoint of the phase. The last is its end."""
        assert self.phase is not None
        planned = self.sequence(power_life(setup), self.restart_time)
        if self.spacing == "best":
            return [pages / self.page_rate for pages in planned.checkpoints]
        step = planned.constant_interval / self.page_rate
        return [*(step * n for n in range(1, math.ceil(self.phase / step))), self.phase]

    def drive(self, bed: Testbed, rng: Random) -> None:
        Run(self, bed, rng).run()

    def summary(self, tally: Tally) -> dict[str, Any]:
        results: dict[str, Any] = {
            name: int(tally[f"checkpoint.{name}"]) for name in (*_COUNTS, *_COUNTS_OF_RECOVERY)
        }
        times = tally.under("checkpoint.time")
        results["availability"] = quotient(times.get("work", 0.0), sum(times.values()))
        results["recovery_time"] = quotient(times.get("recovery", 0.0), results["failures"])
        if self.phase:
            overhead = tally["checkpoint.overhead.sum"]
            results["overhead"] = quotient(overhead, tally["checkpoint.overhead.count"])
        return results

    def length(self) -> float:
        return 2 * (self.phase or 0.0)  # Where a store that only recovers gives up.

    def expected_operations(self, time: float) -> float:
        # An updated page is read, logged, flushed and written. A commit is logged and flushed.
        each = 1 + self.update_share * (4 * self.pages_per_update + 1)
        return min(time, self.phase or math.inf) / self.transaction_time * each

    def mistakes(self, setup: Setup) -> Iterator[Finding]:
        if setup.sector_size < SMALLEST_SECTOR:
            yield (), f"A log record takes {SMALLEST_SECTOR} bytes. Raise 'disk.sector_size'."
        if setup.sectors < (needed := HEADERS + self.pages + self.pages_per_update + 1):
            message = f"With its log the store needs {needed:,} sectors, of {setup.sectors:,}."
            yield ("pages",), f"{message} Use fewer pages or a larger disk."
        if self.phase:
            yield from self._phase_mistakes(setup)

    def _phase_mistakes(self, setup: Setup) -> Iterator[Finding]:
        life = power_life(setup)
        if setup.duration is not None:
            yield ("phase",), "A trial lasts until the phase is done. Remove 'duration'."
        if not isinstance(life, Exponential | Weibull):
            needed = "one power_failure, with a 'rate' or a Weibull 'lifetime'"
            yield ("phase",), f"Checkpoints are planned for {needed}. Give it, or an 'interval'."
        elif isinstance(life, Weibull) and power_cuts(setup)[0].renews:
            message = "The failure rate must follow the phase, and not start afresh at a failure."
            yield ("phase",), f"{message} Add 'renews: false' to the power_failure."
        else:
            try:
                self.marks(setup)
            except ModelError as error:
                yield ("phase",), f"No checkpoints can be planned: {error}."

    def warnings(self, setup: Setup) -> Iterator[Finding]:
        cuts = power_cuts(setup)
        if not setup.faults:
            yield (), "The store will never have to recover. Add a power_failure."
        if any("duration" in cut.model_fields_set for cut in cuts):
            yield (), "The power is off for 'restart_time'; a power_failure's 'duration' is unused."
        if setup.on_data_loss != "continue" and _tears_lose_sectors(setup):
            message = "A torn sector counts as lost data before the store can repair it."
            yield (), f"{message} Set 'on_data_loss: continue'."
        if self.interval:
            yield from self._interval_warnings(setup, self.interval)

    def _interval_warnings(self, setup: Setup, interval: float) -> Iterator[Finding]:
        if not math.isclose(self.whole_interval, interval, rel_tol=0.01):
            used = format_duration(self.whole_interval)
            yield ("interval",), f"Checkpoints fall between transactions, so this becomes {used}."
        records = interval / self.transaction_time * self.update_share * (self.pages_per_update + 1)
        if records > setup.sectors - HEADERS - self.pages:
            message = f"The log of an interval, about {records:,.0f} sectors, does not fit."
            yield ("interval",), f"{message} It will force early checkpoints; use a larger disk."


def _tears_lose_sectors(setup: Setup) -> bool:
    has_copies = setup.writes_per_put > 1
    tearing = (
        cut.torn and ("cache" in setup.layer_names or not cut.idle) for cut in power_cuts(setup)
    )
    return not has_copies and any(tearing)
