"""Workers on a Dask cluster, which itself reruns the blocks of a worker that is lost."""

import logging
import pickle
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

from storage_sim.errors import InputError, Problem, RunError
from storage_sim.results.folder import version
from storage_sim.runs.executors import Job, Outcome, Packer
from storage_sim.runs.worker_checks import SAME_EVERYWHERE, build, run_checked, trace_digest

CONNECT_SECONDS = 10.0
_JOBS_PER_THREAD = 4
_SECONDS_BETWEEN_COUNTS = 2.0
_CONNECTION_ERRORS = (CancelledError, OSError, AttributeError, RuntimeError)
_log = logging.getLogger(__name__)


class _Call:
    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        return self._call


def _remotely(function: Callable[..., object], *arguments: object) -> tuple[object, bytes]:
    """A call that any Python can receive: `pickle.loads`, and bytes whose loading makes the call.

    A Dask worker that cannot import a task's function never answers. This way the import happens
    within the task, and its failure comes back as the task's error.
    """
    return pickle.loads, pickle.dumps(_Call(function, *arguments))


@dataclass(frozen=True)
class _Task:
    future: Any

    def result(self) -> Outcome:
        from distributed import KilledWorker

        try:
            outcome: Outcome = self.future.result()
        except KilledWorker:
            raise RunError(
                "Several workers in turn died on the same trials. See their logs for why; "
                "if memory ran out, give each of them more."
            ) from None
        except CancelledError as error:
            raise _lost(getattr(error, "reason", "the work was cancelled")) from None
        except OSError as error:
            raise _lost(error) from None
        except ImportError as error:
            raise RunError(
                f"{self._unfit_worker()} lacks storage-sim, or a part that it needs ({error}). "
                f"{SAME_EVERYWHERE}"
            ) from None
        return outcome

    def _unfit_worker(self) -> str:
        """The error does not say where it arose, so all are asked."""
        answers: dict[str, object] = {}
        with suppress(*_CONNECTION_ERRORS):
            answers = self.future.client.run(*_remotely(build), on_error="return")
        unfit = (address for address, answer in answers.items() if isinstance(answer, ImportError))
        return next((f"The worker at {address}" for address in unfit), "A worker")

    def cancel(self) -> None:
        self.future.release()


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "A scheduler needs Dask. Install storage-sim's `dask` extra, or run: "
                "pip install 'dask[distributed]'"
            ) from None
        connect: Any = distributed.Client
        try:
            self._client = connect(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            message = (
                f"No Dask scheduler answers here ({error}). Start one with `dask scheduler`, "
                "and give the address that it prints, such as tcp://HOST:8786."
            )
            raise InputError(Problem(message, address)) from None
        self._packer = Packer()
        self._trace_digests: dict[int, str | None] = {}
        try:
            self._check_scheduler(address)
            self._threads, self._counted_at = self._count_threads(), time.monotonic()
        except BaseException:
            self.close()
            raise
        if not self._threads:
            _log.warning("Waiting for workers. Start some with `dask worker %s`.", address)

    def capacity(self) -> int:
        if time.monotonic() > self._counted_at + _SECONDS_BETWEEN_COUNTS:
            self._threads, self._counted_at = self._count_threads(), time.monotonic()
        return _JOBS_PER_THREAD * max(1, self._threads)

    def submit(self, job: Job) -> _Task:
        parcel = pickle.dumps(self._packer.pack(job))
        if job.point not in self._trace_digests:
            self._trace_digests[job.point] = trace_digest(job.settings)
        call = _remotely(run_checked, build(), self._trace_digests[job.point], parcel)
        if self._client.status != "running":
            raise _lost(self._client.status)
        return _Task(self._client.submit(*call, key=f"trials-{uuid4()}"))

    def close(self) -> None:
        # Closing a client that is trying to reconnect makes Dask log a traceback.
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True
        try:
            self._client.close()
        finally:
            log.disabled = was_disabled

    def _check_scheduler(self, address: str) -> None:
        try:
            self._client.run_on_scheduler(*_remotely(version))
        except ImportError as error:
            message = (
                f"The scheduler cannot import storage-sim ({error}). "
                "Install it there too, and restart the scheduler."
            )
            raise InputError(Problem(message, address)) from None
        except _CONNECTION_ERRORS as error:
            raise _lost(error) from None

    def _count_threads(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except _CONNECTION_ERRORS as error:
            raise _lost(error) from None


def _lost(why: object) -> RunError:
    return RunError(f"The Dask scheduler was lost ({' '.join(str(why).split())}). Start it again.")
