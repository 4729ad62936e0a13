"""Small campaigns for the tests of this folder."""

from storage_sim import load_campaign, run_campaign
from storage_sim.outcomes.tally import Tally

YEAR = 8760 * 3600
WEEK = 7 * 86400


def campaign(*layers, faults=(), trials=1, duration="1y", sectors=16, **more):
    return {
        "seed": 1,
        "trials": trials,
        "duration": duration,
        "disk": {"sectors": sectors, "sector_size": 32},
        "stack": ["raw", "fail_fast", *layers],
        "faults": list(faults),
        **more,
    }


def array(raid, disks, repair=None, **more):
    """Repaired after an exponential time with this mean, or never."""
    wait = {"exponential": repair} if repair else "never"
    settings = {"raid": raid, "disks": disks, "replace_after": wait, "rebuild_time": "0s"}
    return {"durable": settings | more}


def failing(mttf, **more):
    return {"kind": "disk_failure", "mttf": mttf, **more}


def point_of(*layers, **more):
    return run_campaign(campaign(*layers, **more)).points[0]


def settings_of(*layers, **more):
    return load_campaign(campaign(*layers, **more)).points[0].settings


def tally_of(samples=None, **sums):
    """Keys have `__` for each dot."""
    tally = Tally({key.replace("__", "."): value for key, value in sums.items()})
    for key, values in (samples or {}).items():
        for value in values:
            tally.observe(key, value)
    return tally


def comparison(point, model, quantity="loss_probability"):
    (found,) = (c for c in point["comparisons"] if (c["model"], c["quantity"]) == (model, quantity))
    return found


def contradicted(point):
    return {each["name"] for each in point["assumptions"] if each["contradicted"]}


def covers(estimate, value):
    low, high = estimate["interval"]
    return low <= value and (high is None or value <= high)


def precise(*layers, **more):
    """For the lifetime engine, which splits its trials if losses are rare."""
    plan = campaign(*layers, engine="lifetime", precision=0.3, **more)
    del plan["trials"]
    return plan
