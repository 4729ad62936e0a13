"""A trial ends at its first loss, but its groups do not run in step, and some get past that time.

So a block with a loss is run again, with the same random numbers. Every group goes through the
same events as before, but nothing is counted after its trial's end, and its state is put back to
what it was then.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from storage_sim.lifetime.fleet import Fleet
from storage_sim.lifetime.observer import Observer
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.state import State
from storage_sim.lifetime.vectors import Flags, Floats, Ints


class Ends(NamedTuple):
    """For each trial, the event at which it loses data."""

    time: Floats  # infinite if it loses none
    turn: Ints  # among the events of that moment

    @classmethod
    def of(cls, plan: Plan, state: State, rows: Ints, count: int) -> "Ends":
        lost = np.flatnonzero(state.loss)
        trial, time = rows[lost] // plan.groups, state.now[lost]
        turn = _turn(plan, state, lost, state.last_clock[lost])
        order = np.lexsort((turn, time))
        first = order[np.unique(trial[order], return_index=True)[1]]
        ends = cls(np.full(count, np.inf), np.zeros(count, np.intp))
        ends.time[trial[first]], ends.turn[trial[first]] = time[first], turn[first]
        return ends


def _turn(plan: Plan, state: State, which: Ints, clock: Ints) -> Ints:
    """Events of one moment go by the entries of `faults`, and within each by group."""
    firsts = np.array([*(source.first for source in plan.sources), plan.first_timer])
    turn: Ints = firsts.searchsorted(clock, side="right") * plan.groups + state.group[which]
    return turn


def run_until(fleet: Fleet, trial: Ints, ends: Ends) -> None:
    """Take the steps that `Fleet.run` would. `trial` has the trial of each of the fleet's rows."""
    plan, state = fleet.plan, fleet.state
    end, turn = ends.time[trial], ends.turn[trial]
    counts, stopped = np.ones(len(state), bool), []
    heard = cast(Observer, _Until(fleet.observer, counts, end))
    fleet = Fleet(plan, state, fleet.sampler, heard)
    which: Ints = np.arange(len(state))
    while counts[which].any():
        clock, time = fleet.next_events(which)
        past = time > end[which]
        tied = np.flatnonzero((time == end[which]) & ~fleet.ends_rebuild(which, clock))
        past[tied] = _turn(plan, state, which[tied], clock[tied]) > turn[which[tied]]
        if (stops := which[past & counts[which]]).size:
            counts[stops] = False
            stopped.append((stops, state.copy_of(stops)))
        which = which[fleet.step(which, clock, time)]
    for stops, then in stopped:
        then.now = end[stops]
        state.put(stops, then)


class _Until:
    """Passes on to an observer what concerns the rows that still count."""

    def __init__(self, observer: Observer, counts: Flags, end: Floats) -> None:
        self._observer, self._counts, self._end = observer, counts, end

    def masked_reads(self, trials: Ints, time: Floats, expected: Floats) -> None:
        kept = self._counts[trials] & (time <= self._end[trials])
        self._observer.masked_reads(trials[kept], time[kept], expected[kept])

    def __getattr__(self, name: str) -> Callable[..., None]:
        def report(*facts: Any) -> None:
            kept = self._counts[next(fact for fact in facts if isinstance(fact, np.ndarray))]
            ours = (fact[kept] if isinstance(fact, np.ndarray) else fact for fact in facts)
            getattr(self._observer, name)(*ours)

        return report
