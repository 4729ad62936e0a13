"""The lifetime engine on one core, in CPU time: against the plain loop, and as campaigns grow."""

import time
import tracemalloc
from typing import Any

from baseline import baseline_rate

from storage_sim import load_campaign
from storage_sim.campaign.settings import Settings
from storage_sim.lifetime.engine import block_size, run_block
from storage_sim.outcomes.loss_estimate import is_precise, loss_probability
from storage_sim.outcomes.tally import Tally

TIMES_THE_BASELINE = 10.0
MOST_SECONDS = 10.0
MOST_FOR_TEN_TIMES = 12.0
REPEATS = 5

FAILURES = {"kind": "disk_failure", "afr": "2%"}
DECAY = {"kind": "decay", "rate": "0.5/y"}
WEAR = {"kind": "disk_failure", "lifetime": {"weibull": {"shape": 1.5, "scale": "30y"}}}
READ_ERRORS = {"kind": "unrecoverable_read", "bit_error_rate": 1e-15}
RAID6 = {"raid": 6, "disks": 8}
GROUPS: dict[str, tuple[dict[str, Any], list[dict[str, Any]], int]] = {  # array, faults, trials
    "decay and scrubs": (RAID6, [FAILURES, DECAY], 320),
    "finite spares": ({**RAID6, "spares": 1, "restock_after": "30d"}, [FAILURES], 3200),
    "read errors": (RAID6, [FAILURES, READ_ERRORS], 1600),
    "Weibull lives": (RAID6, [WEAR], 20_000),
    "mirrors": ({"raid": 1, "disks": 2}, [FAILURES], 20_000),
}


def bundled(name: str) -> Settings:
    return load_campaign(name).points[0].settings


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def striped(
    array: dict[str, Any], disks: int, faults: list[dict[str, Any]], **more: Any
) -> Settings:
    groups = [{"durable": {"raid": 0, "disks": disks // array["disks"]}}] * (disks > array["disks"])
    stack = ["raw", "fail_fast", "careful", {"durable": array}, *groups, {"scrub": {"every": "2w"}}]
    if (count := disks // array["disks"]) > 200:
        stack[4:5] = [{"durable": {"raid": 0, "disks": n}} for n in (count // 10, 10)]
    campaign = {"engine": "lifetime", "duration": "5y", "disk": {"size": "16TB"}, "stack": stack}
    return load_campaign({**campaign, "faults": faults, **more}).points[0].settings


def engine_rate(settings: Settings) -> float:
    start = time.process_time()
    run_block(settings, range(settings.trials))
    return settings.trials / (time.process_time() - start)


def speed(name: str, settings: Settings, target: float) -> None:
    rates = [(engine_rate(settings), baseline_rate(100_000, 1)) for _ in range(REPEATS)]
    engine, baseline = map(max, zip(*rates, strict=True))
    ratio = engine / baseline
    met = verdict(ratio >= target)
    print(f"{name}: {engine:,.0f} lifetimes a second; the baseline does {baseline:,.0f}")
    print(f"  {ratio:.1f} times, target {target:g}: {met}")


def to_precision(settings: Settings) -> tuple[float, Tally]:
    assert settings.precision
    start, tally = time.process_time(), Tally()
    size = block_size(settings)
    while not is_precise(tally, settings.precision):
        done = int(tally["trials"])
        tally.merge(run_block(settings, range(done, done + size)).tally)
    return time.process_time() - start, tally


def rare_loss() -> None:
    took, tally = to_precision(bundled("rare-loss"))
    estimate = loss_probability(tally)
    print(f"17+3: {estimate.value:.3g} ({estimate.low:.3g} to {estimate.high:.3g})")
    print(f"  {took:.2f} s, target {MOST_SECONDS:g} s: {verdict(took <= MOST_SECONDS)}")


def growth(name: str, small: float, large: float) -> None:
    met = verdict(large <= MOST_FOR_TEN_TIMES * small)
    print(f"  {name}: {large / small:.1f} times ({small:.2f} s, {large:.2f} s): {met}")


def seconds(*campaigns: Settings) -> list[float]:
    rounds = [[each.trials / engine_rate(each) for each in campaigns] for _ in range(3)]
    return [min(times) for times in zip(*rounds, strict=True)]


def more_disks() -> None:
    print(f"800 disks against 80, target {MOST_FOR_TEN_TIMES:g} times")
    for name, (array, faults, trials) in GROUPS.items():
        growth(name, *seconds(*(striped(array, n, faults, trials=trials) for n in (80, 800))))
    rare = (striped(RAID6, n, [FAILURES], precision="5%") for n in (80, 800))
    growth("a rare loss to 5%", *(to_precision(each)[0] for each in rare))


def more_faults() -> None:
    print("10 times the faults in each of 200 trials")
    pair = [striped(RAID6, 8, [FAILURES, DECAY], trials=200, duration=d) for d in ("20y", "200y")]
    growth("time", *seconds(*pair))
    peaks = []
    for settings in pair:
        tracemalloc.start()
        engine_rate(settings)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    print(f"  memory: {peaks[1] / peaks[0]:.1f} times ({peaks[0]:.1f} MB, {peaks[1]:.1f} MB)")


if __name__ == "__main__":
    speed("7+1", bundled("million-lifetimes"), TIMES_THE_BASELINE)
    wide = {"raid": 6, "disks": 10, "replace_after": "30min", "rebuild_time": "194h"}
    year = striped(wide, 1000, [{**FAILURES, "afr": "1%"}], trials=20_000, duration="1y")
    speed("1,000 disks", year, 1.0)
    rare_loss()
    more_disks()
    more_faults()
