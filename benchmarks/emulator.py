"""The bytes engine's speed and memory, each as a ratio within this run."""

import os
import random
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from statistics import median

from baseline import baseline_rate

from storage_sim import Emulator, load_campaign, run_campaign
from storage_sim.campaign.load import load_single
from storage_sim.emulator.engine import run_trial

SECTOR = 4096
TRIALS = 1000
RAID5 = {"durable": {"raid": 5, "disks": 8, "replace_after": "12h", "rebuild_time": "12h"}}
STACK = ["raw", "fail_fast", "careful", RAID5]
FAILURES = {"kind": "disk_failure", "mttf": "100000h"}


def best_times(*jobs: Callable[[], object], repeats: int = 15) -> list[float]:
    """The jobs take turns, so that a slow spell of the machine falls on all of them."""
    best = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for number, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[number] = min(best[number], time.perf_counter() - start)
    return best


def peak_memory(job: Callable[[], object]) -> int:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def trials(count: int, **campaign: object) -> Callable[[], None]:
    settings = load_single({"duration": "10y", **campaign})

    def job() -> None:
        for trial in range(count):
            run_trial(settings, trial).total()

    return job


def report(what: str, value: float, limit: float, detail: str) -> None:
    verdict = "met" if value <= limit else "MISSED"
    print(f"{what}: {value:.3g} (target at most {limit:g}; {detail}) {verdict}")


def lifetimes() -> None:
    """A whole `run_campaign` in this process: trials, sums and comparisons, but no files."""
    campaign = {"duration": "10y", "disk": {"size": "4TB"}, "stack": STACK, "faults": [FAILURES]}
    job = partial(run_campaign, load_campaign(campaign | {"trials": TRIALS}))
    rounds = [
        (baseline_rate(TRIALS * 90, 1), TRIALS / best_times(job, repeats=1)[0]) for _ in range(15)
    ]
    baseline, ours = map(median, zip(*rounds, strict=True))
    detail = f"{ours:,.0f} against {baseline:,.0f} a second"
    report("a lifetime, in baseline lifetimes", median(b / o for b, o in rounds), 100, detail)


def get_and_put() -> None:
    rng = random.Random(0)
    blocks = [rng.randbytes(SECTOR) for _ in range(1024)]
    order = [rng.randrange(len(blocks)) for _ in range(5000)]
    disk = Emulator({"disk": {"size": "4TB"}, "stack": [*STACK, "scrub"]})
    disk.put(0, b"".join(blocks))
    with tempfile.TemporaryFile(buffering=0) as file:
        file.write(b"".join(blocks))
        descriptor = file.fileno()

        def pread() -> None:
            for sector in order:
                os.pread(descriptor, SECTOR, sector * SECTOR)

        def get() -> None:
            for sector in order:
                disk.get(sector)

        def put() -> None:
            for sector in order:
                disk.put(sector, blocks[sector - 1])

        rounds = [best_times(pread, get, put, repeats=1) for _ in range(31)]
    base, read, write = (1e6 * median(times) / len(order) for times in zip(*rounds, strict=True))
    detail = f"{read:.2f} against {base:.2f} us"
    report("get, in preads", median(g / p for p, g, _ in rounds), 3, detail)
    report("put, in preads", median(w / p for p, _, w in rounds), 12, f"{write:.2f} us")


def scaling(what: str, small: Callable[[], None], large: Callable[[], None], time: int) -> None:
    def repeated() -> None:  # to last as long as the large job, and so meet as much noise
        for _ in range(time):
            small()

    rounds = [best_times(repeated, large, repeats=1) for _ in range(9)]
    ratio = median(time * second / first for first, second in rounds)
    report(f"10 times the {what}, time", ratio, 1.2 * time, f"{time}, give or take 20%")
    report(f"10 times the {what}, memory", peak_memory(large) / peak_memory(small), 1.2, "the same")


def decaying(size: str) -> Callable[[], None]:
    decays = {"kind": "decay", "rate": "4/y"}
    stack = [*STACK, {"scrub": {"every": "1w"}}]
    faults = [FAILURES, decays]
    return trials(1, disk={"size": size}, stack=stack, faults=faults, on_data_loss="continue")


def working(rate: str) -> Callable[[], None]:
    workload = {"random": {"rate": rate, "working_set": 100}}
    return trials(1, disk={"size": "4TB"}, stack=STACK, workload=workload)


if __name__ == "__main__":
    lifetimes()
    get_and_put()
    scaling("capacity", decaying("1.6TB"), decaying("16TB"), 1)
    scaling("operations", working("1/d"), working("10/d"), 10)
    large = decaying("16TB")
    report("ten years of eight 16 TB disks, seconds", best_times(large)[0], 1, "about 330 faults")
    report("the same, MB allocated", peak_memory(large) / 1e6, 200, "beyond the imports")
