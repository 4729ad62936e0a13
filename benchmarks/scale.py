"""How a run scales with workers and trials, and how soon `--help` answers. Needs idle cores.

`--quick` only shows that the script works: its runs are too short to judge by.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from storage_sim import load_campaign, run_campaign

CAMPAIGN = {
    "duration": "10y",
    "disk": {"size": "4TB"},
    "stack": [
        "raw",
        "fail_fast",
        "careful",
        {"durable": {"raid": 5, "disks": 8, "replace_after": "12h", "rebuild_time": "12h"}},
    ],
    "faults": [{"kind": "disk_failure", "mttf": "100000h"}],
}
SECONDS = 2.0 if "--quick" in sys.argv else 40.0  # of the long run on one worker
ROUNDS = 3
HELP_SECONDS = 0.3


def run_here(trials: int, workers: int) -> None:
    """Print a whole run's seconds, files and report included, and this process's peak memory."""
    run_campaign(CAMPAIGN)._repr_html_()  # Imports are a fixed cost, and not what is measured.
    campaign = load_campaign(CAMPAIGN, changes={"trials": trials})
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        run_campaign(campaign, out=Path(folder), workers=workers)
        seconds = time.perf_counter() - began
    print(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


def measure(trials: int, workers: int) -> tuple[float, float]:
    command = [sys.executable, __file__, "--run", str(trials), str(workers)]
    seconds, memory = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()
    print(f"{trials:>9,} trials, {workers} worker(s): {float(seconds):.2f} s")
    return float(seconds), float(memory)


def trials_for(seconds: float) -> int:
    run_campaign(CAMPAIGN)
    began = time.perf_counter()
    run_campaign(CAMPAIGN | {"trials": 300})
    return max(10, int(round(300 * seconds / (time.perf_counter() - began), -1)))


def help_seconds() -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "storage_sim", "--help"], check=True, capture_output=True)
    return time.perf_counter() - began


def verdict(what: str, measured: float, target: str, *, met: bool) -> None:
    print(f"{what}: {measured:.2f} (target: {target}) {'met' if met else 'MISSED'}")


def ratios(trials: int) -> tuple[float, float, float]:
    """The gain from a second worker, and the time and memory for ten times the trials."""
    short, long, shared = measure(trials // 10, 1), measure(trials, 1), measure(trials, 2)
    return long[0] / shared[0], long[0] / short[0], long[1] / short[1]


def main() -> None:
    trials = trials_for(SECONDS)
    rounds = [ratios(trials) for _ in range(ROUNDS)]
    gain, longer, larger = map(median, zip(*rounds, strict=True))
    answer = min(help_seconds() for _ in range(5))
    verdict("two workers against one", gain, "at least 1.7", met=gain >= 1.7)
    verdict("time for 10 times the trials", longer, "at most 11", met=longer <= 11)
    verdict("memory for 10 times the trials", larger, "1, within a tenth", met=larger <= 1.1)
    verdict("--help, in seconds", answer, f"under {HELP_SECONDS}", met=answer < HELP_SECONDS)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--run"]:
        run_here(*map(int, sys.argv[2:4]))
    else:
        main()
