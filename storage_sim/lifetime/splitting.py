"""Rare losses, by splitting with forced faults.

The trials themselves run unbiased. Between any two of a trial's events, a copy branches off in
which a fault is made to strike, and its weight is the hazard of that fault over the interval. The
copy runs, unbiased again, only until the array is under no more *strain* than before the fault,
and meanwhile sends off copies of its own. A copy that loses data scores its weight.

The copies answer for all that a fault leads to until the strain is back down. So when a fault
strikes a path by chance, that path neither scores nor branches for the same stretch. Each way of
losing data is then counted exactly once, and no weight spans more than one spell of trouble,
however many repairs a mission holds.

A repair time with a long tail is drawn with a bias to long ones, which only a copy may do. So a
copy also runs on until every such time that began since its fault has ended.

Each generation of copies is thinned or multiplied to a fixed number, shared evenly among the
degrees of strain. That keeps every weight's expectation, and leaves the trials uncorrelated.

Each group of a trial is split by itself. They are independent, so the trial's score is one less the
product of their chances of keeping their data.
"""

import numpy as np

from storage_sim.analysis.distributions import Distribution
from storage_sim.lifetime import aims, effort, losses
from storage_sim.lifetime.copies import CopySampler, ForcedFaultSampler, Paths
from storage_sim.lifetime.fleet import Fleet
from storage_sim.lifetime.long_tails import LongTails
from storage_sim.lifetime.observer import Observer
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.reads import Risks
from storage_sim.lifetime.sources import READ, Source, modes_of
from storage_sim.lifetime.state import CAUSES, KEPT, ORDERED, WITHOUT_SPARE, State
from storage_sim.lifetime.strata import Strata
from storage_sim.lifetime.sums import Sums, period_of
from storage_sim.lifetime.vectors import Floats, Ints
from storage_sim.outcomes.tally import PERIODS

_COPIES_PER_ROW = 4
_BRANCHES_PER_ROW = 32  # from a whole group, where it has many events


