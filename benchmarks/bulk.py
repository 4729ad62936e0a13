"""A busy array against an idle one, in time and memory. The two sides of a ratio take turns."""

import time
import tracemalloc
from statistics import median

from storage_sim import load_campaign
from storage_sim.emulator.engine import run_block

ARRAY = {"raid": 5, "disks": 8, "replace_after": "12h", "rebuild_time": "12h"}
IDLE = {
    "duration": "10y",
    "disk": {"size": "4TB"},
    "stack": ["raw", "fail_fast", "careful", {"durable": ARRAY}, {"scrub": {"every": "4w"}}],
    "faults": [{"kind": "disk_failure", "mttf": "100000h"}, {"kind": "decay", "rate": "0.1/y"}],
}


def run(rate: int, trials: int) -> tuple[float, float]:
    """The seconds, and the emulated years, since a trial that loses data stops."""
    workload = {"random": {"rate": f"{rate}/s", "reads": 0.7}} if rate else None
    settings = load_campaign(IDLE | {"workload": workload}).points[0].settings
    began = time.process_time()
    block = run_block(settings, range(trials), lambda story: None)
    return time.process_time() - began, block.tally["time.total"]


def memory(rate: int) -> float:
    tracemalloc.start()
    run(rate, 30)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


RATES = (0, 500, 5000)
rounds = [[run(rate, 150) for rate in RATES] for _ in range(5)]
peaks = [memory(rate) for rate in RATES]
for name, target, top in (("500 a second against idle", 3, 1), ("10 times the rate", 1, 2)):
    each_trial = median(row[top][0] / row[top - 1][0] for row in rounds)
    longer = rounds[0][top][1] / rounds[0][top - 1][1]
    print(
        f"{name} (target {target}): time {each_trial:.2f}, memory {peaks[top] / peaks[top - 1]:.2f}"
    )
    print(f"  its trials last {longer:.2f} times as long")
