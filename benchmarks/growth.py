"""How a trial of the bytes engine grows with its disks and its faults, as ratios in this run."""

import time
from collections.abc import Callable
from statistics import median

from emulator import peak_memory, report

from storage_sim.campaign.load import load_single
from storage_sim.emulator.engine import run_block

ROUNDS = 3
DISK = ["raw", "fail_fast", "careful"]
RAID6 = {"raid": 6, "disks": 8}
FAILURES = {"kind": "disk_failure", "afr": "2%"}
DECAYS = {"kind": "decay", "rate": "0.5/y"}
Job = Callable[[], object]


def trials(count: int, **campaign: object) -> Job:
    """As a run does them. None stops early, so that the faults grow as they are meant to."""
    settings = load_single({"on_data_loss": "continue", **campaign})
    return lambda: run_block(settings, range(count), lambda story: None)


def seconds(job: Job) -> float:
    began = time.process_time()
    job()
    return time.process_time() - began


def time_ratio(ten_small: Job, large: Job) -> tuple[float, str]:
    rounds = [(seconds(ten_small) / 10, seconds(large)) for _ in range(ROUNDS)]
    small_time, large_time = map(median, zip(*rounds, strict=True))
    return median(b / a for a, b in rounds), f"{small_time:.2f} and {large_time:.2f} s"


def fleets(disks: int) -> dict[str, dict[str, object]]:
    def fleet(*arrays: object, pass_time: str = "0h", also: tuple[object, ...] = ()) -> dict:
        scrub = {"scrub": {"every": "2w", "pass_time": pass_time}}
        stack = [*DISK, *({"durable": array} for array in arrays), scrub]
        return {"stack": stack, "faults": [FAILURES, DECAYS, *also]}

    striped, pair = {"raid": 0, "disks": disks // 8}, {"raid": 1, "disks": 2}
    soft_reads = {"kind": "soft_read", "probability": 3e-12}
    return {
        "RAID 6 under RAID 0": fleet(RAID6, striped),
        "mirrors under RAID 0": fleet(pair, {"raid": 0, "disks": 4}, striped),
        "RAID 6 under RAID 5": fleet(RAID6, striped | {"raid": 5}),
        "passes of a week": fleet(RAID6, striped, pass_time="1w"),
        "soft reads": fleet(RAID6, striped, also=(soft_reads,)),
        "one spare, restocked": fleet(RAID6 | {"spares": 1, "restock_after": "26w"}, striped),
        "failures alone": {"stack": fleet(RAID6, striped)["stack"][:-1], "faults": [FAILURES]},
    }


def more_disks() -> None:
    common = {"duration": "5y", "disk": {"size": "16TB"}}
    for (name, small), large in zip(fleets(80).items(), fleets(800).values(), strict=True):
        ratio, detail = time_ratio(trials(10, **common, **small), trials(1, **common, **large))
        report(f"800 disks against 80, {name}", ratio, 12, detail)


def decaying(count: int, days: int, *scrub: object) -> Job:
    """Eighty decays a day."""
    stack, faults = [*DISK, {"durable": RAID6}, *scrub], [{"kind": "decay", "rate": "10/d"}]
    return trials(count, duration=f"{days}d", disk={"size": "4TB"}, stack=stack, faults=faults)


def more_faults() -> None:
    daily = {"scrub": {"every": "1d"}}
    for name, scrub in ("scrubbed daily", [daily]), ("never scrubbed", []):
        ratio, detail = time_ratio(decaying(10, 25, *scrub), decaying(1, 250, *scrub))
        report(f"10 times the faults, {name}, time", ratio, 12, f"10, give or take 20%; {detail}")
    small, large = (peak_memory(decaying(1, days, daily)) for days in (25, 250))
    report("10 times the faults, scrubbed daily, memory", large / small, 1.2, "the same")
    small, large = (peak_memory(decaying(1, days)) for days in (50, 300))
    print(f"a decay that is still live takes {(large - small) / (250 * 80):.0f} bytes")


if __name__ == "__main__":
    more_disks()
    more_faults()