class Splitting:
    def __init__(self, plan: Plan, rng: np.random.Generator, sums: Sums, rows: int) -> None:
        self.plan = plan
        self.rng = rng
        self.sums = sums
        self.scores = np.zeros(rows)
        self.population = _COPIES_PER_ROW * rows
        self.lost_bytes = np.zeros(rows)
        self.sources = [s for s in plan.sources if s.has_hazard and plan.endangers_data(s)]
        self._follows_outages = any(source.fault.kind == "offline" for source in self.sources)
        self._is_eventful = effort.events(plan) > 4 * _BRANCHES_PER_ROW
        self.strata = Strata(plan)
        self.tails = LongTails(plan)
        self.by_chance, self.by_timetable = np.zeros((2, plan.end + 1), bool)
        for source in plan.sources:
            self.by_chance[source.clocks] = source in self.sources
            # Only a copy may favour a long repair, or the disks of one stripe.
            is_favoured = bool(self.tails.biased or aims.rare_overlaps(plan, source))
            self.by_timetable[source.clocks] = not source.has_hazard and is_favoured
        self.by_chance[READ] = True
        self._by_cause, self._by_period = np.zeros(max(CAUSES) + 1), np.zeros(PERIODS)
        self._by_forced = np.zeros(len(plan.settings.faults))
        self._unstruck: list[tuple[Paths, Ints, Floats]] = []
        self._next: list[Paths] = []

    def run(self, fleet: Fleet) -> None:
        """Run a fleet's trials to their end, just as it would by itself, and then their copies."""
        everyone = np.arange(len(fleet.state))
        never = self._strain(fleet.state, everyone) - 1
        unforced = np.zeros((len(everyone), len(self._by_forced)), bool)
        self._follow(fleet, Paths(fleet.state, everyone, np.ones(len(everyone)), never, unforced))
        while self._next:
            paths, self._next = self._resampled(self._next), []
            sampler = CopySampler(self.rng, paths, self.tails)
            sampler.draw_afresh(self.plan)
            self._follow(Fleet(self.plan, paths.state, sampler, Observer()), paths)
        self._add_scores()

    def _add_scores(self) -> None:
        scores, groups = np.zeros(len(self.scores) // self.plan.groups), self.plan.groups
        for score in self.scores.reshape(-1, groups).T:
            scores += (1 - scores) * score
        self.sums.add("rare.trials", len(scores))
        self.sums.add("rare.scored", np.count_nonzero(scores))
        self.sums.add("rare.sum", scores.sum())
        self.sums.add("rare.squares", np.square(scores).sum())
        self.sums.add("rare.cubes", (scores**3).sum())
        if self.plan.decays and self.plan.outer:
            self.sums.add("rare.uneven", len(scores))
        if not self.scores.any():
            return
        # A group's loss is its trial's first only if the others have lasted until then.
        before = (self._by_period.cumsum() - self._by_period / 2) / len(self.scores)
        by_period = self._by_period * (1 - before).clip(0.01) ** (groups - 1)
        first = scores.sum() / self.scores.sum()
        lost = self.lost_bytes.reshape(-1, groups).sum(axis=1) * first
        self.sums.add("rare.bytes", lost.sum())
        self.sums.add("rare.bytes_squares", np.square(lost).sum())
        for loss, cause in CAUSES.items():
            self.sums.add(f"rare.cause.{cause}", self._by_cause[loss] * first)
        for number, score in enumerate(self._by_forced * first):
            self.sums.add(f"rare.forced.{number}", score)
        for period, score in enumerate(by_period * (scores.sum() / by_period.sum())):
            self.sums.add(f"rare.period.{period}", score)

    def _strain(self, state: State, which: Ints) -> Floats:
        """The degree, and a last part that is raised until each new long-tailed time has ended."""
        return np.column_stack([*self._degree(state, which), self.tails.latest_start(state, which)])

    def _degree(self, state: State, which: Ints) -> list[Ints]:
        """For each path: the margin used up, the decays in one stripe, and the spares needed."""
        parts = [self.plan.most_tolerated - state.tolerated[which]]
        if self.plan.decays:
            rank, is_hole = state.spots["rank"][which], state.spots["is_hole"][which]
            # For its row, a hole is as bad as the death of its array.
            parts[0] += (self.plan.tiers[0].parities + 1) * (is_hole & (rank > 0)).any(axis=1)
            parts.append((rank * ~is_hole).max(axis=1).clip(max=self.plan.disks))
        if self._follows_outages:
            parts.append(state.away[which].sum(axis=1).clip(max=self.plan.most_tolerated + 1))
        for tier in self.plan.tiers:
            if tier.array.spares:
                owed = np.isin(state.by_array(tier)[which], (ORDERED, WITHOUT_SPARE)).sum(axis=2)
                left = state.spares_left(tier, which) - owed
                parts.append(tier.array.spares - left.min(axis=1))
        return parts

    def _follow(self, fleet: Fleet, paths: Paths) -> None:
        which: Ints = np.arange(len(paths.state))
        strain = self._strain(paths.state, which)
        stands_in, baseline = paths.stands_in, paths.floor.copy()  # it does so until `baseline`
        while which.size:
            clock, time = fleet.next_events(which)
            counts = ~stands_in[which]
            baseline[which[counts]] = np.maximum(strain[counts], paths.floor[which[counts]])
            self._branch(paths, which[counts], time[counts], baseline)
            if (due := counts & self.by_timetable[clock]).any():
                copies = paths.copy_of(which[due])
                copies.floor = baseline[which[due]]
                self._unstruck.append((copies, clock[due], time[due]))
            if risks := fleet.risks:  # A fatal read needs no copy: its chance is the score.
                risks = risks._replace(amount=risks.amount * ~stands_in[risks.trial])
                self._score(paths, risks, losses.misread_sectors(self.plan))
            stands_in[which] |= self.by_chance[clock] | self.by_timetable[clock]
            goes_on = fleet.step(which, clock, time)
            self._score_losses(paths, which[~stands_in[which]])
            strain = self._strain(paths.state, which)
            stands_in[which] &= (strain > baseline[which]).any(axis=1)
            goes_on &= (strain > paths.floor[which]).any(axis=1)
            which, strain = which[goes_on], strain[goes_on]
        self._strike()

    def _score_losses(self, paths: Paths, which: Ints) -> None:
        state = paths.state
        lost = which[state.loss[which] != KEPT]
        if lost.size:
            risks = Risks(lost, np.ones(len(lost)), state.now[lost], state.loss[lost])
            self._score(paths, risks, losses.examine(self.plan, state, lost).sectors)

    def _score(self, paths: Paths, risks: Risks, sectors: Floats | float) -> None:
        weight = paths.weight[risks.trial] * risks.amount
        if weight.any():
            np.add.at(self.scores, paths.trial[risks.trial], weight)
            size = sectors * self.plan.settings.sector_size
            np.add.at(self.lost_bytes, paths.trial[risks.trial], weight * size)
            self._by_forced += (weight[:, None] * paths.forced[risks.trial]).sum(axis=0)
            np.add.at(self._by_cause, risks.loss, weight)
            np.add.at(self._by_period, period_of(risks.time, self.plan.mission), weight)

    def _branch(self, paths: Paths, which: Ints, until: Floats, floor: Floats) -> None:
        """Send off a copy of each path for each way in which a fault could strike by `until`."""
        piece, start, end = self.strata.cut(paths.state.now[which], until)
        boost = np.ones(len(piece))
        if self._is_eventful:  # Nearly all of these copies would be thinned out anyway.
            is_whole = paths.state.margin[which[piece]] == self.plan.most_tolerated
            chance = (_BRANCHES_PER_ROW * (end - start) / self.plan.mission).clip(max=1)
            chance[~(is_whole & self.strata.is_ordinary(start))] = 1.0
            kept = self.rng.random(len(piece)) < chance
            piece, start, end, boost = piece[kept], start[kept], end[kept], 1 / chance[kept]
        for source in self.sources if piece.size else ():
            for mode in modes_of(source.life):
                forced = self._force(paths.state, which[piece], start, end, source, mode)
                able, clock, time, weight = forced
                chosen = which[piece[able]]
                copies = paths.copy_of(chosen)
                copies.weight *= weight * boost[able]
                copies.floor = floor[chosen]
                copies.forced[:, source.number] = True
                self._unstruck.append((copies, clock, time))
        if sum(len(time) for _, _, time in self._unstruck) > 2 * self.population:
            self._strike()

    def _force(
        self,
        state: State,
        which: Ints,
        start: Floats,
        end: Floats,
        source: Source,
        mode: Distribution,
    ) -> tuple[Ints, Ints, Floats, Floats]:
        """Which of the paths can be struck, and for each a clock, a time and a weight."""
        origin = state.origin[which, source.clocks]
        before = mode.cumulative_hazard(start[:, None] - origin)
        hazard = mode.cumulative_hazard(end[:, None] - origin) - before
        hazard[~source.runs[state.group[which]]] = 0.0
        favour = np.ones(hazard.shape)
        if source.follows_disks:
            tier = self.plan.tiers[0]
            hazard[state.dead[which][:, source.disks]] = 0.0
            if tier.arrays > 1:  # Trouble counts most where there is some already.
                degraded = state.missing(tier, which).max(axis=2)
                favour += tier.arrays * degraded[:, source.disks // tier.width]
            elif self.plan.pool and self.plan.sets:
                row, disk = aims.exposed_disks(self.plan, state, which)
                exposed = np.zeros((len(which), self.plan.disks))
                exposed[row, disk] = self.plan.disks / np.bincount(row)[row]
                favour += exposed[:, source.disks]
        shares = np.cumsum(hazard * favour, axis=1)
        able = np.flatnonzero(shares[:, -1] > 0)
        total = shares[able, -1]
        pick = (shares[able] > (total * self.rng.random(len(able)))[:, None]).argmax(axis=1)
        reached = before[able, pick] + hazard[able, pick] * self.rng.random(len(able))
        time = origin[able, pick] + mode.inverse_cumulative_hazard(reached)
        time = time.clip(start[able], end[able])
        return able, source.first + pick, time, total / favour[able, pick]

    def _strike(self) -> None:
        """Let the forced faults strike. The copies that are worse off join the next generation."""
        if not self._unstruck:
            return
        copies, clocks, times = zip(*self._unstruck, strict=True)
        paths, self._unstruck = Paths.joined(list(copies)), []
        everyone = np.arange(len(paths.state))
        fleet = Fleet(
            self.plan, paths.state, ForcedFaultSampler(self.rng, self.plan, paths), Observer()
        )
        goes_on = fleet.step(everyone, np.concatenate(clocks), np.concatenate(times))
        self._score_losses(paths, everyone)
        goes_on &= (self._strain(paths.state, everyone) > paths.floor).any(axis=1)
        goes_on &= paths.weight > 0
        if goes_on.any():
            self._next.append(paths.copy_of(everyone[goes_on]))
        if sum(len(part.state) for part in self._next) > 6 * self.population:
            self._next = [self._resampled(self._next, thin_only=True)]

    def _resampled(self, parts: list[Paths], *, thin_only: bool = False) -> Paths:
        """Each degree of strain, in each stratum, gets equally many paths, of equal weight."""
        paths = Paths.joined(parts)
        everyone = np.arange(len(paths.state))
        kind = [*self._degree(paths.state, everyone), self.strata.kind_at(paths.state.now)]
        if self.plan.pool:  # A host's worth of missing disks is far worse than one.
            missing = paths.state.missing(self.plan.tiers[0], everyone).sum(axis=(1, 2))
            kind.append(np.log2(missing.clip(1)).astype(np.intp))
        kind += self.tails.lateness(paths.state, everyone)
        numbered = np.ravel_multi_index(kind, [int(part.max()) + 1 for part in kind])
        degree = np.unique(numbered, return_inverse=True)[1]
        totals = np.bincount(degree, paths.weight)
        share = self.population * (3 if thin_only else 1) / len(totals)
        # A path can score no more than about its weight, so the very light are not worth many.
        target = np.maximum(totals[degree] / share, 0.1 * self.scores.sum() / self.population)
        if thin_only:
            target = np.maximum(target, paths.weight)
        copies = (paths.weight / target + self.rng.random(len(everyone))).astype(np.intp)
        paths.weight = target
        return paths.copy_of(everyone.repeat(copies))
