"""The quantities that a campaign can be about, and which of them its question asks for."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from storage_sim.analysis.estimators.intervals import Estimate, proportion
from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.comparison import cycles
from storage_sim.inputs.units import format_duration, format_size
from storage_sim.outcomes.tally import Tally
from storage_sim.report.wording import Point, Show, number, percent
from storage_sim.results.measured import Measured
from storage_sim.results.results import Results

_MOST_ASKED = 3


class Reading(NamedTuple):
    """`low` is None if the run gives no interval, and `high` if there is no upper bound."""

    value: float
    low: float | None = None
    high: float | None = None


Read = Callable[[Point, Measured], Reading | None]


class Measure(NamedTuple):
    name: str
    words: str  # a pattern, by which a question asks for it
    read: Read
    show: Show = number
    more_is_better: bool = False


def _of(estimate: Estimate) -> Reading | None:
    return None if estimate.value is None else Reading(estimate.value, estimate.low, estimate.high)


def _loss(key: str, interval: str, point: Point, _: Measured) -> Reading | None:
    loss = point["data_loss"]
    return None if loss.get(key) is None else Reading(loss[key], *loss[interval])


def _mttf(point: Point, _: Measured) -> Reading | None:
    found = (c for c in point["comparisons"] if c["quantity"] == "mttf" and c["measured"])
    return next((Reading(c["measured"], *c["interval"]) for c in found), None)


def _outage(key: str, point: Point, _: Measured) -> Reading | None:
    leaf = point.get("estimates", {}).get(key)
    return Reading(leaf["value"] or 0.0, *leaf["interval"]) if leaf else None


def _availability(point: Point, measured: Measured) -> Reading | None:
    if (value := point.get("workload", {}).get("availability")) is None:
        return None
    tally = Tally(measured.tally)
    for half in ("fitted", "held_out"):
        tally.merge({f"retry.{k}": n for k, n in measured.tally.under(f"retry.{half}").items()})
    key = "retry.down" if tally["retry.down.count"] else "checkpoint.cycles"
    found = cycles.availability(tally, key)
    return Reading(value, min(found.low, value), max(found.high or 1.0, value))


def _mean(key: str, _: Point, measured: Measured) -> Reading | None:
    return _of(cycles.sample_mean(measured.tally, key)) if measured.tally[f"{key}.count"] else None


def _spoilt(point: Point, _: Measured) -> Reading | None:
    count = spoilt_trials(point)
    return None if count is None else _of(proportion(min(count, point["trials"]), point["trials"]))


def spoilt_trials(point: Point) -> int | None:
    """Those in which damage got past a workload's own defences. None if it has none."""
    own = point.get("workload", {})
    if "corrupted" in own:
        return int(own["corrupted"] + own["halted"])
    return sum(own["failed"].values()) if "corrected" in own else None


def _latency(operation: str, point: Point, _: Measured) -> Reading | None:
    """Operations wait for each other, so their scatter gives no interval for the mean."""
    mean = point.get("latency", {}).get(operation, {}).get("mean")
    return None if mean is None else Reading(mean)


def _operations(outcome: str, point: Point, _: Measured) -> Reading | None:
    made = point["operations"]
    return Reading(made[outcome] / point["trials"]) if made["reads"] or made["writes"] else None


def _traffic(point: Point, _: Measured) -> Reading | None:
    ratios = (each["reads_per_byte"] for each in point.get("repairs", {}).values())
    return next(map(Reading, filter(None, ratios)), None)


def _room(_: Point, measured: Measured) -> Reading | None:
    ratio = 1.0
    for array in measured.settings.layers(DurableSettings):
        ratio *= array.pieces / array.data_disks
    return Reading(ratio, ratio, ratio)


