"""What the runner calls. A block's results depend on nothing but the settings and its number."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from storage_sim.campaign.settings import Settings
from storage_sim.lifetime import accesses, aims, effort, first_loss, isolated_failures
from storage_sim.lifetime.accounting import Accounting
from storage_sim.lifetime.fleet import Fleet
from storage_sim.lifetime.groups import Trials
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.sampling import Sampler
from storage_sim.lifetime.splitting import Splitting
from storage_sim.lifetime.state import OutOfColumns, State
from storage_sim.lifetime.stories import Narrator, story_of
from storage_sim.lifetime.sums import Sums
from storage_sim.lifetime.vectors import Flags, Ints
from storage_sim.outcomes.story import Block, Story

STORIES_PER_BLOCK = 10

_TRIALS, _COPIES, _PILOT, _COUNTS, _WITHOUT_SECTORS = range(5)  # the random streams
_MOST_PLAIN_BLOCKS = 25
_COMMON = 0.01  # a share of trials lost at which splitting has nothing to gain
_COMMON_IN_CLUSTERS, _MOST_CLUSTER_EVENTS = 0.2, 4e6
_MOST_EVENTS = 8e6  # in a block, whose accounting holds a number or two for each
_FEWEST_SPLIT, _MOST_SPLIT_BLOCKS = 128, 16  # trials for the whole array, and blocks to hold them
_MOST_REMEMBERED = 16
_WHOLE = ("trials", "losses.trials", "losses.bytes.", "rare.")


@dataclass(frozen=True)
class _Method:
    name: Literal["isolated failures", "fleet", "splitting"]
    block_size: int


class _Planned(NamedTuple):
    plan: Plan
    method: _Method
    whole: "_Planned | None"  # the campaign without its faults of sectors, if it has any


_planned: dict[str, _Planned] = {}


def block_size(settings: Settings) -> int:
    return _plan(settings).method.block_size


def run_block(settings: Settings, trials: range) -> Block:
    """Run trials from the start of a block on. Only the campaign's last block may be short."""
    plan, method, whole = _plan(settings)
    size = method.block_size
    if trials.start % size:
        raise ValueError(f"trial {trials.start} does not begin a block of {size}")
    block = Block()
    for start in range(trials.start, trials.stop, size):
        numbers = range(start, min(start + size, trials.stop))
        part = _run(plan, method, numbers)
        block.tally.merge(part.tally)
        block.stories += part.stories
        if whole and whole.method.name == "splitting" != method.name:
            for few in _few_split_blocks(start // size, whole.method.block_size):
                block.tally.merge(_whole_losses(whole, few))
        elif whole:
            block.tally.merge(_whole_losses(whole, numbers))
    return block


def _few_split_blocks(number: int, size: int) -> list[range]:
    """They tell more than many plain ones, so only blocks 0, 1, 2, 4, 8... of a run bring any."""
    count = math.ceil(_FEWEST_SPLIT / size) if number.bit_count() < 2 else 0
    return [range(n * size, (n + 1) * size) for n in range(number * count, (number + 1) * count)]


def _whole_losses(planned: _Planned, trials: range) -> dict[str, float]:
    """A lost sector ends a trial, and so hides a later loss of the array. This run sees those."""
    tally = _run(planned.plan, planned.method, trials, stream=_WITHOUT_SECTORS).tally
    return {f"whole.{key}": sum_ for key, sum_ in tally.items() if key.startswith(_WHOLE)}


def retell(settings: Settings, trial: int) -> Story:
    """Run a trial's block again, and give that trial's story with all its events."""
    plan, method, _ = _plan(settings)
    start = trial - trial % method.block_size
    stop = start + method.block_size
    if not settings.precision and trial < settings.trials:
        stop = min(stop, settings.trials)
    return _run(plan, method, range(start, stop), narrate=trial).stories[0]


def _run(
    plan: Plan, method: _Method, trials: range, narrate: int | None = None, stream: int = _TRIALS
) -> Block:
    while True:
        try:
            return _run_once(plan, method, trials, narrate, stream)
        except OutOfColumns:
            plan = Plan(plan.settings, 4 * plan.room)


def _run_once(
    plan: Plan, method: _Method, trials: range, narrate: int | None, stream: int
) -> Block:
    told = None if narrate is None else narrate - trials.start
    scores = Sums(plan.mission)
    fleet, accounting = _prepare(plan, method, trials, stream, told)
    if method.name == "splitting" and told is None:
        Splitting(plan, _random(plan, _COPIES, trials), scores, len(fleet.state)).run(fleet)
    else:
        fleet.run()
    if plan.groups > 1 and fleet.state.loss.any():
        ends = first_loss.Ends.of(plan, fleet.state, accounting.rows, len(trials))
        fleet, accounting = _prepare(plan, method, trials, stream, told, np.isfinite(ends.time))
        first_loss.run_until(fleet, accounting.rows // plan.groups, ends)
    rng = _random(plan, _COUNTS, trials)
    lost = accounting.close(rng)
    accounting.trials.close()
    accesses.add_operations(plan, rng, accounting.sums, accounting.trials.ended_at)
    tally = accounting.sums.total()
    tally.merge(scores.total())
    numbers = (accounting.rows[lost.trials[:STORIES_PER_BLOCK]] // plan.groups).tolist()
    numbers = numbers if told is None else [told]
    return Block(tally, [story_of(accounting, lost, n, trials[n]) for n in numbers])


def _prepare(
    plan: Plan,
    method: _Method,
    trials: range,
    stream: int,
    told: int | None,
    lost: Flags | None = None,
) -> tuple[Fleet, Accounting]:
    """A fleet with the rows that must be followed event by event. The others are counted here."""
    rng = _random(plan, stream, trials)
    joined = Trials(plan, Sums(plan.mission), len(trials))
    rows: Ints
    sampler: Sampler
    if method.name == "isolated failures":
        also = np.zeros(len(trials), bool) if lost is None else lost
        if told is not None:
            also[told] = True
        rows, sampler = isolated_failures.run(rng, joined, also)
    else:
        rows, sampler = np.arange(len(trials) * plan.groups), Sampler(rng)
    state = State.new(plan, rows)
    accounting = (
        Accounting(state, joined, rows) if told is None else Narrator(state, joined, rows, told)
    )
    fleet = Fleet(plan, state, sampler, accounting)
    fleet.start()
    return fleet, accounting


def _random(plan: Plan, stream: int, trials: range) -> np.random.Generator:
    seed = np.random.SeedSequence(plan.settings.seed, spawn_key=(stream, trials.start))
    return np.random.Generator(np.random.SFC64(seed))


def _plan(settings: Settings) -> _Planned:
    """A large pool takes long to lay out, and a pilot run longer."""
    if (key := repr(settings)) not in _planned:
        if len(_planned) >= _MOST_REMEMBERED:
            del _planned[next(iter(_planned))]
        plan, whole = Plan(settings), None
        method = _method(plan)
        if plan.decays or plan.read_error:
            faults = [fault for fault in settings.faults if not fault.has_place]
            disks = Plan(settings.with_values(faults=faults))
            whole = _Planned(disks, _method_for_whole(disks, method), None)
        _planned[key] = _Planned(plan, method, whole)
    return _planned[key]


def _method(plan: Plan) -> _Method:
    plain = _plain(plan)
    if not plan.settings.precision:  # At least two blocks, for `outcomes/halves.py`.
        half = -(-plan.settings.trials // 2) if plan.settings.trials > 1 else plain.block_size
        return _Method(plain.name, min(plain.block_size, half))
    if not (_can_be_forced(plan) and _is_rare(plan, plain, plan.settings.precision)):
        return plain
    return _splitting(plan)


def _method_for_whole(disks: Plan, main: _Method) -> _Method:
    """A lost array can be rare, and need splitting, where lost sectors are common."""
    plain = _plain(disks)
    if not (disks.settings.precision and _can_be_forced(disks)):
        return plain
    if main.name == "splitting":
        return main
    split = _splitting(disks)
    if split.block_size * _MOST_SPLIT_BLOCKS < _FEWEST_SPLIT:
        return plain
    pilot = _run(disks, plain, range(main.block_size), stream=_PILOT).tally
    return split if pilot["losses.trials"] < _COMMON * main.block_size else plain


def _splitting(plan: Plan) -> _Method:
    return _Method("splitting", _trials_in(plan, _fitting(plan, most=2048, work=4e6, memory=4e5)))


def _can_be_forced(plan: Plan) -> bool:
    return bool(plan.read_error) or any(
        (source.has_hazard and plan.endangers_data(source)) or aims.rare_overlaps(plan, source)
        for source in plan.sources
    )


def _plain(plan: Plan) -> _Method:
    fleet = _fitting(plan, most=16_384, work=1e8, memory=1e6)
    if not isolated_failures.suits(plan):
        return _Method("fleet", _trials_in(plan, fleet))
    most = min(262_144 * plan.groups, 2**20, _MOST_EVENTS / effort.events(plan))
    rows = min(most, fleet / max(isolated_failures.crowded_share(plan), 1e-9))
    return _Method("isolated failures", _trials_in(plan, max(rows, fleet)))


def _fitting(plan: Plan, *, most: int, work: float, memory: float) -> float:
    """As many groups as fit both the time and the memory meant for a block, in numbers handled."""
    width, events = effort.width(plan), effort.events(plan)
    fewest = most / 8 if plan.pool else 64  # A step of a pool has a larger fixed cost.
    return min(most, max(work / (events * width), fewest), memory / width, _MOST_EVENTS / events)


def _trials_in(plan: Plan, groups: float) -> int:
    return max((1 << int(math.log2(max(groups, 8)))) // plan.groups, 1)


def _is_rare(plan: Plan, plain: _Method, precision: float) -> bool:
    """Whether a pilot run loses data too seldom for plain sampling to reach the precision soon."""
    trials, losses_needed = max(plain.block_size // 4, 2), (2 / precision) ** 2
    common, affordable = _COMMON, float(plain.block_size * _MOST_PLAIN_BLOCKS)
    if plan.pool or plan.has_outages:  # Their events are dear, and may be many.
        affordable = min(affordable, _MOST_CLUSTER_EVENTS / effort.events(plan) / plan.groups)
        common, trials = _COMMON_IN_CLUSTERS, min(trials, max(int(affordable / 50), 32))
    lost = _run(plan, plain, range(trials), stream=_PILOT).tally["losses.trials"]
    share = lost / trials
    is_slow = share * affordable < losses_needed
    return (share < common and is_slow) or lost == 1  # A lone loss may be a fluke at any rate.
