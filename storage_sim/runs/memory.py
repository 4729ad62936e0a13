"""How much memory a run may take, and what happens when there is no more."""

import gc
import math
import mmap
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from storage_sim.errors import RunError

LESS_MEMORY = (
    "Use fewer workers or a larger machine, or make the trials smaller: "
    "`storage-sim check` estimates what one needs."
)

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_NEARLY_ALL = 0.9

_T = TypeVar("_T")


def usable_memory() -> float:
    """In bytes, for one process; infinite where the system does not tell."""
    with suppress(ImportError):
        import resource

        if (allowed := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            return min(allowed, _installed())
    return _installed()


def check_memory() -> None:
    """Stop while that can be done in order, since the kernel kills a process without a word."""
    with suppress(OSError):
        resident = int(Path("/proc/self/statm").read_bytes().split()[1]) * mmap.PAGESIZE
        if resident > _NEARLY_ALL * _installed():
            raise MemoryError


def within_memory(action: Callable[[], _T]) -> _T:
    """Turn a `MemoryError` into a `RunError`, once what the action held is free again."""
    with suppress(MemoryError):
        return action()
    gc.collect()
    raise RunError(f"Memory ran out. {LESS_MEMORY}")


@cache
def _installed() -> float:
    """The machine's memory or the container's, with the swap space."""
    sizes, swap = [math.inf], 0
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * mmap.PAGESIZE)
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # Without a limit it holds a word.
            sizes.append(int(Path(path).read_bytes()))
    with suppress(OSError, IndexError):
        swap = 1024 * int(Path("/proc/meminfo").read_bytes().split(b"SwapTotal:")[1].split()[0])
    return min(size for size in sizes if size > 0) + swap
