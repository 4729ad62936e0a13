"""Small campaigns that can run both in bulk and operation by operation."""

import math
import random

from storage_sim import load_campaign
from storage_sim.emulator.engine import options_for, run
from storage_sim.emulator.machine import Machine

_COMPARED = ("operations.", "fates.", "layers.", "losses.trials", "losses.unnoticed", "time.total")
_LATENCIES = ("fault_latency.", "error_latency.")


def array(level, disks, **more):
    times = {"replace_after": "30s", "rebuild_time": "60s"}
    return {"durable": {"raid": level, "disks": disks, **times, **more}}


def fault(kind, **trigger):
    return {"kind": kind, **trigger}


def plan(layers, faults, name="random", *, sectors=24, on_data_loss="stop", **workload):
    own = {"rate": "0.5/s"} | workload if name != "trace" else workload
    return {
        "duration": "400s",
        "disk": {"sectors": sectors, "sector_size": 32},
        "stack": ["raw", *layers],
        "workload": {name: own},
        "faults": faults,
        "on_data_loss": on_data_loss,
    }


def tallies(campaign, trials, *, bulk):
    (name,) = campaign["workload"]
    changes = {f"workload.{name}.bulk": bulk, "seed": int(bulk)}
    settings = load_campaign(campaign, changes=changes).points[0].settings
    options = options_for(settings)
    assert (options.bulk is not None) == bulk
    return [run(Machine(settings, trial, options)).total() for trial in range(trials)]


def gaps(ours, theirs):
    """By key, the gap between the two means in standard errors, and the means."""
    keys = {
        key
        for tally in ours + theirs
        for key in tally
        if key.startswith(_COMPARED) or (key.startswith(_LATENCIES) and key.endswith(".sum"))
    }
    found = {}
    for key in sorted(keys):
        means, variance = [], 0.0
        for side in (ours, theirs):
            means.append(mean := sum(tally[key] for tally in side) / len(side))
            variance += sum((tally[key] - mean) ** 2 for tally in side) / len(side) ** 2
        error = math.sqrt(variance + 1 / len(ours) ** 2)  # A count may have shown no spread.
        found[key] = abs(means[0] - means[1]) / error, *means
    return found


CHECKED = ["fail_fast", "careful"]
SCRUB = {"scrub": {"every": "100s"}}
FAILURE, DECAY = fault("disk_failure", mttf="1500s"), fault("decay", rate="0.002/s")
CUT = fault("power_failure", rate="0.005/s", duration="10s")
SMALL_CACHE = {"cache": {"size": 96}}

CAMPAIGNS = {
    "decay and rebuilds": plan([*CHECKED, array(5, 5), SCRUB], [FAILURE, DECAY]),
    "two parities, long writes": plan(
        [*CHECKED, array(6, 5, chunk=2)], [FAILURE, DECAY], sectors=24
    ),
    "mirrors, hot spot": plan([*CHECKED, array(1, 3), SCRUB], [FAILURE, DECAY], "hot_spot"),
    "sequential": plan(
        [*CHECKED, array(5, 4), SCRUB], [FAILURE, DECAY], "sequential", rate="0.3/s"
    ),
    "nested": plan([*CHECKED, array(5, 3), array(0, 2), SCRUB], [FAILURE, DECAY]),
    "nested, redundant": plan([*CHECKED, array(1, 2), array(5, 3)], [FAILURE, DECAY]),
    "by chance": plan(
        [*CHECKED, array(5, 5)],
        [
            FAILURE,
            fault("soft_read", probability=0.02),
            fault("soft_write", probability=0.02),
            fault("seek_error", probability=0.01),
        ],
    ),
    "often by chance": plan(
        [{"fail_fast": {}}, {"careful": {"tries": 2}}],
        [fault("soft_read", probability=0.3)],
        on_data_loss="continue",
    ),
    "waiting": plan(
        [*CHECKED, array(5, 4)],
        [fault("soft_read", rate="0.004/s"), fault("lost_write", rate="0.004/s")],
        "hot_spot",
        reads=0.8,
    ),
    "silent": plan(
        [{"fail_fast": {"verify_writes": False}}, array(5, 5), "end_to_end"],
        [
            fault("lost_write", probability=0.01),
            fault("misdirected_write", probability=0.005),
            fault("buffer_corruption", probability=0.01),
            fault("undetectable_decay", rate="0.001/s", sector="written"),
        ],
        on_data_loss="continue",
    ),
    "write hole": plan([*CHECKED, array(5, 4)], [CUT, FAILURE]),
    "journal": plan([*CHECKED, array(5, 4, journal=True)], [CUT, FAILURE], flush_every=7),
    "offline": plan(
        [*CHECKED, array(5, 4, replace_after="1h")],
        [fault("offline", mttf="500s", duration="20s")],
        reads=0.95,
    ),
    "local code": plan(
        [*CHECKED, array(None, 7, parity=1, local_groups=2), SCRUB], [FAILURE, DECAY], sectors=12
    ),
    "quorum": plan([*CHECKED, array(6, 5, write_quorum=5)], [FAILURE], rate="0.2/s"),
    "heartbeat": plan([*CHECKED, array(1, 2, heartbeat="100s")], [FAILURE], rate="0.1/s"),
    "restore": plan([*CHECKED, array(5, 4)], [FAILURE, DECAY], on_data_loss="restore"),
    "continue": plan([*CHECKED, array(5, 4)], [FAILURE, DECAY], on_data_loss="continue"),
    "intermittent": plan(
        CHECKED,
        [fault("intermittent", rate="0.005/s", active_for="20s", benign_for="20s")],
    ),
    "cache": plan(
        [*CHECKED, array(5, 4), SMALL_CACHE],
        [CUT, DECAY, fault("soft_write", probability=0.02)],
        sectors=100,
        rate="1/s",
    ),
    "lying cache": plan(
        ["fail_fast", {"cache": {"size": 96, "lies": True}}],
        [CUT | {"torn": False}],
        sectors=200,
        flush_every=2,
        on_data_loss="continue",
    ),
    "failed flushes": plan(
        [*CHECKED, SMALL_CACHE, array(1, 2)],
        [fault("flush_failure", probability=0.05)],
        sectors=200,
        flush_every=3,
        on_data_loss="continue",
    ),
}
CAMPAIGNS["two parities, long writes"]["workload"]["random"] |= {"sectors": 4, "rate": "0.2/s"}


def traced(folder, *layers):
    """A trace of 60 requests of one to four sectors, with flushes, that loops every two minutes."""
    rng, lines = random.Random(1), ["fio version 3 iolog"]
    for number in range(60):
        place = f"{32 * rng.randrange(60)} {32 * rng.randint(1, 4)}"
        action = rng.choice([f"read {place}"] * 3 + [f"write {place}"] * 2 + ["sync 0 0"])
        lines.append(f"{2000 * number} disk {action}")
    (path := folder / "requests.iolog").write_text("\n".join(lines))
    faults = [FAILURE, DECAY, fault("soft_read", probability=0.01)]
    own = {"file": str(path), "loop": True, "rate": "0.5/s"}
    return plan([*CHECKED, array(5, 4), SCRUB, *layers], faults, "trace", **own)
