"""What a crash state of a folder costs: choosing it and putting it on disk, without a check."""

import os
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from statistics import median

from baseline import baseline_rate

from storage_sim.testing import file_crash_states

BUDGET = 2000


def replaces(count: int, *, synced: bool) -> Callable[[Path], None]:
    def workload(folder: Path) -> None:
        for number in range(count):
            with (folder / "new").open("wb", buffering=0) as file:
                file.write(b"value %d " % number * 20)
                if synced:
                    os.fsync(file)
            (folder / "new").replace(folder / "settings")
            print(number)

    return workload


def appends(count: int) -> Callable[[Path], None]:
    def workload(folder: Path) -> None:
        with (folder / "settings").open("ab", buffering=0) as file:
            for number in range(count):
                file.write(b"record %d\n" % number)
                os.fsync(file)
                print(number)

    return workload


def seconds_each(folder: Path, workload: Callable[[Path], None]) -> float:
    """The first state, which makes a copy of any large file, is left out, and so is recording."""
    states = file_crash_states(folder, workload, budget=BUDGET)
    assert next(iter(states)).folder.exists()
    began = time.process_time()
    states.space.choose(BUDGET, 0)
    for state in states:
        assert state.folder
    return (time.process_time() - began) / len(states)


def ratio(top: Callable[[], float], bottom: Callable[[], float]) -> float:
    return median(top() / bottom() for _ in range(3))


warnings.simplefilter("ignore")
with tempfile.TemporaryDirectory() as place:
    small, large = Path(place, "small"), Path(place, "large")
    for folder in (small, large):
        folder.mkdir()
        (folder / "settings").write_text("red")
    with (large / "untouched").open("wb") as file:
        file.writelines([os.urandom(1 << 20)] * 1024)
    usual = replaces(50, synced=True)
    rate = 1 / median(seconds_each(small, usual) for _ in range(3))
    print(f"states a second (target 1,000): {rate:,.0f}")
    print(f"  for each life of the heapq baseline: {rate / baseline_rate():.3f}")
    found = ratio(lambda: seconds_each(large, usual), lambda: seconds_each(small, usual))
    print(f"with an untouched gigabyte, a state costs {found:.2f} times as much")
    (large / "untouched").unlink()
    for number in range(1024):
        (large / f"d{number % 32}").mkdir(exist_ok=True)
        (large / f"d{number % 32}" / str(number)).write_bytes(os.urandom(1 << 20))
    found = ratio(lambda: seconds_each(large, usual), lambda: seconds_each(small, usual))
    print(f"with that gigabyte in 1,024 files: {found:.2f}")
    for name, short, long in (
        ("synced replaces", usual, replaces(500, synced=True)),
        ("unsynced replaces", replaces(50, synced=False), replaces(500, synced=False)),
        ("synced appends", appends(100), appends(1000)),
    ):
        found = ratio(
            lambda long=long: seconds_each(small, long), lambda w=short: seconds_each(small, w)
        )
        print(f"with ten times as many {name}: {found:.2f}")
