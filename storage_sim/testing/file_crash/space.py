"""The crash states of a recorded workload, as a space to choose from.

A plan first settles the directory operations, and then the blocks of the files that have a name.
"""

from bisect import bisect_left
from collections.abc import Hashable, Iterator
from functools import lru_cache
from random import Random
from typing import NamedTuple

from storage_sim.testing.crash.fates import (
    Fate,
    every_choice,
    fitted,
    halvings,
    milder_choices,
    random_choice,
)
from storage_sim.testing.crash.space import Space
from storage_sim.testing.file_crash.durability import Change, Durability
from storage_sim.testing.file_crash.history import History, Metadata
from storage_sim.testing.file_crash.operations import Mark, Sync
from storage_sim.testing.file_crash.story import FileStory
from storage_sim.testing.file_crash.tree import Listing
from storage_sim.testing.file_crash.versions import LENGTH, FileLoss

Key = tuple[int, int]
"""What has a fate: an inode and its part, or _METADATA and an operation."""

_METADATA = -1
_JOURNAL = (_METADATA, -1)  # ext4's directory operations, as the versions of one thing
_CLEAN = -2  # a part of a file under posix: if it is lost, lost appends leave garbage


class Plan(NamedTuple):
    point: int
    fates: dict[Key, Fate]  # What is left out has landed.


class FileSpace(Space[Plan]):
    def __init__(self, history: History, model: str) -> None:
        self.history, self.model = history, model
        self._durability = Durability(history, model)
        self.widest = self._durability.widest
        operations = history.operations
        self._marks = {n: each.text for n, each in enumerate(operations) if isinstance(each, Mark)}
        self._marked = list(self._marks)
        # Up to the next sync or mark, each call only adds states: it may be lost.
        self.points = [
            point
            for point, following in enumerate([*operations, None])
            if model == "kill" or following is None or isinstance(following, Sync | Mark)
        ]
        self._metadata_at_risk = lru_cache(maxsize=64)(self._find_metadata_at_risk)
        self._data_at_risk = lru_cache(maxsize=4096)(self._find_data_at_risk)

    def every(self, point: int) -> Iterator[tuple[Hashable, Plan]]:
        for names in every_choice(_counts(self._metadata_at_risk(point)), 0):
            for data in every_choice(_counts(self._named_at_risk(Plan(point, names))), 0):
                yield self._keyed(Plan(point, names | data))

    def draw(self, point: int, rng: Random) -> tuple[Hashable, Plan]:
        held = _counts(self._metadata_at_risk(point))
        names = random_choice(held, 0, rng) if rng.random() < 0.5 else {}
        data = random_choice(_counts(self._named_at_risk(Plan(point, names))), 0, rng)
        return self._keyed(Plan(point, names | data))

    def simpler(self, plan: Plan) -> Iterator[Plan]:
        now = self._at_risk(plan)
        for fates in milder_choices(plan.fates, _counts(now)):
            yield self._fitted(Plan(plan.point, fates))
        for step in halvings(plan.point):
            yield self._moved(plan, now, plan.point - step)

    def done(self, plan: Plan) -> int:
        return plan.point

    def marks(self, plan: Plan) -> list[str]:
        return [self._marks[n] for n in self._marked[: bisect_left(self._marked, plan.point)]]

    def story(self, plan: Plan) -> FileStory:
        metadata = self._metadata(plan)
        landed: dict[int, list[tuple[int | None, bool]]] = {}
        for key, changes in self._at_risk(plan).items():
            kept = plan.fates[key].landed if key in plan.fates else len(changes)
            for position, change in enumerate(changes if key[1] != _CLEAN else ()):
                fate = (change.part, position < kept)
                is_data = key[0] != _METADATA
                landed.setdefault(change.index, []).append(
                    fate if is_data else (None, metadata.has(change.index))
                )
        dirty = {inode for inode, part in plan.fates if part == _CLEAN}
        return FileStory(self.history, self.model, plan.point, landed, dirty)

    def changed(self, plan: Plan) -> Listing:
        kept: dict[int, dict[int, int]] = {}
        garbage: dict[int, int] = {}
        for key, fate in plan.fates.items():
            inode, part = key
            if inode != _METADATA:
                first = self._data_at_risk(inode, plan.point)[key][0]
                if part == _CLEAN:
                    garbage[inode] = self.history.files[inode].old_size[first.index]
                else:
                    kept.setdefault(inode, {})[part] = first.version + fate.landed
        losses = {inode: FileLoss(parts, garbage.get(inode)) for inode, parts in kept.items()}
        return self.history.changed(plan.point, self._metadata(plan), losses)

    def _keyed(self, plan: Plan) -> tuple[Hashable, Plan]:
        marks = bisect_left(self._marked, plan.point)
        return (marks, self.history.digest(self.changed(plan))), plan

    def _find_metadata_at_risk(self, point: int) -> dict[Key, list[Change]]:
        changes = self._durability.metadata.at_risk(point)
        if self.model == "ext4":
            return {_JOURNAL: changes} if changes else {}
        return {(_METADATA, change.index): [change] for change in changes}

    def _find_data_at_risk(self, inode: int, point: int) -> dict[Key, list[Change]]:
        found: dict[Key, list[Change]] = {}
        for change in self._durability.data[inode].at_risk(point):
            found.setdefault((inode, change.part), []).append(change)
        if self.model == "posix" and (inode, LENGTH) in found:
            found[inode, _CLEAN] = found[inode, LENGTH][:1]
        return found

    def _named_at_risk(self, plan: Plan) -> dict[Key, list[Change]]:
        found: dict[Key, list[Change]] = {}
        for inode in self.history.names(self._metadata(plan)).values():
            if inode in self.history.files:
                found |= self._data_at_risk(inode, plan.point)
        return found

    def _at_risk(self, plan: Plan) -> dict[Key, list[Change]]:
        return self._metadata_at_risk(plan.point) | self._named_at_risk(plan)

    def _metadata(self, plan: Plan) -> Metadata:
        at_risk = self._metadata_at_risk(plan.point)
        if _JOURNAL in plan.fates:
            return Metadata(at_risk[_JOURNAL][plan.fates[_JOURNAL].landed].index)
        lost = {index for owner, index in plan.fates if owner == _METADATA}
        if not lost:
            return Metadata(plan.point)
        horizon, needs, later = min(lost), self._durability.needs, set()
        for change in self._durability.metadata.between(horizon, plan.point):
            if change.index in lost or not lost.isdisjoint(needs.get(change.index, ())):
                lost.add(change.index)
            else:
                later.add(change.index)
        return Metadata(horizon, later)

    def _fitted(self, plan: Plan) -> Plan:
        """Without fates for what is not at risk, or has no name."""
        names = fitted(plan.fates, _counts(self._metadata_at_risk(plan.point)))
        data = fitted(plan.fates, _counts(self._named_at_risk(Plan(plan.point, names))))
        return Plan(plan.point, names | data)

    def _moved(self, plan: Plan, now: dict[Key, list[Change]], point: int) -> Plan:
        """The same changes are lost, in a crash at an earlier point."""
        fates = {}
        for key, fate in plan.fates.items():
            is_data = key[0] != _METADATA
            then = self._data_at_risk(key[0], point) if is_data else self._metadata_at_risk(point)
            if (first_lost := now[key][fate.landed]) in then.get(key, ()):
                fates[key] = Fate(then[key].index(first_lost))
        return self._fitted(Plan(point, fates))


def _counts(at_risk: dict[Key, list[Change]]) -> dict[Key, int]:
    return {key: len(changes) for key, changes in at_risk.items()}
