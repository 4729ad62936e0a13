"""Single trials in words: the chain of causes of a loss, or everything that happened."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage_sim.lifetime.accounting import Accounting, mender
from storage_sim.lifetime.decay import GIVEN_UP, OVERWRITTEN
from storage_sim.lifetime.groups import Trials
from storage_sim.lifetime.losses import Losses
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.sources import Source
from storage_sim.lifetime.state import CAUSES, READ_ERROR, State
from storage_sim.lifetime.tiers import Tier
from storage_sim.lifetime.vectors import Flags, Ints
from storage_sim.outcomes.story import Cause, Story
from storage_sim.outcomes.timeline import EVENTS_KEPT, Event, Timeline

_SERVICE = (
    "every stripe can be read and written again",
    "some stripes have too few pieces to be written",
    "some stripes cannot be read until disks come back",
)


def disk_name(plan: Plan, state: State, row: int, column: int) -> int:
    """The campaign's number for it."""
    disk = state.disk[row, column] if plan.lends_columns else column
    return int(plan.names[state.group[row] * plan.disks + disk])


def story_of(accounting: Accounting, lost: Losses, number: int, trial: int) -> Story:
    """The story of the block's trial `number`. Without a narrator, its events are the causes."""
    state, plan = accounting.state, accounting.plan
    timeline = accounting.timeline() if isinstance(accounting, Narrator) else None
    ours = lost.trials[accounting.rows[lost.trials] // plan.groups == number]
    if not ours.size:
        assert timeline is not None
        return Story(trial, None, None, (), 0, tuple(timeline.events), timeline.dropped)
    index = int(ours[0])
    name = partial(disk_name, plan, state, index)
    which, now = int(lost.trials.searchsorted(index)), float(state.now[index])
    row = int(state.lost_row[index])
    causes = [
        Cause(float(accounting.failed_at[index, disk]), "disk_failure", name(disk), None)
        for disk in np.flatnonzero(lost.disks[which]).tolist()
    ]
    causes += [
        Cause(float(spot["since"]), "decay", name(int(spot["disk"])), row)
        for spot in state.spots[index, lost.spots[which]]
        if spot["row"] == row
    ]
    if state.loss[index] & READ_ERROR:
        causes.append(Cause(now, "unrecoverable_read", None, row))
    causes.sort(key=lambda cause: cause.time)
    text = "too few whole disks are left" if row < 0 else f"row {row} can no longer be recovered"
    faults = [Event(c.time, "fault", None, c.disk, 1, c.sector, c.kind) for c in causes]
    end = Event(now, "loss", None, None, 0, None, f"{text} ({CAUSES[int(state.loss[index])]})")
    events, dropped = (timeline.events, timeline.dropped) if timeline else (faults, 0)
    return Story(trial, now, text, tuple(causes), 0, (*events, end), dropped)


class Narrator(Accounting):
    """Also writes down the events of one trial."""

    def __init__(self, state: State, trials: Trials, rows: Ints, number: int) -> None:
        super().__init__(state, trials, rows)
        self._is_told = rows // self.plan.groups == number
        self._events: list[Event] = []

    def timeline(self) -> Timeline:
        timeline = Timeline(EVENTS_KEPT)
        timeline.events = sorted(self._events, key=lambda event: event.time)
        timeline.catch_up()
        return timeline

    def _ours(self, trials: Ints, *columns: NDArray[Any]) -> list[tuple[Any, ...]]:
        told = self._is_told[trials]
        return list(zip(*(c[told].tolist() for c in (trials, *columns)), strict=True))

    def _tell(
        self,
        index: int,
        kind: str,
        layer: str | None,
        disk: int,
        count: int,
        row: int | None,
        text: str,
    ) -> None:
        now, disk = float(self.state.now[index]), disk_name(self.plan, self.state, index, disk)
        if count > 1 and self.plan.settings.pool:  # Its disks need not be adjacent.
            count = count if count % self.plan.settings.pool.array.disks == 0 else 1
        self._events.append(Event(now, kind, layer, disk, count, row, text))

    def _tell_of(self, index: int, tier: Tier, member: int, kind: str, text: str) -> None:
        self._tell(index, kind, tier.name, member * tier.span, tier.span, None, text)

    def failed(self, source: Source, trials: Ints, disk: Ints) -> None:
        super().failed(source, trials, disk)
        for index, one in self._ours(trials, disk):
            self._tell(index, "fault", None, one, 1, None, "disk_failure")

    def struck(self, source: Source, trials: Ints, disk: Ints) -> None:
        super().struck(source, trials, disk)
        for index, one in self._ours(trials, disk):
            self._tell(index, "fault", None, one, 1, None, "offline")

    def came_back(self, tier: Tier, trials: Ints, member: Ints) -> None:
        for index, one in self._ours(trials, member) if tier.watches else ():
            self._tell_of(index, tier, one, "note", "is back, and is trusted again")

    def service_changes(self, trials: Ints, service: Ints) -> None:
        super().service_changes(trials, service)
        for index, now in self._ours(trials, service):
            if now != self.state.service[index] and not self.state.loss[index]:
                self._note(index, _SERVICE[now])

    def _note(self, index: int, text: str) -> None:
        now, layer = float(self.state.now[index]), self.plan.tiers[0].name
        self._events.append(Event(now, "note", layer, None, 0, None, text))

    def fell_due(self, tier: Tier, trials: Ints, member: Ints) -> None:
        for index, one in self._ours(trials, member):
            self._tell_of(index, tier, one, "note", "its repair onto the survivors begins")

    def found_no_place(self, tier: Tier, trials: Ints) -> None:
        super().found_no_place(tier, trials)
        for (index,) in self._ours(trials):
            self._note(index, "the domain rule leaves nowhere to rebuild some pieces")

    def decayed(self, source: Source, trials: Ints, disk: Ints, row: Ints) -> None:
        super().decayed(source, trials, disk, row)
        for index, one, sector in self._ours(trials, disk, row):
            self._tell(index, "fault", None, one, 1, sector, "decay")

    def mended(self, trials: Ints, spots: NDArray[Any]) -> None:
        super().mended(trials, spots)
        for index, disk, row, by in self._ours(
            trials, spots["disk"], spots["row"], spots["visited_by"]
        ):
            layer = mender(self.plan, by)
            if by == GIVEN_UP:
                self._tell(index, "detected", layer, disk, 1, row, "its stripe cannot be rebuilt")
            elif by != OVERWRITTEN:
                self._tell(index, "masked", layer, disk, 1, row, "rewritten from the other members")

    def misread(self, trials: Ints, errors: Ints, in_scrub: Flags) -> None:
        super().misread(trials, errors, in_scrub)
        width = self.plan.tiers[0].width
        for index, count in self._ours(trials, errors):
            near, row = int(self.state.lost_near[index]), int(self.state.lost_row[index])
            for _ in range(count):
                self._tell(
                    index, "fault", None, near - near % width, width, row, "unrecoverable_read"
                )

    def taken_out(self, tier: Tier, trials: Ints, member: Ints, masked: Flags) -> None:
        super().taken_out(tier, trials, member, masked)
        for index, one, carries_on in self._ours(trials, member, masked) if tier.watches else ():
            self._tell_of(index, tier, one, "detected", "has failed")
            if carries_on:
                self._tell_of(index, tier, one, "masked", "the array carries on without it")

    def reconfigured(self, tier: Tier, trials: Ints, member: Ints, down: int, works: Flags) -> None:
        super().reconfigured(tier, trials, member, down, works)
        for index, one in self._ours(trials[~works], member[~works]):
            self._tell_of(
                index, tier, one, "note", "the reconfiguration fails, and the array with it"
            )

    def replacing(self, tier: Tier, trials: Ints, member: Ints) -> None:
        super().replacing(tier, trials, member)
        for index, one in self._ours(trials, member):
            text = "is replaced" if self.plan.cells else "is replaced, and its rebuild begins"
            self._tell_of(index, tier, one, "note", text)

    def rebuilt(self, tier: Tier, trials: Ints, member: Ints) -> None:
        super().rebuilt(tier, trials, member)
        for index, one in self._ours(trials, member):
            self._tell_of(index, tier, one, "note", "is rebuilt")
