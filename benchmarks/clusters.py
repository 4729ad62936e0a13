"""Pools in the lifetime engine, in CPU time: against the plain loop, and as they grow."""

import time
from typing import Any

from lifetime import MOST_FOR_TEN_TIMES, growth, seconds, speed, to_precision, verdict

from storage_sim import load_campaign
from storage_sim.campaign.settings import Settings
from storage_sim.outcomes.loss_estimate import loss_probability

SHARE_OF_THE_BASELINE = 0.5
MOST_SECONDS = 60.0
SIZES = (1000, 10_000, 100_000)

FAILURES = {"kind": "disk_failure", "afr": "1%"}
HOST_FAILURES = {"kind": "disk_failure", "each": "host", "afr": "0.1%"}
CODE = {"width": 10, "parity": 2, "replace_after": "30min", "rebuild_rate": "30MB/s"}
SPREAD = CODE | {"placement": "spread", "rebuild_onto": "survivors"}
CLUSTER = {
    "engine": "lifetime",
    "precision": "10%",
    "duration": "5y",
    "disk": {"size": "16TB"},
    "topology": {"rack": 4, "host": 5, "disk": 12},
    "stack": [
        "raw",
        "fail_fast",
        {
            "durable": {"width": 11, "parity": 3, "placement": {"random": 2048}, "domain": "host"}
            | {"rebuild_onto": "survivors", "replace_after": "10min", "rebuild_rate": "50MB/s"}
            | {"write_quorum": 9}
        },
    ],
    "faults": [
        {"kind": "disk_failure", "afr": "1.5%"},
        {"kind": "offline", "each": "host", "mttf": "4mo", "duration": "15min"},
        {"kind": "disk_failure", "each": "host", "count": 3, "at": "2y"},
    ],
}


def year(disks: int, trials: int, *arrays: dict[str, Any], hosts: bool = False) -> Settings:
    campaign = {"engine": "lifetime", "duration": "1y", "trials": trials, "disk": {"size": "20TB"}}
    campaign |= {"topology": {"host": disks // 10, "disk": 10}}
    campaign |= {"stack": ["raw", *({"durable": array} for array in arrays)]}
    faults = [FAILURES, HOST_FAILURES] if hosts else [FAILURES]
    return load_campaign(campaign | {"faults": faults}).points[0].settings


def pools_of_100(disks: int, trials: int) -> Settings:
    return year(disks, trials, SPREAD | {"disks": 100}, {"raid": 0})


def random_groups(disks: int) -> Settings:
    groups = {"placement": {"random": 2 * disks}, "domain": "host"}
    return year(disks, 512, SPREAD | groups)


KINDS = {
    "spread pools of 100": lambda disks: pools_of_100(disks, 2000),
    "one spread pool": lambda disks: year(disks, 2000, SPREAD),
    "one pool of random groups": random_groups,
    "fixed groups, with host failures": lambda disks: year(
        disks, 200, CODE | {"domain": "host"}, hosts=True
    ),
}


def cluster() -> None:
    start = time.process_time()
    estimate = loss_probability(to_precision(load_campaign(CLUSTER).points[0].settings)[1])
    took = time.process_time() - start
    print(f"240 disks, outages and a burst: {estimate.low:.3g} to {estimate.high:.3g}")
    print(f"  {took:.1f} s, target {MOST_SECONDS:g} s: {verdict(took <= MOST_SECONDS)}")


if __name__ == "__main__":
    speed("ten spread pools", pools_of_100(1000, 100_000), SHARE_OF_THE_BASELINE)
    cluster()
    print(f"10 times the disks, target {MOST_FOR_TEN_TIMES:g} times")
    for name, make in KINDS.items():
        times = seconds(*map(make, SIZES))
        for disks, small, large in zip(SIZES[1:], times, times[1:], strict=False):
            growth(f"{name}, to {disks:,}", small, large)
