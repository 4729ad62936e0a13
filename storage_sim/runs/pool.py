"""Worker processes on this machine.

Each worker has a pipe of its own. `concurrent.futures` shares one among all, so that a worker
which is killed takes the pool with it, and one that is busy cannot be stopped.
"""

import multiprocessing
import os
import signal
import threading
import traceback
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from queue import SimpleQueue

from storage_sim.errors import InputError, RunError
from storage_sim.runs.executors import Job, Outcome, Packer, Parcel, run_parcel
from storage_sim.runs.memory import LESS_MEMORY
from storage_sim.runs.stopwatch import Position, Tell, tell_nobody

_JOBS_PER_WORKER = 2  # One waits behind the one that runs, so that a worker is never idle.
_TRIES = 3
_KILLED = -9  # as the kernel does when memory runs out


@dataclass(frozen=True)
class _Progress:
    position: Position


@dataclass(eq=False)
class _Task:
    pool: "Pool"
    parcel: Parcel
    tries: int = 0
    outcome: Outcome | Exception | None = None

    def result(self) -> Outcome:
        while self.outcome is None:
            self.pool.collect(self)
        if isinstance(self.outcome, Exception):
            raise self.outcome
        return self.outcome

    def cancel(self) -> None:
        with suppress(ValueError):
            self.pool.backlog.remove(self)


@dataclass(eq=False)
class _Worker:
    process: BaseProcess
    pipe: Connection
    tasks: deque[_Task] = field(default_factory=deque)

    def stop(self) -> None:
        self.pipe.close()
        self.process.kill()
        self.process.join()


class Pool:
    """Starts up to `size` workers as they are needed, and replaces any that die."""

    def __init__(self, size: int, tell: Tell = tell_nobody) -> None:
        self.size = size
        self._tell = tell
        self.backlog: deque[_Task] = deque()
        self._workers: list[_Worker] = []
        self._packer = Packer()

    def capacity(self) -> int:
        return 2 * _JOBS_PER_WORKER * self.size

    def submit(self, job: Job) -> _Task:
        task = _Task(self, self._packer.pack(job))
        self.backlog.append(task)
        self._hand_out()
        return task

    def collect(self, awaited: _Task | None = None) -> None:
        """Wait until some worker has answered or died. Only one task's progress is told."""
        ready = wait([worker.pipe for worker in self._workers])
        for worker in [worker for worker in self._workers if worker.pipe in ready]:
            try:
                answer = worker.pipe.recv()
            except (EOFError, OSError):
                self._bury(worker)
                continue
            if not isinstance(answer, _Progress):
                worker.tasks.popleft().outcome = answer
            elif worker.tasks[0] is awaited:
                self._tell(answer.position)
        self._hand_out()

    def close(self) -> None:
        while self._workers:
            self._workers.pop().stop()

    def _hand_out(self) -> None:
        while self.backlog:
            if len(self._workers) < self.size and all(worker.tasks for worker in self._workers):
                self._start_worker()
            worker = min(self._workers, key=lambda worker: len(worker.tasks))
            if len(worker.tasks) >= _JOBS_PER_WORKER:
                return
            worker.tasks.append(self.backlog.popleft())
            with suppress(OSError):  # It has died, which `collect` will see.
                worker.pipe.send(worker.tasks[-1].parcel)

    def _start_worker(self) -> None:
        context = multiprocessing.get_context("spawn")
        try:
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs,), daemon=True)
            with theirs, _interrupts_held():
                process.start()
                self._workers.append(_Worker(process, ours))
        except OSError as error:
            raise RunError(f"A worker cannot be started ({error}). Use fewer workers.") from None

    def _bury(self, worker: _Worker) -> None:
        self._workers.remove(worker)
        worker.stop()
        if not worker.tasks:
            return
        task = worker.tasks[0]
        task.tries += 1
        if task.tries == _TRIES:
            trials = task.parcel.trials
            died = f"{_TRIES} workers in turn died on trials {trials[0]} to {trials[-1]}"
            if worker.process.exitcode == _KILLED:
                raise RunError(
                    f"{died}. They were killed, as happens when memory runs out. {LESS_MEMORY}"
                )
            raise RunError(
                f"{died}, the last with status {worker.process.exitcode}. If memory ran out, use "
                "fewer workers. In a script, call run_campaign under `if __name__ == '__main__':`."
            )
        self.backlog.extendleft(reversed(worker.tasks))


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Where the system allows, keep Ctrl-C from a new worker until it can ignore it itself."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Its first start would let the signal through again.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    inbox: SimpleQueue[Parcel] = SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, inbox), daemon=True).start()
    with suppress(OSError):
        while True:
            pipe.send(_outcome(inbox.get(), lambda position: pipe.send(_Progress(position))))


def _listen(pipe: Connection, inbox: SimpleQueue[Parcel]) -> None:
    try:
        while True:
            inbox.put(pipe.recv())
    finally:  # The parent has gone, however it ended: do not finish the block.
        os._exit(0)


def _outcome(parcel: Parcel, tell: Tell) -> Outcome | Exception:
    try:
        return run_parcel(parcel, tell)
    except (InputError, RunError) as error:
        return error
    except Exception:  # As text, since not every exception survives being pickled.
        return RuntimeError(f"A trial failed in a worker:\n{traceback.format_exc()}")
