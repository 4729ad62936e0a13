"""Campaigns that both engines can run, harsh enough for losses and overlaps to be common."""

from storage_sim import load_campaign

FAILURES = {"kind": "disk_failure", "mttf": "100d"}


def campaign(*arrays, faults=(FAILURES,), scrub=None, sectors=16, age="0d", **more):
    stack = ["raw", "fail_fast", "careful", *({"durable": array} for array in arrays)]
    return {
        "engine": "lifetime",
        "duration": "100d",
        "disk": {"sectors": sectors, "sector_size": 16, "age": age},
        "stack": [*stack, {"scrub": scrub}] if scrub else stack,
        "faults": list(faults),
        **more,
    }


def settings_of(document, **changes):
    return load_campaign({**document, **changes}).points[0].settings


def array(disks, parity, wait="3d", rebuild="5d", **more):
    times = {"replace_after": wait, "rebuild_time": rebuild}
    return {"disks": disks, "parity": parity, **times, **more}


def failures(**trigger):
    return {"kind": "disk_failure", **trigger}


def decay(**trigger):
    return {"kind": "decay", **trigger}


def read_errors(probability):
    return {"kind": "unrecoverable_read", "probability": probability}


def weibull(shape, scale, **more):
    return {"weibull": {"shape": shape, "scale": scale, **more}}


CASES = {
    "lone disk": campaign(faults=[FAILURES, decay(rate="2/y")]),
    "isolated": campaign(array(4, 1, "1d", "2d")),
    "isolated with old disks": campaign(
        array(3, 1, {"exponential": "2d"}, {"gamma": {"shape": 2, "mean": "2d"}}),
        faults=[failures(lifetime=weibull(2, "130d"))],
        age=["0d", "60d", "200d"],
    ),
    "infant deaths in long rebuilds": campaign(
        array(5, 2, "1d", {"lognormal": {"median": "10d", "sigma": 0.7}}),
        faults=[failures(lifetime=weibull(0.5, "150d"))],
    ),
    "few spares": campaign(array(4, 2, "1d", "1d", spares=1, restock_after={"exponential": "30d"})),
    "no restocking": campaign(array(3, 1, "1d", "1d", spares=2), faults=[failures(afr="99%")]),
    "coverage": campaign(array(4, 2, "10d", coverage=[0.95, 0.6])),
    "together": campaign(
        array(5, 2, coverage=[1, 0.8]),
        faults=[
            failures(rate="2/y"),
            failures(lifetime=weibull(3, "70d"), disk=[1, 3], together=True),
            failures(at="50d", disk=0),
        ],
    ),
    "raid 10": campaign(array(2, 1), {"raid": 0, "disks": 2}),
    "isolated groups of old and new disks": campaign(
        array(3, 1, "10d", {"exponential": "20d"}),
        {"raid": 0, "disks": 4},
        faults=[failures(lifetime=weibull(1.5, "450d"))],
        age=["0d"] * 6 + ["50d"] * 5 + ["90d"],
    ),
    "groups with spares and read errors": campaign(
        array(3, 1, spares=1, restock_after="30d"),
        {"raid": 0, "disks": 3},
        faults=[failures(mttf="200d"), failures(rate="5/y", disk=[1, 5]), read_errors(1e-3)],
        scrub={"every": "25d", "pass_time": "20d"},
        sectors=20,
    ),
    "mirrored stripes": campaign({"raid": 0, "disks": 2}, array(2, 1)),
    "arrays of arrays": campaign(
        array(3, 1, "8d", spares=2, coverage=0.9),
        array(2, 1, "10d", "10d", spares=1, coverage=0.9),
        sectors=4,
    ),
    "decay and scrubs": campaign(
        array(4, 1, "1d", "2d"),
        faults=[failures(mttf="300d"), decay(rate="6/y")],
        scrub={"every": "10d"},
    ),
    "decay behind the mark": campaign(
        array(4, 2, "1d", {"exponential": "25d"}),
        faults=[failures(mttf="150d"), decay(rate="10/y")],
        sectors=4,
    ),
    "slow scrubs of raid 10": campaign(
        array(2, 1),
        {"raid": 0, "disks": 2},
        faults=[failures(mttf="400d"), decay(lifetime=weibull(2, "50d"))],
        scrub={"every": "20d", "pass_time": "18d", "order": "staggered"},
        sectors=36,
    ),
    "decay in mirrored stripes": campaign(
        {"raid": 0, "disks": 2},
        array(2, 1),
        faults=[failures(mttf="500d"), decay(rate="6/y")],
        scrub={"every": "15d"},
        sectors=4,
    ),
    "decay in arrays of arrays": campaign(
        array(3, 1, "2d", "6d"),
        array(3, 1, "4d", "8d"),
        faults=[failures(mttf="200d"), decay(rate="8/y")],
        scrub={"every": "45d"},
        sectors=3,
    ),
    "read errors in raid 5": campaign(
        array(4, 1),
        faults=[failures(mttf="400d"), read_errors(1e-3)],
        scrub={"every": "10d"},
        sectors=100,
    ),
    "read errors and decay in raid 6": campaign(
        array(4, 2, "1d", {"exponential": "15d"}),
        faults=[FAILURES, read_errors(1e-3), decay(rate="3/y")],
        scrub={"every": "20d", "pass_time": "15d", "order": "staggered"},
        sectors=256,
    ),
}
