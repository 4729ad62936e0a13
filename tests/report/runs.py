"""Small runs whose results can be worked out by hand."""

import copy
import functools
from dataclasses import replace

from storage_sim import run_campaign
from storage_sim.results.results import Results

HOSTILE = '<script>alert(1)</script> & "[bold]x[/] $\\nosuch{$ {{ 7*7 }} ' + "W" * 90


def mirror(**changes):
    """Disk 0 dies on day 1 of 10, and is whole again a day later."""
    array = {"raid": 1, "disks": 2, "replace_after": "12h", "rebuild_time": "12h"}
    return {
        "name": "mirror",
        "duration": "10d",
        "trials": 2,
        "disk": {"sectors": 16, "sector_size": 64},
        "stack": ["raw", "fail_fast", "careful", {"durable": array}],
        "faults": [{"kind": "disk_failure", "at": "1d", "disk": 0}],
        **changes,
    }


def two_failures(**changes):
    """At point 0 the other disk dies six hours into the repair; at point 1, long after it."""
    faults = [*mirror()["faults"], {"kind": "disk_failure", "at": "30h", "disk": 1}]
    return mirror(faults=faults, sweep={"faults.1.at": ["30h", "5d"]}) | changes


def sure_failures(**changes):
    """Random failures that lose every trial at point 0, and as good as never at point 1."""
    faults = [{"kind": "disk_failure"}]
    return mirror(faults=faults, sweep={"faults.0.mttf": ["1h", "1e9y"]}) | changes


def sure_loss():
    """Point 0 of `two_failures`, with a random fault so that its trials are a sample."""
    faults = [*two_failures()["faults"], {"kind": "decay", "mttf": "1e9y"}]
    return mirror(faults=faults)


@functools.cache
def random_failures():
    """Enough losses for verdicts, with every section of the report."""
    return run_campaign(
        mirror(
            name=HOSTILE,
            trials=30,
            timing={},
            workload={"random": {"rate": "1/d"}},
            faults=[{"kind": "disk_failure", "mttf": "5d"}, {"kind": "decay", "rate": "1/d"}],
            sweep={"name": [HOSTILE, "\x1b[2J$x^$"], "seed": [1]},
            expect={"data_loss.trials": 0},
        )
    )


def edited(results):
    """A copy whose summary a test may change."""
    return Results(copy.deepcopy(dict(results)), results.measured)


def repeated(results, count):
    """A sweep of any length, made of a run's last point."""
    parameters = [{"seed": number} for number in range(count)]
    points = [results.points[-1] | {"parameters": each} for each in parameters]
    measured = [replace(results.measured[-1], parameters=each) for each in parameters]
    return Results(dict(results) | {"points": points}, measured)


def comparison(**changes):
    return {
        "model": "redundancy",
        "quantity": "mttf",
        "unit": "s",
        "predicted": 7200.0,
        "predicted_interval": [7200.0, 7200.0],
        "measured": 10800.0,
        "interval": [3600.0, 18000.0],
        "verdict": "agrees",
        "trials_needed": None,
        "contradicted": None,
        "inputs": {},
        "note": None,
        **changes,
    }


def with_comparisons(*comparisons):
    results = edited(run_campaign(mirror()))
    results.points[0]["comparisons"] = list(comparisons)
    return results


@functools.cache
def rare_losses():
    return run_campaign(
        {
            "engine": "lifetime",
            "precision": "20%",
            "duration": "1y",
            "disk": {"size": "1TB"},
            "stack": ["raw", "fail_fast", {"durable": {"raid": 6, "disks": 4}}],
            "faults": [{"kind": "disk_failure", "mttf": "100y"}],
        }
    )
