"""Crash states a second, each with its `disk`: by size of disk, length of workload and stack."""

import time
from functools import partial

from storage_sim.testing import crash_states

SIZE = 4096
RAID = ["raw", "fail_fast", "careful", {"durable": {"raid": 5, "disks": 4}}]


def commits(disk, count, filled=0):
    """Each commit writes six sectors, flushes, and then writes and flushes a commit record."""
    if filled:
        disk.put(1000, b"\xff" * SIZE * filled)
        disk.flush()
    disk.mark("ready")
    for number in range(count):
        for sector in range(6):
            disk.put(1 + 6 * number + sector, bytes([1 + sector]) * SIZE)
        disk.flush()
        disk.put(0, bytes([1 + number]) * SIZE)
        disk.flush()
        disk.mark(number)


def measure(count, *, size="256MiB", filled=0, stack=("raw", "cache"), repeats=5):
    """The states, and the least CPU seconds: in all, and for visiting them alone."""
    campaign = {"disk": {"size": size}, "stack": list(stack)}
    totals, visits = [], []
    for _ in range(repeats):
        began = time.process_time()
        states = crash_states(campaign, partial(commits, count=count, filled=filled), start="ready")
        planned = time.process_time()
        for state in states:
            state.disk, state.marks  # noqa: B018
        totals.append(time.process_time() - began)
        visits.append(time.process_time() - planned)
    assert states.exhaustive
    return len(states), min(totals), min(visits)


def report(what, value, target, is_met):
    print(f"{what}: {value} (target {target}) {'met' if is_met else 'MISSED'}")


def main():
    states, total, visit = measure(5)
    rate = states / total
    report(f"small workload, {states} states", f"{rate:,.0f} a second", "5,000", rate >= 5000)
    ratio = measure(5, size="16TB")[1] / total
    report("a 16 TB disk against 256 MiB", f"{ratio:.2f} times the time", "1.5", ratio <= 1.5)
    ratio = measure(5, filled=10_000, repeats=3)[2] / visit
    report("10,000 sectors written first", f"{ratio:.2f} times a state's time", "1.5", ratio <= 1.5)
    more, longer, _ = measure(50, repeats=3)
    print(
        f"10 times the workload: {more / states:.1f} times the states, "
        f"{longer / total:.1f} times the time, {more / longer:,.0f} a second"
    )
    for count in (1, 10):
        states, total, _ = measure(count, stack=RAID, repeats=1)
        print(
            f"RAID 5, replayed, {count} commit(s): {states} states, {states / total:,.0f} a second"
        )


if __name__ == "__main__":
    main()
