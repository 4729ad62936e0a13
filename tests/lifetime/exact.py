"""Campaigns whose loss is rare, each with its probability from a calculation of its own.

Times are in hours. benchmarks/rare_coverage.py uses these too.
"""

import itertools
import math

import numpy as np
from scipy import integrate, linalg, stats

MISSION = 87_660


def lognormal(mean, sigma):
    """As a campaign writes it, and as scipy has it."""
    time = stats.lognorm(sigma, scale=mean * math.exp(-(sigma**2) / 2))
    return {"lognormal": {"mean": f"{mean}h", "sigma": sigma}}, time


def weibull(scale, shape):
    time = stats.weibull_min(shape, scale=scale)
    return {"weibull": {"scale": f"{scale}h", "shape": shape}}, time


def exponential(mean):
    return {"exponential": f"{mean}h"}, stats.expon(scale=mean)


def fixed(hours):
    return f"{hours}h", stats.uniform(hours, 1e-9)


def _campaign(disks, parity, mttf, **repairs):
    array = {"disks": disks, "parity": parity, "replace_after": "0s", "rebuild_time": "0s"}
    return {
        "engine": "lifetime",
        "duration": f"{MISSION}h",
        "disk": {"size": "4TB"},
        "stack": ["raw", {"durable": array | repairs}],
        "faults": [{"kind": "disk_failure", "mttf": f"{mttf}h"}],
    }


def few_spares(disks, parity, mttf, spares, replace, restock):
    """A Markov chain over the disks being replaced, those without a spare, and the spares taken."""
    counts = itertools.product(range(parity + 1), range(parity + 1), range(spares + 1))
    states = [(o, w, t) for o, w, t in counts if o + w <= parity and (t == spares or not w)]
    number = {state: n for n, state in enumerate(states)}
    rates = np.zeros((len(states) + 1,) * 2)
    for (ordered, waiting, taken), n in number.items():
        replaced = (waiting, taken + 1) if taken < spares else (waiting + 1, taken)
        restocked = (waiting - 1, taken) if waiting else (0, taken - 1)
        for after, rate in (
            ((ordered + 1, waiting, taken), (disks - ordered - waiting) / mttf),
            ((ordered - 1, *replaced), ordered / replace),
            ((ordered, *restocked), taken / restock),
        ):
            rates[n, number.get(after, -1)] += rate
            rates[n, n] -= rate
    times = {"replace_after": exponential(replace)[0], "restock_after": exponential(restock)[0]}
    document = _campaign(disks, parity, mttf, spares=spares, **times)
    return document, linalg.expm(rates * MISSION)[0, -1]


_TIMES = np.append(0, np.geomspace(1e-6, MISSION, 6000))


def _mean_up_to(time):
    """The mean of a time that is cut off at each of _TIMES."""
    return integrate.cumulative_trapezoid(time.sf(_TIMES), _TIMES, initial=0)


def independent_repairs(disks, parity, mttf, repair, key="replace_after"):
    """The integral of the rate at which a disk fails while `parity` others are down.

    It counts a second loss in one mission too, and takes a bay's failures for a Poisson stream.
    Both errors are below disks / mttf times the mean time left until the first repair ends.
    """
    down = _mean_up_to(repair[1]) / mttf
    rate = (disks - parity) / mttf * stats.binom.pmf(parity, disks, down)
    return _campaign(disks, parity, mttf, **{key: repair[0]}), integrate.trapezoid(rate, _TIMES)


def slow_restocking(disks, parity, mttf, spares, restock):
    """To first order in 1 / mttf: all the spares are away while parity + 1 disks fail.

    If these take a time x and end at t, each spare was taken between 0 and t - x and is still away.
    """
    away = _mean_up_to(restock[1]) * disks / mttf
    spread = _TIMES ** (parity - 1) / math.factorial(parity - 1)
    ends = np.linspace(0, MISSION, 400)
    rates = [
        integrate.trapezoid((np.interp(t, _TIMES, away) - away).clip(0) ** spares * spread, _TIMES)
        for t in ends
    ]
    ways = math.perm(disks, parity + 1) / mttf ** (parity + 1) / math.factorial(spares)
    document = _campaign(disks, parity, mttf, spares=spares, restock_after=restock[0])
    return document, ways * integrate.trapezoid(rates, ends)


def after_a_known_failure(disks, mttf, repair):
    """One parity, and a disk that fails at the start. Any other must outlast its repair."""
    document, by_chance = independent_repairs(disks, 1, mttf, repair)
    document["faults"].append({"kind": "disk_failure", "at": "0s", "disk": 0})
    return document, by_chance + (disks - 1) / mttf * _mean_up_to(repair[1])[-1]


CAMPAIGNS = {
    "6+2, 2 spares": lambda: few_spares(8, 2, 1e6, spares=2, replace=4, restock=4000),
    "17+3, 5 spares": lambda: few_spares(20, 3, 3e5, spares=5, replace=24, restock=4000),
    "6+2, 4 spares, fixed restocking": lambda: slow_restocking(8, 2, 1e8, 4, fixed(2000)),
    "5+3, 1 spare, restocking with sigma 1": lambda: slow_restocking(
        8, 3, 1e8, 1, lognormal(100, 1)
    ),
    "6+2, 2 spares, restocking with sigma 2": lambda: slow_restocking(
        8, 2, 1e8, 2, lognormal(200, 2)
    ),
    "6+2, repairs with sigma 1": lambda: independent_repairs(8, 2, 1e6, lognormal(24, 1)),
    "6+2, repairs with sigma 2": lambda: independent_repairs(8, 2, 1e6, lognormal(24, 2)),
    "6+2, repairs with sigma 3": lambda: independent_repairs(8, 2, 1e7, lognormal(24, 3)),
    "16+4, rebuilds with sigma 3": lambda: independent_repairs(
        20, 4, 1e7, lognormal(24, 3), "rebuild_time"
    ),
    "7+3, Weibull repairs of shape 0.3": lambda: independent_repairs(10, 3, 1e7, weibull(5, 0.3)),
    "3+1, a failure at a set time, sigma 3": lambda: after_a_known_failure(
        4, 1e9, lognormal(24, 3)
    ),
}
