"""How many more failures each trial can bear, and whether it can be read and written."""

import numpy as np

from storage_sim.lifetime.observer import Observer
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.redundancy import Redundancy, Standing
from storage_sim.lifetime.state import ABANDONED, IN_SERVICE, UNREADABLE, UNWRITABLE, State
from storage_sim.lifetime.vectors import Ints


class Margins:
    def __init__(self, plan: Plan, state: State, observer: Observer) -> None:
        self.plan, self.state, self.observer = plan, state, observer
        self.redundancy = Redundancy(plan, state)

    def note(self, changed: Ints, trials: Ints, with_away: Standing | None) -> None:
        """Members have died or been repaired in the trials `changed`.

        With outages, `with_away` is the standing of the innermost arrays in all `trials`.
        """
        plan, state = self.plan, self.state
        if changed.size:
            standing = self.redundancy.of_all(plan.tiers[0], changed)
            state.tolerated[changed] = margin = self._tolerated(changed, standing, with_away=False)
        if with_away:
            changed, standing = trials, with_away
            margin = self._tolerated(trials, standing, with_away=True)
        if not changed.size:
            return
        if plan.pool:  # A reconfiguration that fails takes disks that have no column.
            margin[state.phase[changed, 0] == ABANDONED] = -1
        news = margin != state.margin[changed]
        self.observer.margin_changes(changed[news], margin[news])
        state.margin[changed] = margin
        if with_away or plan.has_quorum:
            self._note_service(changed, standing, margin)

    def _tolerated(self, trials: Ints, innermost: Standing, *, with_away: bool) -> Ints:
        """Count, from the disks up, the fewest failures that would kill each array."""
        to_kill = np.maximum(innermost.tolerated + 1, 0)
        for tier in self.plan.tiers[1:]:
            whole = ~self.state.missing(tier, trials, with_away=with_away)
            weakest = np.sort(to_kill.reshape(whole.shape) * whole, axis=2)
            to_kill = weakest[:, :, : tier.parities + 1].sum(axis=2)
        tolerated: Ints = to_kill[:, 0] - 1
        return tolerated

    def _note_service(self, trials: Ints, innermost: Standing, margin: Ints) -> None:
        array, service = self.plan.tiers[0].array, np.full(len(trials), IN_SERVICE)
        if self.plan.has_quorum:
            service[array.pieces - innermost.missing.max(axis=1) < array.write_quorum] = UNWRITABLE
        service[margin < 0] = UNREADABLE
        if (news := service != self.state.service[trials]).any():
            self.observer.service_changes(trials[news], service[news])
            self.state.service[trials] = service
