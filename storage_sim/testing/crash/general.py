"""Crash states of any stack, with any faults: each is made by running the real layers again.

From a point between two operations, the caches may write back, and the next operation may begin.
Either may be cut short at any write to a medium. The search follows every such step, and goes
only once through a machine that two orders of steps have in common.
"""

from collections import deque
from collections.abc import Hashable, Iterator
from itertools import accumulate
from random import Random
from typing import NamedTuple

from storage_sim.emulator.machine import Machine
from storage_sim.testing.crash import fates as choices
from storage_sim.testing.crash.checkpoints import Checkpoints
from storage_sim.testing.crash.fates import Fate
from storage_sim.testing.crash.fingerprint import fingerprint
from storage_sim.testing.crash.job import DiskSpace, Job
from storage_sim.testing.crash.operations import PLAIN
from storage_sim.testing.crash.replay import Replay, Slot, Step
from storage_sim.testing.crash.story import Story
from storage_sim.testing.crash.tap import Stop

Steps = tuple[Step, ...]

_NEXT_OPERATION = Step(None)


class Plan(NamedTuple):
    done: int
    steps: Steps
    fates: dict[Slot, Fate]


class GeneralSpace(DiskSpace[Plan]):
    def __init__(self, job: Job) -> None:
        self.job = job
        self._checkpoints = Checkpoints(job)
        # A mark, a fault or a wait sets apart the states after it, even with equal content.
        self._eras = [0, *accumulate(op.name not in PLAIN for op in job.operations)]
        widths = dict(self._each_point())
        self.points, self.widest = list(widths), max(widths.values())

    def _each_point(self) -> Iterator[tuple[int, int]]:
        """The points and their unflushed sectors, but none whose next step only fills a cache."""
        replay = Replay(self._checkpoints, self.job.start)
        machine = replay.machine
        for done, operation in enumerate(self.job.operations[self.job.start :], self.job.start):
            width, faults = replay.width(), len(machine.ledger.injections)
            if operation.name == "mark":
                replay.pass_mark()
            else:
                tap = replay.take(_NEXT_OPERATION)
                is_quiet = not (tap.stops or tap.finished or machine.settings.has_own_layer)
                is_quiet &= faults == len(machine.ledger.injections) and machine.power.on
                if is_quiet and operation.name in ("put", "get") and not operation.failed:
                    continue
            yield done, width
        yield replay.done, replay.width()

    def _replay(
        self, done: int, steps: Steps, *, narrates: bool = False
    ) -> tuple[Replay, list[Stop]]:
        """The machine after the steps, and the stops that the last of them passed."""
        replay, stops = Replay(self._checkpoints, done, narrates=narrates), []
        for step in steps:
            stops = replay.take(step).stops
        return replay, stops

    def _key(self, replay: Replay) -> Hashable:
        return self._eras[replay.done + replay.is_inside], fingerprint(
            replay.machine.stack, replay.base_digest
        )

    def _spilled(self, plan: Plan, *, narrates: bool = False) -> Replay:
        replay, _ = self._replay(plan.done, plan.steps, narrates=narrates)
        replay.spill(plan.fates)
        return replay

    def every(self, point: int) -> Iterator[tuple[Hashable, Plan]]:
        queue: deque[Steps] = deque([()])
        seen = set()
        while queue:
            steps = queue.popleft()
            replay, stops = self._replay(point, steps)
            if steps and steps[-1].stop is None:
                queue += [(*steps[:-1], steps[-1]._replace(stop=stop)) for stop in stops]
            if replay.done > point:  # The operation ran to its end, which is the next point.
                continue
            moves = [*replay.write_backs(), *[_NEXT_OPERATION] * replay.can_go_on()]
            held = frozenset((slot, *held.versions) for slot, held in replay.held.items())
            key = self._key(replay)
            node = key, held, frozenset(moves)
            if node in seen:
                continue
            seen.add(node)
            queue += [(*steps, move) for move in moves]
            plain = replay.plain_slots()
            for fates in choices.every_choice_with_edges(plain, self.job.cuts):
                plan = Plan(point, steps, fates)
                yield self._key(self._spilled(plan)) if plain else key, plan

    def draw(self, point: int, rng: Random) -> tuple[Hashable, Plan]:
        steps: Steps = ()
        replay = Replay(self._checkpoints, point)
        while True:
            steps, was_stopped = self._wander(replay, steps, rng)
            replay, _ = self._replay(point, steps)
            if not was_stopped:
                break
        fates = choices.random_choice_with_edges(replay.plain_slots(), self.job.cuts, rng)
        replay.spill(fates)
        return self._key(replay), Plan(point, steps, fates)

    def _wander(self, replay: Replay, steps: Steps, rng: Random) -> tuple[Steps, bool]:
        """Add random write-backs, level by level, and perhaps a step that is stopped."""
        endings: list[tuple[Steps, list[Stop]]] = []
        for level in reversed(range(replay.idle_level + 1)):
            held = {
                s.slot: s.version for s in replay.write_backs() if s.slot and s.slot.level == level
            }
            fates = choices.random_choice(held, 0, rng)
            for slot in rng.sample(list(held), len(held)):
                if version := fates.get(slot, Fate(held[slot])).landed:
                    steps += (Step(slot, version),)
                    endings = [(steps, replay.take(steps[-1]).stops)]
        if replay.can_go_on():
            endings.append(((*steps, _NEXT_OPERATION), replay.take(_NEXT_OPERATION).stops))
        endings = [ending for ending in endings if ending[1]]
        if not endings or rng.random() < 1 / 3:
            return steps, False
        steps, stops = rng.choice(endings)
        return (*steps[:-1], steps[-1]._replace(stop=rng.choice(stops))), True

    def simpler(self, plan: Plan) -> Iterator[Plan]:
        harm = self._harm(plan)
        return (other for other in self._neighbours(plan) if self._harm(other) < harm)

    def _neighbours(self, plan: Plan) -> Iterator[Plan]:
        for step in choices.halvings(plan.done - self.job.start):
            yield plan._replace(done=plan.done - step)
        for index, (slot, version, stop) in enumerate(plan.steps):
            yield plan._replace(steps=plan.steps[:index] + plan.steps[index + 1 :])
            for milder in (None, Stop(stop.number)) if stop else ():
                changed = Step(slot, version, milder)
                yield plan._replace(steps=(*plan.steps[:index], changed, *plan.steps[index + 1 :]))
        yield from self._with_more_written_back(plan)
        plain = self._replay(plan.done, plan.steps)[0].plain_slots()
        for fates in choices.milder_choices(choices.fitted(plan.fates, plain), plain):
            yield plan._replace(fates=fates)

    def _with_more_written_back(self, plan: Plan) -> Iterator[Plan]:
        """Further write-backs go just before a step that is stopped, or at the end."""
        places = [index for index, step in enumerate(plan.steps) if step.stop]
        for index in [*places, len(plan.steps)]:
            before, after = plan.steps[:index], plan.steps[index:]
            latest = {step.slot: step for step in self._replay(plan.done, before)[0].write_backs()}
            more = [step for slot, step in latest.items() if all(s.slot != slot for s in after)]
            for size in choices.halvings(len(more)):
                for start in range(0, len(more), size):
                    yield plan._replace(steps=(*before, *more[start : start + size], *after))

    def _harm(self, plan: Plan) -> tuple[int, int, int]:
        replay = self._spilled(plan)
        outcomes = [write.outcome for write in replay.story().unflushed]
        cuts = sum(bool(tap.cut_short and tap.cut_short.torn) for tap in replay.interruptions)
        mishaps = len(replay.interruptions) + cuts + 2 * outcomes.count("torn")
        return plan.done, replay.done, 2 * outcomes.count("lost") + 3 * mishaps

    def done(self, plan: Plan) -> int:
        return plan.done

    def machine(self, plan: Plan) -> Machine:
        replay = self._spilled(plan)
        replay.turn_off()
        return replay.machine

    def story(self, plan: Plan) -> Story:
        return self._spilled(plan, narrates=True).story()