LOSS = Measure(
    "the chance of losing data",
    r"\blos(e|es|ing|t|s|ses)\b|\bsafe|\brisk|durab|nines|surviv",
    partial(_loss, "probability", "interval"),
    percent,
)
SILENT = Measure(
    "the number of reads in a trial that gave wrong bytes",
    r"silent|wrong (bytes|data)|corrupt",
    partial(_operations, "silent"),
)
AMOUNT = Measure(
    "the mean amount of data lost in a trial",
    r"(how much( data)?|amount( of data)?|bytes)( \w+){0,2} los[et]",
    partial(_loss, "mean_bytes", "mean_bytes_interval"),
    format_size,
)
_SPOILT = Measure(
    "the chance that damage gets past the workload's own defences",
    rf"corrupt|reliab|silent|{LOSS.words}",
    _spoilt,
    percent,
)
_OF_WORKLOADS = (
    Measure(
        "the time that a phase spends on checkpoints and recovery",
        "overhead",
        partial(_mean, "checkpoint.overhead"),
        format_duration,
    ),
    Measure("the workload's availability", "availab|uptime|downtime", _availability, percent, True),
    Measure(
        "the workload's error latency",
        "latency",
        partial(_mean, "detection.latency"),
        format_duration,
    ),
    Measure("the time to detection", "detect", partial(_mean, "detection.time"), format_duration),
    Measure(
        "the number of requests served in a trial",
        "serve|performab|throughput",
        partial(_mean, "checking.served"),
        more_is_better=True,
    ),
)
_SPEED = r"latency|\bfast|\bslow|\bspeed"
_LATENCIES = (
    Measure("the mean latency of a read", _SPEED, partial(_latency, "get"), format_duration),
    Measure("the mean latency of a write", _SPEED, partial(_latency, "put"), format_duration),
)
_OTHERS = (
    Measure("the mean time to data loss", r"\bmttdl|\bmttf|how long", _mttf, format_duration, True),
    Measure("the repair traffic (bytes read for each byte rebuilt)", "traffic|bandwidth", _traffic),
    Measure(
        "the raw space for each byte stored",
        r"overhead|capacity|\bspace\b",
        _room,
        lambda ratio: f"{number(ratio)} bytes",
    ),
    Measure(
        "the share of time for which data cannot be written",
        "writable|be written",
        partial(_outage, "unwritable"),
        percent,
    ),
    Measure(
        "the share of time for which data cannot be read",
        r"readable(?! sector)|be read|availab|outage|downtime",
        partial(_outage, "unreadable"),
        percent,
    ),
    Measure(
        "the number of operations in a trial that failed",
        r"(operations?|reads?|writes?) fail|failed (operation|read|write)",
        partial(_operations, "failed"),
    ),
)


def readings(measure: Measure, results: Results) -> dict[int, Reading]:
    """By point, for those that have one."""
    every = map(measure.read, results.points, results.measured)
    return {index: reading for index, reading in enumerate(every) if reading}


def asked_for(question: str, results: Results) -> list[Measure]:
    """Those that the question names and the run measured, in the question's order.

    The words that ask for one measure are spent, so "how much data is lost" is not also a chance.
    """
    text, found = question.lower(), []
    for measure in (_SPOILT, *_OF_WORKLOADS, *_LATENCIES, AMOUNT, SILENT, *_OTHERS, LOSS):
        if (match := re.search(measure.words, text)) and readings(measure, results):
            found.append((match.start(), measure))
            if measure not in _LATENCIES:
                text = re.sub(measure.words, lambda spent: " " * len(spent[0]), text)
    return [measure for _, measure in sorted(found, key=lambda pair: pair[0])][:_MOST_ASKED]


def unmeasured(question: str) -> str:
    """Why a question for which `asked_for` found nothing has no answer, if that is known."""
    if re.search(_SPEED, question.lower()):
        return "It measures the latency of reads and writes only with 'timing' and a workload."
    if re.search(SILENT.words, question.lower()):
        return "It sees wrong bytes only with 'engine: bytes' and a workload that reads."
    return ""


def _seen(results: Results, *measures: Measure) -> list[Measure]:
    return [m for m in measures if any(r.value for r in readings(m, results).values())]


def harm(results: Results) -> list[Measure]:
    """Wrong data belongs in any answer: the fastest setting is not the best if it corrupts."""
    return _seen(results, _SPOILT if _seen(results, *_OF_WORKLOADS) else SILENT)


def by_default(results: Results) -> list[Measure]:
    """What a campaign of this kind is about. Damage that was seen comes before any speed."""
    own = _seen(results, *_OF_WORKLOADS)[:1]
    return own or _seen(results, LOSS, SILENT) or _seen(results, *_LATENCIES) or [LOSS]
