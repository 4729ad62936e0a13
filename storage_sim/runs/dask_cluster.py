"""Workers on a Dask cluster, which itself reruns the blocks of a worker that is lost."""

import logging
import time
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

from storage_sim.errors import InputError, Problem, RunError
from storage_sim.results.folder import version
from storage_sim.runs.executors import Job, Outcome, Packer, Parcel, run_parcel

CONNECT_SECONDS = 10.0
_JOBS_PER_THREAD = 4
_SECONDS_BETWEEN_COUNTS = 2.0
_log = logging.getLogger(__name__)


def _run_if_same_version(parcel: Parcel, expected: str) -> Outcome:
    if version() != expected:
        raise RunError(
            f"A worker has storage-sim {version()}, and this is {expected}, so their results "
            "could differ. Install the same version everywhere."
        )
    return run_parcel(parcel)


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
            raise RunError(f"A worker cannot import storage-sim ({error}). Install it.") from None
        return outcome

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
        self._threads, self._counted_at = self._count_threads(), time.monotonic()
        if not self._threads:
            _log.warning("Waiting for workers. Start some with `dask worker %s`.", address)

    def capacity(self) -> int:
        if time.monotonic() > self._counted_at + _SECONDS_BETWEEN_COUNTS:
            self._threads, self._counted_at = self._count_threads(), time.monotonic()
        return _JOBS_PER_THREAD * max(1, self._threads)

    def submit(self, job: Job) -> _Task:
        parcel = self._packer.pack(job)
        if self._client.status != "running":
            raise _lost(self._client.status)
        return _Task(self._client.submit(_run_if_same_version, parcel, version(), pure=False))

    def close(self) -> None:
        # Closing a client that is trying to reconnect makes Dask log a traceback.
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True
        try:
            self._client.close()
        finally:
            log.disabled = was_disabled

    def _count_threads(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except (CancelledError, OSError, AttributeError, RuntimeError) as error:
            raise _lost(error) from None


def _lost(why: object) -> RunError:
    return RunError(f"The Dask scheduler was lost ({' '.join(str(why).split())}). Start it again.")
