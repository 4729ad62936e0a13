"""Counts what happens to a fleet. The keys are those of `storage_sim.outcomes.tally`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage_sim.lifetime import losses
from storage_sim.lifetime.decay import (
    BY_OUTER,
    BY_READ,
    BY_REBUILD,
    BY_SCRUB,
    GIVEN_UP,
    OVERWRITTEN,
    PASSED,
)
from storage_sim.lifetime.groups import Trials
from storage_sim.lifetime.lives import Lives, LoggedLives
from storage_sim.lifetime.observer import Observer
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.redundancy import Redundancy
from storage_sim.lifetime.sources import Source
from storage_sim.lifetime.state import CAUSES, REBUILDING, UNREADABLE, UNWRITABLE, WHOLE, State
from storage_sim.lifetime.sums import Sums, period_of
from storage_sim.lifetime.tiers import Tier
from storage_sim.lifetime.traffic import add_rebuilds, add_traffic
from storage_sim.lifetime.vectors import Flags, Floats, Ints, runs, spread, where

# A disk failure's fate so far: one of these, or _MASKED plus the level of the array that did it.
_LATENT, _OVERWRITTEN, _MASKED = range(3)


def add_noticed(sums: Sums, kind: str, count: int) -> None:
    """Faults that took effect, and were noticed, at once."""
    for latency in ("fault_latency", "error_latency"):
        sums.observe_same(f"{latency}.{kind}", 0.0, count)


def mender(plan: Plan, way: int) -> str | None:
    """The layer that deals with a decayed sector in this way."""
    if way == BY_SCRUB:
        return "scrub"
    return (plan.outer if way == BY_OUTER and plan.outer else plan.tiers[0]).name


class Accounting(Observer):
    def __init__(self, state: State, trials: Trials, rows: Ints) -> None:
        """`rows` has the block's number for each row of the state."""
        self.plan = plan = trials.plan
        self.state = state
        self.sums = trials.sums
        self.trials = trials
        self.rows = rows
        self.masked_read_means = np.zeros(3)
        self._unsettled_outages = 0  # disks that went offline, and that no array has masked
        count = len(state)
        self.lives = (LoggedLives if plan.lends_columns else Lives)(plan, state, self.sums)
        self.failed_at = np.zeros((count, plan.columns))
        self.last_failure = np.full(count, -1.0)
        self.repair_began = np.full((count, plan.members), np.nan)
        # By tier, trial and array: the failures since it was last whole.
        self.unresolved = [np.zeros((count, tier.arrays), np.int32) for tier in plan.tiers]
        self.margin_since, self.service_since = np.zeros((2, count))
        self.least = state.tolerated.copy()
        # The failures of each disk, by fate, that a loss could still be blamed on.
        self.open = np.zeros((count, plan.columns, _MASKED + len(plan.tiers)), np.int32)
        self.unmasked_at = np.full((count, plan.columns), -1, np.int8)  # the level that noticed
        self.fates = ["latent.none", "overwritten.none", *(f"masked.{t.name}" for t in plan.tiers)]

    def failed(self, source: Source, trials: Ints, disk: Ints) -> None:
        self.sums.add(f"fired.{source.number}", len(trials))
        self.lives.end(trials, disk, failed=True)
        now = self.state.now[trials]
        first_of_trial = np.diff(trials, prepend=-1) != 0
        alone = first_of_trial & (now != self.last_failure[trials])
        self.sums.add("disks.simultaneous", len(trials) - np.count_nonzero(alone))
        if not source.has_hazard and self.plan.groups > 1:
            self.trials.failed_at_set_times(self.rows[trials[alone]], now[alone])
        self.failed_at[trials, disk] = self.last_failure[trials] = now
        self.open[trials, disk, _LATENT] += 1
        if self.plan.tiers[0].watches:
            add_noticed(self.sums, "disk_failure", int((~self.state.retired[trials, disk]).sum()))
        else:
            for latency in ("fault_latency", "error_unnoticed"):
                self.sums.observe_same(f"{latency}.disk_failure", 0.0, len(trials))

    def struck(self, source: Source, trials: Ints, disk: Ints) -> None:
        self.sums.add(f"fired.{source.number}", len(trials))
        add_noticed(self.sums, "offline", len(trials))
        again = int((self.state.back_at[trials, disk] > self.state.now[trials]).sum())
        self.sums.add("fates.offline.overwritten.none", again)
        self._unsettled_outages += len(trials) - again

    def went_away(self, tier: Tier, trials: Ints, member: Ints, tolerated: Ints) -> None:
        masked, sums = int((tolerated >= 0).sum()), self.sums
        if tier.watches:
            self._add_members(tier, len(trials), masked)
            sums.add(f"members.{tier.name}.offline", masked)
            down = (tier.array.tolerated - 1 - tolerated[tolerated >= 0]).clip(0)
            for already, count in enumerate(np.bincount(down).tolist()):
                for name in ("attempts", "successes"):
                    sums.add(f"reconfigurations.{tier.name}.{already}.{name}", count)
        if tier.watches and tier.parities:
            disks = min(masked * tier.span, self._unsettled_outages)
            sums.add(f"fates.offline.masked.{tier.name}", disks)
            self._unsettled_outages -= disks

    def _add_members(self, tier: Tier, detected: int, masked: int) -> None:
        for counts in ("layers", "members"):
            self.sums.add(f"{counts}.{tier.name}.detected", detected)
            self.sums.add(f"{counts}.{tier.name}.masked", masked)

    def decayed(self, source: Source, trials: Ints, disk: Ints, row: Ints) -> None:
        self.sums.add(f"fired.{source.number}", len(trials))

    def mended(self, trials: Ints, spots: NDArray[Any]) -> None:
        sums, by = self.sums, spots["visited_by"]
        counts = np.bincount(by, minlength=PASSED).tolist()
        inner = self.plan.tiers[0].name
        sums.add("fates.decay.overwritten.none", counts[OVERWRITTEN])
        sums.add(f"fates.decay.detected.{inner}", counts[GIVEN_UP])
        sums.add(f"layers.{inner}.detected", counts[GIVEN_UP])
        for way in (BY_SCRUB, BY_REBUILD, BY_OUTER, BY_READ):
            if counts[way]:
                self._add_masked("decay", mender(self.plan, way), counts[way])
        sums.observe_same("error_latency.decay", 0.0, len(by) - counts[OVERWRITTEN])
        waited = self.state.now[trials] - spots["since"]
        sums.observe("fault_latency.decay", waited[by != OVERWRITTEN])
        sums.observe("fault_dormant.decay", waited[by == OVERWRITTEN])

    def _add_masked(self, kind: str, layer: str | None, count: int) -> None:
        self.sums.add(f"fates.{kind}.masked.{layer}", count)
        for name in ("detected", "masked", *(["repaired"] if "durable" in str(layer) else [])):
            self.sums.add(f"layers.{layer}.{name}", count)

    def masked_reads(self, trials: Ints, time: Floats, expected: Floats) -> None:
        self.masked_read_means += expected.sum(axis=0)

    def _add_masked_reads(self, rng: np.random.Generator) -> None:
        by_scrub, by_rebuild, by_rewriting = rng.poisson(self.masked_read_means).tolist()
        self._add_masked("unrecoverable_read", "scrub", by_scrub)
        self._add_masked("unrecoverable_read", self.plan.tiers[0].name, by_rebuild)
        self._add_masked("unrecoverable_read", "careful", by_rewriting)
        self._add_reads(by_scrub + by_rebuild + by_rewriting)

    def misread(self, trials: Ints, errors: Ints, in_scrub: Flags) -> None:
        for layer, ours in (("scrub", in_scrub), (self.plan.tiers[0].name, ~in_scrub)):
            self.sums.add(f"fates.unrecoverable_read.detected.{layer}", errors[ours].sum())
            self.sums.add(f"layers.{layer}.detected", errors[ours].sum())
        self._add_reads(int(errors.sum()))

    def _add_reads(self, count: int) -> None:
        self.sums.add(f"fired.{self.plan.read_error_number}", count)
        add_noticed(self.sums, "unrecoverable_read", count)

    def taken_out(self, tier: Tier, trials: Ints, member: Ints, masked: Flags) -> None:
        if not tier.watches:
            return
        self._add_members(tier, len(trials), int(masked.sum()))
        at = trials, tier.first + member
        is_new = np.isnan(self.repair_began[at])
        np.add.at(self.unresolved[tier.level], (trials, member // tier.width), is_new)
        self._resolve(tier, trials[~masked], member[~masked], "lost")
        self.repair_began[at] = np.fmin(self.repair_began[at], self.state.now[trials])
        disks = spread(member, tier.span)
        self.unmasked_at[trials[:, None], disks] = np.where(masked, -1, tier.level)[:, None]
        self._settle_latent(trials[masked, None], disks[masked], _MASKED + tier.level)

    def _resolve(self, tier: Tier, trials: Ints, member: Ints, how: str) -> None:
        """The members' arrays are whole again, or have lost data."""
        if not trials.size:
            return
        arrays = np.unique(trials * tier.arrays + member // tier.width)
        unresolved = self.unresolved[tier.level].reshape(-1)
        self.sums.add(f"recoveries.{tier.name}.{how}", unresolved[arrays].sum())
        if how == "lost":
            self.sums.add(f"recoveries.{tier.name}.episodes", (unresolved[arrays] > 0).sum())
        unresolved[arrays] = 0

    def _settle_latent(self, trials: Ints, disks: Ints, fate: int) -> None:
        self.open[trials, disks, fate] += self.open[trials, disks, _LATENT]
        self.open[trials, disks, _LATENT] = 0

    def _note_dormant(self, trials: Ints, disk: Ints) -> None:
        """Nothing looks at the disks of a dead array, so their failures have no effect."""
        unseen = self.open[trials, disk, _LATENT] > 0
        waited = self.state.now[trials] - self.failed_at[trials, disk]
        self.sums.observe("fault_dormant.disk_failure", waited[unseen])

    def reconfigured(self, tier: Tier, trials: Ints, member: Ints, down: int, works: Flags) -> None:
        self.sums.add(f"reconfigurations.{tier.name}.{down}.attempts", len(works))
        self.sums.add(f"reconfigurations.{tier.name}.{down}.successes", works.sum())
        self._resolve(tier, trials[~works], member[~works], "lost")

    def retired(self, tier: Tier, trials: Ints, members: Ints) -> None:
        self._end_repairs(tier, trials[:, None], members, "cut_off")
        self.unresolved[tier.level][trials[:, None], members // tier.width] = 0

    def _end_repairs(self, tier: Tier, trials: Ints, members: Ints, how: str) -> None:
        took = self.state.now[trials] - self.repair_began[trials, tier.first + members]
        self.sums.observe(f"repairs.{tier.name}.{how}", took[~np.isnan(took)])
        self.repair_began[trials, tier.first + members] = np.nan

    def found_no_spare(self, tier: Tier, trials: Ints, member: Ints) -> None:
        self.sums.add(f"repairs.{tier.name}.without_spare", len(trials))

    def moved(self, tier: Tier, trials: Ints, read: Floats, written: Floats) -> None:
        add_traffic(self.sums, tier, read.sum(), written.sum())

    def found_no_place(self, tier: Tier, trials: Ints) -> None:
        self.sums.add(f"repairs.{tier.name}.nowhere", len(trials))

    def cut_short(self, tier: Tier, trials: Ints, member: Ints) -> None:
        """All of a rebuild's traffic was counted when it began."""
        ours = self.state.phase[trials, tier.first + member] == REBUILDING
        if ours.any() and not self.plan.cells:
            trials, member = trials[ours], member[ours]
            lacks = losses.lacking(self.plan, self.state, trials, tier.first + member)
            add_rebuilds(self.sums, self.plan, self.state, tier, trials, member, -lacks)

    def replacing(self, tier: Tier, trials: Ints, member: Ints) -> None:
        self.sums.add(f"layers.{tier.name}.replacements", len(trials))
        if not self.plan.cells:
            add_rebuilds(self.sums, self.plan, self.state, tier, trials, member, 1.0)
        trials, disk = trials.repeat(tier.span), spread(member, tier.span).ravel()
        if tier.level or self.plan.has_outages:
            alive = ~self.state.dead[trials, disk]
            self.lives.end(trials[alive], disk[alive], failed=False)
        if tier.level:
            self._note_dormant(trials, disk)
            self._settle_latent(trials, disk, _OVERWRITTEN)
        self.lives.begin(trials, disk)

    def rebuilt(self, tier: Tier, trials: Ints, member: Ints) -> None:
        self.sums.add(f"layers.{tier.name}.rebuilds", len(trials))
        self._end_repairs(tier, trials, member, "completed")
        is_whole = self._down(tier, trials, member) == 0
        self._resolve(tier, trials[is_whole], member[is_whole], "whole")
        trials, disk = trials.repeat(tier.span), spread(member, tier.span).ravel()
        for other in self.plan.tiers:
            if other is not tier:
                whole = self.state.phase[trials, other.first + disk // other.span] == WHOLE
                trials, disk = trials[whole], disk[whole]
        self._add_fates(self.open[trials, disk])
        self.open[trials, disk] = 0

    def _down(self, tier: Tier, trials: Ints, member: Ints) -> Ints:
        """How many members of each one's array are missing."""
        starts, run = runs(trials * tier.arrays + member // tier.width)
        phases = self.state.by_array(tier)[trials[starts], member[starts] // tier.width]
        down: Ints = (phases != WHOLE).sum(axis=1)[run]
        return down

    def _add_fates(self, counts: Ints) -> None:
        for fate, count in zip(self.fates, counts.sum(axis=0), strict=True):
            self.sums.add(f"fates.disk_failure.{fate}", count)

    def margin_changes(self, trials: Ints, tolerated: Ints) -> None:
        before, now = self.state.margin[trials], self.state.now[trials]
        for margin in np.unique(before[before < self.plan.most_tolerated]).tolist():
            ours = trials[before == margin]
            self.trials.margin(
                margin, self.rows[ours], self.margin_since[ours], now[before == margin]
            )
        self.margin_since[trials] = now
        self.least[trials] = np.minimum(self.least[trials], tolerated)

    def service_changes(self, trials: Ints, service: Ints) -> None:
        before, now = self.state.service[trials], self.state.now[trials]
        rows, since = self.rows[trials], self.service_since[trials]
        for key, least in (("unwritable", UNWRITABLE), ("unreadable", UNREADABLE)):
            was = before >= least
            self.trials.out_of_service(key, rows[was], since[was], now[was])
        self.service_since[trials] = now

    def close(self, rng: np.random.Generator) -> losses.Losses:
        """Add what stands at the end of the trials."""
        plan, state = self.plan, self.state
        everyone = np.arange(len(state))
        self._add_masked_reads(rng)
        self.lives.close()
        self.margin_changes(everyone, state.margin)
        self.service_changes(everyone, state.service)
        self.sums.add(
            f"fates.offline.detected.{plan.tiers[0].name or 'none'}", self._unsettled_outages
        )
        self.trials.least("least_tolerated", self.rows, self.least)
        for tier in plan.tiers:
            self._close_tier(tier, everyone)
        lost = losses.examine(plan, state, np.flatnonzero(state.loss))
        self._add_losses(lost)
        self._add_spoiled(lost.trials[state.lost_row[lost.trials] >= 0])
        self._add_fates(self.open.sum(axis=1))
        self._note_dormant(*np.nonzero(state.dead))
        self._close_spots(lost)
        return lost

    def _add_spoiled(self, trials: Ints) -> None:
        """These trials lost sectors, which counts against the arrays that were in repair."""
        for tier in self.plan.tiers[: 2 if self.plan.outer else 1]:
            member = self.state.lost_near[trials] // tier.span
            is_open = self.unresolved[tier.level][trials, member // tier.width] > 0
            down = self._down(tier, trials, member)[is_open]
            self.sums.count(f"recoveries.{tier.name}.spoiled", down[down <= tier.parities] - 1)
            self._resolve(tier, trials, member, "lost")

    def _close_spots(self, lost: losses.Losses) -> None:
        sums, latent = self.sums, (self.state.spots["rank"] > 0) & ~self.state.spots["is_hole"]
        waited = self.state.now[:, None] - self.state.spots["since"]
        latent[lost.trials] &= ~lost.spots
        sums.add("fates.decay.latent.none", latent.sum())
        sums.observe("fault_dormant.decay", waited[latent])
        sums.add("fates.decay.detected.none", lost.spots.sum())
        sums.observe("fault_latency.decay", waited[lost.trials][lost.spots])
        sums.observe_same("error_unnoticed.decay", 0.0, int(lost.spots.sum()))

    def _close_tier(self, tier: Tier, everyone: Ints) -> None:
        if tier.name is None:
            return
        self._end_repairs(tier, everyone[:, None], np.arange(tier.arrays * tier.width), "cut_off")
        left = np.zeros(len(everyone), int)
        if tier.watches:
            redundancy = Redundancy(self.plan, self.state)
            left = redundancy.of_all(tier, everyone, with_away=True).tolerated.min(axis=1)
        self.cut_short(tier, *where(self.state.phase[:, tier.members] == REBUILDING))
        self.trials.least(f"left.{tier.name}.failures_tolerated", self.rows, left)
        if tier.array.spares is not None:
            spares = self.state.spares_left(tier, everyone)
            in_use = ~self.state.retired[:, tier.members][:, :: tier.width]
            in_use |= not any(above.watches for above in self.plan.tiers[tier.level + 1 :])
            fewest = spares.min(axis=1, where=in_use, initial=tier.array.spares)
            some = in_use.any(axis=1)
            self.trials.least(f"left.{tier.name}.spare_disks", self.rows[some], fewest[some])

    def _add_losses(self, lost: losses.Losses) -> None:
        sums, trials = self.sums, lost.trials
        self.trials.ended_at[self.rows[trials] // self.plan.groups] = self.state.now[trials]
        sums.add("losses.trials", len(trials))
        sums.add("losses.arrays", len(trials))
        for code, cause in CAUSES.items():
            sums.add(f"losses.cause.{cause}", (self.state.loss == code).sum())
        sums.count("losses.period", period_of(self.state.now[trials], self.plan.mission))
        sums.observe("losses.bytes", lost.sectors * self.plan.settings.disk.sector_size)
        sums.add("losses.whole", np.count_nonzero(self.state.lost_row[trials] < 0))
        blamed = self.open[trials].sum(axis=2) * lost.disks
        for level, layer in enumerate(["none", *(tier.name for tier in self.plan.tiers)], -1):
            count = blamed[self.unmasked_at[trials] == level].sum()
            sums.add(f"fates.disk_failure.detected.{layer}", count)
        self.open[trials] *= ~lost.disks[:, :, None]
        lost.disks[blamed == 0] = False
        if self.plan.pool:  # The others' groups carry on.
            self._settle_latent(trials[:, None], np.arange(self.plan.columns), _MASKED)
