"""The yardstick for both engines: a plain `heapq` loop over the failures and repairs of an array.

The array is 7+1, with an MTTF of 100,000 hours and repairs of 24, for ten years.
"""

import heapq
import random
import time

DISKS, PARITIES = 8, 1
MTTF, REPAIR, MISSION = 100_000.0, 24.0, 87_600.0


def loses_data(rng: random.Random) -> bool:
    events = [(rng.expovariate(1 / MTTF), True) for _ in range(DISKS)]
    heapq.heapify(events)
    down = 0
    while True:
        now, is_failure = heapq.heappop(events)
        if now > MISSION:
            return False
        if is_failure:
            down += 1
            if down > PARITIES:
                return True
            heapq.heappush(events, (now + REPAIR, False))
        else:
            down -= 1
            heapq.heappush(events, (now + rng.expovariate(1 / MTTF), True))


def baseline_rate(lifetimes: int = 30_000, repeats: int = 3) -> float:
    """Lifetimes for each second of CPU time, in the fastest of a few runs."""
    rng = random.Random(0)
    fastest = float("inf")
    for _ in range(repeats):
        start = time.process_time()
        for _ in range(lifetimes):
            loses_data(rng)
        fastest = min(fastest, time.process_time() - start)
    return lifetimes / fastest


if __name__ == "__main__":
    print(f"{baseline_rate():,.0f} lifetimes a second")
