"""Every hint is followed, on fleets whose histories are known.

A question offers readings, of which at most one is true. So the rules are: a table is never read
wrongly without a question; every reading that is offered gives the answer shown beside it, or
another question; and the true readings lead to the right answer.
"""

import random
import re
import shlex
from collections import Counter
from datetime import date, timedelta

import pytest

from storage_sim.errors import InputError
from storage_sim.fielddata.fitting import fit_field_data

OFFER = re.compile(r"^  If (.*):\n    (.*)\n    (.*)$", re.MULTILINE)
ROUNDS = [2000, 5000, 9000, 14000]
SEEDS = 8


def lives(rng, units=40):
    return [int(rng.weibullvariate(12000, 1.5)) + 1 for _ in range(units)]


# Each form gives its headers, rows, true histories (entry, last working, exit, failed), and a
# pattern for the readings that someone who knows the data would choose.


def coded(rng):
    headers, yes, no, true = rng.choice(
        [
            (["hours,failed", "T,E", "duration,observed"], 1, 0, "$^"),
            (["x,c", "hours,censored"], 0, 1, "$^"),
            (["time,status", "futime,event"], 2, 1, "^2 means failed"),
            (["hours,censor", "time,c"], 0, 1, "only 0 means"),
            (["hours,cens"], 1, 0, "only 1 means"),
            (["Alter,Zustand"], "kaputt", "heil", "'Alter' holds|'Zustand' holds|'kaputt' means"),
        ]
    )
    units = [(min(life, 14000), life < 14000) for life in lives(rng)]
    rows = [(age, yes if failed else no) for age, failed in units]
    return headers, rows, Counter((0, age, age, failed) for age, failed in units), true


def late_entry(rng):
    starts = [(rng.randrange(1, 6000), life) for life in lives(rng)]
    units = [(s, min(life, s + 9000), life < s + 9000) for s, life in starts if life > s]
    headers = ["start,end,failed", "tstart,tstop,status", "tl,x,failed", "bought,hours,failed"]
    truth = Counter((start, age, age, failed) for start, age, failed in units)
    return headers, [(s, age, int(f)) for s, age, f in units], truth, "records began"


def inspections(rng):
    truth = Counter()
    for life in lives(rng):
        passed = max(age for age in [0, *ROUNDS] if age < life)
        found = min((age for age in ROUNDS if age >= life), default=passed)
        truth[0, passed, found, found > passed] += 1
    start = rng.choice([0, ROUNDS[-2], ROUNDS[-1]])  # how people fill this in for survivors
    rows = [(a if f else start, b, int(f), n) for (_, a, b, f), n in truth.items()]
    headers = ["start,end,failed,count", "from,to,status,n", "last_ok,hours,failed,qty"]
    return headers, rows, truth, "between the two ages"


def batches(rng):
    rows = [
        (age, n, sum(x <= age for x in lives(rng, n)))
        for age in ROUNDS
        for n in [rng.choice([50, 80])]
    ]
    truth = Counter()
    for age, size, failures in rows:
        truth.update({(0, 0, age, True): failures, (0, age, age, False): size - failures})
    headers = [f"hours,{size},failed" for size in ("inspected", "units", "total", "Stichprobe")]
    return headers, rows, truth, "inspected once"


def life_table(rng):
    fleet, rows, truth = lives(rng, 90), [], Counter()
    for before, age in zip([0, *ROUNDS], ROUNDS, strict=False):
        rows.append((age, len(fleet), sum(life <= age for life in fleet)))
        truth[0, before, age, True] = rows[-1][2]
        fleet = [life for life in fleet if life > age]
    truth[0, age, age, False] = len(fleet)
    headers = [f"hours,{size},failures" for size in ("at risk", "inspected", "drives")]
    return headers, rows, truth, "the same units"


def totals(rng):
    sizes = [rng.randrange(5, rng.choice([30, 3000])) for _ in range(3)]
    rows = [(f"M{n}", n, n * rng.randrange(80, 365), rng.randrange(2, 5)) for n in sizes]
    days, failures = (sum(row[i] for row in rows) for i in (2, 3))
    truth = Counter({(0, days, days, False): 1, (0, 0, 0, True): failures})
    headers = [f"Model,Drives,{time},Failures" for time in ("Days", "Drive Days", "exposure")]
    return headers, rows, truth, "total time in service|in days"


def dates(rng):
    form, true = rng.choice([("%d/%m/%Y", "day comes"), ("%m/%d/%y", "month comes"), ("%F", "$^")])
    rows, truth = [], Counter()
    for failed in (True, True, False):
        start = date(2019, rng.randint(1, 12), rng.randint(1, 12))
        end = date(2022, rng.randint(1, 12), 1) + timedelta(rng.randrange(13))
        rows.append((start.strftime(form), end.strftime(form), int(failed)))
        truth[0, (end - start).days, (end - start).days, failed] += 1
    return ["min_date,max_date,failed", "installed,removed,failed"], rows, truth, true


def options_in(flags):
    words, options = shlex.split(flags), {}
    for flag, value in zip(words[::2], words[1::2], strict=True):
        key = flag[2:].replace("-", "_")
        options[key] = (*options.get(key, ()), value) if key == "failed" else value
    return options


def follow(read, text, options, truth, true, *, truthful=True, shown="", depth=0):
    """Returns how many ways led to the right answer."""
    assert depth < 5, "the questions go round in a circle"
    try:
        data = read(text, **options)
    except InputError as error:
        offers = OFFER.findall(str(error))
        assert not shown.startswith("gives")
        assert not truthful or any(re.search(true, offer[0]) for offer in offers), str(error)
        return sum(
            follow(
                read,
                text,
                options_in(flags),
                truth,
                true,
                truthful=truthful and bool(re.search(true, meaning)),
                shown=answer,
                depth=depth + 1,
            )
            for meaning, flags, answer in offers
        )
    if shown and data.lifetimes.failures and data.lifetimes.exposure:
        assert f"rate of {100 * fit_field_data(data).afr.value:.4g}%" in shown
    life = data.lifetimes
    histories = zip(life.entry, life.last_working, life.exit, life.failed, strict=True)
    assert not truthful or dict(zip(histories, life.weights, strict=True)) == +truth, text
    return int(truthful)


@pytest.mark.parametrize(
    "form", [coded, late_entry, inspections, batches, life_table, totals, dates]
)
def test_every_hint_gives_the_answer_shown_and_the_true_ones_the_right_answer(read, form):
    for seed in range(SEEDS):
        headers, rows, truth, true = form(random.Random(seed))
        lines = [headers[seed % len(headers)], *(",".join(map(str, row)) for row in rows)]
        assert follow(read, "\n".join(lines), {}, truth, true)
