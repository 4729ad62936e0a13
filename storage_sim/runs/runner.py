"""Runs a campaign's trials.

Trials run in blocks whose size follows from the settings alone, and blocks are added up in order.
So the results are the same to the last bit wherever they ran, and however often they were resumed.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import islice
from typing import Literal

from storage_sim.campaign.load import Campaign
from storage_sim.errors import InputError
from storage_sim.results.folder import Folder, check_folder
from storage_sim.results.results import Results, conclude
from storage_sim.results.retention import Examples, Quota
from storage_sim.runs.executors import (
    Executor,
    InProcess,
    Job,
    Outcome,
    Pending,
    WhenWorthIt,
    usable_cores,
)
from storage_sim.runs.loading import refuse_misfits
from storage_sim.runs.recorder import Recorder
from storage_sim.runs.schedule import PointRun, Schedule
from storage_sim.runs.stopwatch import Position, Tell, tell_nobody

MOST_WORKERS = 1024

Workers = int | Literal["auto"] | None
Watcher = Callable[[Sequence[PointRun]], None]


def run_watched(
    campaign: Campaign,
    *,
    out: Folder | None,
    workers: Workers,
    scheduler: str | None,
    resume: bool,
    watch: Watcher = lambda runs: None,
    tell: Tell = tell_nobody,
) -> Results:
    """Run as `run_campaign` describes.

    `watch` is called at the start and after each block, and `tell` within a block that is long.
    """
    _check_options(out, workers, scheduler, resume=resume)
    if scheduler is None:
        refuse_misfits(campaign)
    folder = None if out is None else check_folder(out, resume=resume)
    runs = _point_runs(campaign, stored=folder is not None)
    schedule = Schedule(runs)
    with ExitStack() as stack:
        executor = stack.enter_context(closing(_executor(workers, scheduler, schedule, tell)))
        recorder = None if folder is None else stack.enter_context(closing(Recorder(folder)))
        if recorder:
            recorder.begin(campaign, runs, resume=resume)
        reused = sum(run.done for run in runs)
        watch(runs)
        for job, block in _blocks_in_order(schedule, executor):
            if isinstance(block, Position):
                runs[job.point].cut_off(block, runs)
                continue
            stories = runs[job.point].add(job.trials, block)
            if recorder:
                recorder.add(runs[job.point], job.trials, block.tally, stories)
            watch(runs)
        executor.close()
        results = conclude(campaign, [run.measured() for run in runs])
        if resume:
            results["trials_reused"] = reused
        if recorder:
            recorder.finish(results)
    return results


def _check_options(
    out: Folder | None, workers: Workers, scheduler: str | None, *, resume: bool
) -> None:
    if resume and out is None:
        raise InputError("To resume, give the run's folder as `out`.")
    if workers in (None, "auto"):
        return
    if isinstance(workers, bool) or workers not in range(1, MOST_WORKERS + 1):
        raise InputError(f"Give from 1 to {MOST_WORKERS} workers, not {workers!r}.")
    if scheduler is not None:
        raise InputError("A scheduler has workers of its own. Give workers or a scheduler.")


def _point_runs(campaign: Campaign, *, stored: bool) -> list[PointRun]:
    count = len(campaign.points)
    quota = Quota.on_disk if stored else Quota.in_memory
    return [
        PointRun(number, point, quota(count), Examples(Quota.in_memory(count)))
        for number, point in enumerate(campaign.points)
    ]


def _executor(workers: Workers, scheduler: str | None, schedule: Schedule, tell: Tell) -> Executor:
    if scheduler is not None:
        from storage_sim.runs.dask_cluster import Cluster

        return Cluster(scheduler)
    size = usable_cores() if workers == "auto" else int(workers or 1)
    if size == 1:
        return InProcess(tell)
    from storage_sim.runs.pool import Pool

    pool = Pool(size, tell)
    return WhenWorthIt(pool, schedule.work_left, tell) if workers == "auto" else pool


def _blocks_in_order(schedule: Schedule, executor: Executor) -> Iterator[tuple[Job, Outcome]]:
    """Keeps a bounded number of jobs under way, and drops those that turn out not to be needed."""
    jobs = schedule.jobs()
    under_way: deque[tuple[Job, Pending]] = deque()
    while True:
        room = max(0, executor.capacity() - len(under_way))
        under_way.extend((job, executor.submit(job)) for job in islice(jobs, room))
        if not under_way:
            return
        job, pending = under_way.popleft()
        if schedule.needs(job):
            yield job, pending.result()
        else:
            pending.cancel()
