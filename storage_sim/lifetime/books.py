"""Keeps the books of a fleet. The keys are those of `storage_sim.emulator.books`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage_sim.lifetime import losses
from storage_sim.lifetime.decay import BY_REBUILD, BY_SCRUB, OVERWRITTEN
from storage_sim.lifetime.plan import Flags, Floats, Ints, Plan, Source, Tier, spread
from storage_sim.lifetime.state import CAUSES, WHOLE, State
from storage_sim.lifetime.sums import Sums, period_of
from storage_sim.lifetime.watcher import Watcher

# A disk failure's fate so far: one of these, or _MASKED plus the level of the array that did it.
_LATENT, _OVERWRITTEN, _MASKED = range(3)


def add_endings(sums: Sums, plan: Plan, ended_at: Floats) -> None:
    """What follows from nothing but the times at which trials ended."""
    sums.add("trials", len(ended_at))
    sums.add("time.total", ended_at.sum())
    sums.add("time.before_loss", ended_at.sum())
    for level in plan.settings.levels:
        if level.name == "careful":
            sums.add(f"left.careful.spare_sectors.{plan.settings.spare_sectors}", len(ended_at))
    if scrub := plan.scrub:
        passes = np.floor(np.maximum(ended_at - scrub.pass_time, 0) / scrub.every)
        sums.add("layers.scrub.passes", int(passes.sum()))


def add_noticed_failures(sums: Sums, count: int) -> None:
    for latency in ("fault_latency", "error_latency"):
        sums.observe_same(f"{latency}.disk_failure", 0.0, count)


class Books(Watcher):
    def __init__(self, plan: Plan, state: State, sums: Sums) -> None:
        self.plan = plan
        self.state = state
        self.sums = sums
        count = len(state)
        self.entered_at = np.zeros((count, plan.disks))
        self.age_at_entry = np.tile(plan.ages, (count, 1))
        self.failed_at = np.zeros((count, plan.disks))
        self.repair_began = np.full((count, plan.members), np.nan)
        self.margin_since = np.zeros(count)
        self.least = state.tolerated.copy()
        # The failures of each disk, by fate, that a loss could still be blamed on.
        self.open = np.zeros((count, plan.disks, _MASKED + len(plan.tiers)), np.int32)
        self.unmasked_at = np.full((count, plan.disks), -1, np.int8)  # the level that noticed
        self.fates = ["latent.none", "overwritten.none", *(f"masked.{t.name}" for t in plan.tiers)]

    def failed(self, source: Source, trials: Ints, disk: Ints) -> None:
        self.sums.add(f"fired.{source.number}", len(trials))
        self._end_lives(trials, disk, failed=True)
        self.failed_at[trials, disk] = self.state.now[trials]
        self.open[trials, disk, _LATENT] += 1
        if self.plan.tiers[0].watches:
            add_noticed_failures(self.sums, int((~self.state.retired[trials, disk]).sum()))

    def _end_lives(self, trials: Ints, disk: Ints, *, failed: bool) -> None:
        served = self.state.now[trials] - self.entered_at[trials, disk]
        age = self.age_at_entry[trials, disk] if self.plan.ages.any() else 0.0
        self.sums.lives(age, served, failed=failed)

    def decayed(self, source: Source, trials: Ints, disk: Ints, row: Ints) -> None:
        self.sums.add(f"fired.{source.number}", len(trials))

    def mended(self, trials: Ints, spots: NDArray[Any]) -> None:
        sums, by = self.sums, spots["mended_by"]
        sums.add("fates.decay.overwritten.none", (by == OVERWRITTEN).sum())
        for way, layer in ((BY_SCRUB, "scrub"), (BY_REBUILD, self.plan.tiers[0].name)):
            count = int((by == way).sum())
            sums.add(f"fates.decay.masked.{layer}", count)
            sums.add(f"layers.{layer}.detected", count)
            sums.add(f"layers.{layer}.masked", count)
            sums.observe_same("error_latency.decay", 0.0, count)
        sums.add(f"layers.{self.plan.tiers[0].name}.repaired", (by == BY_REBUILD).sum())
        waited = self.state.now[trials] - spots["since"]
        sums.observe("fault_latency.decay", waited[by != OVERWRITTEN])

    def taken_out(self, tier: Tier, trials: Ints, member: Ints, masked: Flags) -> None:
        if not tier.watches:
            return
        self.sums.add(f"layers.{tier.name}.detected", len(trials))
        self.sums.add(f"layers.{tier.name}.masked", masked.sum())
        at = trials, tier.first + member
        self.repair_began[at] = np.fmin(self.repair_began[at], self.state.now[trials])
        disks = spread(member, tier.span)
        self.unmasked_at[trials[:, None], disks] = np.where(masked, -1, tier.level)[:, None]
        self._settle_latent(trials[masked, None], disks[masked], _MASKED + tier.level)

    def _settle_latent(self, trials: Ints, disks: Ints, fate: int) -> None:
        self.open[trials, disks, fate] += self.open[trials, disks, _LATENT]
        self.open[trials, disks, _LATENT] = 0

    def reconfigured(
        self, tier: Tier, trials: Ints, member: Ints, down: Ints, works: Flags
    ) -> None:
        self.sums.count(f"reconfigurations.{tier.name}", down, ".attempts")
        self.sums.count(f"reconfigurations.{tier.name}", down[works], ".successes")

    def retired(self, tier: Tier, trials: Ints, members: Ints) -> None:
        self._end_repairs(tier, trials[:, None], members, "cut_off")

    def _end_repairs(self, tier: Tier, trials: Ints, members: Ints, how: str) -> None:
        took = self.state.now[trials] - self.repair_began[trials, tier.first + members]
        self.sums.observe(f"repairs.{tier.name}.{how}", took[~np.isnan(took)])
        self.repair_began[trials, tier.first + members] = np.nan

    def replacing(self, tier: Tier, trials: Ints, member: Ints) -> None:
        self.sums.add(f"layers.{tier.name}.replacements", len(trials))
        trials, disk = trials.repeat(tier.span), spread(member, tier.span).ravel()
        if tier.level:
            alive = ~self.state.dead[trials, disk]
            self._end_lives(trials[alive], disk[alive], failed=False)
            self._settle_latent(trials, disk, _OVERWRITTEN)
        self.entered_at[trials, disk], self.age_at_entry[trials, disk] = self.state.now[trials], 0

    def rebuilt(self, tier: Tier, trials: Ints, member: Ints) -> None:
        self.sums.add(f"layers.{tier.name}.rebuilds", len(trials))
        self._end_repairs(tier, trials, member, "completed")
        trials, disk = trials.repeat(tier.span), spread(member, tier.span).ravel()
        for other in self.plan.tiers:
            if other is not tier:
                whole = self.state.phase[trials, other.first + disk // other.span] == WHOLE
                trials, disk = trials[whole], disk[whole]
        self._add_fates(self.open[trials, disk])
        self.open[trials, disk] = 0

    def _add_fates(self, counts: Ints) -> None:
        for fate, count in zip(self.fates, counts.sum(axis=0), strict=True):
            self.sums.add(f"fates.disk_failure.{fate}", count)

    def margin_changes(self, trials: Ints, tolerated: Ints) -> None:
        before, now = self.state.tolerated[trials], self.state.now[trials]
        for margin in np.unique(before[before < self.plan.most_tolerated]).tolist():
            spell = before == margin
            self.sums.margin(margin, self.margin_since[trials[spell]], now[spell])
        self.margin_since[trials] = now
        self.least[trials] = np.minimum(self.least[trials], tolerated)

    def close(self) -> losses.Losses:
        """Add what stands at the end of the trials."""
        plan, state, sums = self.plan, self.state, self.sums
        everyone = np.arange(len(state))
        add_endings(sums, plan, state.now)
        self._end_lives(*np.nonzero(~state.dead), failed=False)
        self.margin_changes(everyone, state.tolerated)
        sums.count("least_tolerated", self.least)
        for tier in plan.tiers:
            self._close_tier(tier, everyone)
        lost = losses.examine(plan, state)
        self._add_losses(lost)
        self._add_fates(self.open.sum(axis=1))
        sums.add("fates.decay.detected.none", lost.spots.sum())
        sums.add("fates.decay.latent.none", (state.spots["rank"] > 0).sum() - lost.spots.sum())
        waited = state.now[lost.trials, None] - state.spots["since"][lost.trials]
        sums.observe("fault_latency.decay", waited[lost.spots])
        return lost

    def _close_tier(self, tier: Tier, everyone: Ints) -> None:
        if tier.name is None:
            return
        self._end_repairs(tier, everyone[:, None], np.arange(tier.arrays * tier.width), "cut_off")
        whole = (self.state.by_array(tier, everyone) == WHOLE) | (not tier.watches)
        left = whole.sum(axis=2).min(axis=1) - tier.array.data_disks
        self.sums.count(f"left.{tier.name}.failures_tolerated", left)
        if tier.array.spares is not None:
            self.sums.count(f"left.{tier.name}.spare_disks", self.state.spares_left(tier, everyone))

    def _add_losses(self, lost: losses.Losses) -> None:
        sums, trials = self.sums, lost.trials
        sums.add("losses.trials", len(trials))
        sums.add("losses.arrays", len(trials))
        for code, cause in CAUSES.items():
            sums.add(f"losses.cause.{cause}", (self.state.loss == code).sum())
        sums.count("losses.period", period_of(self.state.now[trials], self.plan.mission))
        sums.observe("losses.bytes", lost.sectors * self.plan.settings.disk.sector_size)
        blamed = self.open[trials].sum(axis=2) * lost.disks
        for level, layer in enumerate(["none", *(tier.name for tier in self.plan.tiers)], -1):
            count = blamed[self.unmasked_at[trials] == level].sum()
            sums.add(f"fates.disk_failure.detected.{layer}", count)
        self.open[trials] *= ~lost.disks[:, :, None]
        lost.disks[blamed == 0] = False
